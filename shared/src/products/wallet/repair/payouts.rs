//! Rows that were paid after the point to which the table was restored.

use crate::base::error::{Error, Result};
use crate::base::{id::PaymentId, id::PayoutId, money::Usdc};
use crate::kernel::store::Key;
use crate::kernel::write::Change;
use crate::products::wallet::payout::{IfRepeat, Payout, Payouts, Status};
use crate::products::wallet::payout_row::{PayoutRow, RowRef, RowStatus, Rows};
use crate::products::wallet::reference::Labels;
use crate::products::wallet::transfer::Transfer;

impl Payouts<'_> {
    /// `None` if the table does not have it.
    pub(crate) async fn row(self, id: PayoutId, index: u32) -> Result<Option<PayoutRow>> {
        let mut rows = Rows::new(self.core, id);
        rows.load([index].into_iter()).await?;
        Ok(rows.get(index).ok().cloned())
    }

    /// Marks a row as paid by `transfer`, and releases its money for the same change to book. Returns the row's email payment.
    pub(crate) async fn mark_paid(
        self,
        change: &mut Change,
        id: PayoutId,
        index: u32,
        transfer: &mut Transfer,
    ) -> Result<Option<PaymentId>> {
        let payout = self.core.store().get::<Payout>(&Key::payout(id)).await?;
        let Some(mut payout) = payout.filter(|payout| Some(payout.sender) == transfer.from.user) else {
            return Ok(None);
        };
        if payout.progress.as_ref().is_some_and(|progress| progress.carried.is_some()) {
            return Err(Error::conflict(
                "PACK_OPEN",
                format!("{id} has rows in an operation that is not final. Plan again in some minutes"),
            ));
        }
        let mut rows = Rows::new(self.core, id);
        rows.load([index].into_iter()).await?;
        let unpaid = rows
            .get(index)
            .ok()
            .filter(|row| row.status != RowStatus::Paid && row.amount == Some(transfer.amount));
        let Some(before) = unpaid.cloned() else { return Ok(None) };

        let gas = transfer.gas_cost.unwrap_or_default();
        if payout.has_started() {
            payout.release_for(
                change,
                if before.status == RowStatus::Pending { transfer.amount } else { Usdc::ZERO },
                gas,
            )?;
        } else {
            self.note_list(change, &payout, IfRepeat::Pay).await?;
            payout.close_unstarted(change)?;
        }
        rows.add_fee(index, gas)?;
        let row = rows.force_status(index, RowStatus::Paid)?;
        (row.transfer, row.tx_hash, row.error) = (Some(transfer.id), transfer.tx_hash, None);
        if let Some(reference) = payout.reference_to_take(&before) {
            row.holds_reference |= reference.take_again(self.core, change, payout.sender, id).await?;
        }
        rows.save(change);
        if let Some(reference) = &payout.labels.reference {
            reference.take_again(self.core, change, payout.sender, id).await?;
        }
        change.save(&payout);

        transfer.row = Some(RowRef { payout: id, index, row: before.row });
        transfer.labels = Labels { reference: before.reference, ..payout.labels.clone() };
        transfer.note = before.message;
        Ok(before.payment)
    }

    /// Has a payout that the repair has touched look at what is left to do.
    pub(crate) async fn wake(self, id: PayoutId) -> Result<()> {
        match self.core.store().get::<Payout>(&Key::payout(id)).await? {
            Some(payout) if payout.has_started() => self.core.enqueue(&payout.job()).await,
            _ => Ok(()),
        }
    }
}

impl Payout {
    /// It was confirmed after the restore point. Whether its other rows were still meant is unknown, so they read as cancelled.
    fn close_unstarted(&mut self, change: &mut Change) -> Result<()> {
        if self.finished_at.is_none() {
            let reference = self.labels.reference.take();
            self.end_unstarted(change, Status::Cancelled)?;
            self.labels.reference = reference;
        }
        // Or it would be discarded as a draft.
        self.confirmed_at.get_or_insert(change.now());
        Ok(())
    }

    fn release_for(&mut self, change: &mut Change, amount: Usdc, gas: Usdc) -> Result<()> {
        let Some(funds) = &mut self.funds else { return Ok(()) };
        let gas = gas.min(funds.gas_left);
        funds.gas_left = funds.gas_left - gas;
        if let Some(hold) = funds.hold.as_ref().filter(|_| amount + gas > Usdc::ZERO) {
            funds.hold = hold.release_part(change, (amount + gas).into())?;
        }
        Ok(())
    }
}
