//! Checks a stack's settings against the services that they name. It has no route, and changes nothing.

use maya_shared::{App, Error, Result, platform::mail::Dkim, products::wallet::chain::Network};
use serde::{Serialize, de::IgnoredAny};

/// The schedules alone start fifteen functions in the same minute, and each payment keeps two waiting.
const MIN_CONCURRENCY: i32 = 100;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    ok: bool,
    checks: Vec<Check>,
    key_policy: WantedPolicy,
}

/// No function may set a key's policy, so `./deploy` does it with the operator's credentials.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct WantedPolicy {
    document: String,
    missing_from: Vec<String>,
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
    let (chain, policy) = (app.chain(), app.key_policy()?);
    let findings = [
        ("node", chain.check_node().await.map(Finding::Fine)),
        ("bundler", chain.check_bundler().await.map(Finding::Fine)),
        ("contracts", chain.check_contracts().await.map(Finding::Fine)),
        ("key", chain.check_key().await.map(Finding::Fine)),
        ("sender", app.mail().check_sender().await.map(Finding::Fine)),
        ("gas", chain.check_gas().await.map(Finding::Fine)),
        ("sandbox", check_sandbox(&app).await),
        ("concurrency", check_concurrency(&app).await),
        ("policy", policy.check().await.map(Finding::Fine)),
        ("cards", check_cards(&app).await.map(Finding::Fine)),
        ("dkim", check_dkim(&app).await),
    ];
    let is_testnet = chain.network() == Network::Testnet;
    let checks = findings.map(|(name, finding)| match finding {
        Ok(Finding::Fine(detail)) => Check { name, ok: true, warning: false, detail },
        Ok(Finding::NotForMainnet(detail)) => Check { name, ok: is_testnet, warning: is_testnet, detail },
        Err(error) => Check { name, ok: false, warning: false, detail: error.cause().into() },
    });
    // The check has already said why a policy cannot be read.
    let missing_from =
        policy.missing_from().await.unwrap_or_default().into_iter().map(String::from).collect();
    let key_policy = WantedPolicy { document: policy.document().to_string(), missing_from };
    Ok(Report { ok: checks.iter().all(|check| check.ok), checks: checks.into(), key_policy })
}

async fn check_cards(app: &App) -> Result<String> {
    match app.cards() {
        Ok(cards) => cards.check_key().await,
        Err(_) => Ok("Card payments are off".into()),
    }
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

async fn check_dkim(app: &App) -> Result<Finding> {
    Ok(match app.mail().check_dkim().await? {
        Dkim::Signed(domain) => Finding::Fine(format!("SES signs mail for {domain}")),
        Dkim::Unsigned(records) if records.is_empty() => Finding::NotForMainnet(
            "SES has no identity for the domain of MailFrom: ./deploy makes one".into(),
        ),
        Dkim::Unsigned(records) => Finding::NotForMainnet(format!(
            "Mail is not signed for its domain, so mailboxes may refuse it. SES needs these DNS records, and DKIM turned on:\n{}",
            records.join("\n")
        )),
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
