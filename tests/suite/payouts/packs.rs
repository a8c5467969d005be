//! Many transfers in one operation, and what can go wrong with it.

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use maya_local::chain::LocalChain;
use maya_shared::base::{money::Usdc, time::MINUTE};
use serde_json::{Value, json};
use tokio::sync::Notify;

use super::{assert_each_has, fees, reported, strangers, work_off_chain_queue};
use crate::support::payouts::{item, items, path};
use crate::support::{Proxy, Setup, TestApp, Verdict, chain, column, prizes::pick, text, usdc};
use crate::wallet::relay::{submitted_by, swallow};

#[tokio::test]
async fn rows_go_a_hundred_to_an_operation_and_share_its_gas_exactly() {
    let app = TestApp::init().await;
    let (ada, shops) = (app.funded_user("Ada", "500").await, strangers(130));
    let payout = ada.processed(&ada.pay_list(&items(&shops, "1.5")).await).await;
    assert_eq!(pick(&payout, "status counts"), json!(["COMPLETED", { "PAID": 130 }]));
    assert_each_has(&shops, "1.5").await;

    let hashes = reported(&ada, &payout, "txHash").await;
    assert_eq!(hashes.chunk_by(|one, other| one == other).map(<[_]>::len).collect::<Vec<_>>(), [100, 30]);
    let shares: Vec<_> = reported(&ada, &payout, "fee").await.into_iter().take(100).map(usdc).collect();
    assert!((*shares.iter().max().unwrap() - *shares.iter().min().unwrap()).micros() <= 1);
    assert_eq!(chain::balance(ada.address).await, usdc("305") - fees(&ada, &payout).await);
    app.assert_books(&ada).await;
    app.assert_reconciled().await;
}

#[tokio::test]
async fn claims_that_wait_together_are_one_operation() {
    let app = Setup::default().without_workers().start().await;
    let (ada, exchange) = (app.funded_user("Ada", "100").await, chain::stranger());
    let payees = [app.user("Ben").await, app.user("Cy").await, app.user("Dee").await];
    let payout = ada.pay_list(&items(payees.iter().map(|payee| &payee.email), "10")).await;
    work_off_chain_queue(&app).await;
    for payee in &payees[..2] {
        payee.without_waiting().claim(&payee.newest_offer().await).await.expect(200);
    }
    payees[2].without_waiting().claim_to(&payees[2].newest_offer().await, exchange).await.expect(200);
    work_off_chain_queue(&app).await;

    assert_eq!(pick(&ada.payout(&payout).await, "status counts"), json!(["COMPLETED", { "PAID": 3 }]));
    assert_eq!(BTreeSet::from_iter(reported(&ada, &payout, "txHash").await).len(), 1);
    assert_each_has(&[payees[0].address, payees[1].address, exchange], "10").await;
    assert_eq!(ada.funds().await, (usdc("70") - fees(&ada, &payout).await, Usdc::ZERO));
    for user in payees.iter().chain([&ada]) {
        app.assert_books(user).await;
    }
}

#[tokio::test]
async fn a_pack_of_users_credits_each_row_once() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let mut payees = Vec::new();
    for number in 0..12 {
        payees.push(app.user(&format!("Payee{number}")).await);
    }
    let twice = payees.iter().chain(&payees).map(|payee| payee.address);
    assert_eq!(ada.processed(&ada.pay_list(&items(twice, "2")).await).await["counts"], json!({ "PAID": 24 }));
    app.assert_reconciled().await;
    for payee in &payees {
        assert_eq!(payee.funds().await, (usdc("4"), Usdc::ZERO));
    }
}

#[tokio::test]
async fn a_recipient_who_would_revert_the_pack_is_set_aside_and_the_rest_are_paid() {
    let app = TestApp::init().await;
    let (ada, shops) = (app.funded_user("Ada", "100").await, strangers(6));
    chain::block(shops[0]).await;
    chain::block(shops[5]).await;
    let payout = ada.processed(&ada.pay_list(&items(&shops, "5")).await).await;

    assert_eq!(pick(&payout, "status counts"), json!(["COMPLETED", { "BLOCKED": 2, "PAID": 4 }]));
    let blocked = ada.get(&path(&payout, "/items?status=BLOCKED")).await.data()["items"].take();
    assert_eq!((column(&blocked, "row"), column(&blocked, "fee")), (json!([1, 6]), json!(["0.00", "0.00"])));
    assert!(text(&blocked[0]["error"]).contains("blocked"));
    assert_each_has(&shops[1..5], "5").await;
    assert_eq!(ada.used_today().await, usdc("20"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_pack_that_reverts_on_the_chain_costs_its_gas_and_goes_again() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start().await;
    let (ada, shops) = (app.funded_user("Ada", "100").await, strangers(4));
    swallow(&bundler);
    let payout = ada.pay_list(&items(&shops, "5")).await;
    let operation = submitted_by(&ada, &bundler).await;
    chain::block(shops[3]).await;
    chain::bundle(&[operation]).await.unwrap();
    bundler.heal();
    app.settle().await;
    app.settle().await;

    assert_eq!(ada.processed(&payout).await["counts"], json!({ "BLOCKED": 1, "PAID": 3 }));
    assert_each_has(&shops[..3], "5").await;
    assert_ne!(reported(&ada, &payout, "fee").await[3], "0.00");
    assert_eq!(ada.funds().await, (usdc("85") - fees(&ada, &payout).await, Usdc::ZERO));
    app.assert_books(&ada).await;
    app.assert_reconciled().await;
}

/// Dying after a read is the same as dying after the write before it, so only writes are counted.
#[tokio::test]
async fn a_worker_that_dies_after_any_write_pays_each_row_once() {
    let (table, bundler) = (Proxy::forgetful(), Proxy::forgetful());
    let setup =
        Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).through("MAYA_BUNDLER_URL", &bundler);
    let app = setup.without_workers().start().await;
    let (ada, maya) = (app.funded_user("Ada", "500").await, &app.stack.app);

    let mut deaths = 0;
    for last_write in 1.. {
        let shops = strangers(30);
        let mut list = items(&shops, "0.5");
        list.push(
            json!({ "to": "ben@example.com", "amount": "1", "reference": format!("INV-{last_write}") }),
        );
        let payout = ada.pay_list(&list).await;
        let (writes, death) = (Arc::new(AtomicUsize::new(0)), Arc::new(Notify::new()));
        for proxy in [&table, &bundler] {
            let (writes, death) = (writes.clone(), death.clone());
            proxy.rule(move |call| {
                if ["TransactWriteItems", "eth_sendUserOperation"].contains(&call.name.as_str())
                    && writes.fetch_add(1, Ordering::SeqCst) + 1 == last_write
                {
                    death.notify_one();
                }
                Verdict::Pass
            });
        }
        let died = tokio::select! {
            () = death.notified() => true,
            () = work_off_chain_queue(&app) => false,
        };
        table.heal();
        bundler.heal();
        // Its message is lost with it.
        maya.core().outbox().sweep(maya.now() + MINUTE * 5).await.unwrap();
        work_off_chain_queue(&app).await;

        let counts = ada.payout(&payout).await["counts"].take();
        assert_eq!(counts, json!({ "PAID": 30, "WAITING_CLAIM": 1 }), "after dying at write {last_write}");
        assert_each_has(&shops, "0.5").await;
        fees(&ada, &payout).await;
        app.assert_books(&ada).await;
        if !died {
            break;
        }
        deaths += 1;
    }
    assert!(deaths >= 8, "such a payout makes more than {deaths} writes");
    assert_eq!(ada.get("/api/payments/sent").await.data()["pagination"]["total"], deaths + 1);
}

#[tokio::test]
async fn a_pack_that_drops_out_of_the_chain_is_put_back() {
    let dir = tempfile::tempdir().unwrap();
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, chain) = (Setup::default().start_on(own.handle()).await, own.handle());
    let (ada, ben, shops) = (app.funded_user("Ada", "100").await, app.user("Ben").await, strangers(30));

    let before: Value = chain.rpc.call("evm_snapshot", json!([])).await.unwrap();
    let list = [items(&shops, "1"), vec![item(ben.address, "5")]].concat();
    let payout = ada.processed(&ada.pay_list(&list).await).await;
    let first_hash = reported(&ada, &payout, "txHash").await.remove(0);
    assert!(chain.rpc.call::<bool>("evm_revert", json!([before])).await.unwrap());
    assert_eq!(chain::balance_on(&chain, shops[0]).await, Usdc::ZERO);
    // Past its deadline, so that it has to be signed again.
    chain.rpc.call::<Value>("evm_increaseTime", json!([600])).await.unwrap();
    for _ in 0..3 {
        app.settle().await;
    }

    for shop in &shops {
        assert_eq!(chain::balance_on(&chain, *shop).await, usdc("1"));
    }
    let hashes = BTreeSet::from_iter(reported(&ada, &payout, "txHash").await);
    assert!(hashes.len() == 1 && !hashes.contains(&first_hash), "{hashes:?}");
    assert_eq!(chain::balance_on(&chain, ada.address).await, usdc("65") - fees(&ada, &payout).await);
    assert_eq!(ben.funds().await, (usdc("5"), Usdc::ZERO));
    app.assert_reconciled().await;
    own.stop().await;
}
