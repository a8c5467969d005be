//! The balance and what is going on, and how to add to it.

use askama::Template;
use axum::{Router, extract::State, routing::get};
use futures::future::try_join_all;
use maya_shared::{
    App, Result,
    base::qr,
    kernel::store::PageRequest,
    platform::user::{Caller, User},
    products::wallet::{
        account::Funds,
        chain::{Address, Network},
        email_payment::{Offer, Status},
        transfer::{Activity, PendingDeposit},
    },
};

use crate::wallet::view::{Page, Row, Tab};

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

async fn home(State(app): State<App>, Caller { user, .. }: Caller) -> Result<Page> {
    let (wallets, transfers, now) = (app.wallets(), app.transfers(), app.now());
    let everything = Activity::default();
    let ((_, funds), deposits, offers, holds, recent, saved, requests) = tokio::try_join!(
        wallets.with_funds(user.id),
        transfers.pending_deposits(user.id),
        app.email_payments().received(&user, PageRequest::first(NEWEST_OFFERS)),
        app.email_payments().held_for(user.id, MAX_HOLDS),
        transfers.activity(user.id, &everything, None, RECENT),
        wallets.saved_addresses(user.id),
        requests(&app, &user),
    )?;
    let held = transfers.held_among(recent.items.iter().map(|parties| &parties.transfer).collect()).await?;
    let that_are = |status| offers.items.iter().filter(move |offer| offer.payment.status_at(now) == status);
    let home = Home {
        user: &user,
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

async fn requests(app: &App, approver: &User) -> Result<Vec<Row>> {
    let overseen = app.approvals().overseen_by(approver).await?;
    let payouts = overseen.iter().map(|(_, owner)| app.payouts().awaiting_approval(owner.id));
    let mut rows = Vec::new();
    for ((policy, owner), payouts) in overseen.iter().zip(try_join_all(payouts.collect::<Vec<_>>()).await?) {
        rows.extend(payouts.iter().map(|payout| Row::of_request(payout, owner)));
        rows.extend(policy.proposal(app.now()).map(|proposal| Row::of_proposal(proposal, owner)));
    }
    Ok(rows)
}

#[derive(Template)]
#[template(path = "wallet/add.html")]
struct AddMoney {
    address: Address,
    network: Network,
    qr_code: String,
}

async fn add_money(State(app): State<App>, caller: Caller) -> Result<Page> {
    let address = app.wallets().of(caller.user.id).await?.address;
    // The bare address, since some exchanges take the token's address in a payment link for the recipient's.
    let qr_code = qr::data_url(&address.to_string())?;
    Ok(Page::new("Add money", &AddMoney { address, network: app.chain().network(), qr_code })?
        .under(Tab::Home))
}
