//! The rows of a payout. They lie below transfers and email payments, which report back to them.
//!
//! Rows are stored in chunks, so that 15,000 are 600 items. A row's `index` is its position from 0,
//! and its `row` is the number that its sender knows it by.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::base::error::{Error, Result};
use crate::base::id::{PaymentId, PayoutId, TransferId, UserId};
use crate::base::{email::Email, input::Note, money::Usdc};
use crate::kernel::outbox::{Queue, Work};
use crate::kernel::store::{Count, Counts, Key, Reader, Record, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::event::EventData;
use crate::products::wallet::chain::{Address, B256};
use crate::products::wallet::reference::Reference;

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Chunk>()];

pub(crate) const CHUNK_ROWS: u32 = 25;
const FEES: &str = "fees";
const PAID_SUM: &str = "paid sum";
const RETURNED_SUM: &str = "returned sum";
/// How many rows are in those two sums.
const SUMMED: &str = "summed";
const QUOTED_CHARS: usize = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = PayoutItemStatus)]
pub enum RowStatus {
    Pending,
    /// Offered by mail. It stays so while its claim is on the way.
    WaitingClaim,
    Paid,
    Failed,
    Blocked,
    Expired,
    Cancelled,
}

crate::base::input::one_of!(RowStatus);

impl RowStatus {
    pub fn is_open(self) -> bool {
        matches!(self, Self::Pending | Self::WaitingClaim)
    }
}

/// What is wrong with a list, or worth a second look.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = PayoutRemark)]
pub struct Remark {
    /// Null if it is about the whole list.
    pub row: Option<u32>,
    #[schema(example = "amount")]
    pub field: String,
    pub message: String,
    /// The start of the cell that it is about, as it was written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<String>,
    /// The other payout, if it says that this list is a repeat.
    #[serde(rename = "payoutId", default, skip_serializing_if = "Option::is_none")]
    pub payout_id: Option<PayoutId>,
}

impl Remark {
    pub(crate) fn new(row: impl Into<Option<u32>>, field: &str, message: impl Into<String>) -> Self {
        Self { row: row.into(), field: field.into(), message: message.into(), cell: None, payout_id: None }
    }

    /// Where not all warnings can be shown, the lowest come first: what is not beside any row, and last the notes on amounts.
    pub fn rank(&self) -> u8 {
        match self.field.as_str() {
            _ if self.row.is_none() => 0,
            "row" => 1,
            "amount" => 3,
            _ => 2,
        }
    }

    /// `problem` continues a sentence that starts with the field and its cell.
    pub(crate) fn about_cell(row: u32, field: &str, cell: &str, problem: &str) -> Self {
        let (noun, cell) = (
            if field == "to" { "recipient" } else { field },
            Some(clipped(cell)).filter(|cell| !cell.is_empty()),
        );
        let quoted = cell.as_ref().map_or(String::new(), |cell| format!(" “{cell}”"));
        Self { cell, ..Self::new(row, field, format!("The {noun}{quoted} {problem}")) }
    }
}

/// A cell, on one line and short enough for a message.
pub(crate) fn clipped(cell: &str) -> String {
    clipped_to(cell, QUOTED_CHARS)
}

pub(crate) fn clipped_to(cell: &str, chars: usize) -> String {
    let mut kept = cell.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = kept.by_ref().take(chars).collect();
    if kept.next().is_some() { format!("{start}…") } else { start }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PayoutRow {
    pub row: u32,
    /// An email address or an address. With a problem, the start of what was written.
    pub to: String,
    pub status: RowStatus,
    /// `None` only with a problem.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amount: Option<Usdc>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<Reference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<Note>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub problems: Vec<Remark>,
    /// It has taken its reference, and so must free it if it ends unpaid.
    #[serde(default)]
    pub(crate) holds_reference: bool,
    /// Its share of the gas of every operation that it was in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fee: Option<Usdc>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payment: Option<PaymentId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transfer: Option<TransferId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_hash: Option<B256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl PayoutRow {
    pub(crate) fn new(row: u32, to: String) -> Self {
        Self {
            row,
            to,
            status: RowStatus::Pending,
            amount: None,
            reference: None,
            message: None,
            problems: Vec::new(),
            holds_reference: false,
            fee: None,
            payment: None,
            transfer: None,
            tx_hash: None,
            error: None,
        }
    }

    /// Why it failed, or its problems.
    pub fn what_went_wrong(&self) -> Option<String> {
        let problems: Vec<_> = self.problems.iter().map(|problem| problem.message.as_str()).collect();
        self.error.clone().or((!problems.is_empty()).then(|| problems.join(". ")))
    }

    /// `None` for a row to an email address.
    pub(crate) fn address(&self) -> Option<Address> {
        self.to.parse().ok()
    }

    /// A row that is blocked would be so again, and one that was cancelled is not meant to be paid.
    pub fn can_be_redrafted(&self) -> bool {
        matches!(self.status, RowStatus::Failed | RowStatus::Expired)
    }

    pub fn can_be_readdressed(&self) -> bool {
        self.payment.is_some() && self.status != RowStatus::Paid
    }

    pub(crate) fn awaits_operation(&self) -> bool {
        self.status == RowStatus::Pending && self.address().is_some()
    }

    /// `None` for a row to an address.
    pub fn email(&self) -> Option<Email> {
        self.to.parse().ok()
    }

    pub(crate) fn payable(&self) -> Result<Usdc> {
        self.amount
            .ok_or_else(|| Error::internal(format!("row {} is being paid without an amount", self.row)))
    }
}

/// Which row a transfer or an email payment pays.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct RowRef {
    pub payout: PayoutId,
    pub(crate) index: u32,
    pub row: u32,
}

impl RowRef {
    pub(crate) fn added_to(row: Option<Self>, data: EventData) -> EventData {
        data.maybe("payoutId", row.map(|row| row.payout)).maybe("row", row.map(|row| row.row))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Chunk {
    pub payout: PayoutId,
    pub number: u32,
    /// That of the draft when the chunk was written.
    #[serde(default, skip_serializing_if = "crate::base::is_default")]
    pub version: u32,
    pub rows: Vec<PayoutRow>,
}

impl Record for Chunk {
    const TYPE: &'static str = "payout_chunk";

    fn key(&self) -> Key {
        Key::payout_chunk(self.payout, self.number)
    }
}

/// The chain worker's job: do what a payout has to do next.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct AdvancePayout {
    pub(crate) payout: PayoutId,
    pub(crate) sender: UserId,
}

impl Work for AdvancePayout {
    const QUEUE: Queue = Queue::Chain;

    /// It takes turns with the sender's other transfers.
    fn group(&self) -> Option<String> {
        Some(self.sender.to_string())
    }
}

/// How many rows have each status, and what gas has cost.
#[derive(Debug, Clone, Default)]
pub struct Tally(Counts);

impl Tally {
    pub(crate) async fn read(core: &Core, payout: PayoutId) -> Result<Self> {
        core.store().counts(&Key::payout_counts(payout)).await.map(Self)
    }

    /// An empty addition to the tally of `payout`.
    pub(crate) fn count(payout: PayoutId) -> Count {
        Count::new("payout_counts", Key::payout_counts(payout))
    }

    pub(crate) fn after(self, count: Count) -> Self {
        Self(self.0.after(count))
    }

    pub fn of(&self, status: RowStatus) -> u64 {
        self.0.quantity(&status.to_string())
    }

    pub fn fees(&self) -> Usdc {
        Usdc::from_micros(self.0.get(FEES))
    }

    /// The sums of the rows that were paid, and of those that ended unpaid. `None` if an earlier release ended some
    /// of them, and so left them out.
    pub(crate) fn ended(&self) -> Option<(Usdc, Usdc)> {
        let rows =
            RowStatus::VARIANTS.iter().filter(|status| !status.is_open()).map(|status| self.of(*status));
        let sum = |name| Usdc::from_micros(self.0.get(name));
        (self.0.get(SUMMED) == rows.sum::<u64>().into()).then(|| (sum(PAID_SUM), sum(RETURNED_SUM)))
    }
}

/// The rows that one change reads and edits. It keeps the payout's tally in step with them.
pub(crate) struct Rows<'a> {
    core: &'a Core,
    payout: PayoutId,
    chunks: BTreeMap<u32, Stored<Chunk>>,
    edited: BTreeSet<u32>,
    count: Count,
}

impl<'a> Rows<'a> {
    pub fn new(core: &'a Core, payout: PayoutId) -> Self {
        Self { core, payout, chunks: BTreeMap::new(), edited: BTreeSet::new(), count: Tally::count(payout) }
    }

    /// Reads these rows, which must exist, and the rest of their chunks.
    pub async fn load(&mut self, indexes: impl Iterator<Item = u32>) -> Result<()> {
        let numbers: BTreeSet<_> = indexes
            .map(|index| index / CHUNK_ROWS)
            .filter(|number| !self.chunks.contains_key(number))
            .collect();
        let keys = numbers.into_iter().map(|number| Key::payout_chunk(self.payout, number)).collect();
        self.chunks.extend(
            self.core.store().get_many::<Chunk>(keys).await?.into_iter().map(|chunk| (chunk.number, chunk)),
        );
        Ok(())
    }

    pub fn get(&self, index: u32) -> Result<&PayoutRow> {
        let row = self
            .chunks
            .get(&(index / CHUNK_ROWS))
            .and_then(|chunk| chunk.rows.get((index % CHUNK_ROWS) as usize));
        row.ok_or_else(|| Error::internal(format!("row {index} of {} is missing", self.payout)))
    }

    pub fn edit(&mut self, index: u32) -> Result<&mut PayoutRow> {
        self.edited.insert(index / CHUNK_ROWS);
        let row = self
            .chunks
            .get_mut(&(index / CHUNK_ROWS))
            .and_then(|chunk| chunk.rows.get_mut((index % CHUNK_ROWS) as usize));
        row.ok_or_else(|| Error::internal(format!("row {index} of {} is missing", self.payout)))
    }

    /// A row that has ended never moves again, which is what makes it pay once.
    pub fn move_to(&mut self, index: u32, status: RowStatus) -> Result<&mut PayoutRow> {
        let from = self.get(index)?.status;
        if !from.is_open() || from == status {
            return Err(Error::internal(format!(
                "row {index} of {} cannot go from {from} to {status}",
                self.payout
            )));
        }
        self.force_status(index, status)
    }

    /// For the repair, which knows from the chain that a row was paid, whatever has become of it here.
    pub fn force_status(&mut self, index: u32, status: RowStatus) -> Result<&mut PayoutRow> {
        let (from, amount) = self.get(index).map(|row| (row.status, row.amount.unwrap_or_default()))?;
        for (status, sign) in [(from, -1), (status, 1)] {
            self.count = self.count.clone().plus(&status.to_string(), sign);
            if !status.is_open() {
                let sum = if status == RowStatus::Paid { PAID_SUM } else { RETURNED_SUM };
                self.count = self.count.clone().plus(sum, sign * amount.micros()).plus(SUMMED, sign);
            }
        }
        let row = self.edit(index)?;
        row.status = status;
        Ok(row)
    }

    pub fn add_fee(&mut self, index: u32, fee: Usdc) -> Result<()> {
        self.count = self.count.clone().plus(FEES, fee.micros());
        let row = self.edit(index)?;
        row.fee = Some(row.fee.unwrap_or_default() + fee);
        Ok(())
    }

    pub fn edited_chunks(&self) -> usize {
        self.edited.len()
    }

    /// Returns what it adds to the tally.
    pub fn save(self, change: &mut Change) -> Count {
        self.edited.iter().filter_map(|number| self.chunks.get(number)).for_each(|chunk| change.save(chunk));
        change.count(self.count.clone());
        self.count
    }
}

/// For a row whose email payment was cancelled or has expired on its own. Whoever ends the last open row
/// of a chunk has the payout look whether it is over.
pub(crate) async fn end_row(
    core: &Core,
    change: &mut Change,
    sender: UserId,
    row: RowRef,
    status: RowStatus,
) -> Result<()> {
    let mut rows = Rows::new(core, row.payout);
    rows.load([row.index].into_iter()).await?;
    rows.move_to(row.index, status)?;
    if !rows.chunks.values().flat_map(|chunk| &chunk.rows).any(|row| row.status.is_open()) {
        change.enqueue(&AdvancePayout { payout: row.payout, sender })?;
    }
    rows.save(change);
    Ok(())
}
