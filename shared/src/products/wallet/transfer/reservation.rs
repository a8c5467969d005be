use serde::{Deserialize, Serialize};

use super::Transfers;
use crate::base::id::{PaymentId, UserId};
use crate::base::{
    error::{Error, Result},
    money::Usdc,
};
use crate::kernel::ledger::{self, Hold};
use crate::kernel::write::Change;
use crate::products::wallet::outflow::{Clearance, Counted, Outflow};
use crate::products::wallet::reference::Reference;

/// What an outgoing payment takes from its sender until it ends: a hold on the amount and a gas
/// reserve, its share of the sender's limits, and its reference.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reservation {
    hold: Hold,
    amount: Usdc,
    pub gas_reserve: Usdc,
    /// A transfer that succeeds is charged the whole reserve, so that none of it comes back to a
    /// balance that was meant to end at zero.
    #[serde(default)]
    pub is_fixed_fee: bool,
    #[serde(flatten)]
    counted: Counted,
    /// The sender's reference, which it has taken.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reference: Option<Reference>,
}

impl Reservation {
    /// For a row of a payout, which has counted the amount, taken the reference and holds the gas. The same
    /// change must release the amount from the payout's hold.
    pub(crate) fn for_row(
        change: &mut Change,
        user: UserId,
        id: PaymentId,
        amount: Usdc,
        counted: Counted,
        reference: Option<Reference>,
    ) -> Result<Self> {
        let hold = Hold::place(change, user, amount.into(), id, ledger::insufficient_funds())?;
        Ok(Self { hold, amount, gas_reserve: Usdc::ZERO, is_fixed_fee: false, counted, reference })
    }

    pub fn fixed_fee(&self) -> Option<Usdc> {
        self.is_fixed_fee.then_some(self.gas_reserve)
    }

    pub fn user(&self) -> UserId {
        self.hold.user
    }

    /// The amount stays with its sender.
    pub(crate) fn release(&self, change: &mut Change) {
        self.counted.give_back(change, self.user(), self.amount);
        self.reference.iter().for_each(|reference| reference.free(change, self.user()));
        self.hold.release(change);
    }

    /// The amount has left, and the same change books that.
    pub(crate) fn release_for_booking(&self, change: &mut Change) {
        self.hold.release(change);
    }

    /// The same change books `gas`, and the rest stays held for another try.
    pub(crate) fn release_gas(&mut self, change: &mut Change, gas: Usdc) -> Result<()> {
        let rest = self.hold.release_part(change, gas.into())?;
        self.hold = rest.ok_or_else(|| Error::internal("gas has taken all that was held"))?;
        self.gas_reserve = self.gas_reserve - gas;
        Ok(())
    }
}

impl Transfers<'_> {
    /// Has `outflow` cleared for the transfer or the email payment `id`, and reserves for it.
    pub(crate) async fn reserve(
        self,
        change: &mut Change,
        outflow: &Outflow<'_>,
        id: String,
        reference: Option<Reference>,
    ) -> Result<(Reservation, Clearance)> {
        if let Some(reference) = &reference {
            reference.take(self.core, change, outflow.payer.user.id, &id).await?;
        }
        let clearance = self.outflows().clear(change, outflow, id).await?;
        let hold =
            clearance.hold.clone().ok_or_else(|| Error::internal("nothing was held for a reservation"))?;
        let Outflow { amount, fee: gas_reserve, .. } = *outflow;
        Ok((
            Reservation {
                hold,
                amount,
                gas_reserve,
                is_fixed_fee: false,
                counted: clearance.counted,
                reference,
            },
            clearance,
        ))
    }
}
