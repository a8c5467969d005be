//! Reading payouts: their totals, their rows and the report.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, future::try_join_all};
use strum::VariantArray;

use super::{Payout, Payouts, Status, reading::Reading, review::Review};
use crate::base::{error::Error, error::Result, id::PayoutId, id::UserId, money::Usdc};
use crate::kernel::store::{Key, List, Page, PageRequest, Range, Row, Stored};
use crate::platform::{access::Staff, access::need, team::Right, user::User};
use crate::products::wallet::payout_row::{CHUNK_ROWS, Chunk, PayoutRow, Remark, RowStatus, Tally};
use crate::products::wallet::{
    chain::Address, outflow::Payer, outflow::Preview, outflow::Way, transfer::Transfer,
};

/// What fits in one response. Every row still shows its own.
const MAX_PROBLEMS: usize = 20_000;
const MAX_PROBLEM_BYTES: usize = 2_500_000;
const RECENT_PAYOUTS: u32 = 40;
const COMPARED_PAYOUTS: usize = 3;
const MAX_AWAITING: usize = 20;
const CHUNKS_PER_READ: u32 = 100;

/// Who is asking.
#[derive(Clone, Copy)]
pub enum Viewer<'a> {
    /// Sees their own payouts. Without a key, also those that they were asked to approve.
    User(Payer<'a>),
    Staff(&'a Staff<need::ReadTransactions>),
}

pub struct Summary {
    pub payout: Payout,
    pub sender: User,
    pub status: Status,
    /// Only the statuses that some row has.
    pub counts: BTreeMap<RowStatus, u64>,
    pub fees: Usdc,
    /// The first of them, unless [`Payouts::all_problems`] has filled in the rest.
    pub problems: Vec<Remark>,
    pub warnings: Vec<Remark>,
    /// For one from a file that is read by itself.
    pub reading: Option<Reading>,
    /// For a draft that is read by itself: what confirming it now would meet.
    pub preview: Option<Preview>,
    /// See [`Tally::ended`].
    ended: Option<(Usdc, Usdc)>,
}

/// A payout's total, without fees, in three parts.
pub struct Amounts {
    pub paid: Usdc,
    /// For an approver, for its date, for the chain or for a claim.
    pub waiting: Usdc,
    /// To the sender's balance.
    pub returned: Usdc,
}

impl Summary {
    /// The other payout that pays this list, or has paid it.
    pub fn repeats(&self) -> Option<PayoutId> {
        self.warnings.first()?.payout_id
    }

    /// Whether its sender still has to say how its file is read. Its rows and its total mean little until then.
    pub fn awaits_a_choice(&self) -> bool {
        self.status == Status::Draft && self.problems.first().is_some_and(|problem| problem.row.is_none())
    }

    pub fn count(&self, status: RowStatus) -> u64 {
        self.counts.get(&status).copied().unwrap_or_default()
    }

    /// What has arrived. `None` for a payout of format 3, which [`Payouts::amounts`] has to read for that.
    pub fn paid(&self) -> Option<Usdc> {
        self.ended.map(|(paid, _)| paid)
    }

    /// It waited too long, and nobody cancelled it.
    pub fn has_lapsed(&self) -> bool {
        self.status == Status::Cancelled && (self.payout.has_lapsed || self.payout.lapses_at.is_some())
    }

    pub fn is_paid_in_full(&self) -> bool {
        self.count(RowStatus::Paid) == u64::from(self.payout.rows)
    }

    /// How many rows need nothing more from Maya: those that have ended, or wait for their recipient.
    pub fn rows_done(&self) -> u64 {
        self.counts.values().sum::<u64>() - self.count(RowStatus::Pending)
    }

    /// Whether its rows are moving by themselves.
    pub fn is_under_way(&self) -> bool {
        self.status == Status::Validating || (self.payout.has_started() && self.count(RowStatus::Pending) > 0)
    }

    /// The rows of a payout that ended before it started were never rewritten.
    pub(super) fn shown(&self, status: RowStatus) -> RowStatus {
        let never_started =
            !self.payout.has_started() && matches!(self.status, Status::Cancelled | Status::Rejected);
        if never_started && status == RowStatus::Pending { RowStatus::Cancelled } else { status }
    }
}

impl Payouts<'_> {
    /// A payout that is not for `viewer` to see answers as one that does not exist.
    pub async fn find(self, viewer: Viewer<'_>, id: PayoutId) -> Result<Summary> {
        let payout = self.stored(id).await?.into_inner();
        let sender = match viewer {
            Viewer::User(Payer { user, .. }) if user.id == payout.sender => user.clone(),
            _ => self.users.get(payout.sender).await?,
        };
        let may_see = match viewer {
            Viewer::Staff(_) => true,
            Viewer::User(Payer { user, .. }) if user.id == payout.sender => true,
            Viewer::User(Payer { user, key, .. }) => {
                key.is_none()
                    && payout.needs_approval
                    && self.approvals().policy(payout.sender).await?.has_approver(&sender, user)
            }
        };
        if may_see { self.summary(payout, sender, true).await } else { Err(Error::not_found("Payout")) }
    }

    /// The same, with the preview if it is a draft.
    pub async fn examine(self, viewer: Payer<'_>, id: PayoutId) -> Result<Summary> {
        let mut summary = self.find(Viewer::User(viewer), id).await?;
        if summary.status == Status::Draft {
            // A key that cannot confirm it leaves that to its owner, whom its budget does not bind.
            let payer = Payer { key: viewer.key.filter(|key| key.require(Right::Pay).is_ok()), ..viewer };
            summary.preview =
                Some(self.outflows().preview(&summary.payout.outflow(payer, Way::Payout)).await?);
        }
        Ok(summary)
    }

    /// Newest first.
    pub async fn list(self, sender: &User, page: PageRequest<PayoutId>) -> Result<Page<Summary>> {
        self.summaries(&List::payouts(sender.id), page).await
    }

    /// Those of a sender that wait for an approver, for whoever is known to be one.
    pub async fn awaiting_approval(self, sender: UserId) -> Result<Vec<Payout>> {
        let store = self.core.store();
        let rows = store.in_order::<Row>(&Range::awaiting_approval(sender), None, MAX_AWAITING);
        let ids: Vec<_> = rows.take(MAX_AWAITING).map_ok(|row| row.id).try_collect().await?;
        let mut payouts: Vec<Payout> = store.get_by_ids(&ids, Key::payout).await?;
        payouts.retain(|payout| payout.status_at(self.core.now()) == Status::AwaitingApproval);
        Ok(payouts)
    }

    /// Where the money of one that has been confirmed is now.
    pub async fn amounts(self, summary: &Summary) -> Result<Amounts> {
        let (payout, total) = (&summary.payout, summary.payout.total);
        let (paid, returned) = match summary.ended {
            _ if !payout.has_started() => (
                Usdc::ZERO,
                if matches!(summary.status, Status::AwaitingApproval | Status::Scheduled) {
                    Usdc::ZERO
                } else {
                    total
                },
            ),
            Some(ended) => ended,
            None => {
                let rows = self.all_rows(payout).await?;
                let sum = |is_paid| {
                    let ended = rows.iter().filter(|row| !row.status.is_open());
                    ended
                        .filter(|row| (row.status == RowStatus::Paid) == is_paid)
                        .filter_map(|row| row.amount)
                        .sum()
                };
                (sum(true), sum(false))
            }
        };
        Ok(Amounts { paid, waiting: total - paid - returned, returned })
    }

    /// Everyone's, newest first.
    pub async fn confirmed(
        self,
        _: &Staff<need::ReadTransactions>,
        page: PageRequest<PayoutId>,
    ) -> Result<Page<Summary>> {
        self.summaries(&List::confirmed_payouts(), page).await
    }

    async fn summaries(self, list: &List, page: PageRequest<PayoutId>) -> Result<Page<Summary>> {
        let Page { items, place } = self.core.store().page(list, |_| true, page, Key::payout).await?;
        let items: Vec<Payout> = items;
        let senders = self.users.get_many(items.iter().map(|payout| payout.sender).collect()).await?;
        let summary =
            |payout: Payout| Some(self.summary(payout.clone(), senders.get(&payout.sender)?.clone(), false));
        Ok(Page {
            items: try_join_all(items.into_iter().filter_map(summary).collect::<Vec<_>>()).await?,
            place,
        })
    }

    pub(super) async fn summary(
        self,
        mut payout: Payout,
        sender: User,
        with_reading: bool,
    ) -> Result<Summary> {
        let (key, has_remarks) =
            (Key::payout_review(payout.id), payout.problem_count + payout.warning_count > 0);
        let review = async {
            if has_remarks || with_reading { self.core.store().get::<Review>(&key).await } else { Ok(None) }
        };
        let (tally, repeat, review) =
            tokio::try_join!(Tally::read(self.core, payout.id), self.repeat_of(&payout), review)?;
        let parts = |Review { problems, warnings, reading, .. }| (problems, warnings, reading);
        let (problems, mut warnings, reading) = review.map(Stored::into_inner).map(parts).unwrap_or_default();
        let status = payout.status_at(self.core.now());
        // One that has ended without starting repeats nothing.
        if let Some(repeat) = repeat.filter(|_| payout.has_started() || payout.finished_at.is_none()) {
            warnings.insert(0, repeat);
            payout.warning_count += 1;
        }
        let mut summary = Summary {
            payout,
            sender,
            status,
            counts: BTreeMap::new(),
            fees: tally.fees(),
            problems,
            warnings,
            reading: reading.filter(|_| with_reading),
            preview: None,
            ended: tally.ended(),
        };
        let statuses = RowStatus::VARIANTS.iter().filter(|status| tally.of(**status) > 0);
        summary.counts = statuses.map(|status| (summary.shown(*status), tally.of(*status))).collect();
        Ok(summary)
    }

    pub async fn all_problems(self, mut summary: Summary) -> Result<Summary> {
        if summary.problems.len() < summary.payout.problem_count as usize
            && summary.status != Status::Validating
        {
            let rows = self.all_rows(&summary.payout).await?;
            let mut bytes = 0;
            let fits = |problem: &Remark| {
                bytes += problem.message.len() + problem.cell.as_ref().map_or(0, String::len);
                bytes < MAX_PROBLEM_BYTES
            };
            summary.problems.retain(|problem| problem.row.is_none());
            summary
                .problems
                .extend(rows.into_iter().flat_map(|row| row.problems).take(MAX_PROBLEMS).take_while(fits));
        }
        Ok(summary)
    }

    /// All of them, in the order of the list.
    pub async fn rows(self, summary: &Summary) -> Result<Vec<PayoutRow>> {
        let rows = self.all_rows(&summary.payout).await?.into_iter();
        Ok(rows.map(|row| PayoutRow { status: summary.shown(row.status), ..row }).collect())
    }

    /// In the order of the list. A cursor is the position of the last row of the page before.
    pub async fn items(
        self,
        summary: &Summary,
        status: Option<RowStatus>,
        page: PageRequest<u32>,
    ) -> Result<Page<PayoutRow>> {
        let total = status.map_or(summary.counts.values().sum(), |status| summary.count(status));
        let offset = u32::try_from(page.offset()).unwrap_or(u32::MAX);
        let after_cursor = page.cursor().map_or(0, |cursor| cursor.saturating_add(1));
        // Without a filter, a page's rows are where its number says.
        let (first, mut skipped, chunks_per_read) = match status {
            None => (after_cursor.saturating_add(offset), 0, page.size() as u32 / CHUNK_ROWS + 2),
            Some(_) => (after_cursor, offset, CHUNKS_PER_READ),
        };
        let mut found = Vec::new();
        let mut chunk = first / CHUNK_ROWS;
        while total > 0 && found.len() <= page.size() && chunk < summary.payout.rows.div_ceil(CHUNK_ROWS) {
            for (index, mut row) in self.rows_in(&summary.payout, chunk..chunk + chunks_per_read).await? {
                row.status = summary.shown(row.status);
                match (index >= first && status.is_none_or(|status| status == row.status), skipped) {
                    (false, _) => {}
                    (true, 0) => found.push((index, row)),
                    (true, _) => skipped -= 1,
                }
            }
            chunk += chunks_per_read;
        }
        Ok(page.of(found, total, |(index, _)| index.to_string()).map(|(_, row)| row))
    }

    /// The addresses in the sender's last few payouts that paid any.
    pub(super) async fn recently_paid(self, sender: UserId) -> Result<Vec<Address>> {
        let newest = self.newest(sender).await?;
        let paid = newest.iter().filter(|payout| payout.has_started() && payout.email_rows < payout.rows);
        let rows =
            try_join_all(paid.take(COMPARED_PAYOUTS).map(|payout| self.all_rows(payout)).collect::<Vec<_>>())
                .await?;
        Ok(rows
            .iter()
            .flatten()
            .filter(|row| row.status == RowStatus::Paid)
            .filter_map(PayoutRow::address)
            .collect())
    }

    pub(super) async fn newest(self, sender: UserId) -> Result<Vec<Payout>> {
        let page = PageRequest::first(RECENT_PAYOUTS);
        Ok(self.core.store().page(&List::payouts(sender), |_| true, page, Key::payout).await?.items)
    }

    pub(super) async fn all_rows(self, payout: &Payout) -> Result<Vec<PayoutRow>> {
        Ok(self.rows_in(payout, 0..u32::MAX).await?.into_iter().map(|(_, row)| row).collect())
    }

    /// The rows of these chunks, each with its index.
    async fn rows_in(self, payout: &Payout, chunks: std::ops::Range<u32>) -> Result<Vec<(u32, PayoutRow)>> {
        let chunks = chunks.start..chunks.end.min(payout.rows.div_ceil(CHUNK_ROWS));
        let chunks = self
            .core
            .store()
            .get_many::<Chunk>(chunks.map(|chunk| Key::payout_chunk(payout.id, chunk)).collect())
            .await?;
        Ok(chunks
            .into_iter()
            .map(|chunk| chunk.into_inner())
            .flat_map(|chunk| (chunk.number * CHUNK_ROWS..).zip(chunk.rows))
            .collect())
    }

    /// For reconciliation: what is wrong with a payout's books, if anything. `None` also if it moved while it was read.
    pub(crate) async fn audit(self, id: PayoutId) -> Result<Option<String>> {
        let read = || async { tokio::try_join!(self.stored(id), Tally::read(self.core, id)) };
        let (payout, tally) = read().await?;
        let Some(funds) = payout.funds.as_ref().filter(|_| payout.has_started()) else { return Ok(None) };
        let rows = self.all_rows(&payout).await?;
        let (again, tally_again) = read().await?;
        let counts = |tally: &Tally| {
            (Vec::from_iter(RowStatus::VARIANTS.iter().map(|status| tally.of(*status))), tally.fees())
        };
        if !again.is_as(&payout) || counts(&tally) != counts(&tally_again) {
            return Ok(None);
        }
        let that_are = |status| rows.iter().filter(move |row| row.status == status);
        let recount = RowStatus::VARIANTS.iter().map(|status| that_are(*status).count() as u64).collect();
        let needed = that_are(RowStatus::Pending).filter_map(|row| row.amount).sum::<Usdc>() + funds.gas_left;
        let held = Usdc::from_micros(funds.hold.as_ref().map_or(0, |hold| hold.amount.minor));
        let paid = that_are(RowStatus::Paid).filter_map(|row| row.transfer).map(Key::transfer).collect();
        let transfers = self.core.store().get_many::<Transfer>(paid).await?;
        let is_its_own = |(row, transfer): &(&PayoutRow, &Stored<Transfer>)| {
            transfer.completed_at().is_some() && row.amount == Some(transfer.amount)
        };
        Ok(if counts(&tally) != (recount, rows.iter().filter_map(|row| row.fee).sum()) {
            Some("Its counts or its fees differ from its rows".into())
        } else if held != needed {
            Some(format!("It holds {held} USDC, but its pending rows and its gas make {needed}"))
        } else if that_are(RowStatus::Paid).zip(&transfers).filter(is_its_own).count() as u64
            != tally.of(RowStatus::Paid)
        {
            Some("A paid row has no completed transfer of its amount".into())
        } else {
            None
        })
    }
}
