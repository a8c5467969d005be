//! TOTP (RFC 6238) and recovery codes. Each code works once.

use base64::{Engine, prelude::BASE64_STANDARD};
use totp_rs::{Algorithm, TOTP};

use super::{Code, Identity, email_code::long_code, throttle::Gate};
use crate::base::{brand::Brand, error::Error, error::Result, id::UserId, qr, secret::Digest};
use crate::kernel::write::Change;
use crate::platform::user::{Caller, TwoFactor, User};
use crate::platform::{audit, audit::Action, mail::EmailMessage, mail::Recipient};

const STEP_SECS: u64 = 30;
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

fn require_on(user: &User) -> Result<()> {
    let off = || Error::conflict("TWO_FACTOR_NOT_SET_UP", "Two-factor authentication is not on");
    user.has_two_factor().then_some(()).ok_or_else(off)
}

fn recovery_code_used(user: &User) -> EmailMessage {
    let left = match user.recovery_codes_left() {
        0 => "That was your last one. Without your app, only support can let you in again.".into(),
        left => format!("You have {left} left."),
    };
    EmailMessage::essential("One of your recovery codes was used")
        .paragraph(left)
        .paragraph("If this was not you, sign the other devices out in Settings and contact support at once.")
        .button("Get new codes", "/wallet/settings/two-factor".into())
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
        caller.require_fresh(self.core.now(), "set up two-factor authentication")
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
        let (codes, digests) = self.recovery_codes(caller.user.id)?;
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

    /// Ten new recovery codes, in place of those that are left.
    pub async fn renew_recovery_codes(self, caller: &Caller, code: &Code) -> Result<Vec<String>> {
        require_on(&caller.user)?;
        let (codes, digests) = self.recovery_codes(caller.user.id)?;
        let renew = |change: &mut Change, user: &mut User| {
            require_on(user)?;
            user.two_factor.iter_mut().for_each(|two_factor| two_factor.recovery_codes = digests.clone());
            audit::own_action(change, caller, Action::RecoveryCodesRenewed);
            let message = EmailMessage::essential("You have new recovery codes").paragraph(
                "The earlier ones no longer work. If you did not do this, contact support at once.",
            );
            self.mail.post(change, Recipient::User(user.id), &message)
        };
        self.with_own_code(caller, code, renew).await.map(|()| codes)
    }

    /// Whether `code` would still sign `user` in.
    pub fn is_recovery_code(self, user: &User, code: &str) -> Result<bool> {
        let digest = self.recovery_digest(user.id, &Code::from_text(code))?;
        Ok(user.two_factor.as_ref().is_some_and(|two_factor| two_factor.recovery_codes.contains(&digest)))
    }

    fn recovery_codes(self, user: UserId) -> Result<(Vec<String>, Vec<Digest>)> {
        let code = |code: String| Ok((code.clone(), self.recovery_digest(user, &Code::from_text(&code))?));
        std::iter::repeat_with(long_code).take(RECOVERY_CODES).map(code).collect()
    }

    pub async fn disable_two_factor(self, caller: &Caller, code: &Code) -> Result<()> {
        require_on(&caller.user)?;
        let turn_off = |change: &mut Change, user: &mut User| {
            audit::own_action(change, caller, Action::TwoFactorDisabled);
            self.drop_two_factor(change, user, "If you did not do this, contact support at once.")
        };
        self.with_own_code(caller, code, turn_off).await
    }

    /// Turns it off, and tells the user. `advice` ends that mail.
    pub(crate) fn drop_two_factor(self, change: &mut Change, user: &mut User, advice: &str) -> Result<()> {
        if !user.two_factor.take().is_some_and(|two_factor| two_factor.confirmed) {
            return Ok(());
        }
        let message = EmailMessage::essential("Two-factor authentication is off")
            .paragraph("Signing in no longer needs a code from your app, and your recovery codes have stopped working.")
            .paragraph(advice);
        self.mail.post(change, Recipient::User(user.id), &message)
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
            let had = user.recovery_codes_left();
            user.two_factor = Some(spent);
            then(&mut change, &mut user)?;
            if user.has_two_factor() && user.recovery_codes_left() < had {
                self.mail.post(&mut change, Recipient::User(id), &recovery_code_used(&user))?;
            }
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
