//! ETH and other tokens that reach a Safe.

use alloy_primitives::Address;
use maya_local::chain::NETWORK;
use maya_shared::base::money::Usdc;
use maya_shared::products::wallet::chain::abi::Token;
use serde_json::{Value, json};

use super::under_traffic;
use crate::support::{Client, Setup, TestApp, chain, eventually, text, usdc};
use crate::wallet::operator_gas::fund_signer;

const RECOVERIES: &str = "/api/wallets/recoveries";

async fn finished(owner: &Client, recovery: Value) -> Value {
    let path = format!("{RECOVERIES}/{}", text(&recovery["id"]));
    eventually("it finishes", async || {
        Some(owner.get(&path).await.data()).filter(|found| found["status"] != "PENDING")
    })
    .await
}

async fn tokens(token: Address, account: Address) -> u64 {
    chain::shared().rpc.view(token, Token::balanceOfCall { account }, None).await.unwrap().to()
}

#[tokio::test]
async fn a_user_sends_on_ether_and_a_token_and_pays_only_the_gas() {
    let app = TestApp::init().await;
    let (ada, own, shop) = (app.funded_user("Ada", "100").await, chain::stranger(), chain::stranger());
    chain::set_ether(&chain::shared(), ada.address, 3_000_000_000_000_001).await;
    let token = chain::other_token(ada.address, 4200).await;

    let gas = std::cell::Cell::new(Usdc::ZERO);
    let recover = async {
        for (key, token, amount) in [("a", None, "3000000000000001"), ("b", Some(token), "4200")] {
            let body = json!({ "token": token, "toAddress": own });
            let done = finished(&ada, ada.with_key(key).post(RECOVERIES, body.clone()).await.data()).await;
            assert_eq!((text(&done["status"]), text(&done["amount"])), ("COMPLETED", amount));
            assert_eq!(ada.with_key(key).post(RECOVERIES, body).await.data()["id"], done["id"]);
            app.user(key).await.get(&format!("{RECOVERIES}/{}", text(&done["id"]))).await.expect(404);
            gas.set(gas.get() + usdc(done["gasCost"].clone()));
        }
    };
    let traffic = async || {
        let paid = usdc(ada.send_and_wait(shop, "1").await["gasCostUSDC"].clone()) + usdc("1");
        gas.set(gas.get() + paid);
    };
    under_traffic(traffic, recover).await;
    assert_eq!((chain::ether(own).await, tokens(token, own).await), (3_000_000_000_000_001, 4200));
    assert_eq!(ada.funds().await, (usdc("100") - gas.get(), Usdc::ZERO));
    assert!(app.subjects(&ada.email).await.contains(&"Stray funds are leaving your wallet".into()));
    app.assert_reconciled().await;
}

#[tokio::test]
async fn what_cannot_be_recovered_says_why() {
    let app = TestApp::init().await;
    let (ada, own, blocked) = (app.funded_user("Ada", "5").await, chain::stranger(), chain::stranger());
    let token = chain::other_token(ada.address, 1).await;
    chain::block(blocked).await;
    let cases = [
        (Some(NETWORK.usdc()), own, 400, "NOT_STRAY"),
        (Some(chain::stranger()), own, 400, "NOT_A_TOKEN"),
        (None, own, 400, "NOTHING_TO_RECOVER"),
        (Some(token), ada.address, 400, "UNPAYABLE_ADDRESS"),
        (Some(token), Address::ZERO, 400, "UNPAYABLE_ADDRESS"),
        (Some(token), blocked, 403, "RECIPIENT_BLOCKED"),
    ];
    for (token, to, status, reason) in cases {
        ada.post(RECOVERIES, json!({ "token": token, "toAddress": to })).await.refused(status, reason);
    }
    // A token's contract takes no ETH.
    chain::set_ether(&chain::shared(), ada.address, 1).await;
    ada.post(RECOVERIES, json!({ "toAddress": token })).await.refused(400, "UNPAYABLE_ADDRESS");
    assert_eq!(ada.funds().await, (usdc("5"), Usdc::ZERO));
}

#[tokio::test]
async fn staff_do_it_at_the_operators_cost_for_a_user_without_usdc() {
    let dir = tempfile::tempdir().unwrap();
    fund_signer(
        &Setup::default().in_dir(dir.path()).set("MAYA_GAS_PAYER", "operator").start().await,
        &chain::shared(),
    )
    .await;
    let app = Setup::default().in_dir(dir.path()).start().await;
    let (ada, own) = (app.user("Ada").await, chain::stranger());
    let body = json!({ "token": chain::other_token(ada.address, 9).await, "toAddress": own });
    ada.post(RECOVERIES, body.clone()).await.refused(400, "INSUFFICIENT_FUNDS");

    let asked =
        app.root().await.post(&format!("/api/admin/users/{}/recoveries", ada.id), body.clone()).await.data();
    assert_eq!(usdc(finished(&ada, asked).await["gasCost"].clone()), Usdc::ZERO);
    assert_eq!(tokens(text(&body["token"]).parse().unwrap(), own).await, 9);
    assert_eq!(app.audited("stray_funds_sent").await.as_array().unwrap().len(), 1);
    app.assert_reconciled().await;
}
