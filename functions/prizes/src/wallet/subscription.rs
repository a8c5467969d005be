use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Idempotent, Routes, Valid,
        prizes::{Reply, Success},
    },
    base::{money::Number, time::Timestamp},
    endpoints, form,
    platform::user::Caller,
    products::prizes::{Player, SubscriptionStatus, Tier},
};
use serde::Serialize;
use strum::VariantArray;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![get_subscription, subscribe, cancel_subscription]
}

form! { Snake:
    #[derive(ToSchema)]
    struct SubscribeBody {
        tier: Tier,
    }
}

#[derive(Serialize, ToSchema)]
struct SubscriptionView {
    /// The one that holds now.
    tier: Option<Tier>,
    status: Option<SubscriptionStatus>,
    /// What the next renewal is for.
    next_tier: Option<Tier>,
    paid_until: Option<Timestamp>,
    monthly_prices: Vec<TierPrice>,
}

#[derive(Serialize, ToSchema)]
struct TierPrice {
    tier: Tier,
    price: Number,
}

fn view(app: &App, player: &Player) -> Reply<SubscriptionView> {
    let subscription = player.subscription;
    let prices = app.settings().prizes.subscription_prices;
    Ok(SubscriptionView {
        tier: player.tier_at(app.now()),
        status: subscription.map(|subscription| subscription.status),
        next_tier: subscription
            .filter(|subscription| subscription.status == SubscriptionStatus::Active)
            .map(|subscription| subscription.next_tier),
        paid_until: subscription.map(|subscription| subscription.paid_until),
        monthly_prices: Tier::VARIANTS
            .iter()
            .map(|&tier| TierPrice { tier, price: prices.of(tier).number() })
            .collect(),
    }
    .into())
}

/// Get your subscription, and the prices
#[utoipa::path(get, path = "/prizes/api/subscription", tag = "Prizes: wallet", security(("bearer" = [])),
    responses((status = 200, description = "Your subscription", body = Success<SubscriptionView>)))]
async fn get_subscription(State(app): State<App>, caller: Caller) -> Reply<SubscriptionView> {
    view(&app, &*app.prizes().player(caller.user.id).await?)
}

/// Subscribe
///
/// The first month is paid from your wallet now. While a month is paid for, this sets the tier of the next.
#[utoipa::path(post, path = "/prizes/api/subscription", tag = "Prizes: wallet", security(("bearer" = [])),
    params(Idempotent), request_body = SubscribeBody,
    responses((status = 200, description = "Your subscription", body = Success<SubscriptionView>)))]
async fn subscribe(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    Valid(body): Valid<SubscribeBody>,
) -> Reply<SubscriptionView> {
    view(&app, &app.prizes().subscribe(&caller.user, body.tier, key).await?)
}

/// Cancel your subscription
#[utoipa::path(delete, path = "/prizes/api/subscription", tag = "Prizes: wallet", security(("bearer" = [])),
    responses((status = 200, description = "It holds until `paid_until`", body = Success<SubscriptionView>)))]
async fn cancel_subscription(State(app): State<App>, caller: Caller) -> Reply<SubscriptionView> {
    view(&app, &app.prizes().unsubscribe(caller.user.id).await?)
}
