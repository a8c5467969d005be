//! Competitions and their draws. The full form, with its media, is the API's.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::{
        id::CompetitionId,
        input::{Fields, Form as _},
        time::Timestamp,
    },
    form,
    platform::access::{Staff, need},
    products::prizes::competition::{Draft, Listing, MediaIds, Status},
};

use super::Paging;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, Tone, words},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/competitions";

type Watcher = Staff<need::SeeWinners>;
type Manager = Staff<need::ManageCompetitions>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(create)))
        .route("/console/competitions/{id}", get(show))
        .route("/console/competitions/{id}/draw", post(draw))
        .route("/console/competitions/{id}/delete", post(delete))
}

form! { Snake:
 struct CompetitionsQuery {
  status: Option<Status>,
 }
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Watcher,
    Query(query): Query<CompetitionsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let rows = app.competitions().browse(&staff.caller, query.status, None, paging.request()).await?.map(
        |listing| {
            let (status, Listing { competition, sold, .. }) = (status_of(&listing, app.now()), listing);
            let terms = competition.terms;
            [
                Cell::Link(terms.title, format!("{PATH}/{}", competition.id)),
                Cell::Text(words(terms.category)),
                Cell::figure(terms.price),
                Cell::Progress(sold.into(), terms.total_tickets.into()),
                Cell::or_none(terms.ends_at, Cell::time),
                status,
            ]
        },
    );
    let new = Action::new(PATH, "New competition").fields([
        Field::text("name", "Name"),
        Field::text("entry_fee", "A ticket, in pounds"),
        Field::typed("number", "total_tickets", "Tickets"),
        Field::text("total_prize", "The cash prize, in pounds"),
        Field::typed("date", "end_date", "Last day"),
    ]);
    Ok(Page::new("Competitions")
        .with(Block::actions([(viewer.may::<need::ManageCompetitions>(), new)]))
        .with(Block::Filter(vec![Field::choice::<Status>("status", "Status")]))
        .with(Block::paged(
            ["Name", "Category", "Price", "Sold", "Ends (UTC)", "Status"],
            "No competition matches.",
            rows,
        )))
}

/// The API calls every competition that has ended completed.
fn status_of(listing: &Listing, now: Timestamp) -> Cell {
    match listing.status {
        _ if listing.is_being_drawn => Cell::badge("Being drawn"),
        _ if listing.awaits_draw(now) => Cell::badge("Awaiting its draw"),
        Status::Completed if listing.is_refunded => Cell::badge("Refunded"),
        Status::Completed if listing.winner.is_none() && listing.sold == 0 => {
            Cell::badge("Ended without entries")
        }
        status => Cell::status(status),
    }
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Watcher,
    PathValue(id): PathValue<CompetitionId>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let listing = app.competitions().detail(&staff.caller, id).await?.listing;
    let (awaits_draw, status) = (listing.awaits_draw(app.now()), status_of(&listing, app.now()));
    let is_decided = listing.is_decided() || listing.is_being_drawn;
    let follows =
        "The entries are closed, and the draw follows by itself once the public random number is out.";
    let drawing = listing.is_being_drawn.then(|| Block::Banner(Tone::Waiting, follows.into(), None));
    let Listing { competition, sold, .. } = listing;
    let wins = app.competitions().wins_in(&staff, id, paging.request()).await?.map(|(win, user)| {
        let prizes: Vec<_> = win.prizes.iter().map(|prize| prize.name.as_str()).collect();
        let proof =
            Cell::Link("Proof".into(), format!("/prizes/draws/{}?round={}", id.uuid(), win.round.number));
        [
            Cell::or_none(user.as_ref(), Cell::user),
            Cell::Text(prizes.join("\n")),
            if win.is_instant { Cell::text("Instant") } else { proof },
        ]
    });
    let terms = competition.terms;
    let undecided = competition.refund_at.filter(|at| awaits_draw && *at > app.now()).map(|at| {
        let text = format!(
            "It has ended under its threshold. Draw it or delete it by {}, or its entries are refunded.",
            at.spelled_out()
        );
        Block::Banner(Tone::Waiting, text, None)
    });
    Ok(Page::new(terms.title)
        .maybe(undecided)
        .maybe(drawing)
        .with(Block::Facts(vec![
            ("Status", status),
            ("Category", Cell::Text(words(terms.category))),
            ("Price", Cell::figure(terms.price)),
            ("Prize", Cell::amount(terms.prize)),
            ("Sold", Cell::Progress(sold.into(), terms.total_tickets.into())),
            ("Starts (UTC)", Cell::time(terms.starts_at)),
            ("Ends (UTC)", Cell::or_none(terms.ends_at, Cell::time)),
        ]))
        .with(Block::actions([
            (
                awaits_draw && viewer.may::<need::ManageWinners>(),
                Action::new(format!("{PATH}/{id}/draw"), "Draw")
                    .irreversible("Close the entries, pick the winners and pay them."),
            ),
            (
                !is_decided && viewer.may::<need::ManageCompetitions>(),
                Action::new(format!("{PATH}/{id}/delete"), "Delete")
                    .irreversible("Refund the round in progress, and remove the competition."),
            ),
        ]))
        .section("Winners", Block::paged(["Player", "Prize", "Draw"], "Nobody has won yet.", wins)))
}

async fn create(
    State(app): State<App>,
    staff: Manager,
    Idempotent(key): Idempotent,
    HtmlForm(draft): HtmlForm<Draft>,
) -> Result<Done> {
    let no_media = (Vec::new(), MediaIds::from_fields(Fields::default())?);
    done(
        format!("{PATH}/{}", app.competitions().create(&staff, draft, no_media, key).await?.id),
        "The competition is created.",
    )
}

async fn draw(
    State(app): State<App>,
    staff: Staff<need::ManageWinners>,
    _: Confirmed,
    PathValue(id): PathValue<CompetitionId>,
) -> Result<Done> {
    match app.competitions().draw(&staff, id).await {
        Err(error) if error.reason == "NO_WINNER" => {
            done(format!("{PATH}/{id}"), format!("{}.", error.message))
        }
        Err(error) if error.reason == "BEACON_PENDING" => {
            let at = app.now() + error.retry_after.unwrap_or_default();
            done(
                format!("{PATH}/{id}"),
                format!("The entries are closed. The draw follows on {}.", at.spelled_out()),
            )
        }
        drawn => drawn.and_then(|_| done(format!("{PATH}/{id}"), "It is drawn, and the winners are paid.")),
    }
}

async fn delete(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<CompetitionId>,
) -> Result<Done> {
    app.competitions().delete(&staff, id).await?;
    done(PATH, "The competition is deleted, and its entries are being refunded.")
}
