//! The vault's currencies, and a balance in each.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{input::one_of, money::Currency, money::Money};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum VaultCurrency {
    Inr,
    Btc,
    Eth,
    Doge,
}
one_of!(VaultCurrency);

impl VaultCurrency {
    pub const ALL: [Self; 4] = [Self::Inr, Self::Btc, Self::Eth, Self::Doge];

    pub fn money(self, minor: i128) -> Money {
        Money::new(self.into(), minor)
    }
}

impl From<VaultCurrency> for Currency {
    fn from(currency: VaultCurrency) -> Self {
        match currency {
            VaultCurrency::Inr => Self::Inr,
            VaultCurrency::Btc => Self::Btc,
            VaultCurrency::Eth => Self::Eth,
            VaultCurrency::Doge => Self::Doge,
        }
    }
}

/// One amount in each of the vault's currencies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Balances([Money; 4]);

impl Default for Balances {
    fn default() -> Self {
        Self::from_fn(|_| 0)
    }
}

impl Balances {
    pub(super) fn from_fn(minor: impl Fn(VaultCurrency) -> i128) -> Self {
        Self(VaultCurrency::ALL.map(|currency| currency.money(minor(currency))))
    }

    pub fn of(&self, currency: impl Into<Currency>) -> Money {
        let currency = currency.into();
        self.0.into_iter().find(|money| money.currency == currency).unwrap_or(Money::new(currency, 0))
    }

    pub(super) fn add(&mut self, change: Money) {
        for money in self.0.iter_mut().filter(|money| money.currency == change.currency) {
            money.minor += change.minor;
        }
    }
}
