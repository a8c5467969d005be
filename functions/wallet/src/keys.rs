//! `/api/keys`: the keys with which a user's server calls the wallet API. No key can call these routes.

use std::{collections::BTreeSet, time::Duration};

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Acting, Group, PathValue, Query, Valid, right,
        wallet::{self, Created, Reply, Success},
    },
    base::{
        email::Email,
        id::KeyId,
        input::{Text, Whole},
        money::Usdc,
        time::Timestamp,
    },
    endpoints, form,
    platform::{team::Scope, user::Name},
    products::wallet::api_key::{Deed, KeyAction, KeyPayment, NewKey, ShownKey},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn group() -> Group {
    wallet::group(endpoints![
        list_keys,
        create_key,
        roll_key,
        confirm_key,
        list_key_payments,
        list_key_actions,
        delete_key
    ])
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeyView {
    id: KeyId,
    /// Shown only when it is made. Send it as `Authorization: Bearer`.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
    name: Name,
    scopes: BTreeSet<Scope>,
    last4: String,
    /// The members of its company who have been shown one of its secrets.
    made_by: BTreeSet<Email>,
    daily_budget: Option<Usdc>,
    /// What it has committed in this UTC day, also if that was cancelled since.
    spent_today: Usdc,
    /// After a restore it does nothing until it is confirmed.
    stopped: bool,
    /// It is updated at most once a minute.
    last_used_at: Option<Timestamp>,
    expires_at: Option<Timestamp>,
    created_at: Timestamp,
}

impl From<ShownKey> for KeyView {
    fn from(ShownKey { key, spent_today, secret }: ShownKey) -> Self {
        Self {
            id: key.id,
            secret,
            name: key.name,
            scopes: key.scopes,
            last4: key.last4,
            made_by: key.made_by,
            daily_budget: key.daily_budget,
            spent_today,
            stopped: key.is_stopped,
            last_used_at: key.last_used_at,
            expires_at: key.expires_at,
            created_at: key.created_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct KeyList {
    keys: Vec<KeyView>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct KeyPaymentView {
    /// Of a transaction, an email payment or a payout.
    id: String,
    /// Null for a payout.
    to: Option<String>,
    amount: Usdc,
    created_at: Timestamp,
}

impl From<KeyPayment> for KeyPaymentView {
    fn from(KeyPayment { paid, at, .. }: KeyPayment) -> Self {
        Self { id: paid.id, to: paid.to, amount: paid.amount, created_at: at }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct KeyPaymentList {
    payments: Vec<KeyPaymentView>,
    next_cursor: Option<String>,
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct KeyPaymentsQuery {
        /// The `nextCursor` of the page before.
        #[param(value_type = Option<String>)]
        cursor: Option<Text<64>>,
    }
}

type OverlapSecs = Whole<0, 604_800>;

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct RollBody {
        /// How long the old secret goes on working, up to a week. By default it stops at once.
        overlap_seconds: Option<OverlapSecs>,
    }
}

/// Create a key
#[utoipa::path(post, path = "/api/keys", tag = "API keys", security(("bearer" = [])), request_body = NewKey,
    responses((status = 201, description = "The key and its secret", body = Success<KeyView>)))]
async fn create_key(
    State(app): State<App>,
    by: Acting<right::Manage>,
    Valid(body): Valid<NewKey>,
) -> Result<Created<KeyView>> {
    Ok(Created(app.api_keys().create(&by, body).await?.into()))
}

/// List keys
#[utoipa::path(get, path = "/api/keys", tag = "API keys", security(("bearer" = [])),
    responses((status = 200, description = "All of them, oldest first", body = Success<KeyList>)))]
async fn list_keys(State(app): State<App>, by: Acting<right::Read>) -> Reply<KeyList> {
    Ok(KeyList { keys: app.api_keys().list(by.account().id).await?.into_iter().map(Into::into).collect() }
        .into())
}

/// Give a key a new secret
///
/// While they overlap, both secrets share one budget and one rate limit.
#[utoipa::path(post, path = "/api/keys/{id}/roll", tag = "API keys", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = RollBody,
    responses((status = 200, description = "The key and its new secret", body = Success<KeyView>)))]
async fn roll_key(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<KeyId>,
    Valid(body): Valid<RollBody>,
) -> Reply<KeyView> {
    let overlap = Duration::from_secs(body.overlap_seconds.map_or(0, |secs| secs.0.into()));
    Ok(KeyView::from(app.api_keys().roll(&by, id, overlap).await?).into())
}

/// Confirm a key that is stopped
///
/// A restore of the table brings deleted keys back, so the repair stops them all.
#[utoipa::path(post, path = "/api/keys/{id}/confirm", tag = "API keys", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The key, which works again", body = Success<KeyView>)))]
async fn confirm_key(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<KeyId>,
) -> Reply<KeyView> {
    Ok(KeyView::from(app.api_keys().confirm(&by, id).await?).into())
}

/// List what a key has paid
///
/// Each send, email payment and confirmed payout. The list outlives the key.
#[utoipa::path(get, path = "/api/keys/{id}/payments", tag = "API keys", security(("bearer" = [])),
    params(("id" = String, Path), KeyPaymentsQuery),
    responses((status = 200, description = "Up to 100, newest first", body = Success<KeyPaymentList>)))]
async fn list_key_payments(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<KeyId>,
    Query(query): Query<KeyPaymentsQuery>,
) -> Reply<KeyPaymentList> {
    let cursor = query.cursor.as_ref().map(|cursor| cursor.0.as_str());
    let (payments, next_cursor) = app.api_keys().payments(by.account().id, id, cursor).await?;
    Ok(KeyPaymentList { payments: payments.into_iter().map(Into::into).collect(), next_cursor }.into())
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct KeyActionView {
    action: Deed,
    /// Of an email payment or a payout.
    id: String,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct KeyActionList {
    actions: Vec<KeyActionView>,
    next_cursor: Option<String>,
}

/// List what else a key has done
///
/// Each draft that it made, changed or deleted, and each cancellation and reminder. The list outlives the key.
#[utoipa::path(get, path = "/api/keys/{id}/actions", tag = "API keys", security(("bearer" = [])),
    params(("id" = String, Path), KeyPaymentsQuery),
    responses((status = 200, description = "Up to 100, newest first", body = Success<KeyActionList>)))]
async fn list_key_actions(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<KeyId>,
    Query(query): Query<KeyPaymentsQuery>,
) -> Reply<KeyActionList> {
    let cursor = query.cursor.as_ref().map(|cursor| cursor.0.as_str());
    let (actions, next_cursor) = app.api_keys().actions(by.account().id, id, cursor).await?;
    let view =
        |KeyAction { deed, target, at, .. }| KeyActionView { action: deed, id: target, created_at: at };
    Ok(KeyActionList { actions: actions.into_iter().map(view).collect(), next_cursor }.into())
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct DeleteKeyQuery {
        /// Also cancels, within moments, each of its email payments and payouts as far as that is not claimed or sent.
        cancel_unclaimed: Option<bool>,
    }
}

/// Delete a key
///
/// It stops working at the next request.
#[utoipa::path(delete, path = "/api/keys/{id}", tag = "API keys", security(("bearer" = [])), params(("id" = String, Path), DeleteKeyQuery),
    responses((status = 200, description = "What it was", body = Success<KeyView>)))]
async fn delete_key(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<KeyId>,
    Query(query): Query<DeleteKeyQuery>,
) -> Reply<KeyView> {
    Ok(KeyView::from(app.api_keys().delete(&by, id, query.cancel_unclaimed == Some(true)).await?).into())
}
