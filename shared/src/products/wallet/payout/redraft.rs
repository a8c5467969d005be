//! A new draft of rows that a payout has not paid: all that failed or expired, or one that went to a mistyped address.
//!
//! It is confirmed and approved like any other, so nobody can turn approved money to a new recipient.

use serde_json::json;

use super::taken_rows::{Redraft, taken_by};
use super::{NewPayout, Payout, Payouts};
use crate::base::{email::Email, error::Error, error::Result, id::PayoutId};
use crate::kernel::write::IdempotencyKey;
use crate::platform::team::Right;
use crate::products::wallet::outflow::Payer;
use crate::products::wallet::payout_row::{PayoutRow, RowStatus, clipped_to};
use crate::products::wallet::reference::Labels;

impl Payouts<'_> {
    /// Of the rows that failed or expired, and that no other payout has taken.
    pub async fn redraft(self, by: Payer<'_>, id: PayoutId, key: Option<IdempotencyKey>) -> Result<PayoutId> {
        let payout = self.sent_by(by.user.id, id).await?;
        let (mut rows, mut redrafts) = tokio::try_join!(self.all_rows(&payout), self.redrafts(id))?;
        if let Some(key) = &key
            && let Ok(Some(first)) = self.core.outcome_of::<PayoutId>(by.user.id, key).await
            && let Some((_, taken)) = redrafts.extract_if(.., |(draft, _)| *draft == first).next()
        {
            rows.retain(|row| taken.contains(&row.row));
        }
        rows.retain(|row| {
            row.can_be_redrafted() && redrafts.iter().all(|(_, taken)| !taken.contains(&row.row))
        });
        if rows.is_empty() {
            let nothing =
                || Error::conflict("NOTHING_TO_REDRAFT", "No row of this payout has failed or expired");
            return Err(redrafts.last().map_or_else(nothing, |(draft, _)| taken_by(*draft)));
        }
        self.draft_again(by, &payout, rows, "unpaid rows", key).await
    }

    /// Cancels the payment of a row to an email address unless that has ended unpaid, and drafts the row to another.
    pub async fn readdress(
        self,
        by: Payer<'_>,
        id: PayoutId,
        number: u32,
        to: &Email,
        key: Option<IdempotencyKey>,
    ) -> Result<PayoutId> {
        let payout = self.sent_by(by.user.id, id).await?;
        let row = self.all_rows(&payout).await?.into_iter().find(|row| row.row == number);
        let row = row.ok_or_else(|| Error::not_found("Row"))?;
        let Some(payment) = row.payment.filter(|_| row.can_be_readdressed()) else {
            return Err(Error::conflict(
                "ROW_NOT_OPEN",
                "Only a row that was emailed and has not been claimed can go to another address",
            ));
        };
        if row.email().as_ref() == Some(to) || *to == by.user.email {
            return Err(Error::invalid_field(
                "to",
                "must be another address than the row's, and not your own",
            ));
        }
        by.rely_on(self.core, &mut self.core.change(), Right::Propose).await?;
        if row.status == RowStatus::WaitingClaim {
            self.email_payments().cancel(by, payment, None).await?;
        }
        self.draft_again(
            by,
            &payout,
            vec![PayoutRow { to: to.to_string(), ..row }],
            &format!("row {number}"),
            key,
        )
        .await
    }

    async fn draft_again(
        self,
        by: Payer<'_>,
        of: &Payout,
        rows: Vec<PayoutRow>,
        what: &str,
        key: Option<IdempotencyKey>,
    ) -> Result<PayoutId> {
        let item = |row: &PayoutRow| json!({ "to": row.to, "amount": row.amount, "reference": of.reference_to_take(row), "message": row.message });
        let new = NewPayout {
            name: format!("{}: {what}", clipped_to(&of.title(), 70)).parse().ok(),
            labels: Labels::new(None, of.labels.metadata.clone()),
            lifetime: of.lifetime,
            ..NewPayout::of_items(
                rows.iter().map(item).collect(),
                self.config.chain.network,
                of.claim_url.clone(),
            )?
        };
        let redraft = Redraft { of: of.id, rows: rows.iter().map(|row| row.row).collect() };
        self.create_as(by, new, Some(&redraft), key).await
    }
}
