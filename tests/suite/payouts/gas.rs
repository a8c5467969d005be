//! Gas that rises between a payout's confirmation and its claims.

use alloy_primitives::U128;
use maya_local::chain::{ChainHandle, LocalChain};
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use super::fees;
use crate::support::payouts::items;
use crate::support::{Client, Proxy, Setup, TestApp, User, Verdict, chain, prizes::pick, text, usdc};

const PRICE: &str = "pimlico_getUserOperationGasPrice";

async fn raised_quote(chain: &ChainHandle, times: u8) -> Value {
    let request = json!({ "jsonrpc": "2.0", "id": 1, "method": PRICE, "params": [] });
    let mut quote = Client::new(&chain.bundler_url).post("", request).await.json["result"].take();
    for fee in quote["fast"].as_object_mut().unwrap().values_mut() {
        *fee = json!(text(fee).parse::<U128>().unwrap() * U128::from(times));
    }
    quote
}

/// Five offers are out, and then gas costs seven times as much. That raises the prices of everyone on the chain.
async fn after_a_rise(
    chain: ChainHandle,
    bundler: &Proxy,
    balance: &str,
) -> (TestApp, User, Vec<User>, Value) {
    let app = Setup::default().through("MAYA_BUNDLER_URL", bundler).start_on(chain.clone()).await;
    let (ada, mut payees) = (app.funded_user("Ada", balance).await, Vec::new());
    ada.send_and_wait(chain::stranger(), "1").await;
    for number in 0..5 {
        payees.push(app.user(&format!("Payee{number}")).await);
    }
    let payout =
        ada.processed(&ada.pay_list(&items(payees.iter().map(|payee| &payee.email), "10")).await).await;
    let quote = raised_quote(&chain, 7).await;
    bundler.on(PRICE, move || Verdict::rpc_result(quote.clone()));
    (app, ada, payees, payout)
}

async fn claim(payee: &User) -> Value {
    payee.finished(&payee.claim(&payee.newest_offer().await).await.data()["transactionId"]).await["status"]
        .take()
}

#[tokio::test]
async fn the_budget_is_topped_up_from_the_balance_within_its_bound() {
    let dir = tempfile::tempdir().unwrap();
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, ada, payees, payout) = after_a_rise(own.handle(), &Proxy::default(), "100").await;
    for payee in &payees {
        assert_eq!(claim(payee).await, "COMPLETED");
    }
    let (ended, fees) = (ada.payout(&payout).await, fees(&ada, &payout).await);
    assert_eq!(pick(&ended, "status counts"), json!(["COMPLETED", { "PAID": 5 }]));
    let [confirmed, raised] = [&payout, &ended].map(|payout| usdc(payout["maxFees"].clone()));
    assert!(confirmed < raised && fees <= raised && raised <= usdc("2.50"), "{confirmed} {raised} {fees}");
    let told = app
        .subjects(&ada.email)
        .await
        .into_iter()
        .filter(|subject| subject.starts_with("Network fees have risen"));
    assert_eq!((told.count(), ada.funds().await.1), (1, Usdc::ZERO));
    app.assert_reconciled().await;
    own.stop().await;
}

#[tokio::test]
async fn without_a_balance_the_claim_fails_at_once_and_the_sender_is_told() {
    let dir = tempfile::tempdir().unwrap();
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, ada, payees, payout) = after_a_rise(own.handle(), &Proxy::default(), "53").await;
    let spare = ada.pay("elsewhere@example.com", &(ada.funds().await.0 - usdc("0.50")).to_string()).await;
    let mut unpaid = Vec::new();
    for payee in &payees {
        unpaid.extend((claim(payee).await == "FAILED").then_some(payee));
    }
    assert!(!unpaid.is_empty() && spare.status == 200);
    let told =
        app.subjects(&ada.email).await.into_iter().filter(|subject| subject.ends_with("could not be paid"));
    assert_eq!(told.count(), 1);

    app.faucet(ada.address, "5").await;
    app.settle().await;
    assert_eq!(ada.send_and_wait(chain::stranger(), "1").await["status"], "COMPLETED");
    for payee in unpaid {
        assert_eq!(claim(payee).await, "COMPLETED");
    }
    assert_eq!(ada.payout(&payout).await["counts"], json!({ "PAID": 5 }));
    app.assert_reconciled().await;
    own.stop().await;
}

#[tokio::test]
async fn a_paymaster_that_fails_is_not_taken_for_dear_gas() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).without_workers().start().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    ada.pay_list(&items([&ben.email], "5")).await;
    super::work_off_chain_queue(&app).await;
    let id = ben.without_waiting().claim(&ben.newest_offer().await).await.data()["transactionId"].take();
    let job = app.take_messages(super::CHAIN_QUEUE).await;
    bundler.on("eth_estimateUserOperationGas", || Verdict::rpc_error(-32500, "AA33 reverted"));
    assert_eq!(app.deliver("chain-worker", &job).await.len(), 1);
    bundler.heal();
    assert_eq!(app.deliver("chain-worker", &job).await, [""; 0]);
    assert_eq!(ben.transaction(&id).await["status"], "COMPLETED");
}

#[tokio::test]
async fn a_cancellation_does_not_give_back_the_gas_of_a_claim_that_is_signed() {
    let (dir, bundler) = (tempfile::tempdir().unwrap(), Proxy::default());
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, ada, payees, payout) = after_a_rise(own.handle(), &bundler, "100").await;
    let (payee, offer) = (payees[0].without_waiting(), payees[0].newest_offer().await);
    bundler.take_calls();
    let quote = raised_quote(&own.handle(), 17).await;
    bundler.rule(move |call| match call.name.as_str() {
        PRICE => Verdict::rpc_result(quote.clone()),
        "eth_sendUserOperation" => Verdict::outage(),
        _ => Verdict::Pass,
    });
    let id = payee.claim(&offer).await.data()["transactionId"].take();
    crate::wallet::relay::submitted_by(&ada, &bundler).await;
    assert_eq!(
        ada.decide(&payout, "cancel").await.data()["counts"],
        json!({ "WAITING_CLAIM": 1, "CANCELLED": 4 })
    );
    assert_eq!(ada.funds().await.1, usdc("11"), "the claim, and twice the reserve of 0.50");

    bundler.heal();
    assert_eq!(payees[0].finished(&id).await["status"], "COMPLETED");
    app.assert_reconciled().await;
    own.stop().await;
}
