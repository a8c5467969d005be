//! The wallet routes that an API key may call as well as a person.

use std::marker::PhantomData;

use axum::extract::FromRequestParts;
use axum::http::{HeaderMap, request::Parts};

use super::caller::bearer_token;
use crate::app::App;
use crate::base::error::{Error, Result};
use crate::platform::user::{Caller, User};
use crate::products::wallet::api_key::{self, ApiKey, Scope};
use crate::products::wallet::outflow::Payer;

/// What a route needs of a key.
pub mod scope {
    pub struct Read;
    pub struct Propose;
    pub struct Pay;
}

pub trait Needs {
    const SCOPE: Scope;
}

impl Needs for scope::Read {
    const SCOPE: Scope = Scope::Read;
}

impl Needs for scope::Propose {
    const SCOPE: Scope = Scope::Propose;
}

impl Needs for scope::Pay {
    const SCOPE: Scope = Scope::Pay;
}

/// A user who is signed in, or a key of theirs that has the scope. A route that takes a [`Caller`] takes no key.
pub struct Principal<Need> {
    pub user: User,
    key: Option<ApiKey>,
    need: PhantomData<Need>,
}

impl<Need> Principal<Need> {
    pub fn payer(&self) -> Payer<'_> {
        Payer { user: &self.user, key: self.key.as_ref() }
    }
}

/// `None` if the request carries no key.
pub(super) async fn key_of(app: &App, headers: &HeaderMap) -> Option<Result<(User, ApiKey)>> {
    let secret = bearer_token(headers).filter(|token| api_key::is_key(token))?;
    Some(app.api_keys().authenticate(secret).await)
}

impl<Need: Needs> FromRequestParts<App> for Principal<Need> {
    type Rejection = Error;

    /// The pipeline has checked a key already, to count the request against it.
    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let (user, key) = match parts.extensions.remove::<Result<(User, ApiKey)>>().transpose()? {
            Some((user, key)) => key.require(Need::SCOPE).map(|()| (user, Some(key)))?,
            None => (Caller::from_request_parts(parts, app).await?.user, None),
        };
        Ok(Self { user, key, need: PhantomData })
    }
}
