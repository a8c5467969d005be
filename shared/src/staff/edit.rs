//! The rules that hold for every change that one person makes to another: rank, the last super
//! admin, and the audit.

use std::collections::BTreeSet;

use serde::Serialize;

use super::BackOffice;
use crate::{
    App, Error, Result,
    access::{self, Permission, RoleId, RoleTable, Staff},
    audit::{self, Action, Target},
    flag::Flag,
    identity::{Caller, Kyc, KycStatus, Standing, User, UserRef},
    input::Note,
    limits::LimitOverrides,
    store::Stored,
    upi::{self, Membership},
    webhook::{EventType, Facts},
    write::{Change, Plan},
};

#[derive(Clone, Copy)]
pub(crate) enum Authority<'a> {
    /// Over everyone of a lower rank.
    Staff(&'a Caller, &'a RoleTable),
    /// Over their own users.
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
    standing: Standing,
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
            standing: user.standing.clone(),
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
    app: &'a App,
}

impl<'a> BackOffice<'a> {
    pub(crate) async fn begin_edit(self, authority: Authority<'a>, user: UserRef) -> Result<Edit<'a>> {
        let user = self.0.identity().named(user).await?;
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
        Ok(Edit { change: self.0.change(), before: User::clone(&user), user, by, app: self.0 })
    }
}

impl Edit<'_> {
    pub async fn finish(self, action: Action, reason: Option<Note>) -> Plan<User> {
        let Self { mut change, mut user, before, by, app } = self;
        // Its end would make an active super admin without the role table hearing of it.
        if is_super_admin_suspended_for_a_time(&user) && !is_super_admin_suspended_for_a_time(&before) {
            return Err(Error::conflict(
                "SUPER_ADMIN",
                "A super admin can only be suspended until someone lifts it",
            ));
        }
        if user.is_active_super_admin() != before.is_active_super_admin() {
            let mut roles = RoleTable::read(app).await?;
            roles.track(&user)?;
            change.save(&roles);
        }
        user.updated_at = change.now();
        change.save(&user);
        upi::relist(&mut change, Membership::of(&before), &user);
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
            change.announce(event, Facts::about(user.id, user.id));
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
