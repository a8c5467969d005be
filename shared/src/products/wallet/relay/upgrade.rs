//! Makes operations of what formats 1 and 3 stored.
//!
//! There a transfer held its own operation, and many rows went as a *pack*: a transfer from the sender to the
//! sender. The chain worker upgrades what is in flight before it touches that Safe, the check for finality what is
//! unconfirmed, and reconciliation all the rest.

use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use super::operation::{Attempts, Stage};
use super::{Operation, Relay};
use crate::base::id::{PayoutId, TransferId, UserId};
use crate::base::{error::Error, error::Result, money::Usdc};
use crate::kernel::store::{DueIndex, Key, Range, Record, Row, Slice};
use crate::kernel::write::Plan;
use crate::products::wallet::transfer::{
    self, CarriedBy, Failure, Leg, Mandate, Party, Settles, Status, Transfer,
};
use crate::products::wallet::{chain::Landing, payout::Payout};

#[derive(Deserialize)]
struct Pack {
    payout: PayoutId,
    legs: Vec<PackedLeg>,
    gas_budget: Usdc,
}

#[derive(Deserialize)]
struct PackedLeg {
    transfer: TransferId,
    index: u32,
    to: Party,
    amount: Usdc,
    claimant: Option<UserId>,
}

/// What a payout kept of a pack that was not wholly booked.
#[derive(Deserialize)]
struct OpenPack {
    id: TransferId,
    booked_legs: usize,
}

fn read<T: DeserializeOwned>(value: impl Into<Value>) -> Result<T> {
    serde_json::from_value(value.into()).map_err(Error::internal)
}

fn is_outdated(transfer: &Transfer) -> bool {
    transfer.pack.is_some()
        || transfer.operation.as_ref().is_some_and(|operation| !operation.format_3.is_empty())
}

impl Relay<'_> {
    /// Says whether `slice` had anything to upgrade. What is pending is left to the chain worker, which has a job for it.
    pub(crate) async fn upgrade_slice(self, slice: &Slice) -> Result<bool> {
        let outdated: Vec<_> = slice.records::<Transfer>().into_iter().filter(is_outdated).collect();
        for transfer in outdated.iter().filter(|transfer| transfer.status != Status::Pending) {
            self.upgrade_transfer(transfer.id).await?;
        }
        Ok(!outdated.is_empty())
    }

    /// A function looks until it has found none, and then no more.
    pub(super) async fn upgrade_unconfirmed(self) -> Result<()> {
        let has_none = &self.config.chain.has_no_earlier_confirmations;
        if !has_none.initialized() {
            let (transfers, _) =
                self.core.store().due::<Transfer>(DueIndex::Confirmations, self.core.now()).await?;
            for transfer in &transfers {
                self.upgrade_transfer(transfer.id).await?;
            }
            transfers.is_empty().then(|| has_none.set(()));
        }
        Ok(())
    }

    pub(crate) async fn upgrade_payout(self, id: PayoutId) -> Result<()> {
        match self.open_pack(id).await? {
            Some(pack) => self.upgrade_transfer(pack.id).await,
            None => self.move_claims(id, None).await,
        }
    }

    async fn open_pack(self, id: PayoutId) -> Result<Option<OpenPack>> {
        let payout = self.core.store().get::<Payout>(&Key::payout(id)).await?;
        let carried = payout.and_then(|payout| payout.into_inner().progress?.carried);
        carried.map(|carried| carried.format_3).filter(|pack| !pack.is_empty()).map(read).transpose()
    }

    pub(super) async fn upgrade_transfer(self, id: TransferId) -> Result<()> {
        let transfer = self.transfers().stored(id).await?;
        if let Some(pack) = transfer.pack.clone().map(read::<Pack>).transpose()?
            && let Some(open) = self.open_pack(pack.payout).await?.filter(|open| open.id == id)
        {
            let carrier = transfer.operation.as_ref().filter(|_| is_carried_on(&transfer));
            self.move_claims(pack.payout, carrier.map(|carrier| (&pack.legs[open.booked_legs..], carrier)))
                .await?;
        }
        // No worker is coming for the rest of one that has landed.
        match self.core.write(|| self.plan_upgrade(id)).await? {
            Some(operation) => self.book(&operation).await,
            None => Ok(()),
        }
    }

    /// A payout listed its claims itself until they were booked. Those in a pack that is `signed` stay in it.
    async fn move_claims(self, payout: PayoutId, signed: Option<(&[PackedLeg], &CarriedBy)>) -> Result<()> {
        for row in self.core.store().all::<Row>(&Range::waiting_claims(payout)).await? {
            let plan = || async {
                let mut change = self.core.change();
                let mut claim = self.transfers().stored(row.id.parse().map_err(Error::internal)?).await?;
                match signed.filter(|(legs, _)| legs.iter().any(|leg| leg.transfer == claim.id)) {
                    _ if !claim.is_waiting() => {}
                    Some((_, carrier)) => {
                        claim.operation = Some(CarriedBy::new(carrier.nonce, carrier.hash));
                        change.save_unprojected(&claim);
                    }
                    None => claim.join_list(&mut change).and_then(|()| claim.dispatch(&mut change))?,
                }
                change.delete(row.key());
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }

    async fn plan_upgrade(self, id: TransferId) -> Plan<Option<Operation>> {
        let (mut change, mut transfer) = (self.core.change(), self.transfers().stored(id).await?);
        if !is_outdated(&transfer) {
            return Ok((change, None));
        }
        let mut wallet = self.wallets().stored(transfer.sender()?).await?;
        let mut operation = Operation {
            is_abroad: matches!(transfer.mandate, Some(Mandate::Stray { chain_id: Some(_), .. })),
            legs: vec![transfer.leg()],
            call: transfer.call,
            ..Operation::unused(&wallet, transfer.created_at)
        };
        let (is_pending, is_carried_on) = (transfer.status == Status::Pending, is_carried_on(&transfer));
        let (tx_hash, succeeded) = (transfer.tx_hash, transfer.status == Status::Completed);
        let (gas_cost, gas_wei) =
            (transfer.gas_cost.unwrap_or_default(), transfer.gas_wei.unwrap_or_default());
        if let Some(CarriedBy { nonce, hash, format_3 }) = &mut transfer.operation {
            (operation.nonce, operation.attempts) = (*nonce, read::<Attempts>(std::mem::take(format_3))?);
            let (operation_hash, block) = (*hash, operation.attempts.first_block);
            operation.landing = tx_hash.map(|tx_hash| Landing {
                operation_hash,
                tx_hash,
                block,
                succeeded,
                gas_cost,
                gas_wei,
            });
        }
        operation.stage = match &operation.attempts.signed {
            _ if is_pending => Stage::Signed,
            Some(_) => Stage::Booked,
            None => Stage::Final,
        };
        let mut unbooked = None;
        if let Some(pack) = transfer.pack.take().map(read::<Pack>).transpose()? {
            let open = self.open_pack(pack.payout).await?.filter(|open| open.id == id);
            let mut payout = self.payouts().stored(pack.payout).await?;
            let carried =
                payout.progress.as_mut().map(|progress| &mut progress.carried).filter(|_| open.is_some());
            let has_addresses =
                carried.as_ref().is_some_and(|carried| carried.iter().any(|rows| rows.addresses.is_some()));
            operation.legs = legs_of(&pack, has_addresses);
            if let (Some(open), Some(carried)) = (open, carried) {
                unbooked = Some(open.booked_legs);
                carried.iter_mut().for_each(|rows| rows.format_3.clear());
                carried.take_if(|_| !(has_addresses && is_carried_on));
                // A pack counted for its sender all along, and for each user whom a row was to pay.
                let users = operation.legs.iter().skip(open.booked_legs).filter_map(|leg| leg.to.user);
                let users = users.filter(|_| has_addresses && !is_carried_on);
                for user in users.chain(operation.landing.is_none().then_some(wallet.user)) {
                    transfer::count_unsettled(&mut change, user, -1);
                }
                if is_carried_on {
                    payout.commit_gas(&operation.legs[open.booked_legs..]);
                }
                change.save(&payout);
                change.enqueue(&payout.job())?;
            }
            if is_pending {
                transfer.finish(&mut change, Some(Failure::Stopped))?;
                transfer.operation = None;
            }
        }
        if let (Some(_), false) = (unbooked, is_pending) {
            operation.stage = if succeeded { Stage::Booking } else { Stage::Reverted };
        }
        operation.booked_legs = unbooked.unwrap_or(if is_pending { 0 } else { operation.legs.len() });
        if wallet.in_flight.take_if(|in_flight| *in_flight == id).is_some() {
            change.save(&wallet);
        }
        change.save_unprojected(&transfer);
        if is_carried_on
            && (is_pending || self.core.store().get::<Operation>(&operation.key()).await?.is_none())
        {
            change.insert(&operation);
        }
        Ok((change, is_carried_on.then_some(operation)))
    }
}

/// Whether its operation has landed, or still may.
fn is_carried_on(transfer: &Transfer) -> bool {
    transfer.operation.is_some() && (transfer.status == Status::Pending || transfer.tx_hash.is_some())
}

fn legs_of(pack: &Pack, are_addresses: bool) -> Vec<Leg> {
    let leg = |(position, leg): (usize, &PackedLeg)| Leg {
        transfer: leg.transfer,
        to: leg.to,
        amount: leg.amount,
        claimant: leg.claimant,
        settles: Settles::Row(pack.payout, leg.index),
        reserve: pack.gas_budget.share(position, pack.legs.len()),
        is_address_row: are_addresses,
        has_reverted: false,
        failure: None,
    };
    pack.legs.iter().enumerate().map(leg).collect()
}
