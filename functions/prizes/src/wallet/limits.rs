use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Routes, Valid,
        prizes::{Reply, Success},
    },
    base::{
        input::{DayCount, Nullable},
        money::{Number, Pounds},
        time::{DAY, Timestamp},
    },
    endpoints, form,
    platform::user::Caller,
    products::prizes::Player,
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![get_play_limits, set_spend_limit, exclude_self]
}

form! { Snake:
    #[derive(ToSchema)]
    struct SpendLimitBody {
        /// It can be 0. Null takes the limit away, and leaving it out is refused.
        #[schema(value_type = Option<Pounds>)]
        monthly_spend_limit: Nullable<Pounds>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct ExclusionBody {
        days: DayCount,
    }
}

#[derive(Serialize, ToSchema)]
struct PlayLimits {
    monthly_spend_limit: Option<Number>,
    /// On tickets and subscriptions, in this UTC month.
    spent_this_month: Number,
    /// When a higher limit that you have asked for applies, and what it is.
    next_limit_from: Option<Timestamp>,
    next_limit: Option<Number>,
    excluded_until: Option<Timestamp>,
}

fn view(player: &Player, now: Timestamp) -> Reply<PlayLimits> {
    let (next_limit, next_limit_from) = player.raised_limit.filter(|(_, from)| *from > now).unzip();
    Ok(PlayLimits {
        monthly_spend_limit: player.limit_at(now).map(Pounds::number),
        spent_this_month: player.spent_this_month(now).number(),
        next_limit_from,
        next_limit: next_limit.flatten().map(Pounds::number),
        excluded_until: player.excluded_until.filter(|until| *until > now),
    }
    .into())
}

/// Get your limits
#[utoipa::path(get, path = "/prizes/api/wallet/limits", tag = "Prizes: wallet", security(("bearer" = [])),
    responses((status = 200, description = "Your limits", body = Success<PlayLimits>)))]
async fn get_play_limits(State(app): State<App>, caller: Caller) -> Reply<PlayLimits> {
    view(&*app.prizes().player(caller.user.id).await?, app.now())
}

/// Set your monthly spend limit
///
/// A lower one applies at once, and a higher one after a day.
#[utoipa::path(put, path = "/prizes/api/wallet/limits", tag = "Prizes: wallet", security(("bearer" = [])),
    request_body = SpendLimitBody,
    responses((status = 200, description = "Your limits", body = Success<PlayLimits>)))]
async fn set_spend_limit(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<SpendLimitBody>,
) -> Reply<PlayLimits> {
    view(&app.prizes().set_spend_limit(caller.user.id, body.monthly_spend_limit.0).await?, app.now())
}

/// Exclude yourself
///
/// Until it ends you cannot enter, top up, subscribe or redeem. You can withdraw. Nobody can shorten it.
#[utoipa::path(post, path = "/prizes/api/wallet/self-exclusion", tag = "Prizes: wallet", security(("bearer" = [])),
    request_body = ExclusionBody,
    responses((status = 200, description = "Your limits", body = Success<PlayLimits>)))]
async fn exclude_self(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<ExclusionBody>,
) -> Reply<PlayLimits> {
    view(&app.prizes().exclude(caller.user.id, DAY * body.days.0).await?, app.now())
}
