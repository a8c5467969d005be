//! Companies: accounts that have no login, for which a [team](crate::platform::team) acts.

mod balance;
mod members;

pub use balance::BalanceAlert;
pub use members::{Colleague, Departure};

use futures::TryStreamExt;
use serde_json::json;

use crate::base::{email::Email, error::Error, error::Result, id::UserId, secret::Digest};
use crate::kernel::store::{Key, List, Page, PageRequest, Range, Reader, Row, Stored};
use crate::kernel::{core::Core, write::Change, write::Idempotency, write::IdempotencyKey};
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};
use crate::platform::mail::Mail;
use crate::platform::team::{MemberRole, Team};
use crate::platform::user::{self, AccountKind, Name, User, Users};
use crate::products::wallet::config::WalletConfig;

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<BalanceAlert>()];

const LIST_TAG: &str = "companies";
pub const TEAM_PATH: &str = "/wallet/company";

crate::base::input::form! { Camel:
    #[derive(serde::Serialize, utoipa::ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct NewCompany {
        /// Its payees see this, and its mail comes from it.
        pub name: Name,
        /// They are mailed, and add the others.
        pub owner_email: Email,
    }
}

#[derive(Clone, Copy)]
pub struct Companies<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
    mail: Mail<'a>,
    users: Users<'a>,
}

fn companies_of(member: &Email) -> Range {
    Range::companies_of(&Digest::of(member.as_str()))
}

impl<'a> Companies<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), users: Users::new(core) }
    }

    /// It has no limits, so making one takes as much as lifting them.
    pub async fn create(
        self,
        staff: &Staff<need::ManageAccounts>,
        new: NewCompany,
        key: Option<IdempotencyKey>,
    ) -> Result<User> {
        if user::could_pass_for_an_address(&new.name.to_string()) {
            return Err(Error::invalid_field(
                "name",
                "must not have an @ in it, or it could pass for an email address",
            ));
        }
        let plan = || async {
            let mut change = self.core.change();
            let mut company = user::enrol(&mut change, &Email::none()?);
            (company.kind, company.profile.first_name) = (Some(AccountKind::Company), Some(new.name.clone()));
            let mut team = Stored::new(Team { company: company.id, members: Vec::new(), is_stopped: false });
            self.invite(&mut change, (&company, &mut team), "Support", &new.owner_email, MemberRole::Owner)?;
            change.save(&company);
            change.save(&team);
            change.add_to_list(&List::companies(), company.id, LIST_TAG);
            staff.audit(
                &mut change,
                Action::CompanyCreated,
                Target::User(company.id),
                &(),
                &json!({ "name": new.name }),
            )?;
            Ok((change, company.id))
        };
        let idempotency = Idempotency::of(staff.caller.user.id, key, "create company", &new)?;
        self.users.get(self.core.write_once(idempotency, plan).await?).await
    }

    /// Newest first.
    pub async fn all(self, _: &Staff<need::InspectUsers>, page: PageRequest<UserId>) -> Result<Page<User>> {
        self.core.store().page(&List::companies(), |_| true, page, Key::user).await
    }

    /// Those of which `user` is a member, oldest first.
    pub async fn of(self, user: &User) -> Result<Vec<(User, MemberRole)>> {
        let store = self.core.store();
        let rows: Vec<Row> = store.in_order(&companies_of(&user.email), None, 100).try_collect().await?;
        let ids: Vec<UserId> = rows.iter().filter_map(|row| row.id.parse().ok()).collect();
        let keys = ids.iter().copied().map(Key::team).collect();
        let (teams, mut companies) =
            tokio::try_join!(store.get_many::<Team>(keys), self.users.get_many(ids))?;
        Ok(teams.iter().filter_map(|team| companies.remove(&team.company).zip(team.role_of(user))).collect())
    }

    /// For a company that is being deleted. The rows that lead to its team then lead nowhere.
    pub(crate) fn close(self, change: &mut Change, company: UserId) {
        let list = List::companies();
        change.remove_from_list(&list, &Row::new(list.rows().key(company), company, LIST_TAG));
        change.delete(Key::team(company));
        change.delete(Key::balance_alert(company));
    }
}
