//! Choosing what goes into the next pack: the claims that are waiting, or else the next rows to addresses.

use std::collections::{BTreeSet, HashMap};

use futures::{StreamExt, TryStreamExt};

use super::{Holdup, OpenPack, step::Step};
use super::{Payout, Payouts};
use crate::base::id::PayoutId;
use crate::base::{error::Result, id::TransferId};
use crate::kernel::store::Stored;
use crate::kernel::store::{Key, Range, Row};
use crate::products::wallet::payout_row::{PayoutRow, RowStatus};
use crate::products::wallet::transfer::{self, Leg, Pack, Party, Transfer};

/// About 3.6 million gas when no recipient holds USDC yet, which bundlers accept.
const MAX_LEGS: usize = 100;
/// Each user in a pack is an item of the transaction that opens it.
const MAX_USERS: usize = 50;
/// How far a step looks for rows to addresses among rows to email addresses.
const SEARCHED_ROWS: u32 = 2_000;

impl Step<'_> {
    /// Says whether there was anything to do.
    pub(super) async fn open_pack(&mut self) -> Result<bool> {
        let claims = self.waiting_claims().await?;
        let (legs, addresses, budget) = match self.progress.packing {
            _ if !claims.is_empty() => {
                let budget = self.payout.gas.for_pack(0, claims.len() as u64);
                (claims, None, budget)
            }
            Some(_) if self.progress.waiting.is_asleep => return Ok(false),
            Some(_)
                if self.payouts.pause.is_paused().await?
                    && self.payouts.outflows().may_pay(self.payout.sender).await? =>
            {
                return self.hold_up(Holdup::Paused).map(|()| true);
            }
            Some(from) => {
                let legs = self.next_addresses(from).await?;
                let Some((first, last)) = legs.first().zip(legs.last()) else { return Ok(true) };
                let (addresses, budget) =
                    (first.index..=last.index, self.payout.gas.for_pack(legs.len() as u64, 0));
                (legs, Some(addresses), budget)
            }
            None => return Ok(false),
        };
        let from = self.payouts.wallets().stored(self.payout.sender).await?.party();
        let patience_secs = addresses.as_ref().map(|_| self.progress.waiting.patience_secs());
        let pack =
            Pack { payout: self.payout.id, legs, gas_budget: budget.min(self.funds.gas_left), patience_secs };
        let id = Transfer::start_pack(&mut self.change, from, pack).id;
        transfer::count_unsettled(&mut self.change, self.payout.sender, 1);
        self.progress.pack = Some(OpenPack { id, addresses, booked_legs: 0 });
        Ok(true)
    }

    /// The oldest first.
    async fn waiting_claims(&self) -> Result<Vec<Leg>> {
        let store = self.payouts.core.store();
        let range = Range::waiting_claims(self.payout.id).ascending();
        let ids: Vec<_> = store
            .in_order::<Row>(&range, None, MAX_LEGS)
            .take(MAX_LEGS)
            .map_ok(|row| row.id)
            .try_collect()
            .await?;
        Ok(store
            .get_by_ids::<Transfer, _>(&ids, Key::transfer)
            .await?
            .iter()
            .flat_map(Transfer::legs)
            .collect())
    }

    /// The pass stays at the first of them until they have all ended, so that those of a failed pack come again.
    async fn next_addresses(&mut self, from: u32) -> Result<Vec<Leg>> {
        let is_due = |row: &PayoutRow| row.status == RowStatus::Pending && row.address().is_some();
        let mut indexes = Vec::new();
        let mut next = Some(from);
        while let Some(at) = next.filter(|at| indexes.len() < MAX_LEGS && at - from < SEARCHED_ROWS) {
            let found;
            (found, next) = self.window(at, 2 * MAX_LEGS as u32, is_due).await?;
            indexes.extend(found);
        }
        indexes.truncate(MAX_LEGS);
        self.progress.packing = indexes.first().copied().or(next);

        let addresses: Vec<_> =
            indexes.iter().filter_map(|index| self.rows.get(*index).ok()?.address()).collect();
        let owners = self.payouts.wallets().owners(addresses.clone()).await?;
        let owners: HashMap<_, _> = owners.into_iter().map(|owner| (owner.address, owner.user)).collect();
        let mut users = BTreeSet::new();
        let mut legs = Vec::new();
        for (index, address) in indexes.into_iter().zip(addresses) {
            let to = Party { address, user: owners.get(&address).copied() };
            if let Some(user) = to.user {
                if users.insert(user) && users.len() > MAX_USERS {
                    break;
                }
                transfer::count_unsettled(&mut self.change, user, 1);
            }
            let amount = self.rows.get(index)?.payable()?;
            legs.push(Leg { transfer: TransferId::at(self.change.now()), index, to, amount, claimant: None });
        }
        Ok(legs)
    }
}

impl Payouts<'_> {
    /// Takes the steps that pay nobody: booking a pack that has ended, and cancelling rows.
    pub(crate) async fn finish_without_paying(self, id: PayoutId) -> Result<()> {
        loop {
            let payout = self
                .core
                .store()
                .get::<Payout>(&Key::payout(id))
                .await?
                .filter(|payout| payout.finished_at.is_none());
            let is_cancelling = payout.is_some_and(|payout| {
                payout.progress.as_ref().is_some_and(|progress| progress.cancelling.is_some())
            });
            if !is_cancelling && self.open_pack_of(id).await?.is_none_or(|pack| !pack.has_ended()) {
                return Ok(());
            }
            self.step(id).await?;
        }
    }

    pub(crate) async fn open_pack_of(self, id: PayoutId) -> Result<Option<Stored<Transfer>>> {
        let payout = self.core.store().get::<Payout>(&Key::payout(id)).await?;
        match payout.and_then(|payout| payout.into_inner().progress?.pack) {
            Some(open) => self.transfers().stored(open.id).await.map(Some),
            None => Ok(None),
        }
    }
}
