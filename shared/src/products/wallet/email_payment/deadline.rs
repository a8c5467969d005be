//! What time does to a waiting payment: one reminder halfway through its life, then expiry.

use super::{EmailPayment, EmailPayments, Status, messages};
use crate::base::{error::Result, id::PaymentId};
use crate::kernel::{due, store::DueIndex, write::Plan};
use crate::platform::mail::Recipient;
use crate::products::wallet::{payout_row, payout_row::RowStatus};

impl EmailPayments<'_> {
    /// Sends the reminders and releases the funds that are due, and says how many payments that was.
    pub async fn remind_or_expire(self, shard: Option<u32>) -> Result<usize> {
        let meet = |payment: EmailPayment| self.core.write(move || self.plan_deadline(payment.id));
        due::work_through_shards(self.core, DueIndex::EmailPayments, shard, meet).await
    }

    async fn plan_deadline(self, id: PaymentId) -> Plan<()> {
        let mut payment = self.stored(id).await?;
        let mut change = self.core.change();
        let now = change.now();
        if payment.status != Status::WaitingClaim {
            return Ok((change, ()));
        }
        if now >= payment.expires_at {
            payment.move_to(&mut change, Status::Expired)?;
            payment.reservation.release(&mut change);
            change.save(&payment);
            match payment.row {
                Some(row) => {
                    payout_row::end_row(self.core, &mut change, payment.sender, row, RowStatus::Expired)
                        .await?
                }
                None => self.mail.post(
                    &mut change,
                    Recipient::User(payment.sender),
                    &messages::returned(&payment, "expired"),
                )?,
            }
        } else if payment.remind_at.take_if(|at| *at <= now).is_some() {
            let sender = self.users.get(payment.sender).await?;
            payment.reminded_at = Some(now);
            change.save(&payment);
            self.send_bulk_mail(
                &mut change,
                &payment,
                &sender,
                messages::reminder(&payment, &sender, self.link(&payment)?),
            )?;
        }
        Ok((change, ()))
    }
}
