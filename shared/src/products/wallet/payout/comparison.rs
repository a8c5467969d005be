//! What each payee of a list got last time.
//!
//! It is worked out from the sender's earlier payouts whenever it is asked for, so no payment has to write anything for it.

use std::collections::HashMap;

use futures::future::try_join_all;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Payout, Payouts, Summary};
use crate::base::{error::Result, id::PayoutId, money::Usdc, time::Timestamp};
use crate::products::wallet::payout_row::{PayoutRow, RowStatus};

const MAX_PAYOUTS: usize = 12;
/// No further payout is read once there are this many rows, and as many as the list has itself.
const ENOUGH_ROWS: u32 = 3000;
/// A change by a quarter or more is large.
const LARGE_PART: u64 = 4;

#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LastPaid {
    pub payout_id: PayoutId,
    /// Of all their rows in it that were not returned.
    pub amount: Usdc,
    pub at: Timestamp,
    /// False while it is on its way, or waits for their claim.
    pub has_arrived: bool,
}

impl LastPaid {
    pub fn is_far_from(&self, amount: Usdc) -> bool {
        (amount - self.amount).max(self.amount - amount) * LARGE_PART >= self.amount
    }
}

pub struct Comparison {
    /// How many earlier payouts it goes back.
    pub payouts: usize,
    last: HashMap<String, LastPaid>,
}

impl Comparison {
    /// `None` for a payee who is new.
    pub fn of(&self, row: &PayoutRow) -> Option<LastPaid> {
        self.last.get(&row.to).copied()
    }
}

impl Payouts<'_> {
    /// `None` unless the payout has yet to start.
    pub async fn compare(self, Summary { payout, .. }: &Summary) -> Result<Option<Comparison>> {
        if payout.lapses_at.is_none() {
            return Ok(None);
        }
        let started_at =
            |payout: &Payout| payout.dated.as_ref().map(|dated| dated.at).or(payout.confirmed_at);
        let mut earlier = self.newest(payout.sender).await?;
        earlier.retain(Payout::has_started);
        earlier.sort_by_key(|payout| std::cmp::Reverse(started_at(payout)));
        let mut read = 0;
        earlier.retain(|other| {
            read += other.rows;
            read - other.rows < ENOUGH_ROWS.max(payout.rows)
        });
        earlier.truncate(MAX_PAYOUTS);

        let mut last = HashMap::<String, LastPaid>::new();
        let lists =
            try_join_all(earlier.iter().map(|payout| self.all_rows(payout)).collect::<Vec<_>>()).await?;
        for (payout, rows) in earlier.iter().zip(lists) {
            let at = started_at(payout).unwrap_or(payout.created_at);
            for row in rows.into_iter().filter(|row| row.status.is_open() || row.status == RowStatus::Paid) {
                let paid = last.entry(row.to).or_insert(LastPaid {
                    payout_id: payout.id,
                    amount: Usdc::ZERO,
                    at,
                    has_arrived: true,
                });
                if paid.payout_id == payout.id {
                    paid.amount = paid.amount + row.amount.unwrap_or_default();
                    paid.has_arrived &= row.status == RowStatus::Paid;
                }
            }
        }
        Ok(Some(Comparison { payouts: earlier.len(), last }))
    }
}
