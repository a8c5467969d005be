//! What can go wrong between the hold and the chain. In every case the payee is paid at most once,
//! and the ledger ends up equal to the chain.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use alloy_primitives::U256;
use futures::future::join_all;
use maya_shared::base::{money::Usdc, time::MINUTE};
use serde_json::{Value, json};
use tokio::sync::Notify;

use crate::support::{Proxy, Setup, TestApp, User, Verdict, chain, eventually, text, usdc};

pub(super) const SEND: &str = "eth_sendUserOperation";
pub(super) const CHAIN_QUEUE: &str = "MAYA_CHAIN_QUEUE_URL";

pub(super) async fn with_bundler(setup: Setup) -> (TestApp, User, Proxy) {
    let bundler = Proxy::default();
    let app = setup.through("MAYA_BUNDLER_URL", &bundler).start().await;
    let ada = app.funded_user("Ada", "100").await;
    (app, ada, bundler)
}

/// The bundler says yes to every operation, and does nothing.
pub fn swallow(bundler: &Proxy) {
    bundler.on(SEND, || Verdict::rpc_result(json!(alloy_primitives::B256::ZERO)));
}

/// The bundler's next estimate names these limits, whatever the operation needs.
pub(super) fn underestimate_once(bundler: &Proxy, account_gas: u64, paymaster_gas: u64) {
    let mut edit = Some(Verdict::Edit(Box::new(move |answer| {
        answer["result"]["verificationGasLimit"] = json!(U256::from(account_gas));
        answer["result"]["paymasterVerificationGasLimit"] = json!(U256::from(paymaster_gas));
    })));
    bundler.on("eth_estimateUserOperationGas", move || edit.take().unwrap_or(Verdict::Pass));
}

pub async fn submitted_by(user: &User, bundler: &Proxy) -> Value {
    eventually("an operation is submitted", async || {
        let mut operations = bundler.calls(SEND).into_iter().map(|mut call| call["params"][0].take());
        operations.find(|operation| operation["sender"] == json!(user.address))
    })
    .await
}

/// Chain time passes only when blocks are made.
pub(super) async fn mine_until_finished(user: &User, id: &Value) -> Value {
    eventually("the transfer finishes", async || {
        chain::shared().mine(1).await.unwrap();
        Some(user.transaction(id).await).filter(|found| found["status"] != "PENDING")
    })
    .await
}

#[tokio::test]
async fn a_worker_that_dies_after_any_call_pays_once() {
    let services = ["AWS_ENDPOINT_URL_DYNAMODB", "AWS_ENDPOINT_URL_KMS", "MAYA_RPC_URL", "MAYA_BUNDLER_URL"];
    let proxies = services.map(|_| Proxy::default());
    let setup = services
        .iter()
        .zip(&proxies)
        .fold(Setup::default(), |setup, (service, proxy)| setup.through(service, proxy));
    let app = setup.without_workers().start().await;
    let ada = app.funded_user("Ada", "500").await;

    let mut deaths = 0;
    for last_call in 1.. {
        let shop = chain::stranger();
        let sent = ada.without_waiting().send(shop, "1").await.data();
        let message = app.take_messages(CHAIN_QUEUE).await;
        let (calls, death) = (Arc::new(AtomicUsize::new(0)), Arc::new(Notify::new()));
        for proxy in &proxies {
            let (calls, death) = (calls.clone(), death.clone());
            proxy.rule(move |_| {
                if calls.fetch_add(1, Ordering::SeqCst) + 1 == last_call {
                    death.notify_one();
                }
                Verdict::Pass
            });
        }
        let died = tokio::select! {
            () = death.notified() => true,
            _ = app.deliver("chain-worker", &message) => false,
        };
        proxies.iter().for_each(Proxy::heal);

        eventually("the redelivery succeeds", async || {
            app.deliver("chain-worker", &message).await.is_empty().then_some(())
        })
        .await;
        assert_eq!(
            ada.transaction(&sent["id"]).await["status"],
            "COMPLETED",
            "after dying at call {last_call}"
        );
        assert_eq!(chain::balance(shop).await, usdc("1"), "after dying at call {last_call}");
        if !died {
            break;
        }
        deaths += 1;
    }
    assert!(deaths > 20, "a send makes more than {deaths} calls");
    assert_eq!(ada.get("/api/wallets/account").await.data()["nonce"], deaths + 1);
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn copies_of_messages_delivered_at_once_and_out_of_order_pay_once_each() {
    let app = Setup::default().without_workers().start().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    for amount in ["1", "2", "4"] {
        ada.without_waiting().send(shop, amount).await.expect(200);
    }
    let messages = app.take_messages(CHAIN_QUEUE).await;
    let until_done = async |message: &Value| {
        let batch = std::slice::from_ref(message);
        eventually("a copy is done", async || {
            app.deliver("chain-worker", batch).await.is_empty().then_some(())
        })
        .await;
    };
    join_all(messages.iter().rev().cycle().take(9).map(until_done)).await;
    assert_eq!((chain::balance(shop).await, ada.funds().await.1), (usdc("7"), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn nothing_signed_leaves_before_it_is_stored() {
    let table = Proxy::default();
    let (app, ada, bundler) =
        with_bundler(Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers()).await;
    ada.without_waiting().send(chain::stranger(), "1").await.expect(200);
    table.on("TransactWriteItems", Verdict::outage);
    assert_eq!(app.deliver("chain-worker", &app.take_messages(CHAIN_QUEUE).await).await.len(), 1);

    assert!(bundler.calls(SEND).is_empty());
    let mut estimated = bundler.calls("eth_estimateUserOperationGas").remove(0)["params"][0].take();
    for limit in ["verificationGasLimit", "callGasLimit", "paymasterVerificationGasLimit"] {
        estimated[limit] = json!("0x80000");
    }
    assert_eq!(chain::bundle(&[estimated]).await, None, "what went out for estimation cannot land");
}

#[tokio::test]
async fn a_bundler_whose_answers_are_lost_still_leads_to_one_payment() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    bundler.rule(|call| match call.name.as_str() {
        SEND => Verdict::LoseAnswer,
        "eth_getUserOperationReceipt" | "eth_getUserOperationByHash" => Verdict::rpc_result(Value::Null),
        _ => Verdict::Pass,
    });
    let shop = chain::stranger();
    assert_eq!(ada.send_and_wait(shop, "5").await["status"], "COMPLETED");
    assert_eq!(chain::balance(shop).await, usdc("5"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn an_operation_stays_pending_while_it_can_land_whatever_our_clock_says() {
    let (app, mut ada, bundler) = with_bundler(Setup::default()).await;
    swallow(&bundler);
    let shop = chain::stranger();
    let sent = ada.without_waiting().send(shop, "5").await.data();
    let operation = submitted_by(&ada, &bundler).await;

    app.later(MINUTE * 600, [&mut ada]).await;
    let submissions = bundler.calls(SEND).len();
    eventually("it is submitted again", async || (bundler.calls(SEND).len() > submissions).then_some(()))
        .await;
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "PENDING");

    let tx_hash = chain::bundle(&[operation]).await.unwrap();
    let finished = ada.finished(&sent["id"]).await;
    assert_eq!((&finished["status"], &finished["txHash"]), (&json!("COMPLETED"), &json!(tx_hash)));
    assert_eq!(chain::balance(shop).await, usdc("5"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn an_operation_fails_only_once_it_can_never_land() {
    let (app, ada, bundler) = with_bundler(Setup::default().set("MAYA_OPERATION_VALIDITY_SECS", "25")).await;
    swallow(&bundler);
    let sent = ada.without_waiting().send(chain::stranger(), "5").await.data();
    let operation = submitted_by(&ada, &bundler).await;

    let failed = mine_until_finished(&ada, &sent["id"]).await;
    assert_eq!((&failed["status"], &failed["gasCostUSDC"]), (&json!("FAILED"), &Value::Null));
    assert_eq!(chain::bundle(&[operation]).await, None);
    assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("100"), Usdc::ZERO), Usdc::ZERO));
    assert_eq!(app.subjects(&ada.email).await.last().unwrap(), "Your transfer of 5.00 USDC failed");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_used_nonce_without_its_log_is_never_called_failed() {
    let node = Proxy::default();
    let (app, ada, bundler) =
        with_bundler(Setup::default().through("MAYA_RPC_URL", &node).without_workers()).await;
    bundler.on("eth_getUserOperationReceipt", || Verdict::rpc_result(Value::Null));
    let sent = ada.without_waiting().send(chain::stranger(), "5").await.data();
    let message = app.take_messages(CHAIN_QUEUE).await;

    // Once the operation has landed, the node hides its log and is far past its deadline.
    let mut landed = false;
    node.rule(move |call| match call.name.as_str() {
        "eth_getLogs" => {
            landed = true;
            Verdict::rpc_result(json!([]))
        }
        "eth_getBlockByNumber" if landed => {
            Verdict::Edit(Box::new(|answer| answer["result"]["timestamp"] = json!("0xffffffffff")))
        }
        _ => Verdict::Pass,
    });
    let searches = node.calls("eth_getLogs").len();
    tokio::select! {
        _ = app.deliver("chain-worker", &message) => {}
        () = eventually("it has searched thrice", async || (node.calls("eth_getLogs").len() > searches + 2).then_some(())) => {}
    }
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "PENDING");

    node.heal();
    app.deliver("chain-worker", &message).await;
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "COMPLETED");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn an_underpriced_operation_is_replaced_on_the_same_nonce() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let mut submissions = 0;
    bundler.on(SEND, move || {
        submissions += 1;
        if submissions == 1 {
            Verdict::rpc_error(-32602, "maxFeePerGas must be at least 2000000000")
        } else {
            Verdict::Pass
        }
    });
    let shop = chain::stranger();
    assert_eq!(ada.send_and_wait(shop, "5").await["status"], "COMPLETED");

    let [first, second] = [0, 1].map(|index| bundler.calls(SEND)[index]["params"][0].take());
    assert_eq!(first["nonce"], second["nonce"]);
    for fee in ["maxFeePerGas", "maxPriorityFeePerGas"] {
        let [old, new] = [&first, &second].map(|operation| text(&operation[fee]).parse::<U256>().unwrap());
        assert!(new * U256::from(10) >= old * U256::from(11), "{fee} rose from {old} to {new}");
    }
    assert_eq!(chain::bundle(&[first]).await, None);
    assert_eq!(chain::balance(shop).await, usdc("5"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn an_estimate_made_behind_a_strangers_operation_is_enough() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    ada.send_and_wait(chain::stranger(), "1").await;
    bundler.take_calls();
    // What alto answers while its queue holds another operation for the same paymaster.
    underestimate_once(&bundler, 40_262, 30_741);

    assert_eq!(ada.send_and_wait(chain::stranger(), "5").await["status"], "COMPLETED");
    let submissions = bundler.calls(SEND);
    assert!(
        !submissions.is_empty() && submissions.iter().all(|submission| *submission == submissions[0]),
        "it had to be replaced: {submissions:?}"
    );
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn an_operation_with_too_little_gas_is_estimated_again_on_the_same_nonce() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let (ben, shop) = (app.funded_user("Ben", "100").await, chain::stranger());
    for (user, account_gas, paymaster_gas) in [(&ada, 1, 500_000), (&ben, 500_000, 1)] {
        underestimate_once(&bundler, account_gas, paymaster_gas);
        let sent = user.send_and_wait(shop, "5").await;
        assert_eq!((&sent["status"], &sent["userOperation"]["nonce"]), (&json!("COMPLETED"), &json!(0)));
        app.assert_books(user).await;
    }
    assert_eq!(chain::balance(shop).await, usdc("10"));
}

#[tokio::test]
async fn the_first_attempt_may_land_after_a_rising_price_has_replaced_it() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let mut quotes = 0;
    bundler.rule(move |call| match call.name.as_str() {
        SEND => Verdict::rpc_result(json!(alloy_primitives::B256::ZERO)),
        "pimlico_getUserOperationGasPrice" => {
            quotes += 1;
            let fee = if quotes == 1 { "0x40000000" } else { "0x60000000" };
            let fees = json!({ "maxFeePerGas": fee, "maxPriorityFeePerGas": fee });
            Verdict::rpc_result(json!({ "slow": fees, "fast": fees }))
        }
        _ => Verdict::Pass,
    });
    let sent = ada.without_waiting().send(chain::stranger(), "5").await.data();
    let first = submitted_by(&ada, &bundler).await;
    let first_hash = ada.transaction(&sent["id"]).await["userOpHash"].take();
    eventually("it is replaced", async || {
        (ada.transaction(&sent["id"]).await["userOpHash"] != first_hash).then_some(())
    })
    .await;

    chain::bundle(&[first]).await.unwrap();
    let finished = ada.finished(&sent["id"]).await;
    assert_eq!((&finished["status"], &finished["userOpHash"]), (&json!("COMPLETED"), &first_hash));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn in_a_shared_bundle_a_reverted_call_fails_and_pays_only_its_own_gas() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let ben = app.funded_user("Ben", "100").await;
    swallow(&bundler);
    let (blocked, shop) = (chain::stranger(), chain::stranger());
    let (adas, bens) = (
        ada.without_waiting().send(blocked, "5").await.data(),
        ben.without_waiting().send(shop, "7").await.data(),
    );
    let operations = [submitted_by(&ben, &bundler).await, submitted_by(&ada, &bundler).await];
    chain::block(blocked).await;
    let tx_hash = json!(chain::bundle(&operations).await.unwrap());

    let (adas, bens) = (ada.finished(&adas["id"]).await, ben.finished(&bens["id"]).await);
    assert_eq!(
        [&adas["status"], &adas["txHash"], &bens["status"], &bens["txHash"]],
        [&json!("FAILED"), &tx_hash, &json!("COMPLETED"), &tx_hash]
    );
    let gas = usdc(adas["gasCostUSDC"].clone());
    assert!(gas > Usdc::ZERO);
    assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("100") - gas, Usdc::ZERO), Usdc::ZERO));

    bundler.heal();
    assert_eq!(ada.send_and_wait(shop, "1").await["userOperation"]["nonce"], 1);
    app.assert_books(&ada).await;
    app.assert_books(&ben).await;
}

#[tokio::test]
async fn a_call_that_would_revert_fails_without_gas() {
    let app = Setup::default().blind_to_blacklist().start().await;
    let (ada, blocked) = (app.funded_user("Ada", "100").await, chain::stranger());
    chain::block(blocked).await;
    let failed = ada.send_and_wait(blocked, "5").await;
    assert!(failed["status"] == "FAILED" && text(&failed["errorMessage"]).contains("blocked"), "{failed}");
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn gas_above_the_reserve_is_never_paid_and_the_send_gives_up_after_ten_minutes() {
    let app = Setup::default().set("MAYA_GAS_RESERVE", "0.005").without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await;
    let sent = ada.without_waiting().send(chain::stranger(), "5").await.data();
    let message = app.take_messages(CHAIN_QUEUE).await;
    assert_eq!(app.deliver("chain-worker", &message).await.len(), 1);
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "PENDING");

    app.advance(Duration::from_secs(600)).await;
    assert!(app.deliver("chain-worker", &message).await.is_empty());
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "FAILED");
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_bundler_without_pimlicos_price_method_works() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    bundler.on("pimlico_getUserOperationGasPrice", || Verdict::rpc_error(-32601, "method not found"));
    assert_eq!(ada.send_and_wait(chain::stranger(), "5").await["status"], "COMPLETED");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_claim_that_never_reaches_the_chain_can_be_made_again() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let (ben, payment) = (app.user("Ben").await, ada.pay("ben@example.com", "25").await.data());
    bundler.on("eth_estimateUserOperationGas", || Verdict::rpc_error(-32521, "reverted"));
    assert_eq!(ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await["status"], "FAILED");
    assert_eq!(
        (&app.look_up(&payment).await["status"], ada.funds().await.1),
        (&json!("WAITING_CLAIM"), usdc("25.5"))
    );
    assert_eq!(app.subjects(&ben.email).await.last().unwrap(), "Please claim your 25.00 USDC again");

    bundler.heal();
    ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await;
    assert_eq!(ben.funds().await.0, usdc("25"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_claim_that_reverts_on_the_chain_returns_the_amount_to_the_sender() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    let (ben, payment) = (app.user("Ben").await, ada.pay("ben@example.com", "25").await.data());
    swallow(&bundler);
    let claim = ben.without_waiting().claim(&payment).await.data();
    let operation = submitted_by(&ada, &bundler).await;
    chain::block(ben.address).await;
    chain::bundle(&[operation]).await.unwrap();

    let gas = usdc(ben.finished(&claim["transactionId"]).await["gasCostUSDC"].clone());
    ben.claim(&payment).await.refused(409, "PAYMENT_FAILED");
    assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("100") - gas, Usdc::ZERO), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn the_projections_wait_for_a_transfers_end_and_the_worker_does_not() {
    let queues = Proxy::default();
    let setup = Setup::default().set("MAYA_INCLUSION_SECS", "10").through("AWS_ENDPOINT_URL_SQS", &queues);
    let (app, ada, bundler) = with_bundler(setup.without_workers()).await;
    let shop = chain::stranger();
    queues.take_calls();
    let id = ada.without_waiting().send(shop, "5").await.data()["id"].take();
    let delayed = queues.calls("SendMessage").into_iter().filter(|sent| sent["DelaySeconds"] == 40);
    assert!(matches!(&delayed.collect::<Vec<_>>()[..], [sent] if text(&sent["QueueUrl"]).contains("Events")));

    assert_eq!(app.deliver("chain-worker", &app.take_messages(CHAIN_QUEUE).await).await, [""; 0]);
    assert_eq!(ada.transaction(&id).await["status"], "COMPLETED");
    assert_eq!((chain::balance(shop).await, bundler.calls(SEND).len()), (usdc("5"), 1));
}

#[tokio::test]
async fn an_operation_that_is_dropped_is_submitted_again_and_staff_see_it_pending() {
    let (app, ada, bundler) = with_bundler(Setup::default().set("MAYA_INCLUSION_SECS", "1")).await;
    let (root, shop) = (app.root().await, chain::stranger());
    swallow(&bundler);
    let id = ada.without_waiting().send(shop, "5").await.data()["id"].take();
    eventually("it is listed as pending", async || {
        root.get("/api/admin/transactions?status=PENDING").await.text.contains(text(&id)).then_some(())
    })
    .await;
    bundler.heal();
    assert_eq!(ada.finished(&id).await["status"], "COMPLETED");
    assert_eq!(chain::balance(shop).await, usdc("5"));
    app.assert_books(&ada).await;
}
