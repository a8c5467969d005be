//! Which account a wallet route acts on, and whether whoever calls it may.

use std::marker::PhantomData;

use axum::extract::FromRequestParts;
use axum::http::{HeaderMap, request::Parts};

use super::caller::bearer_token;
use crate::app::App;
use crate::base::error::{Error, Result};
use crate::base::id::UserId;
use crate::platform::team::{Actor, Right};
use crate::platform::user::{Caller, User};
use crate::products::wallet::api_key::{self, ApiKey};
use crate::products::wallet::outflow::Payer;

pub(super) const ACCOUNT: &str = "Maya-Account";

pub trait Needs {
    const RIGHT: Right;
}

/// The right that a route needs, of a member's role or of a key's scopes.
pub mod right {
    macro_rules! rights {
        ($($name:ident),+) => {$(
            pub struct $name;

            impl super::Needs for $name {
                const RIGHT: super::Right = super::Right::$name;
            }
        )+};
    }

    rights!(Read, Propose, Pay, Manage);
}

/// Someone who is signed in and has the right, in their own account or in the company that `Maya-Account` names. It takes no key.
#[derive(derive_more::Deref)]
pub struct Acting<Need>(#[deref] Actor, PhantomData<Need>);

impl<Need> Acting<Need> {
    pub fn payer(&self) -> Payer<'_> {
        (&self.0).into()
    }

    pub fn into_inner(self) -> Actor {
        self.0
    }
}

fn account_in(headers: &HeaderMap) -> Result<Option<UserId>> {
    let mut given = headers.get_all(ACCOUNT).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
    match (given.next(), given.next()) {
        (_, Some(_)) => Err(Error::invalid_field(ACCOUNT, "must be given once")),
        // An empty one is refused too: a script whose variable is not set must not pay from its user's own wallet.
        (given, None) => {
            given.map(|id| id.trim().parse().map_err(|_| Error::not_found("Company"))).transpose()
        }
    }
}

impl<Need: Needs> FromRequestParts<App> for Acting<Need> {
    type Rejection = Error;

    /// A page's guard has chosen the account already.
    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        let actor = match (parts.extensions.get::<Actor>(), account_in(&parts.headers)?) {
            (Some(actor), _) => actor.clone(),
            (None, Some(account)) => Actor::at(app.core(), caller, account).await?,
            (None, None) => caller.into(),
        };
        actor.require(Need::RIGHT).map(|()| Self(actor, PhantomData))
    }
}

/// For what only a person can do. It refuses `Maya-Account`, and so never acts on the wrong account.
pub struct InPerson(pub Caller);

impl FromRequestParts<App> for InPerson {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let Acting::<right::Read>(actor, _) = Acting::from_request_parts(parts, app).await?;
        let message = "This is not for a company. Leave out Maya-Account to do it for yourself";
        if actor.member().is_some() {
            Err(Error::forbidden("COMPANY_ACCOUNT", message))
        } else {
            Ok(Self(actor.caller))
        }
    }
}

/// The same as [`Acting`], or a key that has the right.
pub struct Principal<Need> {
    /// The account.
    pub user: User,
    key: Option<ApiKey>,
    actor: Option<Acting<Need>>,
}

impl<Need> Principal<Need> {
    pub fn payer(&self) -> Payer<'_> {
        Payer { user: &self.user, key: self.key.as_ref(), actor: self.actor.as_deref() }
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
        let Some((user, key)) = parts.extensions.remove::<Result<(User, ApiKey)>>().transpose()? else {
            let actor = Acting::<Need>::from_request_parts(parts, app).await?;
            return Ok(Self { user: actor.account().clone(), key: None, actor: Some(actor) });
        };
        if account_in(&parts.headers)?.is_some_and(|account| account != user.id) {
            return Err(Error::forbidden(
                "WRONG_ACCOUNT",
                "This key belongs to another account than Maya-Account names",
            ));
        }
        key.require(Need::RIGHT).map(|()| Self { user, key: Some(key), actor: None })
    }
}
