use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::base::time::Timestamp;
use crate::base::{error::Error, error::Result, id::EntryId, id::UserId, money::Currency, money::Money};
use crate::kernel::store::{DueIndex, Key, Record};

/// Keeps an entry, with everything that commits beside it, inside one transaction.
const MAX_POSTINGS: usize = 20;

/// Whose money a posting changes.
///
/// Only users have stored balances. The other accounts take part in most entries, so a balance item
/// for one would be written by every payment; what they hold is the sum of their postings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[derive(strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[serde(rename_all = "snake_case")]
pub enum Account {
    User(UserId),
    /// Everyone outside Maya: deposits come from here, and payments out go here.
    World,
    /// The paymaster, for the gas that users have paid.
    Gas,
    /// The operator as the other side of every conversion.
    Exchange,
    /// What the operator has earned.
    Fees,
    /// Tickets and subscriptions that have been sold.
    Sales,
    /// What the operator has given: prizes, vouchers and commissions.
    Rewards,
    /// What users owe for card payments that were refunded or disputed.
    Receivable,
    /// What the operator has given up, less what users have.
    WriteOffs,
}

/// A credit if the amount is positive, a debit if it is negative.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Posting {
    pub account: Account,
    pub amount: Money,
}

/// Postings that are not yet known to balance.
#[derive(Debug, Clone)]
pub struct NewEntry {
    reference: String,
    postings: Vec<Posting>,
}

impl NewEntry {
    /// `reference` is the id of the record that explains the entry.
    pub fn new(reference: impl ToString) -> Self {
        Self { reference: reference.to_string(), postings: Vec::new() }
    }

    pub fn posting(mut self, account: Account, amount: Money) -> Self {
        self.postings.push(Posting { account, amount });
        self
    }

    pub fn moving(self, amount: impl Into<Money>, from: Account, to: Account) -> Self {
        let amount = amount.into();
        self.posting(from, -amount).posting(to, amount)
    }

    pub(super) fn check(self, at: Timestamp) -> Result<Entry, EntryError> {
        Ok(Entry { id: EntryId::at(at), reference: self.reference, postings: netted(&self.postings)?, at })
    }
}

/// One posting per account and currency, if `postings` balance.
fn netted(postings: &[Posting]) -> Result<Vec<Posting>, EntryError> {
    let mut net = BTreeMap::<(Account, Currency), i128>::new();
    let mut sums = BTreeMap::<Currency, i128>::new();
    for &Posting { account, amount } in postings {
        *net.entry((account, amount.currency)).or_default() += amount.minor;
        *sums.entry(amount.currency).or_default() += amount.minor;
    }
    if let Some((&currency, &sum)) = sums.iter().find(|(_, sum)| **sum != 0) {
        return Err(EntryError::Unbalanced(Money::new(currency, sum)));
    }
    if sums.keys().zip(sums.keys().skip(1)).any(|(one, next)| one.book() != next.book()) {
        return Err(EntryError::CrossesBooks);
    }
    let postings: Vec<_> = net
        .into_iter()
        .filter(|(_, minor)| *minor != 0)
        .map(|((account, currency), minor)| Posting { account, amount: Money::new(currency, minor) })
        .collect();
    match postings.len() {
        0 => Err(EntryError::Empty),
        1..=MAX_POSTINGS => Ok(postings),
        _ => Err(EntryError::TooLarge),
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum EntryError {
    #[error("an entry is out of balance by {0}")]
    Unbalanced(Money),
    #[error("an entry mixes currencies of different books")]
    CrossesBooks,
    #[error("an entry moves nothing")]
    Empty,
    #[error("an entry has more than {MAX_POSTINGS} postings")]
    TooLarge,
}

/// No request can shape an entry, so a wrong one is a bug.
impl From<EntryError> for Error {
    fn from(error: EntryError) -> Self {
        Self::internal(error)
    }
}

/// Postings that sum to zero in each currency. An entry is written once and never changed.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    pub id: EntryId,
    pub reference: String,
    pub postings: Vec<Posting>,
    pub at: Timestamp,
}

impl Record for Entry {
    const TYPE: &'static str = "entry";

    fn key(&self) -> Key {
        Key::entry(self.id)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        Some((DueIndex::Entries, self.at))
    }
}

impl Entry {
    pub fn user_postings(&self) -> impl Iterator<Item = UserPosting> {
        self.postings.iter().filter_map(|&Posting { account, amount }| match account {
            Account::User(user) => Some(UserPosting { user, entry: self.id, amount, at: self.at }),
            _ => None,
        })
    }

    pub(crate) fn is_balanced(&self) -> bool {
        netted(&self.postings).is_ok()
    }
}

/// A user's posting, copied beside their balance so that the balance can be recounted.
#[derive(Debug, Serialize, Deserialize)]
pub struct UserPosting {
    pub user: UserId,
    pub entry: EntryId,
    pub amount: Money,
    pub at: Timestamp,
}

impl Record for UserPosting {
    const TYPE: &'static str = "posting";

    fn key(&self) -> Key {
        Key::posting(self.user, self.amount.currency, self.entry)
    }
}

/// Marks an entry as reversed. There is room for one per entry.
#[derive(Serialize, Deserialize)]
pub(super) struct Reversal {
    pub of: EntryId,
    pub by: EntryId,
}

impl Record for Reversal {
    const TYPE: &'static str = "reversal";

    fn key(&self) -> Key {
        Key::reversal(self.of)
    }
}

#[cfg(test)]
mod tests {
    use super::{Account, Currency, EntryError, Money, NewEntry, Timestamp, UserId};

    fn problem(entry: NewEntry) -> Option<EntryError> {
        entry.check(Timestamp::from_unix_secs(0)).err()
    }

    #[test]
    fn an_entry_out_of_balance_is_refused_in_both_directions() {
        let user = Account::User(UserId::generate());
        let inr = |minor| Money::new(Currency::Inr, minor);
        for (debit, credit) in [(9990, 9980), (9980, 9990)] {
            let entry = NewEntry::new("test").posting(user, inr(-debit)).posting(Account::World, inr(credit));
            assert_eq!(problem(entry), Some(EntryError::Unbalanced(inr(credit - debit))));
        }
    }

    #[test]
    fn each_currency_balances_alone_and_within_one_book() {
        let user = Account::User(UserId::generate());
        let world = Account::World;
        let [inr, btc, usdc] =
            [Currency::Inr, Currency::Btc, Currency::Usdc].map(|currency| Money::new(currency, 5));
        let entry = || NewEntry::new("test");
        assert_eq!(problem(entry().moving(inr, user, world).moving(btc, world, user)), None);
        assert_eq!(
            problem(entry().posting(user, -inr).posting(user, btc)),
            Some(EntryError::Unbalanced(-inr))
        );
        assert_eq!(
            problem(entry().moving(inr, user, world).moving(usdc, world, user)),
            Some(EntryError::CrossesBooks)
        );
        assert_eq!(problem(entry().moving(inr, user, user)), Some(EntryError::Empty));
    }
}
