//! Closing the account.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    base::{money::Usdc, origin::Origin},
    form,
    platform::user::Caller,
    products::wallet::account::Funds,
};

use crate::wallet::{
    guard::SESSION,
    view::{Form, Page, Tab},
};

pub const CLOSED: &str = "/wallet/closed";

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/settings/close", get(show).merge(post(close)))
        .route(CLOSED, get(async || Page::new("Your account is closed", &Closed)))
}

#[derive(Template)]
#[template(path = "wallet/close.html")]
struct Close<'a> {
    funds: Funds,
    can_be_cashed_out: bool,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "wallet/closed.html")]
struct Closed;

async fn show(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let wallets = app.wallets();
    let user = caller.user.id;
    let funds = wallets.funds(user).await?;
    let can_be_cashed_out =
        funds.available > Usdc::ZERO && !app.transfers().is_too_small_to_send(user, funds.available).await?;
    Page::new("Close your account", &Close { funds, can_be_cashed_out, form: &form })?
        .under(Tab::Settings)
        .with_form(&form)
}

form! { Snake:
    struct CloseForm {
        confirmed: Option<bool>,
        /// The balance that the page said would be given up.
        forfeit: Option<Usdc>,
    }
}

async fn close(State(app): State<App>, origin: Origin, caller: Caller, form: Form) -> Result<Response> {
    let closed = async {
        let CloseForm { confirmed, forfeit } = form.read()?;
        if confirmed != Some(true) {
            return Err(Error::refused("confirmed", "NOT_CONFIRMED", "Tick the box to confirm"));
        }
        app.back_office().close_account(&caller, forfeit.unwrap_or_default()).await
    };
    match closed.await {
        Ok(()) => Ok((SESSION.set(&origin, ""), Redirect::to(CLOSED)).into_response()),
        Err(error) => show(State(app), caller, form.refused(error)?).await,
    }
}
