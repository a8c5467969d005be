//! What real bundlers do that alto, with its safe mode off, does not.

use std::time::Duration;

use alloy_primitives::U256;
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use super::relay::{CHAIN_QUEUE, SEND, submitted_by, with_bundler};
use crate::support::payouts::items;
use crate::support::{Proxy, Setup, TestApp, User, Verdict, chain, eventually, rundler::Rundler, text, usdc};

async fn with_rundler() -> (TestApp, User, Rundler) {
    let rundler = Rundler::new();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &rundler.proxy).start().await;
    let ada = app.funded_user("Ada", "100").await;
    (app, ada, rundler)
}

fn attempts(bundler: &Proxy) -> Vec<Value> {
    let mut submissions: Vec<_> =
        bundler.calls(SEND).into_iter().map(|mut call| call["params"][0].take()).collect();
    submissions.dedup();
    submissions
}

#[tokio::test]
async fn rundler_carries_a_first_send_a_repeat_a_pack_and_everything() {
    let (app, ada, rundler) = with_rundler().await;
    assert_eq!(app.invoke("preflight", json!({})).await.unwrap()["ok"], true);
    for _ in 0..2 {
        assert_eq!(ada.send_and_wait(chain::stranger(), "5").await["status"], "COMPLETED");
    }
    let sellers = [(); 3].map(|()| chain::stranger());
    ada.processed(&ada.pay_list(&items(sellers, "2")).await).await;
    assert_eq!(chain::balance(sellers[2]).await, usdc("2"));
    ada.finished(&ada.send_all(chain::stranger()).await.data()["id"]).await;
    assert_eq!(ada.funds().await, (Usdc::ZERO, Usdc::ZERO));
    assert!(!rundler.proxy.calls("rundler_getUserOperationGasPrice").is_empty());
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_tenth_more_l1_fee_is_within_the_headroom() {
    let (_app, ada, rundler) = with_rundler().await;
    rundler.raise_l1_fee(10);
    let sent = ada.without_waiting().send(chain::stranger(), "5").await.data();
    let first = submitted_by(&ada, &rundler.proxy).await;
    assert_eq!(rundler.pooled(), 0, "{first} was left in the pool");
    assert_eq!(ada.finished(&sent["id"]).await["status"], "COMPLETED");
}

#[tokio::test]
async fn an_operation_that_is_accepted_and_then_sits_is_replaced() {
    let (app, ada, rundler) = with_rundler().await;
    rundler.raise_l1_fee(60);
    let shop = chain::stranger();
    let sent = ada.without_waiting().send(shop, "5").await.data();
    eventually("it sits in the pool", async || (rundler.pooled() == 1).then_some(())).await;

    app.advance(Duration::from_secs(15)).await;
    assert_eq!(ada.finished(&sent["id"]).await["status"], "COMPLETED");
    let attempts = attempts(&rundler.proxy);
    let gas = |attempt: &Value| text(&attempt["preVerificationGas"]).parse::<U256>().unwrap();
    assert!(attempts[0]["nonce"] == attempts[1]["nonce"] && gas(&attempts[0]) < gas(&attempts[1]));
    assert_eq!(chain::balance(shop).await, usdc("5"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_recipient_who_empties_their_balance_after_the_estimate_is_still_paid() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let shop = chain::stranger();
    app.faucet(shop, "1").await;
    super::relay::swallow(&bundler);
    let sent = ada.without_waiting().send(shop, "5").await.data();
    let operation = submitted_by(&ada, &bundler).await;

    // USDC keeps its balances in the mapping at slot 9.
    let slot = alloy_primitives::keccak256([shop.into_word(), U256::from(9).into()].concat());
    let emptied = json!([maya_local::chain::NETWORK.usdc(), slot, alloy_primitives::B256::ZERO]);
    chain::shared().rpc.call::<Value>("anvil_setStorageAt", emptied).await.unwrap();
    chain::bundle(&[operation]).await.unwrap();
    assert_eq!(ada.finished(&sent["id"]).await["status"], "COMPLETED");
    assert_eq!(chain::balance(shop).await, usdc("5"));
}

#[tokio::test]
async fn a_definite_refusal_fails_at_once_and_frees_the_hold() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let refusals = [
        (SEND, -32500, "AA10 sender already constructed"),
        (SEND, -32507, "AA24 signature error"),
        (SEND, -32502, "paymaster uses banned opcode: TIMESTAMP"),
        ("eth_estimateUserOperationGas", -32500, "AA31 paymaster deposit too low"),
    ];
    for (method, code, message) in refusals {
        bundler.on(method, move || Verdict::rpc_error(code, message));
        let failed = ada.send_and_wait(chain::stranger(), "5").await;
        assert!(text(&failed["errorMessage"]).starts_with("The network refused"), "{message}: {failed}");
        assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("100"), Usdc::ZERO), Usdc::ZERO));
    }
    assert!(app.alerts().await.contains(&"REFUSED_OPERATIONS".into()));

    bundler.heal();
    assert_eq!(ada.send_and_wait(chain::stranger(), "5").await["userOperation"]["nonce"], 0);
    assert_eq!(chain::bundle(&attempts(&bundler)[..1]).await, None);
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_safe_whose_refused_operation_landed_after_all_waits_for_the_repair() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    bundler.on(SEND, || Verdict::rpc_error(-32500, "AA31 paymaster deposit too low"));
    let refused = ada.send_and_wait(chain::stranger(), "5").await;
    assert_eq!(refused["status"], "FAILED");
    chain::bundle(&attempts(&bundler)).await.unwrap();

    bundler.heal();
    let too_much = ada.without_waiting().send(chain::stranger(), "99").await.data();
    assert!(app.alerts().await.contains(&"UNKNOWN_OPERATIONS".into()));
    assert_eq!(ada.transaction(&too_much["id"]).await["status"], "PENDING");

    assert_eq!(crate::recovery::restore::repair(&app).await["booked"], 1);
    assert_eq!(ada.transaction(&too_much["id"]).await["status"], "FAILED");
    let retry = format!("/api/admin/transactions/{}/retry", text(&refused["id"]));
    app.root().await.post(&retry, json!({ "reason": "It failed" })).await.refused(409, "ALREADY_PAID");
    assert_eq!(ada.send_and_wait(chain::stranger(), "90").await["status"], "COMPLETED");
    app.assert_reconciled().await;
}

#[tokio::test]
async fn a_refusal_is_not_believed_once_an_earlier_offer_may_have_been_taken() {
    let (app, ada, bundler) = with_bundler(Setup::default().without_workers()).await;
    let shop = chain::stranger();
    let sent = ada.without_waiting().send(shop, "5").await.data();
    let message = app.take_messages(CHAIN_QUEUE).await;
    bundler.on(SEND, Verdict::outage);
    let operation = tokio::select! {
        _ = app.deliver("chain-worker", &message) => unreachable!("it waits for the chain"),
        operation = submitted_by(&ada, &bundler) => operation,
    };

    bundler.on(SEND, || Verdict::rpc_error(-32500, "AA10 sender already constructed"));
    let submissions = bundler.calls(SEND).len();
    tokio::select! {
        _ = app.deliver("chain-worker", &message) => {}
        () = eventually("it is refused twice", async || (bundler.calls(SEND).len() > submissions + 1).then_some(())) => {}
    }
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "PENDING");
    chain::bundle(&[operation]).await.unwrap();
    app.deliver("chain-worker", &message).await;
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "COMPLETED");
    app.assert_books(&ada).await;
}
