//! Making the plan.

use std::collections::{BTreeSet, HashSet};

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::item::KEPT_FOR_DAYS;
use super::{Finding, Item, LostAccount, Repair, Repairs, Stage};
use crate::base::time::{DAY, Timestamp};
use crate::base::{email::Email, error::Result, id::UserId};
use crate::kernel::store::{Key, Range, Record, Slice};
use crate::products::prizes::{PlayerTransaction, TransactionStatus};
use crate::products::vault::{Movement, MovementStatus};
use crate::products::wallet::chain::{Address, PastOperation};
use crate::products::wallet::transfer::{Memo, Settles};
use crate::products::wallet::{
    account::Wallet, email_payment::EmailPayment, email_payment::Held, payout::Payout,
};

const CONCURRENT_CALLS: usize = 8;
const SAFES_PER_SEARCH: usize = 500;
const HOLDS_PER_NOTE: usize = 50;

/// A Safe whose operations from nonce `from` up to `until` are still to be found.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Behind {
    run: u32,
    user: UserId,
    safe: Address,
    from: u64,
    until: u64,
    /// The table lacks its user. Its operations are not booked, but may lead to other such Safes.
    is_lost: bool,
    /// Such a Safe can be met again, and so is kept once it has been searched.
    is_searched: bool,
    found_at: Timestamp,
}

impl Record for Behind {
    const TYPE: &'static str = "wallet_behind";

    fn key(&self) -> Key {
        Range::wallets_behind(self.run).key(self.user)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.found_at + DAY * KEPT_FOR_DAYS)
    }
}

/// A walk back through the chain, which ends when it has seen the oldest missing operation of each Safe.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Search {
    safes: Vec<Behind>,
    last_block: u64,
}

impl Repairs<'_> {
    pub(super) async fn compare(self, repair: &mut Repair) -> Result<()> {
        let (slice, run) = (self.core.store().slice(repair.after.as_ref()).await?, repair.run);
        if repair.after.is_none() {
            self.keep_lost_accounts(run).await?;
        }
        let wallets = slice.records::<Wallet>();
        let looks: Vec<_> = wallets.iter().map(|wallet| self.compare_wallet(run, wallet)).collect();
        stream::iter(looks).buffered(CONCURRENT_CALLS).try_collect::<()>().await?;
        // The chain worker would do this too, but the operations to be booked may have spent that money.
        for payout in slice.records::<Payout>().iter().filter(|payout| payout.holds_funds()) {
            self.app.relay().upgrade_payout(payout.id).await?;
            self.app.payouts().finish_cancelling(payout.id).await?;
        }
        for id in pending_cash(&slice) {
            self.add(run, Finding::note(id, "It is pending here, and may have been paid or received since. Check the bank's statement before anyone acts on it")).await?;
        }
        repair.wallets_compared += wallets.len() as u64;
        repair.after = slice.next;
        if repair.after.is_none() {
            repair.stage = Stage::Searching;
        }
        Ok(())
    }

    /// The operations that led to them are booked, and so will not be found again.
    async fn keep_lost_accounts(self, run: u32) -> Result<()> {
        let mut earlier =
            std::pin::pin!(stream::iter(1..run).flat_map(|earlier| self.items_after(earlier, None)));
        while let Some(Item { finding, .. }) = earlier.try_next().await? {
            if let Finding::LostAccount(account) = finding
                && self.app.wallets().existing(account.user).await?.is_none()
            {
                self.add_lost_account(run, account).await?;
            }
        }
        Ok(())
    }

    async fn compare_wallet(self, run: u32, wallet: &Wallet) -> Result<()> {
        let next = self.compare_safe(run, wallet.user, wallet.address, Some(wallet.nonce)).await?;
        if next < wallet.nonce {
            self.add(run, Finding::DroppedOperations(wallet.user, next..wallet.nonce)).await?;
        }
        for deposit in self.app.relay().dropped_deposits(wallet).await? {
            self.add(run, Finding::DroppedDeposit(wallet.user, deposit.id, deposit.amount)).await?;
        }
        Ok(())
    }

    /// `nonce` is the table's, if it has the wallet. Returns the chain's.
    async fn compare_safe(self, run: u32, user: UserId, safe: Address, nonce: Option<u64>) -> Result<u64> {
        let chain = self.app.chain();
        let (from, until) = (nonce.unwrap_or(0), chain.nonce(safe, chain.head().await?).await?);
        let behind = Behind {
            run,
            user,
            safe,
            from,
            until,
            is_lost: nonce.is_none(),
            is_searched: false,
            found_at: self.core.now(),
        };
        if from < until && self.core.store().get::<Behind>(&behind.key()).await?.is_none() {
            self.core.store().put(&behind).await?;
        }
        Ok(until)
    }

    pub(super) async fn search(self, repair: &mut Repair) -> Result<()> {
        let Some(Search { mut safes, last_block }) = repair.search.take() else {
            return self.start_search(repair).await;
        };
        let (chain, run) = (self.app.chain(), repair.run);
        let (oldest, confirmed) =
            (chain.anchored().await?.first_block, chain.newest_confirmed().await?.number);
        let first_block =
            (last_block + 1).saturating_sub(self.app.settings().wallet.chain.log_range_blocks).max(oldest);
        let addresses: Vec<_> = safes.iter().map(|behind| behind.safe).collect();
        let of = |safe| safes.iter().find(move |behind| behind.safe == safe);
        let is_missing =
            |safe, nonce| of(safe).is_some_and(|behind| (behind.from..behind.until).contains(&nonce));

        let mut complete = HashSet::new();
        for past in chain.past_operations(&addresses, first_block..=last_block, is_missing).await? {
            let Some(behind) = of(past.safe) else { continue };
            complete.extend((past.nonce == behind.from).then_some(past.safe));
            // The chain worker is most likely about to book one that is as new as this.
            if past.place.0 <= confirmed {
                repair.last_block = repair.last_block.max(past.place.0);
                self.examine(run, behind, past).await?;
            }
        }
        for behind in safes
            .extract_if(.., |behind| complete.contains(&behind.safe) || first_block <= oldest)
            .collect::<Vec<_>>()
        {
            if !complete.contains(&behind.safe) {
                let message = format!(
                    "The node has no log of operation {} of {}. Plan again with another node",
                    behind.from, behind.safe
                );
                self.add(run, Finding::note(behind.safe, message)).await?;
            }
            self.core.store().put(&Behind { is_searched: true, ..behind }).await?;
        }
        repair.search = (!safes.is_empty()).then(|| Search { safes, last_block: first_block - 1 });
        Ok(())
    }

    async fn start_search(self, repair: &mut Repair) -> Result<()> {
        let all =
            self.core.store().in_order::<Behind>(&Range::wallets_behind(repair.run), None, SAFES_PER_SEARCH);
        let safes: Vec<_> = all
            .try_filter(|behind| std::future::ready(!behind.is_searched))
            .take(SAFES_PER_SEARCH)
            .try_collect()
            .await?;
        if safes.is_empty() {
            self.note_holds(repair.run).await?;
            (repair.stage, repair.totals, repair.planned_at) =
                (Stage::Planned, self.add_up(repair.run).await?, Some(self.core.now()));
        } else {
            repair.search = Some(Search { safes, last_block: self.app.chain().head().await?.number });
        }
        Ok(())
    }

    /// Adds an operation to the plan, with the accounts and the payout that it shows to be lost.
    async fn examine(self, run: u32, behind: &Behind, past: PastOperation) -> Result<()> {
        let memo = Memo::read(&past.memo).filter(|memo| memo.legs.len() == past.payments.len());
        for (leg, &(address, _)) in memo.iter().flat_map(|memo| &memo.legs).zip(&past.payments) {
            let Some(user) = leg.recipient else { continue };
            if let Some(wallet) = self.app.wallets().existing(user).await? {
                if wallet.address != address {
                    let message = format!(
                        "This Safe was paid for {user}, who has opened another wallet since. Maya cannot book it: its owner's key has to move the money"
                    );
                    self.add(run, Finding::note(address, message)).await?;
                }
                continue;
            }
            let settles = if leg.is_passed_on { Settles::Nothing } else { leg.settles };
            self.add_lost_account(
                run,
                LostAccount { user, address, email: self.claimant_of(user, settles).await? },
            )
            .await?;
            self.compare_safe(run, user, address, None).await?;
        }
        if behind.is_lost {
            return Ok(());
        }
        if memo.is_none() && !past.payments.is_empty() {
            let message = format!(
                "An operation of {} does not say what it paid, and is booked as a plain send. If it was a claim or a payout's row, cancel that, or it is paid again",
                behind.user
            );
            self.add(run, Finding::note(past.landing.operation_hash, message)).await?;
        }
        for id in memo.iter().flat_map(Memo::payouts) {
            if self
                .core
                .store()
                .get::<Payout>(&Key::payout(id))
                .await?
                .is_some_and(|payout| payout.has_started())
            {
                continue;
            }
            let message = format!(
                "{} started this payout after the restore point. What it paid is booked, and the rest is called off. Tell them not to upload the whole list again",
                behind.user
            );
            self.add(run, Finding::note(id, message)).await?;
        }
        self.add(run, Finding::Operation(behind.user, past.into())).await
    }

    /// An address that one operation has shown is not forgotten for another that does not.
    async fn add_lost_account(self, run: u32, account: LostAccount) -> Result<()> {
        let has_email = account.email.is_some();
        let finding = Finding::LostAccount(account);
        if has_email
            || self.core.store().get::<Item>(&Range::repair_items(run).key(finding.id())).await?.is_none()
        {
            self.add(run, finding).await?;
        }
        Ok(())
    }

    /// The user's own address if only their wallet is lost. Otherwise the one that was paid, which they proved by claiming.
    async fn claimant_of(self, user: UserId, settles: Settles) -> Result<Option<Email>> {
        if let Some(user) = self.app.users().read(user).await? {
            return Ok(Some(user.into_inner().email));
        }
        Ok(match settles {
            Settles::Nothing | Settles::Deposit(_) => None,
            Settles::Payment(id) => self
                .core
                .store()
                .get::<EmailPayment>(&Key::payment(id))
                .await?
                .map(|payment| payment.into_inner().recipient_email),
            Settles::Row(id, index) => {
                self.app.payouts().row(id, index).await?.and_then(|row| row.to.parse().ok())
            }
        })
    }

    /// A sender who has paid since may have cancelled something, and paid it another way.
    async fn note_holds(self, run: u32) -> Result<()> {
        let (mut senders, mut settled) = (BTreeSet::new(), HashSet::new());
        let mut items = std::pin::pin!(self.items_after(run, None));
        while let Some(Item { finding, .. }) = items.try_next().await? {
            if let Finding::Operation(user, _) = finding {
                senders.insert(user);
                settled.extend(finding.pays());
            }
        }
        for user in senders {
            let held = self.app.email_payments().held_for(user, HOLDS_PER_NOTE).await?;
            // A payout that has paid some rows may have been cancelled before the rest.
            let is_open = |held: &&Held| matches!(held, Held::Payout(..)) || !settled.contains(&held.id());
            let open: Vec<_> = held.iter().filter(is_open).map(Held::id).collect();
            if !open.is_empty() {
                let message = format!(
                    "These of their newest holds are not wholly paid on the chain, and go on once the plan is applied. Ask whether they had cancelled any: {}",
                    open.join(", ")
                );
                self.add(run, Finding::note(user, message)).await?;
            }
        }
        Ok(())
    }
}

/// Deposits and withdrawals that wait for a bank.
fn pending_cash(slice: &Slice) -> Vec<String> {
    let vault =
        slice.records::<Movement>().into_iter().filter(|movement| movement.status == MovementStatus::Pending);
    let prizes = slice
        .records::<PlayerTransaction>()
        .into_iter()
        .filter(|transaction| transaction.status == TransactionStatus::Pending);
    vault.map(|movement| movement.id.into()).chain(prizes.map(|transaction| transaction.id.into())).collect()
}
