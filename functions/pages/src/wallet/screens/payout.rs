//! One payout, from its review to its report, for its sender and for an approver.

use std::collections::BTreeSet;

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::Response,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Idempotent, PathValue, Query},
    base::{
        email::Email,
        id::PayoutId,
        input::{Note, Whole},
    },
    form,
    kernel::store::{PageRequest, PageSize},
    platform::{mail::EmailMessage, user::Caller, user::User},
    products::wallet::{
        email_payment::offer_opening,
        payout::{
            Amounts, ColumnRead, Field, IfRepeat, NO_COLUMN, Omission, Reading, Sample, Status, Summary,
            Viewer,
        },
        payout_row::{PayoutRow, Remark, RowStatus},
    },
};

use strum::VariantArray;

use crate::{
    forms::{Done, Form, done},
    wallet::view::{Page, Tab},
    wording::{payout_status, row_status},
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
        .route("/wallet/payouts/{id}/confirm", post(confirm))
        .route("/wallet/payouts/{id}/cancel", post(cancel))
        .route("/wallet/payouts/{id}/decide", post(decide))
}

#[derive(Template)]
#[template(path = "wallet/payout.html")]
struct Screen<'a> {
    summary: &'a Summary,
    /// Once it has been confirmed.
    amounts: Option<Amounts>,
    path: String,
    /// Set when an approver is looking.
    sender: Option<User>,
    is_faulty: bool,
    /// It is its sender's, and can be changed.
    is_draft: bool,
    samples: Vec<Sample>,
    /// What the first row to an email address would be mailed, and the sender's words in it.
    offer: Option<(EmailMessage, PayoutRow)>,
    rows: Vec<PayoutRow>,
    /// Among the rows that wait for a claim.
    unreachable_among: BTreeSet<Email>,
    only: Option<RowStatus>,
    next: Option<String>,
    refreshes: bool,
    form: &'a Form,
}

impl Screen<'_> {
    fn problems_of_the_list(&self) -> impl Iterator<Item = &Remark> {
        self.summary.problems.iter().filter(|problem| problem.row.is_none())
    }

    fn has_removed_rows(&self) -> bool {
        self.summary
            .reading
            .iter()
            .flat_map(|reading| &reading.rows_left_out)
            .any(|rows| rows.reason == Omission::Removed)
    }

    fn first_cell(&self, column: impl std::borrow::Borrow<usize>) -> Option<&String> {
        self.samples
            .iter()
            .filter_map(|sample| sample.cells.get(*column.borrow()))
            .find(|cell| !cell.is_empty())
    }

    fn first_warnings(&self) -> Vec<&Remark> {
        let mut warnings: Vec<_> = self.summary.warnings.iter().collect();
        warnings.sort_by_key(|warning| warning.rank());
        warnings.into_iter().take(MAX_WARNINGS).collect()
    }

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

fn field_title(field: &Field) -> &'static str {
    match field {
        Field::To => "Recipient",
        Field::Amount => "Amount",
        Field::Reference => "Your reference",
        Field::Message => "Message to the recipient",
        Field::Currency => "Currency",
        Field::Network => "Network",
    }
}

fn open_first(reading: &Reading) -> Vec<&'static Field> {
    let mut fields: Vec<_> = Field::VARIANTS.iter().collect();
    fields.sort_by_key(|field| !reading.undecided.contains(field));
    fields
}

/// Empty if there is none.
fn columns_for(reading: &Reading, field: Option<Field>) -> String {
    let label = |column: &ColumnRead| {
        format!("{}{}", column.label(), if column.is_hidden { ", which is hidden" } else { "" })
    };
    Vec::from_iter(reading.columns_for(field).map(label)).join("; ")
}

fn omission(reason: &Omission) -> &'static str {
    match reason {
        Omission::Hidden => "hidden",
        Omission::Title => "above the list",
        Omission::RepeatedHeader => "the header again",
        Omission::Total => "a total",
        Omission::NoPayment => "no recipient and no amount",
        Omission::Removed => "removed from this draft",
    }
}

form! { Snake:
 struct RowsQuery {
  status: Option<RowStatus>,
  after: Option<Whole<0, { u32::MAX }>>,
 }
}

pub(super) async fn find(app: &App, caller: &Caller, id: PayoutId) -> Result<Summary> {
    app.payouts().find(Viewer::User((&caller.user).into()), id).await
}

async fn show(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    Query(query): Query<RowsQuery>,
    form: Form,
) -> Result<Page> {
    let summary = app.payouts().examine((&caller.user).into(), id).await?;
    let amounts = match summary.payout.confirmed_at {
        Some(_) => Some(app.payouts().amounts(&summary).await?),
        None => None,
    };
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
    let refreshes =
        summary.is_under_way() && summary.payout.holdup().is_none() && form.asked("paused").is_empty();
    let is_draft = is_own && summary.status == Status::Draft;
    let by_email = || rows.iter().filter(|row| is_draft && !is_faulty && row.email().is_some());
    let first_offer = by_email().find(|row| row.message.is_some()).or(by_email().next());
    let screen = Screen {
        is_draft,
        samples: if is_draft { app.payouts().samples(&caller.user, &summary).await? } else { Vec::new() },
        offer: first_offer
            .map(|row| (offer_opening(&caller.user, row.amount.unwrap_or_default()), row.clone())),
        summary: &summary,
        amounts,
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
    Ok(Page::new(format!("Payout: {}", payout_status(&summary)), &screen)?
        .under(Tab::Home)
        .refreshing(refreshes))
}

async fn report(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Response> {
    app.payouts().report(caller.user.id, &find(&app, &caller, id).await?).await.map(super::file::deliver)
}

pub(super) fn back_to(id: PayoutId, notice: impl Into<String>) -> Result<Done> {
    done(format!("/wallet/payouts/{id}"), notice)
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
) -> Result<Done> {
    let seen = form.value("version").parse().ok();
    app.payouts().confirm((&caller.user).into(), id, seen, if_repeat(&form), key).await?;
    match find(&app, &caller, id).await?.status {
        Status::AwaitingApproval => back_to(id, "We are asking your approvers."),
        _ => back_to(id, "The payout is confirmed."),
    }
}

async fn cancel(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    app.payouts().cancel(&caller.user, id, key).await?;
    back_to(id, "The payout is cancelled.")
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
) -> Result<Done> {
    let DecisionForm { approves, reason } = form.read()?;
    app.payouts().decide(&caller, id, approves, reason, if_repeat(&form), key).await?;
    back_to(id, if approves { "You have approved it." } else { "You have rejected it." })
}
