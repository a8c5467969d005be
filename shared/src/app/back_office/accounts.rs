//! Creating and deleting users, their roles, and looking through their eyes.

use std::{collections::BTreeSet, time::Duration};

use serde::{Deserialize, Serialize};

use super::BackOffice;
use crate::app::App;
use crate::base::{email::Email, error::Error, error::Result, id::UserId, input::Note, money::Usdc};
use crate::base::{origin::Origin, secret::Digest};
use crate::kernel::store::{Key, Range, Record};
use crate::kernel::{outbox::Task, write::Change};
use crate::platform::access::{self, RoleTable, Staff, need};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::moderation::{Authority, Edit, Moderated};
use crate::platform::user::{
    AccountKind, Caller, Password, ProfileChanges, Session, Suspension, User, UserRef, UserStatus,
};
use crate::platform::{audit::Action, audit::Target, role::Rank, role::RoleId, webhook::Owner};
use crate::products::vault;

pub struct NewUser {
    pub email: Email,
    pub profile: ProfileChanges,
    pub roles: BTreeSet<RoleId>,
    pub is_active: bool,
}

pub struct Impersonation {
    pub user: User,
    pub access_token: String,
    pub expires_in: Duration,
}

/// Removes a deleted user's sessions, notes, mail and bank details, which may be too many for one transaction.
#[derive(Serialize, Deserialize)]
pub struct Erasure {
    user: UserId,
    mailbox: Digest,
}

impl Task for Erasure {
    const NAME: &str = "erase";
}

impl Erasure {
    pub(crate) async fn run(self, app: &App) -> Result<()> {
        let sessions: Vec<Session> = app.core().store().all(&Range::sessions(self.user)).await?;
        let notes = app.back_office().notes(self.user).await?;
        let keys: Vec<_> = sessions.iter().map(Record::key).chain(notes.iter().map(Record::key)).collect();
        for key in keys {
            app.core().store().discard(&key).await?;
        }
        app.mail().forget(&self.mailbox).await?;
        app.kyc().forget(self.user).await?;
        app.prizes().forget(self.user).await?;
        app.upi().forget(self.user).await?;
        app.vault().forget(self.user).await
    }
}

impl BackOffice<'_> {
    pub async fn account(self, _: &Staff<need::ReadAccounts>, user: UserRef) -> Result<User> {
        self.app.users().existing(user).await
    }

    /// With `origin`, the user is mailed a link there to choose a password.
    pub async fn create_user(
        self,
        staff: &Staff<need::CreateUsers>,
        new: NewUser,
        origin: Option<&Origin>,
    ) -> Result<User> {
        let roles = new.roles.iter().filter(|role| **role != RoleId::USER);
        for role in roles.clone() {
            let granter = Staff::<need::ManageAccounts>::check_against(
                self.core,
                staff.caller.clone(),
                staff.roles.clone(),
            )?;
            granter.require_may_grant(staff.roles.get(*role)?)?;
        }
        let plan = || async {
            let mut change = self.core.change();
            let mut user =
                self.app.identity().invite(&mut change, &new.email, new.profile.clone(), origin).await?;
            user.roles.extend(roles.clone());
            if !new.is_active {
                user.status =
                    UserStatus::Suspended(Suspension::deactivation(staff.caller.user.id, change.now()));
            }
            if user.is_active_super_admin() {
                let mut table = RoleTable::read(self.core).await?;
                table.track(&user)?;
                change.save(&table);
            }
            change.save(&user);
            Moderated::audit_creation(&mut change, &staff.caller, &user)?;
            Ok((change, user.into_inner()))
        };
        self.core.write(plan).await
    }

    pub async fn assign_role(
        self,
        staff: &Staff<need::ManageAccounts>,
        user: UserRef,
        role: RoleId,
    ) -> Result<User> {
        staff.require_may_grant(staff.roles.get(role)?)?;
        let assign = |_: &mut Change, user: &mut User| {
            if role.rank() > Rank::Customer && user.verified_email().is_none() {
                return Err(Error::conflict(
                    "EMAIL_NOT_VERIFIED",
                    "A staff role needs a verified email address",
                ));
            }
            user.roles.insert(role);
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::RoleAssigned, assign).await
    }

    pub async fn remove_role(
        self,
        staff: &Staff<need::ManageAccounts>,
        user: UserRef,
        role: RoleId,
    ) -> Result<User> {
        staff.require_above(staff.roles.get(role)?.id.rank())?;
        let remove = |_: &mut Change, user: &mut User| {
            user.roles.remove(&role);
            user.ceiling.take_if(|_| role == RoleId::ADMIN);
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::RoleRemoved, remove).await
    }

    /// Gives a recipient all that other users have.
    pub async fn allow_to_pay(self, staff: &Staff<need::ManageUsers>, user: UserId) -> Result<User> {
        let allow = |change: &mut Change, user: &mut User| {
            if user.kind() != AccountKind::Recipient {
                return Err(Error::conflict("NOT_A_RECIPIENT", "This account can pay others already"));
            }
            user.kind = Some(AccountKind::Person);
            let message = EmailMessage::announcement("You can now pay others")
                .paragraph("Support has opened the rest of your wallet: you can add money, and pay email addresses and lists.")
                .button("Open your wallet", "/wallet".into());
            self.app.mail().post(change, Recipient::User(user.id), &message)
        };
        Edit::apply(self.core, staff, user, Action::UserAllowedToPay, allow).await
    }

    /// An owner can take a company's money, so one admin can name another only while it has none.
    pub async fn name_owner(
        self,
        staff: &Staff<need::ManageAccounts>,
        company: UserId,
        email: &Email,
    ) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            self.app.companies().name_owner(&mut change, staff, company, email).await?;
            self.require_empty(&mut change, company).await.map(|()| (change, ()))
        };
        self.core.write(plan).await
    }

    /// For someone who has lost both their device and their recovery codes. It signs that device out too.
    pub async fn reset_two_factor(self, staff: &Staff<need::ManageAccounts>, user: UserRef) -> Result<User> {
        let reset = |change: &mut Change, user: &mut User| {
            if user.id == staff.caller.user.id {
                return Err(Error::forbidden(
                    "INSUFFICIENT_PERMISSIONS",
                    "Turning off your own second factor needs a code",
                ));
            }
            let advice = "Support has reset it. If you did not ask for that, contact them at once.";
            self.app.identity().drop_two_factor(change, user, advice)?;
            user.revoke_everything(change.now());
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::UserTwoFactorReset, reset).await
    }

    /// For an API that asks staff for their password again before something irreversible.
    pub async fn confirm_password<Need>(self, staff: &Staff<Need>, password: &Password) -> Result<()> {
        let wrong = Error::forbidden("INVALID_CREDENTIALS", "Your password is incorrect");
        self.app.identity().confirm_password(&staff.caller, password, &wrong).await.map(drop)
    }

    /// Erases the person and keeps the ledger. Refused while any funds or holds remain.
    pub async fn delete_user(
        self,
        staff: &Staff<need::DeleteUsers>,
        user: UserRef,
        reason: Option<Note>,
    ) -> Result<User> {
        let plan = || async {
            let mut edit = Edit::begin(self.core, staff.into(), user.clone()).await?;
            self.erase(&mut edit.change, &mut edit.user).await?;
            edit.finish(Action::UserDeleted, reason.clone()).await
        };
        self.core.write(plan).await
    }

    /// The same at the user's own wish. They may give up as much as `forfeit` of a USDC balance that
    /// is too small to send.
    pub async fn close_account(self, caller: &Caller, forfeit: Usdc) -> Result<()> {
        caller.require_fresh(self.core.now(), "close your account")?;
        let plan = || async {
            let mut edit = Edit::begin(self.core, Authority::Owner(caller), caller.user.id.into()).await?;
            self.app.transfers().forfeit(&mut edit.change, caller.user.id, forfeit).await?;
            self.erase(&mut edit.change, &mut edit.user).await?;
            edit.finish(Action::AccountClosed, None).await
        };
        self.core.write(plan).await.map(drop)
    }

    async fn erase(self, change: &mut Change, user: &mut User) -> Result<()> {
        self.require_empty(change, user.id).await?;
        vault::close(change, user.id);
        self.app.prizes().close(change, user.id).await?;
        user.kyc
            .application
            .take()
            .into_iter()
            .for_each(|application| change.delete(Key::application(application)));
        self.app.wallets().close(change, user.id).await?;
        if user.is_company() {
            self.app.companies().close(change, user.id);
        }
        change.delete(Key::webhook_endpoints(Owner::Merchant(user.id)));
        change.enqueue(&Erasure { user: user.id, mailbox: self.app.mail().mailbox(&user.email)? })?;
        user.erase(change)
    }

    /// A token that reads what the user would, for an hour, and can change nothing.
    pub async fn impersonate(self, staff: &Staff<need::Impersonate>, user: UserRef) -> Result<Impersonation> {
        let plan = || async {
            let mut change = self.core.change();
            let user = self.app.users().existing(user.clone()).await?;
            user.require_person()?;
            if !access::may_impersonate(self.core, &staff.caller.user, &user).await? {
                return Err(Error::forbidden("INSUFFICIENT_PERMISSIONS", "Staff cannot be impersonated"));
            }
            if !user.is_active() {
                return Err(Error::conflict("USER_SUSPENDED", "A suspended user cannot be impersonated"));
            }
            let (access_token, expires_in) =
                self.app.identity().open_impersonation(&mut change, &staff.caller, &user)?;
            staff.audit(&mut change, Action::UserImpersonated, Target::User(user.id), &(), &())?;
            Ok((change, Impersonation { user, access_token, expires_in }))
        };
        self.core.write(plan).await
    }
}
