//! Checks a stack's settings against the services that they name. It has no route, and changes nothing.

use maya_shared::products::wallet::chain::Network;
use maya_shared::{App, Error, Result};
use serde::{Serialize, de::IgnoredAny};

/// The schedules alone start fourteen functions in the same minute, and each payment keeps two waiting.
const MIN_CONCURRENCY: u64 = 100;

#[derive(Serialize)]
pub struct Report {
    ok: bool,
    checks: Vec<Check>,
}

#[derive(Serialize)]
struct Check {
    name: &'static str,
    ok: bool,
    /// Good enough for a testnet, and a failure on mainnet.
    warning: bool,
    detail: String,
}

enum Finding {
    Fine(String),
    NotForMainnet(String),
}

pub async fn handle(app: App, _: IgnoredAny) -> Result<Report> {
    let chain = app.chain();
    let findings = [
        ("node", chain.check_node().await.map(Finding::Fine)),
        ("bundler", chain.check_bundler().await.map(Finding::Fine)),
        ("contracts", chain.check_contracts().await.map(Finding::Fine)),
        ("key", chain.check_key().await.map(Finding::Fine)),
        ("sender", app.mail().check_sender().await.map(Finding::Fine)),
        ("gas", chain.check_gas().await.map(Finding::Fine)),
        ("sandbox", check_sandbox(&app).await),
        ("concurrency", check_concurrency(&app).await),
    ];
    let is_testnet = chain.network() == Network::Testnet;
    let checks = findings.map(|(name, finding)| match finding {
        Ok(Finding::Fine(detail)) => Check { name, ok: true, warning: false, detail },
        Ok(Finding::NotForMainnet(detail)) => Check { name, ok: is_testnet, warning: is_testnet, detail },
        Err(error) => Check { name, ok: false, warning: false, detail: error.cause().into() },
    });
    Ok(Report { ok: checks.iter().all(|check| check.ok), checks: checks.into() })
}

async fn check_sandbox(app: &App) -> Result<Finding> {
    let account = app.mail().ses_account().await?;
    if !account.sending_enabled {
        return Err(Error::internal("SES has paused this account's sending: see its account dashboard"));
    }
    Ok(match account.production_access_enabled {
        true => Finding::Fine("SES sends to any address".into()),
        false => Finding::NotForMainnet(
            "SES is in its sandbox, so mail reaches only verified addresses: request production access"
                .into(),
        ),
    })
}

async fn check_concurrency(app: &App) -> Result<Finding> {
    let limit = app.core().lambda_concurrency().await?;
    let found = format!("The account can run {limit} functions at once");
    Ok(match limit >= MIN_CONCURRENCY {
        true => Finding::Fine(found),
        false => Finding::NotForMainnet(format!(
            "{found}, and Maya needs {MIN_CONCURRENCY}: ask for more in Service Quotas"
        )),
    })
}
