//! Every function's code, by the name of its binary.

use futures::{FutureExt, future::BoxFuture};
use maya_shared::{App, Error, Result, http::Group};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

/// Takes an event and gives an answer as JSON, as Lambda would.
pub type Invoke = fn(App, Value) -> BoxFuture<'static, Result<Value>>;

pub enum Code {
    Http(fn() -> Group),
    Events(Invoke),
}

pub const ALL: &[(&str, Code)] = &[
    ("wallet-auth", Code::Http(maya_wallet_auth::group)),
    ("wallet-users", Code::Http(maya_wallet_users::group)),
    ("wallet-wallets", Code::Http(maya_wallet_wallets::group)),
    ("wallet-transactions", Code::Http(maya_wallet_transactions::group)),
    ("wallet-payments", Code::Http(maya_wallet_payments::group)),
    ("claim-page", Code::Http(maya_claim_page::group)),
    ("reference", Code::Http(maya_reference::group)),
    ("chain-worker", Code::Events(|app, event| invoke(maya_chain_worker::handle, app, event).boxed())),
    ("email-worker", Code::Events(|app, event| invoke(maya_email_worker::handle, app, event).boxed())),
    ("scheduler", Code::Events(|app, event| invoke(maya_scheduler::handle, app, event).boxed())),
    ("wallet-admin", Code::Http(maya_wallet_admin::group)),
    ("accounts-auth", Code::Http(maya_accounts_auth::group)),
    ("accounts-users", Code::Http(maya_accounts_users::group)),
    ("accounts-admin", Code::Http(maya_accounts_admin::group)),
    ("accounts-health", Code::Http(maya_accounts_health::group)),
    ("account-pages", Code::Http(maya_account_pages::group)),
    ("events-worker", Code::Events(|app, event| invoke(maya_events_worker::handle, app, event).boxed())),
    ("tasks-worker", Code::Events(|app, event| invoke(maya_tasks_worker::handle, app, event).boxed())),
    ("mail-feedback", Code::Events(|app, event| invoke(maya_mail_feedback::handle, app, event).boxed())),
    ("founder", Code::Events(|app, event| invoke(maya_founder::handle, app, event).boxed())),
    ("vault-auth", Code::Http(maya_vault_auth::group)),
    ("vault-users", Code::Http(maya_vault_users::group)),
    ("vault-cash", Code::Http(maya_vault_cash::group)),
    ("vault-admin", Code::Http(maya_vault_admin::group)),
    ("vault-reports", Code::Http(maya_vault_reports::group)),
    ("stripe-hook", Code::Http(maya_stripe_hook::group)),
    ("webhook-worker", Code::Events(|app, event| invoke(maya_webhook_worker::handle, app, event).boxed())),
    ("upi-auth", Code::Http(maya_upi_auth::group)),
    ("upi-users", Code::Http(maya_upi_users::group)),
    ("upi-orders", Code::Http(maya_upi_orders::group)),
    ("upi-dashboard", Code::Http(maya_upi_dashboard::group)),
    ("upi-webhooks", Code::Http(maya_upi_webhooks::group)),
    ("checkout-page", Code::Http(maya_checkout_page::group)),
    ("prizes-users", Code::Http(maya_prizes_users::group)),
    ("prizes-admin", Code::Http(maya_prizes_admin::group)),
    ("prizes-kyc", Code::Http(maya_prizes_kyc::group)),
    ("prizes-wallet", Code::Http(maya_prizes_wallet::group)),
    ("prizes-vouchers", Code::Http(maya_prizes_vouchers::group)),
    ("prizes-competitions", Code::Http(maya_prizes_competitions::group)),
    ("draw-page", Code::Http(maya_draw_page::group)),
    ("preflight", Code::Events(|app, event| invoke(maya_preflight::handle, app, event).boxed())),
    ("wallet-pages", Code::Http(maya_wallet_pages::group)),
    ("console", Code::Http(maya_console::group)),
];

pub fn named(binary: &str) -> Option<&'static Code> {
    ALL.iter().find(|(name, _)| *name == binary).map(|(_, code)| code)
}

pub fn openapi() -> utoipa::openapi::OpenApi {
    maya_shared::http::document(ALL.iter().filter_map(|(_, code)| match code {
        Code::Http(group) => Some(group()),
        Code::Events(_) => None,
    }))
}

async fn invoke<Event: DeserializeOwned, Answer: Serialize, F: Future<Output = Result<Answer>>>(
    handler: impl FnOnce(App, Event) -> F,
    app: App,
    event: Value,
) -> Result<Value> {
    let event = serde_json::from_value(event).map_err(Error::internal)?;
    serde_json::to_value(handler(app, event).await?).map_err(Error::internal)
}
