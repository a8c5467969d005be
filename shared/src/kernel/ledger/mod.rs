//! The double-entry ledger: the only code that changes a balance.
//!
//! A user's balance has two parts, `available` and `held`. Their sum equals the user's postings,
//! `held` equals the user's open holds, and the table refuses to let `available` go below zero.
//! Every operation joins the caller's [`Change`], so it commits with the record that explains it.

mod entry;
mod hold;

pub use entry::{Account, Entry, EntryError, NewEntry, Posting, UserPosting};
pub use hold::Hold;

use entry::Reversal;
use futures::{TryStreamExt, future::ready, future::try_join_all};

use crate::base::time::{MINUTE, Timestamp};

use crate::base::{error::Error, error::Result, id::EntryId, id::UserId, money::Currency, money::Money};
use crate::kernel::store::{Count, Counts, Key, Range, Reader, Slice};
use crate::kernel::{core::Core, write::Change};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<entry::Entry>(),
    Reader::of::<entry::UserPosting>(),
    Reader::of::<entry::Reversal>(),
    Reader::of::<hold::Hold>(),
];

const AVAILABLE: &str = "available";
const HELD: &str = "held";

/// In the currency's smallest unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Balance {
    pub available: i128,
    pub held: i128,
}

impl From<&Counts> for Balance {
    fn from(counts: &Counts) -> Self {
        Self { available: counts.get(AVAILABLE), held: counts.get(HELD) }
    }
}

pub(crate) fn balances_in(slice: &Slice) -> Vec<((UserId, Currency), Balance)> {
    slice
        .counters("balance")
        .iter()
        .filter_map(|(key, counts)| Some((key.account()?, counts.into())))
        .collect()
}

/// Records an entry. The change fails if it would overdraw a user.
pub fn post(change: &mut Change, entry: NewEntry) -> Result<Entry> {
    let entry = entry.check(change.now())?;
    change.insert(&entry);
    for posting in entry.user_postings() {
        change.insert(&posting);
        adjust(change, posting.user, posting.amount, 0, insufficient_funds());
    }
    Ok(entry)
}

/// Undoes an entry with a new one. The change fails if the entry was reversed before.
pub fn reverse(change: &mut Change, original: &Entry) -> Result<Entry> {
    let opposite = original
        .postings
        .iter()
        .fold(NewEntry::new(original.id), |entry, posting| entry.posting(posting.account, -posting.amount));
    let entry = post(change, opposite)?;
    change.insert_once(&Reversal { of: original.id, by: entry.id }, already_reversed());
    Ok(entry)
}

/// The change fails with `refusal` if the user has any money, available or held. Points are not money.
pub fn require_empty(change: &mut Change, user: UserId, refusal: &Error) {
    money_of(user).for_each(|balance| change.require_zero(balance, &[AVAILABLE, HELD], refusal.clone()));
}

fn money_of(user: UserId) -> impl Iterator<Item = Key> {
    let currencies = <Currency as strum::VariantArray>::VARIANTS.iter();
    currencies
        .filter(|currency| **currency != Currency::Points)
        .map(move |currency| Key::balance(user, *currency))
}

fn adjust(change: &mut Change, user: UserId, available: Money, held: i128, insufficient: Error) {
    let balance = Count::new("balance", Key::balance(user, available.currency));
    change.count(
        balance.plus(AVAILABLE, available.minor).plus(HELD, held).not_negative(AVAILABLE, insufficient),
    );
}

pub(crate) fn already_reversed() -> Error {
    Error::conflict("ALREADY_REVERSED", "This entry was already reversed")
}

pub fn insufficient_funds() -> Error {
    Error::refused("amount", "INSUFFICIENT_FUNDS", "Insufficient balance")
}

#[derive(Clone, Copy)]
pub struct Ledger<'a> {
    core: &'a Core,
}

impl<'a> Ledger<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }

    pub async fn balance(&self, user: UserId, currency: Currency) -> Result<Balance> {
        let counts = self.core.store().counts(&Key::balance(user, currency)).await?;
        Ok(Balance::from(&counts))
    }

    /// Whether the user has ever had money, in any currency.
    pub(crate) async fn has_had_money(&self, user: UserId) -> Result<bool> {
        let keys: Vec<_> = money_of(user).collect();
        let reads: Vec<_> = keys.iter().map(|key| self.core.store().counts(key)).collect();
        Ok(try_join_all(reads).await?.iter().any(|balance| balance.named(AVAILABLE).next().is_some()))
    }

    /// Returns one balance for each user, in the same order.
    pub async fn balances(&self, users: &[UserId], currency: Currency) -> Result<Vec<Balance>> {
        let counts = self
            .core
            .store()
            .counts_of(users.iter().map(|user| Key::balance(*user, currency)).collect())
            .await?;
        Ok(counts.iter().map(Balance::from).collect())
    }

    pub async fn entry(&self, id: EntryId) -> Result<Entry> {
        Ok(self.core.store().require::<Entry>(&Key::entry(id)).await?.into_inner())
    }

    /// The entry that the record `reference`, which was made at `since`, has posted to this account.
    pub(crate) async fn entry_for(
        &self,
        reference: &str,
        user: UserId,
        currency: Currency,
        since: Timestamp,
    ) -> Result<Option<Entry>> {
        let postings = self.postings_since(user, currency, since).await?;
        for oldest in postings.rchunks(100) {
            let entries = self
                .core
                .store()
                .get_many::<Entry>(oldest.iter().map(|posting| Key::entry(posting.entry)).collect())
                .await?;
            if let Some(entry) = entries.into_iter().find(|entry| entry.reference == reference) {
                return Ok(Some(entry.into_inner()));
            }
        }
        Ok(None)
    }

    /// The newest first. It reads none that are much older.
    pub(crate) async fn postings_since(
        &self,
        user: UserId,
        currency: Currency,
        since: Timestamp,
    ) -> Result<Vec<UserPosting>> {
        let newest_first =
            self.core.store().in_order::<UserPosting>(&Range::postings(user, currency), None, 25);
        // The first release made an entry's id a moment after its time.
        let is_recent = |posting: &UserPosting| ready(Ok(posting.at + MINUTE >= since));
        newest_first
            .try_take_while(is_recent)
            .try_filter(|posting| ready(posting.at >= since))
            .try_collect()
            .await
    }

    /// What [`Self::balance`] must be, worked out from every posting and open hold of the account.
    pub async fn recount(&self, user: UserId, currency: Currency) -> Result<Balance> {
        let postings: Vec<UserPosting> = self.core.store().all(&Range::postings(user, currency)).await?;
        let holds: Vec<Hold> = self.core.store().all(&Range::holds(user, currency)).await?;
        let total: i128 = postings.iter().map(|posting| posting.amount.minor).sum();
        let held = holds.iter().map(|hold| hold.amount.minor).sum();
        Ok(Balance { available: total - held, held })
    }
}
