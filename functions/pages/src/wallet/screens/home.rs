//! The balance and what is going on, and how to add to it.

use askama::Template;
use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Result,
    app::http::{Acting, right},
    base::qr,
    kernel::store::PageRequest,
    platform::user::User,
    products::wallet::{
        account::Funds,
        chain::{Address, Network},
        email_payment::{Offer, Status},
        transfer::{Activity, PendingDeposit},
    },
};

use super::{accounts::Accounts, approvals};
use crate::{
    forms::Form,
    wallet::view::{Page, Row, Tab},
};

const RECENT: usize = 5;
const MAX_HOLDS: usize = 20;
/// How far back to look for payments that are still open. Activity lists them all.
const NEWEST_OFFERS: u32 = 100;

pub fn routes() -> Router<App> {
    Router::new().route("/wallet", get(home)).route("/wallet/add", get(add_money))
}

#[derive(Template)]
#[template(path = "wallet/home.html")]
struct Home<'a> {
    user: &'a User,
    is_recipient: bool,
    companies: Accounts,
    funds: Funds,
    /// What waits for the user as an approver.
    requests: Vec<Row>,
    deposits: Vec<PendingDeposit>,
    /// Each with where it is claimed.
    waiting: Vec<(&'a Offer, Row)>,
    arriving: Vec<Row>,
    has_older_offers: bool,
    holds: Vec<Row>,
    recent: Vec<Row>,
}

async fn home(State(app): State<App>, by: Acting<right::Read>, form: Form) -> Result<Page> {
    if by.member().is_some() {
        return super::company_home::show(&app, &by, &form).await;
    }
    let user = by.account().clone();
    let (wallets, transfers, now) = (app.wallets(), app.transfers(), app.now());
    let everything = Activity::default();
    let ((_, funds), deposits, offers, holds, recent, saved, requests, companies) = tokio::try_join!(
        wallets.with_funds(user.id),
        transfers.pending_deposits(user.id),
        app.email_payments().received(&user, PageRequest::first(NEWEST_OFFERS)),
        app.email_payments().held_for(user.id, MAX_HOLDS),
        transfers.activity(user.id, &everything, None, RECENT),
        wallets.saved_addresses(user.id),
        approvals::waiting_for(&app, &user, None),
        Accounts::other_than(&app, &by.caller, Some(user.id), "/wallet"),
    )?;
    let held = transfers.held_among(recent.items.iter().map(|parties| &parties.transfer).collect()).await?;
    let that_are = |status| offers.items.iter().filter(move |offer| offer.payment.status_at(now) == status);
    let home = Home {
        user: &user,
        is_recipient: user.is_recipient_only(app.core()),
        companies,
        funds,
        requests,
        deposits,
        waiting: that_are(Status::WaitingClaim)
            .map(|offer| Ok((offer, Row::of_received(&app, offer)?)))
            .collect::<Result<_>>()?,
        arriving: that_are(Status::Pending)
            .map(|offer| Row::of_received(&app, offer))
            .collect::<Result<_>>()?,
        has_older_offers: offers.place.next_cursor.is_some(),
        holds: holds.iter().map(|held| Row::of_hold(held, now, &saved)).collect(),
        recent: recent
            .items
            .iter()
            .map(|parties| Row::of_transfer(parties, user.id, &saved, &held))
            .collect(),
    };
    Ok(Page::new("Your wallet", &home)?.under(Tab::Home))
}

#[derive(Template)]
#[template(path = "wallet/add.html")]
struct AddMoney {
    address: Address,
    network: Network,
    qr_code: String,
    is_company: bool,
}

async fn add_money(State(app): State<App>, by: Acting<right::Read>) -> Result<Page> {
    by.account().require_more_than_recipient(app.core())?;
    let address = app.wallets().of(by.account().id).await?.address;
    // The bare address, since some exchanges take the token's address in a payment link for the recipient's.
    let qr_code = qr::data_url(&address.to_string())?;
    Ok(Page::new(
        "Add money",
        &AddMoney { address, network: app.chain().network(), qr_code, is_company: by.account().is_company() },
    )?
    .under(Tab::Home))
}
