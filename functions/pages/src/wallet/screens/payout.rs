//! One payout, from its review to its report, for its sender and for an approver.

use std::collections::BTreeSet;

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Idempotent, PathValue},
    base::{
        email::Email,
        id::PayoutId,
        input::{Note, Whole},
    },
    form,
    kernel::store::{PageRequest, PageSize},
    platform::user::{Caller, User},
    products::wallet::{
        payout::{IfRepeat, Status, Summary, Viewer},
        payout_row::{PayoutRow, Remark, RowStatus},
    },
};

use crate::{
    site::done,
    wallet::view::{Form, Page, Tab, payout_status},
};

const ROWS_PER_PAGE: u32 = 50;
/// The report has them all.
const MAX_FAULTY_ROWS: usize = 200;
/// Above the rows. Those about a row also stand beside it.
const MAX_WARNINGS: usize = 10;

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payouts/{id}", get(show))
        .route("/wallet/payouts/{id}/report", get(report))
        .route("/wallet/payouts/{id}/confirm", post(confirm).merge(get(show)))
        .route("/wallet/payouts/{id}/cancel", post(cancel).merge(get(show)))
        .route("/wallet/payouts/{id}/decide", post(decide).merge(get(show)))
}

#[derive(Template)]
#[template(path = "wallet/payout.html")]
struct Screen<'a> {
    summary: &'a Summary,
    path: String,
    /// Set when an approver is looking.
    sender: Option<User>,
    is_faulty: bool,
    rows: Vec<PayoutRow>,
    /// Among the rows that wait for a claim.
    unreachable_among: BTreeSet<Email>,
    only: Option<RowStatus>,
    next: Option<String>,
    refreshes: bool,
    form: &'a Form,
}

impl Screen<'_> {
    fn warnings_about(&self, row: &PayoutRow) -> Vec<&Remark> {
        self.summary.warnings.iter().filter(|warning| warning.row == Some(row.row)).collect()
    }

    fn gets_no_mail(&self, row: &PayoutRow) -> bool {
        row.email().is_some_and(|email| self.unreachable_among.contains(&email))
    }

    fn passes_a_limit(&self) -> bool {
        self.summary
            .preview
            .iter()
            .flat_map(|preview| &preview.obstacles)
            .any(|obstacle| obstacle.reason == "LIMIT_EXCEEDED")
    }

    fn unpaid(&self) -> u64 {
        self.summary.count(RowStatus::Failed) + self.summary.count(RowStatus::Blocked)
    }
}

fn row_status(status: &RowStatus) -> &'static str {
    match status {
        RowStatus::Pending => "Not paid yet",
        RowStatus::WaitingClaim => "Waiting to be claimed",
        RowStatus::Paid => "Paid",
        RowStatus::Failed => "Failed",
        RowStatus::Blocked => "Blocked",
        RowStatus::Expired => "Expired",
        RowStatus::Cancelled => "Cancelled",
    }
}

form! { Snake:
 struct RowsQuery {
  status: Option<RowStatus>,
  after: Option<Whole<0, { u32::MAX }>>,
 }
}

async fn find(app: &App, caller: &Caller, id: PayoutId) -> Result<Summary> {
    app.payouts().find(Viewer::User((&caller.user).into()), id).await
}

async fn show(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Response> {
    let summary = app.payouts().examine((&caller.user).into(), id).await?;
    let query: RowsQuery = form.read()?;
    let is_faulty = summary.status == Status::Draft && summary.payout.problem_count > 0;
    let (rows, next) = if is_faulty {
        (app.payouts().faulty_rows(&summary, MAX_FAULTY_ROWS).await?, None)
    } else {
        let page = PageRequest::new(None, Some(PageSize(ROWS_PER_PAGE)), query.after.map(|after| after.0));
        let page = app.payouts().items(&summary, query.status, page).await?;
        (page.items, page.place.next_cursor)
    };
    let emails: Vec<_> = rows
        .iter()
        .filter(|row| row.status == RowStatus::WaitingClaim)
        .filter_map(PayoutRow::email)
        .collect();
    let is_own = summary.payout.sender == caller.user.id;
    let refreshes = summary.is_under_way()
        && summary.payout.holdup().is_none()
        && form.refusal().is_none()
        && form.value("paused").is_empty();
    let screen = Screen {
        summary: &summary,
        path: summary.payout.wallet_path(),
        sender: if is_own { None } else { Some(app.users().get(summary.payout.sender).await?) },
        is_faulty,
        unreachable_among: app.mail().unreachable_among(&emails).await?,
        rows,
        only: query.status,
        next,
        refreshes,
        form: &form,
    };
    Page::new(format!("Payout: {}", payout_status(&summary)), &screen)?
        .under(Tab::Home)
        .refreshing(refreshes)
        .with_form(&form)
}

async fn report(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Response> {
    Ok(app.payouts().report(&find(&app, &caller, id).await?).await?.into_response())
}

/// Leads back to the payout, with `notice` or with the refusal.
async fn after(
    outcome: Result<&str>,
    app: App,
    caller: Caller,
    id: PayoutId,
    form: Form,
) -> Result<Response> {
    match outcome {
        Ok(notice) => done(format!("/wallet/payouts/{id}"), notice),
        Err(error) => show(State(app), caller, PathValue(id), form.refused(error)?).await,
    }
}

/// A list that is paid again takes a tick, also if it has become a repeat while the page was open.
fn if_repeat(form: &Form) -> IfRepeat {
    if form.value("again").is_empty() { IfRepeat::Refuse } else { IfRepeat::Pay }
}

async fn confirm(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    let outcome = app.payouts().confirm((&caller.user).into(), id, if_repeat(&form), key).await;
    after(outcome.map(|()| "The payout is confirmed."), app, caller, id, form).await
}

async fn cancel(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    let outcome = app.payouts().cancel(&caller.user, id, key).await;
    after(outcome.map(|()| "The payout is cancelled."), app, caller, id, form).await
}

form! { Snake:
 struct DecisionForm {
  approves: bool,
  reason: Option<Note>,
 }
}

async fn decide(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    let decide = async {
        let DecisionForm { approves, reason } = form.read()?;
        app.payouts().decide(&caller, id, approves, reason, if_repeat(&form), key).await?;
        Ok(if approves { "You have approved it." } else { "You have rejected it." })
    };
    after(decide.await, app, caller, id, form).await
}
