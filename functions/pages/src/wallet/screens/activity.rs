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
    base::{
        id::{PaymentId, TransferId},
        time::{Moment, Period},
    },
    form,
    kernel::store::Sift,
    platform::{projection::Search, user::Caller, user::User},
    products::wallet::transfer::{Activity, Kind, Status},
};

use crate::{
    forms::{Field, Form},
    wallet::view::{Page, Row, Tab},
};

const TRANSFERS: &str = "/wallet/activity";
const SENT: &str = "/wallet/activity/sent";
const RECEIVED: &str = "/wallet/activity/received";
const ROWS: usize = 20;
const FILTERS: [&str; 5] = ["search", "from", "until", "type", "status"];
const TYPES: [(&str, &str); 3] =
    [("receive", "Received"), ("send", "Sent to an address"), ("email_payment", "Email payments")];
const STATUSES: [(&str, &str); 3] =
    [("completed", "Completed"), ("pending", "On its way"), ("failed", "Failed")];

pub fn routes() -> Router<App> {
    Router::new()
        .route(TRANSFERS, get(async |app, caller, form| list(app, caller, form, TRANSFERS).await))
        .route(SENT, get(async |app, caller, form| list(app, caller, form, SENT).await))
        .route(RECEIVED, get(async |app, caller, form| list(app, caller, form, RECEIVED).await))
        .route("/wallet/activity/csv", get(download))
}

#[derive(Template)]
#[template(path = "wallet/activity.html")]
struct Screen<'a> {
    path: &'a str,
    rows: Vec<Row>,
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

async fn list(State(app): State<App>, caller: Caller, form: Form, path: &str) -> Result<Page> {
    let form = form.with_query(&FILTERS);
    let found = async {
        let (activity, before) = (activity(&form)?, form.asked("before"));
        match path {
            TRANSFERS => transfers(&app, &caller.user, &activity, before.parse().ok()).await,
            _ => payments(&app, &caller.user, path == SENT, &activity, before.parse().ok()).await,
        }
    };
    let ((rows, older), form) = match found.await {
        Ok(found) => (found, form),
        Err(error) => (Default::default(), form.refused(error)?),
    };
    Ok(Page::new("Activity", &Screen { path, rows, older, form: &form })?
        .under(Tab::Activity)
        .refusing(&form))
}

/// With where the older ones start.
type Rows = (Vec<Row>, Option<String>);

async fn transfers(app: &App, user: &User, activity: &Activity, before: Option<TransferId>) -> Result<Rows> {
    let (found, saved) = tokio::try_join!(
        app.transfers().activity(user.id, activity, before, ROWS),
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
    let sift = Sift { period: *period, before, size: ROWS };
    let found = app.email_payments().look_through(user, are_sent, search.as_ref(), sift).await?;
    let rows = found.items.iter().map(|offer| match are_sent {
        true => Ok(Row::of_sent(&offer.payment, app.now())),
        false => Row::of_received(app, offer),
    });
    Ok((rows.collect::<Result<_>>()?, found.next.map(String::from)))
}

async fn download(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    match activity(&form.clone().with_query(&FILTERS)) {
        Ok(activity) => {
            app.transfers().activity_as_csv(caller.user.id, activity).await.map(super::file::deliver)
        }
        Err(_) => Ok(list(State(app), caller, form, TRANSFERS).await.into_response()),
    }
}
