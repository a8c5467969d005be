//! `/_local`: what the outside world would do. People script against these routes, so they do not change.

use std::{sync::Arc, time::Duration};

use askama::Template;
use axum::{
    Json, Router,
    body::Bytes,
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header::ACCEPT},
    response::{Html, IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error,
    base::{
        email::Email,
        input::{Fields, Form},
        money::{PositiveUsdc, Usdc},
        time::DAY,
    },
    form,
    products::wallet::chain::Address,
};
use maya_shared::{base::id::UserId, platform::team::path_at};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};

use crate::{
    aws::ses::{Inbox, Mail},
    chain::ChainHandle,
    client::{Client, text},
    clock::MovableClock,
    web3auth::{Login, Web3Auth},
    workers::Workers,
};

const TOP_UP: Usdc = Usdc::from_micros(100_000_000);
const MAX_ADVANCE: Duration = DAY.saturating_mul(3660);

pub struct Control {
    pub app: App,
    pub url: String,
    pub info: Info,
    pub chain: ChainHandle,
    /// `None` when the API runs in other processes, which would not follow it.
    pub clock: Option<Arc<MovableClock>>,
    pub inbox: Arc<Inbox>,
    pub web3auth: Arc<Web3Auth>,
    pub workers: Workers,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Info {
    pub admin: Admin,
    pub rpc_url: String,
    pub usdc_address: String,
    pub dynamodb_url: String,
    pub table_name: &'static str,
}

#[derive(Clone, Serialize)]
pub struct Admin {
    pub username: &'static str,
    pub email: &'static str,
    pub password: String,
}

type Shared = State<Arc<Control>>;
type Answer<T = Json<Value>> = Result<T, Refusal>;

pub fn router(control: Control) -> Router {
    Router::new()
        .route("/_local/info", get(Json(control.info.clone())))
        .route("/_local/web3auth-token", post(web3auth_token))
        .route("/_local/faucet", post(faucet))
        .route("/_local/top-up", post(top_up))
        .route("/_local/company", post(company))
        .route("/_local/mail", get(mail))
        .route("/_local/clock", post(clock))
        .route("/_local/settle", post(settle))
        .with_state(Arc::new(control))
}

async fn web3auth_token(State(control): Shared, body: Bytes) -> Answer<Json<Login>> {
    #[derive(Deserialize)]
    struct Body {
        email: String,
        claims: Option<Map<String, Value>>,
        sdk: Option<u8>,
    }
    let Body { email, claims, sdk } = parse(&body)?;
    let sdk = Some(sdk.unwrap_or(10))
        .filter(|sdk| (8..=11).contains(sdk))
        .ok_or_else(|| Refusal(StatusCode::BAD_REQUEST, "sdk must be 8, 9, 10 or 11".into()))?;
    Ok(Json(control.web3auth.log_in(&email, sdk, claims.unwrap_or_default(), control.app.now())?))
}

async fn faucet(State(control): Shared, body: Bytes) -> Answer {
    form! { Camel:
        struct Body {
            address: Address,
            amount: PositiveUsdc,
        }
    }
    let Body { address, amount } = Fields::from_json(&body).and_then(Body::from_fields)?;
    Ok(Json(json!({ "txHash": control.chain.mint(address, amount.get()).await? })))
}

/// The wallet's button for test USDC: the faucet, without the wait for the indexer.
async fn top_up(State(control): Shared, body: Bytes) -> Answer<Redirect> {
    form! { Camel:
        struct Body {
            address: Address,
            amount: Option<Usdc>,
            company: Option<UserId>,
        }
    }
    let Body { address, amount, company } = Fields::from_urlencoded(&body).and_then(Body::from_fields)?;
    control.chain.mint(address, amount.unwrap_or(TOP_UP)).await?;
    let home = company.map_or("/wallet".into(), |company| path_at(company, "/wallet"));
    settle(State(control)).await.map(|_| Redirect::to(&home))
}

/// The wallet's button for a company: the first admin makes one, as they would in the console.
async fn company(State(control): Shared, body: Bytes) -> Answer<Redirect> {
    form! { Camel:
        struct Body {
            owner_email: Email,
        }
    }
    let Body { owner_email } = Fields::from_urlencoded(&body).and_then(Body::from_fields)?;
    let admin = Client::new(&control.url)?.admin().await?;
    let company = admin
        .post("/api/admin/companies", json!({ "name": "Example Studio", "ownerEmail": owner_email }))
        .await?;
    Ok(Redirect::to(&format!("/wallet/at/{}", text(&company["id"]))))
}

#[derive(Template)]
#[template(path = "inbox.html")]
struct InboxPage {
    to: String,
    mail: Vec<Mail>,
}

impl Mail {
    /// The HTML part, with links that open outside the frame it is shown in.
    fn framed(&self) -> String {
        self.html.replacen("<head>", r#"<head><base target="_blank">"#, 1)
    }
}

async fn mail(State(control): Shared, RawQuery(query): RawQuery, headers: HeaderMap) -> Answer<Response> {
    // An address has no spaces, so a bare `+` is a plus.
    let query = query.unwrap_or_default().replace('+', "%2B");
    let to = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "to");
    let to = to.map(|(_, address)| address.trim().to_lowercase()).unwrap_or_default();
    let mut mail = control.inbox.mail();
    mail.retain(|mail| to.is_empty() || mail.to == to);
    let is_browser = headers.get(ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(b"text/html"));
    Ok(if is_browser {
        Html(InboxPage { to, mail }.render().map_err(anyhow::Error::new)?).into_response()
    } else {
        Json(mail).into_response()
    })
}

async fn clock(State(control): Shared, body: Bytes) -> Answer {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Body {
        advance_seconds: u64,
    }
    let by = Duration::from_secs(parse::<Body>(&body)?.advance_seconds);
    if by > MAX_ADVANCE {
        return Err(Refusal(StatusCode::BAD_REQUEST, "advanceSeconds must be at most ten years".into()));
    }
    let fixed = || Refusal(StatusCode::CONFLICT, "with --services-only the functions keep real time".into());
    control.clock.as_ref().ok_or_else(fixed)?.advance(by)?;
    Ok(Json(json!({ "now": control.app.now() })))
}

async fn settle(State(control): Shared) -> Answer {
    control.workers.drain().await?;
    control.chain.make_final(&control.app).await?;
    control.workers.run_schedules().await?;
    control.workers.drain().await?;
    Ok(Json(json!({ "settled": true })))
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Answer<T> {
    serde_json::from_slice(body).map_err(|error| Refusal(StatusCode::BAD_REQUEST, error.to_string()))
}

struct Refusal(StatusCode, String);

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(StatusCode::BAD_REQUEST, error.message)
    }
}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        Self(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}"))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}
