//! Accounts with a password: registering, verifying, and setting a new password.

use super::{
    Caller, Email, Identity, NewPassword, Password, ProfileChanges, SignedIn, User, Username, Visit,
    directory::{email_taken, enrol},
    mailed_link::Purpose,
    password::PasswordHash,
    throttle::Gate,
};
use crate::{
    Error, Result,
    access::{RoleId, RoleTable},
    audit::{self, Action},
    input::Token,
    mail::{Letter, Recipient},
    origin::Origin,
    prizes::ReferralCode,
    store::Stored,
    write::{Change, Plan},
};

pub struct NewAccount {
    pub email: Email,
    pub username: Option<Username>,
    pub password: NewPassword,
    pub profile: ProfileChanges,
    pub referral_code: Option<ReferralCode>,
}

/// How the first super admin gets a password.
pub enum FirstPassword<'a> {
    /// They are mailed a link to choose one.
    Mailed(&'a Origin),
    /// For `maya-local`, which prints it.
    Given { username: &'a Username, password: &'a NewPassword },
}

impl Identity<'_> {
    /// Creates a user, and mails them a link to verify their address.
    pub async fn register(self, account: &NewAccount, origin: &Origin) -> Result<User> {
        let hash = PasswordHash::of(&account.password).await?;
        let plan = || async {
            let (mut change, user) = self.plan_registration(account, &hash, origin).await?;
            change.save(&user);
            Ok((change, user.into_inner()))
        };
        self.0.write(plan).await
    }

    /// The same, for an API that lets them in before they have verified it.
    pub async fn register_and_enter(
        self,
        account: &NewAccount,
        origin: &Origin,
        visit: &Visit,
    ) -> Result<SignedIn> {
        let hash = PasswordHash::of(&account.password).await?;
        self.enter(visit, || self.plan_registration(account, &hash, origin)).await?.signed_in()
    }

    async fn plan_registration(
        self,
        account: &NewAccount,
        hash: &PasswordHash,
        origin: &Origin,
    ) -> Plan<Stored<User>> {
        self.require_may_register(None).await?;
        let mut change = self.0.change();
        let mut user = self.newcomer(&mut change, &account.email, account.profile.clone()).await?;
        if let Some(username) = &account.username {
            self.rename(&mut change, &mut user, username).await?;
        }
        user.password = Some(hash.clone());
        self.mail_link(&mut change, &account.email, Purpose::VerifyEmail, origin)?;
        if let Some(code) = &account.referral_code {
            self.0.prizes().refer(&mut change, &user, code).await?;
        }
        Ok((change, user))
    }

    /// A user who has only a username and a password. `complete` does the rest before they are saved.
    pub(crate) async fn create_named(
        self,
        username: &Username,
        password: &NewPassword,
        complete: impl Fn(&mut Change, &mut User) -> Result<()>,
    ) -> Result<User> {
        let hash = PasswordHash::of(password).await?;
        let plan = || async {
            let mut change = self.0.change();
            let mut user = enrol(&mut change, &Email::none()?);
            self.rename(&mut change, &mut user, username).await?;
            user.password = Some(hash.clone());
            complete(&mut change, &mut user)?;
            change.save(&user);
            Ok((change, user.into_inner()))
        };
        self.0.write(plan).await
    }

    /// A user without a password, who is mailed a link at `origin` to choose one. The caller saves them.
    pub(crate) async fn invite(
        self,
        change: &mut Change,
        email: &Email,
        profile: ProfileChanges,
        origin: Option<&Origin>,
    ) -> Result<Stored<User>> {
        let mut user = self.newcomer(change, email, profile).await?;
        // They have no credential, and each way to get one proves the address.
        user.email_verified_at = Some(change.now());
        origin.map(|origin| self.mail_link(change, email, Purpose::Invitation, origin)).transpose()?;
        Ok(user)
    }

    pub(crate) fn mail_verification(self, change: &mut Change, email: &Email, origin: &Origin) -> Result<()> {
        self.mail_link(change, email, Purpose::VerifyEmail, origin)
    }

    /// Takes the password away, signs the user out everywhere, and mails them a link to choose another.
    pub(crate) fn withdraw_password(
        self,
        change: &mut Change,
        user: &mut User,
        origin: &Origin,
    ) -> Result<()> {
        user.password = None;
        user.revoke_everything(change.now());
        self.mail_link(change, &user.email, Purpose::Replacement, origin)
    }

    async fn newcomer(
        self,
        change: &mut Change,
        email: &Email,
        profile: ProfileChanges,
    ) -> Result<Stored<User>> {
        if self.user_with_email(email).await?.is_some() {
            return Err(email_taken());
        }
        let mut user = enrol(change, email);
        user.profile.apply(profile);
        Ok(user)
    }

    /// Makes the owner of `email` a super admin, if there is none yet. Says whether it did.
    pub async fn found(self, email: &Email, password: FirstPassword<'_>) -> Result<bool> {
        let plan = || async {
            let (mut change, mut roles) = (self.0.change(), RoleTable::read(self.0).await?);
            if roles.has_super_admin() {
                return Ok((change, false));
            }
            let mut user = self.owner_or_new_user(&mut change, email, None).await?;
            // Whoever could sign in as this user until now is not who was asked for.
            user.forget_credentials(&mut change);
            match password {
                FirstPassword::Mailed(origin) => {
                    self.mail_link(&mut change, email, Purpose::Invitation, origin)?
                }
                FirstPassword::Given { username, password } => {
                    self.rename(&mut change, &mut user, username).await?;
                    user.password = Some(PasswordHash::of(password).await?);
                }
            }
            user.roles.insert(RoleId::SUPER_ADMIN);
            roles.track(&user)?;
            change.save(&user);
            change.save(&roles);
            audit::anonymous_action(&mut change, Action::FirstSuperAdminCreated, user.id);
            Ok((change, true))
        };
        self.0.write(plan).await
    }

    pub async fn resend_verification(self, email: &Email, origin: &Origin) -> Result<()> {
        self.offer_link(email, Purpose::VerifyEmail, origin).await
    }

    /// With `password`, the reader must also be the one who registered. Without it, someone who
    /// follows a link they did not ask for verifies a stranger's password for their own address.
    pub async fn verify_email(self, token: &Token, password: Option<&Password>) -> Result<()> {
        if let Some(password) = password {
            let user = self.follow_link(&mut self.0.change(), token, &[Purpose::VerifyEmail]).await?;
            self.check_password(&user.email.clone().into(), password).await?;
        }
        let plan = || async {
            let mut change = self.0.change();
            let mut user = self.follow_link(&mut change, token, &[Purpose::VerifyEmail]).await?;
            user.email_verified_at.get_or_insert(change.now());
            change.save(&user);
            Ok((change, ()))
        };
        self.0.write(plan).await
    }

    pub async fn request_password_reset(self, email: &Email, origin: &Origin) -> Result<()> {
        self.offer_link(email, Purpose::ResetPassword, origin).await
    }

    /// Also proves the address. It leaves two-factor authentication on, unless the address was unverified.
    pub async fn reset_password(self, token: &Token, password: &NewPassword) -> Result<()> {
        let hash = PasswordHash::of(password).await?;
        let plan = || async {
            let mut change = self.0.change();
            let mut user = self
                .follow_link(
                    &mut change,
                    token,
                    &[Purpose::ResetPassword, Purpose::Invitation, Purpose::Replacement],
                )
                .await?;
            user.pass_to_address_owner(&mut change);
            change.delete(Gate::Password(user.email.to_string()).key());
            self.replace_password(&mut change, &mut user, &hash)?;
            Ok((change, ()))
        };
        self.0.write(plan).await
    }

    /// `profile` changes with it or not at all. `field` is what the request calls the current password.
    pub async fn change_password(
        self,
        caller: &Caller,
        (field, current): (&str, &Password),
        new: &NewPassword,
        profile: ProfileChanges,
    ) -> Result<User> {
        let wrong = Error::refused(field, "INVALID_CREDENTIALS", "The current password is incorrect");
        let checked = self.confirm_password(caller, current, &wrong).await?;
        let hash = PasswordHash::of(new).await?;
        let plan = || async {
            let (mut change, mut user) = (self.0.change(), self.stored(caller.user.id).await?);
            if user.password != checked.password {
                return Err(wrong.clone());
            }
            user.profile.apply(profile.clone());
            self.replace_password(&mut change, &mut user, &hash)?;
            audit::own_action(&mut change, caller, Action::PasswordChanged);
            Ok((change, user.into_inner()))
        };
        self.0.write(plan).await
    }

    /// Signs the user out everywhere.
    fn replace_password(
        self,
        change: &mut Change,
        user: &mut Stored<User>,
        hash: &PasswordHash,
    ) -> Result<()> {
        if user.password.replace(hash.clone()).is_some() {
            let letter = Letter::essential("Your password was changed").paragraph(
                "You have been signed out on all devices. If you did not do this, reset your password now.",
            );
            self.0.mail().post(change, Recipient::User(user.id), &letter)?;
        }
        user.revoke_everything(change.now());
        change.save(user);
        Ok(())
    }
}
