//! The shapes that all of the vault API's functions share. Its envelope is the wallet API's.

pub use super::wallet::{Accepted, Created, Reply, Success};

use serde::Serialize;
use utoipa::ToSchema;

use super::{Group, Routes, wallet::ENVELOPE};
use crate::base::{error::Result, id::UserId, input::Input, input::Value, money::Number};
use crate::kernel::{store::Page, store::Place};
use crate::platform::{rate_limit::RatePolicy, user::User};
use crate::products::vault::{Balances, VaultCurrency};

pub fn group(routes: Routes, rate: RatePolicy) -> Group {
    Group::new(routes, ENVELOPE, Some(rate))
}

/// A user's id in a path, or `None` for `me`.
pub struct Whose(pub Option<UserId>);

impl Input for Whose {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        (!text.eq_ignore_ascii_case("me")).then(|| text.parse()).transpose().map(Self)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Metadata {
    total: u64,
    limit: u32,
    offset: u64,
    /// Pass as `cursor` for the next page. Unlike `offset`, it is not shifted by new items.
    next_cursor: Option<String>,
}

impl From<Place> for Metadata {
    fn from(place: Place) -> Self {
        Self { total: place.total, limit: place.size, offset: place.offset, next_cursor: place.next_cursor }
    }
}

#[derive(Serialize, ToSchema)]
pub struct TransactionList<T> {
    transactions: Vec<T>,
    metadata: Metadata,
}

impl<T, Item: Into<T>> From<Page<Item>> for TransactionList<T> {
    fn from(page: Page<Item>) -> Self {
        Self { transactions: page.items.into_iter().map(Into::into).collect(), metadata: page.place.into() }
    }
}

/// What can be spent, without what is held for withdrawals.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub struct VaultBalances {
    inr: Number,
    btc: Number,
    eth: Number,
    doge: Number,
}

impl From<Balances> for VaultBalances {
    fn from(balances: Balances) -> Self {
        let [inr, btc, eth, doge] = VaultCurrency::ALL.map(|currency| balances.of(currency).into());
        Self { inr, btc, eth, doge }
    }
}

/// A ban hides a flag.
#[derive(Clone, Copy, Serialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum AccountStatus {
    Active,
    Flagged,
    Banned,
}
crate::base::input::one_of!(AccountStatus);

impl From<&User> for AccountStatus {
    fn from(user: &User) -> Self {
        match (user.is_active(), &user.flag) {
            (false, _) => Self::Banned,
            (true, Some(_)) => Self::Flagged,
            (true, None) => Self::Active,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Named {
    user_id: UserId,
    /// A user who came through an API without usernames goes by their id.
    username: String,
}

impl From<&User> for Named {
    fn from(user: &User) -> Self {
        Self { user_id: user.id, username: user.handle() }
    }
}
