//! How the business and the books stand.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, PathValue},
    base::{id::AlertId, input::Note, money::Usdc},
    form,
    platform::access::{Staff, need},
    products::{
        vault::Owed,
        wallet::dashboard::{Dashboard, PaymentStats},
    },
};

use crate::{
    console::{
        view::{Action, Block, Cell, Chart, Field, Page, Tone},
        viewer::Viewing,
    },
    forms::{Done, done},
};

const PATH: &str = "/console/overview";
const DAYS: u32 = 14;

type Analyst = Staff<need::ViewAnalytics>;
type Operator = Staff<need::ManageSettings>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show))
        .route("/console/overview/alerts/{id}/dismiss", post(dismiss))
        .route("/console/overview/reconcile", post(reconcile))
        .route("/console/overview/pause", post(pause))
        .route("/console/overview/resume", post(resume))
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Analyst,
    auditor: Staff<need::ViewLedger>,
) -> Result<Page> {
    let dashboard = app.dashboard(&staff).await?;
    let may_act = viewer.may::<need::ManageSettings>();
    let pause = app.pause().current(&auditor).await?;
    let actions = Block::actions([
        (may_act, Action::new(format!("{PATH}/reconcile"), "Reconcile now")),
        (
            may_act && pause.is_none(),
            Action::new(format!("{PATH}/pause"), "Pause outgoing money").fields([
                super::reason(),
                Field::tick("vault", "Stop transfers and conversions inside the vault too", false),
            ]),
        ),
    ]);
    let paused = pause.map(|pause| {
        Block::Banner(
            Tone::Bad,
            format!(
                "Outgoing money is paused{}: {}",
                if pause.includes_vault { ", and so is the vault" } else { "" },
                pause.reason
            ),
            may_act.then(|| Action::new(format!("{PATH}/resume"), "Resume")),
        )
    });
    let alerts =
        app.alerts().current(&staff).await?.into_iter().filter(|alert| !alert.dismissed).map(|alert| {
            let (_, title, message) = alert.wording();
            Block::Banner(
                Tone::Waiting,
                format!("{title}. {message}"),
                may_act.then(|| Action::new(format!("{PATH}/alerts/{}/dismiss", alert.id), "Dismiss")),
            )
        });
    let page = Page::new("Overview")
        .maybe(paused)
        .maybe(alerts)
        .maybe(super::companies::first_step(&viewer).await?)
        .with(Block::Waiting)
        .with(tiles(&dashboard).await?)
        .with(charts(&dashboard).await?);
    let page = page.with(Block::Heading("Reconciliation")).maybe(books(&app, &auditor).await?).with(actions);
    if !app.settings().vault.enabled {
        return Ok(page);
    }
    let owed = app.vault().treasury(&staff).await?.map(|Owed { to_users, held, awaited, fees_earned }| {
        [to_users, held, awaited, fees_earned].map(Cell::amount)
    });
    Ok(page.section(
        "Vault treasury",
        Block::table(["Owed to users", "Pending withdrawals", "Pending deposits", "Fees earned"], "", owed),
    ))
}

fn claim_rate(payments: &PaymentStats) -> (i128, String) {
    let rate = payments.claim_rate();
    (rate.hundredths(), format!("{rate}%"))
}

async fn tiles(dashboard: &Dashboard<'_>) -> Result<Block> {
    let overview = dashboard.overview().await?;
    Ok(Block::Tiles(vec![
        ("Users", overview.users.to_string()),
        ("Transactions", overview.all_time.count().to_string()),
        ("Volume, USDC", overview.all_time.completed().value.grouped()),
        ("Unclaimed, USDC", overview.payments.unclaimed().value.grouped()),
        ("Claim rate", claim_rate(&overview.payments).1),
    ]))
}

async fn charts(dashboard: &Dashboard<'_>) -> Result<Block> {
    let (volume, growth, payments) = (
        dashboard.volume(DAYS).await?,
        dashboard.growth(DAYS).await?,
        dashboard.payments_and_gas(DAYS).await?,
    );
    let in_usdc = |day, amount: Usdc| (day, amount.micros(), format!("{} USDC", amount.grouped()));
    let claim_rates = payments.iter().map(|(day, payments, _)| {
        let (size, label) = claim_rate(payments);
        (*day, size, label)
    });
    Ok(Block::Charts(vec![
        Chart::new("Volume", volume.into_iter().map(|(day, tally)| in_usdc(day, tally.value))),
        Chart::new("Users", growth.into_iter().map(|(day, _, total)| (day, total.into(), total.to_string()))),
        Chart::new("Claim rate", claim_rates),
        Chart::new("Gas", payments.iter().map(|(day, _, gas)| in_usdc(*day, *gas))),
    ]))
}

async fn books(app: &App, auditor: &Staff<need::ViewLedger>) -> Result<Vec<Block>> {
    let state = app.reconciler().state(auditor).await?;
    let running = if state.is_running(app.now()) { " A new pass is under way." } else { "" };
    let Some((findings, at)) = state.last else {
        return Ok(vec![Block::Banner(
            Tone::Plain,
            format!("The books have not been checked yet.{running}"),
            None,
        )]);
    };
    let checked = format!("{} items were checked on {}.{running}", findings.items, at.spelled_out());
    if findings.problem_count == 0 {
        let (tone, verdict) = match findings.skipped {
            0 => (Tone::Good, "The books agree.".into()),
            skipped => (
                Tone::Waiting,
                format!(
                    "No problem was found, but {skipped} could not be checked: they were changing, or the node did not answer."
                ),
            ),
        };
        return Ok(vec![Block::Banner(tone, format!("{verdict} {checked}"), None)]);
    }
    let rows = findings.problems.into_iter().map(|problem| {
        [Cell::record(&problem.invariant), Cell::Code(problem.subject), Cell::Text(problem.message)]
    });
    Ok(vec![
        Block::Banner(Tone::Bad, format!("Problems: {}. {checked}", findings.problem_count), None),
        Block::table(["Invariant", "Subject", "Problem"], "", rows),
    ])
}

async fn dismiss(State(app): State<App>, staff: Operator, PathValue(id): PathValue<AlertId>) -> Result<Done> {
    app.alerts().dismiss(&staff, id).await?;
    done(PATH, "The alert is dismissed.")
}

async fn reconcile(State(app): State<App>, staff: Operator) -> Result<Done> {
    done(
        PATH,
        if app.reconciler().start(Some(&staff)).await? {
            "A pass has started."
        } else {
            "A pass is under way already."
        },
    )
}

form! { Snake:
    struct PauseForm {
        reason: Note,
        vault: Option<bool>,
    }
}

async fn pause(State(app): State<App>, staff: Operator, HtmlForm(form): HtmlForm<PauseForm>) -> Result<Done> {
    app.pause().set(&staff, Some(form.reason), form.vault.unwrap_or_default()).await?;
    done(
        PATH,
        "Outgoing money is paused. Payouts wait, and other transfers that are not signed yet fail at no cost. Signed ones can still land.",
    )
}

async fn resume(State(app): State<App>, staff: Operator) -> Result<Done> {
    app.pause().set(&staff, None, false).await?;
    done(PATH, "Money moves again, and payouts go on. A transfer that failed meanwhile has to be sent again.")
}
