//! Codes that are mailed to prove that someone reads an address.
//!
//! Anyone can have a code sent to any address, so nothing here may let a stranger lock its owner
//! out, and guessing must gain nothing:
//!
//! - A sign-in code opens a session, so it has 50 bits and needs no limit on guesses. Every code
//!   that is still fresh works, so whoever has used up the sending limit has only filled the owner's
//!   inbox with good codes.
//! - A claim code is six digits, for typing on a phone. It belongs to one payment and opens no
//!   session, so a lucky guess gains nothing: it delivers that payment to the owner of the address, and
//!   whoever registered the address without verifying it loses the address, but not their money.

use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Identity;
use crate::base::{email::Email, error::Error, error::Result, id::PaymentId, input::Input, input::Value};
use crate::base::{secret::Digest, time::MINUTE, time::Timestamp};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::{mail::EmailMessage, mail::Recipient};

const LIFETIME_MINUTES: u32 = 10;
const MAX_FRESH_CODES: usize = 3;
const TRIES_PER_CLAIM_CODE: u32 = 5;
/// Crockford's base 32, which has no letters that look like digits.
const ALPHABET: &[u8] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/// A code from a mail or an authenticator app, or a recovery code. Letter case, spaces and dashes are ignored.
#[derive(Clone, ToSchema)]
#[schema(example = "7KQ2M-X90TB")]
pub struct Code(String);

impl Code {
    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn from_text(text: &str) -> Self {
        let symbols = text.chars().filter(|c| !c.is_whitespace() && *c != '-');
        Self(symbols.collect::<String>().to_uppercase().replace('O', "0").replace(['I', 'L'], "1"))
    }
}

impl Input for Code {
    fn read(value: Value) -> Result<Self, String> {
        // A code that was sent as a JSON number has lost its leading zeros.
        let digits = if matches!(value, Value::Number(_)) { 6 } else { 0 };
        let code = Self::from_text(&format!("{:0>digits$}", value.into_numeral()?));
        let is_code = (6..=10).contains(&code.0.len()) && code.0.bytes().all(|byte| ALPHABET.contains(&byte));
        if is_code { Ok(code) } else { Err("must be a code of 6 to 10 digits or letters".into()) }
    }
}

/// Ten random symbols, in two groups.
pub(super) fn long_code() -> String {
    let group = || {
        (0..5)
            .filter_map(|_| ALPHABET.choose(&mut rand::rng()))
            .map(|byte| char::from(*byte))
            .collect::<String>()
    };
    format!("{}-{}", group(), group())
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CodePurpose {
    SignIn,
    Claim(PaymentId),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Mailbox {
    email: Email,
    purpose: CodePurpose,
    sent: Vec<SentCode>,
}

#[derive(Serialize, Deserialize)]
struct SentCode {
    /// `None` once it is used, or has been guessed at too often.
    digest: Option<Digest>,
    wrong_guesses: u32,
    expires_at: Timestamp,
}

fn key(email: &Email, purpose: CodePurpose) -> Key {
    match purpose {
        CodePurpose::SignIn => Key::sign_in_codes(email.as_str()),
        CodePurpose::Claim(payment) => Key::claim_codes(payment),
    }
}

impl Record for Mailbox {
    const TYPE: &'static str = "email_codes";

    fn key(&self) -> Key {
        key(&self.email, self.purpose)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        self.sent.last().map(|code| code.expires_at)
    }
}

impl Identity<'_> {
    /// Mails a code. The answer is the same whether or not the address belongs to a user.
    pub async fn send_code(self, email: &Email, purpose: CodePurpose) -> Result<()> {
        let (holder, ()) =
            tokio::try_join!(self.users.with_email(email), self.mail.admit_request_for(email))?;
        let plan = || async {
            let mut change = self.core.change();
            let mut mailbox = self.mailbox(email, purpose, change.now()).await?;
            // Only the owner can use sign-in codes up, and must not be locked out for having signed in.
            mailbox.sent.retain(|sent| sent.digest.is_some() || purpose != CodePurpose::SignIn);
            if let Some(oldest) = mailbox.sent.first().filter(|_| mailbox.sent.len() >= MAX_FRESH_CODES) {
                return Err(Error::too_many(
                    "codes were sent to this address",
                    oldest.expires_at.since(change.now()),
                ));
            }
            let (code, name, use_for) = match purpose {
                CodePurpose::SignIn => (long_code(), "sign-in", "sign in"),
                CodePurpose::Claim(_) => {
                    (format!("{:06}", rand::random_range(0..1_000_000)), "claim", "claim your payment")
                }
            };
            let digest = Some(self.digest(email, &Code::from_text(&code))?);
            mailbox.sent.push(SentCode {
                digest,
                wrong_guesses: 0,
                expires_at: change.now() + MINUTE * LIFETIME_MINUTES,
            });
            change.save(&mailbox);

            let mut message = EmailMessage::essential(format!("Your {} {name} code", self.core.brand().name))
                .paragraph(format!(
                    "Enter this code to {use_for}. It works once, for {LIFETIME_MINUTES} minutes."
                ))
                .code(code)
                .footnote("Never share this code. If you did not ask for it, ignore this message.");
            if holder.as_ref().is_some_and(|holder| holder.verified_email().is_none()) {
                message = message.paragraph(
                    "Someone registered this address without verifying it, and this code gives you a new account apart from theirs. \
                     If that was you, first verify the address while you are signed in.",
                );
            }
            self.mail.post_anonymous(&mut change, Recipient::Address(email.clone()), &message)?;
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Makes one guess. The verdict must not be revealed unless `change` commits, or guesses made at
    /// the same moment would go uncounted.
    pub(super) async fn guess_code(
        self,
        change: &mut Change,
        email: &Email,
        purpose: CodePurpose,
        code: &Code,
    ) -> Result<bool> {
        let mut mailbox = self.mailbox(email, purpose, change.now()).await?;
        let guess = Some(self.digest(email, code)?);
        let right = mailbox.sent.iter().any(|sent| sent.digest == guess);
        if right || (purpose != CodePurpose::SignIn && !mailbox.sent.is_empty()) {
            for sent in &mut mailbox.sent {
                sent.wrong_guesses += u32::from(!right);
                sent.digest.take_if(|_| right || sent.wrong_guesses >= TRIES_PER_CLAIM_CODE);
            }
            change.save(&mailbox);
        }
        Ok(right)
    }

    async fn mailbox(self, email: &Email, purpose: CodePurpose, now: Timestamp) -> Result<Stored<Mailbox>> {
        let empty = || Mailbox { email: email.clone(), purpose, sent: Vec::new() };
        let mut mailbox = self.core.store().get_or(&key(email, purpose), empty).await?;
        mailbox.sent.retain(|sent| sent.expires_at > now);
        Ok(mailbox)
    }

    fn digest(self, email: &Email, code: &Code) -> Result<Digest> {
        Ok(self.core.data_key()?.digest(&format!("{email} {}", code.0)))
    }
}
