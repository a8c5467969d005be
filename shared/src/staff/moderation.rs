//! Suspensions, flags and limits.

use super::{BackOffice, notes};
use crate::{
    Error, Result,
    access::{Staff, need},
    audit::Action,
    flag::Concern,
    id::UserId,
    identity::{Standing, Suspension, User},
    input::Note,
    limits::LimitOverrides,
    mail::{Letter, Recipient},
    store::{Agenda, Key},
    webhook::{EventType, Facts},
    write::Change,
};

pub struct Sanction {
    pub reason: Note,
    /// `None` lasts until it is lifted.
    pub lasts: Option<std::time::Duration>,
    pub notify: bool,
    pub is_deactivation: bool,
}

impl BackOffice<'_> {
    /// From their next request on, the user can do nothing. Their transfers that are not yet signed
    /// fail, and their email payments cannot be claimed.
    pub async fn suspend(
        self,
        staff: &Staff<need::ManageUsers>,
        user: UserId,
        sanction: Sanction,
    ) -> Result<User> {
        let suspend = |change: &mut Change, user: &mut User| {
            let until = sanction.lasts.map(|length| change.now() + length);
            if sanction.notify {
                // The reason is for staff: it may describe an investigation.
                let how_long =
                    until.map_or("for now".into(), |until| format!("until {}", until.spelled_out()));
                let letter = Letter::announcement(format!("Your {} account is suspended", self.0.brand().name))
                .paragraph(format!("You cannot sign in or send money {how_long}. Your balance is unchanged. Please contact support."));
                self.0.mail().post(change, Recipient::User(user.id), &letter)?;
            }
            user.standing = Standing::Suspended(Suspension {
                reason: sanction.reason.clone(),
                by: staff.caller.user.id,
                at: change.now(),
                until,
                is_deactivation: sanction.is_deactivation,
            });
            Ok(())
        };
        self.change_user(staff, user, Action::UserSuspended, suspend).await
    }

    /// Writes down the suspensions that have run out, so that lists and webhooks hear of it.
    pub async fn end_suspensions(self) -> Result<usize> {
        let plan = async |id| {
            let (mut change, mut user) =
                (self.0.change(), self.0.store().require::<User>(&Key::user(id)).await?);
            if user.lapse(change.now()) {
                change.save(&user);
                change.announce(EventType::UserUnsuspended, Facts::about(id, id));
            }
            Ok((change, ()))
        };
        self.0.work_through(Agenda::Suspensions, |user: User| self.0.write(move || plan(user.id))).await
    }

    pub async fn unsuspend(self, staff: &Staff<need::ManageUsers>, user: UserId) -> Result<User> {
        let unsuspend = |_: &mut Change, user: &mut User| {
            user.standing = Standing::Active;
            Ok(())
        };
        self.change_user(staff, user, Action::UserUnsuspended, unsuspend).await
    }

    /// `None` takes the flag off.
    pub async fn flag_user(
        self,
        staff: &Staff<need::ManageUsers>,
        user: UserId,
        concern: Option<Concern>,
        note: Option<Note>,
    ) -> Result<User> {
        let flag = |change: &mut Change, user: &mut User| {
            user.flag = concern.clone().map(|concern| concern.raised(staff.caller.user.id, change.now()));
            if let Some(text) = &note {
                notes::write(change, user.id, staff.caller.user.id, text.clone());
            }
            Ok(())
        };
        self.change_user(
            staff,
            user,
            if concern.is_some() { Action::UserFlagged } else { Action::UserUnflagged },
            flag,
        )
        .await
    }

    /// A limit that `overrides` leaves out stays as it is, or with `from_tier` follows the tier again.
    pub async fn set_limits(
        self,
        staff: &Staff<need::ManageUsers>,
        user: UserId,
        overrides: LimitOverrides,
        from_tier: bool,
    ) -> Result<User> {
        if overrides == LimitOverrides::default() && !from_tier {
            return Err(Error::invalid_field("dailyLimit", "or another limit is required"));
        }
        if overrides.daily.zip(overrides.monthly).is_some_and(|(daily, monthly)| daily > monthly) {
            return Err(Error::invalid_field("dailyLimit", "must not be above monthlyLimit"));
        }
        let set = |_: &mut Change, user: &mut User| {
            user.limits = if from_tier { overrides } else { overrides.over(user.limits) };
            Ok(())
        };
        self.change_user(staff, user, Action::UserLimitsUpdated, set).await
    }

    /// Lets mail reach an address again after a bounce or a complaint.
    pub async fn resume_mail(self, staff: &Staff<need::ManageUsers>, user: UserId) -> Result<User> {
        let resume = |change: &mut Change, user: &mut User| {
            crate::mail::forget_trouble(change, &user.email);
            Ok(())
        };
        self.change_user(staff, user, Action::UserMailResumed, resume).await
    }
}
