//! One search for whatever a person gives support: an email address, a name, an id, a reference, an address or a hash.
//!
//! Each thing that the text could be is looked up, by its key or by the first rows of one range.

use std::str::FromStr;

use alloy_primitives::Address;
use futures::{StreamExt, TryStreamExt};

use super::BackOffice;
use crate::base::id::{CompetitionId, EntryId, OrderId, PaymentId, UserId};
use crate::base::input::{Input, Token, Value};
use crate::base::{email::Email, error::Kind, error::Result};
use crate::kernel::ledger::Entry;
use crate::kernel::store::{Key, List, PageRequest, Range, Record, Row, Stored};
use crate::platform::access::{Staff, need};
use crate::platform::directory::UserFilter;
use crate::platform::projection::{Projections, Search};
use crate::platform::user::User;
use crate::products::prizes::{PlayerTransaction, competition::Competition};
use crate::products::wallet::email_payment::{EmailPayment, Offer};
use crate::products::wallet::transfer::{Parties, Purpose, Transfer};
use crate::products::wallet::{payout::Payout, recovery::Recovery};
use crate::products::{upi::Order, vault::Movement};

/// Of each kind, the newest.
pub const MAX_FOUND: usize = 20;

pub struct Found {
    pub payments: Vec<Offer>,
    pub transfers: Vec<Parties>,
    pub payouts: Vec<Payout>,
    pub others: Vec<Other>,
}

/// What else an id can name.
pub enum Other {
    Movement(Box<Movement>),
    PlayerTransaction(Box<PlayerTransaction>),
    Competition(CompetitionId, String),
    Order(OrderId),
    Recovery(Box<Recovery>),
}

impl BackOffice<'_> {
    /// By id, by the address of their Safe, or by the start of a name or an email address.
    pub async fn find_users(self, staff: &Staff<need::InspectUsers>, search: &Search) -> Result<Vec<User>> {
        let (text, users) = (search.as_str().to_lowercase(), self.app.users());
        let mut ids = Vec::from_iter(text.parse::<UserId>());
        let owners = self.app.wallets().owners(Vec::from_iter(text.parse::<Address>())).await?;
        ids.extend(owners.iter().map(|owner| owner.user));
        // The directory is a moment behind.
        ids.extend(
            users.with_emails(&Vec::from_iter(text.parse::<Email>())).await?.iter().map(|user| user.id),
        );
        if !ids.is_empty() {
            return Ok(users.get_many(ids).await?.into_values().collect());
        }
        let filter = UserFilter { search: Some(search.clone()), ..UserFilter::default() };
        Ok(self.directory(staff, &filter, PageRequest::first(MAX_FOUND as u32)).await?.items)
    }

    pub async fn find_money(self, _: &Staff<need::ReadTransactions>, search: &Search) -> Result<Found> {
        let ids = self.ids_for(search.as_str()).await?;
        let (payments, mut transfers, payouts) = tokio::try_join!(
            self.named::<EmailPayment, _>(&ids, Key::payment),
            self.named::<Transfer, _>(&ids, Key::transfer),
            self.named::<Payout, _>(&ids, Key::payout)
        )?;
        transfers.retain(|transfer| transfer.purpose != Purpose::Pack);
        let (payments, transfers, others) = tokio::try_join!(
            self.app.email_payments().with_senders(payments),
            self.app.transfers().with_parties(transfers),
            self.others(&ids)
        )?;
        Ok(Found { payments, transfers, payouts, others })
    }

    /// The text itself, and the id of everything that it leads to.
    async fn ids_for(self, text: &str) -> Result<Vec<String>> {
        let (lower, generation) = (text.to_lowercase(), Projections::in_use(self.core).await?.generation);
        let mut ranges = vec![generation.marked(text), Range::payouts_with_reference(text)];
        ranges.extend(text.parse::<Email>().map(|to| List::received_payments(to.as_str()).rows().clone()));
        let digits = lower.strip_prefix("0x").unwrap_or(&lower);
        if digits.len() >= 8 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            ranges.push(generation.hashes(digits));
        }
        let mut ids = vec![lower.clone()];
        for range in ranges {
            let rows = self.core.store().in_order::<Row>(&range, None, MAX_FOUND).take(MAX_FOUND);
            ids.extend(rows.map_ok(|row| row.id).try_collect::<Vec<_>>().await?);
        }
        ids.extend(
            self.named::<Entry, EntryId>(&ids[..1], Key::entry)
                .await?
                .into_iter()
                .map(|entry| entry.reference),
        );
        ids.extend(self.app.upi().order_with_utr(text).await?);
        ids.extend(self.payment_behind(text).await?.map(String::from));
        Ok(ids)
    }

    /// People paste the link that they were mailed.
    async fn payment_behind(self, text: &str) -> Result<Option<PaymentId>> {
        let token = text.split(['/', '=', '?', '&', '#']).find(|word| word.starts_with("claim_"));
        let Some(Ok(token)) = token.map(|token| Token::read(Value::Text(token.into()))) else {
            return Ok(None);
        };
        match self.app.email_payments().look_up(&token).await {
            Err(error) if error.kind == Kind::NotFound => Ok(None),
            found => found.map(|offer| Some(offer.payment.id)),
        }
    }

    async fn others(self, ids: &[String]) -> Result<Vec<Other>> {
        let (movements, dealings, competitions, orders, recoveries) = tokio::try_join!(
            self.named::<Movement, _>(ids, Key::movement),
            self.named::<PlayerTransaction, _>(ids, Key::player_transaction),
            self.named::<Competition, _>(ids, Key::competition),
            self.named::<Order, _>(ids, Key::order),
            self.named::<Recovery, _>(ids, Key::recovery)
        )?;
        let mut others = Vec::from_iter(movements.into_iter().map(Box::new).map(Other::Movement));
        others.extend(dealings.into_iter().map(Box::new).map(Other::PlayerTransaction));
        others.extend(competitions.into_iter().map(|found| Other::Competition(found.id, found.terms.title)));
        others.extend(orders.into_iter().map(|order| Other::Order(order.id)));
        others.extend(recoveries.into_iter().map(Box::new).map(Other::Recovery));
        Ok(others)
    }

    /// The records of one kind that any of `ids` names.
    async fn named<T: Record, Id: FromStr>(self, ids: &[String], key_of: fn(Id) -> Key) -> Result<Vec<T>> {
        let keys = ids.iter().filter_map(|id| id.parse().ok()).map(key_of).collect();
        Ok(self.core.store().get_many::<T>(keys).await?.into_iter().map(Stored::into_inner).collect())
    }
}
