//! Admins with six duties. A duty is a group of the common permissions, so it binds on every API.

use std::collections::BTreeSet;

use futures::future::try_join_all;
use serde::Serialize;
use utoipa::ToSchema;

use super::{PrizeRole, Prizes};
use crate::base::{email::Email, error::Error, error::Result, id::UserId, origin::Origin};
use crate::kernel::store::{Counts, List, Page, PageRequest};
use crate::kernel::write::Change;
use crate::platform::audit::{self, Action, AuditFilter, AuditRecord, Scope};
use crate::platform::directory::{Directory, PrimaryRole, UserFilter};
use crate::platform::user::{ProfileChanges, Suspension, User, UserStatus, Username};
use crate::platform::{access::Staff, access::need, moderation::Edit, moderation::Moderated};
use crate::platform::{projection::Search, role::Permission, role::RoleId};

const RECENT: u32 = 10;

crate::base::input::form! { Snake:
    /// In a request, a duty that is left out stays as it is. A new admin has none.
    #[derive(Debug, Clone, Copy, Default, Serialize, ToSchema)]
    #[schema(as = AdminPermissions)]
    pub struct Duties {
        manage_competitions: Option<bool>,
        manage_users: Option<bool>,
        view_analytics: Option<bool>,
        manage_winners: Option<bool>,
        manage_content: Option<bool>,
        manage_settings: Option<bool>,
    }
}

crate::base::input::as_object!(Duties);

impl Duties {
    /// The first permission of each says whether someone has the duty.
    fn each(&mut self) -> [(&mut Option<bool>, &'static [Permission]); 6] {
        use Permission as P;
        [
            (&mut self.manage_competitions, &[P::CompetitionsManage]),
            (
                &mut self.manage_users,
                &[
                    P::UsersUpdate,
                    P::UsersRead,
                    P::UsersInspect,
                    P::UsersCreate,
                    P::UsersDelete,
                    P::UsersImpersonate,
                    P::KycManage,
                ],
            ),
            (&mut self.view_analytics, &[P::AnalyticsView, P::TransactionsRead, P::AuditRead]),
            (&mut self.manage_winners, &[P::WinnersManage]),
            (&mut self.manage_content, &[P::ContentManage]),
            (&mut self.manage_settings, &[P::SettingsManage]),
        ]
    }

    pub fn among(permissions: &BTreeSet<Permission>) -> Self {
        let mut duties = Self::default();
        duties.each().into_iter().for_each(|(duty, group)| *duty = Some(permissions.contains(&group[0])));
        duties
    }

    fn applied_to(mut self, mut permissions: BTreeSet<Permission>) -> BTreeSet<Permission> {
        for (duty, group) in self.each() {
            match duty {
                Some(true) => permissions.extend(group),
                Some(false) => permissions.retain(|permission| !group.contains(permission)),
                None => {}
            }
        }
        permissions
    }
}

pub struct NewAdmin {
    pub email: Email,
    pub username: Option<Username>,
    pub profile: ProfileChanges,
    pub duties: Duties,
}

pub struct AdminChanges {
    pub is_active: Option<bool>,
    pub profile: ProfileChanges,
    pub duties: Option<Duties>,
}

pub struct AdminProfile {
    pub user: User,
    pub duties: Duties,
    pub creator: Option<User>,
    /// Their audit records, by action.
    actions: Counts,
}

impl AdminProfile {
    /// `None` counts every action.
    pub fn times(&self, action: Option<Action>) -> u64 {
        self.actions.sum(|name| action.is_none_or(|action| action.to_string() == name)) as u64
    }
}

type Owner = Staff<need::ManageAdmins>;

fn require_admin(user: &User) -> Result<()> {
    if PrizeRole::from(user) == PrizeRole::User { Err(Error::not_found("Admin")) } else { Ok(()) }
}

impl Prizes<'_> {
    /// They are mailed a link to choose a password.
    pub async fn create_admin(self, staff: &Owner, new: NewAdmin, origin: &Origin) -> Result<AdminProfile> {
        let plan = || async {
            let mut change = self.core.change();
            let mut user =
                self.identity.invite(&mut change, &new.email, new.profile.clone(), Some(origin)).await?;
            if let Some(username) = &new.username {
                self.users.rename(&mut change, &mut user, username).await?;
            }
            user.roles.insert(RoleId::ADMIN);
            (user.ceiling, user.created_by) =
                (Some(new.duties.applied_to(BTreeSet::new())), Some(staff.caller.user.id));
            change.save(&user);
            Moderated::audit_creation(&mut change, &staff.caller, &user)?;
            Ok((change, user.into_inner()))
        };
        self.admin_profile(staff, self.core.write(plan).await?).await
    }

    /// Newest first, super admins included.
    pub async fn admins(
        self,
        staff: &Owner,
        search: Option<Search>,
        is_active: Option<bool>,
        page: PageRequest<UserId>,
    ) -> Result<Page<AdminProfile>> {
        let filter = UserFilter {
            search,
            primary_role: Some(PrimaryRole::Superadmin),
            suspended: is_active.map(|active| !active),
            ..UserFilter::default()
        };
        let Page { items, place } = Directory::open(self.core).await?.page(&filter, page).await?;
        Ok(Page {
            items: try_join_all(
                items.into_iter().map(|user| self.admin_profile(staff, user)).collect::<Vec<_>>(),
            )
            .await?,
            place,
        })
    }

    /// One admin, with their newest actions.
    pub async fn admin(self, staff: &Owner, id: UserId) -> Result<(AdminProfile, Vec<AuditRecord>)> {
        let user = self.users.existing(id.into()).await?;
        require_admin(&user)?;
        let recent = audit::list(
            self.core,
            AuditFilter { scope: Scope::By(id), ..AuditFilter::default() },
            PageRequest::first(RECENT),
        )
        .await?;
        Ok((self.admin_profile(staff, user).await?, recent.items))
    }

    pub async fn update_admin(self, staff: &Owner, id: UserId, changes: AdminChanges) -> Result<User> {
        let update = |change: &mut Change, user: &mut User| {
            require_admin(user)?;
            if let Some(duties) = changes.duties {
                if PrizeRole::from(&*user) == PrizeRole::Superadmin {
                    return Err(Error::conflict("SUPER_ADMIN", "A super admin has every permission"));
                }
                let kept = Duties::among(&staff.roles.permissions_of(user)).applied_to(BTreeSet::new());
                user.ceiling = Some(duties.applied_to(kept));
            }
            match changes.is_active {
                Some(true) => user.status = UserStatus::Active,
                Some(false) => {
                    user.status =
                        UserStatus::Suspended(Suspension::deactivation(staff.caller.user.id, change.now()))
                }
                None => {}
            }
            user.profile.apply(changes.profile.clone());
            Ok(())
        };
        Edit::apply(self.core, staff, id, Action::AdminUpdated, update).await
    }

    pub async fn reset_admin_password(self, staff: &Owner, id: UserId, origin: &Origin) -> Result<User> {
        let reset = |change: &mut Change, user: &mut User| {
            require_admin(user).and_then(|()| self.identity.withdraw_password(change, user, origin))
        };
        Edit::apply(self.core, staff, id, Action::AdminPasswordReset, reset).await
    }

    async fn admin_profile(self, staff: &Owner, user: User) -> Result<AdminProfile> {
        let list = List::audit_by(user.id);
        let (creator, actions) = tokio::try_join!(
            self.users.get_many(user.created_by.into_iter().collect()),
            self.core.store().tally(&list)
        )?;
        Ok(AdminProfile {
            duties: Duties::among(&staff.roles.permissions_of(&user)),
            creator: creator.into_values().next(),
            actions,
            user,
        })
    }
}
