//! The part of Stripe's protocol that Maya speaks.

use std::{collections::BTreeMap, str::FromStr, time::Duration};

use backon::Retryable;
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use url::Url;
use utoipa::ToSchema;

use crate::base::error::{Error, Result, with_sources};
use crate::base::{env::ConfigError, env::Env, input::from_text, money::Money};
use crate::kernel::core::Core;
use crate::kernel::secrets::Secret;

/// Without it, Stripe speaks whichever version was current when the account was made.
const API_VERSION: &str = "2026-12-16.endive";
const REFERENCE: &str = "maya_reference";
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(300), Duration::from_millis(900)];

pub struct StripeConfig {
    pub url: Url,
    secret_key: Secret,
    pub(super) webhook_secret: Secret,
}

/// A card that the client has already given to Stripe.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(example = "pm_card_visa")]
pub struct PaymentMethodId(String);

impl FromStr for PaymentMethodId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_id = text.starts_with("pm_")
            && text.len() <= 255
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        is_id.then(|| Self(text.into())).ok_or_else(|| "must be a Stripe id that starts with pm_".into())
    }
}
from_text!(PaymentMethodId);

#[derive(Deserialize)]
pub(super) struct Intent {
    pub id: String,
    pub client_secret: Option<String>,
    pub status: Status,
    amount: i64,
    amount_received: Option<i64>,
    currency: String,
    #[serde(default)]
    metadata: BTreeMap<String, String>,
    last_payment_error: Option<Problem>,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Status {
    RequiresPaymentMethod,
    Succeeded,
    Canceled,
    #[serde(other)]
    Other,
}

#[derive(Default, Deserialize)]
struct Problem {
    message: Option<String>,
    param: Option<String>,
    code: Option<String>,
}

/// Stripe will never make this intent.
pub(super) enum Refusal {
    /// Because of the payer's card or amount.
    Payment(String),
    /// Because of how Maya asked, or how the account is set up.
    Request(String),
}

/// A refund or a dispute.
#[derive(Deserialize)]
struct Reversal {
    amount: i64,
    status: Option<String>,
}

#[derive(Deserialize)]
struct List<T> {
    data: Vec<T>,
}

impl Intent {
    pub fn reference(&self) -> Option<&str> {
        self.metadata.get(REFERENCE).map(String::as_str)
    }

    pub fn has_paid(&self, asked: Money) -> bool {
        self.status == Status::Succeeded
            && i128::from(self.amount_received.unwrap_or(self.amount)) == asked.minor
            && self.currency.eq_ignore_ascii_case(&asked.currency.to_string())
    }

    /// Why the last card did not pay, while the intent waits for another.
    pub fn decline(&self) -> Option<&str> {
        let problem =
            self.last_payment_error.as_ref().filter(|_| self.status == Status::RequiresPaymentMethod)?;
        Some(problem.message.as_deref().unwrap_or("The card payment did not go through."))
    }
}

impl StripeConfig {
    /// `None` without a key.
    pub(crate) fn from_env(env: &Env) -> Result<Option<Self>, ConfigError> {
        let Some(secret_key) = Secret::optional(env, "MAYA_STRIPE_SECRET_KEY_ARN")? else { return Ok(None) };
        Ok(Some(Self {
            url: env.service_url("MAYA_STRIPE_URL")?,
            secret_key,
            webhook_secret: Secret::required(env, "MAYA_STRIPE_WEBHOOK_SECRET_ARN")?,
        }))
    }

    /// `reference` is also the idempotency key, so a repeat finds the same intent. After an `Err`, Stripe may have made it.
    pub(super) async fn create_intent(
        &self,
        core: &Core,
        reference: &str,
        amount: Money,
        card: Option<PaymentMethodId>,
    ) -> Result<Result<Intent, Refusal>> {
        #[derive(Deserialize)]
        struct Answer {
            error: Problem,
        }
        if let Some(why) = self.missing_permissions(core).await? {
            return Ok(Err(Refusal::Request(why)));
        }
        let names_card = card.is_some();
        let mut form = vec![
            ("amount".to_owned(), amount.minor.to_string()),
            ("currency".into(), amount.currency.to_string().to_lowercase()),
            ("allowed_payment_method_types[0]".into(), "card".into()),
            (format!("metadata[{REFERENCE}]"), reference.into()),
        ];
        form.extend(card.map(|PaymentMethodId(id)| ("payment_method".into(), id)));
        let response = send(
            self.request(core, Method::POST, "payment_intents")
                .await?
                .header("idempotency-key", reference)
                .form(&form),
        )
        .await?;

        let status = response.status();
        if ![StatusCode::BAD_REQUEST, StatusCode::PAYMENT_REQUIRED, StatusCode::NOT_FOUND].contains(&status) {
            return json(response).await.map(Ok);
        }
        let Problem { message, param, code } = response.json::<Answer>().await.map_err(down)?.error;
        let is_payers = status == StatusCode::PAYMENT_REQUIRED
            || (status == StatusCode::NOT_FOUND && names_card)
            || matches!(param.as_deref(), Some("amount" | "payment_method"))
            || matches!(code.as_deref(), Some("amount_too_small" | "amount_too_large"));
        Ok(Err(if is_payers { Refusal::Payment } else { Refusal::Request }(message.unwrap_or_default())))
    }

    /// Says so if the key may not read refunds or disputes. A card payment could then be taken back, and
    /// its money stay in the payer's balance. A key's rights can change at any time, so nothing is kept.
    pub(super) async fn missing_permissions(&self, core: &Core) -> Result<Option<String>> {
        let (refunds, disputes) = tokio::try_join!(
            self.reversals(core, "refunds?limit=1"),
            self.reversals(core, "disputes?limit=1")
        )?;
        let hidden = [("refunds", refunds), ("disputes", disputes)].into_iter();
        let hidden: Vec<_> = hidden.filter_map(|(what, list)| list.is_none().then_some(what)).collect();
        Ok((!hidden.is_empty())
            .then(|| format!("StripeSecretKey may not read {}, so no card is taken", hidden.join(" or "))))
    }

    /// `None` if the key may not read them.
    async fn reversals(&self, core: &Core, path: &str) -> Result<Option<Vec<Reversal>>> {
        let response = send(self.request(core, Method::GET, path).await?).await?;
        if response.status() == StatusCode::FORBIDDEN {
            return Ok(None);
        }
        json(response).await.map(|List { data }| Some(data))
    }

    pub(super) async fn intent(&self, core: &Core, id: &str) -> Result<Option<Intent>> {
        let response = send(self.request(core, Method::GET, &format!("payment_intents/{id}")).await?).await?;
        if response.status() == StatusCode::NOT_FOUND { Ok(None) } else { json(response).await.map(Some) }
    }

    /// Stripe refuses if it is paid, being paid or cancelled already, which reading it then shows.
    pub(super) async fn cancel_intent(&self, core: &Core, id: &str) -> Result<()> {
        let response =
            send(self.request(core, Method::POST, &format!("payment_intents/{id}/cancel")).await?).await?;
        let is_refused = [StatusCode::BAD_REQUEST, StatusCode::NOT_FOUND].contains(&response.status());
        if is_refused { Ok(()) } else { json::<Intent>(response).await.map(drop) }
    }

    /// How much of `paid` has gone back to the card, or may still: refunds that have not failed, and
    /// disputes that have not ended in the operator's favour.
    /// `None` if the key may not read them.
    pub(super) async fn reversed(&self, core: &Core, intent: &str, paid: Money) -> Result<Option<Money>> {
        let total = async |what: &str, undone: &[&str]| {
            let path = format!("{what}?payment_intent={intent}&limit=100");
            let Some(data) = self.reversals(core, &path).await? else {
                tracing::error!("StripeSecretKey may not read {what}, so they are not booked: widen the key");
                return Ok(None);
            };
            let standing = data
                .iter()
                .filter(|reversal| !undone.contains(&reversal.status.as_deref().unwrap_or_default()));
            Ok::<Option<i128>, Error>(Some(standing.map(|reversal| i128::from(reversal.amount)).sum()))
        };
        let refunded = total("refunds", &["failed", "canceled"]).await?;
        let disputed = total("disputes", &["won", "warning_closed", "prevented"]).await?;
        Ok(refunded.zip(disputed).map(|(refunded, disputed)| {
            Money::new(paid.currency, (refunded + disputed).clamp(0, paid.minor))
        }))
    }

    async fn request(&self, core: &Core, method: Method, path: &str) -> Result<RequestBuilder> {
        let request =
            core.web()?.request(method, self.url.join(&format!("v1/{path}")).map_err(Error::internal)?);
        Ok(request
            .bearer_auth(core.secret(&self.secret_key).await?.expose_secret())
            .header("stripe-version", API_VERSION))
    }
}

/// Tries again while Stripe is busy, with another copy of the request or at all.
async fn send(request: RequestBuilder) -> Result<Response> {
    let (client, request) = request.build_split();
    let request = request.map_err(down)?;
    let is_busy = |status| [StatusCode::CONFLICT, StatusCode::TOO_MANY_REQUESTS].contains(&status);
    let attempt = || async {
        let response = client.execute(request.try_clone().expect("a form is no stream")).await?;
        if is_busy(response.status()) { response.error_for_status() } else { Ok(response) }
    };
    attempt.retry(RETRY_PAUSES.into_iter()).when(reqwest::Error::is_status).await.map_err(down)
}

async fn json<T: DeserializeOwned>(response: Response) -> Result<T> {
    response.error_for_status().map_err(down)?.json().await.map_err(down)
}

fn down(error: reqwest::Error) -> Error {
    Error::unavailable("Stripe", with_sources(&error))
}
