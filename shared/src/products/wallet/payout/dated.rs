//! A payout that is confirmed for a later date.
//!
//! It holds nothing and counts against no limit until then, so it can be confirmed and approved before the money is there.
//! On its date it goes through the check like any other. If that refuses it, it is tried again until it lapses.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::{LAPSE_DAYS, Payout, Payouts, Status};
use crate::base::error::{Error, Result};
use crate::base::time::{DAY, MINUTE, Timestamp};
use crate::base::{id::PayoutId, id::UserId, money::Usdc};
use crate::kernel::store::{Key, Range, Record, Row};
use crate::kernel::write::{Change, Plan};
use crate::platform::mail::EmailMessage;
use crate::products::wallet::outflow::Way;

const FURTHEST_DAYS: u32 = 366;
const RETRY_AFTER: Duration = MINUTE.saturating_mul(4);
/// Of one sender's, at a time.
const MAX_DATED: usize = 100;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dated {
    pub at: Timestamp,
    /// What refused it when it was last tried, and when that was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    refused: Option<(String, Timestamp)>,
}

/// A dated payout that the balance does not cover, once those before it are paid.
pub struct Shortfall {
    pub payout: Payout,
    pub at: Timestamp,
    pub missing: Usdc,
}

impl Payout {
    /// The date, for as long as it has not been cleared on that.
    pub fn pays_at(&self) -> Option<Timestamp> {
        let is_ahead =
            self.funds.is_none() && matches!(self.status, Status::AwaitingApproval | Status::Scheduled);
        self.dated.as_ref().filter(|_| is_ahead).map(|dated| dated.at)
    }

    /// Why it has not started, although its date has come.
    pub fn overdue_because(&self) -> Option<&str> {
        Some(&self.dated.as_ref().filter(|_| self.status == Status::Scheduled)?.refused.as_ref()?.0)
    }

    pub(super) fn next_try_at(&self) -> Option<Timestamp> {
        let dated = self.dated.as_ref().filter(|_| self.status == Status::Scheduled)?;
        Some(dated.refused.as_ref().map_or(dated.at, |(_, at)| *at + RETRY_AFTER))
    }

    pub(super) fn relist_dated(&self, change: &mut Change) {
        let Some(dated) = &self.dated else { return };
        let row =
            Row::new(Range::dated_payouts(self.sender).key(format!("{}#{}", dated.at, self.id)), self.id, "");
        match self.status {
            _ if self.pays_at().is_some() => change.overwrite(&row),
            // A step can take it through these at once, and it has left the list by then.
            Status::Sent | Status::Completed => {}
            _ => change.delete(row.key()),
        }
    }
}

impl Payouts<'_> {
    /// Those that wait for their date, the earliest first.
    pub async fn dated(self, sender: UserId) -> Result<Vec<Payout>> {
        let store = self.core.store();
        let rows = store.in_order::<Row>(&Range::dated_payouts(sender).ascending(), None, MAX_DATED);
        let ids: Vec<_> = rows.take(MAX_DATED).map_ok(|row| row.id).try_collect().await?;
        store.get_by_ids(&ids, Key::payout).await
    }

    pub(super) async fn date(self, sender: UserId, at: Timestamp) -> Result<Dated> {
        let now = self.core.now();
        if at <= now || at > now + DAY * FURTHEST_DAYS {
            let problem = "must be in the future, and within a year. Leave it out to pay now";
            return Err(Error::invalid_field("payAt", problem));
        } else if self.dated(sender).await?.len() >= MAX_DATED {
            let message = format!("At most {MAX_DATED} payouts can wait for their dates");
            return Err(Error::conflict("TOO_MANY_DATED", message));
        }
        Ok(Dated { at, refused: None })
    }

    pub async fn shortfalls(self, sender: UserId, balance: Usdc) -> Result<Vec<Shortfall>> {
        let mut needed = Usdc::ZERO;
        let shortfall = |payout: Payout| {
            let at = payout.pays_at()?;
            needed = needed + payout.total + payout.max_fees;
            (needed > balance).then(|| Shortfall { payout, at, missing: needed - balance })
        };
        Ok(self.dated(sender).await?.into_iter().filter_map(shortfall).collect())
    }

    /// For one whose date has come.
    pub(super) async fn release(self, id: PayoutId) -> Result<()> {
        match self.core.write(|| self.plan_release(id)).await {
            Err(refusal) if !refusal.is_ours() || refusal.reason == "PAYMENTS_PAUSED" => {
                self.core.write(|| self.plan_delay(id, &refusal.message)).await
            }
            outcome => outcome,
        }
    }

    async fn plan_release(self, id: PayoutId) -> Plan<()> {
        let (mut change, mut payout) = (self.core.change(), self.stored(id).await?);
        let sender = self.users.get(payout.sender).await?;
        if payout.status_at(change.now()) != Status::Scheduled {
            return Ok((change, ()));
        } else if sender.access_revoked_at >= payout.confirmed_at {
            let message = EmailMessage::essential(format!("A payout of {} was cancelled", payout.in_brief()))
                .paragraph("It was confirmed for today, but before the account passed to whoever reads this address. Nothing was paid.");
            payout.end_unstarted(&mut change, Status::Cancelled)?;
            self.tell_sender(&mut change, &payout, message)?;
        } else {
            let outflow = payout.outflow((&sender).into(), Way::Payout);
            let clearance = self.outflows().clear(&mut change, &outflow, id.into()).await?;
            let repeat = self.repeat_of(&payout).await?;
            self.proceed(&mut change, &mut payout, &sender, &clearance, repeat.as_ref())?;
            let message =
                EmailMessage::notice(format!("The date of your payout of {} has come", payout.in_brief()));
            self.tell_sender(&mut change, &payout, message.paragraph(payout.what_happens_now()))?;
        }
        change.save(&payout);
        Ok((change, ()))
    }

    /// The sender is told the first time.
    async fn plan_delay(self, id: PayoutId, cause: &str) -> Plan<()> {
        let (mut change, mut payout) = (self.core.change(), self.stored(id).await?);
        if payout.status == Status::Scheduled {
            if payout.overdue_because().is_none() {
                let message = EmailMessage::announcement(format!("Your payout of {} could not start", payout.in_brief()))
                    .paragraph(format!("{cause}."))
                    .paragraph(format!("We try again every few minutes, for up to {LAPSE_DAYS} days. Do not upload it again, unless you cancel it first."));
                self.tell_sender(&mut change, &payout, message)?;
            }
            payout.dated.iter_mut().for_each(|dated| dated.refused = Some((cause.into(), change.now())));
            change.save(&payout);
        }
        Ok((change, ()))
    }
}
