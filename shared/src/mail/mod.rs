//! Mail: posted with the change that it reports, and delivered through SES by the email worker.
//!
//! SES has no idempotency, so a worker that dies just after sending makes a mail arrive twice.

mod letter;
mod log;
mod opt_out;
mod preflight;
mod ses;
mod trouble;

pub use letter::{Letter, MailKind};
pub use log::{LoggedMail, MailFilter, MailStatus, Shown};
pub use opt_out::Reach;
use serde::{Deserialize, Serialize};
pub(crate) use trouble::forget_trouble;
pub use trouble::{Trouble, TroubleKind};

use crate::{
    App, Result,
    id::{MailId, UserId},
    identity::{Email, User},
    occasion::Occasion,
    outbox::{Queue, Work},
    secret::Sealed,
    store::Reader,
    write::Change,
};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<log::LoggedMail>(), Reader::of::<opt_out::OptOut>(), Reader::of::<trouble::Trouble>()];

/// SES repeats this tag in its reports, which ties a bounce to its mail.
const TAG: &str = "maya-mail";

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Recipient {
    /// Their address may be unverified, and so a stranger's: send it nothing that opens anything.
    User(UserId),
    /// Whoever reads this address, user or not.
    Address(Email),
    /// The same, but only if a user has the address.
    Holder(Email),
    /// The same, but only if that user has not verified it.
    Unverified(Email),
}

#[derive(Serialize, Deserialize)]
pub struct Delivery {
    id: MailId,
    occasion: Option<Occasion>,
    to: Recipient,
    /// A letter can hold a code or a claim link.
    letter: Sealed,
}

impl Work for Delivery {
    const QUEUE: Queue = Queue::Email;
}

pub struct Mail<'a>(&'a App);

impl App {
    pub fn mail(&self) -> Mail<'_> {
        Mail(self)
    }
}

impl Mail<'_> {
    pub fn post(&self, change: &mut Change, to: Recipient, letter: &Letter) -> Result<()> {
        let letter = self.0.data_key().seal_json(letter)?;
        change.enqueue(&Delivery { id: MailId::at(change.now()), occasion: Occasion::current(), to, letter })
    }

    /// For a worker, which may run twice. Once a letter with this `id` has gone, no other does.
    pub(crate) async fn post_as(
        &self,
        id: MailId,
        occasion: Option<Occasion>,
        to: Recipient,
        letter: &Letter,
    ) -> Result<()> {
        self.0.hand_on(&Delivery { id, occasion, to, letter: self.0.data_key().seal_json(letter)? }).await
    }

    pub async fn deliver(&self, delivery: Delivery) -> Result<()> {
        let logged = self.logged(delivery.id).await?;
        if logged.is_some_and(|logged| logged.delivery != MailStatus::Pending) {
            return Ok(());
        }
        let letter: Letter = self.0.data_key().open_json(&delivery.letter)?;
        let letter = letter.linked_to(self.0.config().public_url.as_ref());
        let Some((address, user)) = self.address_for(delivery.to.clone()).await? else { return Ok(()) };
        let outcome = match self.reach(&address, user.as_ref()).await? {
            Reach::Everything => self.send(delivery.id, &address, &letter).await,
            Reach::OptedOut | Reach::Complained if letter.essential => {
                self.send(delivery.id, &address, &letter).await
            }
            // Nothing has gone wrong, so the log hears of it only if someone is waiting for it.
            Reach::OptedOut if letter.fallback.is_none() => return Ok(()),
            Reach::OptedOut | Reach::Complained | Reach::Bounced => Ok(MailStatus::Failed),
        };
        self.log(
            &delivery,
            (&address, user.as_ref()),
            &letter,
            outcome.clone().unwrap_or(MailStatus::Pending),
        )
        .await?;
        outcome.map(drop)
    }

    async fn address_for(&self, recipient: Recipient) -> Result<Option<(Email, Option<User>)>> {
        let identity = self.0.identity();
        let user = match &recipient {
            Recipient::User(id) => Some(identity.user(*id).await?),
            Recipient::Address(email) | Recipient::Holder(email) | Recipient::Unverified(email) => {
                identity.user_with_email(email).await?
            }
        };
        let address = match recipient {
            Recipient::User(_) => user.as_ref().map(|user| user.email.clone()),
            Recipient::Address(email) => Some(email),
            Recipient::Holder(email) => user.as_ref().map(|_| email),
            Recipient::Unverified(email) => {
                user.as_ref().filter(|user| user.verified_email().is_none()).map(|_| email)
            }
        };
        Ok(address.filter(Email::is_real).map(|address| (address, user)))
    }
}
