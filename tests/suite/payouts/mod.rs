//! Payouts, and what comes with them: keys, references, a user's webhooks, approvals and screening.

mod approvals;
mod cancelling;
mod changing;
mod columns;
mod drafts;
mod files;
mod gas;
mod holdups;
mod keys;
mod layouts;
mod ofac;
mod packs;
mod paying;
mod references;
mod screening;
mod webhooks;
mod workbooks;
mod workload;

use alloy_primitives::Address;
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use crate::support::{Client, TestApp, chain, usdc};

const CHAIN_QUEUE: &str = "MAYA_CHAIN_QUEUE_URL";

fn strangers(count: usize) -> Vec<Address> {
    (0..count).map(|_| chain::stranger()).collect()
}

async fn assert_each_has(addresses: &[Address], amount: &str) {
    for address in addresses {
        assert_eq!(chain::balance(*address).await, usdc(amount), "{address}");
    }
}

/// One column of a payout's report.
async fn reported(sender: &Client, payout: &Value, column: &str) -> Vec<String> {
    sender.report(payout).await.iter().map(|row| row[column].clone()).collect()
}

/// A payout's fees, which must be the sum of its rows'.
async fn fees(sender: &Client, payout: &Value) -> Usdc {
    let fees = usdc(sender.payout(payout).await["fees"].take());
    assert_eq!(reported(sender, payout, "fee").await.into_iter().map(usdc).sum::<Usdc>(), fees);
    fees
}

/// For a Maya without workers.
pub async fn work_off_chain_queue(app: &TestApp) {
    let mut messages = app.take_messages(CHAIN_QUEUE).await;
    while !messages.is_empty() {
        assert!(app.deliver("chain-worker", &messages).await.is_empty());
        messages = app.take_messages(CHAIN_QUEUE).await;
    }
}

/// A client with a new key that has every scope.
pub async fn server(app: &TestApp, owner: &Client, daily_budget: Option<&str>) -> Client {
    let key = json!({ "name": "Server", "scopes": ["read", "propose", "pay"], "dailyBudget": daily_budget });
    app.bearer(&owner.post("/api/keys", key).await.made()["secret"])
}
