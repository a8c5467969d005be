//! TOTP (RFC 6238) and recovery codes. Each code works once.

use base64::{Engine, prelude::BASE64_STANDARD};
use totp_rs::{Algorithm, TOTP};

use super::{Code, Identity, email_code::long_code, throttle::Gate};
use crate::base::{brand::Brand, error::Error, error::Result, id::UserId, qr, secret::Digest, time::MINUTE};
use crate::kernel::write::Change;
use crate::platform::user::{Caller, TwoFactor, User};
use crate::platform::{audit, audit::Action, mail::EmailMessage, mail::Recipient};

const STEP_SECS: u64 = 30;
const SIGNED_IN_WITHIN: std::time::Duration = MINUTE.saturating_mul(30);
const RECOVERY_CODES: usize = 10;

/// What an authenticator app needs.
pub struct Enrolment {
    /// In base 32.
    pub secret: String,
    pub url: String,
    /// `url` as a PNG image in a data URL.
    pub qr_code: String,
}

fn totp(secret: Vec<u8>, brand: &Brand, user: &User) -> Result<TOTP> {
    TOTP::new(Algorithm::SHA1, 6, 0, STEP_SECS, secret, Some(brand.name.clone()), user.email.to_string())
        .map_err(Error::internal)
}

fn already_on() -> Error {
    Error::conflict("TWO_FACTOR_ENABLED", "Two-factor authentication is already on")
}

const WRONG_CODE: &str = "That two-factor code is wrong or was already used";

impl Identity<'_> {
    /// Makes a new secret. It has no effect until [`Self::confirm_two_factor`].
    pub async fn begin_two_factor(self, caller: &Caller) -> Result<Enrolment> {
        self.require_fresh_session(caller)?;
        let secret = rand::random::<[u8; 20]>();
        let plan = || async {
            let mut change = self.core.change();
            let mut user = self.still_signed_in(caller).await?;
            if user.has_two_factor() {
                return Err(already_on());
            }
            let secret = self.core.data_key()?.seal(&BASE64_STANDARD.encode(secret))?;
            user.two_factor =
                Some(TwoFactor { secret, confirmed: false, last_step: 0, recovery_codes: Vec::new() });
            change.save(&user);
            Ok((change, ()))
        };
        self.core.write(plan).await?;
        self.enrolment(secret.into(), &caller.user)
    }

    /// A set-up that was begun and is not confirmed, for a page that shows it again.
    pub fn pending_enrolment(self, caller: &Caller) -> Result<Option<Enrolment>> {
        self.require_fresh_session(caller)?;
        let pending = caller.user.two_factor.as_ref().filter(|two_factor| !two_factor.confirmed);
        pending.map(|pending| self.enrolment(self.secret_of(pending)?, &caller.user)).transpose()
    }

    /// Otherwise a stolen token could lock the owner out for good.
    fn require_fresh_session(self, caller: &Caller) -> Result<()> {
        if self.core.now().since(caller.session.created_at) > SIGNED_IN_WITHIN {
            return Err(Error::forbidden(
                "SIGN_IN_AGAIN",
                "Sign in again before you set up two-factor authentication",
            ));
        }
        Ok(())
    }

    fn secret_of(self, two_factor: &TwoFactor) -> Result<Vec<u8>> {
        BASE64_STANDARD.decode(self.core.data_key()?.open(&two_factor.secret)?).map_err(Error::internal)
    }

    fn enrolment(self, secret: Vec<u8>, user: &User) -> Result<Enrolment> {
        let totp = totp(secret, self.core.brand(), user)?;
        let qr_code = qr::data_url(&totp.get_url())?;
        Ok(Enrolment { secret: totp.get_secret_base32(), url: totp.get_url(), qr_code })
    }

    /// Turns it on, and returns the recovery codes. They cannot be shown again.
    pub async fn confirm_two_factor(self, caller: &Caller, code: &Code) -> Result<Vec<String>> {
        match &caller.user.two_factor {
            None => {
                return Err(Error::refused(
                    "token",
                    "TWO_FACTOR_NOT_SET_UP",
                    "Set up two-factor authentication first",
                ));
            }
            Some(two_factor) if two_factor.confirmed => return Err(already_on()),
            Some(_) => {}
        }
        let codes: Vec<_> = (0..RECOVERY_CODES).map(|_| long_code()).collect();
        let digests: Vec<_> = codes
            .iter()
            .map(|code| self.recovery_digest(caller.user.id, &Code::from_text(code)))
            .collect::<Result<_>>()?;
        let turn_on = |change: &mut Change, user: &mut User| {
            let two_factor =
                user.two_factor.as_mut().filter(|two_factor| !two_factor.confirmed).ok_or_else(already_on)?;
            (two_factor.confirmed, two_factor.recovery_codes) = (true, digests.clone());
            audit::own_action(change, caller, Action::TwoFactorEnabled);
            let message = EmailMessage::essential("Two-factor authentication is on").paragraph(
                "Signing in now needs a code from your app. If you did not do this, contact support at once.",
            );
            self.mail.post(change, Recipient::User(user.id), &message)
        };
        self.with_own_code(caller, code, turn_on).await?;
        self.mark_two_factor_passed(caller).await?;
        Ok(codes)
    }

    pub async fn disable_two_factor(self, caller: &Caller, code: &Code) -> Result<()> {
        if !caller.user.has_two_factor() {
            return Err(Error::conflict("TWO_FACTOR_NOT_SET_UP", "Two-factor authentication is not on"));
        }
        let turn_off = |change: &mut Change, user: &mut User| {
            user.drop_two_factor();
            audit::own_action(change, caller, Action::TwoFactorDisabled);
            Ok(())
        };
        self.with_own_code(caller, code, turn_off).await
    }

    pub(super) async fn prove_second_factor(self, user: UserId, code: &Code) -> Result<()> {
        let right = self.spend_code(user, code, |_, _| Ok(())).await?;
        if right { Ok(()) } else { Err(Error::unauthenticated("INVALID_TWO_FACTOR_CODE", WRONG_CODE)) }
    }

    /// The caller's token is fine, so a wrong code is a wrong field and not a 401.
    async fn with_own_code(
        self,
        caller: &Caller,
        code: &Code,
        then: impl Fn(&mut Change, &mut User) -> Result<()> + Sync,
    ) -> Result<()> {
        let right = self.spend_code(caller.user.id, code, then).await?;
        if right { Ok(()) } else { Err(Error::refused("token", "INVALID_TWO_FACTOR_CODE", WRONG_CODE)) }
    }

    /// If `code` is right, spends it and does `then` in one change.
    async fn spend_code(
        self,
        id: UserId,
        code: &Code,
        then: impl Fn(&mut Change, &mut User) -> Result<()> + Sync,
    ) -> Result<bool> {
        let plan = || async {
            let mut change = self.core.change();
            let mut user = self.users.stored(id).await?;
            let Some(spent) = self.after_spending(&user, code)? else { return Ok((change, false)) };
            user.two_factor = Some(spent);
            then(&mut change, &mut user)?;
            change.save(&user);
            Ok((change, true))
        };
        self.guess(Gate::SecondFactor(id), plan).await
    }

    /// `None` if the code is wrong. A phone's clock may be one step off either way.
    fn after_spending(self, user: &User, code: &Code) -> Result<Option<TwoFactor>> {
        let Some(mut two_factor) = user.two_factor.clone() else { return Ok(None) };
        let digest = self.recovery_digest(user.id, code)?;
        if let Some(index) = two_factor.recovery_codes.iter().position(|kept| *kept == digest) {
            two_factor.recovery_codes.remove(index);
            return Ok(Some(two_factor));
        }
        let totp = totp(self.secret_of(&two_factor)?, self.core.brand(), user)?;
        let now = self.core.now().unix_secs().unsigned_abs() / STEP_SECS;
        let step = (now - 1..=now + 1)
            .rfind(|step| *step > two_factor.last_step && totp.check(code.as_str(), step * STEP_SECS));
        Ok(step.map(|last_step| TwoFactor { last_step, ..two_factor }))
    }

    fn recovery_digest(self, user: UserId, code: &Code) -> Result<Digest> {
        Ok(self.core.data_key()?.digest(&format!("{user} {}", code.as_str())))
    }
}
