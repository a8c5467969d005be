//! Suspensions, flags and limits.

use serde_json::json;

use super::BackOffice;
use crate::base::{error::Error, error::Result, id::UserId, input::Note};
use crate::kernel::store::{DueIndex, Key, Range};
use crate::kernel::{due, write::Change};
use crate::platform::moderation::{
    Edit,
    notes::{self, StaffNote},
};
use crate::platform::user::{LimitOverrides, Suspension, User, UserStatus};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::platform::{event::EventData, event::EventType, flag::Concern};
use crate::platform::{mail::EmailMessage, mail::Recipient};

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
                let message = EmailMessage::announcement(format!("Your {} account is suspended", self.core.brand().name))
                .paragraph(format!("You cannot sign in or send money {how_long}. Your balance is unchanged. Please contact support."));
                self.app.mail().post(change, Recipient::User(user.id), &message)?;
            }
            user.status = UserStatus::Suspended(Suspension {
                reason: sanction.reason.clone(),
                by: staff.caller.user.id,
                at: change.now(),
                until,
                is_deactivation: sanction.is_deactivation,
            });
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::UserSuspended, suspend).await
    }

    /// Writes down the suspensions that have run out, so that lists and webhooks hear of it.
    pub async fn end_suspensions(self) -> Result<usize> {
        let plan = async |id| {
            let (mut change, mut user) =
                (self.core.change(), self.core.store().require::<User>(&Key::user(id)).await?);
            if user.lapse(change.now()) {
                change.save(&user);
                EventType::UserUnsuspended.announce(&mut change, EventData::about(id, id));
            }
            Ok((change, ()))
        };
        due::work_through(self.core, DueIndex::Suspensions, |user: User| {
            self.core.write(move || plan(user.id))
        })
        .await
    }

    pub async fn unsuspend(self, staff: &Staff<need::ManageUsers>, user: UserId) -> Result<User> {
        let unsuspend = |_: &mut Change, user: &mut User| {
            user.status = UserStatus::Active;
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::UserUnsuspended, unsuspend).await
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
        Edit::apply(
            self.core,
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
        Edit::apply(self.core, staff, user, Action::UserLimitsUpdated, set).await
    }

    pub async fn add_note(
        self,
        staff: &Staff<need::InspectUsers>,
        user: UserId,
        text: Note,
    ) -> Result<StaffNote> {
        let plan = || async {
            let mut change = self.core.change();
            let user = self.app.users().named(user.into()).await?;
            staff.require_above(staff.roles.rank_of(&user))?;
            let note = notes::write(&mut change, user.id, staff.caller.user.id, text.clone());
            staff.audit(
                &mut change,
                Action::UserNoteAdded,
                Target::User(user.id),
                &(),
                &json!({ "note": note.id }),
            )?;
            Ok((change, note))
        };
        self.core.write(plan).await
    }

    /// Newest first.
    pub(super) async fn notes(self, user: UserId) -> Result<Vec<StaffNote>> {
        self.core.store().all(&Range::notes(user)).await
    }

    /// Lets mail reach an address again after a bounce or a complaint.
    pub async fn resume_mail(self, staff: &Staff<need::ManageUsers>, user: UserId) -> Result<User> {
        // SES first: if that fails, the user still shows as bounced, and staff try again.
        let named = Edit::begin(self.core, staff.into(), user.into()).await?.user;
        self.app.mail().unsuppress_at_ses(&named.email).await?;
        let resume = |change: &mut Change, user: &mut User| {
            crate::platform::mail::lift_suppression(change, &user.email);
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::UserMailResumed, resume).await
    }
}
