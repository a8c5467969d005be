//! An email payment's whole story, and what support can do about it.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        back_office::Story,
        http::{HtmlForm, PathValue, Query},
    },
    base::{email::Email, id::PaymentId, time::Timestamp},
    form,
    platform::{
        access::{Staff, need},
        mail::{MailOutcome, Reach},
        user::User,
    },
    products::wallet::email_payment::{EmailPayment, Mailing, Occasion, Status},
};

use super::{Paging, Reason};
use crate::{
    console::{
        view::{Action, Block, Cell, Page, Tone},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
    wording::payment_status,
};

const PATH: &str = "/console/payments";
pub const COLUMNS: [&str; 6] = ["When (UTC)", "Payment", "From", "To", "Reference", "Status"];

type Reader = Staff<need::ReadTransactions>;
type Manager = Staff<need::ManageTransactions>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/payments/{id}", get(show))
        .route("/console/payments/{id}/resend", post(resend))
        .route("/console/payments/{id}/cancel", post(cancel))
}

pub fn row(app: &App, payment: &EmailPayment, sender: &User) -> [Cell; 6] {
    [
        Cell::time(payment.created_at),
        Cell::Link(format!("{} USDC", payment.amount.grouped()), format!("{PATH}/{}", payment.id)),
        Cell::user(sender),
        Cell::text(&payment.recipient_email),
        Cell::or_none(payment.labels.reference.as_ref(), Cell::text),
        Cell::badge(payment_status(payment.status_at(app.now()))),
    ]
}

pub fn all_to(address: &Email) -> (String, String) {
    let query = form_urlencoded::Serializer::new(String::new()).append_pair("to", address.as_str()).finish();
    ("All payments to this address".into(), format!("{PATH}?{query}"))
}

form! { Snake:
    struct PaymentsQuery {
        to: Email,
    }
}

async fn list(
    State(app): State<App>,
    staff: Reader,
    Query(PaymentsQuery { to }): Query<PaymentsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let found = app.back_office().payments_to(&staff, &to, paging.request()).await?;
    let rows = found.map(|offer| row(&app, &offer.payment, &offer.sender));
    Ok(Page::new(format!("Payments to {to}")).with(Block::paged(
        COLUMNS,
        "Nobody has paid this address.",
        rows,
    )))
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Reader,
    PathValue(id): PathValue<PaymentId>,
) -> Result<Page> {
    let story = app.back_office().story(&staff, id).await?;
    let Story { payment, sender, recipient, reach, claim, .. } = &story;
    let (status, amount) = (payment.status_at(app.now()), payment.amount.grouped());
    let may_act = status == Status::WaitingClaim && viewer.may::<need::ManageTransactions>();
    let label = if *reach == Reach::Bounced { "Try the address again" } else { "Email the link again" };
    let cancel = Action::new(format!("{PATH}/{id}/cancel"), "Cancel the payment")
        .field(super::reason())
        .irreversible(format!("Give {amount} USDC back to the sender, and stop the link."));
    let links = [
        claim
            .as_ref()
            .map(|claim| ("The claim's transaction".into(), format!("/console/transactions/{}", claim.id))),
        payment.row.map(|row| {
            (format!("Its payout, row {}", row.row), format!("/console/usdc-payouts/{}", row.payout))
        }),
        Some(all_to(&payment.recipient_email)),
        viewer.may::<need::ReadAudit>().then(|| super::audit::link(id)),
    ];
    let is_muted = matches!(reach, Reach::OptedOut | Reach::Complained);
    let advice = "No link can be mailed to them. They can sign in to the wallet with their address, and claim it there.";
    Ok(Page::new(format!("Email payment of {amount} USDC"))
        .maybe((status == Status::WaitingClaim && !sender.is_active()).then(|| {
            Block::Banner(Tone::Bad, "It cannot be claimed while its sender is suspended.".into(), None)
        }))
        .with(Block::Facts(vec![
            ("Id", Cell::code(id)),
            ("Status", Cell::badge(payment_status(status))),
            ("From", Cell::user(sender)),
            ("To", Cell::text(&payment.recipient_email)),
            ("Their account", recipient.as_ref().map_or_else(|| Cell::text("They have none"), Cell::user)),
            ("That address", Cell::text(super::users::reach_in_words(*reach))),
            ("Reference", Cell::or_none(payment.labels.reference.as_ref(), Cell::text)),
            ("Message", Cell::or_none(payment.message.as_ref(), Cell::text)),
        ]))
        .with(Block::Links(links.into_iter().flatten().collect()))
        .maybe((is_muted && status == Status::WaitingClaim).then(|| Block::Text(advice.into())))
        .with(Block::actions([
            (may_act && !is_muted && sender.is_active(), Action::new(format!("{PATH}/{id}/resend"), label)),
            (may_act, cancel),
        ]))
        .section("What has happened (UTC)", timeline(&story, status)))
}

fn timeline(Story { payment, mailings, claim, cancelled_by, .. }: &Story, status: Status) -> Block {
    let mut steps: Vec<(Timestamp, String)> =
        vec![(payment.created_at, "Sent, and put on hold in the sender's wallet".into())];
    steps.extend(mailings.iter().map(|mailing| (mailing.at, mailed(mailing))));
    if let Some(claim) = claim {
        let to = if claim.claimant.is_some() { claim.to.address.to_string() } else { "their wallet".into() };
        steps.push((claim.created_at, format!("Claimed, to {to}")));
        let ending =
            claim.failure.map_or("Landed".into(), |failure| format!("The transfer failed: {failure}"));
        steps.extend(claim.finished_at.map(|at| (at, ending)));
    }
    let closed_at = payment.closed_at.unwrap_or(payment.expires_at);
    steps.extend(match (status, cancelled_by) {
        (Status::WaitingClaim, _) => {
            Some((closed_at, "Unless it is claimed by then, it goes back to the sender".into()))
        }
        (Status::Cancelled, Some(staff)) => {
            Some((closed_at, format!("Cancelled by {}, and back with the sender", staff.name())))
        }
        (Status::Cancelled, None) => Some((closed_at, "Cancelled by the sender, and back with them".into())),
        (Status::Expired, _) => Some((payment.expires_at, "Expired, and goes back to the sender".into())),
        (Status::Failed, _) => Some((closed_at, "Back with the sender".into())),
        (Status::Pending | Status::Claimed, _) => None,
    });
    steps.sort_by_key(|(at, _)| *at);
    Block::Timeline(steps.into_iter().map(|(at, step)| (Cell::time(at), step)).collect())
}

fn mailed(Mailing { occasion, outcome, .. }: &Mailing) -> String {
    let mail = match occasion {
        Occasion::Offer => "The link",
        Occasion::Resend => "The link, asked for again,",
        Occasion::Reminder => "A reminder",
    };
    let outcome = match outcome {
        MailOutcome::Queued => "is waiting to be mailed",
        MailOutcome::Sent => "was mailed",
        MailOutcome::Bounced => "was mailed, and bounced",
        MailOutcome::Withheld => "was not mailed, since the address took no such mail",
        MailOutcome::Unknown => "was due. The mail log does not say whether it went",
    };
    format!("{mail} {outcome}")
}

async fn resend(State(app): State<App>, staff: Manager, PathValue(id): PathValue<PaymentId>) -> Result<Done> {
    let payment = app.back_office().resend_payment(&staff, id).await?;
    done(format!("{PATH}/{id}"), format!("We are emailing the link to {} again.", payment.recipient_email))
}

async fn cancel(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<PaymentId>,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    let payment = app.back_office().cancel_payment(&staff, id, form.reason).await?;
    done(format!("{PATH}/{id}"), format!("{} USDC is back with the sender.", payment.amount.grouped()))
}
