//! What Circle can do to USDC and to its paymaster.

use maya_local::chain::{LocalChain, NETWORK};
use maya_shared::base::money::Usdc;
use serde_json::json;

use crate::support::{Setup, TestApp, User, chain, text, usdc};

async fn assert_stopped(app: &TestApp, sender: &User, cause: &str, alert: &str) {
    let before = sender.funds().await;
    let failed = sender.send_and_wait(chain::stranger(), "5").await;
    assert!(failed["status"] == "FAILED" && text(&failed["errorMessage"]).contains(cause), "{failed}");
    assert_eq!(sender.funds().await, before);
    assert!(app.alerts().await.contains(&alert.into()), "{alert}");
}

#[tokio::test]
async fn a_blacklisted_and_a_denied_sender_are_each_told_why() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.funded_user("Ben", "100").await);
    chain::block(ada.address).await;
    assert_stopped(&app, &ada, "blacklisted the sender's address", "BLACKLISTED_SENDERS").await;
    chain::deny(ben.address).await;
    assert_stopped(&app, &ben, "denies the sender's address", "DENIED_SENDERS").await;
    ben.send_all(chain::stranger()).await.refused(409, "CANNOT_SEND");
}

#[tokio::test]
async fn a_pause_stops_transfers_at_no_cost_until_it_ends_or_the_operator_pays() {
    let (chain_dir, data_dir) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let own = LocalChain::start(chain_dir.path()).await.unwrap();
    let start = async |setup: Setup| setup.in_dir(data_dir.path()).start_on(own.handle()).await;
    let app = start(Setup::default()).await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.pay(&ben.email, "25").await.data();

    chain::set_paused(&own.handle(), NETWORK.usdc(), true).await;
    assert_stopped(&app, &ada, "paused USDC", "USDC_PAUSED").await;
    chain::set_paused(&own.handle(), NETWORK.usdc(), false).await;
    chain::set_paused(&own.handle(), NETWORK.paymaster(), true).await;
    assert_stopped(&app, &ada, "paused the paymaster", "PAYMASTER_PAUSED").await;
    assert!(!app.alerts().await.contains(&"USDC_PAUSED".into()));
    assert_eq!(ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await["status"], "FAILED");
    assert_eq!(app.invoke("preflight", json!({})).await.unwrap()["ok"], false);

    drop(app);
    let app = start(Setup::default().set("MAYA_GAS_PAYER", "operator")).await;
    super::operator_gas::fund_signer(&app, &own.handle()).await;
    let ben = app.bearer(&app.login(&ben.email, json!(null)).await.data()["tokens"]["accessToken"]);
    assert_eq!(ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await["status"], "COMPLETED");
    assert_eq!(ben.funds().await, (usdc("25"), Usdc::ZERO));
    assert!(!app.alerts().await.contains(&"PAYMASTER_PAUSED".into()));
    app.assert_reconciled().await;
    own.stop().await;
}
