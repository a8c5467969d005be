//! Books an operation that landed after the point to which the table was restored.
//!
//! The wallet's nonce and `booked_legs` say how far that has come, so it is safe to repeat, and to run
//! beside the chain worker. Nothing can be paid twice meanwhile, since the chain has used those nonces.

use crate::base::error::{Error, Result};
use crate::base::id::{Id, TransferId, UserId};
use crate::base::money::Usdc;
use crate::kernel::store::{Key, Stored};
use crate::kernel::write::{Change, Plan};
use crate::products::wallet::account::Wallet;
use crate::products::wallet::chain::{Landing, PastOperation, SafeCall};
use crate::products::wallet::relay::operation::{Attempts, Stage};
use crate::products::wallet::relay::{Operation, Relay, booking::Ending, ending::Outcome};
use crate::products::wallet::transfer::{
    self, Failure, Leg, Memo, MemoLeg, Party, Purpose, Settles, Status, Transfer,
};

impl Relay<'_> {
    /// Fails with `INSUFFICIENT_FUNDS` if the money that it paid is held for something else.
    pub(crate) async fn catch_up(self, user: UserId, past: &PastOperation) -> Result<()> {
        let memo = Memo::read(&past.memo).filter(|memo| memo.legs.len() == past.payments.len().max(1));
        let payouts = memo.as_ref().map(Memo::payouts).unwrap_or_default();
        loop {
            for &payout in &payouts {
                self.upgrade_payout(payout).await?;
                self.payouts().finish_cancelling(payout).await?;
            }
            let (wallet, operation) = self.next_operation(user).await?;
            if wallet.nonce < past.nonce {
                return Err(Error::conflict(
                    "OUT_OF_ORDER",
                    "An earlier operation of this Safe is not booked",
                ));
            } else if wallet.nonce > past.nonce {
                break;
            }
            let is_known =
                past.landing.succeeded && operation.attempts.hashes.contains(&past.landing.operation_hash);
            match operation.stage {
                Stage::Signed if is_known => self.end(&operation, Ending::Landed(past.landing)).await?,
                Stage::Signed => self.end(&operation, Ending::Overtaken).await?,
                Stage::Booking => self.book(&operation).await?,
                _ => self.core.write(|| self.plan_leg(user, past, memo.as_ref())).await?,
            }
        }
        self.core.write(|| self.plan_rotation(past)).await?;
        for payout in payouts {
            self.payouts().wake(payout).await?;
        }
        Ok(())
    }

    /// Books the next payment of `past`. An operation that paid nobody has one transfer, for its gas.
    async fn plan_leg(self, user: UserId, past: &PastOperation, memo: Option<&Memo>) -> Plan<()> {
        let (mut change, (mut wallet, mut operation)) =
            (self.core.change(), self.next_operation(user).await?);
        if wallet.nonce != past.nonce || operation.is_open() {
            return Ok((change, ()));
        }
        let (position, legs) = (wallet.booked_legs.unwrap_or(0), past.payments.len().max(1));
        let gas_cost = past.landing.gas_cost.share(position, legs);
        let share = Landing { gas_cost, gas_wei: past.landing.gas_wei / legs as u64, ..past.landing };
        let named = memo.and_then(|memo| memo.legs.get(position));
        let stored = match named.and_then(|leg| leg.transfer) {
            Some(id) => self.core.store().get::<Transfer>(&Key::transfer(id)).await?,
            None => None,
        };
        let transfer = match stored {
            Some(mut transfer) if transfer.status == Status::Pending && transfer.from.user == Some(user) => {
                if !transfer.is_waiting() {
                    let message = format!(
                        "{} is in an operation that is not final. Plan again in some minutes",
                        transfer.id
                    );
                    return Err(Error::conflict("MAY_STILL_LAND", message));
                }
                transfer.book(&mut change, past.nonce, share)?;
                let outcome =
                    if share.succeeded { Outcome::Paid } else { Outcome::Failed(Failure::Reverted) };
                self.close(&mut change, &mut wallet, &mut transfer, outcome).await?;
                transfer.into_inner()
            }
            ended => {
                let mut transfer =
                    self.transfer_of(&mut change, &wallet, past, position, named, ended).await?;
                transfer.book(&mut change, past.nonce, share)?;
                if let Some(named) = named.filter(|_| transfer.amount > Usdc::ZERO) {
                    self.settle(&mut change, named.settles, &mut transfer).await?;
                }
                transfer::record_start(&mut change, &transfer);
                transfer.finish(&mut change, (!share.succeeded).then_some(Failure::Reverted))?;
                change.insert(&transfer);
                transfer
            }
        };

        if operation.landing.is_none() {
            *operation = self.operation_from(&wallet, past);
        }
        operation.call = operation.call.or(transfer.call);
        operation.legs.push(Leg { reserve: self.config.chain.gas_reserve.max(gas_cost), ..transfer.leg() });
        operation.booked_legs += 1;
        wallet.booked_legs = Some(position + 1).filter(|booked| *booked < legs);
        if wallet.booked_legs.is_none() {
            // Its landing is checked like any other, once its block is final.
            operation.stage = Stage::Booked;
            operation.use_nonce(&mut wallet, change.now());
        }
        change.save(&operation);
        change.save(&wallet);
        Ok((change, ()))
    }

    /// Ends whatever the table still has open for a transfer that it did not know.
    async fn settle(self, change: &mut Change, settles: Settles, transfer: &mut Transfer) -> Result<()> {
        let payment = match settles {
            Settles::Nothing => None,
            Settles::Payment(payment) => Some(payment),
            Settles::Row(payout, index) => self.payouts().mark_paid(change, payout, index, transfer).await?,
            Settles::Deposit(id) => {
                return self.screening().lift_returned(change, id, transfer.sender()?, transfer.amount).await;
            }
        };
        match payment {
            Some(payment) => self.email_payments().mark_claimed(change, payment, transfer).await,
            None => Ok(()),
        }
    }

    /// A single transfer gets back the id that its sender knows, unless a try that has `ended` has kept that.
    async fn transfer_of(
        self,
        change: &mut Change,
        wallet: &Wallet,
        past: &PastOperation,
        position: usize,
        named: Option<&MemoLeg>,
        ended: Option<Stored<Transfer>>,
    ) -> Result<Transfer> {
        let (purpose, to, amount) = match past.payments.get(position) {
            Some(&(address, amount)) => {
                let owner = self.wallets().owners(vec![address]).await?.pop();
                let owner = owner.filter(|owner| past.place.0 > owner.since_block);
                (Purpose::Send, Party { address, user: owner.map(|owner| owner.user) }, amount)
            }
            None => (Purpose::Call, wallet.party(), Usdc::ZERO),
        };
        let transfer = Transfer::new(purpose, wallet.party(), to, amount, self.core.now());
        let Some(mut failed) = ended else {
            let id: TransferId = named.and_then(|leg| leg.transfer).unwrap_or(transfer.id);
            return Ok(Transfer { id, created_at: id.made_at(), ..transfer });
        };
        if failed.status != Status::Failed || purpose != Purpose::Send {
            return Ok(transfer);
        }
        failed.paid_as = Some(transfer.id);
        change.save(&failed);
        if let Some(reference) = failed.labels.reference.as_ref().filter(|_| failed.purpose == Purpose::Send)
        {
            reference.take_again(self.core, change, wallet.user, transfer.id).await?;
        }
        Ok(Transfer { note: failed.note.clone(), labels: failed.labels.clone(), ..transfer })
    }

    /// It has no legs yet.
    fn operation_from(self, wallet: &Wallet, past: &PastOperation) -> Operation {
        let hashes = vec![past.landing.operation_hash];
        Operation {
            call: past.new_owner.map(|to| SafeCall::SwapOwner { to }),
            attempts: Attempts {
                owner: wallet.owner,
                first_block: past.place.0,
                hashes,
                ..Attempts::default()
            },
            landing: Some(past.landing),
            ..Operation::unused(wallet, self.core.now())
        }
    }

    /// The old key may have been disabled, so no new Safe must get it. An owner that is not ours changes nothing.
    async fn plan_rotation(self, past: &PastOperation) -> Plan<()> {
        let (mut change, config) = (self.core.change(), &self.config.chain);
        let newest = config.next_signing_key_id.as_ref().unwrap_or(&config.signing_key_id);
        if let Some(owner) = past.new_owner
            && self.chain().address_of(newest).await? == owner
        {
            self.chain().make_newest_owner(&mut change, owner).await?;
        }
        Ok((change, ()))
    }
}
