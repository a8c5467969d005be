//! Every kind of [task](crate::kernel::outbox::Task), by the name that it is stored under.

use serde::{Deserialize, Serialize};

use crate::app::{
    App, back_office::Erasure, books, projections::Rebuild, repair::Repair, secret_rotation::Resealing,
};
use crate::base::{error::Error, error::Result, time::MINUTE};
use crate::kernel::{due::Backlog, store::DueIndex};
use crate::platform::export::ProduceExport;
use crate::products::prizes::{competition::CompetitionTask, voucher::MakeCodes};
use crate::products::wallet::{api_key::Recall, key_rotation::Rotation};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AnyTask {
    Export(ProduceExport),
    Rebuild(Rebuild),
    Erase(Erasure),
    MakeCodes(MakeCodes),
    Competition(CompetitionTask),
    Reconcile,
    Backlog(Backlog),
    Reseal,
    RotateSigningKey,
    Repair,
    CloseBooks,
    Recall(Recall),
}

impl AnyTask {
    pub async fn run(self, app: &App) -> Result<()> {
        match self {
            Self::Export(ProduceExport(user, id)) => app.exports().produce(user, id).await,
            Self::Rebuild(rebuild) => rebuild.run(app).await,
            Self::Erase(erasure) => erasure.run(app).await,
            Self::MakeCodes(MakeCodes(voucher)) => app.vouchers().make_codes(voucher).await,
            Self::Competition(task) => task.run(app.competitions()).await,
            Self::Reconcile => app.reconciler().run().await,
            Self::Reseal => app.secret_rotation().reseal().await,
            Self::RotateSigningKey => app.key_rotation().run().await,
            Self::Repair => app.repairs().run().await,
            Self::CloseBooks => app.books().close().await,
            Self::Recall(recall) => recall.run(app.core(), &app.settings().wallet).await,
            Self::Backlog(backlog) => run_backlog(app, backlog).await.map(drop),
        }
    }
}

/// Queues the tasks that were waiting for time to pass, and says how many there were.
pub async fn resume(app: &App) -> Result<usize> {
    let core = app.core();
    let (resealing, rotation, repair, closing) = tokio::join!(
        core.resume::<Resealing>(),
        core.resume::<Rotation>(),
        core.resume::<Repair>(),
        core.resume::<books::State>()
    );
    Ok([resealing?, rotation?, repair?, closing?].into_iter().map(usize::from).sum())
}

/// A task that has waited a minute has a newer one behind it, and makes way.
async fn run_backlog(app: &App, Backlog(index, shard, asked_at): Backlog) -> Result<usize> {
    match index {
        _ if app.core().now().since(asked_at) > MINUTE => Ok(0),
        DueIndex::Operations | DueIndex::Confirmations => app.relay().confirm(Some(shard)).await,
        DueIndex::EmailPayments => app.email_payments().remind_or_expire(Some(shard)).await,
        DueIndex::Payouts => app.payouts().lapse().await,
        _ => Err(Error::internal(format!("{index:?} has no backlog tasks"))),
    }
}
