mod shapes;

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Query, Routes,
        wallet::{Accepted, Reply, Success},
    },
    endpoints,
    platform::access::{Staff, need},
};
use shapes::{
    DaysQuery, GrowthDay, OverviewView, PaymasterView, PaymentStatsView, PeriodQuery, RebuildView, TopQuery,
    TopUserView, TransferStatsView, VolumeDay,
};

type Analyst = Staff<need::ViewAnalytics>;

pub fn routes() -> Routes {
    endpoints![
        get_overview,
        get_transfer_figures,
        get_user_growth,
        get_volume,
        get_payment_figures,
        get_top_users,
        get_paymaster_figures,
        rebuild_dashboard
    ]
}

/// Get the overview
#[utoipa::path(get, path = "/api/admin/dashboard/overview", tag = "Staff: dashboard", security(("bearer" = [])),
    responses((status = 200, description = "Users, transactions, volume and email payments", body = Success<OverviewView>)))]
async fn get_overview(State(app): State<App>, staff: Analyst) -> Reply<OverviewView> {
    Ok(OverviewView::from(app.dashboard(&staff).await?.overview().await?).into())
}

/// Get transaction figures
#[utoipa::path(get, path = "/api/admin/dashboard/transactions/stats", tag = "Staff: dashboard", security(("bearer" = [])), params(PeriodQuery),
    responses((status = 200, description = "By type and by status", body = Success<TransferStatsView>)))]
async fn get_transfer_figures(
    State(app): State<App>,
    staff: Analyst,
    Query(query): Query<PeriodQuery>,
) -> Reply<TransferStatsView> {
    let period = query.period()?;
    Ok(TransferStatsView::new(&app.dashboard(&staff).await?.transfers(period).await?, period).into())
}

/// Get user growth
#[utoipa::path(get, path = "/api/admin/dashboard/users/growth", tag = "Staff: dashboard", security(("bearer" = [])), params(DaysQuery),
    responses((status = 200, description = "One entry per day, ending today", body = Success<Vec<GrowthDay>>)))]
async fn get_user_growth(
    State(app): State<App>,
    staff: Analyst,
    Query(query): Query<DaysQuery>,
) -> Reply<Vec<GrowthDay>> {
    let days = app.dashboard(&staff).await?.growth(query.days()).await?;
    Ok(Vec::from_iter(days.into_iter().map(|(date, new_users, total_users)| GrowthDay {
        date,
        new_users,
        total_users,
    }))
    .into())
}

/// Get volume over time
#[utoipa::path(get, path = "/api/admin/dashboard/volume", tag = "Staff: dashboard", security(("bearer" = [])), params(DaysQuery),
    responses((status = 200, description = "Completed transactions per day, ending today", body = Success<Vec<VolumeDay>>)))]
async fn get_volume(
    State(app): State<App>,
    staff: Analyst,
    Query(query): Query<DaysQuery>,
) -> Reply<Vec<VolumeDay>> {
    let days = app.dashboard(&staff).await?.volume(query.days()).await?;
    Ok(Vec::from_iter(days.into_iter().map(|(date, tally)| VolumeDay {
        date,
        volume: tally.value,
        count: tally.count,
    }))
    .into())
}

/// Get email payment figures
#[utoipa::path(get, path = "/api/admin/dashboard/email-payments/stats", tag = "Staff: dashboard", security(("bearer" = [])), params(PeriodQuery),
    responses((status = 200, description = "What became of the payments sent in the period", body = Success<PaymentStatsView>)))]
async fn get_payment_figures(
    State(app): State<App>,
    staff: Analyst,
    Query(query): Query<PeriodQuery>,
) -> Reply<PaymentStatsView> {
    let period = query.period()?;
    Ok(PaymentStatsView::new(&app.dashboard(&staff).await?.payments(period).await?, period).into())
}

/// Get the top users
#[utoipa::path(get, path = "/api/admin/dashboard/users/top", tag = "Staff: dashboard", security(("bearer" = [])), params(TopQuery),
    responses((status = 200, description = "By what they have sent and received", body = Success<Vec<TopUserView>>)))]
async fn get_top_users(
    State(app): State<App>,
    staff: Analyst,
    Query(query): Query<TopQuery>,
) -> Reply<Vec<TopUserView>> {
    let top =
        app.dashboard(&staff).await?.top_users(query.limit.map_or(10, |limit| limit.0 as usize)).await?;
    Ok(Vec::from_iter(top.into_iter().map(TopUserView::from)).into())
}

/// Get paymaster figures
#[utoipa::path(get, path = "/api/admin/dashboard/paymaster/metrics", tag = "Staff: dashboard", security(("bearer" = [])), params(PeriodQuery),
    responses((status = 200, description = "What gas has cost", body = Success<PaymasterView>)))]
async fn get_paymaster_figures(
    State(app): State<App>,
    staff: Analyst,
    Query(query): Query<PeriodQuery>,
) -> Reply<PaymasterView> {
    let period = query.period()?;
    Ok(PaymasterView::new(&app.dashboard(&staff).await?.gas(period).await?, period).into())
}

/// Rebuild the dashboard, the lists and the search from the records
///
/// It runs in the background. The present figures stay in use until the new ones are whole.
#[utoipa::path(post, path = "/api/admin/dashboard/rebuild", tag = "Staff: dashboard", security(("bearer" = [])),
    responses((status = 202, description = "The rebuild is queued", body = Success<RebuildView>)))]
async fn rebuild_dashboard(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
) -> Result<Accepted<RebuildView>> {
    maya_shared::app::projections::rebuild(app.core(), &staff).await?;
    Ok(Accepted(RebuildView { started_at: app.now() }))
}
