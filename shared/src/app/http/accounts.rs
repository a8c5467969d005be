//! The shapes that all of the accounts API's functions share.

use std::collections::BTreeMap;

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Envelope, Group, Incident, Routes, openapi::describe_failures};
use crate::base::error::{Error, Kind, Result};
use crate::base::{email::Email, id::SessionId, id::UserId, input::REQUIRED, time::Timestamp};
use crate::platform::user::{Name, NewPassword, Session, User, UserNumber};
use crate::platform::{access::RoleName, access::RoleTable, rate_limit::RatePolicy, role::RoleId};

pub fn group(routes: Routes) -> Group {
    let envelope = Envelope { render: failure, describe: describe_failures::<AccountsFailure> };
    Group::new(routes, envelope, Some(RatePolicy::Accounts))
}

pub type Reply<T> = Result<Json<T>>;

pub struct Created<T>(pub T);

impl<T: Serialize> IntoResponse for Created<T> {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, Json(self.0)).into_response()
    }
}

#[derive(Serialize, ToSchema)]
pub struct Message {
    message: &'static str,
}

impl Message {
    pub fn saying(message: &'static str) -> Reply<Self> {
        Ok(Json(Self { message }))
    }
}

#[derive(Serialize, ToSchema)]
struct AccountsFailure {
    error: String,
    #[schema(example = "INVALID_CREDENTIALS")]
    code: &'static str,
    /// The cause in full, where `error` is a fixed text.
    message: String,
    /// What is wrong with each field.
    details: BTreeMap<String, String>,
}

/// The contract's code and its fixed text, for the errors that it knows.
fn contract_error(error: &Error) -> Option<(&'static str, &'static str)> {
    let any_field = |problem: &str| error.fields.values().any(|sentence| sentence.ends_with(problem));
    Some(match error.reason {
        "INVALID_FIELD" if any_field(REQUIRED) => ("REQUIRED_FIELD", "Required field is missing"),
        "INVALID_FIELD" if error.fields.contains_key("email") => ("INVALID_EMAIL", "Email format is invalid"),
        "INVALID_FIELD" if any_field(NewPassword::TOO_SHORT) => {
            ("PASSWORD_TOO_SHORT", "Password must be at least 8 characters")
        }
        "AUTH_REQUIRED" | "INVALID_TOKEN" => ("INVALID_TOKEN", "JWT token is invalid or expired"),
        "INVALID_LINK" => ("INVALID_TOKEN", "Token is invalid or expired"),
        "USER_INACTIVE" => ("USER_INACTIVE", "User account is inactive"),
        "INSUFFICIENT_PERMISSIONS" => ("INSUFFICIENT_PERMISSIONS", "User lacks required permissions"),
        "ROLE_REQUIRED" => ("ROLE_REQUIRED", "Specific role is required"),
        _ if error.kind == Kind::TooMany => {
            ("RATE_LIMIT_EXCEEDED", "Rate limit exceeded. Please try again later.")
        }
        _ => return None,
    })
}

fn failure(error: &Error, _: &Incident) -> Response {
    let (code, text) = contract_error(error).unwrap_or((error.reason, &error.message));
    Json(AccountsFailure {
        error: text.into(),
        code,
        message: error.message.clone(),
        details: error.fields.clone(),
    })
    .into_response()
}

#[derive(Serialize, ToSchema)]
pub struct AccountSummary {
    id: UserNumber,
    /// The same user's id on the wallet API.
    uid: UserId,
    email: Email,
    first_name: String,
    last_name: String,
}

impl From<&User> for AccountSummary {
    fn from(user: &User) -> Self {
        let [first_name, last_name] = [&user.profile.first_name, &user.profile.last_name]
            .map(|name| name.as_ref().map(Name::to_string).unwrap_or_default());
        Self { id: user.number, uid: user.id, email: user.email.clone(), first_name, last_name }
    }
}

#[derive(Serialize, ToSchema)]
pub struct AccountMessage {
    message: &'static str,
    user: AccountProfile,
}

impl AccountMessage {
    pub fn new(message: &'static str, user: &User, roles: &RoleTable) -> Self {
        Self { message, user: AccountProfile::new(user, roles) }
    }
}

#[derive(Serialize, ToSchema)]
pub struct SessionView {
    id: SessionId,
    /// The same as `id`.
    session_id: SessionId,
    /// Whether this request belongs to it.
    current: bool,
    ip_address: String,
    user_agent: String,
    /// The member of staff behind an impersonation.
    impersonated_by: Option<UserId>,
    created_at: Timestamp,
    /// Its sign-in, or the last renewal of its access token.
    last_activity_at: Timestamp,
    expires_at: Timestamp,
}

impl SessionView {
    pub fn new(session: &Session, current: SessionId) -> Self {
        // Where staff work from is not the user's to know.
        let device = Some(&session.device).filter(|_| session.impersonator.is_none());
        let (ip_address, user_agent) =
            device.map(|device| (device.address.to_string(), device.agent.clone())).unwrap_or_default();
        Self {
            id: session.id,
            session_id: session.id,
            current: session.id == current,
            ip_address,
            user_agent,
            impersonated_by: session.impersonator,
            created_at: session.created_at,
            last_activity_at: session.last_activity_at(),
            expires_at: session.expires_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct AccountProfile {
    #[serde(flatten)]
    summary: AccountSummary,
    email_verified: bool,
    email_verified_at: Option<Timestamp>,
    is_active: bool,
    has_local_password: bool,
    two_factor_enabled: bool,
    last_login_at: Option<Timestamp>,
    created_at: Timestamp,
    roles: Vec<RoleSummary>,
}

#[derive(Serialize, ToSchema)]
struct RoleSummary {
    id: RoleId,
    name: RoleName,
    description: String,
}

impl AccountProfile {
    pub fn new(user: &User, roles: &RoleTable) -> Self {
        let roles = roles.of(user).cloned().map(|role| RoleSummary {
            id: role.id,
            name: role.name,
            description: role.description,
        });
        Self {
            summary: user.into(),
            email_verified: user.verified_email().is_some(),
            email_verified_at: user.email_verified_at,
            is_active: user.is_active(),
            has_local_password: user.has_password(),
            two_factor_enabled: user.has_two_factor(),
            last_login_at: user.last_login_at,
            created_at: user.created_at,
            roles: roles.collect(),
        }
    }
}
