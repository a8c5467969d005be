//! Making a draft, and what becomes of one that nobody confirms.

use futures::{StreamExt, TryStreamExt, stream};

use super::reading::Choices;
use super::review::Reviewed;
use super::source::{Remembered, Source, Upload};
use super::taken_rows::Redraft;
use super::{Payout, Payouts, Status, gas::Estimate};
use crate::base::error::{Error, Kind, Result};
use crate::base::{id::PayoutId, money::Usdc, time::HOUR};
use crate::kernel::due;
use crate::kernel::store::{DueIndex, Key, List, Row, Stored};
use crate::kernel::write::{Idempotency, IdempotencyKey, Plan};
use crate::platform::{rate_limit::RatePolicy, user::Name};
use crate::products::wallet::payout_row::{CHUNK_ROWS, Chunk, PayoutRow, RowStatus, Tally, clipped_to};
use crate::products::wallet::{api_key::Deed, chain::Network, email_payment::Lifetime};
use crate::products::wallet::{config::ClaimUrl, outflow::Payer, reference::Labels};

/// Even of the longest rows, they stay under a transaction's 4 MB.
const CHUNKS_PER_WRITE: u32 = 25;
const CONCURRENT_WRITES: usize = 4;
const CONCURRENT_DISCARDS: usize = 16;
const FILE_NAME_CHARS: usize = 100;
pub(super) const LIST_TAG: &str = "payouts";

pub struct NewPayout {
    pub upload: Upload,
    pub sheet: Option<String>,
    pub columns: Choices,
    pub name: Option<Name>,
    pub file_name: Option<String>,
    pub labels: Labels,
    pub lifetime: Lifetime,
    pub claim_url: ClaimUrl,
}

impl NewPayout {
    /// Of rows that Maya has put together, each as an item of the API.
    pub fn of_items(items: Vec<serde_json::Value>, network: Network, claim_url: ClaimUrl) -> Result<Self> {
        let upload = Upload::of_json(serde_json::json!({ "items": items }).to_string().into(), network)?;
        let (columns, labels, lifetime) = Default::default();
        Ok(Self { upload, sheet: None, columns, name: None, file_name: None, labels, lifetime, claim_url })
    }
}

impl Payout {
    /// Sets all that follows from its rows.
    pub(super) fn sum_up(&mut self, reviewed: &Reviewed, gas: Estimate) {
        let rows = &reviewed.rows;
        let amounts = || rows.iter().filter_map(|row| row.amount);
        let below_its_fee = |row: &PayoutRow| {
            (gas.for_row(row.address().is_none()) - row.amount.unwrap_or_default()).max(Usdc::ZERO)
        };
        (self.earlier_rows, self.rows) = (self.earlier_rows.max(self.rows), rows.len() as u32);
        self.email_rows = rows.iter().filter(|row| row.address().is_none()).count() as u32;
        (self.total, self.largest) = (amounts().sum(), amounts().max().unwrap_or_default());
        self.below_their_fees = rows.iter().map(below_its_fee).sum();
        self.price_rows(gas);
        (self.problem_count, self.warning_count) =
            (reviewed.problems().count() as u32, reviewed.warnings.len() as u32);
        self.has_row_references = rows.iter().any(|row| row.reference.is_some());
        self.digest = reviewed.digest.clone();
    }

    fn chunks(&self) -> u32 {
        self.rows.max(self.earlier_rows).div_ceil(CHUNK_ROWS)
    }
}

impl Payouts<'_> {
    /// Nothing is held, and a list with problems is a draft too.
    ///
    /// The rows are more than a transaction holds, so the payout is stored first, as validating. If the
    /// request dies after that, repeating it with its key finishes the draft.
    pub async fn create(
        self,
        by: Payer<'_>,
        new: NewPayout,
        key: Option<IdempotencyKey>,
    ) -> Result<PayoutId> {
        self.create_as(by, new, None, key).await
    }

    pub(super) async fn create_as(
        self,
        by: Payer<'_>,
        new: NewPayout,
        redraft: Option<&Redraft>,
        key: Option<IdempotencyKey>,
    ) -> Result<PayoutId> {
        let sender = by.user;
        self.users.admit_sender(sender).await?;
        self.config.rate_limits.limit_user(self.core, RatePolicy::PayoutDrafts, sender.id, "drafts").await?;
        let (now, parts) = (self.core.now(), new.upload.parts());
        let mut source = Source {
            payout: PayoutId::at(now),
            is_file: new.upload.is_file(),
            parts: parts.len() as u32,
            digest: new.upload.digest(),
            sheet: new.sheet,
            sheet_read: None,
            recalled: None,
            choices: new.columns,
            corrections: Vec::new(),
            removed: Vec::new(),
            samples: Vec::new(),
        };
        let (list, remembered) = self.read(by, new.upload, &mut source).await?;
        let (reviewed, gas) = tokio::join!(self.review(sender, source.payout, list), self.estimate_gas());
        let (reviewed, gas) = (reviewed?, gas.unwrap_or_else(|| self.assume_gas()));
        let request: Vec<_> =
            reviewed.rows.iter().map(|row| (&row.to, row.amount, &row.reference, &row.message)).collect();
        let idempotency = match new.lifetime {
            usual if usual == Lifetime::default() => {
                Idempotency::of(sender.id, key, "create payout", &(&new.labels, request))?
            }
            other => Idempotency::of(sender.id, key, "create payout", &(&new.labels, request, other))?,
        };

        // A browser may send the file's whole path.
        let file_name = new.file_name.as_deref().and_then(|path| path.rsplit(['/', '\\']).next());
        let mut payout = Payout {
            id: source.payout,
            sender: sender.id,
            status: Status::Validating,
            labels: by.signing(&new.labels),
            name: new.name,
            file_name: file_name
                .map(|name| clipped_to(name, FILE_NAME_CHARS))
                .filter(|name| !name.is_empty()),
            version: 0,
            changed_by: Default::default(),
            hands: by.hands(),
            confirmed_by: None,
            lifetime: new.lifetime,
            dated: None,
            reminded_at: None,
            earlier_rows: 0,
            rows: 0,
            email_rows: 0,
            total: Usdc::ZERO,
            largest: Usdc::ZERO,
            below_their_fees: Usdc::ZERO,
            max_fees: Usdc::ZERO,
            gas,
            problem_count: 0,
            warning_count: 0,
            has_row_references: false,
            digest: reviewed.digest.clone(),
            claim_url: new.claim_url,
            funds: None,
            needs_approval: false,
            decision: None,
            progress: None,
            created_at: now,
            confirmed_at: None,
            lapses_at: Some(now + HOUR),
            has_lapsed: false,
            finished_at: None,
        };
        payout.sum_up(&reviewed, gas);
        let plan = || async {
            let (mut change, id) = self.plan_create(&payout, &reviewed, &source, remembered.as_ref()).await?;
            by.does(self.core, &mut change, Deed::Drafted, id).await?;
            if let Some(redraft) = redraft {
                self.note_redraft(&mut change, redraft, id).await?;
            }
            Ok((change, id))
        };
        let id = self.core.write_once(idempotency, plan).await?;
        let stored = if id == payout.id { payout } else { self.stored(id).await?.into_inner() };
        if (stored.status, stored.version) == (Status::Validating, 0) {
            // A repeat of the request can bring the same rows in another file.
            let is_same = |first: Stored<Source>| first.digest == source.digest;
            if id == source.payout
                || self.core.store().get(&Key::payout_source(id)).await?.is_some_and(is_same)
            {
                self.store_parts(id, parts).await?;
            }
            self.store_rows(&stored, &reviewed.rows).await?;
        }
        Ok(id)
    }

    async fn plan_create(
        self,
        payout: &Payout,
        reviewed: &Reviewed,
        source: &Source,
        remembered: Option<&Remembered>,
    ) -> Plan<PayoutId> {
        let mut change = self.core.change();
        if let Some(reference) = &payout.labels.reference {
            // With problems it takes none, but a repeat is still told.
            let mut unwritten = self.core.change();
            let change = if payout.problem_count == 0 { &mut change } else { &mut unwritten };
            reference.take(self.core, change, payout.sender, payout.id).await?;
        }
        change.insert(payout);
        change.insert(&reviewed.record(payout.id));
        change.insert(source);
        remembered.into_iter().for_each(|remembered| change.overwrite(remembered));
        change.add_to_list(&List::payouts(payout.sender), payout.id, LIST_TAG);
        Ok((change, payout.id))
    }

    /// Writes the rows of one version, and then makes that a draft unless another has taken its place.
    pub(super) async fn store_rows(self, of: &Payout, rows: &[PayoutRow]) -> Result<()> {
        let writes: Vec<_> = (0..of.chunks())
            .step_by(CHUNKS_PER_WRITE as usize)
            .map(|first| self.core.write(move || self.plan_chunks(of, first, rows)))
            .collect();
        stream::iter(writes).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        let plan = || async {
            let (mut change, mut payout) = (self.core.change(), self.stored(of.id).await?);
            if (payout.status, payout.version) == (Status::Validating, of.version) {
                let counted = if of.version == 0 {
                    0
                } else {
                    Tally::read(self.core, of.id).await?.of(RowStatus::Pending)
                };
                payout.move_to(&mut change, Status::Draft)?;
                // A change does not put off its end, since its upload is not kept longer.
                payout.lapses_at = of.lapses_at.filter(|_| of.version > 0).or(payout.lapses_at);
                change.save(&payout);
                let more = i128::from(payout.rows) - i128::from(counted);
                change.count(Tally::count(of.id).plus(&RowStatus::Pending.to_string(), more));
            }
            Ok((change, ()))
        };
        let outcome = self.core.write(plan).await;
        // It was deleted meanwhile, perhaps before these rows were written.
        if outcome.as_ref().is_err_and(|error| error.kind == Kind::NotFound) {
            self.discard_rows(of).await?;
        }
        outcome
    }

    /// A chunk only ever takes a later version, so a slow request cannot put back a row that was changed or paid.
    async fn plan_chunks(self, of: &Payout, first: u32, rows: &[PayoutRow]) -> Plan<()> {
        let (mut change, payout, version) = (self.core.change(), of.id, of.version);
        let numbers = first..of.chunks().min(first + CHUNKS_PER_WRITE);
        // They are written together, so of a new payout the first tells for all.
        let keys = numbers
            .clone()
            .take(if version == 0 { 1 } else { usize::MAX })
            .map(|number| Key::payout_chunk(payout, number));
        let mut earlier = self.core.store().get_many::<Chunk>(keys.collect()).await?;
        if earlier.iter().all(|chunk| chunk.version < version) {
            for number in numbers {
                let rows = rows.chunks(CHUNK_ROWS as usize).nth(number as usize).unwrap_or_default().into();
                let new = Chunk { payout, number, version, rows };
                match earlier.iter_mut().find(|chunk| chunk.number == number) {
                    Some(chunk) => {
                        **chunk = new;
                        change.save(chunk);
                    }
                    None => change.save(&Stored::new(new)),
                }
            }
        }
        Ok((change, ()))
    }

    /// Takes away a payout that was never confirmed, with its rows and its file.
    pub async fn delete(self, by: Payer<'_>, id: PayoutId) -> Result<()> {
        let plan = || async {
            let (mut change, mut payout) = (self.core.change(), self.sent_by(by.user.id, id).await?);
            by.does(self.core, &mut change, Deed::Deleted, id).await?;
            if payout.confirmed_at.is_some() {
                return Err(Error::conflict(
                    "PAYOUT_CONFIRMED",
                    "This payout was confirmed, so it stays on record. You can cancel what is not yet paid",
                ));
            } else if payout.finished_at.is_none() {
                payout.end_unstarted(&mut change, Status::Cancelled)?;
                change.save(&payout);
            }
            Ok((change, payout.into_inner()))
        };
        self.discard(&self.core.write(plan).await?).await
    }

    /// Starts the payouts whose date has come, ends those that have waited too long, wakes those that are held up, and says how many were due.
    pub async fn lapse(self) -> Result<usize> {
        due::work_through(self.core, DueIndex::Payouts, |payout: Payout| async move {
            match payout.discards_at() {
                Some(_) => self.discard(&payout).await,
                None if payout.status_at(self.core.now()) == Status::Scheduled => {
                    self.release(payout.id).await
                }
                None if payout.is_asleep() => self.core.write(|| self.plan_wake(payout.id)).await,
                None => self.core.write(|| self.plan_lapse(payout.id)).await,
            }
        })
        .await
    }

    async fn plan_lapse(self, id: PayoutId) -> Plan<()> {
        let mut change = self.core.change();
        let mut payout = self.stored(id).await?;
        if payout.lapses_at.is_some_and(|at| at <= change.now()) {
            if payout.confirmed_at.is_some() {
                self.tell_sender(&mut change, &payout, payout.lapse_notice())?;
            }
            payout.has_lapsed = true;
            payout.end_unstarted(&mut change, Status::Cancelled)?;
            change.save(&payout);
        }
        Ok((change, ()))
    }

    async fn discard_rows(self, payout: &Payout) -> Result<()> {
        let source = self.core.store().get::<Source>(&Key::payout_source(payout.id)).await?;
        let chunks = (0..payout.chunks()).map(|chunk| Key::payout_chunk(payout.id, chunk));
        let keys = Vec::from_iter(chunks.chain(source.iter().flat_map(|source| source.part_keys())));
        let discards: Vec<_> = keys.iter().map(|key| self.core.store().discard(key)).collect();
        stream::iter(discards).buffer_unordered(CONCURRENT_DISCARDS).try_collect().await
    }

    /// The payout goes last, so that it is due until everything else has gone.
    async fn discard(self, payout: &Payout) -> Result<()> {
        self.discard_rows(payout).await?;
        let plan = || async {
            let mut change = self.core.change();
            let list = List::payouts(payout.sender);
            change.remove_from_list(&list, &Row::new(list.rows().key(payout.id), payout.id, LIST_TAG));
            change.delete(Key::payout_review(payout.id));
            change.delete(Key::payout_source(payout.id));
            change.delete(Key::payout_counts(payout.id));
            change.delete_once(Key::payout(payout.id), Error::not_found("Payout"));
            Ok((change, ()))
        };
        self.core.write(plan).await
    }
}
