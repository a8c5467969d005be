//! Many users at once. Whatever order the table chose, every figure has to agree with every other.

use std::collections::BTreeMap;

use futures::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::{
    TestApp, text,
    vault::{CURRENCIES, minor},
};

#[tokio::test(flavor = "multi_thread")]
async fn two_hundred_concurrent_moves_keep_every_total_and_running_balance() {
    let (app, mut random) = (TestApp::init().await, StdRng::seed_from_u64(4));
    let mut savers = Vec::new();
    for index in 0..10 {
        let saver = app.funded_saver(&format!("saver{index}"), 40_000).await;
        for coin in ["BTC", "ETH", "DOGE"] {
            saver.convert("10000", "INR", coin).await.expect(200);
        }
        savers.push(saver);
    }
    let holdings = async || {
        let mut totals = [0; 4];
        for saver in &savers {
            saver
                .holdings()
                .await
                .iter()
                .zip(CURRENCIES)
                .zip(&mut totals)
                .for_each(|((held, currency), total)| *total += minor(held, currency));
        }
        totals
    };
    let mut expected = holdings().await;

    // Up to half of a starting balance each, so that some must be refused.
    let most = [500_000, 66_000, 20_000_000_000_000_000, 40_000_000_000];
    let moves: Vec<_> = (0..200)
        .map(|_| {
            let (from, currency) = (random.random_range(0..10), random.random_range(0..4));
            let amount = maya_shared::base::money::Money::new(
                CURRENCIES[currency],
                random.random_range(100..most[currency]),
            )
            .digits();
            let into = random.random_bool(0.3).then(|| (currency + random.random_range(1..4)) % 4);
            (from, (from + random.random_range(1..10)) % 10, currency, amount, into)
        })
        .collect();
    let answers = join_all(moves.iter().map(async |(from, to, currency, amount, into)| {
        let (saver, code) = (&savers[*from], CURRENCIES[*currency].to_string());
        match into {
            Some(into) => saver.convert(amount, &code, &CURRENCIES[*into].to_string()).await,
            None => saver.transfer(&savers[*to].name, amount, &code).await,
        }
    }))
    .await;

    // What each answer said that it left its caller with.
    let mut promised = BTreeMap::new();
    for ((from, _, currency, amount, into), answer) in moves.iter().zip(&answers) {
        if answer.status != 200 {
            assert_eq!(answer.json["error"]["reason"], "INSUFFICIENT_FUNDS", "{answer:?}");
            continue;
        }
        if let Some(into) = into {
            expected[*currency] -= minor(amount, CURRENCIES[*currency]);
            expected[*into] += minor(answer.digits("amountReceived")[0], CURRENCIES[*into]);
        }
        let left = answer.digits(if into.is_some() { "fromCurrency" } else { "balanceAfterTransaction" })[0];
        promised.insert(
            (*from, text(&answer.json["data"]["transactionId"]).to_owned(), *currency),
            minor(left, CURRENCIES[*currency]),
        );
    }
    assert!((150..200).contains(&promised.len()), "{} went through", promised.len());
    assert_eq!(holdings().await, expected, "only conversions change what users have");

    for (index, saver) in savers.iter().enumerate() {
        let mut running = [0; 4];
        for row in saver.statement("").await.iter().filter(|row| !row[1].is_empty()) {
            let currency = CURRENCIES.iter().position(|currency| currency.to_string() == row[3]).unwrap();
            running[currency] += minor(&row[4], CURRENCIES[currency]);
            assert!(
                running[currency] >= 0 && running[currency] == minor(&row[6], CURRENCIES[currency]),
                "{row:?}"
            );
            assert!(
                promised
                    .remove(&(index, row[1].into(), currency))
                    .is_none_or(|left| left == running[currency]),
                "{row:?}"
            );
        }
        let held = saver.holdings().await;
        assert_eq!(running, [0, 1, 2, 3].map(|currency| minor(&held[currency], CURRENCIES[currency])));
        app.assert_vault_books(saver).await;
    }
    assert!(promised.is_empty(), "these are on no statement: {promised:?}");

    app.settle().await;
    let treasury = app.root().await.get("/vault/api/admin/treasury").await;
    let by_name = [1, 3, 2, 0].map(|currency| (expected[currency], CURRENCIES[currency]));
    assert!(
        treasury
            .digits("owed")
            .iter()
            .zip(by_name)
            .all(|(owed, (expected, currency))| minor(owed, currency) == expected),
        "{treasury:?}"
    );

    // With the operator's side and the world's, every currency is still at zero.
    let mut sums = BTreeMap::<_, i128>::new();
    for entry in app.entries().await {
        entry
            .postings
            .iter()
            .for_each(|posting| *sums.entry(posting.amount.currency).or_default() += posting.amount.minor);
    }
    assert_eq!(sums.into_values().collect::<Vec<_>>(), [0; 4]);
}
