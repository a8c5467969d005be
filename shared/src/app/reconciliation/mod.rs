//! Reconciliation: a pass over the whole table that checks what must always hold.
//!
//! A scan is no snapshot, so what looks wrong in a slice is only a suspicion. It is read again, and
//! becomes a problem if it is still wrong while nothing is changing it.

mod books;
mod catalogue;
mod recount;
mod safes;

pub use catalogue::item_types;

use recount::Drift;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::app::migrations::{self, Migration};
use crate::app::{App, alerts::Condition};
use crate::base::{error::Kind, error::Result, time::HOUR, time::Timestamp};
use crate::kernel::store::{Key, Record, Slice, Stored};
use crate::kernel::{core::Core, ledger::Entry, outbox::Task, write::Plan};
use crate::platform::projection::Projections;
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};

const MAX_LISTED: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Invariant {
    /// Each item opens, whole.
    Readable,
    /// Each entry sums to zero in each currency, and its users have its postings and no others.
    Entries,
    /// Each balance equals its postings and its holds.
    Balances,
    /// Each hold is for something that has not ended.
    Holds,
    /// Each payout's counts, fees and hold equal its rows, and each paid row has its transfer.
    Payouts,
    /// Each user's USDC equals their Safe's.
    Chain,
    /// Each Safe has one owner, which is the key that Maya signs for it with.
    Owners,
    /// The dashboards and lists equal a recount.
    Projections,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = IntegrityProblem)]
pub struct Problem {
    pub invariant: Invariant,
    pub subject: String,
    pub message: String,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Findings {
    /// Only the first hundred are kept.
    pub problems: Vec<Problem>,
    pub problem_count: u64,
    pub items: u64,
    /// What was changing too fast to be judged, or could not be compared with the chain.
    pub skipped: u64,
}

impl Findings {
    pub(crate) fn note(&mut self, invariant: Invariant, subject: impl ToString, message: impl Into<String>) {
        self.problem_count += 1;
        if self.problems.len() < MAX_LISTED {
            self.problems.push(Problem { invariant, subject: subject.to_string(), message: message.into() });
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Integrity {
    /// The findings of the last pass, and when that ended.
    pub last: Option<(Findings, Timestamp)>,
    pass: Option<Pass>,
    /// The [`migrations::VERSION`] that the table is known to have.
    #[serde(default)]
    migrated_to: u32,
}

#[derive(Serialize, Deserialize)]
struct Pass {
    after: Option<Key>,
    findings: Findings,
    drift: Drift,
    /// Set when this pass is there to see whether the figures differ in the same way again.
    earlier_drift: Option<Drift>,
    /// The oldest entry so far, or else when the pass began. `None` in a pass that does not migrate.
    oldest: Option<Timestamp>,
    /// Whether everything so far was up to date. A pass that an earlier release has worked on cannot tell.
    #[serde(default)]
    is_up_to_date: bool,
    moved_at: Timestamp,
}

impl Record for Integrity {
    const TYPE: &'static str = "integrity";

    fn key(&self) -> Key {
        Key::integrity()
    }
}

impl Integrity {
    /// One that has stood still for an hour counts as given up.
    pub fn is_running(&self, now: Timestamp) -> bool {
        self.pass.as_ref().is_some_and(|pass| now.since(pass.moved_at) < HOUR)
    }

    fn new_pass(&self, earlier_drift: Option<Drift>, now: Timestamp) -> Pass {
        Pass {
            after: None,
            findings: Findings::default(),
            drift: Drift::default(),
            earlier_drift,
            oldest: (self.migrated_to < migrations::VERSION).then(|| now - HOUR),
            is_up_to_date: true,
            moved_at: now,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Reconciler<'a> {
    pub(super) app: &'a App,
    pub(super) core: &'a Core,
}

impl Reconciler<'_> {
    pub async fn state(self, _: &Staff<need::ViewLedger>) -> Result<Integrity> {
        Ok(self.stored().await?.into_inner())
    }

    /// Starts a pass unless one is under way, and says whether it did. The schedule gives no `staff`.
    pub async fn start(self, staff: Option<&Staff<need::ManageSettings>>) -> Result<bool> {
        let plan = || async {
            let mut state = self.stored().await?;
            let mut change = self.core.change();
            if state.is_running(change.now()) {
                return Ok((change, false));
            }
            state.pass = Some(state.new_pass(None, change.now()));
            change.save(&state);
            change.enqueue(&Reconcile)?;
            staff
                .map(|staff| {
                    staff.audit(&mut change, Action::ReconciliationStarted, Target::Ledger, &(), &())
                })
                .transpose()?;
            Ok((change, true))
        };
        self.core.write(plan).await
    }

    pub(crate) async fn run(self) -> Result<()> {
        self.core.write_slices(&Reconcile, || self.plan_slice()).await?;
        let Integrity { last: Some((findings, _)), pass: None, .. } = self.stored().await?.into_inner()
        else {
            return Ok(());
        };
        // The template turns this field into a metric.
        tracing::info!(
            integrity_problems = findings.problem_count,
            items = findings.items,
            skipped = findings.skipped,
            "reconciled"
        );
        self.app.alerts().post(&[(Condition::LedgerProblems, findings.problem_count)]).await.map(drop)
    }

    /// Says whether this task is to go on.
    async fn plan_slice(self) -> Plan<bool> {
        let mut state = self.stored().await?;
        let Some(mut pass) = state.pass.take() else { return Ok((self.core.change(), false)) };

        let slice = self.core.store().slice(pass.after.as_ref()).await?;
        if let Some(oldest) = &mut pass.oldest {
            pass.is_up_to_date &= !Migration::new(self.app).slice(&slice).await?;
            *oldest = slice.records::<Entry>().iter().map(|entry| entry.at).fold(*oldest, Ord::min);
        }
        self.check(&slice, &mut pass).await?;
        let mut change = self.core.change();
        (pass.after, pass.moved_at) = (slice.next, change.now());
        if let Some(oldest) = pass.oldest.filter(|_| pass.after.is_none()) {
            Migration::new(self.app).finish(&mut change, oldest).await?;
            if pass.is_up_to_date {
                state.migrated_to = migrations::VERSION;
            }
        }
        state.pass = match &pass.earlier_drift {
            _ if pass.after.is_some() => Some(pass),
            None if !pass.drift.is_none() => Some(state.new_pass(Some(pass.drift), change.now())),
            earlier => {
                earlier.iter().for_each(|earlier| pass.drift.judge(earlier, &mut pass.findings));
                state.last = Some((pass.findings, change.now()));
                None
            }
        };
        change.save(&state);
        Ok((change, state.pass.is_some()))
    }

    async fn check(self, slice: &Slice, pass: &mut Pass) -> Result<()> {
        let findings = &mut pass.findings;
        findings.items += slice.keys().len() as u64;
        for (key, error) in slice.unreadable(&catalogue::readers()) {
            tracing::error!(%error, "an item does not open");
            findings.note(Invariant::Readable, key, "This item does not open: the log says why");
            pass.is_up_to_date = false; // the migrations have not seen it
        }
        let projections =
            recount::Recount { app: self.app, projections: Projections::in_use(self.core).await? };
        projections.add_drift(slice, &mut pass.drift);
        let outcome = async {
            self.check_entries(slice, findings).await?;
            self.check_balances(slice, pass.after.as_ref(), findings).await?;
            self.check_holds(slice, findings).await?;
            self.check_payouts(slice, findings).await?;
            self.check_safes(slice, findings).await?;
            self.check_owners(slice, findings).await?;
            findings.skipped += u64::from(self.app.wallets().find_stranded(slice).await.is_err());
            projections.check_contributions(slice, findings).await
        }
        .await;
        // Trying again cannot mend a record, and the rest of the table still has to be checked.
        outcome.or_else(|error| {
            (error.kind != Kind::Unavailable).then_some(()).ok_or(error.clone())?;
            findings.note(
                Invariant::Readable,
                "a slice of the table",
                format!("It could not be checked: {error}"),
            );
            Ok(())
        })
    }

    async fn stored(self) -> Result<Stored<Integrity>> {
        self.core.store().get_or(&Key::integrity(), Integrity::default).await
    }
}

#[derive(Serialize)]
struct Reconcile;

impl Task for Reconcile {
    const NAME: &str = "reconcile";
}
