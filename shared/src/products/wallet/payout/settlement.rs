//! Booking a pack that has ended.
//!
//! How it ended is written once, on the pack, and each step books as many legs as a transaction holds.
//! A leg's share of the gas follows from its position alone, so the shares add up exactly wherever a
//! worker stops.

use super::{Holdup, Payouts, Status, step::Step};
use crate::base::{error::Error, error::Result, money::Usdc};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::{store::Key, store::Range, write::Plan};
use crate::platform::mail::Recipient;
use crate::products::wallet::transfer::{self, Failure, Leg, Purpose, Transfer};
use crate::products::wallet::{chain::Landing, payout_row::RowStatus, payout_row::Rows};

/// The most that one leg adds to a transaction: to an outside address, and to anyone else.
const OUTSIDE_LEG_ITEMS: usize = 10;
const LEG_ITEMS: usize = 30;
/// A recipient who is blocked between the estimate and the block reverts a pack once. More than this is something else.
const MAX_UNEXPLAINED_REVERTS: u32 = 2;
const RELINKED_PER_STEP: usize = 25;

/// What a pack's ending means for one leg.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Paid,
    Failed(Failure),
    /// It goes into the next pack.
    Again,
}

impl Step<'_> {
    pub(super) async fn book(&mut self, pack: &Transfer) -> Result<()> {
        let legs = &pack.packed()?.legs;
        let mut open = self.progress.pack.take().ok_or_else(|| Error::internal("no pack is open"))?;
        let are_claims = open.addresses.is_none();
        let holdup = if are_claims { None } else { self.holdup_of(pack, legs).await? };
        let (outcomes, is_unexplained) = match holdup {
            Some(_) => (vec![Outcome::Again; legs.len()], false),
            None => self.outcomes(pack, legs, are_claims).await?,
        };
        self.rows.load(legs[open.booked_legs..].iter().map(|leg| leg.index)).await?;

        let gas = pack.gas_cost.unwrap_or_default();
        let mut wasted = NewEntry::new(pack.id);
        let mut has_waste = false;
        for (position, (leg, outcome)) in legs.iter().zip(outcomes).enumerate().skip(open.booked_legs) {
            let is_outside = !are_claims && leg.to.user.is_none();
            if !self.has_room_for(if is_outside { OUTSIDE_LEG_ITEMS } else { LEG_ITEMS }) {
                break;
            }
            let share = gas.share(position, legs.len());
            if pack.gas_cost.is_some() {
                self.charge_gas(leg.index, share)?;
            }
            if outcome != Outcome::Paid && share.micros() > 0 {
                wasted = wasted.moving(share, Account::User(self.payout.sender), Account::Gas);
                has_waste = true;
            }
            match are_claims {
                true => self.book_claim(pack, leg, outcome, share).await?,
                false => self.book_address(pack, leg, outcome, share).await?,
            }
            open.booked_legs += 1;
        }
        if has_waste {
            ledger::post(&mut self.change, wasted)?;
        }
        if open.booked_legs < legs.len() {
            self.progress.pack = Some(open);
            return Ok(());
        }
        transfer::count_unsettled(&mut self.change, self.payout.sender, -1);
        self.progress.unexplained_reverts =
            if is_unexplained { self.progress.unexplained_reverts + 1 } else { 0 };
        // The cancellation passed these rows by.
        if self.payout.status == Status::Cancelled && pack.failure.is_some() {
            self.progress.cancelling = Some(0);
        }
        match holdup {
            Some(cause) => self.hold_up(cause)?,
            None if are_claims => {}
            None => self.progress.waiting.end(),
        }
        Ok(())
    }

    /// Why a pack of rows to addresses failed, if that will pass and is nobody's fault.
    async fn holdup_of(&self, pack: &Transfer, legs: &[Leg]) -> Result<Option<Holdup>> {
        Ok(match pack.failure {
            _ if self.payout.status == Status::Cancelled => None,
            Some(Failure::NotSent | Failure::Expired | Failure::UsdcPaused | Failure::PaymasterPaused) => {
                Some(Holdup::Network)
            }
            Some(Failure::Stopped) => {
                let (may_pay, obstacles) = tokio::try_join!(
                    self.payouts.outflows().may_pay(self.payout.sender),
                    self.payouts.transfers().obstacles(legs)
                )?;
                (may_pay && obstacles.iter().all(Option::is_none)).then_some(Holdup::Paused)
            }
            _ => None,
        })
    }

    /// One for each leg. A recipient who spoilt the pack is set aside, and the rest go again. Also says
    /// whether the pack reverted with nobody to blame.
    async fn outcomes(
        &self,
        pack: &Transfer,
        legs: &[Leg],
        are_claims: bool,
    ) -> Result<(Vec<Outcome>, bool)> {
        let Some(failure) = pack.failure else { return Ok((vec![Outcome::Paid; legs.len()], false)) };
        if failure == Failure::OutOfStep || (self.payout.status == Status::Cancelled && !are_claims) {
            return Ok((vec![Outcome::Again; legs.len()], false));
        }
        let mut obstacles = self.payouts.transfers().obstacles(legs).await?;
        if matches!(failure, Failure::Reverted | Failure::WouldRevert) {
            let addresses: Vec<_> = legs.iter().map(|leg| leg.to.address).collect();
            let blacklisted = self.payouts.screening().blacklisted(&addresses).await?;
            for (obstacle, _) in
                obstacles.iter_mut().zip(addresses).filter(|(_, address)| blacklisted.contains(address))
            {
                *obstacle = Some(Failure::Blocked);
            }
        }
        // An address that was listed a moment ago may have been taken off since.
        let is_explained = obstacles.iter().any(Option::is_some) || failure == Failure::Blocked;
        let is_unexplained = failure == Failure::Reverted && !is_explained;
        let goes_again = is_explained
            || (is_unexplained && self.progress.unexplained_reverts + 1 < MAX_UNEXPLAINED_REVERTS);
        let otherwise = if goes_again { Outcome::Again } else { Outcome::Failed(failure) };
        Ok((
            obstacles.into_iter().map(|obstacle| obstacle.map_or(otherwise, Outcome::Failed)).collect(),
            is_unexplained,
        ))
    }

    async fn book_address(
        &mut self,
        pack: &Transfer,
        leg: &Leg,
        outcome: Outcome,
        share: Usdc,
    ) -> Result<()> {
        leg.to.user.into_iter().for_each(|user| transfer::count_unsettled(&mut self.change, user, -1));
        match outcome {
            Outcome::Paid => {}
            Outcome::Again => return Ok(()),
            Outcome::Failed(failure) => {
                let status = if failure == Failure::Blocked { RowStatus::Blocked } else { RowStatus::Failed };
                return self.give_up(leg.index, status, Some(failure.to_string()));
            }
        }
        let sender = self.payout.sender;
        let mut transfer = pack.of_leg(&mut self.change, leg);
        transfer.note = self.rows.get(leg.index)?.message.clone();
        transfer.labels = self.labels(leg.index)?;
        transfer.row = Some(self.row_ref(leg.index)?);
        self.draw(leg.amount);
        let entry = NewEntry::new(transfer.id).moving(leg.amount, Account::User(sender), leg.to.account());
        transfer.entry = Some(
            ledger::post(&mut self.change, entry.moving(share, Account::User(sender), Account::Gas))?.id,
        );
        self.complete(pack, &mut transfer, leg, share)?;
        self.change.insert(&transfer);
        if let Some(recipient) = leg.to.user {
            let message = transfer.receipt_notice(&self.payouts.users.get(sender).await?);
            self.payouts.mail.in_bulk().post(&mut self.change, Recipient::User(recipient), &message)?;
        }
        Ok(())
    }

    /// A claim that fails goes back to waiting, so that its recipient can try again or choose another address.
    async fn book_claim(&mut self, pack: &Transfer, leg: &Leg, outcome: Outcome, share: Usdc) -> Result<()> {
        if outcome == Outcome::Again {
            return Ok(());
        }
        let mut transfer = self.payouts.transfers().stored(leg.transfer).await?;
        let Purpose::Claim(payment) = transfer.purpose else {
            return Err(Error::internal(format!("{} is no claim", transfer.id)));
        };
        if let Outcome::Failed(failure) = outcome {
            transfer.finish(&mut self.change, Some(failure))?;
        } else {
            let entry = transfer.reservation()?.pay(
                &mut self.change,
                NewEntry::new(transfer.id),
                leg.to.account(),
                share,
            )?;
            transfer.entry = Some(entry);
            self.complete(pack, &mut transfer, leg, share)?;
        }
        self.change.save(&transfer);
        self.change.delete(Range::waiting_claims(self.payout.id).key(transfer.id));
        self.payouts.email_payments().close_claim(&mut self.change, payment, &transfer).await
    }

    fn complete(&mut self, pack: &Transfer, transfer: &mut Transfer, leg: &Leg, share: Usdc) -> Result<()> {
        transfer.tx_hash = pack.tx_hash;
        transfer.gas_cost = Some(share);
        let row = self.rows.move_to(leg.index, RowStatus::Paid)?;
        row.transfer = Some(transfer.id);
        row.tx_hash = pack.tx_hash;
        transfer.finish(&mut self.change, None)
    }
}

impl Payouts<'_> {
    /// After a reorganisation a pack has landed in another chain transaction, at another cost. This
    /// brings its rows in line, and says whether it could: they have to be booked first.
    pub(crate) async fn relink(self, pack: &Transfer, landing: Landing) -> Result<bool> {
        let payout = self.stored(pack.packed()?.payout).await?;
        if payout
            .progress
            .as_ref()
            .and_then(|progress| progress.pack.as_ref())
            .is_some_and(|open| open.id == pack.id)
        {
            return Ok(false);
        }
        if pack.tx_hash != Some(landing.tx_hash) || pack.gas_cost != Some(landing.gas_cost) {
            for from in (0..pack.packed()?.legs.len()).step_by(RELINKED_PER_STEP) {
                self.core.write(|| self.plan_relink(pack, landing, from)).await?;
            }
        }
        Ok(true)
    }

    async fn plan_relink(self, pack: &Transfer, landing: Landing, from: usize) -> Plan<()> {
        let pack = pack.packed()?;
        let legs = || pack.legs.iter().enumerate().skip(from).take(RELINKED_PER_STEP);
        let mut change = self.core.change();
        let mut rows = Rows::new(self.core, pack.payout);
        rows.load(legs().map(|(_, leg)| leg.index)).await?;
        let transfers = self
            .core
            .store()
            .get_many::<Transfer>(legs().map(|(_, leg)| Key::transfer(leg.transfer)).collect())
            .await?;
        for ((position, leg), mut transfer) in legs().zip(transfers) {
            let share = landing.gas_cost.share(position, pack.legs.len());
            rows.add_fee(leg.index, share - transfer.gas_cost.replace(share).unwrap_or_default())?;
            rows.edit(leg.index)?.tx_hash = Some(landing.tx_hash);
            transfer.tx_hash = Some(landing.tx_hash);
            change.save(&transfer);
            if let Purpose::Claim(payment) = transfer.purpose {
                self.email_payments().relink_claim(&mut change, payment, landing.tx_hash).await?;
            }
        }
        rows.save(&mut change);
        Ok((change, ()))
    }
}
