//! What staff do to users and to transfers. Each action commits with its audit record.

mod accounts;
mod balances;
mod edit;
mod inspection;
mod logins;
mod moderation;
pub(crate) mod notes;
mod transfers;

pub use accounts::{Erasure, Impersonation, NewUser};
pub use balances::Removal;
pub(crate) use edit::{Authority, Moderated};
pub use inspection::{UserDetail, UserSummary};
pub use moderation::Sanction;
pub use notes::StaffNote;
pub use transfers::Trace;

use crate::{
    App, Result,
    access::Staff,
    audit::Action,
    identity::{User, UserRef},
    store::Reader,
    write::Change,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<notes::StaffNote>()];

#[derive(Clone, Copy)]
pub struct BackOffice<'a>(&'a App);

impl App {
    pub fn back_office(&self) -> BackOffice<'_> {
        BackOffice(self)
    }
}

impl BackOffice<'_> {
    pub(crate) async fn change_user<Need>(
        self,
        staff: &Staff<Need>,
        user: impl Into<UserRef>,
        action: Action,
        apply: impl Fn(&mut Change, &mut User) -> Result<()>,
    ) -> Result<User> {
        let user = user.into();
        let plan = || async {
            let mut edit = self.begin_edit(staff.into(), user.clone()).await?;
            apply(&mut edit.change, &mut edit.user)?;
            edit.finish(action, None).await
        };
        self.0.write(plan).await
    }
}
