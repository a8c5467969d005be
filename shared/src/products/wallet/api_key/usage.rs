//! What a key has paid: its budget, and the record that outlives it.

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::{ApiKey, ApiKeys};
use crate::base::time::{DAY, Timestamp};
use crate::base::{error::Error, error::Result, id::KeyId, id::UserId, money::Usdc};
use crate::kernel::store::{Count, Key, Range, Record};
use crate::kernel::write::Change;

const SPENT: &str = "spent";
const PER_PAGE: usize = 100;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeyUse {
    /// Of a transaction, an email payment or a payout.
    pub id: String,
    /// `None` for a payout.
    pub to: Option<String>,
    pub amount: Usdc,
    /// What it took of the key's budget.
    pub counted: Usdc,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeyPayment {
    user: UserId,
    key: KeyId,
    pub paid: KeyUse,
    pub at: Timestamp,
}

fn place_of(user: UserId, key: KeyId, id: &str) -> Key {
    Range::key_payments(user, key).key(id.split_once('_').map_or(id, |(_, digits)| digits))
}

impl Record for KeyPayment {
    const TYPE: &'static str = "key_payment";

    fn key(&self) -> Key {
        place_of(self.user, self.key, &self.paid.id)
    }
}

impl ApiKey {
    /// The change fails if this passes today's budget. A cancellation gives nothing back.
    pub(crate) fn spend(&self, change: &mut Change, user: UserId, paid: KeyUse) {
        let at = change.now();
        let spent = Count::new("key_usage", Key::key_usage(self.id, at.day()))
            .plus(SPENT, paid.counted.micros())
            .discard_at(at.day().end() + DAY);
        change.count(match self.daily_budget {
            Some(budget) => {
                let with_fees = if paid.counted > paid.amount {
                    format!(", since with fees it counts as {}", paid.counted)
                } else {
                    String::new()
                };
                let message = format!("This would exceed the key's budget of {budget} USDC a day{with_fees}");
                spent.at_most(SPENT, budget.micros(), Error::forbidden("BUDGET_EXCEEDED", message))
            }
            None => spent,
        });
        change.insert(&KeyPayment { user, key: self.id, paid, at });
    }
}

impl ApiKeys<'_> {
    /// One page, newest first, and the cursor of the next. A key that is not the user's has paid nothing for them.
    pub async fn payments(
        self,
        user: UserId,
        key: KeyId,
        cursor: Option<&str>,
    ) -> Result<(Vec<KeyPayment>, Option<String>)> {
        let after = cursor.map(|id| place_of(user, key, id));
        self.page_of(&Range::key_payments(user, key), after, |payment: &KeyPayment| payment.paid.id.clone())
            .await
    }

    pub(super) async fn page_of<T: Record>(
        self,
        range: &Range,
        after: Option<Key>,
        cursor_of: impl Fn(&T) -> String,
    ) -> Result<(Vec<T>, Option<String>)> {
        let mut items: Vec<T> =
            self.core.store().in_order(range, after, PER_PAGE + 1).take(PER_PAGE + 1).try_collect().await?;
        let has_more = items.len() > PER_PAGE;
        items.truncate(PER_PAGE);
        let next = items.last().filter(|_| has_more).map(cursor_of);
        Ok((items, next))
    }

    pub(super) async fn spent_today(self, key: KeyId) -> Result<Usdc> {
        let usage = self.core.store().counts(&Key::key_usage(key, self.core.now().day())).await?;
        Ok(Usdc::from_micros(usage.get(SPENT)))
    }
}
