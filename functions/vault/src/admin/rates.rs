//! The coin prices, and the ones that wait for a person.

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::http::{
        Routes, Valid,
        vault::{Reply, Success},
        wallet::Done,
    },
    base::{
        money::{Amount, Currency, Number},
        time::Timestamp,
    },
    endpoints, form,
    platform::access::{Staff, need},
    products::vault::{PriceCheck, VaultCurrency},
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![check_prices, accept_price]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct PriceBody {
        currency: VaultCurrency,
        /// In rupees. The price that is held back has to be within 2% of it.
        price: Amount,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PriceView {
    currency: Currency,
    price: Option<Number>,
    updated_at: Option<Timestamp>,
    held_back: Option<Number>,
    /// `RATE_STALE` or `RATE_IMPLAUSIBLE`, while the coin cannot be converted.
    problem: Option<&'static str>,
}

/// See each coin's price, and any that is held back
#[utoipa::path(get, path = "/vault/api/admin/rates", tag = "Vault: admin", security(("bearer" = [])),
    responses((status = 200, description = "One for each coin", body = Success<Vec<PriceView>>)))]
async fn check_prices(State(app): State<App>, staff: Staff<need::ViewAnalytics>) -> Reply<Vec<PriceView>> {
    let view = |PriceCheck { coin, believed, held_back, problem }| {
        let (price, updated_at) = believed.map(|(price, at)| (price.number(), at)).unzip();
        PriceView {
            currency: coin,
            price,
            updated_at,
            held_back: held_back.map(|price| price.number()),
            problem,
        }
    };
    Ok(Vec::from(app.vault().price_checks(&staff).await?.map(view)).into())
}

/// Accept a price that has jumped
///
/// A price more than 30% from the last stops that coin's conversions, until it comes back or staff accept it.
#[utoipa::path(post, path = "/vault/api/admin/rates/accept", tag = "Vault: admin", security(("bearer" = [])),
    request_body = PriceBody,
    responses((status = 200, description = "The coin can be converted again", body = Done)))]
async fn accept_price(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
    Valid(body): Valid<PriceBody>,
) -> Result<Json<Done>> {
    app.vault().accept_price(&staff, body.currency, &body.price).await?;
    Ok(Done::saying("Price accepted"))
}
