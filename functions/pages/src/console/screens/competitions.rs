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
    },
    form,
    platform::access::{Staff, need},
    products::prizes::competition::{Draft, Listing, MediaIds, Status},
};

use super::Paging;
use crate::{
    console::{
        guard::{Confirmed, Viewing},
        view::{Block, Cell, Field, Form, Page, Tone, words},
    },
    site::{Done, done},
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
        |Listing { competition, status, sold, .. }| {
            let terms = competition.terms;
            [
                Cell::Link(terms.title, format!("{PATH}/{}", competition.id)),
                Cell::Text(words(terms.category)),
                Cell::figure(terms.price),
                Cell::Progress(sold.into(), terms.total_tickets.into()),
                Cell::or_none(terms.ends_at, Cell::time),
                Cell::status(status),
            ]
        },
    );
    let new = Form::new(PATH, "New competition").fields([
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

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Watcher,
    PathValue(id): PathValue<CompetitionId>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let listing = app.competitions().detail(&staff.caller, id).await?.listing;
    let (awaits_draw, is_decided) = (listing.awaits_draw(app.now()), listing.is_decided());
    let Listing { competition, status, sold, .. } = listing;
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
        .with(Block::Facts(vec![
            ("Status", Cell::status(status)),
            ("Category", Cell::Text(words(terms.category))),
            ("Price", Cell::figure(terms.price)),
            ("Prize", Cell::figure(terms.prize)),
            ("Sold", Cell::Progress(sold.into(), terms.total_tickets.into())),
            ("Starts (UTC)", Cell::time(terms.starts_at)),
            ("Ends (UTC)", Cell::or_none(terms.ends_at, Cell::time)),
        ]))
        .with(Block::actions([
            (
                awaits_draw && viewer.may::<need::ManageWinners>(),
                Form::new(format!("{PATH}/{id}/draw"), "Draw").irreversible("Pick the winners and pay them."),
            ),
            (
                !is_decided && viewer.may::<need::ManageCompetitions>(),
                Form::new(format!("{PATH}/{id}/delete"), "Delete")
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
        Err(error) if error.reason == "NO_WINNER" => done(format!("{PATH}/{id}"), error.message),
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
