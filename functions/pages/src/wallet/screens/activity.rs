//! The lists: transfers with their filters, and email payments in both directions.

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
    kernel::store::{self, PageRequest},
    platform::user::Caller,
    products::wallet::transfer::{Filter, Kind, Status},
};

use crate::wallet::view::{Form, Page, Row, Tab};

const TRANSFERS: &str = "/wallet/activity";
const SENT: &str = "/wallet/activity/sent";
const RECEIVED: &str = "/wallet/activity/received";
const FILTERS: [&str; 4] = ["type", "status", "from", "until"];
const TYPES: [(&str, &str); 4] = [
    ("", "All types"),
    ("send", "Sent to an address"),
    ("receive", "Received"),
    ("email_payment", "Email payments"),
];
const STATUSES: [(&str, &str); 4] =
    [("", "Any status"), ("completed", "Completed"), ("pending", "On its way"), ("failed", "Failed")];

pub fn routes() -> Router<App> {
    Router::new()
        .route(TRANSFERS, get(transfers))
        .route("/wallet/activity/csv", get(download))
        .route(SENT, get(sent))
        .route(RECEIVED, get(received))
}

#[derive(Template)]
#[template(path = "wallet/activity.html")]
struct Activity<'a> {
    path: &'a str,
    rows: Vec<Row>,
    older: Option<String>,
    /// The filters, as a query.
    filters: String,
    form: &'a Form,
}

fn list(path: &str, page: Option<store::Page<Row>>, form: &Form) -> Result<Response> {
    let (rows, older) = page.map(|page| (page.items, page.place.next_cursor)).unwrap_or_default();
    Page::new("Activity", &Activity { path, rows, older, filters: form.query(&FILTERS), form })?
        .under(Tab::Activity)
        .with_form(form)
}

form! { Snake:
    struct TransferQuery {
        r#type: Option<Kind>,
        status: Option<Status>,
        from: Option<Moment>,
        until: Option<Moment>,
        before: Option<TransferId>,
    }
}

fn selection(form: &Form) -> Result<(Filter, Period, PageRequest<TransferId>)> {
    let query: TransferQuery = form.read()?;
    let backwards = |_| Error::refused("until", "BACKWARDS", "The last day must not be before the first");
    let period = Period::new(query.from, query.until).map_err(backwards)?;
    Ok((
        Filter { kind: query.r#type, status: query.status },
        period,
        PageRequest::new(None, None, query.before),
    ))
}

async fn transfers(State(app): State<App>, Caller { user, .. }: Caller, form: Form) -> Result<Response> {
    let found = async {
        let (filter, period, page) = selection(&form)?;
        tokio::try_join!(
            app.transfers().history_within(user.id, filter, period, page),
            app.wallets().saved_addresses(user.id)
        )
    };
    match found.await {
        Ok((page, saved)) => {
            list(TRANSFERS, Some(page.map(|parties| Row::of_transfer(&parties, user.id, &saved))), &form)
        }
        Err(error) => list(TRANSFERS, None, &form.refused(error)?),
    }
}

async fn download(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let file = async {
        let (filter, period, _) = selection(&form)?;
        app.transfers().history_as_csv(caller.user.id, filter, period).await
    };
    match file.await {
        Ok(file) => Ok(file.into_response()),
        Err(error) => list(TRANSFERS, None, &form.refused(error)?),
    }
}

form! { Snake:
    struct PaymentQuery {
        before: Option<PaymentId>,
    }
}

fn payments_page(form: &Form) -> Result<PageRequest<PaymentId>> {
    Ok(PageRequest::new(None, None, form.read::<PaymentQuery>()?.before))
}

async fn sent(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let page = app.email_payments().sent(&caller.user, &Default::default(), payments_page(&form)?).await?;
    list(SENT, Some(page.map(|payment| Row::of_sent(&payment, app.now()))), &form)
}

async fn received(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let store::Page { items, place } =
        app.email_payments().received(&caller.user, payments_page(&form)?).await?;
    let items = items.iter().map(|offer| Row::of_received(&app, offer)).collect::<Result<_>>()?;
    list(RECEIVED, Some(store::Page { items, place }), &form)
}
