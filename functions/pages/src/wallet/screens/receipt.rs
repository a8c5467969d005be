//! One transfer, followed until it has ended.

use askama::Template;
use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Result,
    app::http::{Acting, PathValue, right},
    base::{id::TransferId, input::Note},
    platform::user::User,
    products::wallet::{
        author::Author,
        chain::Network,
        transfer::{Failure, Mandate, Parties, Purpose, Status, Transfer},
    },
};

use crate::{
    forms::Form,
    wallet::view::{Page, Tab},
};

pub fn routes() -> Router<App> {
    Router::new().route("/wallet/activity/{id}", get(show))
}

#[derive(Template)]
#[template(path = "wallet/receipt.html")]
struct Receipt<'a> {
    heading: &'a str,
    transfer: &'a Transfer,
    is_sender: bool,
    is_held: bool,
    /// Of the other party, if they have an account or a saved name.
    name: Option<String>,
    note: Option<&'a Note>,
    author: Option<Author>,
    warning: Option<String>,
    what_next: Option<String>,
    network: Network,
    refreshes: bool,
}

async fn show(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<TransferId>,
    form: Form,
) -> Result<Page> {
    let user = by.account();
    let (Parties { transfer, sender, recipient }, saved) =
        tokio::try_join!(app.transfers().find(user.id, id), app.wallets().saved_addresses(user.id))?;
    let is_sender = transfer.from.user == Some(user.id);
    let is_held = !app.transfers().held_among(vec![&transfer]).await?.is_empty();
    let heading = match transfer.status {
        _ if is_held => "On hold",
        Status::Failed if transfer.paid_as.is_some() => "Sent",
        Status::Pending => "On its way",
        Status::Failed => "Not sent",
        Status::Completed if transfer.purpose == Purpose::Recovery => "Stray funds were sent on",
        Status::Completed if is_sender && transfer.mandate.is_some() => "Sent by support",
        Status::Completed if is_sender => "Sent",
        Status::Completed if transfer.claimant == Some(user.id) => "Sent to your address",
        Status::Completed => "Received",
    };
    let saved_name =
        || saved.into_iter().find(|saved| is_sender && saved.address == transfer.to.address)?.name;
    let other = if is_sender { recipient } else { sender };
    let refreshes = transfer.status == Status::Pending && form.asked("paused").is_empty();
    let receipt = Receipt {
        heading,
        transfer: &transfer,
        is_sender,
        is_held,
        name: other
            .as_ref()
            .map(User::name_and_address)
            .or_else(|| saved_name().map(|name| name.to_string())),
        note: transfer.note_for(user.id),
        author: transfer.labels_for(user.id).created_by,
        warning: transfer.warning_for(user.id),
        what_next: transfer
            .failure
            .filter(|_| transfer.paid_as.is_none())
            .map(|failure| what_next(&transfer, failure, is_sender)),
        network: app.chain().network(),
        refreshes,
    };
    Ok(Page::new(heading, &receipt)?.under(Tab::Activity).refreshing(refreshes))
}

fn what_next(transfer: &Transfer, failure: Failure, is_sender: bool) -> String {
    let cause = match failure {
        Failure::Reverted | Failure::WouldRevert => "USDC refused this transfer. The address may be blocked.",
        Failure::NotSent | Failure::Expired => "The network was too busy or could not be reached.",
        Failure::Blocked => "This address is blocked, and cannot be paid.",
        Failure::Stopped => "The transfer was stopped before it was sent.",
        Failure::Paused => "Outgoing payments were paused.",
        Failure::OverBudget => "The network's fee was above what its payout had set aside.",
        Failure::Dropped => {
            return format!("{failure} Its sender still has the money, and can send it again.");
        }
        Failure::OutOfStep => "The sender's account has to be checked. Contact support first.",
        Failure::Refused => "The network refused the transfer.",
        Failure::UsdcPaused => "Circle, which issues USDC, has paused it for everyone. Wait until that ends.",
        Failure::PaymasterPaused => "The service that pays the network's fee is paused. Wait a few hours.",
        Failure::SenderBlacklisted | Failure::SenderDenied => {
            "Circle, which issues USDC, has blocked the sender's address. Contact support first."
        }
    };
    let is_still_claimable = matches!(transfer.purpose, Purpose::Claim(_)) && transfer.tx_hash.is_none();
    let advice = match (is_sender, is_still_claimable) {
        (true, true) => {
            "The payment went back to waiting for its claim. Its own page shows how it stands now."
        }
        _ if transfer.purpose == Purpose::Recovery => "The stray funds are still at your address.",
        (true, false) => "The amount is back in your balance, and you can send it again.",
        (false, true) => {
            "Unless it has ended since, it waits on the first page of your wallet to be claimed again."
        }
        (false, false) => "The money went back to the sender. Ask them to send it again.",
    };
    format!("{cause} {advice}")
}
