//! The lists: transfers, and email payments in both directions, with their search and filters.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Response},
    routing::get,
};
use maya_shared::{
    App, Error, Result,
    app::http::{Acting, right},
    base::{
        id::{PaymentId, TransferId},
        time::{Moment, Period},
    },
    form,
    kernel::store::Sift,
    platform::{projection::Search, user::User},
    products::wallet::transfer::{Activity, Kind, Status},
};

use crate::{
    forms::{Field, Form},
    wallet::view::{Page, Row, Tab, Table},
};

const TRANSFERS: &str = "/wallet/activity";
const SENT: &str = "/wallet/activity/sent";
const RECEIVED: &str = "/wallet/activity/received";
const ROWS: usize = 20;
const ROWS_AT_A_DESK: usize = 100;

fn rows_for(account: &User) -> usize {
    if account.is_company() { ROWS_AT_A_DESK } else { ROWS }
}

const FILTERS: [&str; 5] = ["search", "from", "until", "type", "status"];
const TYPES: [(&str, &str); 3] =
    [("receive", "Received"), ("send", "Sent to an address"), ("email_payment", "Email payments")];
const STATUSES: [(&str, &str); 3] =
    [("completed", "Completed"), ("pending", "On its way"), ("failed", "Failed")];

pub fn routes() -> Router<App> {
    Router::new()
        .route(TRANSFERS, get(async |app, by, form| list(app, by, form, TRANSFERS).await))
        .route(SENT, get(async |app, by, form| list(app, by, form, SENT).await))
        .route(RECEIVED, get(async |app, by, form| list(app, by, form, RECEIVED).await))
        .route("/wallet/activity/csv", get(download))
}

#[derive(Template)]
#[template(path = "wallet/activity.html")]
struct Screen<'a> {
    path: &'a str,
    rows: Vec<Row>,
    /// In place of the rows, for a company.
    table: Option<Table>,
    is_full: bool,
    is_recipient: bool,
    older: Option<String>,
    form: &'a Form,
}

impl Screen<'_> {
    fn choices(&self) -> [Field; 2] {
        [Field::among("type", "Type", TYPES), Field::among("status", "Status", STATUSES)]
            .map(|field| self.form.fill(field.optional(), &[]))
    }
}

form! { Snake:
    struct Filters {
        search: Option<Search>,
        r#type: Option<Kind>,
        status: Option<Status>,
        from: Option<Moment>,
        until: Option<Moment>,
    }
}

fn activity(form: &Form) -> Result<Activity> {
    let Filters { search, r#type: kind, status, from, until } = form.read()?;
    let backwards = |_| Error::refused("until", "BACKWARDS", "The last day must not be before the first");
    Ok(Activity { kind, status, period: Period::new(from, until).map_err(backwards)?, search })
}

async fn list(State(app): State<App>, by: Acting<right::Read>, form: Form, path: &str) -> Result<Page> {
    let form = form.with_query(&FILTERS);
    let found = async {
        let (activity, before) = (activity(&form)?, form.asked("before"));
        match path {
            TRANSFERS => transfers(&app, by.account(), &activity, before.parse().ok()).await,
            _ => payments(&app, by.account(), path == SENT, &activity, before.parse().ok()).await,
        }
    };
    let ((mut rows, older), form): (Rows, _) = match found.await {
        Ok(found) => (found, form),
        Err(error) => (Default::default(), form.refused(error)?),
    };
    let (is_full, is_recipient) =
        (rows.len() == rows_for(by.account()), by.account().is_recipient_only(app.core()));
    let table = (by.account().is_company() && !rows.is_empty())
        .then(|| Row::table(std::mem::take(&mut rows), "Activity", path == TRANSFERS, &form).unsearched());
    Ok(Page::new("Activity", &Screen { path, rows, table, is_full, is_recipient, older, form: &form })?
        .under(Tab::Activity)
        .refusing(&form))
}

/// With where the older ones start.
type Rows = (Vec<Row>, Option<String>);

async fn transfers(app: &App, user: &User, activity: &Activity, before: Option<TransferId>) -> Result<Rows> {
    let (found, saved) = tokio::try_join!(
        app.transfers().activity(user.id, activity, before, rows_for(user)),
        app.wallets().saved_addresses(user.id)
    )?;
    let held =
        app.transfers().held_among(found.items.iter().map(|parties| &parties.transfer).collect()).await?;
    let rows = found.items.iter().map(|parties| Row::of_transfer(parties, user.id, &saved, &held));
    Ok((rows.collect(), found.next.map(String::from)))
}

async fn payments(
    app: &App,
    user: &User,
    are_sent: bool,
    Activity { period, search, .. }: &Activity,
    before: Option<PaymentId>,
) -> Result<Rows> {
    let sift = Sift { period: *period, before, size: rows_for(user) };
    let found = app.email_payments().look_through(user, are_sent, search.as_ref(), sift).await?;
    let rows = found.items.iter().map(|offer| match are_sent {
        true => Ok(Row::of_sent(&offer.payment, app.now())),
        false => Row::of_received(app, offer),
    });
    Ok((rows.collect::<Result<_>>()?, found.next.map(String::from)))
}

async fn download(State(app): State<App>, by: Acting<right::Read>, form: Form) -> Result<Response> {
    match activity(&form.clone().with_query(&FILTERS)) {
        Ok(activity) => {
            app.transfers().activity_as_csv(by.account().id, activity).await.map(super::file::deliver)
        }
        Err(_) => Ok(list(State(app), by, form, TRANSFERS).await.into_response()),
    }
}
