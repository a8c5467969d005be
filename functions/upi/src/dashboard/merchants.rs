//! How each merchant is doing.

use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Query, Routes,
        upi::{Reply, UpiPaging},
    },
    base::{id::UserId, input::DayCount, money::Number, ratio::Ratio},
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    products::upi::{Member, OrderStatus},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![get_merchant_performance]
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct PerformanceQuery {
        /// UTC days, up to and with today. The default is 30.
        #[param(inline)]
        timeframe: Option<DayCount>,
        #[param(inline)]
        page: Option<PageNumber>,
        /// The default is 100.
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<UserId>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct MerchantReport {
    merchant_performance: Vec<MerchantPerformance>,
    pagination: UpiPaging,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct MerchantPerformance {
    merchant_id: UserId,
    merchant_name: String,
    /// These two are of the orders that were made in the period.
    total_orders: u64,
    verified_orders: u64,
    /// What was verified in it.
    total_revenue: Number,
    /// In percent.
    conversion_rate: Ratio,
}

/// Get each merchant's figures
#[utoipa::path(get, path = "/upi/api/dashboard/admin-stats", tag = "UPI: dashboard", security(("bearer" = [])),
    params(PerformanceQuery), responses((status = 200, description = "One page of merchants, newest first", body = MerchantReport)))]
async fn get_merchant_performance(
    State(app): State<App>,
    member: Member,
    Query(query): Query<PerformanceQuery>,
) -> Reply<MerchantReport> {
    let page = PageRequest::new(query.page, query.limit.or(Some(PageSize(100))), query.cursor);
    let page =
        app.upi().merchant_performance(&member, query.timeframe.map_or(30, |days| days.0), page).await?;
    let page = page.map(|(merchant, orders)| {
        let (total_orders, verified_orders) = (orders.all(), orders.with(OrderStatus::Verified));
        MerchantPerformance {
            merchant_id: merchant.id,
            merchant_name: merchant.handle(),
            total_orders,
            verified_orders,
            total_revenue: orders.revenue().into(),
            conversion_rate: Ratio::percent(verified_orders, total_orders),
        }
    });
    Ok(Json(MerchantReport { merchant_performance: page.items, pagination: page.place.into() }))
}
