//! Closing the account.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::IntoResponse,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    base::{money::Usdc, origin::Origin},
    form,
    platform::user::{Caller, User},
    products::wallet::account::Funds,
};

use crate::{
    forms::{Confirmed, Form, go},
    wallet::{
        guard::SESSION,
        view::{Page, Tab},
    },
};

const PATH: &str = "/wallet/settings/close";
pub const CLOSED: &str = "/wallet/closed";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show).merge(post(close)))
        .route(CLOSED, get(async || Page::new("Your account is closed", &Closed)))
}

#[derive(Template)]
#[template(path = "wallet/close.html")]
struct Close<'a> {
    funds: Funds,
    can_be_cashed_out: bool,
    user: &'a User,
    is_fresh: bool,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "wallet/closed.html")]
struct Closed;

async fn show(State(app): State<App>, caller: Caller, form: Form) -> Result<Page> {
    let wallets = app.wallets();
    let user = caller.user.id;
    let funds = wallets.funds(user).await?;
    let can_be_cashed_out =
        funds.available > Usdc::ZERO && !app.transfers().is_too_small_to_send(user, funds.available).await?;
    let is_fresh = caller.require_fresh(app.now(), "").is_ok();
    let screen = Close { funds, can_be_cashed_out, user: &caller.user, is_fresh, form: &form };
    Ok(Page::new("Close your account", &screen)?.under(Tab::Settings))
}

form! { Snake:
    struct CloseForm {
        /// The balance that the page said would be given up.
        forfeit: Option<Usdc>,
    }
}

async fn close(
    State(app): State<App>,
    origin: Origin,
    caller: Caller,
    _: Confirmed,
    form: Form,
) -> Result<impl IntoResponse> {
    app.back_office().close_account(&caller, form.read::<CloseForm>()?.forfeit.unwrap_or_default()).await?;
    Ok((SESSION.set(&origin, ""), go(CLOSED)?))
}
