//! What time does to a waiting payment: one reminder halfway through its life, then expiry.

use super::{EmailPayment, EmailPayments, Status, letters};
use crate::{Result, id::PaymentId, mail::Recipient, store::Agenda, write::Plan};

impl EmailPayments<'_> {
    /// Sends the reminders and releases the funds that are due, and says how many payments that was.
    pub async fn meet_deadlines(self, shard: Option<u32>) -> Result<usize> {
        let meet = |payment: EmailPayment| self.0.write(move || self.plan_deadline(payment.id));
        self.0.work_through_shards(Agenda::EmailPayments, shard, meet).await
    }

    async fn plan_deadline(self, id: PaymentId) -> Plan<()> {
        let mut payment = self.stored(id).await?;
        let mut change = self.0.change();
        let now = change.now();
        if payment.status != Status::WaitingClaim {
            return Ok((change, ()));
        }
        if now >= payment.expires_at {
            payment.move_to(&mut change, Status::Expired)?;
            payment.reservation.release(&mut change);
            change.save(&payment);
            self.0.mail().post(
                &mut change,
                Recipient::User(payment.sender),
                &letters::returned(&payment, "expired"),
            )?;
        } else if payment.remind_at.take_if(|at| *at <= now).is_some() {
            let sender = self.0.identity().user(payment.sender).await?;
            change.save(&payment);
            self.tell_recipient(
                &mut change,
                &payment,
                letters::reminder(&payment, &sender, self.link(&payment)?),
            )?;
        }
        Ok((change, ()))
    }
}
