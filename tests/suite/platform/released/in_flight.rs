//! A table and a chain of format 3, stopped with money on its way.
//!
//! | Sender | Was left with |
//! |---|---|
//! | Ada | A signed send, and a send and a claim that wait |
//! | Ben | A signed pack |
//! | Cy | A pack that has landed, with 17 of its 41 rows booked |
//! | Dee | A signed pack of two claims, and a third that waits |
//! | Eve | A pack with nothing signed |
//! | Fay | A pack that has reverted for its last recipient, and is not confirmed |
//! | Gus | A send that is confirmed, and one that is not |

use alloy_primitives::Address;
use maya_local::chain::LocalChain;
use maya_shared::base::{money::Usdc, time::HOUR};
use serde_json::{Value, json};

use crate::support::{Proxy, Setup, chain::balance_on, usdc};

/// The outside addresses of each sender are numbered.
fn shop(sender: u8, number: u8) -> Address {
    let mut bytes = [sender; 20];
    bytes[19] = number;
    bytes.into()
}

#[tokio::test]
async fn what_format_3_had_in_flight_is_paid_once() {
    let (dir, bundler) = (tempfile::tempdir().unwrap(), Proxy::default());
    super::tar("-xzf", "tests/released/in-flight-3.tar.gz", dir.path(), &[]);
    let own = LocalChain::start(&dir.path().join("chain")).await.unwrap();
    let setup = Setup::default().in_dir(dir.path()).through("MAYA_BUNDLER_URL", &bundler);
    let (app, chain) = (setup.start_on(own.handle()).await, own.handle());
    app.stack.app.core().outbox().sweep(app.stack.app.now() + HOUR).await.unwrap();
    app.settle().await;
    app.assert_reconciled().await;

    for (sender, shops, amount) in
        [(1, 2, "1"), (2, 3, "2"), (3, 40, "1"), (5, 3, "5"), (6, 2, "6"), (7, 2, "7")]
    {
        for number in 0..shops {
            assert_eq!(balance_on(&chain, shop(sender, number)).await, usdc(amount), "{sender} {number}");
        }
    }
    let user = async |name: &str| {
        app.bearer(
            &app.login(&format!("{name}@example.com"), Value::Null).await.data()["tokens"]["accessToken"],
        )
    };
    for (name, received) in [("hal", "10"), ("ivy", "5"), ("jo", "6")] {
        assert_eq!(user(name).await.funds().await, (usdc(received), Usdc::ZERO), "{name}");
    }
    for (name, counts) in [
        ("ben", json!({ "PAID": 4 })),
        ("cy", json!({ "PAID": 41 })),
        ("dee", json!({ "PAID": 3 })),
        ("eve", json!({ "PAID": 4 })),
        ("fay", json!({ "PAID": 2, "BLOCKED": 1 })),
    ] {
        let sender = user(name).await;
        let payout = sender.payout(&sender.get("/api/payouts").await.data()["payouts"][0]).await;
        assert_eq!(
            (&payout["status"], &payout["counts"], sender.funds().await.1),
            (&json!("COMPLETED"), &counts, Usdc::ZERO),
            "{name}"
        );
    }
    // Those that were signed went out as they were, under a deadline that is decades away.
    let sent = bundler.calls("eth_sendUserOperation");
    let is_old = |call: &&Value| {
        u64::from_str_radix(&call["params"][0]["signature"].as_str().unwrap()[14..26], 16).unwrap()
            > 2_600_000_000
    };
    assert_eq!(
        std::collections::BTreeSet::from_iter(
            sent.iter().filter(is_old).map(|call| call["params"][0]["sender"].to_string())
        )
        .len(),
        3
    );

    let table = app.table_dump().await.concat();
    assert!(!["fillers", "in_flight", "CLAIM#txn", "CONFIRMATIONS#"].iter().any(|old| table.contains(old)));
    own.stop().await;
}
