//! What AWS and the chain charge for.

use std::time::{Duration, Instant};

use alloy_primitives::{hex, keccak256};
use maya_harness::{Call, Proxy, Setup, Verdict, chain::stranger, meter::Units};
use serde_json::json;

use crate::{row, seconds};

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

    let transfers = async |count, batch| {
        for _ in 0..count {
            asha.transfer(&ravi.name, "1", "INR").await.expect(200);
            if batch == 1 {
                app.work_off(1).await;
            }
        }
        app.work_off(batch).await;
    };
    // A whole number of times as many as it takes to have a journal filed.
    units_row("Write units of a vault transfer", app.units_of(&table, transfers(30, 1)).await, 30);
    units_row("The same, ten to a batch", app.units_of(&table, transfers(30, 10)).await, 30);

    let (ada, ben) = (app.funded_user("Ada", "1000").await, app.user("Ben").await);
    // The first one also deploys the Safe.
    app.pay_and_claim(&ada, &ben, 1).await;
    units_row(
        "Write units of an email payment",
        app.units_of(&table, app.pay_and_claim(&ada, &ben, 1)).await,
        1,
    );
    units_row("The same, ten to a batch", app.units_of(&table, app.pay_and_claim(&ada, &ben, 10)).await, 10);
    units_row(
        "Write units of a payout's row to an address",
        app.units_of(&table, app.pay_out(&ada, 200)).await,
        200,
    );

    email_payment().await;

    let (drawing, with_permit) = (gas_of_repeat_send(false).await, gas_of_repeat_send(true).await);
    row("Gas of a repeat USDC send", drawing, format!("With a permit: {with_permit}"), drawing);
}

/// `units` are those of `count` operations.
fn units_row(measure: &str, units: Units, count: u64) {
    let each = |units: u64| format!("{}.{}", units / count, units * 10 / count % 10);
    let items: Vec<_> = units.0.iter().map(|(item, units)| format!("{item} {}", each(*units))).collect();
    row(measure, items.join(", "), "", each(units.total()));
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

/// What an email payment asks of each service, from the offer to the confirmed claim. The claim's request
/// waits for its block. The figures are the mean of ten.
async fn email_payment() {
    const PAYMENTS: u32 = 10;
    let services = [
        "AWS_ENDPOINT_URL_DYNAMODB",
        "AWS_ENDPOINT_URL_SQS",
        "AWS_ENDPOINT_URL_SES",
        "AWS_ENDPOINT_URL_KMS",
        "MAYA_RPC_URL",
    ];
    let proxies = services.map(|_| Proxy::default());
    let setup = Setup::default().counting_requests().set("MAYA_INCLUSION_SECS", "2");
    let (own, _dir) = crate::base().await;
    let app = services
        .iter()
        .zip(&proxies)
        .fold(setup, |setup, (url, proxy)| setup.through(url, proxy))
        .start_on(own.handle())
        .await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    app.gas_of_send(&ada, stranger()).await;
    app.settle().await;
    proxies.iter().for_each(|proxy| _ = proxy.take_calls());
    app.stack.take_usage();

    let mut waited = Duration::ZERO;
    for payment in 0..PAYMENTS {
        let (started, offer) = (Instant::now(), ada.pay(&ben.email, "1").await.data());
        waited += started.elapsed();
        app.stack.drain().await.unwrap();
        // Spreads the claims over the time between two blocks.
        tokio::time::sleep(Duration::from_millis(200) * payment / PAYMENTS).await;
        let (started, claim) = (Instant::now(), ben.claim(&offer).await.data());
        waited += started.elapsed();
        assert_eq!(claim["status"], "CLAIMED");
        app.stack.drain().await.unwrap();
    }
    app.confirm_transfers().await;
    app.stack.drain().await.unwrap();

    let mut usage = app.stack.take_usage();
    usage.add(2 * PAYMENTS, waited);
    let [table, queues, mail, key, node] = proxies.each_ref().map(Proxy::take_calls);
    let keys_read = |call: &Call| match call.name.as_str() {
        "BatchGetItem" => call.body["RequestItems"]["maya"]["Keys"].as_array().unwrap().len(),
        "GetItem" | "Query" => usize::from(call.body["IndexName"].is_null()),
        _ => 0,
    };
    let each = |count: usize| format!("{}.{}", count / PAYMENTS as usize, count % PAYMENTS as usize);
    let counts = format!(
        "{} invocations, {}, of which the requests take {}; {} reads, {} messages, {} mails, {} signatures, {} calls to the node",
        each(usage.invocations as usize),
        seconds(usage.time / PAYMENTS),
        seconds(waited / PAYMENTS),
        each(table.iter().map(keys_read).sum()),
        each(queues.iter().filter(|call| call.name == "SendMessage").count()),
        each(mail.len()),
        each(key.len()),
        each(node.len())
    );
    row("An email payment and its claim", counts, "", "");
    own.stop().await;
}
