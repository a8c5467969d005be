//! Signs attempts and stores them. Nothing here sends one.

use std::time::Duration;

use super::loading::{Load, group};
use super::operation::{Attempts, Stage};
use super::{Operation, Relay};
use crate::base::{error::Error, error::Result, money::Usdc, time::MINUTE};
use crate::kernel::{outbox, store::Key, store::Stored};
use crate::platform::{incident::Incidents, user::User, user::UserStatus};
use crate::products::wallet::account::Wallet;
use crate::products::wallet::chain::{Address, Chain, Draft, GasPayer, Rejection, SafeAccount, SafeCall};
use crate::products::wallet::transfer::{CarriedBy, Failure, Leg, Memo, Purpose, Transfer};

/// How long a transfer waits for the bundler, the key or the price of gas before its funds go back.
const GIVE_UP_AFTER: Duration = MINUTE.saturating_mul(10);
const MAX_ATTEMPTS: usize = 8;

impl Relay<'_> {
    /// Signs as much of `load` as can go together, and stores it as `next`. `None` if instead some legs have been
    /// ended, which is safe since nothing is signed for them, or if another worker has got ahead.
    pub(super) async fn open(
        self,
        wallet: &Wallet,
        mut next: Stored<Operation>,
        load: &mut Load,
    ) -> Result<Option<Operation>> {
        let (obstacles, ()) = tokio::try_join!(
            self.transfers().check_before_signing(wallet, &load.legs, load.alone()),
            self.require_nonce_synced(wallet)
        )?;
        if obstacles.iter().any(Option::is_some) {
            return self.abandon(load.legs.iter().zip(obstacles)).await.map(|()| None);
        }
        // The wallet has moved on since it was read.
        if next.landing.is_some() {
            return Ok(None);
        }
        loop {
            load.share_out_gas();
            let call = load.alone().and_then(|transfer| transfer.call);
            *next = Operation { legs: load.legs.clone(), call, ..Operation::unused(wallet, self.core.now()) };
            match self.first_attempt(wallet, &mut next, load.alone()).await {
                Ok(true) => return self.store(next, load).await,
                Ok(false) => return self.note_deployed(load.legs[0].transfer).await.map(|()| None),
                Err(rejection) => {
                    tracing::warn!(%rejection, legs = load.legs.len(), "no operation was signed");
                    if !self.adjust(wallet, load, rejection).await? {
                        return Ok(None);
                    }
                }
            }
        }
    }

    /// False if it was only to deploy a Safe that exists already.
    async fn first_attempt(
        self,
        wallet: &Wallet,
        operation: &mut Operation,
        alone: Option<&Transfer>,
    ) -> Result<bool, Rejection> {
        let deploys = wallet.deployment.is_none() && !self.chain().has_code(wallet.address).await?;
        if alone.is_some_and(|transfer| transfer.purpose == Purpose::Deploy) && !deploys {
            return Ok(false);
        }
        // A budget of nothing would be taken for the operator's to pay.
        if operation.gas_budget() == Usdc::ZERO
            && alone.is_none()
            && self.config.chain.gas_payer == GasPayer::Sender
        {
            return Err(Rejection::OverBudget(Usdc::ZERO));
        }
        self.sign_first(self.chain(), operation, wallet.safe(), deploys).await.map(|()| true)
    }

    pub(super) async fn sign_first(
        self,
        chain: Chain<'_>,
        operation: &mut Operation,
        safe: SafeAccount,
        deploys: bool,
    ) -> Result<(), Rejection> {
        let head = chain.head().await?;
        operation.attempts = Attempts {
            owner: safe.owner,
            // The chain enforces the deadline, so it is set by the chain's clock and not by ours.
            valid_until_secs: head.timestamp_secs + self.config.chain.operation_validity.as_secs(),
            first_block: head.number,
            submitted_only_by_signer: true,
            ..Attempts::default()
        };
        operation.stage = Stage::Signed;
        self.add_attempt(chain, operation, operation.draft(safe, deploys)).await
    }

    pub(super) async fn add_attempt(
        self,
        chain: Chain<'_>,
        operation: &mut Operation,
        draft: Draft,
    ) -> Result<(), Rejection> {
        let signed = chain.sign(draft).await?;
        operation.attempts.hashes.push(signed.hash);
        (operation.attempts.signed, operation.attempts.signed_at) = (Some(signed), Some(self.core.now()));
        Ok(())
    }

    /// After a rejection: changes `load` and returns true, so that it can be tried again, or ends the legs
    /// that are to blame. An error means that they all wait.
    async fn adjust(self, wallet: &Wallet, load: &mut Load, rejection: Rejection) -> Result<bool> {
        let (legs, first) = (&load.legs, load.legs[0]);
        let all = |failure| legs.iter().map(move |leg| (leg, Some(failure)));
        if let Some(failure) = self.permanent_failure(wallet.address, &rejection).await {
            return self.abandon(all(failure)).await.map(|()| false);
        }
        let first_group = legs.iter().take_while(|leg| group(leg) == group(&first)).count();
        let is_too_dear = matches!(rejection, Rejection::OverBudget(_));
        let kept = match (&rejection, first.payout()) {
            (Rejection::Reverts(_), _) => {
                let culprits = self.culprits(legs, Failure::WouldRevert).await?;
                if culprits.iter().any(Option::is_some) {
                    return self.abandon(legs.iter().zip(culprits)).await.map(|()| false);
                } else if legs.len() == 1 {
                    return self.abandon(all(Failure::WouldRevert)).await.map(|()| false);
                }
                legs.len() / 2
            }
            _ if is_too_dear && first_group < legs.len() => first_group,
            (_, Some(_)) if is_too_dear && (first.is_address_row || load.is_doubled) => {
                return self.abandon(all(Failure::OverBudget)).await.map(|()| false);
            }
            (_, Some(id)) if is_too_dear => {
                self.payouts().top_up(id, load.payouts[&id].gas_for(legs.len(), false) * 2).await?;
                load.payouts.insert(id, self.payouts().stored(id).await?);
                load.is_doubled = true;
                legs.len()
            }
            _ => {
                let give_up = |leg: &Leg| match load.transfers.get(&leg.transfer) {
                    Some(transfer) => self.has_waited_enough(transfer),
                    None => {
                        leg.payout().is_some_and(|id| load.payouts[&id].has_waited_enough(self.core.now()))
                    }
                };
                let failures: Vec<_> =
                    legs.iter().map(|leg| give_up(leg).then_some(Failure::NotSent)).collect();
                if failures.iter().all(Option::is_none) {
                    return Err(Error::unavailable("The blockchain", rejection));
                }
                return self.abandon(legs.iter().zip(failures)).await.map(|()| false);
            }
        };
        load.legs.truncate(kept);
        Ok(true)
    }

    /// For each leg, how it fails if USDC refuses its recipient. A payout's row is blocked, and any other fails with `failure`.
    pub(super) async fn culprits(self, legs: &[Leg], failure: Failure) -> Result<Vec<Option<Failure>>> {
        let addresses: Vec<_> = legs.iter().map(|leg| leg.to.address).collect();
        let blacklisted = self.screening().blacklisted(&addresses).await?;
        let failure = |leg: &Leg| leg.payout().map_or(failure, |_| Failure::Blocked);
        Ok(legs.iter().map(|leg| blacklisted.contains(&leg.to.address).then(|| failure(leg))).collect())
    }

    /// Whether to stop trying to sign.
    pub(super) fn has_waited_enough(self, transfer: &Transfer) -> bool {
        // The user's payments queue behind a swap, and the rotation tries again.
        matches!(transfer.call, Some(SafeCall::SwapOwner { .. }))
            || self.core.now() >= transfer.queued_at() + GIVE_UP_AFTER
    }

    /// The failure behind `rejection`, if trying again would be useless.
    pub(super) async fn permanent_failure(self, safe: Address, rejection: &Rejection) -> Option<Failure> {
        let obstruction = self.chain().obstruction(safe).await;
        obstruction
            .map(Failure::from)
            .or(matches!(rejection, Rejection::Refused(_)).then_some(Failure::Refused))
    }

    /// If anything that it was made from has changed, its signature is dropped without ever having left this process.
    async fn store(self, operation: Stored<Operation>, load: &mut Load) -> Result<Option<Operation>> {
        let mut change = self.core.change();
        change.save(&operation);
        for mut transfer in load.legs.iter().filter_map(|leg| load.transfers.remove(&leg.transfer)) {
            transfer.operation = operation.carried_by();
            change.save_unprojected(&transfer);
        }
        for mut payout in load.legs.iter().filter_map(|leg| load.payouts.remove(&leg.payout()?)) {
            payout.hand_over(&mut change, &load.legs);
            change.save(&payout);
        }
        // No transfer has kept the account that a row pays from being closed. Saving its user decides that race.
        let payees = load.legs.iter().filter(|leg| leg.is_address_row).filter_map(|leg| leg.to.user);
        for payee in self.core.store().get_many::<User>(payees.map(Key::user).collect()).await? {
            if payee.status == UserStatus::Deleted {
                return Ok(None);
            }
            change.save_unprojected(&payee);
        }
        Ok(self.core.try_write(change).await?.then(|| operation.into_inner()))
    }

    /// Signs the same call again, with the same nonce and deadline, a new estimate and a higher fee. If
    /// that cannot be done, the earlier attempts still stand until the deadline.
    pub(super) async fn replace(self, mut operation: Stored<Operation>, needs_permit: bool) -> Result<bool> {
        let Some(newest) = operation.attempts.signed.clone() else { return Ok(false) };
        // What the operator pays for has no fee to raise.
        let would_be_the_same =
            newest.is_operator_paid() && self.chain().is_operators_gas(operation.gas_budget());
        if would_be_the_same || operation.attempts.hashes.len() >= MAX_ATTEMPTS {
            return Ok(false);
        }
        let draft = operation.draft(self.safe_of(&operation).await?, newest.deploys());
        let draft = Draft { rival: Some(newest.fees()), needs_permit, ..draft };
        if let Err(rejection) = self.add_attempt(self.chain(), &mut operation, draft).await {
            tracing::warn!(%rejection, "the operation cannot be replaced");
            return Ok(false);
        }
        operation.attempts.submitted_only_by_signer = false;
        let mut change = self.core.change();
        change.save(&operation);
        let stored = operation.legs.iter().filter(|leg| !leg.is_address_row).take(change.room());
        for mut transfer in self
            .core
            .store()
            .get_many::<Transfer>(stored.map(|leg| Key::transfer(leg.transfer)).collect())
            .await?
        {
            transfer.operation = operation.carried_by();
            change.save_unprojected(&transfer);
        }
        self.core.try_write(change).await
    }

    /// The Safe as it was when `operation` was first signed.
    pub(super) async fn safe_of(self, operation: &Operation) -> Result<SafeAccount> {
        Ok(SafeAccount {
            owner: operation.attempts.owner,
            ..self.wallets().stored(operation.sender).await?.safe()
        })
    }

    /// The work of a wallet that is behind the chain waits for the repair, since it may have been done already.
    pub(super) async fn require_nonce_synced(self, wallet: &Wallet) -> Result<()> {
        if wallet.booked_legs.is_none() && !self.is_behind_the_chain(wallet).await {
            return Ok(());
        }
        tracing::error!(user = %wallet.user, "a Safe is ahead of the table: run the repair");
        let mut change = self.core.change();
        change.count(Incidents::UnknownOperations.one_more(self.core.now()));
        self.core.try_write(change).await?;
        Err(outbox::postponed("its wallet is behind the chain"))
    }

    /// Whether the Safe has run an operation that the table does not know, as after a restore. Its balance is
    /// then wrong too. What cannot be read counts as no, since an operation on a used nonce cannot land.
    async fn is_behind_the_chain(self, wallet: &Wallet) -> bool {
        let Ok(next) = self.chain().latest_nonce(wallet.address).await else { return false };
        // Read again, because another worker may have made a whole operation meanwhile.
        next > wallet.nonce
            && self.next_operation(wallet.user).await.is_ok_and(|(now, operation)| {
                next > now.nonce && !operation.is_open() && operation.landing.is_none()
            })
    }
}

impl Operation {
    pub(super) fn draft(&self, safe: SafeAccount, deploys: bool) -> Draft {
        let payments = self.legs.iter().filter(|leg| leg.amount > Usdc::ZERO);
        Draft {
            safe,
            nonce: self.nonce,
            deploys,
            payments: payments.map(|leg| (leg.to.address, leg.amount)).collect(),
            call: self.call,
            memo: Memo::write(&self.legs),
            rival: None,
            needs_permit: false,
            gas_budget: self.gas_budget(),
            valid_until_secs: self.attempts.valid_until_secs,
        }
    }

    pub(super) fn carried_by(&self) -> Option<CarriedBy> {
        self.attempts.hashes.last().map(|hash| CarriedBy::new(self.nonce, *hash))
    }
}
