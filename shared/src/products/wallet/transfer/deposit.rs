//! USDC that reached a Safe from outside: shown while it is pending, and credited once.

use alloy_primitives::{Address, B256};
use serde::{Deserialize, Serialize};

use super::{Failure, Party, Purpose, Status, Transfer, Transfers, history};
use crate::base::time::{DAY, Timestamp};
use crate::base::{error::Error, error::Result, id::TransferId, id::UserId, money::Usdc};
use crate::kernel::ledger::{self, Account, Ledger, NewEntry};
use crate::kernel::store::{Key, Range, Record, Stored};
use crate::kernel::write::Plan;
use crate::platform::mail::Recipient;
use crate::products::wallet::chain::TokenTransfer;

#[derive(Clone, Copy)]
pub(super) struct Deposit {
    pub user: UserId,
    pub is_to_closed_account: bool,
    pub transfer: TokenTransfer,
    /// Its place among the USDC transfers of its chain transaction.
    pub position: u64,
}

/// A deposit in a block that is not safe yet. It is no money: the ledger has not heard of it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PendingDeposit {
    user: UserId,
    pub from: Address,
    pub amount: Usdc,
    pub tx_hash: B256,
    position: u64,
    block: u64,
    pub seen_at: Timestamp,
}

fn pending_key(user: UserId, tx_hash: B256, position: u64) -> Key {
    Range::pending_deposits(user).key(format!("{tx_hash}#{position}"))
}

impl Record for PendingDeposit {
    const TYPE: &'static str = "pending_deposit";

    fn key(&self) -> Key {
        pending_key(self.user, self.tx_hash, self.position)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.seen_at + DAY * 7)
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
    pub async fn pending_deposits(self, user: UserId) -> Result<Vec<PendingDeposit>> {
        if !self.config.chain.waits_for_safe {
            return Ok(Vec::new());
        }
        let mut pending: Vec<PendingDeposit> = self.core.store().all(&Range::pending_deposits(user)).await?;
        if !pending.is_empty() {
            // One that was not in its block after all has been reorganised away.
            let indexed = self.chain().indexed_block().await?;
            pending.retain(|deposit| deposit.block > indexed);
        }
        Ok(pending)
    }

    pub(super) async fn plan_pending(self, Deposit { user, transfer, position, .. }: Deposit) -> Plan<bool> {
        let TokenTransfer { from, amount, tx_hash, block, .. } = transfer;
        let mut change = self.core.change();
        if amount >= Usdc::CENT {
            let seen_at = change.now();
            change.overwrite(&PendingDeposit { user, from, amount, tx_hash, position, block, seen_at });
        }
        Ok((change, false))
    }

    pub(super) async fn plan_credit(self, deposit: Deposit) -> Plan<bool> {
        let Deposit { user, position, transfer: TokenTransfer { from, to, amount, tx_hash, .. }, .. } =
            deposit;
        let mut change = self.core.change();
        let earlier = self.core.store().get::<Credited>(&Key::deposit(tx_hash, position)).await?;
        if let Some(earlier) = &earlier
            && self.stored(earlier.transfer).await?.status == Status::Completed
        {
            return Ok((change, false));
        }
        let parties = (Party { address: from, user: None }, Party { address: to, user: Some(user) });
        let mut transfer = Transfer::new(Purpose::Deposit, parties.0, parties.1, amount, change.now());
        let entry = NewEntry::new(transfer.id).moving(amount, Account::World, Account::User(user));
        transfer.entry = Some(ledger::post(&mut change, entry)?.id);
        transfer.tx_hash = Some(tx_hash);
        transfer.finish(&mut change, None)?;
        change.insert(&transfer);
        let mut credited =
            earlier.unwrap_or(Stored::new(Credited { tx_hash, position, transfer: transfer.id }));
        credited.transfer = transfer.id;
        change.save(&credited);

        if self.config.chain.waits_for_safe {
            change.delete(pending_key(user, tx_hash, position));
        }
        if deposit.is_to_closed_account {
            self.wallets().note_stranded(&mut change, user);
        }
        let is_held = self.screening().is_listed(from).await?;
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

    /// Takes back a deposit that the chain no longer has. Should its transaction come back, it is credited again.
    pub(crate) async fn plan_undoing(self, id: TransferId) -> Plan<()> {
        let (mut change, mut deposit) = (self.core.change(), self.stored(id).await?);
        let (Some(user), Some(entry), Some(credited_at), Some(tx_hash)) =
            (deposit.to.user, deposit.entry, deposit.completed_at(), deposit.tx_hash)
        else {
            return Ok((change, ()));
        };
        if self.chain().has_transaction(tx_hash).await? {
            return Err(Error::conflict("BACK_ON_CHAIN", "The chain has this deposit again, so it stands"));
        }
        self.screening().lift_if_held(&mut change, id).await?;
        ledger::reverse(&mut change, &Ledger::new(self.core).entry(entry).await?)?;
        (deposit.status, deposit.failure) = (Status::Failed, Some(Failure::Dropped));
        history::record_undoing(&mut change, &deposit, user, credited_at);
        deposit.announce(&mut change);
        change.save(&deposit);
        self.mail.post(&mut change, Recipient::User(user), &deposit.undone_notice()).map(|()| (change, ()))
    }
}
