use serde::{Deserialize, Serialize};

use super::Transfers;
use crate::base::id::{EntryId, PaymentId, UserId};
use crate::base::{
    error::{Error, Result},
    money::Usdc,
};
use crate::kernel::ledger::{self, Account, Hold, NewEntry};
use crate::kernel::write::Change;
use crate::products::wallet::outflow::{Clearance, Counted, Outflow};
use crate::products::wallet::reference::Reference;

/// What an outgoing payment takes from its sender until it ends: a hold on the amount and a gas
/// reserve, its share of the sender's limits, and its reference. It ends in exactly one of three ways.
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

    /// What a fixed fee has left after `gas_cost`. The paymaster refunds it to the Safe.
    pub(crate) fn dust(&self, gas_cost: Usdc) -> Option<Usdc> {
        self.fixed_fee().map(|fee| fee - gas_cost)
    }

    pub fn user(&self) -> UserId {
        self.hold.user
    }

    /// Books the amount as paid to `payee`.
    pub(crate) fn pay(
        &self,
        change: &mut Change,
        entry: NewEntry,
        payee: Account,
        gas_cost: Usdc,
    ) -> Result<EntryId> {
        let payer = Account::User(self.user());
        let dust = self.dust(gas_cost).unwrap_or_default();
        self.settle(
            change,
            entry.moving(self.amount, payer, payee).moving(dust, payer, Account::Fees),
            gas_cost,
        )
    }

    /// The amount stayed, but gas was spent trying.
    pub(crate) fn pay_gas_only(
        &self,
        change: &mut Change,
        entry: NewEntry,
        gas_cost: Usdc,
    ) -> Result<EntryId> {
        self.give_back(change);
        self.settle(change, entry, gas_cost)
    }

    /// Nothing happened on the chain, and nothing can any more.
    pub(crate) fn release(&self, change: &mut Change) {
        self.give_back(change);
        self.hold.release(change);
    }

    /// The amount has left without the table's knowing, and the same change books that.
    pub(crate) fn release_for_booking(&self, change: &mut Change) {
        self.hold.release(change);
    }

    fn give_back(&self, change: &mut Change) {
        self.counted.give_back(change, self.user(), self.amount);
        self.reference.iter().for_each(|reference| reference.free(change, self.user()));
    }

    fn settle(&self, change: &mut Change, entry: NewEntry, gas_cost: Usdc) -> Result<EntryId> {
        Ok(self.hold.settle(change, entry.moving(gas_cost, Account::User(self.user()), Account::Gas))?.id)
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
