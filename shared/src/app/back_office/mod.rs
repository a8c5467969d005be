//! What staff do to users and to transfers. Each action commits with its audit record.

mod accounts;
mod balances;
mod corrections;
mod emptiness;
mod inspection;
mod logins;
mod moderation;
mod operations;
mod payments;
mod search;
mod transfers;

pub use accounts::{Erasure, Impersonation, NewUser};
pub use balances::Removal;
pub use corrections::{Correction, CorrectionStatus, Mistake};
pub use inspection::{UserDetail, UserSummary};
pub use moderation::Sanction;
pub use payments::Story;
pub use search::{Found, MAX_FOUND, Other};
pub use transfers::Trace;

use crate::app::App;
use crate::kernel::{core::Core, store::Reader};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Correction>()];

#[derive(Clone, Copy)]
pub struct BackOffice<'a> {
    pub(super) app: &'a App,
    pub(super) core: &'a Core,
}
