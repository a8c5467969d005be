//! The indexer, which finds deposits on the chain.
//!
//! While there are few Safes it names them all to the node. Past that it reads every USDC transfer and
//! looks the recipients up, so that its cost follows the chain's traffic and not the number of users.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use alloy_primitives::{Address, B256};
use futures::{StreamExt, TryStreamExt, stream};

use super::{Transfers, deposit::Deposit};
use crate::base::time::{HOUR, MINUTE};
use crate::base::{error::Error, error::Result, money::Usdc};
use crate::kernel::write::Plan;
use crate::products::wallet::account::AddressOwner;
use crate::products::wallet::chain::{LogLimits, Pass, TokenTransfer, blocks_in};

/// Naming a Safe takes 69 bytes in each call. About this many take what a minute of Base's USDC transfers takes, compressed.
const MAX_NAMED_SAFES: usize = 4000;
/// How far the second pass follows behind the first.
const RECHECK_AFTER: Duration = MINUTE.saturating_mul(8);
/// A node that serves five blocks in a call would otherwise cost a write for each second of the chain.
const RANGES_PER_WRITE: usize = 20;
const CONCURRENT_RECEIPTS: usize = 4;
const CONCURRENT_CREDITS: usize = 32;
/// One pass stops starting new ranges after this, and the next run carries on.
const TIME_BUDGET: Duration = Duration::from_secs(30);
/// Then the full range is tried again.
const LIMITS_KEPT_FOR: Duration = HOUR;

fn is_ours(owners: &HashMap<Address, AddressOwner>, address: Address, block: u64) -> bool {
    owners.get(&address).is_some_and(|owner| block > owner.since_block)
}

impl Transfers<'_> {
    /// Credits the deposits in final blocks since the last run, and says how many there were.
    pub async fn index_deposits(self) -> Result<usize> {
        let (chain, config) = (self.chain(), &self.config.chain);
        let Some(anchor) = chain.anchor().await? else { return Ok(0) };
        let confirmed = chain.newest_confirmed().await?.number;
        let last =
            if config.waits_for_safe { chain.safe_block().await?.number.min(confirmed) } else { confirmed };
        let settled = last.saturating_sub(blocks_in(RECHECK_AFTER));
        // Read after the blocks are fixed, so that it has every Safe that anyone knew of in them.
        let safes = if anchor.lists_safes { self.wallets().addresses(MAX_NAMED_SAFES).await? } else { None };
        let read = |pass, first, last| self.read(pass, first, last, safes.as_deref());

        let credited = read(Pass::First, anchor.first_block, last).await?
            + read(Pass::Recheck, anchor.first_block, settled).await?;
        if config.waits_for_safe {
            read(Pass::Pending, anchor.first_block.max(last + 1), confirmed).await?;
        }
        Ok(credited)
    }

    async fn read(
        self,
        pass: Pass,
        first_block: u64,
        last_block: u64,
        safes: Option<&[Address]>,
    ) -> Result<usize> {
        let cursor = self.chain().cursor(pass, first_block).await?;
        let mut next_block = cursor.next_block.max(first_block);
        let kept = cursor.limits.filter(|(_, at)| self.core.now().since(*at) < LIMITS_KEPT_FOR);
        let mut limits = kept.map_or(self.chain().log_limits(), |(limits, _)| limits);
        let started = Instant::now();
        let (mut credited, mut saved_limits, mut ranges) = (0, limits, 0);
        let mut goes_on = next_block <= last_block;
        while goes_on {
            let (transfers, covered) =
                self.chain().token_transfers(safes, next_block..=last_block, &mut limits).await?;
            let plan = move |deposit| async move {
                if pass == Pass::Pending {
                    self.plan_pending(deposit).await
                } else {
                    self.plan_credit(deposit).await
                }
            };
            let writes: Vec<_> = self
                .deposits_among(transfers)
                .await?
                .into_iter()
                .map(|deposit| self.core.write(move || plan(deposit)))
                .collect();
            let are_new: Vec<bool> = stream::iter(writes).buffered(CONCURRENT_CREDITS).try_collect().await?;
            credited += are_new.into_iter().filter(|is_new| *is_new).count();
            next_block = covered + 1;
            goes_on = next_block <= last_block && started.elapsed() < TIME_BUDGET;
            // The first too, so that a node that soon refuses more still lets the cursor move.
            if !goes_on || ranges % RANGES_PER_WRITE == 0 {
                let learnt = Some(limits).filter(|limits| *limits != saved_limits);
                self.core.write(|| self.plan_advance(pass, next_block, learnt)).await?;
                saved_limits = limits;
            }
            ranges += 1;
        }
        Ok(credited)
    }

    /// A transfer between two Safes is credited when its operation settles, and a refund from the
    /// paymaster is part of that operation's gas. Neither is a deposit.
    async fn deposits_among(self, mut transfers: Vec<TokenTransfer>) -> Result<Vec<Deposit>> {
        let paymaster = self.chain().network().paymaster();
        transfers.retain(|transfer| {
            transfer.amount > Usdc::ZERO && ![transfer.from, transfer.to].contains(&paymaster)
        });
        let recipients = self.owners_at(transfers.iter().map(|transfer| transfer.to).collect()).await?;
        transfers.retain(|transfer| is_ours(&recipients, transfer.to, transfer.block));
        let senders = self.owners_at(transfers.iter().map(|transfer| transfer.from).collect()).await?;
        transfers.retain(|transfer| !is_ours(&senders, transfer.from, transfer.block));

        let transactions: BTreeSet<_> = transfers.iter().map(|transfer| transfer.tx_hash).collect();
        let lookups: Vec<_> =
            transactions.into_iter().map(|tx_hash| self.numbered(tx_hash, &transfers, &recipients)).collect();
        stream::iter(lookups).buffered(CONCURRENT_RECEIPTS).try_concat().await
    }

    /// Those of `wanted` that are in one transaction. A filtered answer does not show their positions, but its receipt does.
    async fn numbered(
        self,
        tx_hash: B256,
        wanted: &[TokenTransfer],
        recipients: &HashMap<Address, AddressOwner>,
    ) -> Result<Vec<Deposit>> {
        let wanted: Vec<_> = wanted.iter().filter(|transfer| transfer.tx_hash == tx_hash).collect();
        let all = self.chain().transfers_in(tx_hash).await?;
        if wanted.iter().any(|transfer| !all.contains(transfer)) {
            return Err(Error::unavailable(
                "The blockchain",
                format!("the logs and the receipt of {tx_hash} differ"),
            ));
        }
        let deposit = |(position, transfer): (u64, TokenTransfer)| {
            let owner = recipients.get(&transfer.to)?;
            Some(Deposit { user: owner.user, is_to_closed_account: owner.closed, transfer, position })
        };
        Ok((0..).zip(all).filter(|(_, transfer)| wanted.contains(&transfer)).filter_map(deposit).collect())
    }

    async fn owners_at(self, addresses: Vec<Address>) -> Result<HashMap<Address, AddressOwner>> {
        Ok(self.wallets().owners(addresses).await?.into_iter().map(|owner| (owner.address, owner)).collect())
    }

    /// The cursor only moves forward, even when two runs overlap.
    async fn plan_advance(self, pass: Pass, next_block: u64, learnt: Option<LogLimits>) -> Plan<()> {
        let mut change = self.core.change();
        let mut cursor = self.chain().cursor(pass, next_block).await?;
        cursor.next_block = cursor.next_block.max(next_block);
        cursor.limits = learnt.map(|limits| (limits, change.now())).or(cursor.limits);
        change.save(&cursor);
        Ok((change, ()))
    }
}
