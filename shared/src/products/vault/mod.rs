//! The vault: balances in rupees and three coins, moved between users, converted, paid in and paid out.
//!
//! Coins are book entries. Nothing here touches a chain, so the operator has to hold what
//! [`Vault::treasury`] says is owed.

mod adjustment;
mod cash;
mod config;
mod conversion;
mod currency;
mod history;
mod journal;
mod movement;
mod oversight;
mod payment_method;
mod rates;
mod settlement;
mod statement;
mod transfer;

pub(crate) use adjustment::{plan_adjustment, plan_chargeback, record_correction};
pub use cash::{CashFilter, CashKind, CashRecord, DepositRequest, Deposited, WithdrawalRequest};
pub use config::VaultConfig;
pub use conversion::{ConversionRequest, Fees};
pub use currency::{Balances, VaultCurrency};
pub use history::{HistoryFilter, Narrated};
pub use journal::{Line, LineKind, Position};
pub use movement::{Adjustment, Detail, Movement, MovementKind, MovementStatus, Resolution};
pub(crate) use oversight::MOVEMENTS;
pub use oversight::{MovementFilter, Overseen, Owed};
pub use payment_method::{AccountDetails, BankReference, CashMethod, Payee};
pub use rates::{Price, PriceCheck, Rate, Rates};
pub(crate) use settlement::Credited;
pub use settlement::Verdict;
pub use statement::{StatementFormat, StatementRequest};
pub use transfer::TransferRequest;

use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::{core::Core, ledger::Ledger, store::List, store::Reader, write::Change};
use crate::platform::{card::Cards, mail::Mail, pause::PauseSwitch, user::Users};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<journal::Line>(),
    Reader::of::<movement::Movement>(),
    Reader::of::<rates::Board>(),
    Reader::of::<settlement::Credited>(),
];

#[derive(Clone, Copy)]
pub struct Vault<'a> {
    core: &'a Core,
    config: &'a VaultConfig,
    ledger: Ledger<'a>,
    mail: Mail<'a>,
    pause: PauseSwitch<'a>,
    users: Users<'a>,
}

impl<'a> Vault<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a VaultConfig) -> Self {
        Self {
            core,
            config,
            ledger: Ledger::new(core),
            mail: Mail::new(core),
            pause: PauseSwitch::new(core),
            users: Users::new(core),
        }
    }

    fn cards(self) -> Result<Cards<'a>> {
        Cards::new(self.core, self.config.stripe.as_ref())
    }

    /// What the user can spend. Funds held for a withdrawal are left out.
    pub async fn balances(self, user: UserId) -> Result<Balances> {
        let ledger = self.ledger;
        let reads = VaultCurrency::ALL.map(|currency| ledger.balance(user, currency.into()));
        let balances = futures::future::try_join_all(reads).await?;
        Ok(Balances::from_fn(|currency| balances[currency as usize].available))
    }
}

/// For a user who is being deleted. The change fails while they owe anything.
pub(crate) fn close(change: &mut Change, user: UserId) {
    crate::platform::card::require_no_shortfall(change, user, crate::base::money::Currency::Inr);
    journal::close(change, user);
}

pub(crate) fn require_no_pending_deposit(change: &mut Change, user: UserId) {
    let refusal =
        Error::conflict("FUNDS_REMAIN", "A deposit of this user's is pending: approve or reject it first");
    change.require_zero(List::cash(user).counts(0), &["deposit pending"], refusal);
}
