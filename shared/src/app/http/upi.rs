//! The shapes that all of the UPI API's functions share.

pub use super::accounts::{Created, Reply};

use std::collections::BTreeMap;

use axum::{
    Json,
    extract::FromRequestParts,
    http::request::Parts,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Envelope, Group, Incident, Routes, openapi::describe_failures};
use crate::app::App;
use crate::base::error::{Error, Kind, Result};
use crate::base::{id::UserId, time::Timestamp};
use crate::kernel::store::Place;
use crate::platform::{directory::PrimaryRole, rate_limit::RatePolicy, user::Caller, user::User};
use crate::products::upi::Member;

pub fn group(routes: Routes, rate: RatePolicy) -> Group {
    Group::new(routes, Envelope { render: failure, describe: describe_failures::<UpiFailure> }, Some(rate))
}

impl FromRequestParts<App> for Member {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        Caller::from_request_parts(parts, app).await.map(Self::from)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct UpiFailure {
    error: String,
    /// The same as `error`.
    message: String,
    #[schema(example = "VALIDATION_ERROR")]
    code: &'static str,
    /// The exact cause, for programs.
    #[schema(example = "UTR_USED")]
    reason: &'static str,
    /// What is wrong with each field.
    details: BTreeMap<String, String>,
    timestamp: Timestamp,
    request_id: String,
}

fn failure(error: &Error, incident: &Incident) -> Response {
    let code = match (error.kind, error.reason) {
        (Kind::Invalid | Kind::TooLarge | Kind::Unprocessable, _) => "VALIDATION_ERROR",
        (Kind::Unauthenticated, _) => "AUTH_REQUIRED",
        (Kind::Forbidden, _) => "INSUFFICIENT_PERMISSIONS",
        (Kind::NotFound | Kind::WrongMethod, _) => "RESOURCE_NOT_FOUND",
        (Kind::Conflict, "USERNAME_TAKEN" | "UTR_USED") => "DUPLICATE_RESOURCE",
        (Kind::Conflict, _) => "CONFLICT",
        (Kind::TooMany, _) => "RATE_LIMIT_EXCEEDED",
        (Kind::Unavailable | Kind::Waiting | Kind::Internal, _) => "INTERNAL_ERROR",
    };
    let details = error.fields.clone();
    let request_id = incident.request_id.clone();
    Json(UpiFailure {
        error: error.message.clone(),
        message: error.message.clone(),
        code,
        reason: error.reason,
        details,
        timestamp: incident.at,
        request_id,
    })
    .into_response()
}

/// Each list adds its total, under a name of its own.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UpiPaging {
    current_page: u32,
    total_pages: u64,
    has_next_page: bool,
    has_prev_page: bool,
    /// Pass as `cursor` for the next page. Unlike `page`, it is not shifted by new items.
    next_cursor: Option<String>,
}

impl From<Place> for UpiPaging {
    fn from(place: Place) -> Self {
        Self {
            current_page: place.number,
            total_pages: place.pages(),
            has_next_page: place.next_cursor.is_some(),
            has_prev_page: place.number > 1,
            next_cursor: place.next_cursor,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Person {
    #[serde(rename = "_id")]
    id: UserId,
    /// The same as `_id`.
    user_id: UserId,
    username: String,
    role: PrimaryRole,
    parent: Option<UserId>,
    is_active: bool,
    created_at: Timestamp,
    created_by: Option<UserId>,
}

impl From<&User> for Person {
    fn from(user: &User) -> Self {
        Self {
            id: user.id,
            user_id: user.id,
            username: user.handle(),
            role: user.into(),
            parent: user.parent,
            is_active: user.is_active(),
            created_at: user.created_at,
            created_by: user.created_by,
        }
    }
}
