//! Merchants and their users.

use super::{
    Member, Tally, Upi,
    member::{Scope, not_allowed},
};
use crate::base::{error::Error, error::Result, id::UserId, time::Period};
use crate::kernel::store::{Key, List, Page, PageRequest, Row};
use crate::kernel::write::Change;
use crate::platform::directory::{Directory, PrimaryRole, UserFilter};
use crate::platform::moderation::{Authority, Edit, Moderated};
use crate::platform::user::{NewPassword, Suspension, User, UserStatus, Username, relist};
use crate::platform::{access::need, audit::Action, projection::Search, role::RoleId};

pub struct NewPerson {
    pub username: Username,
    pub password: NewPassword,
    pub role: PrimaryRole,
    /// Only a superadmin chooses this. A merchant's users are their own.
    pub parent: Option<UserId>,
}

#[derive(Default)]
pub struct PersonChanges {
    pub username: Option<Username>,
    pub is_active: Option<bool>,
    /// These two may only repeat what is so.
    pub role: Option<PrimaryRole>,
    pub parent: Option<UserId>,
}

#[derive(Default)]
pub struct PeopleFilter {
    pub role: Option<PrimaryRole>,
    pub search: Option<Search>,
}

impl Upi<'_> {
    /// They have a username and a password, and no email address.
    pub async fn create_person(self, member: &Member, new: NewPerson) -> Result<User> {
        if !member.role.can_create().contains(&new.role) {
            return Err(not_allowed(format!("A {} cannot create a {}", member.role, new.role)));
        }
        let parent = match (member.scope::<need::CreateUsers>(self.core).await?, new.role, new.parent) {
            (Scope::Merchant(merchant), ..) => Some(merchant),
            (_, _, None) => None,
            (_, PrimaryRole::User, Some(parent)) => Some(self.merchant(parent).await?),
            (_, _, Some(_)) => return Err(Error::invalid_field("parent", "must be left out for a merchant")),
        };
        let complete = |change: &mut Change, user: &mut User| {
            (user.parent, user.created_by) = (parent, Some(member.id()));
            user.roles.extend((new.role == PrimaryRole::Merchant).then_some(RoleId::MERCHANT));
            relist(change, None, user);
            Moderated::audit_creation(change, &member.caller, user)
        };
        self.identity.create_named(&new.username, &new.password, complete).await
    }

    async fn merchant(self, id: UserId) -> Result<UserId> {
        let users = self.users.get_many(vec![id]).await?;
        let merchant = users.get(&id).filter(|user| PrimaryRole::from(*user) == PrimaryRole::Merchant);
        merchant
            .map(|merchant| merchant.id)
            .ok_or_else(|| Error::invalid_field("parent", "must be a merchant's id"))
    }

    /// Newest first. A user finds only themselves.
    pub async fn people(
        self,
        member: &Member,
        filter: PeopleFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<User>> {
        let store = self.core.store();
        let only_users = filter.role.is_none_or(|role| role == PrimaryRole::User);
        let matches = |username: &str| filter.search.as_ref().is_none_or(|search| search.is_in(username));
        let ids = match member.scope::<need::ReadAccounts>(self.core).await? {
            Scope::Everything => {
                let filter =
                    UserFilter { search: filter.search, primary_role: filter.role, ..UserFilter::default() };
                return Directory::open(self.core).await?.page(&filter, page).await;
            }
            _ if !only_users => page.among(Vec::new()),
            Scope::Merchant(merchant) if filter.search.is_none() => {
                store
                    .page_within(&List::members(merchant), &Default::default(), Period::default(), page)
                    .await?
            }
            Scope::Merchant(merchant) => {
                let rows =
                    store.rows_within::<UserId>(List::members(merchant).rows(), Period::default()).await?;
                page.among(rows.into_iter().filter(|row| matches(&row.detail)).map(|row| row.id).collect())
            }
            Scope::User(user) => page.among(
                matches(&member.caller.user.handle().to_lowercase())
                    .then(|| user.to_string())
                    .into_iter()
                    .collect(),
            ),
        };
        Ok(store.resolve(ids, Key::user).await?.map(|user: User| user.seen_at(self.core.now())))
    }

    pub async fn person(self, member: &Member, id: UserId) -> Result<User> {
        let is_theirs = match member.scope::<need::ReadAccounts>(self.core).await? {
            Scope::Merchant(merchant) if id != merchant => {
                self.core.store().get::<Row>(&List::members(merchant).rows().key(id)).await?.is_some()
            }
            Scope::Everything => true,
            _ => id == member.id(),
        };
        if is_theirs { self.users.existing(id.into()).await } else { Err(Error::not_found("User")) }
    }

    /// A merchant's tally counts their users' orders too.
    pub async fn orders_of(self, user: &User) -> Result<Tally> {
        let scope = if PrimaryRole::from(user) == PrimaryRole::Merchant {
            Scope::Merchant(user.id)
        } else {
            Scope::User(user.id)
        };
        self.catch_up(scope).await?;
        self.core.store().tally(&List::orders(scope)).await.map(Tally)
    }

    /// Deactivation is the suspension that every API knows. A merchant can lift only their own.
    pub async fn change_person(self, member: &Member, id: UserId, changes: PersonChanges) -> Result<User> {
        self.person(member, id).await?;
        member.require(&[PrimaryRole::Merchant, PrimaryRole::Superadmin])?;
        let staff = match member.role {
            PrimaryRole::Superadmin => Some(member.as_staff::<need::ManageAccounts>(self.core).await?),
            _ => None,
        };
        let authority = staff.as_ref().map_or(Authority::Merchant(&member.caller), Authority::from);
        let plan = || async {
            let mut edit = Edit::begin(self.core, authority, id.into()).await?;
            let change = &mut edit.change;
            let user = &mut *edit.user;
            if changes.role.is_some_and(|role| role != PrimaryRole::from(&*user))
                || changes.parent.is_some_and(|parent| Some(parent) != user.parent)
            {
                return Err(not_allowed("A user's role and parent cannot be changed here"));
            }
            if let Some(username) = &changes.username {
                self.users.rename(change, user, username).await?;
            }
            let action = match (changes.is_active, user.suspension()) {
                (Some(true), Some(suspension)) if staff.is_none() && suspension.by != member.id() => {
                    return Err(not_allowed("Staff have suspended this user, and only staff can lift that"));
                }
                (Some(true), Some(_)) => {
                    user.status = UserStatus::Active;
                    Action::UserUnsuspended
                }
                // Staff take a merchant's suspension over, so that the merchant cannot lift it.
                (Some(false), suspension) if suspension.is_none() || staff.is_some() => {
                    user.status = UserStatus::Suspended(Suspension::deactivation(member.id(), change.now()));
                    Action::UserSuspended
                }
                _ => Action::UserUpdated,
            };
            edit.finish(action, None).await
        };
        self.core.write(plan).await
    }
}
