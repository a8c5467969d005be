//! Moving every Safe to a new signing key.
//!
//! A swap of owners is an operation like any other, and takes its turn among the user's payments.
//! The new key's address pays for the gas, which also proves that Maya can sign with that key before
//! any Safe is given to it. A Safe that is not deployed has the old key in its address, so its swap deploys it.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::base::error::{Error, Result};
use crate::base::money::Money;
use crate::base::{id::UserId, time::MINUTE, time::Timestamp};
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::kernel::{core::Core, outbox::Resumable, outbox::Task, write::Plan};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::products::wallet::account::{Wallet, Wallets};
use crate::products::wallet::chain::{Address, Chain};
use crate::products::wallet::config::WalletConfig;
use crate::products::wallet::relay::Relay;
use crate::products::wallet::transfer::{Status, Transfer, Transfers};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Rotation>()];

const SWAP_GAS: u64 = 150_000;
const DEPLOYMENT_GAS: u64 = 350_000;
const WALLETS_PER_SLICE: usize = 100;
/// After this a swap is left to its queue, and the next one starts.
const WAIT_FOR_SWAP: Duration = Duration::from_secs(30);
/// A request that began before the rotation can still open a wallet under the old key for this long.
const LONGEST_REQUEST: Duration = MINUTE;

/// Each but `QUOTED` and `DONE` is a pass over all Safes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = RotationStage)]
pub enum Stage {
    Quoting,
    Quoted,
    Moving,
    /// Against a final block. If any Safe is left, moving begins again.
    Verifying,
    Done,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rotation {
    pub stage: Stage,
    key_id: String,
    pub new_owner: Address,
    /// The quote: how many Safes have to move, and how many of them are not deployed.
    pub safes: u64,
    pub undeployed: u64,
    /// What `new_owner` should have.
    pub ether_needed: Option<Money>,
    pub moved: u64,
    /// What the present or last verification has found still to move or to become final.
    pub left: u64,
    /// Safes whose owner Maya does not expect, and so cannot move. Reconciliation names them.
    pub foreign: u64,
    /// Why the rotation is stuck.
    pub problem: Option<String>,
    after: Option<Address>,
    /// No task is running: the schedule starts the next.
    is_waiting: bool,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
}

impl Record for Rotation {
    const TYPE: &'static str = "signing_key_rotation";

    fn key(&self) -> Key {
        Key::signing_key_rotation()
    }
}

#[derive(Clone, Copy)]
pub struct KeyRotation<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
    chain: Chain<'a>,
    wallets: Wallets<'a>,
}

impl<'a> KeyRotation<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, chain: Chain::new(core, &config.chain), wallets: Wallets::new(core, config) }
    }

    pub async fn latest(self, _: &Staff<need::Recover>) -> Result<Rotation> {
        self.stored().await?.map(Stored::into_inner).ok_or_else(|| Error::not_found("Rotation"))
    }

    /// Starts counting the Safes that the next key does not own yet.
    pub async fn quote(self, staff: &Staff<need::Recover>) -> Result<Rotation> {
        let key_id = self.next_key()?;
        let new_owner = self.chain.address_of(key_id).await?;
        if !self.chain.current_anchor().await?.lists_safes {
            return Err(Error::conflict(
                "NOT_RECONCILED",
                "The Safes are listed once a reconciliation has finished. Start one, and try again",
            ));
        }
        let plan = || async {
            let (mut change, earlier) = (self.core.change(), self.stored().await?);
            if earlier
                .as_ref()
                .is_some_and(|earlier| earlier.is_under_way() && earlier.new_owner == new_owner)
            {
                return Err(Error::conflict(
                    "ROTATION_UNDER_WAY",
                    "The Safes are already moving to this key",
                ));
            }
            let quoting = Rotation {
                stage: Stage::Quoting,
                key_id: key_id.into(),
                new_owner,
                safes: 0,
                undeployed: 0,
                ether_needed: None,
                moved: 0,
                left: 0,
                foreign: 0,
                problem: None,
                after: None,
                is_waiting: false,
                started_at: None,
                finished_at: None,
            };
            let mut rotation = earlier.unwrap_or_else(|| Stored::new(quoting.clone()));
            *rotation = quoting;
            change.save(&rotation);
            change.enqueue(&RotateSigningKey)?;
            staff.audit(
                &mut change,
                Action::SigningKeyQuoted,
                Target::Keys,
                &(),
                &json!({ "new_owner": new_owner }),
            )?;
            Ok((change, rotation.into_inner()))
        };
        self.core.write(plan).await
    }

    /// From here on new wallets get the next key, and its address pays whatever gas the operator pays.
    pub async fn start(self, staff: &Staff<need::Recover>) -> Result<Rotation> {
        let key_id = self.next_key()?;
        let plan = || async {
            let quoted = self
                .stored()
                .await?
                .filter(|rotation| rotation.stage == Stage::Quoted && rotation.key_id == key_id);
            let mut rotation = quoted.ok_or_else(|| {
                Error::conflict("NOT_QUOTED", "Ask for a quote first, and wait until it is ready")
            })?;
            if let Some(problem) = self.lack_of_ether(rotation.new_owner, rotation.gas()).await? {
                return Err(Error::conflict("NOT_ENOUGH_ETH", problem));
            }
            let mut change = self.core.change();
            self.chain.make_newest_owner(&mut change, rotation.new_owner).await?;
            (rotation.stage, rotation.started_at) = (Stage::Moving, Some(change.now()));
            change.save(&rotation);
            change.enqueue(&RotateSigningKey)?;
            staff.audit(
                &mut change,
                Action::SigningKeyRotated,
                Target::Keys,
                &(),
                &json!({ "new_owner": rotation.new_owner }),
            )?;
            Ok((change, rotation.into_inner()))
        };
        self.core.write(plan).await
    }

    pub(crate) async fn run(self) -> Result<()> {
        self.core.write_slices(&RotateSigningKey, || self.plan_slice()).await
    }

    async fn plan_slice(self) -> Plan<bool> {
        let has_work = |rotation: &Rotation| {
            !rotation.is_waiting && (rotation.stage == Stage::Quoting || rotation.is_under_way())
        };
        let Some(mut rotation) = self.stored().await?.filter(|rotation| has_work(rotation)) else {
            return Ok((self.core.change(), false));
        };
        let (anchor, wallets) =
            (self.chain.anchored().await?, self.wallets.after(rotation.after, WALLETS_PER_SLICE).await?);
        let (new_owner, last) = (rotation.new_owner, wallets.last().map(|wallet| wallet.address));
        let mut to_move = wallets.iter().filter(|wallet| anchor.owner_of(wallet.safe()) != new_owner);
        match rotation.stage {
            _ if wallets.is_empty() => self.end_pass(&mut rotation).await?,
            Stage::Quoting => {
                for wallet in to_move {
                    rotation.safes += 1;
                    rotation.undeployed += u64::from(wallet.deployment.is_none());
                }
                rotation.after = last;
            }
            Stage::Moving => match to_move.next() {
                Some(wallet) => self.move_safe(&mut rotation, wallet).await?,
                None => rotation.after = last,
            },
            _ => {
                self.verify(&mut rotation, &wallets).await?;
                rotation.after = last;
            }
        }
        let mut change = self.core.change();
        change.save(&rotation);
        Ok((change, has_work(&rotation)))
    }

    async fn end_pass(self, rotation: &mut Rotation) -> Result<()> {
        let now = self.core.now();
        rotation.after = None;
        match rotation.stage {
            Stage::Quoting => {
                (rotation.stage, rotation.ether_needed) =
                    (Stage::Quoted, Some(self.chain.ether_for(rotation.gas()).await?))
            }
            Stage::Moving if rotation.started_at.is_some_and(|at| now < at + LONGEST_REQUEST) => {
                rotation.is_waiting = true
            }
            Stage::Moving => (rotation.stage, rotation.left, rotation.foreign) = (Stage::Verifying, 0, 0),
            _ if rotation.left > 0 => (rotation.stage, rotation.is_waiting) = (Stage::Moving, true),
            _ => (rotation.stage, rotation.problem, rotation.finished_at) = (Stage::Done, None, Some(now)),
        }
        Ok(())
    }

    /// One at a time, since they all take the nonce of the one address that pays.
    async fn move_safe(self, rotation: &mut Rotation, wallet: &Wallet) -> Result<()> {
        if let Some(problem) = self.lack_of_ether(rotation.new_owner, 0).await? {
            (rotation.problem, rotation.is_waiting) = (Some(problem), true);
            return Ok(());
        }
        rotation.after = Some(wallet.address);
        if self.is_foreign(wallet).await? {
            return Ok(());
        }
        let new_owner = rotation.new_owner;
        if let Some(swap) = self.core.write(|| self.plan_swap(wallet.user, new_owner)).await? {
            let swap =
                Transfers::new(self.core, self.config).outcome(swap, Instant::now() + WAIT_FOR_SWAP).await;
            rotation.moved += u64::from(swap.status == Status::Completed);
            rotation.problem =
                swap.failure.map(|failure| format!("{} was not moved: {failure}", wallet.address));
        }
        Ok(())
    }

    /// `None` if one is under way, or has just finished.
    async fn plan_swap(self, user: UserId, to: Address) -> Plan<Option<Transfer>> {
        let (mut change, mut wallet) = (self.core.change(), self.wallets.stored(user).await?);
        if wallet.rotating.is_some() || wallet.owner == Some(to) {
            return Ok((change, None));
        }
        let swap = Transfer::start_owner_swap(&mut change, wallet.party(), to)?;
        wallet.rotating = Some(swap.id);
        change.save(&wallet);
        Ok((change, Some(swap)))
    }

    async fn verify(self, rotation: &mut Rotation, wallets: &[Wallet]) -> Result<()> {
        let (anchor, relay) = (self.chain.anchored().await?, Relay::new(self.core, self.config));
        for wallet in wallets {
            let is_booked = anchor.owner_of(wallet.safe()) == rotation.new_owner;
            if is_booked
                && (wallet.owner.is_none()
                    || (self.chain.owners(wallet.address).await? == [rotation.new_owner]
                        && !relay.has_recent_swap(wallet).await?))
            {
                continue;
            }
            let is_foreign = !is_booked && wallet.rotating.is_none() && self.is_foreign(wallet).await?;
            *(if is_foreign { &mut rotation.foreign } else { &mut rotation.left }) += 1;
        }
        Ok(())
    }

    async fn is_foreign(self, wallet: &Wallet) -> Result<bool> {
        let owners = self.chain.owners(wallet.address).await?;
        Ok(!owners.is_empty() && owners != [self.chain.anchored().await?.owner_of(wallet.safe())])
    }

    async fn lack_of_ether(self, payer: Address, gas: u64) -> Result<Option<String>> {
        let (needed, balance) = tokio::try_join!(self.chain.ether_for(gas), self.chain.ether_balance(payer))?;
        Ok((balance.minor <= needed.minor)
            .then(|| format!("{payer} pays for the gas. It has {balance}, and needs more than {needed}")))
    }

    fn next_key(self) -> Result<&'a str> {
        let unset = || Error::conflict("NO_NEXT_KEY", "Deploy with NextSigningKeyArn first");
        self.config.chain.next_signing_key_id.as_deref().ok_or_else(unset)
    }

    async fn stored(self) -> Result<Option<Stored<Rotation>>> {
        self.core.store().get(&Key::signing_key_rotation()).await
    }
}

impl Rotation {
    pub fn gas(&self) -> u64 {
        self.safes * SWAP_GAS + self.undeployed * DEPLOYMENT_GAS
    }

    fn is_under_way(&self) -> bool {
        matches!(self.stage, Stage::Moving | Stage::Verifying)
    }
}

impl Resumable for Rotation {
    type Task = RotateSigningKey;

    fn only_key() -> Key {
        Key::signing_key_rotation()
    }

    fn resume(&mut self, _: Timestamp) -> bool {
        std::mem::take(&mut self.is_waiting)
    }
}

#[derive(Default, Serialize)]
pub(crate) struct RotateSigningKey;

impl Task for RotateSigningKey {
    const NAME: &str = "rotate_signing_key";
}
