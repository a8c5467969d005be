//! A property: whatever users do at once, no USDC appears or disappears.

use futures::future::join_all;
use maya_shared::base::{money::Usdc, time::DAY};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::Value;

use crate::support::{TestApp, User, chain, usdc};

async fn act(seed: u64, users: &[User], shop: alloy_primitives::Address) {
    let mut random = StdRng::seed_from_u64(seed);
    for _ in 0..6 {
        let (from, to) = (users.choose(&mut random).unwrap(), users.choose(&mut random).unwrap());
        let (client, amount) =
            (from.without_waiting(), Usdc::from_micros(random.random_range(1..25_000_000)).to_string());
        let answer = match random.random_range(0..4) {
            0 => client.send(to.address, &amount).await,
            1 => client.send(shop, &amount).await,
            _ => client.pay(&to.email, &amount).await,
        };
        assert!([200, 400].contains(&answer.status), "seed {seed}: {}", answer.text);
        let payment = &answer.json["data"];
        match (payment["claimToken"].is_string(), random.random_range(0..3)) {
            (true, 0) => _ = from.cancel(payment).await.expect(200),
            (true, 1) => _ = to.without_waiting().claim(payment).await.expect(200),
            _ => {}
        }
    }
}

#[tokio::test]
async fn a_random_concurrent_workload_conserves_every_micro_dollar() {
    let app = TestApp::init().await;
    let mut users = [
        app.funded_user("Ada", "60").await,
        app.funded_user("Ben", "60").await,
        app.funded_user("Cy", "60").await,
    ];
    let shop = chain::stranger();
    join_all((1..=6).map(|seed| act(seed, &users, shop))).await;
    app.settle().await;
    app.later(DAY * 30, &mut users).await;
    app.settle().await;

    let (mut accounted_for, mut transfers) = (chain::balance(shop).await, 0);
    for user in &users {
        app.assert_books(user).await;
        let (available, held) = user.funds().await;
        assert_eq!(held, Usdc::ZERO);
        accounted_for = accounted_for + available;
        let history = user.get("/api/transactions/history?limit=100").await.data();
        for sent in history["transactions"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|found: &&Value| found["direction"] == "OUT")
        {
            accounted_for = accounted_for + usdc(sent["gasCostUSDC"].clone());
            transfers += 1;
        }
    }
    assert_eq!(accounted_for, usdc("180"));
    assert!(transfers >= 5, "only {transfers} transfers went through");
}
