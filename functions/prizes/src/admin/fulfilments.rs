//! Prizes that staff have to deliver.

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Idempotent, PathValue, Query, Routes, Valid,
        prizes::{self, FulfilmentView, PersonView, PrizesPaging, Reply, Success},
    },
    base::{id::PlayerTransactionId, input::Note, money::Pounds},
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::access::{Staff, need},
    products::prizes::competition::{FulfilmentStatus, Handover, PostalAddress},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

type Manager = Staff<need::ManageWinners>;

pub fn routes() -> Routes {
    endpoints![list_fulfilments, mark_prize_sent, pay_prize_in_cash]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct FulfilmentsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<PlayerTransactionId>,
        #[param(inline)]
        status: Option<FulfilmentStatus>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct PrizeSentBody {
        /// For the winner, such as a tracking number.
        note: Option<Note>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct CashPrizeBody {
        amount: Pounds,
    }
}

#[derive(Serialize, ToSchema)]
struct FulfilmentQueue {
    fulfilments: Vec<QueuedFulfilment>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct QueuedFulfilment {
    #[serde(flatten)]
    fulfilment: FulfilmentView,
    user: Option<PersonView>,
    address: Option<PostalAddress>,
}

/// List the prizes that are not money
#[utoipa::path(get, path = "/prizes/api/fulfilments", tag = "Prizes: back office", security(("bearer" = [])),
    params(FulfilmentsQuery), responses((status = 200, description = "One page, newest first", body = Success<FulfilmentQueue>)))]
async fn list_fulfilments(
    State(app): State<App>,
    staff: Manager,
    Query(query): Query<FulfilmentsQuery>,
) -> Reply<FulfilmentQueue> {
    let page = app
        .competitions()
        .fulfilments(&staff, query.status, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    let (fulfilments, pagination) = prizes::paged(page, |(fulfilment, user, address)| QueuedFulfilment {
        fulfilment: (&fulfilment).into(),
        user: user.as_ref().map(Into::into),
        address,
    });
    Ok(FulfilmentQueue { fulfilments, pagination }.into())
}

/// Say that a prize has been sent
#[utoipa::path(post, path = "/prizes/api/fulfilments/{id}/sent", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = PrizeSentBody,
    responses((status = 200, description = "The winner is told, and their address is erased", body = Success<FulfilmentView>)))]
async fn mark_prize_sent(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<PrizeSentBody>,
) -> Reply<FulfilmentView> {
    Ok(FulfilmentView::from(
        &app.competitions().fulfil(&staff, id, Handover::Sent(body.note), &Default::default(), key).await?,
    )
    .into())
}

/// Pay a prize as cash
#[utoipa::path(post, path = "/prizes/api/fulfilments/{id}/cash", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = CashPrizeBody,
    responses((status = 200, description = "It is in the winner's wallet", body = Success<FulfilmentView>)))]
async fn pay_prize_in_cash(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<CashPrizeBody>,
) -> Reply<FulfilmentView> {
    Ok(FulfilmentView::from(
        &app.competitions().fulfil(&staff, id, Handover::Cash(body.amount), &Default::default(), key).await?,
    )
    .into())
}
