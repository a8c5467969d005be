//! What the repair does to the wallet's records, after the table was restored to an earlier point,
//! or the chain has taken back blocks that were final.
//! `app::repair` plans a run, and calls these.

mod catching_up;
mod dropped;
mod freeing_funds;
mod payments;
mod payouts;
