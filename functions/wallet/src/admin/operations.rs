//! Running the system: reconciliation, the pause switch and dead letters.

use axum::extract::State;
use maya_shared::{
    App, Error, Result,
    app::{
        http::{
            Routes, Valid,
            wallet::{Accepted, Reply, Success},
        },
        reconciliation::Problem,
    },
    base::{
        id::{JobId, UserId},
        input::Note,
        time::Timestamp,
    },
    endpoints, form,
    kernel::outbox::{DeadLetter, Queue},
    platform::{
        access::{Staff, need},
        pause::Pause,
    },
};
use serde::Serialize;
use utoipa::ToSchema;

type Operator = Staff<need::ManageSettings>;

pub fn routes() -> Routes {
    endpoints![
        get_integrity,
        start_reconciliation,
        get_pause,
        set_pause,
        list_dead_letters,
        redrive_dead_letters
    ]
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct LedgerIntegrity {
    /// False also before the first pass has ended.
    ok: bool,
    /// Only the first hundred are kept.
    problems: Vec<Problem>,
    problem_count: u64,
    items_checked: u64,
    /// What was changing too fast to be judged, or could not be compared with the chain.
    skipped: u64,
    checked_at: Option<Timestamp>,
    running: bool,
}

#[derive(Serialize, ToSchema)]
struct ReconciliationStart {
    /// False if one was under way already.
    started: bool,
}

form! { Snake:
    #[derive(ToSchema)]
    struct PauseBody {
        paused: bool,
        /// Pausing needs one. Only staff see it.
        reason: Option<Note>,
        /// Stops transfers and conversions inside the vault too.
        vault: Option<bool>,
    }
}

#[derive(Serialize, ToSchema)]
struct PauseView {
    paused: bool,
    vault: bool,
    reason: Option<Note>,
    by: Option<UserId>,
    since: Option<Timestamp>,
}

impl From<Option<Pause>> for PauseView {
    fn from(pause: Option<Pause>) -> Self {
        let (by, since) = pause.as_ref().map(|pause| (pause.by, pause.at)).unzip();
        Self {
            paused: pause.is_some(),
            vault: pause.as_ref().is_some_and(|pause| pause.includes_vault),
            reason: pause.map(|pause| pause.reason),
            by,
            since,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DeadLetterView {
    queue: Queue,
    job_id: Option<JobId>,
    /// False if it has been done after all.
    unfinished: bool,
    /// The ids of what it is about.
    subjects: Vec<String>,
    created_at: Option<Timestamp>,
    resends: Option<u32>,
}

impl From<DeadLetter> for DeadLetterView {
    fn from(DeadLetter { queue, job_id, job, .. }: DeadLetter) -> Self {
        let (created_at, resends) = job.as_ref().map(|job| (job.created_at(), job.resends())).unzip();
        Self {
            queue,
            job_id,
            unfinished: job.is_some(),
            subjects: job.map(|job| job.subjects()).unwrap_or_default(),
            created_at,
            resends,
        }
    }
}

form! { Camel:
    /// With neither field, it is all of them.
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct RedriveBody {
        queue: Option<Queue>,
        job_id: Option<JobId>,
    }
}

#[derive(Serialize, ToSchema)]
struct Redriven {
    redriven: usize,
}

/// Get what the last reconciliation found
#[utoipa::path(get, path = "/api/admin/ledger/integrity", tag = "Staff: operations", security(("bearer" = [])),
    responses((status = 200, description = "Its findings", body = Success<LedgerIntegrity>)))]
async fn get_integrity(State(app): State<App>, staff: Staff<need::ViewLedger>) -> Reply<LedgerIntegrity> {
    let state = app.reconciler().state(&staff).await?;
    let (running, (findings, checked_at)) = (state.is_running(app.now()), state.last.unzip());
    let (ok, findings) =
        (findings.as_ref().is_some_and(|findings| findings.problem_count == 0), findings.unwrap_or_default());
    Ok(LedgerIntegrity {
        ok,
        problems: findings.problems,
        problem_count: findings.problem_count,
        items_checked: findings.items,
        skipped: findings.skipped,
        checked_at,
        running,
    }
    .into())
}

/// Reconcile now
#[utoipa::path(post, path = "/api/admin/ledger/integrity", tag = "Staff: operations", security(("bearer" = [])),
    responses((status = 202, description = "It runs in the background", body = Success<ReconciliationStart>)))]
async fn start_reconciliation(
    State(app): State<App>,
    staff: Operator,
) -> Result<Accepted<ReconciliationStart>> {
    Ok(Accepted(ReconciliationStart { started: app.reconciler().start(Some(&staff)).await? }))
}

/// See whether outgoing money is paused
#[utoipa::path(get, path = "/api/admin/ledger/pause", tag = "Staff: operations", security(("bearer" = [])),
    responses((status = 200, description = "The switch", body = Success<PauseView>)))]
async fn get_pause(State(app): State<App>, staff: Staff<need::ViewLedger>) -> Reply<PauseView> {
    Ok(PauseView::from(app.pause().current(&staff).await?).into())
}

/// Pause outgoing money, or let it move again
///
/// An operation that is already signed may still land.
#[utoipa::path(put, path = "/api/admin/ledger/pause", tag = "Staff: operations", security(("bearer" = [])),
    request_body = PauseBody,
    responses((status = 200, description = "The switch", body = Success<PauseView>)))]
async fn set_pause(
    State(app): State<App>,
    staff: Operator,
    Valid(body): Valid<PauseBody>,
) -> Reply<PauseView> {
    let reason = body
        .paused
        .then(|| body.reason.ok_or_else(|| Error::invalid_field("reason", "is required to pause")))
        .transpose()?;
    Ok(PauseView::from(app.pause().set(&staff, reason, body.vault.unwrap_or_default()).await?).into())
}

/// List dead letters
#[utoipa::path(get, path = "/api/admin/dead-letters", tag = "Staff: operations", security(("bearer" = [])),
    responses((status = 200, description = "Up to 100 from each queue", body = Success<Vec<DeadLetterView>>)))]
async fn list_dead_letters(State(app): State<App>, staff: Operator) -> Reply<Vec<DeadLetterView>> {
    Ok(Vec::from_iter(app.back_office().dead_letters(&staff).await?.into_iter().map(DeadLetterView::from))
        .into())
}

/// Send dead letters' jobs again now
#[utoipa::path(post, path = "/api/admin/dead-letters/redrive", tag = "Staff: operations", security(("bearer" = [])),
    request_body = RedriveBody,
    responses((status = 200, description = "How many, of up to 100 from each queue", body = Success<Redriven>)))]
async fn redrive_dead_letters(
    State(app): State<App>,
    staff: Operator,
    Valid(body): Valid<RedriveBody>,
) -> Reply<Redriven> {
    Ok(Redriven { redriven: app.back_office().redrive(&staff, body.queue, body.job_id).await? }.into())
}
