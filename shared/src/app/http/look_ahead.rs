//! Reads that start beside the rate limit's write, which saves every request a round trip.
//!
//! They only read, and unless the session secret is being fetched only for a token that Maya has signed.
//! Nothing acts on them until the request has been admitted.

use axum::{extract::FromRequestParts, http::request::Parts};

use super::{
    PathValue,
    caller::{authenticate, bearer_token},
};
use crate::app::App;
use crate::base::{error::Error, error::Result, id::UserId};
use crate::platform::user::UserRef;

/// `names_user` says that the route takes a [`NamedUser`].
pub(super) async fn look_ahead(app: &App, parts: &mut Parts, names_user: bool) {
    if !bearer_token(&parts.headers).is_some_and(|token| app.identity().may_have_issued(token)) {
        return;
    }
    let named =
        if names_user { PathValue::<UserRef>::from_request_parts(parts, app).await.ok() } else { None };
    let locate = async { Some(app.users().locate(named?.0).await.map(NamedUser)) };
    let (caller, user) = tokio::join!(authenticate(app, parts), locate);
    parts.extensions.insert(caller);
    user.map(|user| parts.extensions.insert(user));
}

/// The user that the path names, by username or id. Their record has not been read.
#[derive(Clone, Copy)]
pub struct NamedUser(pub UserId);

impl FromRequestParts<App> for NamedUser {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        if let Some(found) = parts.extensions.remove() {
            return found;
        }
        let PathValue(user) = PathValue::<UserRef>::from_request_parts(parts, app).await?;
        app.users().locate(user).await.map(Self)
    }
}
