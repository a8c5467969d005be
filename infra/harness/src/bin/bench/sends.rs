//! Single sends from one account, on a chain with five blocks a second.

use std::{collections::BTreeSet, sync::Mutex, time::Duration};

use futures::future::join_all;
use maya_harness::chain::{gas_used, stranger};
use maya_harness::{Client, Setup, TestApp, User, node, payouts::items, text};
use serde_json::json;

use crate::{Times, base, load::race, percent, row, times};

const CLIENTS: usize = 64;
const SENDS_EACH: usize = 25;
const LONE_SENDS: u32 = 40;
const CLAIMS_A_SECOND: u32 = 4;
const CLAIMS: u32 = 80;
const FIVE_MINUTES_OF_BLOCKS: u64 = 1_500;

/// Returns the hash of its transaction.
async fn send(client: &Client) -> String {
    let sent = client.send(stranger(), "0.10").await.data();
    assert_eq!(sent["status"], "COMPLETED", "{sent}");
    text(&sent["txHash"]).into()
}

/// The pauses spread them over the time between two blocks.
async fn lone_sends(client: &Client, count: u32) -> Times {
    let mut times = Times::default();
    for number in 0..count {
        tokio::time::sleep(Duration::from_millis(200) * number / count).await;
        times.take(send(client)).await;
    }
    times
}

pub async fn run() {
    let (own, _dir) = base().await;
    let (app, chain) = (Setup::default().start_on(own.handle()).await, own.handle());
    let ada = app.funded_user("Ada", "2000").await;
    let key = ada.post("/api/keys", json!({ "name": "Server", "scopes": ["read", "pay"] })).await.made();
    let server = app.bearer(&key["secret"]).pooled();
    // The first one also deploys the Safe.
    send(&server).await;
    let (idle, lone_gas) =
        (lone_sends(&server, LONE_SENDS).await, gas_used(&chain, &send(&server).await).await);
    row("A lone send, from request to `COMPLETED`", &idle, "", format!("{lone_gas} gas"));

    let in_turn = race(1, LONE_SENDS as usize, async |_, _| !send(&server).await.is_empty()).await;
    let hashes = Mutex::new(BTreeSet::new());
    let together = race(CLIENTS, SENDS_EACH, async |_, _| {
        let hash = send(&server).await;
        hashes.lock().unwrap().insert(hash);
        true
    });
    let together = together.await;
    row(
        "Sends finished a second, from one key with 64 clients",
        &together,
        format!("One client: {in_turn}"),
        "",
    );
    let hashes = hashes.into_inner().unwrap();
    let gas: u64 = join_all(hashes.iter().map(|hash| gas_used(&chain, hash))).await.into_iter().sum();
    let each = gas / (CLIENTS * SENDS_EACH) as u64;
    row(
        "Gas for each of them",
        each,
        format!("A lone send: {lone_gas}"),
        format!("{} operations", hashes.len()),
    );

    let busy = during_claims(&app, &ada, &server).await;
    let slower = times(percent(busy.percentile(50), idle.percentile(50)));
    row("A send during four claims a second", &busy, format!("An idle one: {idle}"), slower);
    drop(app);

    let mut calls = Vec::new();
    for (blocks, bundler_knows) in [
        ([FIVE_MINUTES_OF_BLOCKS, 0], false),
        ([FIVE_MINUTES_OF_BLOCKS / 2; 2], true),
        ([FIVE_MINUTES_OF_BLOCKS / 2; 2], false),
    ] {
        calls.push(node::calls_to_find_a_landing(&chain, blocks, bundler_knows).await);
    }
    let midway =
        format!("If it landed midway: {}, or {} if the bundler does not know it", calls[1], calls[2]);
    row(
        "Calls to find an operation that landed after five minutes, at 10 blocks a call",
        calls[0],
        midway,
        "",
    );
    own.stop().await;
}

async fn during_claims(app: &TestApp, sender: &User, server: &Client) -> Times {
    let mut payees = Vec::new();
    for number in 0..CLAIMS {
        payees.push(app.user(&format!("Payee{number}")).await);
    }
    sender.processed(&sender.pay_list(&items(payees.iter().map(|payee| &payee.email), "1")).await).await;
    let offers = join_all(payees.iter().map(|payee| payee.newest_offer())).await;
    app.stack.drain().await.unwrap();

    let claims = (0..).zip(payees.iter().zip(&offers)).map(async |(number, (payee, offer))| {
        tokio::time::sleep(Duration::from_secs(1) * number / CLAIMS_A_SECOND).await;
        assert_eq!(payee.claim(offer).await.data()["status"], "CLAIMED");
    });
    let mut busy = Times::default();
    let sends = async {
        loop {
            busy.0.extend(lone_sends(server, 4).await.0);
        }
    };
    tokio::select! { _ = join_all(claims) => {}, () = sends => {} }
    busy
}
