//! The shapes that all of the wallet API's functions share.

use std::collections::BTreeMap;

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    Envelope, Group, Incident, Routes, openapi::describe_account_header, openapi::describe_failures,
    whole_secs,
};
use crate::base::error::{Error, Kind, Result};
use crate::base::{email::Email, id::UserId, id::WalletId, time::Timestamp};
use crate::kernel::store::Place;
use crate::platform::rate_limit::RatePolicy;
use crate::platform::user::{AccountKind, Country, KycStatus, KycTier, Phone, Preferences, User};
use crate::products::wallet::{account::Wallet, chain::Network};

pub const ENVELOPE: Envelope = Envelope { render: failure, describe: describe_failures::<WalletFailure> };

/// Routes that act on one account, under the wallet API's envelope and its default rate limit.
pub fn group(routes: Routes) -> Group {
    let describe = |openapi: &mut _| {
        describe_failures::<WalletFailure>(openapi);
        describe_account_header(openapi);
    };
    Group::new(routes, Envelope { describe, ..ENVELOPE }, Some(RatePolicy::Wallet))
}

pub type Reply<T> = Result<Success<T>>;

#[derive(Serialize, ToSchema)]
pub struct Success<T> {
    success: bool,
    data: T,
}

impl<T> From<T> for Success<T> {
    fn from(data: T) -> Self {
        Self { success: true, data }
    }
}

impl<T: Serialize> IntoResponse for Success<T> {
    fn into_response(self) -> Response {
        Json(self).into_response()
    }
}

pub struct Created<T>(pub T);

impl<T: Serialize> IntoResponse for Created<T> {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, Success::from(self.0)).into_response()
    }
}

/// Work that has been queued.
pub struct Accepted<T>(pub T);

impl<T: Serialize> IntoResponse for Accepted<T> {
    fn into_response(self) -> Response {
        (StatusCode::ACCEPTED, Success::from(self.0)).into_response()
    }
}

/// A success with nothing to show.
#[derive(Serialize, ToSchema)]
pub struct Done {
    success: bool,
    message: &'static str,
}

impl Done {
    pub fn saying(message: &'static str) -> Json<Self> {
        Json(Self { success: true, message })
    }
}

#[derive(Serialize, ToSchema)]
struct WalletFailure {
    success: bool,
    error: WalletError,
}

#[derive(Serialize, ToSchema)]
struct WalletError {
    /// One code per HTTP status.
    #[schema(example = "VALIDATION_ERROR")]
    code: &'static str,
    /// The exact cause, for programs.
    #[schema(example = "INSUFFICIENT_FUNDS")]
    reason: &'static str,
    message: String,
    /// What is wrong with each field, or `retryAfter` in seconds.
    details: BTreeMap<String, Detail>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Detail {
    Problem(String),
    Seconds(u64),
}

fn failure(error: &Error, _: &Incident) -> Response {
    let code = match error.kind {
        Kind::Invalid | Kind::TooLarge | Kind::Unprocessable => "VALIDATION_ERROR",
        Kind::Unauthenticated => "UNAUTHORIZED",
        Kind::Forbidden => "FORBIDDEN",
        Kind::NotFound | Kind::WrongMethod => "NOT_FOUND",
        Kind::Conflict => "CONFLICT",
        Kind::TooMany => "RATE_LIMIT_EXCEEDED",
        Kind::Unavailable | Kind::Waiting | Kind::Internal => "INTERNAL_SERVER_ERROR",
    };
    let problems =
        error.fields.iter().map(|(field, problem)| (field.clone(), Detail::Problem(problem.clone())));
    let wait = error.retry_after.map(|wait| ("retryAfter".into(), Detail::Seconds(whole_secs(wait))));
    let error = WalletError {
        code,
        reason: error.reason,
        message: error.message.clone(),
        details: problems.chain(wait).collect(),
    };
    Json(WalletFailure { success: false, error }).into_response()
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Pagination {
    page: u32,
    limit: u32,
    total: u64,
    total_pages: u64,
    /// Pass as `cursor` for the next page. Unlike `page`, it is not shifted by new items.
    next_cursor: Option<String>,
}

impl From<Place> for Pagination {
    fn from(place: Place) -> Self {
        Self {
            page: place.number,
            limit: place.size,
            total: place.total,
            total_pages: place.pages(),
            next_cursor: place.next_cursor,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserView {
    id: UserId,
    /// A company's `email` only stands in for one.
    account_type: AccountKind,
    email: Email,
    full_name: String,
    phone_number: Option<Phone>,
    country: Option<Country>,
    kyc_status: KycStatus,
    kyc_tier: KycTier,
    email_verified: bool,
    /// True once the owner of their unverified address has signed in. Ask them for another: `email` only stands in for one.
    needs_email: bool,
    /// Maya has no way to verify a phone number, so this is false.
    phone_verified: bool,
    is_suspended: bool,
    notification_preferences: Preferences,
    created_at: Timestamp,
    updated_at: Timestamp,
    last_login_at: Option<Timestamp>,
}

impl From<User> for UserView {
    fn from(user: User) -> Self {
        Self {
            id: user.id,
            full_name: user.name(),
            account_type: user.kind(),
            email_verified: user.verified_email().is_some(),
            needs_email: user.needs_email(),
            phone_verified: false,
            is_suspended: !user.is_active(),
            email: user.email,
            phone_number: user.profile.phone,
            country: user.profile.country,
            kyc_status: user.kyc.status,
            kyc_tier: user.kyc.tier,
            notification_preferences: user.profile.notifications,
            created_at: user.created_at,
            updated_at: user.updated_at,
            last_login_at: user.last_login_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SmartAccountView {
    id: WalletId,
    /// Deposits can be sent here before the account is deployed.
    account_address: String,
    account_type: &'static str,
    paymaster_enabled: bool,
    paymaster_address: String,
    is_deployed: bool,
    deployed_at: Option<Timestamp>,
    /// How many of its operations have landed.
    nonce: u64,
    network: &'static str,
    chain_id: u64,
}

impl SmartAccountView {
    pub fn new(wallet: &Wallet, network: Network) -> Self {
        Self {
            id: wallet.id,
            account_address: wallet.address.to_string(),
            account_type: "WEB3AUTH_EMBEDDED",
            paymaster_enabled: true,
            paymaster_address: network.paymaster().to_string(),
            is_deployed: wallet.deployment.is_some(),
            deployed_at: wallet.deployment.map(|deployment| deployment.at),
            nonce: wallet.nonce,
            network: network.name(),
            chain_id: network.chain_id(),
        }
    }
}

/// One side of a transaction.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PartyView {
    id: UserId,
    /// For a reader who has only paid their address it is `hidden@masked.invalid`, and the name is `•••`.
    #[schema(value_type = Email)]
    email: String,
    full_name: String,
}

impl PartyView {
    pub fn masked(id: UserId) -> Self {
        Self { id, email: "hidden@masked.invalid".into(), full_name: "•••".into() }
    }
}

impl From<User> for PartyView {
    fn from(user: User) -> Self {
        Self { id: user.id, full_name: user.name(), email: user.email.to_string() }
    }
}
