use serde::{Deserialize, Serialize};

use crate::base::{error::Error, error::Result, id::EntryId, id::UserId, money::Usdc, time::Day};
use crate::kernel::ledger::{Account, Hold, NewEntry};
use crate::kernel::write::Change;
use crate::platform::{limits, user::User};
use crate::products::wallet::config::WalletConfig;

/// What an outgoing payment takes from its sender until it ends: a hold on the amount and a gas
/// reserve, and its share of the sender's limits. It ends in exactly one of three ways.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reservation {
    hold: Hold,
    amount: Usdc,
    pub gas_reserve: Usdc,
    /// A transfer that succeeds is charged the whole reserve, so that none of it comes back to a
    /// balance that was meant to end at zero.
    #[serde(default)]
    pub is_fixed_fee: bool,
    counted_on: Day,
}

impl Reservation {
    /// The change fails if the sender lacks the funds or would pass a limit.
    pub(crate) fn place(
        config: &WalletConfig,
        change: &mut Change,
        sender: &User,
        amount: Usdc,
        reference: impl ToString,
        fixed_fee: Option<Usdc>,
    ) -> Result<Self> {
        let gas_reserve = fixed_fee.unwrap_or(config.chain.gas_reserve);
        let counted_on = config.tier_limits.of(sender).spend(change, sender.id, amount)?;
        let needed = amount + gas_reserve;
        let message = format!(
            "Insufficient balance: this needs {needed} USDC, of which {gas_reserve} is reserved for gas"
        );
        let insufficient = Error::refused("amount", "INSUFFICIENT_FUNDS", message);
        let hold = Hold::place(change, sender.id, needed.into(), reference, insufficient)?;
        Ok(Self { hold, amount, gas_reserve, is_fixed_fee: fixed_fee.is_some(), counted_on })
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

    /// Only the reserve is sure to be there, and a transfer that has landed must always be booked.
    /// Gas can pass it only if ether has more than doubled since the operation was signed.
    pub(crate) fn chargeable(&self, gas_cost: Usdc) -> Usdc {
        if gas_cost > self.gas_reserve {
            tracing::error!(user = %self.user(), short_by = %(gas_cost - self.gas_reserve), "gas passed its reserve, so the Safe holds less than the ledger says");
        }
        gas_cost.min(self.gas_reserve)
    }

    /// The amount reached `payee`.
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
        limits::give_back(change, self.user(), self.amount, self.counted_on);
        self.settle(change, entry, gas_cost)
    }

    /// Nothing happened on the chain, and nothing can any more.
    pub(crate) fn release(&self, change: &mut Change) {
        limits::give_back(change, self.user(), self.amount, self.counted_on);
        self.hold.release(change);
    }

    fn settle(&self, change: &mut Change, entry: NewEntry, gas_cost: Usdc) -> Result<EntryId> {
        Ok(self.hold.settle(change, entry.moving(gas_cost, Account::User(self.user()), Account::Gas))?.id)
    }
}
