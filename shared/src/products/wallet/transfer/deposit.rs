//! The indexer: finds USDC that reached a Safe from outside, and credits it once.
//!
//! It reads every USDC transfer and looks the recipients up, so its cost follows the chain's
//! traffic and not the number of users.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use alloy_primitives::{Address, B256};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Party, Purpose, Transfer, Transfers};
use crate::base::{error::Result, id::TransferId, id::UserId, money::Usdc};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Plan;
use crate::platform::mail::Recipient;
use crate::products::wallet::chain::TokenTransfer;

/// The second pass follows this many times the confirmation depth behind the first.
const RECHECK_DEPTHS: u64 = 20;
const CONCURRENT_CREDITS: usize = 32;
/// One pass stops starting new ranges after this, and the next run carries on.
const TIME_BUDGET: Duration = Duration::from_secs(30);

/// Every block is read twice. A provider can route a call to a node that lags, and some nodes answer
/// for blocks they do not have yet with an empty list where an error is due.
#[derive(Clone, Copy, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "UPPERCASE")]
enum Pass {
    First,
    Recheck,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Cursor {
    pass: Pass,
    next_block: u64,
}

impl Record for Cursor {
    const TYPE: &'static str = "indexer_cursor";

    fn key(&self) -> Key {
        Key::indexer_cursor(self.pass)
    }
}

/// Marks a log as credited. The cursor only saves work; this is what makes a credit happen once.
#[derive(Serialize, Deserialize)]
pub(super) struct Credited {
    tx_hash: B256,
    position: u64,
    transfer: TransferId,
}

impl Record for Credited {
    const TYPE: &'static str = "deposit";

    fn key(&self) -> Key {
        Key::deposit(self.tx_hash, self.position)
    }
}

impl Transfers<'_> {
    /// Credits the deposits in confirmed blocks since the last run, and says how many there were.
    pub async fn index_deposits(self) -> Result<usize> {
        let chain = self.chain();
        let Some(anchor) = chain.anchor().await? else { return Ok(0) };
        let confirmed = chain.confirmed(chain.head().await?).await?.number;
        let settled = confirmed.saturating_sub(self.config.chain.confirmations * RECHECK_DEPTHS);
        let fresh = self.read_up_to(Pass::First, anchor.first_block, confirmed).await?;
        Ok(fresh + self.read_up_to(Pass::Recheck, anchor.first_block, settled).await?)
    }

    /// The last block whose deposits are credited.
    pub(crate) async fn indexed_block(self) -> Result<u64> {
        Ok(self
            .cursor(Pass::First, self.chain().anchored().await?.first_block)
            .await?
            .next_block
            .saturating_sub(1))
    }

    async fn read_up_to(self, pass: Pass, first_block: u64, last_block: u64) -> Result<usize> {
        let mut next_block = self.cursor(pass, first_block).await?.next_block;
        let started = Instant::now();
        let mut credited = 0;
        while next_block <= last_block && started.elapsed() < TIME_BUDGET {
            let (transfers, covered) = self.chain().token_transfers(next_block..=last_block).await?;
            let credit = |(user, deposit)| self.core.write(move || self.plan_credit(user, deposit));
            let credits: Vec<_> = self.deposits_among(transfers).await?.into_iter().map(credit).collect();
            let are_new: Vec<bool> = stream::iter(credits).buffered(CONCURRENT_CREDITS).try_collect().await?;
            credited += are_new.into_iter().filter(|is_new| *is_new).count();
            next_block = self.core.write(|| self.plan_advance(pass, covered + 1)).await?;
        }
        Ok(credited)
    }

    /// A transfer between two Safes is credited when its operation settles, and a refund from the
    /// paymaster is part of that operation's gas. Neither is a deposit.
    async fn deposits_among(self, mut transfers: Vec<TokenTransfer>) -> Result<Vec<(UserId, TokenTransfer)>> {
        let paymaster = self.chain().network().paymaster();
        transfers.retain(|transfer| {
            transfer.amount > Usdc::ZERO && ![transfer.from, transfer.to].contains(&paymaster)
        });
        let recipients = self.users_at(transfers.iter().map(|transfer| transfer.to).collect()).await?;
        transfers.retain(|transfer| recipients.contains_key(&transfer.to));
        let senders = self.users_at(transfers.iter().map(|transfer| transfer.from).collect()).await?;
        transfers.retain(|transfer| !senders.contains_key(&transfer.from));
        Ok(transfers
            .into_iter()
            .filter_map(|transfer| Some((*recipients.get(&transfer.to)?, transfer)))
            .collect())
    }

    async fn users_at(self, addresses: Vec<Address>) -> Result<HashMap<Address, UserId>> {
        Ok(self
            .wallets()
            .owners(addresses)
            .await?
            .into_iter()
            .map(|owner| (owner.address, owner.user))
            .collect())
    }

    async fn plan_credit(self, user: UserId, deposit: TokenTransfer) -> Plan<bool> {
        let TokenTransfer { from, to, amount, tx_hash, position } = deposit;
        let mut change = self.core.change();
        if self.core.store().get::<Credited>(&Key::deposit(tx_hash, position)).await?.is_some() {
            return Ok((change, false));
        }
        let parties = (Party { address: from, user: None }, Party { address: to, user: Some(user) });
        let mut transfer = Transfer::new(Purpose::Deposit, parties.0, parties.1, amount, change.now());
        let entry = NewEntry::new(transfer.id).moving(amount, Account::World, Account::User(user));
        transfer.entry = Some(ledger::post(&mut change, entry)?.id);
        transfer.tx_hash = Some(tx_hash);
        transfer.finish(&mut change, None)?;
        change.insert(&transfer);
        change.insert(&Credited { tx_hash, position, transfer: transfer.id });

        let is_held = !self.screening().listed(&[from]).await?.is_empty();
        if is_held {
            self.screening().hold_deposit(&mut change, transfer.id, user, from, amount)?;
        }
        // Scammers send dust from look-alike addresses. It is credited, but not advertised.
        if amount >= Usdc::CENT {
            let message = if is_held { transfer.held_deposit_notice() } else { transfer.deposit_notice() };
            self.mail.post(&mut change, Recipient::User(user), &message)?;
        }
        Ok((change, true))
    }

    /// The cursor only moves forward, even when two runs overlap.
    async fn plan_advance(self, pass: Pass, next_block: u64) -> Plan<u64> {
        let mut change = self.core.change();
        let mut cursor = self.cursor(pass, next_block).await?;
        cursor.next_block = cursor.next_block.max(next_block);
        change.save(&cursor);
        Ok((change, cursor.next_block))
    }

    async fn cursor(self, pass: Pass, or_start_at: u64) -> Result<Stored<Cursor>> {
        self.core
            .store()
            .get_or(&Key::indexer_cursor(pass), || Cursor { pass, next_block: or_start_at })
            .await
    }
}
