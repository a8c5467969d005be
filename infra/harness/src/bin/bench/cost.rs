//! What AWS and the chain charge for.

use alloy_primitives::{hex, keccak256};
use maya_harness::{Proxy, Setup, Verdict, chain::stranger};
use serde_json::json;

use crate::row;

pub async fn run() {
    let table = Proxy::default();
    let app = Setup::default()
        .counting_requests()
        .without_workers()
        .through("AWS_ENDPOINT_URL_DYNAMODB", &table)
        .start()
        .await;
    let (asha, ravi) = (app.funded_saver("asha", 1000).await, app.saver("ravi").await);
    let read = table.round_trips(|| async { asha.rupees().await }).await;
    row("Round trips to read the balances", "", "", read);
    let transfer =
        table.round_trips(|| async { asha.transfer(&ravi.name, "1", "INR").await.expect(200) }).await;
    row("Round trips of a vault transfer", "", "", transfer);

    let units = app.transfer_units(&table, &asha, &ravi.name).await;
    let [request, workers] = units.each_ref().map(|units| units.values().sum::<u64>());
    let [in_request, in_workers] = units.map(|units| {
        units.iter().map(|(item, units)| format!("{item} {units}")).collect::<Vec<_>>().join(", ")
    });
    row("Write units of a vault transfer's request", in_request, "", request);
    row("With projections and mail", format!("and {in_workers}"), "", request + workers);

    email_payment().await;

    let (drawing, with_permit) = (gas_of_repeat_send(false).await, gas_of_repeat_send(true).await);
    row("Gas of a repeat USDC send", drawing, format!("With a permit: {with_permit}"), drawing);
}

/// The median of eleven, from the receipts of their bundles.
async fn gas_of_repeat_send(with_permit: bool) -> u64 {
    let (node, bundler, to) = (Proxy::default(), Proxy::default(), stranger());
    let app =
        Setup::default().through("MAYA_RPC_URL", &node).through("MAYA_BUNDLER_URL", &bundler).start().await;
    if with_permit {
        // Without the paymaster's price, Maya signs a permit for each operation.
        let fetch_price = json!(hex::encode_prefixed(&keccak256("fetchPrice()")[..4])).to_string();
        node.rule(move |call| {
            if call.body["params"].to_string().contains(&fetch_price) {
                Verdict::rpc_result(json!("0x"))
            } else {
                Verdict::Pass
            }
        });
    }
    let ada = app.funded_user("Ada", "100").await;
    app.gas_of_send(&ada, to).await;
    let mut gas = Vec::new();
    for _ in 0..11 {
        gas.push(app.gas_of_send(&ada, to).await);
        let sent = bundler.calls("eth_sendUserOperation").pop().unwrap();
        assert_eq!(sent["params"][0]["paymasterData"] != "0x00", with_permit);
    }
    gas.sort();
    gas[gas.len() / 2]
}

/// All that one email payment asks of each service, from the offer to the confirmed claim.
async fn email_payment() {
    let services = [
        "AWS_ENDPOINT_URL_DYNAMODB",
        "AWS_ENDPOINT_URL_SQS",
        "AWS_ENDPOINT_URL_SES",
        "AWS_ENDPOINT_URL_KMS",
        "MAYA_RPC_URL",
    ];
    let proxies = services.map(|_| Proxy::default());
    let setup = services
        .iter()
        .zip(&proxies)
        .fold(Setup::default().counting_requests(), |setup, (url, proxy)| setup.through(url, proxy));
    let app = setup.start().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    // The first one also deploys the Safe.
    let mut calls = Default::default();
    for _ in 0..2 {
        proxies.iter().for_each(|proxy| _ = proxy.take_calls());
        ben.without_waiting().claim(&ada.pay(&ben.email, "1").await.data()).await.expect(200);
        app.stack.drain().await.unwrap();
        maya_harness::chain::shared()
            .mine(app.stack.app.settings().wallet.chain.confirmations + 1)
            .await
            .unwrap();
        app.invoke("scheduler", json!({ "job": "confirm-transfers" })).await.unwrap();
        app.stack.drain().await.unwrap();
        calls = proxies.each_ref().map(Proxy::take_calls);
    }
    let [table, queues, mail, key, node] = &calls;
    let writes: u64 = maya_harness::meter::Engine::of(&app).await.write_units(table).await.values().sum();
    let reads = table.iter().filter(|call| {
        ["GetItem", "BatchGetItem", "Query"].contains(&call.name.as_str()) && call.body["IndexName"].is_null()
    });
    let counts = format!(
        "{writes} write units, {} reads, {} messages, {} mails, {} signatures, {} calls to the node",
        reads.count(),
        queues.len(),
        mail.len(),
        key.len(),
        node.len()
    );
    println!("| An email payment and its claim | {counts} | | |");
}
