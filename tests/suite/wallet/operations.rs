//! One operation carries whatever a Safe has waiting, and each transfer in it keeps its own result.

use std::collections::BTreeSet;

use futures::future::join_all;
use maya_shared::base::{money::Usdc, time::MINUTE};
use serde_json::{Value, json};

use super::relay::{CHAIN_QUEUE, SEND, submitted_by, swallow, with_bundler};
use crate::payouts::work_off_chain_queue;
use crate::support::payouts::items;
use crate::support::{Setup, TestApp, User, Verdict, chain, column, text, usdc};

async fn queue_send(from: &User, to: alloy_primitives::Address, amount: &str) -> Value {
    from.without_waiting().send(to, amount).await.data()["id"].take()
}

async fn transactions(user: &User, ids: &[Value]) -> Value {
    join_all(ids.iter().map(|id| user.transaction(id))).await.into()
}

fn fees(transactions: &Value) -> Vec<Usdc> {
    transactions.as_array().unwrap().iter().map(|found| usdc(found["gasCostUSDC"].clone())).collect()
}

#[tokio::test]
async fn sends_claims_and_rows_that_wait_together_are_one_operation() {
    let (app, ada, bundler) = with_bundler(Setup::default().without_workers()).await;
    let (ben, cy, shops) = (app.user("Ben").await, app.user("Cy").await, [(); 4].map(|()| chain::stranger()));
    let offered = ada.pay_list(&items([&cy.email], "3")).await;
    work_off_chain_queue(&app).await;
    let payment = ada.pay(&ben.email, "2").await.data();

    let rows = ada.pay_list(&items(&shops[2..], "4")).await;
    let ids = [
        cy.without_waiting().claim(&cy.newest_offer().await).await.data()["transactionId"].take(),
        queue_send(&ada, shops[0], "1").await,
        ben.without_waiting().claim(&payment).await.data()["transactionId"].take(),
        ada.without_waiting().send_all(shops[1]).await.data()["id"].take(),
    ];
    let messages = app.take_messages(CHAIN_QUEUE).await;
    assert_eq!(messages.len(), 2, "one for the payout, and one for all the rest");
    assert_eq!(app.deliver("chain-worker", &messages).await, [""; 0]);

    let (found, report) = (transactions(&ada, &ids).await, ada.report(&rows).await);
    assert_eq!(column(&found, "status"), json!(vec!["COMPLETED"; 4]));
    assert_eq!(column(&found, "txHash"), json!(vec![&report[1]["txHash"]; 4]));
    let call_data = text(&bundler.calls(SEND)[0]["params"][0]["callData"]).to_owned();
    let place = |address| call_data.find(&alloy_primitives::hex::encode(address)).unwrap();
    assert!(
        [shops[0], ben.address, shops[1], cy.address, shops[2]].map(place).is_sorted(),
        "single payments go first"
    );
    let shares = [&fees(&found)[..3], &[usdc(report[0]["fee"].as_str())]].concat();
    assert!((*shares.iter().max().unwrap() - *shares.iter().min().unwrap()).micros() <= 1, "{shares:?}");
    for payout in [&offered, &rows] {
        assert_eq!(ada.payout(payout).await["status"], "COMPLETED");
    }
    assert_eq!(
        (ada.funds().await.1, ben.funds().await.0, cy.funds().await.0),
        (Usdc::ZERO, usdc("2"), usdc("3"))
    );
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn many_clients_of_one_account_share_operations_and_each_is_paid_once() {
    let app = TestApp::init().await;
    let (ada, shops) = (app.funded_user("Ada", "200").await, [(); 120].map(|()| chain::stranger()));
    let client = async |shops: &[_]| {
        let mut hashes = Vec::new();
        for shop in shops {
            let sent = ada.send_and_wait(*shop, "1").await;
            assert_eq!((&sent["status"], chain::balance(*shop).await), (&json!("COMPLETED"), usdc("1")));
            hashes.push(sent["txHash"].to_string());
        }
        hashes
    };
    let hashes = BTreeSet::from_iter(join_all(shops.chunks(3).map(client)).await.concat());
    assert!(hashes.len() < shops.len() / 2, "{} operations", hashes.len());
    assert_eq!(ada.funds().await.1, Usdc::ZERO);
    app.assert_reconciled().await;
    assert!(!app.table_dump().await.concat().contains("WAITING#"));
}

#[tokio::test]
async fn one_that_would_revert_fails_alone_whether_or_not_the_cause_can_be_read() {
    for setup in [Setup::default(), Setup::default().blind_to_blacklist()] {
        let app = setup.without_workers().start().await;
        let (ada, shops) = (app.funded_user("Ada", "100").await, [(); 5].map(|()| chain::stranger()));
        let mut ids = Vec::new();
        for shop in shops {
            ids.push(queue_send(&ada, shop, "5").await);
        }
        chain::block(shops[3]).await;
        work_off_chain_queue(&app).await;

        let found = transactions(&ada, &ids).await;
        assert_eq!(
            column(&found, "status"),
            json!(["COMPLETED", "COMPLETED", "COMPLETED", "FAILED", "COMPLETED"])
        );
        assert_eq!((&found[3]["gasCostUSDC"], ada.used_today().await), (&Value::Null, usdc("20")));
        app.assert_books(&ada).await;
    }
}

#[tokio::test]
async fn after_a_revert_on_the_chain_the_others_go_again_once_that_is_final() {
    let (app, ada, bundler) = with_bundler(Setup::default().without_workers()).await;
    let (ben, [shop, blocked, later]) = (app.user("Ben").await, [(); 3].map(|()| chain::stranger()));
    let payment = ada.pay(&ben.email, "7").await.data();
    let ids = [
        queue_send(&ada, shop, "5").await,
        queue_send(&ada, blocked, "6").await,
        ben.without_waiting().claim(&payment).await.data()["transactionId"].take(),
    ];
    swallow(&bundler);
    let revert = async {
        let operation = submitted_by(&ada, &bundler).await;
        chain::block(blocked).await;
        chain::bundle(&[operation]).await.unwrap();
        bundler.heal();
    };
    tokio::join!(work_off_chain_queue(&app), revert);

    // They wait, and nothing waits for them.
    let next = queue_send(&ada, later, "1").await;
    work_off_chain_queue(&app).await;
    assert_eq!(ada.transaction(&next).await["status"], "COMPLETED");
    assert_eq!(column(&transactions(&ada, &ids).await, "status"), json!(vec!["PENDING"; 3]));

    app.confirm_transfers().await;
    work_off_chain_queue(&app).await;
    let found = transactions(&ada, &ids).await;
    assert_eq!(column(&found, "status"), json!(["COMPLETED", "FAILED", "COMPLETED"]));
    let fees = fees(&found);
    assert!(Usdc::ZERO < fees[1] && fees[1] < fees[0], "{fees:?}");
    let charged = fees.into_iter().sum::<Usdc>() + usdc(ada.transaction(&next).await["gasCostUSDC"].take());
    assert_eq!(ada.funds().await, (usdc("87") - charged, Usdc::ZERO));
    assert_eq!((chain::balance(shop).await, ben.funds().await.0), (usdc("5"), usdc("7")));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_transfer_that_staff_stop_leaves_those_behind_it_their_worker() {
    let app = Setup::default().without_workers().start().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let ids = [queue_send(&ada, shop, "1").await, queue_send(&ada, shop, "2").await];
    let path = format!("/api/admin/transactions/{}/status", text(&ids[0]));
    app.root().await.put(&path, json!({ "status": "FAILED" })).await.expect(200);
    work_off_chain_queue(&app).await;
    assert_eq!(column(&transactions(&ada, &ids).await, "status"), json!(["FAILED", "COMPLETED"]));
    assert_eq!(chain::balance(shop).await, usdc("2"));
}

#[tokio::test]
async fn a_send_does_not_rely_on_a_job_that_has_been_gone_for_a_minute() {
    let app = Setup::default().without_workers().start().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    queue_send(&ada, shop, "1").await;
    queue_send(&ada, shop, "2").await;
    app.take_messages(CHAIN_QUEUE).await;
    app.advance(MINUTE).await;
    queue_send(&ada, shop, "4").await;
    work_off_chain_queue(&app).await;
    assert_eq!(chain::balance(shop).await, usdc("7"));
}

#[tokio::test]
async fn a_paymaster_that_fails_on_the_standing_allowance_is_given_a_permit() {
    let (app, ada, bundler) = with_bundler(Setup::default()).await;
    ada.send_and_wait(chain::stranger(), "1").await;
    for (method, message) in
        [("eth_estimateUserOperationGas", "AA33 reverted"), (SEND, "AA36 over paymasterVerificationGasLimit")]
    {
        bundler.take_calls();
        bundler.rule(move |call| {
            match call.name == method && call.body["params"][0]["paymasterData"] == "0x00" {
                true => Verdict::rpc_error(-32500, message),
                false => Verdict::Pass,
            }
        });
        assert_eq!(ada.send_and_wait(chain::stranger(), "1").await["status"], "COMPLETED");
        let asked = bundler.calls("eth_estimateUserOperationGas").remove(0)["params"][0].take();
        assert_eq!(asked["paymasterVerificationGasLimit"], format!("{:#x}", 150_000));
    }
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_copy_of_a_job_does_not_finish_it_while_another_copy_has_an_operation_open() {
    let table = crate::support::Proxy::default();
    let (app, ada, bundler) =
        with_bundler(Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers()).await;
    let id = queue_send(&ada, chain::stranger(), "1").await;
    let (job, mut is_first) = (app.take_messages(CHAIN_QUEUE).await, true);
    table.take_calls();
    table.rule(move |call| match call.name == "Query" && std::mem::take(&mut is_first) {
        true => Verdict::Delay(std::time::Duration::from_secs(5)),
        false => Verdict::Pass,
    });
    swallow(&bundler);
    let dying_copy = async {
        crate::support::eventually("the first copy is held up", async || table.calls("Query").pop()).await;
        tokio::select! { _ = app.deliver("chain-worker", &job) => {}, _ = submitted_by(&ada, &bundler) => {} }
        bundler.heal();
    };
    let (failed, ()) = tokio::join!(app.deliver("chain-worker", &job), dying_copy);
    crate::payouts::work_off_chain_queue(&app).await;
    assert_eq!((failed.len(), &ada.transaction(&id).await["status"]), (0, &json!("COMPLETED")));
}
