//! What members do at the same moment.

use std::time::Duration;

use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use crate::support::payouts::item;
use crate::support::{Call, Proxy, Setup, TestApp, Verdict, chain, eventually, usdc};

#[tokio::test]
async fn a_payment_that_is_planned_before_its_member_is_removed_does_not_commit_afterwards() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers().start().await;
    let acme = app.funded_company("100").await;
    let draft = acme.draft(&[item("ben@example.com", "5")]).await;
    for way in ["email", "send", "payout"] {
        let pat = acme.hire(&app, way, "PAYER").await;
        let (as_pat, member) = (acme.by(&pat).without_waiting(), acme.member_path(&pat.email).await);
        let holds =
            |call: &Call| call.name == "TransactWriteItems" && call.body.to_string().contains("HOLD#");
        table.take_calls();
        table.rule(
            move |call| if holds(call) { Verdict::Delay(Duration::from_secs(2)) } else { Verdict::Pass },
        );
        let pay = async {
            match way {
                "email" => as_pat.pay("ben@example.com", "5").await,
                "send" => as_pat.send(chain::stranger(), "5").await,
                _ => as_pat.decide(&draft, "confirm").await,
            }
        };
        let remove = async {
            eventually("the payment is planned", async || table.take_calls().iter().any(holds).then_some(()))
                .await;
            acme.delete(&member, Value::Null).await.expect(200);
            table.heal();
        };
        tokio::join!(pay, remove).0.expect(404);
    }
    assert_eq!(acme.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn two_approvers_and_a_cancellation_pay_each_row_once_or_not_at_all() {
    let app = TestApp::init().await;
    let acme = app.funded_company("100").await;
    let (fay, gus) = (acme.hire(&app, "Fay", "VIEWER").await, acme.hire(&app, "Gus", "VIEWER").await);
    acme.require_approval_of(&[&fay, &gus]).await;
    let mut rounds = Vec::new();
    for delay_ms in [0, 0, 5, 20, 60, 400] {
        let shop = chain::stranger();
        let payout = acme.pay_list(&[item(shop, "3"), item("ben@example.com", "1")]).await;
        let cancel = async {
            tokio::time::sleep(Duration::from_millis(delay_ms)).await;
            acme.decide(&payout, "cancel").await.expect(200)
        };
        let (one, other, _) =
            tokio::join!(fay.decide(&payout, "approve"), gus.decide(&payout, "approve"), cancel);
        let mut statuses = [one.status, other.status];
        statuses.sort_unstable();
        assert!([[200, 409], [409, 409]].contains(&statuses), "{one:?} {other:?}");
        rounds.push((payout, shop, statuses[0] == 200));
    }
    app.assert_reconciled().await;
    for (payout, shop, was_approved) in rounds {
        let (counts, got) = (acme.payout(&payout).await["counts"].take(), chain::balance(shop).await);
        let is_paid = was_approved && got == usdc("3") && counts == json!({ "PAID": 1, "CANCELLED": 1 });
        assert!(is_paid || (got == Usdc::ZERO && counts == json!({ "CANCELLED": 2 })), "{got} and {counts}");
    }
    assert_eq!(acme.funds().await.1, Usdc::ZERO);
    app.assert_books(&acme).await;
}

#[tokio::test]
async fn two_owners_who_remove_each_other_leave_one() {
    let app = TestApp::init().await;
    let acme = app.company_of(&*app.root().await, "Acme", app.user("Olga").await).await;
    let leo = acme.hire(&app, "Leo", "OWNER").await;
    let (leos, olgas) = (acme.member_path(&leo.email).await, acme.member_path(&acme.email).await);
    let (one, other) = tokio::join!(acme.delete(&leos, Value::Null), leo.delete(&olgas, Value::Null));
    assert_eq!(one.status + other.status, 200 + 404, "{one:?} {other:?}");
}
