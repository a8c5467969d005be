//! Bringing a restored table in line with the chain.
//!
//! A run first makes a plan: it finds the Safes that are ahead of their wallets,
//! reads their operations back, and notes what only a person can decide. Applying the plan books those
//! operations in the chain's order, so that each finds the money that it spent.

mod aftermath;
mod applying;
mod item;
mod lost_account;
mod planning;

pub use item::{Finding, Item};
pub use lost_account::LostAccount;

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::app::App;
use crate::base::error::{Error, Result};
use crate::base::{money::Usdc, time::Timestamp};
use crate::kernel::store::{Key, Range, Reader, Record, Stored};
use crate::kernel::{core::Core, outbox::Resumable, outbox::Task, write::Plan};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<Repair>(), Reader::of::<Item>(), Reader::of::<planning::Behind>()];

const ITEMS_PER_PAGE: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = RepairStage)]
pub enum Stage {
    /// Each wallet's nonce against the chain's.
    Comparing,
    /// Back through the chain's logs, for the operations in between.
    Searching,
    /// It waits for a person to apply it.
    Planned,
    /// A restore brings deleted API keys back, so each waits for its owner.
    StoppingKeys,
    /// Deposits come first, since the operations may have spent them.
    Indexing,
    Booking,
    /// A restore opens cancelled payments again, so each sender hears what is open.
    TellingSenders,
    Done,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Repair {
    pub run: u32,
    pub stage: Stage,
    /// Where the stage has come to, in the table or among the items.
    after: Option<Key>,
    search: Option<planning::Search>,
    /// No task is running: the schedule starts the next.
    is_waiting: bool,
    /// False if whoever applied it has said that the table was not restored.
    #[serde(default)]
    follows_restore: bool,
    pub wallets_compared: u64,
    /// The block of the newest operation.
    last_block: u64,
    pub totals: Totals,
    pub planned_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
}

/// Of the items, as of the end of the plan and again of the run.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = RepairTotals)]
pub struct Totals {
    pub operations: u64,
    pub payments: u64,
    pub amount: Usdc,
    /// Operations that are in the ledger now. It grows while the plan is applied.
    pub booked: u64,
    /// Notes, and what could not be applied.
    pub for_a_person: u64,
}

impl Record for Repair {
    const TYPE: &'static str = "repair";

    fn key(&self) -> Key {
        Key::repair()
    }
}

#[derive(Clone, Copy)]
pub struct Repairs<'a> {
    pub(super) app: &'a App,
    pub(super) core: &'a Core,
}

impl Repairs<'_> {
    pub async fn latest(self, _: &Staff<need::Recover>) -> Result<Repair> {
        self.stored().await?.map(Stored::into_inner).ok_or_else(|| Error::not_found("Repair"))
    }

    /// One page of the latest run's items, and the cursor of the next.
    pub async fn items(
        self,
        staff: &Staff<need::Recover>,
        cursor: Option<&str>,
    ) -> Result<(Vec<Item>, Option<String>)> {
        let range = Range::repair_items(self.latest(staff).await?.run);
        let items = self.core.store().in_order::<Item>(
            &range,
            cursor.map(|cursor| range.key(cursor)),
            ITEMS_PER_PAGE + 1,
        );
        let mut items: Vec<_> = items.take(ITEMS_PER_PAGE + 1).try_collect().await?;
        let has_more = items.len() > ITEMS_PER_PAGE;
        items.truncate(ITEMS_PER_PAGE);
        let next = items.last().filter(|_| has_more).map(|item| item.finding.id());
        Ok((items, next))
    }

    /// Starts a new run in place of any other, which is safe at any stage.
    pub async fn plan(self, staff: &Staff<need::Recover>) -> Result<Repair> {
        let plan = || async {
            let (mut change, earlier) = (self.core.change(), self.stored().await?);
            let run = earlier.as_ref().map_or(1, |earlier| earlier.run + 1);
            let new = Repair {
                run,
                stage: Stage::Comparing,
                after: None,
                search: None,
                is_waiting: false,
                follows_restore: false,
                wallets_compared: 0,
                last_block: 0,
                totals: Totals::default(),
                planned_at: None,
                finished_at: None,
            };
            let mut repair = earlier.unwrap_or_else(|| Stored::new(new.clone()));
            *repair = new;
            change.save(&repair);
            change.enqueue(&RunRepair)?;
            staff.audit(&mut change, Action::RepairPlanned, Target::Ledger, &(), &json!({ "run": run }))?;
            Ok((change, repair.into_inner()))
        };
        self.core.write(plan).await
    }

    /// `run` is that of the plan which the person has read.
    pub async fn apply(
        self,
        staff: &Staff<need::Recover>,
        run: u32,
        follows_restore: bool,
    ) -> Result<Repair> {
        let plan = || async {
            let planned =
                self.stored().await?.filter(|repair| repair.run == run && repair.stage == Stage::Planned);
            let mut repair = planned.ok_or_else(|| {
                Error::conflict(
                    "NOT_PLANNED",
                    format!("Run {run} is not the latest plan, or is not waiting to be applied"),
                )
            })?;
            let mut change = self.core.change();
            repair.follows_restore = follows_restore;
            repair.stage = if follows_restore { Stage::StoppingKeys } else { Stage::Indexing };
            self.app.relay().recheck_deposits(&mut change).await?;
            change.save(&repair);
            change.enqueue(&RunRepair)?;
            staff.audit(
                &mut change,
                Action::RepairApplied,
                Target::Ledger,
                &(),
                &json!({ "run": run, "totals": repair.totals, "afterRestore": follows_restore }),
            )?;
            Ok((change, repair.into_inner()))
        };
        self.core.write(plan).await
    }

    pub(crate) async fn run(self) -> Result<()> {
        self.core.write_slices(&RunRepair, || self.plan_slice()).await
    }

    /// What a slice does is safe to do twice, so only the place that it has reached commits here.
    async fn plan_slice(self) -> Plan<bool> {
        let Some(mut repair) = self.stored().await? else { return Ok((self.core.change(), false)) };
        match repair.stage {
            Stage::Comparing => self.compare(&mut repair).await?,
            Stage::Searching => self.search(&mut repair).await?,
            Stage::Indexing if self.has_indexed(&repair).await? => repair.stage = Stage::Booking,
            Stage::StoppingKeys => self.stop_keys(&mut repair).await?,
            Stage::TellingSenders => self.tell_senders(&mut repair).await?,
            Stage::Booking => self.book(&mut repair).await?,
            Stage::Indexing => repair.is_waiting = true,
            Stage::Planned | Stage::Done => return Ok((self.core.change(), false)),
        }
        let mut change = self.core.change();
        change.save(&repair);
        Ok((change, !repair.is_waiting))
    }

    async fn stored(self) -> Result<Option<Stored<Repair>>> {
        self.core.store().get(&Key::repair()).await
    }
}

impl Resumable for Repair {
    type Task = RunRepair;

    fn only_key() -> Key {
        Key::repair()
    }

    fn resume(&mut self, _: Timestamp) -> bool {
        std::mem::take(&mut self.is_waiting)
    }
}

#[derive(Default, Serialize)]
pub(crate) struct RunRepair;

impl Task for RunRepair {
    const NAME: &str = "repair";
}
