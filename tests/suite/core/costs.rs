//! What requests cost in DynamoDB and on the chain. These are counts, so they do not depend on the machine.

use serde_json::json;

use crate::support::{Proxy, Setup, TestApp, Verdict, chain, eventually};

async fn metered() -> (TestApp, Proxy) {
    let table = Proxy::default();
    (
        Setup::default()
            .counting_requests()
            .without_workers()
            .through("AWS_ENDPOINT_URL_DYNAMODB", &table)
            .start()
            .await,
        table,
    )
}

#[tokio::test]
async fn a_read_takes_two_round_trips_and_a_transfer_three() {
    let (app, table) = metered().await;
    let (ada, asha, ravi) =
        (app.user("Ada").await, app.funded_saver("asha", 100).await, app.saver("ravi").await);
    assert_eq!(table.round_trips(|| ada.funds()).await, 2);
    assert_eq!(table.round_trips(|| asha.rupees()).await, 2);
    assert_eq!(
        table.round_trips(|| async { asha.transfer(&ravi.name, "1", "INR").await.expect(200) }).await,
        3
    );
}

#[tokio::test]
async fn a_transfer_takes_a_known_number_of_write_units() {
    let (app, table) = metered().await;
    let (asha, ravi) = (app.funded_saver("asha", 100).await, app.saver("ravi").await);
    let transfer = async {
        asha.transfer(&ravi.name, "1", "INR").await.expect(200);
        app.work_off(1).await;
    };
    let units = app.units_of(&table, transfer).await;
    assert_eq!(units.total(), 41, "{units}");
}

#[tokio::test]
async fn an_email_payment_and_a_payout_take_a_known_number_of_write_units() {
    let (app, table) = metered().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    app.pay_and_claim(&ada, &ben, 1).await;
    let payment = app.units_of(&table, app.pay_and_claim(&ada, &ben, 1)).await;
    let payout = app.units_of(&table, app.pay_out(&ada, 20)).await;
    assert!(payment.total() <= 162 && payout.total() <= 20 * 28, "{payment}\n{payout}");
}

#[tokio::test]
async fn a_page_reads_as_many_items_from_a_history_that_is_four_times_as_long() {
    let (app, table) = metered().await;
    let (asha, root, mut read) = (app.funded_saver("asha", 100).await, app.root().await, Vec::new());
    for transfers in [12, 36] {
        for _ in 0..transfers {
            asha.transfer("admin", "1", "INR").await.expect(200);
        }
        app.deliver("events-worker", &app.take_messages("MAYA_EVENTS_QUEUE_URL").await).await;
        read.push(vec![
            table.items_read(async { asha.lines("limit=10").await.expect(200) }).await,
            table.items_read(async { root.get("/vault/api/admin/treasury").await.expect(200) }).await,
            table.items_read(async { root.get("/api/admin/users?search=asha").await.expect(200) }).await,
            table.items_read(async { root.get("/api/admin/dashboard/overview").await.expect(200) }).await,
        ]);
    }
    // The treasury also reads today's figures, of which each of the eight shards may have an item.
    assert!(read[1].remove(1) <= read[0].remove(1) + 8);
    assert_eq!(read[0], read[1]);
}

#[tokio::test]
async fn a_sender_whose_journal_moves_under_a_transfer_is_still_told_the_right_balance() {
    let (app, table) = metered().await;
    let (asha, ravi) = (app.funded_saver("asha", 100).await, app.funded_saver("ravi", 100).await);
    let mut is_first = true;
    table.take_calls();
    table.on("TransactWriteItems", move || {
        if std::mem::take(&mut is_first) {
            Verdict::Delay(std::time::Duration::from_secs(2))
        } else {
            Verdict::Pass
        }
    });
    let overtake = async {
        eventually("the first commit waits", async || table.calls("TransactWriteItems").pop()).await;
        ravi.transfer("asha", "50", "INR").await.expect(200);
    };
    let (sent, ()) = tokio::join!(asha.transfer("ravi", "10", "INR"), overtake);
    assert_eq!(
        sent.data()["balanceAfterTransaction"],
        asha.lines("type=transfer_out").await.data()["transactions"][0]["balanceAfterTransaction"]
    );
}

#[tokio::test]
async fn a_repeat_send_draws_on_a_bounded_allowance_unless_gas_is_near_the_reserve() {
    for (reserve, draws_on_it) in [("0.50", true), ("0.10", false)] {
        let bundler = Proxy::default();
        let app = Setup::default()
            .set("MAYA_GAS_RESERVE", reserve)
            .through("MAYA_BUNDLER_URL", &bundler)
            .start()
            .await;
        let (ada, to) = (app.funded_user("Ada", "10").await, chain::stranger());
        app.gas_of_send(&ada, to).await;
        let first = bundler.calls("eth_sendUserOperation")[0]["params"][0]["paymasterData"].take();
        let permitted = u64::from_str_radix(&crate::support::text(&first)[92..108], 16).unwrap();
        assert_eq!(permitted, if draws_on_it { 10_000_000 } else { 100_000 });
        if draws_on_it {
            app.gas_of_send(&ada, to).await;
            assert_eq!(
                bundler.calls("eth_sendUserOperation").pop().unwrap()["params"][0]["paymasterData"],
                "0x00"
            );
        }
        app.assert_books(&ada).await;
    }
}

#[tokio::test]
async fn gas_that_passes_the_reserve_is_charged_only_up_to_it_and_shows_in_reconciliation() {
    let node = Proxy::default();
    let app = Setup::default().set("MAYA_GAS_RESERVE", "0.02").through("MAYA_RPC_URL", &node).start().await;
    let ada = app.funded_user("Ada", "10.04").await;
    ada.pay("ben@example.com", "5").await.expect(200);
    let fetch_price =
        alloy_primitives::hex::encode_prefixed(&alloy_primitives::keccak256("fetchPrice()")[..4]);
    node.rule(move |call| match call.body["params"][0].to_string().contains(&format!("\"{fetch_price}\"")) {
        true => Verdict::rpc_result(json!(format!("0x{:064x}", 1_000_000))),
        false => Verdict::Pass,
    });
    let sent = ada.send_and_wait(chain::stranger(), "5").await;
    assert_eq!(
        (&sent["status"], crate::support::usdc(sent["gasCostUSDC"].clone())),
        (&json!("COMPLETED"), crate::support::usdc("0.02"))
    );
    app.settle().await;
    assert_eq!(
        app.root().await.get("/api/admin/ledger/integrity").await.data()["problems"][0]["invariant"],
        "CHAIN"
    );
}

#[tokio::test]
async fn a_shard_with_more_due_than_a_page_holds_is_worked_off_by_a_task() {
    let (app, table) = metered().await;
    let mut ada = app.funded_user("Ada", "100").await;
    for _ in 0..20 {
        ada.pay("ben@example.com", "1").await.expect(200);
    }
    app.take_messages("MAYA_TASKS_QUEUE_URL").await;
    app.later(maya_shared::base::time::DAY * 31, [&mut ada]).await;
    table.rule(|call| match call.body["IndexName"].is_string() {
        true => Verdict::Replace(crate::support::prizes::with(call.body.clone(), json!({ "Limit": 1 }))),
        false => Verdict::Pass,
    });
    app.invoke("scheduler", json!({ "job": "meet-payment-deadlines" })).await.unwrap();
    assert!(ada.funds().await.1 > crate::support::usdc("0"));
    assert_eq!(app.deliver("tasks-worker", &app.take_messages("MAYA_TASKS_QUEUE_URL").await).await, [""; 0]);
    assert_eq!(ada.funds().await.0, crate::support::usdc("100"));
}

#[tokio::test]
async fn a_rebuild_spreads_the_figures_over_as_many_shards_as_are_set() {
    let app = Setup::default().set("MAYA_PROJECTION_SHARDS", "200").start().await;
    let root = app.root().await;
    app.players(&["A", "B", "C", "D", "E", "F"], 0).await;
    root.post("/api/admin/dashboard/rebuild", json!({})).await.expect(202);
    app.stack.drain().await.unwrap();
    assert_eq!(root.get("/api/admin/dashboard/overview").await.data()["users"]["total"], 7);
    let shard_of =
        |item: &String| item.split_once("VIEW#1#FIGURES#users#")?.1.split('"').next()?.parse::<u32>().ok();
    assert!(app.table_dump().await.iter().filter_map(shard_of).max() >= Some(8));
}
