//! Random payouts, claims and cancellations, against what the rows say.

use std::collections::BTreeMap;

use maya_shared::base::money::Usdc;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::Value;

use super::{fees, strangers};
use crate::support::{TestApp, chain, payouts::item, usdc};

#[tokio::test]
async fn whatever_happens_the_paid_rows_are_exactly_what_has_moved() {
    for seed in [1, 2] {
        let (mut random, app) = (StdRng::seed_from_u64(seed), TestApp::init().await);
        app.start_of_day().await;
        let (ada, shops) = (app.funded_user("Ada", "900").await, strangers(5));
        let users = [app.user("Ben").await, app.user("Cy").await];
        chain::block(shops[0]).await;
        let mut recipients: Vec<_> = shops.iter().map(|shop| (shop.to_string(), *shop)).collect();
        for user in &users {
            recipients.extend([(user.email.clone(), user.address), (user.address.to_string(), user.address)]);
        }

        let mut payouts: Vec<Value> = Vec::new();
        for _ in 0..16 {
            match random.random_range(0..10) {
                5..8 if !payouts.is_empty() => {
                    let user = &users[random.random_range(0..2)];
                    ada.processed(&payouts[0]).await;
                    user.without_waiting().claim(&user.newest_offer().await).await;
                }
                8.. if !payouts.is_empty() => {
                    ada.decide(&payouts[random.random_range(0..payouts.len())], "cancel").await;
                }
                _ => {
                    let list: Vec<_> = (0..random.random_range(1..12))
                        .map(|_| {
                            let amount = Usdc::from_micros(random.random_range(1..3_000_000));
                            item(&recipients[random.random_range(0..recipients.len())].0, &amount.to_string())
                        })
                        .collect();
                    payouts.push(ada.pay_list(&list).await);
                }
            }
        }
        app.settle().await;
        for payout in &payouts {
            ada.decide(payout, "cancel").await;
        }
        app.settle().await;

        let mut paid = BTreeMap::<_, Usdc>::new();
        let mut gas = Usdc::ZERO;
        for payout in &payouts {
            assert!(ada.payout(payout).await["finishedAt"].is_string(), "seed {seed}");
            for row in ada.report(payout).await.iter().filter(|row| row["status"] == "PAID") {
                let (_, address) = recipients.iter().find(|(to, _)| *to == row["to"]).unwrap();
                let sum = paid.entry(*address).or_default();
                *sum = *sum + usdc(row["amount"].as_str());
            }
            gas = gas + fees(&ada, payout).await;
        }
        for (_, address) in &recipients {
            assert_eq!(
                chain::balance(*address).await,
                paid.get(address).copied().unwrap_or_default(),
                "seed {seed}"
            );
        }
        let total: Usdc = paid.into_values().sum();
        assert!(total > Usdc::ZERO);
        assert_eq!(
            (ada.funds().await, ada.used_today().await),
            ((usdc("900") - total - gas, Usdc::ZERO), total)
        );
        app.assert_reconciled().await;
    }
}
