//! A payment that was claimed after the point to which the table was restored.

use crate::base::{error::Error, error::Result, id::PaymentId};
use crate::kernel::store::Key;
use crate::kernel::write::Change;
use crate::products::wallet::email_payment::{EmailPayment, EmailPayments, Status};
use crate::products::wallet::transfer::{Failure, Purpose, Transfer};

impl EmailPayments<'_> {
    /// Makes `transfer`, which the same change books, the payment's claim. It stays a plain send if the table lacks the payment.
    pub(crate) async fn mark_claimed(
        self,
        change: &mut Change,
        id: PaymentId,
        transfer: &mut Transfer,
    ) -> Result<()> {
        let is_its_own = |payment: &EmailPayment| {
            payment.stored_status() != Status::Claimed
                && (Some(payment.sender), payment.amount) == (transfer.from.user, transfer.amount)
        };
        let payment = self.core.store().get::<EmailPayment>(&Key::payment(id)).await?;
        let Some(mut payment) = payment.filter(|payment| is_its_own(payment)) else { return Ok(()) };

        self.fail_attempt(change, &payment).await?;
        if matches!(payment.stored_status(), Status::WaitingClaim | Status::Pending) {
            payment.reservation.release_for_booking(change);
        } else if let Some(reference) = payment.labels.reference.as_ref().filter(|_| payment.row.is_none()) {
            reference.take_again(self.core, change, payment.sender, id).await?;
        }
        (payment.transfer, payment.tx_hash) = (Some(transfer.id), transfer.tx_hash);
        payment.force_claimed(change)?;
        change.save(&payment);

        let claimant = self.users.with_email(&payment.recipient_email).await?.map(|user| user.id);
        transfer.claimant =
            claimant.filter(|id| ![transfer.to.user, transfer.from.user].contains(&Some(*id)));
        (transfer.purpose, transfer.note, transfer.labels) =
            (Purpose::Claim(id), payment.message.clone(), payment.labels.clone());
        Ok(())
    }

    /// Puts a payment back to waiting, unless something is signed for its claim.
    pub(crate) async fn drop_claim(self, id: PaymentId) -> Result<()> {
        let plan = || async {
            let (mut change, mut payment) = (self.core.change(), self.stored(id).await?);
            if payment.stored_status() == Status::Pending {
                self.fail_attempt(&mut change, &payment).await?;
                payment.move_to(&mut change, Status::WaitingClaim)?;
                change.save(&payment);
            }
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    async fn fail_attempt(self, change: &mut Change, payment: &EmailPayment) -> Result<()> {
        let Some(attempt) = payment.transfer.filter(|_| payment.stored_status() == Status::Pending) else {
            return Ok(());
        };
        let mut attempt = self.transfers().stored(attempt).await?;
        if attempt.operation.is_some() {
            return Err(Error::conflict(
                "MAY_STILL_LAND",
                format!("{} is signed. Plan again in some minutes", attempt.id),
            ));
        }
        attempt.finish(change, Some(Failure::OutOfStep))?;
        change.save(&attempt);
        Ok(())
    }
}
