//! The rules that hold for every change that one person makes to another: rank, the last super
//! admin, and the audit.

pub mod notes;

use std::collections::BTreeSet;

use serde::Serialize;

use crate::base::{error::Error, error::Result, input::Note};
use crate::kernel::{core::Core, store::Stored, write::Change, write::Plan};
use crate::platform::access::{self, RoleTable, Staff};
use crate::platform::audit::{self, Action, Target};
use crate::platform::user::{
    Caller, Kyc, KycStatus, LimitOverrides, Membership, User, UserRef, UserStatus, Users, relist,
};
use crate::platform::{event::EventData, event::EventType, flag::Flag, role::Permission, role::RoleId};

#[derive(Clone, Copy)]
pub(crate) enum Authority<'a> {
    /// A member of staff, who may act on everyone of a lower rank.
    Staff(&'a Caller, &'a RoleTable),
    /// A merchant, who may act on their own users.
    Merchant(&'a Caller),
    /// Over their own account, unless others depend on it or staff are looking into it.
    Owner(&'a Caller),
}

impl<'a, Need> From<&'a Staff<Need>> for Authority<'a> {
    fn from(staff: &'a Staff<Need>) -> Self {
        Self::Staff(&staff.caller, &staff.roles)
    }
}

/// The parts of a user that the audit log follows.
#[derive(Serialize)]
pub(crate) struct Moderated {
    #[serde(rename = "standing")]
    status: UserStatus,
    flag: Option<Flag>,
    kyc: Kyc,
    limits: LimitOverrides,
    roles: Vec<RoleId>,
    ceiling: Option<BTreeSet<Permission>>,
    two_factor: bool,
    /// For an action that leaves its reason nowhere else.
    reason: Option<Note>,
}

impl From<&User> for Moderated {
    fn from(user: &User) -> Self {
        Self {
            status: user.status.clone(),
            flag: user.flag.clone(),
            kyc: user.kyc,
            limits: user.limits,
            roles: user.roles.iter().copied().collect(),
            ceiling: user.ceiling.clone(),
            two_factor: user.has_two_factor(),
            reason: None,
        }
    }
}

impl Moderated {
    pub fn audit_creation(change: &mut Change, by: &Caller, user: &User) -> Result<()> {
        let action =
            if user.roles.contains(&RoleId::ADMIN) { Action::AdminCreated } else { Action::UserCreated };
        audit::action(change, by, action, Target::User(user.id), &(), &Self::from(user))
    }
}

/// A user who is being changed.
pub(crate) struct Edit<'a> {
    pub change: Change,
    pub user: Stored<User>,
    before: User,
    /// `None` for the user themselves, whose address and device must not outlive their account.
    by: Option<&'a Caller>,
    core: &'a Core,
}

impl<'a> Edit<'a> {
    pub async fn begin(core: &'a Core, authority: Authority<'a>, user: UserRef) -> Result<Edit<'a>> {
        let user = Users::new(core).named(user).await?;
        let by = match authority {
            Authority::Staff(by, roles) => {
                access::require_above(roles.rank_of(&by.user), roles.rank_of(&user)).map(|()| Some(by))?
            }
            Authority::Merchant(by) if user.parent == Some(by.user.id) && Membership::of(&user).is_some() => {
                Some(by)
            }
            Authority::Owner(by) if user.id == by.user.id && is_plain_customer(&user) => None,
            Authority::Owner(_) => {
                return Err(Error::forbidden(
                    "CONTACT_SUPPORT",
                    "This account can only be closed by support",
                ));
            }
            Authority::Merchant(_) => {
                return Err(Error::forbidden(
                    "INSUFFICIENT_PERMISSIONS",
                    "A merchant can change only their own users",
                ));
            }
        };
        Ok(Edit { change: core.change(), before: User::clone(&user), user, by, core })
    }

    /// One change that needs no reads of its own.
    pub async fn apply<Need>(
        core: &Core,
        staff: &Staff<Need>,
        user: impl Into<UserRef>,
        action: Action,
        apply: impl Fn(&mut Change, &mut User) -> Result<()> + Sync,
    ) -> Result<User> {
        let user = user.into();
        let plan = || async {
            let mut edit = Edit::begin(core, staff.into(), user.clone()).await?;
            apply(&mut edit.change, &mut edit.user)?;
            edit.finish(action, None).await
        };
        core.write(plan).await
    }

    pub async fn finish(self, action: Action, reason: Option<Note>) -> Plan<User> {
        let Self { mut change, mut user, before, by, core } = self;
        // Its end would make an active super admin without the role table hearing of it.
        if is_super_admin_suspended_for_a_time(&user) && !is_super_admin_suspended_for_a_time(&before) {
            return Err(Error::conflict(
                "SUPER_ADMIN",
                "A super admin can only be suspended until someone lifts it",
            ));
        }
        if user.is_active_super_admin() != before.is_active_super_admin() {
            let mut roles = RoleTable::read(core).await?;
            roles.track(&user)?;
            change.save(&roles);
        }
        user.updated_at = change.now();
        change.save(&user);
        relist(&mut change, Membership::of(&before), &user);
        let after = Moderated { reason, ..Moderated::from(&*user) };
        match by {
            Some(by) => audit::action(
                &mut change,
                by,
                action,
                Target::User(user.id),
                &Moderated::from(&before),
                &after,
            )?,
            None => audit::anonymous_action(&mut change, action, user.id),
        }
        if let Some(event) = event_for(action, &before, &user) {
            event.announce(&mut change, EventData::about(user.id, user.id));
        }
        Ok((change, user.into_inner()))
    }
}

/// Signing in again after closing makes a new account, so closing must not shed what staff have imposed.
fn is_plain_customer(user: &User) -> bool {
    let is_restricted = !user.is_active()
        || user.flag.is_some()
        || user.limits != LimitOverrides::default()
        || user.kyc.status == KycStatus::Rejected;
    !is_restricted && !user.is_staff() && !user.roles.contains(&RoleId::MERCHANT)
}

fn is_super_admin_suspended_for_a_time(user: &User) -> bool {
    user.roles.contains(&RoleId::SUPER_ADMIN)
        && user.suspension().is_some_and(|suspension| suspension.until.is_some())
}

fn event_for(action: Action, before: &User, after: &User) -> Option<EventType> {
    Some(match action {
        Action::UserSuspended => EventType::UserSuspended,
        Action::UserUnsuspended => EventType::UserUnsuspended,
        Action::UserFlagged => EventType::UserFlagged,
        Action::UserUnflagged => EventType::UserUnflagged,
        Action::UserKycUpdated => EventType::UserKycUpdated,
        Action::UserDeleted | Action::AccountClosed => EventType::UserDeleted,
        _ if before.is_active() && !after.is_active() => EventType::UserSuspended,
        _ if after.is_active() && !before.is_active() => EventType::UserUnsuspended,
        _ => return None,
    })
}
