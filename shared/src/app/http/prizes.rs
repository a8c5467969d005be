//! The shapes that all of the prizes API's functions share. Its ids are UUIDs, and its names snake case.

pub use super::wallet::{Accepted, Done, Reply, Success};

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Envelope, Group, Incident, Routes, export::ExportView, openapi::describe_failures};
use crate::app::App;
use crate::base::{email::Email, error::Error, error::Result, input::FileSize, input::Line, money::Number};
use crate::base::{origin::Origin, time::Timestamp};
use crate::kernel::{store::Page, store::Place};
use crate::platform::user::{Caller, Name, Phone, User, Username};
use crate::platform::{export::Started, rate_limit::RatePolicy};
use crate::products::prizes::{
    CsvExport, Discount, Entitlements, PlayerTransaction, PrizeRole, TransactionKind, TransactionStatus,
};
use crate::products::prizes::{competition::Fulfilment, competition::FulfilmentStatus};

pub const EXPORT_JOBS: &str = "/prizes/api/export-jobs";

pub fn group(routes: Routes) -> Group {
    Group::new(
        routes,
        Envelope { render: failure, describe: describe_failures::<PrizesFailure> },
        Some(RatePolicy::Prizes),
    )
}

/// A success that says what was done.
#[derive(Serialize, ToSchema)]
#[schema(as = Told)]
pub struct MessageResponse<T> {
    success: bool,
    message: String,
    data: T,
}

impl<T: Serialize> MessageResponse<T> {
    pub fn new(message: impl Into<String>, data: T) -> Self {
        Self { success: true, message: message.into(), data }
    }

    pub fn created(self) -> Response {
        (StatusCode::CREATED, self).into_response()
    }
}

impl<T: Serialize> IntoResponse for MessageResponse<T> {
    fn into_response(self) -> Response {
        Json(self).into_response()
    }
}

#[derive(Serialize, ToSchema)]
struct PrizesFailure {
    success: bool,
    /// The cause, or for bad input a heading over `errors`.
    message: String,
    /// The cause.
    error: String,
    #[schema(example = "SOLD_OUT")]
    code: &'static str,
    details: Vec<FieldProblem>,
    /// The same again, as the competition routes word it.
    errors: Vec<PathProblem>,
}

#[derive(Serialize, ToSchema)]
struct FieldProblem {
    field: String,
    message: String,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum PathProblem {
    Field { path: String, message: String },
    File(String),
}

fn failure(error: &Error, _: &Incident) -> Response {
    let message = match error.reason {
        "INVALID_FIELD" => "Validation failed",
        "INVALID_FILE" => "File validation failed",
        _ => &error.message,
    };
    let details = error
        .fields
        .iter()
        .map(|(field, message)| FieldProblem { field: field.clone(), message: message.clone() });
    let errors = details.clone().map(|FieldProblem { field, message }| match error.reason {
        "INVALID_FILE" => PathProblem::File(message),
        _ => PathProblem::Field { path: format!("body.{field}"), message },
    });
    Json(PrizesFailure {
        success: false,
        message: message.into(),
        error: error.message.clone(),
        code: error.reason,
        errors: errors.collect(),
        details: details.collect(),
    })
    .into_response()
}

#[derive(Serialize, ToSchema)]
pub struct PrizesPaging {
    page: u32,
    limit: u32,
    total: u64,
    pages: u64,
    /// Pass as `cursor` for the next page. Unlike `page`, it is not shifted by new items.
    next_cursor: Option<String>,
}

impl From<Place> for PrizesPaging {
    fn from(place: Place) -> Self {
        Self {
            page: place.number,
            limit: place.size,
            total: place.total,
            pages: place.pages(),
            next_cursor: place.next_cursor,
        }
    }
}

/// A page's items as views, and its `pagination`.
pub fn paged<T, View>(page: Page<T>, view: impl FnMut(T) -> View) -> (Vec<View>, PrizesPaging) {
    (page.items.into_iter().map(view).collect(), page.place.into())
}

/// The file, or 202 and its job.
pub async fn export(app: &App, caller: &Caller, origin: &Origin, csv: CsvExport) -> Result<Response> {
    Ok(match app.prizes().export(caller, csv).await? {
        Started::Ready(file) => file.into_response(),
        Started::Job(job) => Accepted(ExportView::new(&job, None, origin, EXPORT_JOBS)).into_response(),
    })
}

/// What every list of users and admins shows.
#[derive(Serialize, ToSchema)]
pub struct PersonView {
    id: String,
    email: Email,
    username: Option<Username>,
    first_name: Option<Name>,
    last_name: Option<Name>,
    phone: Option<Phone>,
    role: PrizeRole,
    is_active: bool,
    created_at: Timestamp,
    last_login: Option<Timestamp>,
}

impl From<&User> for PersonView {
    fn from(user: &User) -> Self {
        let profile = user.profile.clone();
        Self {
            id: user.id.uuid(),
            email: user.email.clone(),
            username: user.username.clone(),
            first_name: profile.first_name,
            last_name: profile.last_name,
            phone: profile.phone,
            role: user.into(),
            is_active: user.is_active(),
            created_at: user.created_at,
            last_login: user.last_login_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct WalletTransaction {
    id: String,
    r#type: TransactionKind,
    /// Cash and credit together, without a sign.
    amount: Number,
    /// These three are what it adds to each balance once it is completed.
    cash: Number,
    credit: Number,
    points: i64,
    status: TransactionStatus,
    description: String,
    /// The competition or the voucher.
    target_id: Option<String>,
    failure_reason: Option<String>,
    /// When staff began to pay a withdrawal. From then on it cannot be cancelled.
    started_at: Option<Timestamp>,
    created_at: Timestamp,
}

impl From<PlayerTransaction> for WalletTransaction {
    fn from(transaction: PlayerTransaction) -> Self {
        Self {
            id: transaction.id.uuid(),
            r#type: transaction.kind,
            amount: transaction.amount().number(),
            cash: transaction.change.cash.number(),
            credit: transaction.change.credit.number(),
            points: transaction.change.points,
            status: transaction.status,
            created_at: transaction.created_at(),
            description: transaction.description,
            target_id: transaction.target,
            failure_reason: transaction.failure,
            started_at: transaction.started_at,
        }
    }
}

crate::base::input::form! { Snake:
    #[derive(ToSchema)]
    pub struct UploadBody {
        pub content_type: Line,
        /// In bytes.
        pub size: FileSize,
    }
}

#[derive(Serialize, ToSchema)]
pub struct EntitlementsView {
    free_entries: u32,
    raffle_tickets: u32,
    discounts: Vec<DiscountView>,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", content = "value", rename_all = "UPPERCASE")]
enum DiscountView {
    Percent(Number),
    Fixed(Number),
}

impl From<&Entitlements> for EntitlementsView {
    fn from(entitlements: &Entitlements) -> Self {
        let discounts = entitlements.discounts.iter().map(|discount| match *discount {
            Discount::BasisPoints(points) => DiscountView::Percent(Number::new(points.into(), 2)),
            Discount::Fixed(amount) => DiscountView::Fixed(amount.number()),
        });
        Self {
            free_entries: entitlements.free_entries,
            raffle_tickets: entitlements.raffle_tickets,
            discounts: discounts.collect(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct FulfilmentView {
    /// That of its win.
    id: String,
    competition_name: String,
    prizes: Vec<String>,
    status: FulfilmentStatus,
    has_address: bool,
}

impl From<&Fulfilment> for FulfilmentView {
    fn from(fulfilment: &Fulfilment) -> Self {
        Self {
            id: fulfilment.id.uuid(),
            competition_name: fulfilment.title.clone(),
            prizes: fulfilment.prizes.clone(),
            status: fulfilment.status,
            has_address: fulfilment.has_address(),
        }
    }
}
