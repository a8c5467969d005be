//! Choosing what goes into the next operation.

use std::collections::{HashMap, HashSet};

use super::Relay;
use crate::base::id::{PayoutId, TransferId, UserId};
use crate::base::{error::Result, money::Usdc};
use crate::kernel::store::{Key, Record, Row, Stored};
use crate::products::wallet::payout::Payout;
use crate::products::wallet::transfer::{Leg, Transfer};

/// About 3.6 million gas when no recipient holds USDC yet, which bundlers accept.
const MAX_LEGS: usize = 100;
/// The transaction that stores an operation has an item for each stored transfer and each payout, and two for each user whom a row pays.
const MAX_ITEMS: usize = 95;

/// The legs of an operation that is about to be signed, and the records that they were made from.
pub(super) struct Load {
    pub legs: Vec<Leg>,
    pub transfers: HashMap<TransferId, Stored<Transfer>>,
    pub payouts: HashMap<PayoutId, Stored<Payout>>,
    /// Gas has proved too dear for its claims, which now get twice their budget.
    pub is_doubled: bool,
    rows: Vec<Row>,
}

/// Legs of one group draw their gas from the same place.
pub(super) fn group(leg: &Leg) -> (bool, Option<PayoutId>) {
    (leg.is_address_row, leg.payout())
}

impl Load {
    /// The transfer of the only leg, if it is one that shares no operation.
    pub fn alone(&self) -> Option<&Transfer> {
        let transfer = self.transfers.get(&self.legs.first()?.transfer)?;
        transfer.travels_alone().then_some(transfer)
    }

    /// Gives each leg of a payout its part of what that payout can spend on them.
    pub fn share_out_gas(&mut self) {
        let mut taken = HashMap::<PayoutId, Usdc>::new();
        for legs in self.legs.chunk_by_mut(|one, next| group(one) == group(next)) {
            let Some(payout) = legs[0].payout().and_then(|id| self.payouts.get(&id)) else { continue };
            let (taken, count) = (taken.entry(payout.id).or_default(), legs.len());
            let budget = payout.gas_for(count, legs[0].is_address_row) * (1 + u64::from(self.is_doubled));
            let budget = budget.min(payout.free_gas() - *taken);
            *taken = *taken + budget;
            legs.iter_mut()
                .enumerate()
                .for_each(|(position, leg)| leg.reserve = budget.share(position, count));
        }
    }
}

impl Relay<'_> {
    /// `None` if nothing waits.
    pub(super) async fn load(
        self,
        sender: UserId,
        named: Option<TransferId>,
        payout: Option<PayoutId>,
    ) -> Result<Option<Load>> {
        let (mut transfers, rows) = self.transfers().waiting(sender, named, MAX_ITEMS).await?;
        let is_alone = transfers.first().is_some_and(|first| first.travels_alone());
        if is_alone {
            transfers.truncate(1);
        } else {
            transfers.retain(|transfer| !transfer.travels_alone());
        }
        let (mut legs, mut named_payouts) = (Vec::new(), HashSet::new());
        for leg in transfers.iter().map(|transfer| transfer.leg()) {
            named_payouts.extend(leg.payout());
            legs.extend((legs.len() + named_payouts.len() < MAX_ITEMS).then_some(leg));
        }
        let room = MAX_ITEMS.saturating_sub(legs.len() + named_payouts.len());
        legs.sort_by_key(group);

        let payout = payout.filter(|_| !is_alone);
        let keys = legs.iter().filter_map(Leg::payout).chain(payout).map(Key::payout).collect();
        let payouts = self.core.store().get_many::<Payout>(keys).await?;
        let payouts: HashMap<_, _> = payouts.into_iter().map(|payout| (payout.id, payout)).collect();
        if let Some(payout) = payout.and_then(|id| payouts.get(&id)) {
            legs.extend(self.payouts().next_legs(payout, MAX_LEGS - legs.len(), room / 2).await?);
        }
        let transfers = transfers.into_iter().map(|transfer| (transfer.id, transfer)).collect();
        Ok((!legs.is_empty()).then_some(Load { legs, transfers, payouts, is_doubled: false, rows }))
    }

    /// Takes what has been signed off the Safe's list. The next load would do that too, but would have to read it first.
    pub(super) async fn clear_rows(self, load: &Load) -> Result<()> {
        let signed: Vec<_> = load.legs.iter().map(|leg| leg.transfer.to_string()).collect();
        let rows = load.rows.iter().filter(|row| signed.contains(&row.id));
        self.core.store().discard_all(&Vec::from_iter(rows.map(Record::key))).await
    }
}
