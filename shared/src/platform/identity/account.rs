//! Accounts with a password: registering, verifying, and setting a new password.

use super::{Identity, SignInOptions, SignedIn, mailed_link::Purpose, throttle::Gate};
use crate::base::{email::Email, error::Error, error::Result, input::Token, origin::Origin, secret::Digest};
use crate::kernel::{store::Count, store::Key, store::Row, store::Stored, write::Change, write::Plan};
use crate::platform::rate_limit::RateLimits;
use crate::platform::role::RoleId;
use crate::platform::user::{
    AccountKind, Caller, Handle, NewPassword, Password, PasswordHash, ProfileChanges, User, Username,
    email_taken, enrol,
};
use crate::platform::{access::RoleTable, audit, audit::Action, mail::EmailMessage, mail::Recipient};

const COMPANIES: &str = "companies";

pub struct NewAccount {
    pub email: Email,
    pub username: Option<Username>,
    pub password: NewPassword,
    pub profile: ProfileChanges,
}

/// How the first super admin gets a password.
pub enum FirstPassword<'a> {
    /// They are mailed a link to choose one.
    Mailed(&'a Origin),
    /// For `maya-local`, which prints it.
    Given { username: &'a Username, password: &'a NewPassword },
}

/// Lets the owner of `email` make an account while registration is closed.
pub(crate) fn allow_registration(change: &mut Change, email: &Email) {
    change.overwrite(&Row::new(admission(email), "", ""));
}

/// Counts one more or one less company that has invited `email`. While there is any, its owner can make an account.
pub(crate) fn count_invitation(change: &mut Change, email: &Email, delta: i128) {
    change.count(
        Count::new("invitations", Key::invitations(&Digest::of(email.as_str()))).plus(COMPANIES, delta),
    );
}

fn admission(email: &Email) -> Key {
    Key::admission(&Digest::of(email.as_str()))
}

impl Identity<'_> {
    /// What a new account would be. While registration is closed, only a proven address gets one, if it was invited or paid.
    pub(super) async fn require_may_register(self, proven: Option<&Email>) -> Result<AccountKind> {
        match proven {
            _ if self.core.config().registration_is_open => Ok(AccountKind::Person),
            Some(email) if self.is_invited(email).await? => Ok(AccountKind::Person),
            Some(email) if self.mail.has_been_paid(email).await? => Ok(AccountKind::Recipient),
            _ => Err(Error::forbidden(
                "REGISTRATION_CLOSED",
                "New accounts are by invitation. If you were invited or paid, follow the link in that email",
            )),
        }
    }

    /// As an approver, or as a member of a company.
    pub(crate) async fn is_invited(self, email: &Email) -> Result<bool> {
        let (store, invitations) = (self.core.store(), Key::invitations(&Digest::of(email.as_str())));
        Ok(store.get::<Row>(&admission(email)).await?.is_some()
            || store.counts(&invitations).await?.get(COMPANIES) > 0)
    }

    /// Gives `user` an address that they have yet to verify, and signs them out.
    pub(crate) async fn change_email(
        self,
        change: &mut Change,
        user: &mut User,
        email: &Email,
        origin: &Origin,
    ) -> Result<()> {
        user.require_person()?;
        if self.users.with_email(email).await?.is_some() {
            return Err(email_taken());
        }
        user.move_to(change, email);
        // Those logins are tied to the old address.
        user.forget_web3auth(change);
        user.revoke_everything(change.now());
        self.mail_verification(change, email, origin)
    }

    /// Creates a user, and mails them a link to verify their address. `also` adds to the same change.
    pub async fn register(
        self,
        account: &NewAccount,
        origin: &Origin,
        rates: &RateLimits,
        also: impl Fn(&mut Change, &User) -> Result<()> + Sync,
    ) -> Result<User> {
        self.admit_registration(account, rates).await?;
        let hash = PasswordHash::of(&account.password).await?;
        let plan = || async {
            let (mut change, user) = self.plan_registration(account, &hash, origin).await?;
            also(&mut change, &user)?;
            change.save(&user);
            Ok((change, user.into_inner()))
        };
        self.core.write(plan).await
    }

    /// The same, for an API that lets them in before they have verified it.
    pub async fn register_and_enter(
        self,
        account: &NewAccount,
        origin: &Origin,
        rates: &RateLimits,
        options: &SignInOptions,
    ) -> Result<SignedIn> {
        self.admit_registration(account, rates).await?;
        let hash = PasswordHash::of(&account.password).await?;
        self.enter(options, || self.plan_registration(account, &hash, origin)).await?.signed_in()
    }

    /// A registration that will be refused sends no mail, and is not counted.
    async fn admit_registration(self, account: &NewAccount, rates: &RateLimits) -> Result<()> {
        self.require_may_register(None).await?;
        match self.users.with_email(&account.email).await? {
            Some(_) => Err(email_taken()),
            None => self.mail.admit_registration(rates).await,
        }
    }

    async fn plan_registration(
        self,
        account: &NewAccount,
        hash: &PasswordHash,
        origin: &Origin,
    ) -> Plan<Stored<User>> {
        let mut change = self.core.change();
        let mut user = self.newcomer(&mut change, &account.email, account.profile.clone()).await?;
        if let Some(username) = &account.username {
            self.users.rename(&mut change, &mut user, username).await?;
        }
        user.password = Some(hash.clone());
        self.mail_link(&mut change, &account.email, Purpose::VerifyEmail, origin)?;

        Ok((change, user))
    }

    /// A user who has only a username and a password. `complete` does the rest before they are saved.
    pub(crate) async fn create_named(
        self,
        username: &Username,
        password: &NewPassword,
        complete: impl Fn(&mut Change, &mut User) -> Result<()> + Sync,
    ) -> Result<User> {
        let hash = PasswordHash::of(password).await?;
        let plan = || async {
            let mut change = self.core.change();
            let mut user = enrol(&mut change, &Email::none()?);
            self.users.rename(&mut change, &mut user, username).await?;
            user.password = Some(hash.clone());
            complete(&mut change, &mut user)?;
            change.save(&user);
            Ok((change, user.into_inner()))
        };
        self.core.write(plan).await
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

    /// An invitation again, or a reset for someone who has a password. That keeps working until they follow the link.
    pub(crate) fn mail_password_link(self, change: &mut Change, user: &User, origin: &Origin) -> Result<()> {
        let unproven = || Error::conflict("EMAIL_NOT_VERIFIED", "This user has no verified email address");
        let purpose = if user.has_password() { Purpose::ResetPassword } else { Purpose::Invitation };
        self.mail_link(change, user.verified_email().ok_or_else(unproven)?, purpose, origin)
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
        if self.users.with_email(email).await?.is_some() {
            return Err(email_taken());
        }
        let mut user = enrol(change, email);
        user.profile.apply(profile);
        Ok(user)
    }

    /// Makes the owner of `email` a super admin, if there is none yet. Says whether it did.
    pub async fn create_first_admin(self, email: &Email, password: FirstPassword<'_>) -> Result<bool> {
        let plan = || async {
            let mut change = self.core.change();
            let mut roles = RoleTable::read(self.core).await?;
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
                    self.users.rename(&mut change, &mut user, username).await?;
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
        self.core.write(plan).await
    }

    /// Lets a super admin in again who has lost their second factor, and has nobody to reset it.
    pub async fn readmit_super_admin(self, email: &Email, origin: &Origin) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            let user = self.users.find(&Handle::Email(email.clone())).await?;
            let user = user.filter(|user| user.roles.contains(&RoleId::SUPER_ADMIN));
            let mut user = user.ok_or_else(|| Error::not_found("Super admin"))?;
            // Whoever has the lost device may have the password too.
            user.two_factor = None;
            self.withdraw_password(&mut change, &mut user, origin)?;
            change.save(&user);
            audit::anonymous_action(&mut change, Action::UserTwoFactorReset, user.id);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    pub async fn update_profile(self, caller: &Caller, changes: ProfileChanges) -> Result<User> {
        let plan = || async {
            let mut change = self.core.change();
            let mut user = self.still_signed_in(caller).await?;
            user.profile.apply(changes.clone());
            if let (Some(true), Some(email)) = (changes.notifications.email, user.verified_email()) {
                self.mail.opt_in(&mut change, email)?;
            }
            user.updated_at = change.now();
            change.save(&user);
            Ok((change, user.into_inner()))
        };
        self.core.write(plan).await
    }

    pub async fn resend_verification(self, email: &Email, origin: &Origin) -> Result<()> {
        self.offer_link(email, Purpose::VerifyEmail, origin).await
    }

    /// With `password`, the reader must also be the one who registered. Without it, someone who
    /// follows a link they did not ask for verifies a stranger's password for their own address.
    pub async fn verify_email(self, token: &Token, password: Option<&Password>) -> Result<()> {
        if let Some(password) = password {
            let user = self.follow_link(&mut self.core.change(), token, &[Purpose::VerifyEmail]).await?;
            self.check_password(&user.email.clone().into(), password, Vec::new()).await?;
        }
        let plan = || async {
            let mut change = self.core.change();
            let mut user = self.follow_link(&mut change, token, &[Purpose::VerifyEmail]).await?;
            user.email_verified_at.get_or_insert(change.now());
            change.save(&user);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    pub async fn request_password_reset(self, email: &Email, origin: &Origin) -> Result<()> {
        self.offer_link(email, Purpose::ResetPassword, origin).await
    }

    /// Also proves the address. Two-factor authentication stays on. Whoever had registered it unverified loses the address.
    pub async fn reset_password(self, token: &Token, password: &NewPassword) -> Result<()> {
        let hash = PasswordHash::of(password).await?;
        let plan = || async {
            let mut change = self.core.change();
            let holder = self
                .follow_link(
                    &mut change,
                    token,
                    &[Purpose::ResetPassword, Purpose::Invitation, Purpose::Replacement],
                )
                .await?;
            let mut user = self.owner_in_place_of(&mut change, holder).await?;
            change.delete(Gate::Password(user.email.to_string()).key());
            self.replace_password(&mut change, &mut user, &hash)?;
            Ok((change, ()))
        };
        self.core.write(plan).await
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
            let mut change = self.core.change();
            let mut user = self.users.stored(caller.user.id).await?;
            if user.password != checked.password {
                return Err(wrong.clone());
            }
            user.profile.apply(profile.clone());
            self.replace_password(&mut change, &mut user, &hash)?;
            audit::own_action(&mut change, caller, Action::PasswordChanged);
            Ok((change, user.into_inner()))
        };
        self.core.write(plan).await
    }

    /// Signs the user out everywhere.
    fn replace_password(
        self,
        change: &mut Change,
        user: &mut Stored<User>,
        hash: &PasswordHash,
    ) -> Result<()> {
        if user.password.replace(hash.clone()).is_some() {
            let message = EmailMessage::essential("Your password was changed").paragraph(
                "You have been signed out on all devices. If you did not do this, reset your password now.",
            );
            self.mail.post(change, Recipient::User(user.id), &message)?;
        }
        user.revoke_everything(change.now());
        change.save(user);
        Ok(())
    }
}
