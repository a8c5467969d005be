//! One payout, from its review to its report, for its sender and for an approver.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::Response,
    routing::{get, post},
};
use futures::{FutureExt, future::OptionFuture};
use maya_shared::{
    App, Error, Result,
    app::http::{Acting, Idempotent, PathValue, Query, right},
    base::{
        email::Email,
        id::PayoutId,
        input::{Figure, Note, REQUIRED},
        money::Usdc,
        time::{DAY, Day, Timestamp},
    },
    form,
    kernel::store::PageRequest,
    platform::{
        mail::EmailMessage,
        team::{Actor, Right},
        user::User,
    },
    products::wallet::{
        email_payment::offer_opening,
        payout::{
            Amounts, ColumnRead, Confirmation, Field, IfRepeat, NO_COLUMN, Omission, Reading, Sample, Status,
            Summary, Viewer,
        },
        payout_row::{PayoutRow, Remark, RowStatus},
    },
};

use strum::VariantArray;

use super::payout_rows::{RowTable, mark};
use crate::{
    forms::{Done, Form, done, renamed},
    wallet::view::{Page, Tab, Table},
    wording::{payout_status, row_status},
};

/// While its page loads itself again, a longer payout shows only this many rows.
const FOLLOWED_ROWS: u32 = 100;
/// Of the rows that wait, so many are checked for whether our mail reaches them.
const MAX_CHECKED: usize = 1000;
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
    /// Set when an approver is looking from their own account.
    sender: Option<&'a User>,
    /// For a company, or once a key has had a hand in it: what each did, and who that was.
    people: Vec<(&'static str, String)>,
    /// Those who can decide on it while it waits for that, or could once this person has confirmed it.
    approvers: Vec<String>,
    /// By how much the balance falls short of a dated one.
    missing: Option<Usdc>,
    may_decide: bool,
    may_prepare: bool,
    may_pay: bool,
    is_faulty: bool,
    /// It is its sender's, and can be changed.
    is_draft: bool,
    samples: Vec<Sample>,
    /// What the first row to an email address would be mailed, and the sender's words in it.
    offer: Option<(EmailMessage, PayoutRow)>,
    table: Table,
    is_cut_short: bool,
    /// How many earlier payouts it is compared with, and how many rows are new, and far from last time.
    changes: Option<(usize, usize, usize)>,
    /// How many rows failed or expired, and are in no other payout.
    unpaid: usize,
    may_remind: bool,
    only: Option<RowStatus>,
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

    fn passes_a_limit(&self) -> bool {
        self.summary
            .preview
            .iter()
            .flat_map(|preview| &preview.obstacles)
            .any(|obstacle| obstacle.reason == "LIMIT_EXCEEDED")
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
 }
}

pub(super) async fn find(app: &App, by: &Actor, id: PayoutId) -> Result<Summary> {
    app.payouts().find(Viewer::User(by.into()), id).await
}

async fn show(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<PayoutId>,
    Query(query): Query<RowsQuery>,
    mut form: Form,
) -> Result<Page> {
    let (payouts, mail) = (app.payouts(), app.mail());
    let summary = payouts.examine(by.payer(), id).await?;
    let (payout, is_own) = (&summary.payout, summary.sender.id == by.account().id);
    let is_faulty = summary.status == Status::Draft && payout.problem_count > 0;
    let refreshes = summary.is_under_way() && payout.holdup().is_none() && form.asked_except(&[]).is_empty();
    let is_cut_short = refreshes && payout.rows > FOLLOWED_ROWS;
    let rows = async {
        match is_cut_short {
            true => Ok(payouts.items(&summary, None, PageRequest::first(FOLLOWED_ROWS)).await?.items),
            false => payouts.rows(&summary).await,
        }
    };
    let amounts =
        OptionFuture::from(payout.confirmed_at.map(|_| payouts.amounts(&summary))).map(Option::transpose);
    let (mut rows, amounts, comparison, redrafts, people) = tokio::try_join!(
        rows,
        amounts,
        payouts.compare(&summary),
        payouts.redrafts(id),
        people(&app, &summary)
    )?;

    let comparison = comparison.filter(|comparison| comparison.payouts > 0 && !is_faulty);
    let marked = |comparison, wanted| rows.iter().filter(|row| mark(comparison, row) == Some(wanted)).count();
    let changes = comparison
        .as_ref()
        .map(|found| (found.payouts, marked(found, "New payee"), marked(found, "Large change")));
    let unpaid = rows
        .iter()
        .filter(|row| row.can_be_redrafted() && redrafts.iter().all(|(_, taken)| !taken.contains(&row.row)))
        .count();
    let (may_prepare, may_pay) = (is_own && by.may(Right::Propose), is_own && by.may(Right::Pay));
    let is_draft = may_prepare && summary.status == Status::Draft;
    let by_email = || rows.iter().filter(|row| is_draft && !is_faulty && row.email().is_some());
    let offer = by_email().find(|row| row.message.is_some()).or(by_email().next());
    let offer = offer.map(|row| (offer_opening(by.account(), row.amount.unwrap_or_default()), row.clone()));

    rows.retain(|row| {
        if is_faulty { !row.problems.is_empty() } else { query.status.is_none_or(|only| row.status == only) }
    });
    let waiting =
        rows.iter().filter(|row| row.status == RowStatus::WaitingClaim).filter_map(PayoutRow::email);
    let unreachable = mail.unreachable_among(&Vec::from_iter(waiting.take(MAX_CHECKED))).await?;
    let table = RowTable {
        summary: &summary,
        is_own,
        may_change: is_draft,
        may_pay,
        comparison: comparison.as_ref(),
        unreachable,
        redrafts: &redrafts,
    };
    let table = table.of(&rows, &form);

    let mut approvers = Vec::new();
    let would_wait = summary.preview.as_ref().is_some_and(|preview| preview.needs_approval);
    if summary.status == Status::AwaitingApproval || would_wait {
        let is_confirmer = |email: &Email| would_wait && *email == by.caller.user.email;
        approvers.extend(
            app.approvals()
                .policy(payout.sender)
                .await?
                .approvers()
                .filter(|email| !payout.is_work_of(email) && !is_confirmer(email))
                .map(Email::to_string),
        );
    }
    let mut missing = None;
    if is_own && payout.pays_at().is_some() {
        let balance = app.wallets().funds(payout.sender).await?.available;
        let shortfalls = payouts.shortfalls(payout.sender, balance).await?;
        missing = shortfalls.iter().find(|short| short.payout.id == id).map(|short| short.missing);
    }
    form.prefill("name", payout.name.as_ref().map(ToString::to_string).unwrap_or_default());
    form.prefill("days", payout.lifetime);
    let screen = Screen {
        summary: &summary,
        amounts,
        path: payout.wallet_path(),
        sender: (!is_own).then_some(&summary.sender),
        people,
        may_decide: by.caller.user.id != payout.sender
            && approvers.contains(&by.caller.user.email.to_string()),
        approvers,
        missing,
        may_prepare,
        may_pay,
        is_faulty,
        is_draft,
        samples: if is_draft { payouts.samples(by.account(), &summary).await? } else { Vec::new() },
        offer,
        table: if is_cut_short { table.unsearched() } else { table },
        is_cut_short,
        changes,
        unpaid,
        may_remind: payout.reminded_at.is_none_or(|at| app.now().since(at) >= DAY),
        only: query.status,
        refreshes,
        form: &form,
    };
    Ok(Page::new(format!("Payout: {}", payout_status(&summary)), &screen)?
        .under(Tab::Payouts)
        .refreshing(refreshes))
}

async fn people(app: &App, Summary { payout, status, .. }: &Summary) -> Result<Vec<(&'static str, String)>> {
    let done = |who: String, at: Timestamp| format!("{who}, {}", at.written("%-d %b %Y, %H:%M UTC"));
    let mut people = Vec::from_iter(
        payout.labels.created_by.as_ref().map(|by| ("Prepared by", done(by.to_string(), payout.created_at))),
    );
    people.extend(
        payout
            .confirmed_by
            .as_ref()
            .zip(payout.confirmed_at)
            .map(|(by, at)| ("Confirmed by", done(by.to_string(), at))),
    );
    if let Some(decision) = &payout.decision {
        let verdict = if *status == Status::Rejected { "Rejected by" } else { "Approved by" };
        people.push((verdict, done(app.users().get(decision.by).await?.name(), decision.at)));
    }
    Ok(people)
}

async fn report(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Response> {
    app.payouts().report(by.account().id, &find(&app, &by, id).await?).await.map(super::file::deliver)
}

pub(super) fn back_to(id: PayoutId, notice: impl Into<String>) -> Result<Done> {
    done(format!("/wallet/payouts/{id}"), notice)
}

/// A list that is paid again takes a tick, also if it has become a repeat while the page was open.
fn if_repeat(form: &Form) -> IfRepeat {
    if form.value("again").is_empty() { IfRepeat::Refuse } else { IfRepeat::Pay }
}

form! { Snake:
    struct ConfirmForm {
        version: Option<Figure>,
        date: Option<Day>,
    }
}

async fn confirm(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let ConfirmForm { version, date } = form.read()?;
    if date.is_none() && !form.value("later").is_empty() {
        return Err(Error::invalid_field("date", REQUIRED));
    }
    let confirmation = Confirmation {
        version: version.map(|version| version.0),
        if_repeat: if_repeat(&form),
        pay_at: date.map(Day::start),
    };
    app.payouts()
        .confirm(by.payer(), id, confirmation, key)
        .await
        .map_err(|error| renamed(error, &[("payAt", "date")]))?;
    match find(&app, &by, id).await?.status {
        Status::AwaitingApproval => back_to(id, "It is confirmed, and waits for approval."),
        _ => back_to(id, "The payout is confirmed."),
    }
}

async fn cancel(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    app.payouts().cancel(by.payer(), id, key).await?;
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
    by: Acting<right::Read>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let DecisionForm { approves, reason } = form.read()?;
    app.payouts().decide(&by.caller, id, approves, reason, if_repeat(&form), key).await?;
    back_to(id, if approves { "You have approved it." } else { "You have rejected it." })
}
