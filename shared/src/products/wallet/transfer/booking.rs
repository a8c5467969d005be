//! Making the ledger say what the chain did with one transfer. The relay and the repair both book through this.

use super::{CarriedBy, Reservation, Transfer};
use crate::base::{error::Result, money::Usdc};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::write::Change;
use crate::products::wallet::chain::Landing;

impl Transfer {
    /// `share` is its operation's landing, with its own part of the gas. The same change must release the
    /// funds that were held for it.
    pub(crate) fn book(&mut self, change: &mut Change, nonce: u64, share: Landing) -> Result<()> {
        let (payer, gas) = (Account::User(self.sender()?), share.gas_cost);
        let amount = if share.succeeded { self.amount } else { Usdc::ZERO };
        let fixed_fee = self.reservation.as_ref().and_then(Reservation::fixed_fee);
        self.dust = fixed_fee.filter(|_| share.succeeded).map(|fee| fee - gas);
        if amount + gas > Usdc::ZERO {
            let entry = NewEntry::new(self.id)
                .moving(amount, payer, self.to.account())
                .moving(gas, payer, Account::Gas)
                .moving(self.dust.unwrap_or_default(), payer, Account::Fees);
            self.entry = Some(ledger::post(change, entry)?.id);
        }
        self.operation = Some(CarriedBy::new(nonce, share.operation_hash));
        self.tx_hash = Some(share.tx_hash);
        self.gas_cost = Some(self.gas_cost.unwrap_or_default() + gas);
        self.gas_wei = Some(self.gas_wei.unwrap_or_default().saturating_add(share.gas_wei));
        Ok(())
    }
}
