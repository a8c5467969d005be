//! Reversing an entry that was a mistake. One admin asks, and another decides.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::BackOffice;
use crate::base::error::{Error, Result};
use crate::base::id::{EntryId, Id, MovementId, PlayerTransactionId, TransferId, UserId};
use crate::base::input::{Input, Note, Seen, Value, one_of};
use crate::base::{money::Book, money::Currency, time::Timestamp};
use crate::kernel::ledger::{self, Entry};
use crate::kernel::store::{Key, List, Page, PageRequest, Record, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::user::{User, UserStatus};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::products::prizes::{self, PlayerTransaction};
use crate::products::vault::{self, Movement};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum CorrectionStatus {
    Pending,
    Approved,
    Rejected,
}
one_of!(CorrectionStatus);

/// An entry has at most one. One that was rejected makes way for the next.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Correction {
    pub entry: Entry,
    pub reason: Note,
    pub status: CorrectionStatus,
    pub requested_by: UserId,
    pub requested_at: Timestamp,
    pub decided_by: Option<UserId>,
    pub reversal: Option<EntryId>,
}

impl Record for Correction {
    const TYPE: &'static str = "correction";

    fn key(&self) -> Key {
        Key::correction(self.entry.id)
    }
}

/// The id of a ledger entry, or of the vault or prizes transaction that posted it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Mistake(String);

impl Input for Mistake {
    fn read(value: Value) -> Result<Self, String> {
        crate::base::input::plain_text(&value.into_text()?, 64).map(Self)
    }
}

fn irreversible(why: &str) -> Error {
    Error::conflict("NOT_REVERSIBLE", why)
}

const ON_THE_CHAIN: &str =
    "USDC is on the chain, where nothing can be reversed. Ask its recipient to send it back";

/// What an entry was for.
enum Origin {
    Vault(Box<Movement>),
    Prizes(Box<PlayerTransaction>),
}

impl BackOffice<'_> {
    pub async fn corrections(
        self,
        _: &Staff<need::ReadTransactions>,
        status: Option<CorrectionStatus>,
        page: PageRequest<EntryId>,
    ) -> Result<Page<Correction>> {
        let wanted = |tag: &str| status.is_none_or(|status| status.to_string() == tag);
        self.core.store().page(&List::corrections(), wanted, page, Key::correction).await
    }

    pub async fn request_correction(
        self,
        staff: &Staff<need::CorrectLedger>,
        mistake: Mistake,
        reason: Note,
    ) -> Result<Correction> {
        let entry = self.entry_named(&mistake.0).await?;
        self.origin_of(&entry).await?;
        let plan = || async {
            let mut change = self.core.change();
            let asked = Correction {
                entry: entry.clone(),
                reason: reason.clone(),
                status: CorrectionStatus::Pending,
                requested_by: staff.caller.user.id,
                requested_at: change.now(),
                decided_by: None,
                reversal: None,
            };
            let earlier = self.core.store().get::<Correction>(&asked.key()).await?;
            let tag = asked.status.to_string();
            let mut correction = match earlier {
                None => {
                    change.add_to_list(&List::corrections(), entry.id, &tag);
                    Stored::new(asked.clone())
                }
                Some(earlier) if earlier.status == CorrectionStatus::Rejected => {
                    change.retag_in_list(&List::corrections(), entry.id, &earlier.status.to_string(), &tag);
                    earlier
                }
                Some(earlier) if earlier.status == CorrectionStatus::Approved => {
                    return Err(ledger::already_reversed());
                }
                Some(_) => {
                    return Err(Error::conflict(
                        "ALREADY_REQUESTED",
                        "Its reversal is waiting for a second admin",
                    ));
                }
            };
            *correction = asked;
            change.save(&correction);
            staff.audit(
                &mut change,
                Action::CorrectionRequested,
                Target::Entry(entry.id),
                &(),
                &json!({ "reason": reason }),
            )?;
            Ok((change, correction.into_inner()))
        };
        self.core.write(plan).await
    }

    /// Whoever asked may reject, which takes the request back. A request's version is its time.
    pub async fn decide_correction(
        self,
        staff: &Staff<need::CorrectLedger>,
        id: EntryId,
        approves: bool,
        seen: &Seen,
        key: Option<IdempotencyKey>,
    ) -> Result<Correction> {
        let read = || async {
            self.core
                .store()
                .get::<Correction>(&Key::correction(id))
                .await?
                .ok_or_else(|| Error::not_found("Correction"))
        };
        let parties: Vec<_> = read().await?.entry.user_postings().map(|posting| posting.user).collect();
        let by = staff.caller.user.id;
        let plan = || async {
            let (mut change, mut correction) = (self.core.change(), read().await?);
            seen.require("This request", correction.requested_at)?;
            if correction.status != CorrectionStatus::Pending {
                return Err(Error::conflict(
                    "ALREADY_DECIDED",
                    format!("This correction is already {}", correction.status),
                ));
            }
            if approves && (correction.requested_by == by || parties.contains(&by)) {
                return Err(Error::forbidden(
                    "SECOND_ADMIN_REQUIRED",
                    "It needs an admin who did not ask for it, and whose money it is not",
                ));
            }
            let (status, action) = match approves {
                true => (CorrectionStatus::Approved, Action::CorrectionApproved),
                false => (CorrectionStatus::Rejected, Action::CorrectionRejected),
            };
            if approves {
                correction.reversal = Some(self.reverse(&mut change, &correction.entry).await?);
            }
            change.retag_in_list(
                &List::corrections(),
                id,
                &correction.status.to_string(),
                &status.to_string(),
            );
            (correction.status, correction.decided_by) = (status, Some(by));
            change.save(&correction);
            staff.audit(
                &mut change,
                action,
                Target::Entry(id),
                &(),
                &json!({ "reversal": correction.reversal }),
            )?;
            Ok((change, correction.into_inner()))
        };
        self.app
            .vault()
            .write(&parties, Idempotency::of(by, key, "decide on correction", &(id, approves))?, plan)
            .await
    }

    /// The change fails if a user no longer has what they were given.
    async fn reverse(self, change: &mut Change, mistaken: &Entry) -> Result<EntryId> {
        let reversal = ledger::reverse(change, mistaken)?;
        match self.origin_of(mistaken).await? {
            Origin::Vault(movement) => vault::record_correction(change, &movement, &reversal)?,
            Origin::Prizes(transaction) => prizes::record_correction(change, &transaction)?,
        }
        let mut users: Vec<_> = reversal.user_postings().map(|posting| posting.user).collect();
        users.dedup();
        for id in users {
            let user = self.core.store().require::<User>(&Key::user(id)).await?;
            if user.status == UserStatus::Deleted {
                return Err(irreversible("One of its users has been deleted"));
            }
            change.rely_on(&user);
            let own = reversal.user_postings().filter(|posting| posting.user == id);
            let amounts: Vec<_> = own
                .map(|posting| {
                    format!("{}{}", if posting.amount.minor > 0 { "+" } else { "" }, posting.amount)
                })
                .collect();
            let message = EmailMessage::announcement("We have corrected your balance")
                .paragraph(format!(
                    "A transaction of {} was a mistake, and has been reversed: {}.",
                    mistaken.at.spelled_out(),
                    amounts.join(", ")
                ))
                .paragraph("If you have a question about this, contact support.");
            self.app.mail().post(change, Recipient::User(id), &message)?;
        }
        Ok(reversal.id)
    }

    async fn origin_of(self, entry: &Entry) -> Result<Origin> {
        let store = self.core.store();
        let origin = if entry.postings.iter().any(|posting| posting.amount.currency.book() == Book::Wallet) {
            return Err(irreversible(ON_THE_CHAIN));
        } else if let Ok(id) = entry.reference.parse() {
            store
                .get::<Movement>(&Key::movement(id))
                .await?
                .map(|movement| Origin::Vault(movement.into_inner().into()))
        } else if let Ok(id) = entry.reference.parse() {
            store
                .get::<PlayerTransaction>(&Key::player_transaction(id))
                .await?
                .map(|found| Origin::Prizes(found.into_inner().into()))
        } else {
            None
        };
        let obstacle = match &origin {
            _ if entry.user_postings().next().is_none() => Some("It changes no user's balance"),
            Some(Origin::Vault(movement)) => movement.why_irreversible(),
            Some(Origin::Prizes(transaction)) => transaction.why_irreversible(),
            None => None,
        };
        match (obstacle, origin) {
            (Some(why), _) => Err(irreversible(why)),
            (None, origin) => origin.ok_or_else(|| irreversible("It is a correction itself")),
        }
    }

    async fn entry_named(self, name: &str) -> Result<Entry> {
        let (store, ledger) = (self.core.store(), self.app.ledger());
        if let Ok(id) = name.parse()
            && let Some(entry) = store.get::<Entry>(&Key::entry(id)).await?
        {
            return Ok(entry.into_inner());
        }
        let entry = if let Ok(id) = name.parse::<MovementId>()
            && let Some(movement) = store.get::<Movement>(&Key::movement(id)).await?
        {
            ledger.entry_for(&id.to_string(), movement.user, movement.amount.currency, id.made_at()).await?
        } else if let Ok(id) = name.parse::<PlayerTransactionId>()
            && let Some(transaction) = store.get::<PlayerTransaction>(&Key::player_transaction(id)).await?
        {
            let moved = transaction.change.amounts().into_iter().find(|amount| amount.minor != 0);
            ledger
                .entry_for(
                    &id.to_string(),
                    transaction.user,
                    moved.map_or(Currency::Gbp, |amount| amount.currency),
                    id.made_at(),
                )
                .await?
        } else if name.starts_with("txn_") && name.parse::<TransferId>().is_ok() {
            return Err(irreversible(ON_THE_CHAIN));
        } else {
            return Err(Error::not_found("Entry or transaction"));
        };
        entry.ok_or_else(|| irreversible("It has moved no money"))
    }
}
