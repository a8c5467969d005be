//! `/hooks/stripe`: where Stripe says that a card has paid, for the vault or for the prizes API.

use axum::{Json, extract::State, http::HeaderMap};
use maya_shared::{
    App, Result,
    app::http::{
        Group, RawBody,
        wallet::{Done, ENVELOPE},
    },
    endpoints,
};

/// A few of Stripe's addresses carry every event, so there is no limit per address.
pub fn group() -> Group {
    Group::new(endpoints![take_stripe_event], ENVELOPE, None)
}

/// Take an event from Stripe
///
/// Subscribe it to `payment_intent.*`, `charge.refunded`, `refund.*` and `charge.dispute.*`. Maya then reads the intent at Stripe.
#[utoipa::path(post, path = "/hooks/stripe", tag = "Stripe", params(("Stripe-Signature" = String, Header)), request_body = Object,
    responses((status = 200, description = "Acted on, or of no concern to Maya", body = Done)))]
async fn take_stripe_event(
    State(app): State<App>,
    headers: HeaderMap,
    RawBody(body): RawBody,
) -> Result<Json<Done>> {
    let signature = headers.get("stripe-signature").and_then(|value| value.to_str().ok());
    maya_shared::app::cards::take_event(&app, signature.unwrap_or_default(), &body).await?;
    Ok(Done::saying("Received"))
}
