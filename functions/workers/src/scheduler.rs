//! The jobs that EventBridge runs. Each is safe to run twice, or beside another run of itself.

use maya_shared::{App, Result};
use serde::{Deserialize, Serialize};

/// The `Input` of a schedule in `template.yaml`.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(tag = "job", rename_all = "kebab-case")]
pub enum Job {
    ConfirmTransfers,
    IndexDeposits,
    MeetPaymentDeadlines,
    LapsePayouts,
    WatchBalances,
    RefreshRates,
    EndSuspensions,
    RetryWebhooks,
    AbandonCharges,
    ExpireOrders,
    RenewSubscriptions,
    RunCompetitions,
    FollowOfac,
    RaiseAlerts,
    RollUpFigures,
    Reconcile,
    ResumeTasks,
    SweepOutbox,
}

#[derive(Serialize)]
pub struct Report {
    handled: usize,
}

pub async fn handle(app: App, job: Job) -> Result<Report> {
    app.core().load_keys().await?;
    let handled = match job {
        Job::ConfirmTransfers => app.relay().confirm(None).await?,
        Job::IndexDeposits => app.transfers().index_deposits().await?,
        Job::MeetPaymentDeadlines => app.email_payments().remind_or_expire(None).await?,
        Job::LapsePayouts => app.payouts().lapse().await?,
        Job::WatchBalances => app.companies().watch_balances().await?,
        Job::RefreshRates => app.vault().refresh_rates().await?,
        Job::EndSuspensions => app.back_office().end_suspensions().await?,
        Job::RetryWebhooks => app.webhooks().retry_due().await?,
        Job::AbandonCharges => maya_shared::app::cards::follow(&app).await?,
        Job::ExpireOrders => app.upi().expire_orders().await?,
        Job::RenewSubscriptions => app.prizes().renew_subscriptions().await?,
        Job::RunCompetitions => app.competitions().advance_due().await?,
        Job::FollowOfac => app.ofac().follow().await?,
        Job::RaiseAlerts => app.alerts().raise().await?,
        Job::RollUpFigures => maya_shared::app::projections::roll_up(&app).await?,
        Job::Reconcile => app.reconciler().start(None).await?.into(),
        Job::ResumeTasks => maya_shared::app::tasks::resume(&app).await?,
        Job::SweepOutbox => app.core().outbox().sweep(app.now()).await?,
    };
    if handled > 0 {
        tracing::info!(?job, handled, "scheduled job ran");
    }
    Ok(Report { handled })
}
