//! A payout to addresses, beside single sends from the same account.

use std::{collections::BTreeSet, time::Instant};

use maya_harness::chain::{gas_used, stranger};
use maya_harness::{Setup, User, payouts::items};
use serde_json::Value;

use crate::{base, percent, row, seconds, times};

async fn pay_strangers(sender: &User, count: usize) -> Value {
    let payout = sender.pay_list(&items((0..count).map(|_| stranger()), "0.10")).await;
    let payout = sender.processed(&payout).await;
    assert_eq!(payout["counts"]["PAID"], count);
    payout
}

pub async fn run() {
    const ADDRESSES: usize = 1_000;
    let (own, _dir) = base().await;
    let app = Setup::default().start_on(own.handle()).await;
    let ada = app.funded_user("Ada", "2000").await;
    // The first one also deploys the Safe.
    app.gas_of_send(&ada, stranger()).await;
    let single = app.gas_of_send(&ada, stranger()).await;
    let mut gas = 0;
    for hash in BTreeSet::from_iter(
        ada.report(&pay_strangers(&ada, 200).await).await.iter().map(|row| &row["txHash"]),
    ) {
        gas += gas_used(&own.handle(), hash).await;
    }
    let each = gas / 200;
    let beside = format!("A single send: {single}");
    row("Gas for each new recipient, in a payout of 200", each, beside, each);

    app.settle().await;
    let started = Instant::now();
    pay_strangers(&ada, ADDRESSES).await;
    let packed = started.elapsed();

    app.settle().await;
    let (client, started) = (ada.pooled().without_waiting(), Instant::now());
    let mut sent = Vec::new();
    for _ in 0..ADDRESSES {
        sent.push(client.send(stranger(), "0.10").await.data()["id"].take());
    }
    for id in &sent {
        assert_eq!(ada.finished(id).await["status"], "COMPLETED");
    }
    let faster = percent(started.elapsed().as_micros(), packed.as_micros());
    let beside = format!("Single sends: {}", seconds(started.elapsed()));
    row("Paying 1,000 addresses", seconds(packed), beside, times(faster) + " faster");
    own.stop().await;
}
