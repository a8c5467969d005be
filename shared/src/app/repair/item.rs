//! The items of a plan.

use futures::{Stream, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::{LostAccount, Repairs, Totals};
use crate::base::time::{DAY, Timestamp};
use crate::base::{error::Result, id::TransferId, id::UserId, money::Usdc};
use crate::kernel::store::{Key, Range, Record};
use crate::products::wallet::chain::PastOperation;
use crate::products::wallet::transfer::Memo;

/// A plan holds email addresses, so it is not kept for ever.
pub(super) const KEPT_FOR_DAYS: u32 = 30;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Item {
    run: u32,
    pub finding: Finding,
    pub is_applied: bool,
    /// Why it could not be applied.
    pub problem: Option<String>,
    found_at: Timestamp,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    Operation(UserId, Box<PastOperation>),
    LostAccount(LostAccount),
    /// Operations that are booked, and that the chain has lost.
    DroppedOperations(UserId, std::ops::Range<u64>),
    DroppedDeposit(UserId, TransferId, Usdc),
    /// What the chain cannot tell. `subject` is an id.
    Note {
        subject: String,
        message: String,
    },
}

impl Record for Item {
    const TYPE: &'static str = "repair_item";

    fn key(&self) -> Key {
        Range::repair_items(self.run).key(self.finding.id())
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.found_at + DAY * KEPT_FOR_DAYS)
    }
}

impl Finding {
    pub(super) fn note(subject: impl ToString, message: impl Into<String>) -> Self {
        Self::Note { subject: subject.to_string(), message: message.into() }
    }

    /// It sorts them in the order in which they are applied.
    pub(super) fn id(&self) -> String {
        match self {
            Self::Operation(_, past) => {
                format!("1-{:012}-{:06}-{:06}", past.place.0, past.place.1, past.place.2)
            }
            Self::LostAccount(account) => format!("2-{}", account.user),
            Self::DroppedOperations(user, _) => format!("2-operations-{user}"),
            Self::DroppedDeposit(_, id, _) => format!("2-deposit-{id}"),
            Self::Note { subject, .. } => format!("3-{subject}"),
        }
    }

    /// What it [settles](Self::settles), unless it reverted.
    pub(super) fn pays(&self) -> Vec<String> {
        if matches!(self, Self::Operation(_, past) if past.landing.succeeded) {
            self.settles()
        } else {
            Vec::new()
        }
    }

    /// The ids of the transfers that an operation was for, and of their payments or payouts.
    pub fn settles(&self) -> Vec<String> {
        let Self::Operation(_, past) = self else { return Vec::new() };
        Memo::read(&past.memo).map(|memo| memo.ids()).unwrap_or_default()
    }
}

impl Item {
    pub fn is_for_a_person(&self) -> bool {
        self.problem.is_some()
            || match &self.finding {
                Finding::Operation(..) | Finding::DroppedOperations(..) | Finding::DroppedDeposit(..) => {
                    false
                }
                Finding::LostAccount(account) => account.email.is_none(),
                Finding::Note { .. } => true,
            }
    }
}

impl Repairs<'_> {
    pub(super) async fn add(self, run: u32, finding: Finding) -> Result<()> {
        let item = Item { run, finding, is_applied: false, problem: None, found_at: self.core.now() };
        self.core.store().put(&item).await
    }

    pub(super) fn items_after(self, run: u32, after: Option<Key>) -> impl Stream<Item = Result<Item>> {
        self.core.store().in_order(&Range::repair_items(run), after, super::ITEMS_PER_PAGE)
    }

    pub(super) async fn add_up(self, run: u32) -> Result<Totals> {
        let add = |mut totals: Totals, item: Item| async move {
            if let Finding::Operation(_, past) = &item.finding {
                totals.operations += 1;
                totals.booked += u64::from(item.is_applied);
                totals.payments += past.payments.len() as u64;
                totals.amount = totals.amount + past.payments.iter().map(|(_, amount)| *amount).sum::<Usdc>();
            }
            totals.for_a_person += u64::from(item.is_for_a_person());
            Ok(totals)
        };
        self.items_after(run, None).try_fold(Totals::default(), add).await
    }
}
