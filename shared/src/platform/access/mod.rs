//! Who may do what.
//!
//! A staff operation asks for a [`Staff<Need>`] in its signature, and the only way to get one is to
//! pass the check that `Need` names. So no API can call it unchecked.

mod editing;
mod table;

pub use editing::{RoleChanges, Roles};
pub use table::{Role, RoleName, RoleTable};

use std::{collections::BTreeSet, marker::PhantomData};

use serde::Serialize;

use crate::base::{error::Error, error::Result};
use crate::kernel::{core::Core, store::Reader, write::Change};
use crate::platform::audit::{self, Action, Target};
use crate::platform::{role::Permission, role::Rank, user::Caller, user::User};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<RoleTable>()];

pub trait Requirement: Send + Sync {
    const RANK: Rank;
    /// Any one of these is enough. Empty asks for none.
    const ANY_OF: &[Permission];
    /// Whether it is open to staff who still have to set up two-factor authentication.
    const BEFORE_TWO_FACTOR: bool = false;
}

/// What staff operations need.
pub mod need {
    use super::{Permission, Rank, Requirement};

    macro_rules! requirements {
        ($($name:ident: $rank:ident, $($permission:ident)|+;)*) => {$(
            pub struct $name;

            impl Requirement for $name {
                const RANK: Rank = Rank::$rank;
                const ANY_OF: &[Permission] = &[$(Permission::$permission),+];
            }
        )*};
    }

    requirements! {
        InspectUsers: Staff, UsersInspect | UsersUpdate;
        ManageUsers: Staff, UsersUpdate;
        ManageKyc: Staff, KycManage;
        ReadTransactions: Staff, TransactionsRead | TransactionsManage;
        ManageTransactions: Staff, TransactionsManage;
        ViewAnalytics: Staff, AnalyticsView;
        ManageSettings: Staff, SettingsManage;
        ViewLedger: Staff, AnalyticsView | SettingsManage;
        Impersonate: Staff, UsersImpersonate;
        CreateUsers: Staff, UsersCreate;
        DeleteUsers: Staff, UsersDelete;
        ReadAccounts: Admin, UsersRead;
        ManageAccounts: Admin, UsersUpdate;
        ReadRoles: Staff, RolesRead;
        CreateRoles: Staff, RolesCreate;
        UpdateRoles: Staff, RolesUpdate;
        DeleteRoles: Staff, RolesDelete;
        ReadPermissions: Staff, PermissionsRead;
        AssignPermissions: Staff, PermissionsAssign;
        ReadAudit: Staff, AuditRead;
        ReadMail: Staff, MailRead | MailManage;
        ManageMail: Staff, MailManage;
        ManageCompetitions: Staff, CompetitionsManage;
        ManageWinners: Staff, WinnersManage;
        SeeWinners: Staff, WinnersManage | CompetitionsManage;
        PayOut: Staff, WinnersManage | TransactionsManage;
        ManageContent: Staff, ContentManage;
        CountUsers: Staff, AnalyticsView | UsersInspect | UsersUpdate;
        ManageAdmins: SuperAdmin, UsersUpdate;
        CorrectLedger: Admin, TransactionsManage;
        Recover: SuperAdmin, SettingsManage;
    }

    /// Any member of staff, looking after their own login.
    pub struct OwnLogin;

    impl Requirement for OwnLogin {
        const RANK: Rank = Rank::Staff;
        const ANY_OF: &[Permission] = &[];
        const BEFORE_TWO_FACTOR: bool = true;
    }
}

/// A caller who has been shown to meet `Need`.
pub struct Staff<Need> {
    pub caller: Caller,
    pub roles: RoleTable,
    need: PhantomData<fn() -> Need>,
}

impl<Need: Requirement> Staff<Need> {
    pub async fn check(core: &Core, caller: Caller) -> Result<Self> {
        Self::check_against(core, caller, RoleTable::read(core).await?.into_inner())
    }

    /// For a request that makes several checks, and has read the roles once.
    pub fn check_against(core: &Core, caller: Caller, roles: RoleTable) -> Result<Self> {
        if roles.rank_of(&caller.user) < Need::RANK {
            return Err(role_required(Need::RANK));
        }
        let held = roles.permissions_of(&caller.user);
        if !Need::ANY_OF.is_empty() && !Need::ANY_OF.iter().any(|permission| held.contains(permission)) {
            let names: Vec<_> =
                Need::ANY_OF.iter().map(|wanted| wanted.wallet_name().unwrap_or(wanted.into())).collect();
            return Err(insufficient(format!(
                "Requires one of the following permissions: {}",
                names.join(", ")
            )));
        }
        if lacks_two_factor(core, &caller) && !Need::BEFORE_TWO_FACTOR {
            let message = "Staff must use two-factor authentication: set it up, or sign in again with a code";
            return Err(Error::forbidden("TWO_FACTOR_REQUIRED", message));
        }
        Ok(Self { caller, roles, need: PhantomData })
    }

    /// For a route that everyone may call, and that shows staff more.
    pub(crate) async fn includes(core: &Core, caller: &Caller) -> Result<bool> {
        match Self::check(core, caller.clone()).await {
            Err(error) if error.is_ours() => Err(error),
            checked => Ok(checked.is_ok()),
        }
    }
}

impl<Need> Staff<Need> {
    pub(crate) fn audit(
        &self,
        change: &mut Change,
        done: Action,
        target: Target,
        before: &impl Serialize,
        after: &impl Serialize,
    ) -> Result<()> {
        audit::action(change, &self.caller, done, target, before, after)
    }

    pub fn rank(&self) -> Rank {
        self.roles.rank_of(&self.caller.user)
    }

    pub fn permissions(&self) -> BTreeSet<Permission> {
        self.roles.permissions_of(&self.caller.user)
    }

    pub(crate) fn require_above(&self, rank: Rank) -> Result<()> {
        require_above(self.rank(), rank)
    }

    /// Nobody hands out more than they have.
    pub(crate) fn require_holding(&self, permissions: &BTreeSet<Permission>) -> Result<()> {
        match permissions.difference(&self.permissions()).next() {
            Some(missing) => Err(insufficient(format!("You cannot grant {missing}, which you do not have"))),
            None => Ok(()),
        }
    }

    pub(crate) fn require_may_grant(&self, role: &Role) -> Result<()> {
        self.require_above(role.id.rank())?;
        self.require_holding(&role.permissions())
    }
}

/// Only a super admin acts on their own rank, which includes acting on themselves.
pub(crate) fn require_above(own: Rank, other: Rank) -> Result<()> {
    if own > other || own == Rank::SuperAdmin {
        return Ok(());
    }
    Err(insufficient("Only a super admin can act on a role that is equal to or above their own"))
}

fn insufficient(message: impl Into<String>) -> Error {
    Error::forbidden("INSUFFICIENT_PERMISSIONS", message)
}

fn role_required(rank: Rank) -> Error {
    Error::forbidden(
        "ROLE_REQUIRED",
        match rank {
            Rank::SuperAdmin => "Requires the super admin role",
            Rank::Admin => "Requires the admin role",
            _ => "Requires a staff role",
        },
    )
}

/// Whether `caller` is kept from staff work until they sign in with a second factor.
pub fn lacks_two_factor(core: &Core, caller: &Caller) -> bool {
    core.config().staff_need_two_factor && !(caller.user.has_two_factor() && caller.session.passed_two_factor)
}

pub(crate) fn require_staff(roles: &RoleTable, user: &User) -> Result<()> {
    if roles.rank_of(user) >= Rank::Staff { Ok(()) } else { Err(role_required(Rank::Staff)) }
}

/// Asked again on every request of an impersonation, since either side may have changed.
pub(crate) async fn may_impersonate(core: &Core, actor: &User, user: &User) -> Result<bool> {
    let roles = RoleTable::read(core).await?;
    Ok(actor.is_active()
        && roles.permissions_of(actor).contains(&Permission::UsersImpersonate)
        && roles.rank_of(user) == Rank::Customer)
}
