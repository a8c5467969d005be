//! What the repair does to the wallet's records, after the table was restored to an earlier point.
//! `app::repair` plans a run, and calls these.

mod catching_up;
mod freeing_funds;
mod payments;
mod payouts;
