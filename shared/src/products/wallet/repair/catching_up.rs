//! Books an operation that landed after the point to which the table was restored.
//!
//! The wallet's nonce and `booked_legs` say how far that has come, so it is safe to repeat, and to run
//! beside the chain worker. Nothing can be paid twice meanwhile, since the chain has used those nonces.

use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::base::id::{TransferId, UserId};
use crate::base::money::Usdc;
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::store::{Key, Stored};
use crate::kernel::write::{Change, Plan};
use crate::products::wallet::account::{Deployment, Wallet};
use crate::products::wallet::chain::PastOperation;
use crate::products::wallet::relay::{Relay, ending, ending::Ending};
use crate::products::wallet::screening::Screening;
use crate::products::wallet::transfer::{
    self, Failure, Memo, Operation, Party, Purpose, Settles, Status, Transfer,
};

impl Relay<'_> {
    /// Fails with `INSUFFICIENT_FUNDS` if the money that it paid is held for something else.
    pub(crate) async fn catch_up(self, user: UserId, past: &PastOperation) -> Result<()> {
        let memo = Memo::read(&past.memo);
        let payout = memo.as_ref().and_then(Memo::payout);
        loop {
            let wallet = self.wallets().stored(user).await?;
            if wallet.nonce < past.nonce {
                return Err(Error::conflict(
                    "OUT_OF_ORDER",
                    "An earlier operation of this Safe is not booked",
                ));
            }
            if let Some(payout) = payout {
                self.payouts().finish_without_paying(payout).await?;
            }
            if wallet.nonce > past.nonce {
                return match payout {
                    Some(payout) => self.payouts().wake(payout).await,
                    None => Ok(()),
                };
            }
            let own = self.pending_transfer(&wallet, past, memo.as_ref()).await?;
            if let Some(other) = wallet.in_flight.filter(|id| Some(*id) != own) {
                // Its nonce has gone to `past`, so it can never land.
                ending::record(
                    self,
                    &*self.transfers().stored(other).await?,
                    Ending::Abandoned(Failure::OutOfStep),
                )
                .await?;
            } else if let Some(own) = own {
                self.core.write(|| self.plan_adoption(own, past)).await?;
            } else {
                if let Some(payout) = payout {
                    self.payouts().dissolve_pack(payout).await?;
                }
                self.core.write(|| self.plan_leg(user, past, memo.as_ref())).await?;
            }
        }
    }

    /// The transfer that `past` was for, if the table has it and still waits for it.
    async fn pending_transfer(
        self,
        wallet: &Wallet,
        past: &PastOperation,
        memo: Option<&Memo>,
    ) -> Result<Option<TransferId>> {
        let named = memo.map(|memo| memo.transfer);
        let ids = named.into_iter().chain(wallet.in_flight).map(Key::transfer).collect();
        let signed_it = |transfer: &Transfer| {
            transfer.operation.iter().any(|operation| operation.hashes.contains(&past.landing.operation_hash))
        };
        let is_its_own = |transfer: &&Stored<Transfer>| {
            transfer.status == Status::Pending
                && transfer.from.user == Some(wallet.user)
                && (Some(transfer.id) == named || signed_it(transfer))
        };
        let transfers = self.core.store().get_many::<Transfer>(ids).await?;
        Ok(transfers
            .iter()
            .find(is_its_own)
            .map(|transfer| transfer.id)
            .filter(|_| wallet.booked_legs.is_none()))
    }

    /// Ends it as if the worker had seen it land.
    async fn plan_adoption(self, id: TransferId, past: &PastOperation) -> Plan<()> {
        let mut transfer = self.transfers().stored(id).await?;
        if transfer.status != Status::Pending {
            return Ok((self.core.change(), ()));
        }
        transfer.operation = Some(operation_of(past));
        let (mut change, _) = ending::plan_ending(self, transfer, Ending::Landed(past.landing)).await?;
        self.follow_rotation(&mut change, past).await?;
        Ok((change, ()))
    }

    /// Books the next payment of `past` as a transfer of its own. An operation that paid nobody has one for its gas.
    async fn plan_leg(self, user: UserId, past: &PastOperation, memo: Option<&Memo>) -> Plan<()> {
        let (mut change, mut wallet) = (self.core.change(), self.wallets().stored(user).await?);
        if wallet.nonce != past.nonce || wallet.in_flight.is_some() {
            return Ok((change, ()));
        }
        let (position, legs) = (wallet.booked_legs.unwrap_or(0), past.payments.len().max(1));
        let gas = past.landing.gas_cost.share(position, legs);
        let mut transfer = self.transfer_of(&mut change, &wallet, past, position, memo).await?;
        (transfer.tx_hash, transfer.gas_cost) = (Some(past.landing.tx_hash), Some(gas));

        let memo = memo.filter(|memo| memo.legs.len() == past.payments.len());
        let payment = match memo.and_then(|memo| Some((memo.settles, memo.legs.get(position)?))) {
            Some((Settles::Payment(payment), _)) => Some(payment),
            Some((Settles::Rows(payout), leg)) => {
                self.payouts().mark_paid(&mut change, payout, leg.index.into(), &mut transfer).await?
            }
            Some((Settles::Deposit(id), _)) => {
                let screening = Screening::new(self.core, self.config);
                screening.lift_returned(&mut change, id, user, transfer.amount).await?;
                None
            }
            Some((Settles::Nothing, _)) | None => None,
        };
        if let Some(payment) = payment {
            self.email_payments().mark_claimed(&mut change, payment, &mut transfer).await?;
        }
        if transfer.amount + gas > Usdc::ZERO {
            let entry = NewEntry::new(transfer.id).moving(
                transfer.amount,
                Account::User(user),
                transfer.to.account(),
            );
            transfer.entry =
                Some(ledger::post(&mut change, entry.moving(gas, Account::User(user), Account::Gas))?.id);
        }
        transfer::record_start(&mut change, &transfer);
        transfer.finish(&mut change, (!past.landing.succeeded).then_some(Failure::Reverted))?;
        change.insert(&transfer);

        wallet.booked_legs = Some(position + 1).filter(|booked| *booked < legs);
        if wallet.booked_legs.is_none() {
            wallet.nonce += 1;
            wallet.owner = past.new_owner.or(wallet.owner);
            wallet.deployment.get_or_insert(Deployment { at: change.now(), tx_hash: None });
            self.follow_rotation(&mut change, past).await?;
        }
        change.save(&wallet);
        Ok((change, ()))
    }

    /// A single transfer gets back the id that its sender knows, unless a failed try has kept that.
    async fn transfer_of(
        self,
        change: &mut Change,
        wallet: &Wallet,
        past: &PastOperation,
        position: usize,
        memo: Option<&Memo>,
    ) -> Result<Transfer> {
        let (purpose, to, amount) = match past.payments.get(position) {
            Some(&(address, amount)) => {
                let owner = self
                    .wallets()
                    .owners(vec![address])
                    .await?
                    .pop()
                    .filter(|owner| past.place.0 > owner.since_block);
                (Purpose::Send, Party { address, user: owner.map(|owner| owner.user) }, amount)
            }
            None => (Purpose::Call, wallet.party(), Usdc::ZERO),
        };
        let transfer = Transfer::new(purpose, wallet.party(), to, amount, self.core.now());
        let Some(id) = memo.filter(|memo| memo.payout().is_none() && position == 0).map(|memo| memo.transfer)
        else {
            return Ok(transfer);
        };
        let Some(mut failed) = self.core.store().get::<Transfer>(&Key::transfer(id)).await? else {
            return Ok(Transfer {
                id,
                created_at: id.made_at(),
                operation: Some(operation_of(past)),
                ..transfer
            });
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

    /// The old key may have been disabled, so no new Safe must get it. An owner that is not ours changes nothing.
    async fn follow_rotation(self, change: &mut Change, past: &PastOperation) -> Result<()> {
        let (Some(owner), config) = (past.new_owner, &self.config.chain) else { return Ok(()) };
        let newest = config.next_signing_key_id.as_ref().unwrap_or(&config.signing_key_id);
        if self.chain().address_of(newest).await? == owner {
            self.chain().make_newest_owner(change, owner).await?;
        }
        Ok(())
    }
}

/// It is confirmed, and so needs nothing that signing it again would take.
fn operation_of(past: &PastOperation) -> Operation {
    let hash = past.landing.operation_hash;
    Operation {
        nonce: past.nonce,
        owner: None,
        valid_until_secs: 0,
        first_block: past.place.0,
        hashes: vec![hash],
        hash,
        noop_hashes: Vec::new(),
        signed: None,
        signed_at: None,
        submitted_only_by_signer: false,
    }
}
