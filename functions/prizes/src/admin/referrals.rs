use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Routes,
        prizes::{Reply, Success},
    },
    base::money::Number,
    endpoints,
    platform::access::{Staff, need},
    products::prizes::{PlayerProfile, Total},
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![get_referral_stats]
}

#[derive(Serialize, ToSchema)]
struct ReferralFigures {
    total_referrals: u64,
    active_referrers: u64,
    total_commission_paid: Number,
    /// Earned on tickets that are not drawn yet.
    pending_payouts: Number,
    top_referrers: Vec<TopReferrer>,
}

#[derive(Serialize, ToSchema)]
struct TopReferrer {
    user_id: String,
    name: String,
    referral_count: u64,
    total_earned: Number,
}

/// Count referrals and commissions
#[utoipa::path(get, path = "/prizes/api/referral/stats", tag = "Prizes: back office", security(("bearer" = [])),
    responses((status = 200, description = "The figures", body = Success<ReferralFigures>)))]
async fn get_referral_stats(
    State(app): State<App>,
    staff: Staff<need::ViewAnalytics>,
) -> Reply<ReferralFigures> {
    let stats = app.prizes().referral_stats(&staff).await?;
    let top = stats.top.iter().map(|PlayerProfile { user, totals, .. }| TopReferrer {
        user_id: user.id.uuid(),
        name: user.name(),
        referral_count: totals.count(Total::Referrals),
        total_earned: totals.pounds(Total::CommissionPaid).number(),
    });
    Ok(ReferralFigures {
        total_referrals: stats.referrals,
        active_referrers: stats.referrers,
        total_commission_paid: stats.paid.number(),
        pending_payouts: stats.pending.number(),
        top_referrers: top.collect(),
    }
    .into())
}
