//! `/upi/api/dashboard`, and under `maya-local` also `/upi/api/debug`.

mod debug;
mod merchants;

use std::collections::BTreeMap;

use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Group,
        upi::{self, Reply},
    },
    base::{
        money::Number,
        time::{Day, Timestamp},
    },
    endpoints,
    platform::{directory::PrimaryRole, rate_limit::RatePolicy},
    products::upi::{Dashboard, Member, OrderStatus, Placed},
};
use serde::Serialize;
use strum::VariantArray;
use utoipa::ToSchema;

pub fn group() -> Group {
    upi::group(
        endpoints![get_gateway_stats].merge(merchants::routes()).merge(debug::routes()),
        RatePolicy::Upi,
    )
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct GatewayDashboard {
    stats: GatewayStats,
    recent_activity: Vec<OrderActivity>,
    chart_data: GatewayCharts,
    overview: GatewayOverview,
    /// By status.
    status_breakdown: BTreeMap<String, OrderTotal>,
    /// The same orders as in `recentActivity`.
    recent_orders: Vec<RecentOrder>,
}

/// Some of `stats` again, with zero for what the caller has none of.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct GatewayOverview {
    total_users: u64,
    total_merchants: u64,
    total_orders: u64,
    total_revenue: Number,
}

#[derive(Serialize, ToSchema)]
struct OrderTotal {
    count: u64,
    amount: Number,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RecentOrder {
    order_id: String,
    amount: Number,
    status: OrderStatus,
    created_at: Timestamp,
    user: OrderMaker,
}

#[derive(Serialize, ToSchema)]
struct OrderMaker {
    username: String,
}

impl RecentOrder {
    fn new(Placed { order, user, .. }: &Placed, now: Timestamp) -> Self {
        Self {
            order_id: order.id.reference(),
            amount: order.amount.into(),
            status: order.status_at(now),
            created_at: order.created_at(),
            user: OrderMaker { username: user.handle() },
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct GatewayStats {
    /// For a superadmin everyone, and for a merchant their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    total_users: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    total_merchants: Option<u64>,
    total_orders: u64,
    /// The verified orders.
    #[serde(skip_serializing_if = "Option::is_none")]
    total_revenue: Option<Number>,
    /// The same, for a user.
    #[serde(skip_serializing_if = "Option::is_none")]
    total_spent: Option<Number>,
    /// Pending or submitted.
    active_orders: u64,
    today_orders: u64,
    pending_orders: u64,
    verified_orders: u64,
}

/// The last thing that happened to an order.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderActivity {
    /// `order_created`, or `order_` and the status that it reached.
    r#type: String,
    order_id: String,
    user: String,
    amount: Number,
    timestamp: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct GatewayCharts {
    /// The last 30 UTC days, by when orders were verified.
    daily_revenue: Vec<DayRevenue>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DayRevenue {
    date: Day,
    revenue: Number,
}

impl From<Placed> for OrderActivity {
    fn from(Placed { order, user, .. }: Placed) -> Self {
        let what = order.steps.last().map_or("created".into(), |step| step.status.to_string().to_lowercase());
        Self {
            r#type: format!("order_{what}"),
            order_id: order.id.reference(),
            user: user.handle(),
            amount: order.amount.into(),
            timestamp: order.updated_at(),
        }
    }
}

/// Get the figures for what the caller can see
#[utoipa::path(get, path = "/upi/api/dashboard/stats", tag = "UPI: dashboard", security(("bearer" = [])),
    responses((status = 200, description = "The dashboard", body = GatewayDashboard)))]
async fn get_gateway_stats(State(app): State<App>, member: Member) -> Reply<GatewayDashboard> {
    let Dashboard { users, merchants, all_time, days, recent } = app.upi().dashboard(&member).await?;
    let revenue = Some(all_time.revenue().into());
    let is_user = member.role == PrimaryRole::User;
    let stats = GatewayStats {
        total_users: users,
        total_merchants: merchants,
        total_orders: all_time.all(),
        total_revenue: revenue.filter(|_| !is_user),
        total_spent: revenue.filter(|_| is_user),
        active_orders: all_time.open(),
        today_orders: days.last().map_or(0, |(_, today)| today.all()),
        pending_orders: all_time.with(OrderStatus::Pending),
        verified_orders: all_time.with(OrderStatus::Verified),
    };
    let daily_revenue = days
        .iter()
        .map(|(date, orders)| DayRevenue { date: *date, revenue: orders.revenue().into() })
        .collect();
    let total = |&status: &OrderStatus| {
        (
            status.to_string(),
            OrderTotal { count: all_time.with(status), amount: all_time.amount_with(status).into() },
        )
    };
    Ok(Json(GatewayDashboard {
        stats,
        overview: GatewayOverview {
            total_users: users.unwrap_or_default(),
            total_merchants: merchants.unwrap_or_default(),
            total_orders: all_time.all(),
            total_revenue: all_time.revenue().into(),
        },
        status_breakdown: OrderStatus::VARIANTS.iter().map(total).collect(),
        recent_orders: recent.iter().map(|placed| RecentOrder::new(placed, app.now())).collect(),
        recent_activity: recent.into_iter().map(Into::into).collect(),
        chart_data: GatewayCharts { daily_revenue },
    }))
}
