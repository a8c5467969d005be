use axum::{extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        Idempotent, PathValue, Query, Routes, Valid,
        prizes::{self, EntitlementsView, FulfilmentView, MessageResponse, PrizesPaging, Reply, Success},
    },
    base::{
        id::{CompetitionId, Id, PlayerTransactionId, UserId},
        input::Quantity,
        money::Number,
        time::Timestamp,
    },
    endpoints, form,
    platform::{
        access::{Staff, need},
        user::Caller,
    },
    products::prizes::competition::{Entered, PostalAddress, Route, TicketPurchase, TicketRequest},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::competitions::shapes::{NewestFirst, PrizeView, WinView, ticket_name};

const NUMBERS_SHOWN: usize = 100;
const NUMBERS_PER_PAGE: usize = 1000;

pub fn routes() -> Routes {
    endpoints![
        enter_competition,
        record_postal_entry,
        list_own_tickets,
        get_own_tickets,
        list_own_wins,
        give_delivery_address
    ]
}

#[derive(Serialize, ToSchema)]
struct EntryView {
    /// The public entry list has it too.
    entry_id: String,
    competition_id: String,
    competition_name: String,
    round: u32,
    route: Route,
    quantity: u32,
    /// The first 100. `GET /me/tickets/{entry_id}` has the rest.
    ticket_numbers: Vec<String>,
    cash_paid: Number,
    credit_paid: Number,
    entitlements_used: EntitlementsView,
    refunded: bool,
    created_at: Timestamp,
}

impl EntryView {
    fn new(app: &App, entry: TicketPurchase) -> Result<Self> {
        Self::showing(app, entry, 0, NUMBERS_SHOWN)
    }

    fn showing(app: &App, entry: TicketPurchase, skip: usize, take: usize) -> Result<Self> {
        Ok(Self {
            entry_id: entry.id.uuid(),
            competition_id: entry.round.competition.uuid(),
            round: entry.round.number,
            route: entry.route,
            quantity: entry.quantity(),
            ticket_numbers: app
                .competitions()
                .ticket_numbers(&entry, skip, take)?
                .into_iter()
                .map(ticket_name)
                .collect(),
            cash_paid: entry.paid.cash.number(),
            credit_paid: entry.paid.credit.number(),
            entitlements_used: (&entry.entitlements).into(),
            refunded: entry.is_refunded,
            created_at: entry.id.made_at(),
            competition_name: entry.title,
        })
    }
}

#[derive(Serialize, ToSchema)]
struct NewEntry {
    #[serde(flatten)]
    entry: EntryView,
    instant_wins: Vec<PrizeView>,
    points_earned: i64,
}

fn entered(app: &App, message: &str, Entered { entry, instant_wins, points }: Entered) -> Result<Response> {
    Ok(MessageResponse::new(
        message,
        NewEntry {
            entry: EntryView::new(app, entry)?,
            instant_wins: instant_wins.into_iter().map(Into::into).collect(),
            points_earned: points,
        },
    )
    .created())
}

form! { Snake:
    #[derive(ToSchema)]
    struct PostalEntryBody {
        user_id: UserId,
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct NumbersQuery {
        /// Each has 1,000 ticket numbers.
        #[param(inline)]
        page: Option<Quantity>,
    }
}

#[derive(Serialize, ToSchema)]
struct OwnTickets {
    entries: Vec<EntryView>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct OwnWins {
    wins: Vec<OwnWin>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct OwnWin {
    #[serde(flatten)]
    win: WinView,
    /// Null if all of it was money.
    fulfilment: Option<FulfilmentView>,
}

/// Enter a competition
///
/// It spends entitlements, then site credit, then cash. You get all of the tickets, or none and no charge.
#[utoipa::path(post, path = "/prizes/api/competitions/{id}/enter", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = TicketRequest,
    responses((status = 201, description = "Your tickets, and what they have won at once", body = MessageResponse<NewEntry>)))]
async fn enter_competition(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<CompetitionId>,
    Idempotent(key): Idempotent,
    Valid(order): Valid<TicketRequest>,
) -> Result<Response> {
    entered(&app, "Entry confirmed", app.competitions().enter(&caller.user, id, order, key).await?)
}

/// Record a postal entry
#[utoipa::path(post, path = "/prizes/api/competitions/{id}/postal-entries", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = PostalEntryBody,
    responses((status = 201, description = "One free ticket, with the same chance as any", body = MessageResponse<NewEntry>)))]
async fn record_postal_entry(
    State(app): State<App>,
    staff: Staff<need::ManageCompetitions>,
    PathValue(id): PathValue<CompetitionId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<PostalEntryBody>,
) -> Result<Response> {
    entered(
        &app,
        "Postal entry recorded",
        app.competitions().record_postal_entry(&staff, id, body.user_id, key).await?,
    )
}

/// List your entries
#[utoipa::path(get, path = "/prizes/api/me/tickets", tag = "Prizes: competitions", security(("bearer" = [])),
    params(NewestFirst),
    responses((status = 200, description = "One page, newest first", body = Success<OwnTickets>)))]
async fn list_own_tickets(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<NewestFirst>,
) -> Reply<OwnTickets> {
    let (entries, pagination) =
        prizes::paged(app.competitions().entries_of(caller.user.id, query.into()).await?, |entry| {
            EntryView::new(&app, entry)
        });
    Ok(OwnTickets { entries: entries.into_iter().collect::<Result<_>>()?, pagination }.into())
}

/// Get one of your entries
#[utoipa::path(get, path = "/prizes/api/me/tickets/{entry_id}", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("entry_id" = String, Path), NumbersQuery),
    responses((status = 200, description = "The entry, with one page of its ticket numbers", body = Success<EntryView>)))]
async fn get_own_tickets(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PlayerTransactionId>,
    Query(query): Query<NumbersQuery>,
) -> Reply<EntryView> {
    let skip = query.page.map_or(0, |page| page.0 as usize - 1) * NUMBERS_PER_PAGE;
    Ok(EntryView::showing(
        &app,
        app.competitions().entry_of(caller.user.id, id).await?,
        skip,
        NUMBERS_PER_PAGE,
    )?
    .into())
}

/// List your wins
#[utoipa::path(get, path = "/prizes/api/me/wins", tag = "Prizes: competitions", security(("bearer" = [])),
    params(NewestFirst),
    responses((status = 200, description = "One page, newest first", body = Success<OwnWins>)))]
async fn list_own_wins(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<NewestFirst>,
) -> Reply<OwnWins> {
    let page = app.competitions().wins_of(caller.user.id, query.into()).await?;
    let ids: Vec<_> = page.items.iter().map(|win| win.id).collect();
    let fulfilments = app.competitions().fulfilments_of(&ids).await?;
    let (wins, pagination) = prizes::paged(page, |win| OwnWin {
        fulfilment: fulfilments.iter().find(|fulfilment| fulfilment.id == win.id).map(Into::into),
        win: win.into(),
    });
    Ok(OwnWins { wins, pagination }.into())
}

/// Say where a prize is to be sent
#[utoipa::path(put, path = "/prizes/api/me/wins/{id}/address", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = PostalAddress,
    responses((status = 200, description = "It can be changed until the prize is sent", body = Success<FulfilmentView>)))]
async fn give_delivery_address(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PlayerTransactionId>,
    Valid(address): Valid<PostalAddress>,
) -> Reply<FulfilmentView> {
    Ok(FulfilmentView::from(&app.competitions().give_address(caller.user.id, id, address).await?).into())
}
