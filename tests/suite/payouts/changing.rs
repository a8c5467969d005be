//! Correcting, naming and deleting a draft.

use futures::future::join_all;
use maya_shared::base::{money::Usdc, time::DAY};
use reqwest::Method;
use serde_json::{Value, json};

use super::files::{places, read};
use super::{server, strangers};
use crate::support::payouts::{PAYOUTS, item, items, path};
use crate::support::{Client, Proxy, Setup, TestApp, Verdict, chain, column, prizes::pick, usdc};

async fn correct(sender: &Client, draft: &Value, row: u32, with: Value) -> crate::support::Answer {
    sender.put(&path(draft, &format!("/items/{row}")), with).await
}

async fn remove(sender: &Client, draft: &Value, row: u32) -> crate::support::Answer {
    sender.delete(&path(draft, &format!("/items/{row}")), Value::Null).await
}

#[tokio::test]
async fn rows_are_corrected_and_removed_in_place_and_then_paid() {
    let app = TestApp::init().await;
    let (ada, ben, [shop, other]) =
        (app.funded_user("Ada", "100").await, app.user("Ben").await, [(); 2].map(|()| chain::stranger()));
    let file = format!("to,amount\n{shop},forty\nnobody,5\n{other},€7");
    let draft = ada
        .multipart(Method::POST, PAYOUTS, &[("file@", file.as_bytes()), ("reference", b"MARCH")])
        .await
        .made();
    assert_eq!(
        pick(&draft, "problems.0.cell problems.1.cell problems.2.cell"),
        json!(["forty", "nobody", "€7"])
    );
    assert!(draft["fileName"].is_string());

    correct(&ada, &draft, 2, item("shop", "40")).await.refused(400, "INVALID_FIELD");
    correct(&ada, &draft, 1, item(shop, "40")).await.expect(404);
    remove(&ada, &draft, 9).await.expect(404);
    remove(&ben, &draft, 3).await.expect(404);
    correct(&ben, &draft, 2, item(shop, "40")).await.expect(404);
    assert_eq!(
        places(&correct(&ada, &draft, 2, item(shop, "40")).await.data()["problems"]),
        "3 to,4 currency"
    );
    for row in [3, 3, 4] {
        remove(&ada, &draft, row).await.expect(200);
    }
    remove(&ada, &draft, 2).await.refused(409, "LAST_ROW");
    let shared = json!({ "to": other, "amount": "8", "reference": "MARCH" });
    let sound = correct(&ada, &draft, 4, shared).await.data();
    assert_eq!(
        pick(&sound, "total problems counts reading.rowsLeftOut"),
        json!(["48.00", [], { "PENDING": 2 }, [{ "reason": "REMOVED", "rows": [[3, 3]] }]])
    );
    ada.post(PAYOUTS, json!({ "reference": "MARCH", "items": [item(shop, "1")] }))
        .await
        .refused(409, "DUPLICATE_REFERENCE");

    assert_eq!(
        ada.patch(&path(&draft, ""), json!({ "name": "March payroll" })).await.data()["name"],
        "March payroll"
    );
    let paid = ada.processed(&ada.decide(&draft, "confirm").await.data()).await;
    assert_eq!(
        (&paid["counts"], chain::balance(shop).await, chain::balance(other).await),
        (&json!({ "PAID": 2 }), usdc("40"), usdc("8"))
    );
    correct(&ada, &draft, 2, item(other, "40")).await.refused(409, "PAYOUT_COMPLETED");
    ada.delete(&path(&draft, ""), Value::Null).await.refused(409, "PAYOUT_CONFIRMED");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_deleted_draft_leaves_nothing_and_frees_its_reference() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.user("Ada").await, app.user("Ben").await);
    let list = json!({ "reference": "MARCH", "items": items(strangers(26), "1") });
    let draft = ada.post(PAYOUTS, list.clone()).await.made();
    assert_eq!(remove(&ada, &draft, 1).await.data()["itemCount"], 25);
    ben.delete(&path(&draft, ""), Value::Null).await.expect(404);
    ada.delete(&path(&draft, ""), Value::Null).await.expect(200);
    ada.get(&path(&draft, "")).await.expect(404);
    assert_eq!(
        app.table_dump().await.iter().find(|item| item.contains(crate::support::text(&draft["id"]))),
        None
    );
    ada.post(PAYOUTS, list).await.made();
}

#[tokio::test]
async fn a_change_does_not_make_a_draft_outlive_its_file() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let (key, draft) = (server(&app, &ada, None).await, read(&ada, "to,amount\nb@example.com,1").await);
    app.advance(DAY * 6).await;
    assert_eq!(
        correct(&key, &draft, 2, item("b@example.com", "2")).await.data()["expiresAt"],
        draft["expiresAt"]
    );
    app.advance(DAY).await;
    correct(&key, &draft, 2, item("b@example.com", "3")).await.refused(409, "PAYOUT_CANCELLED");
}

#[tokio::test]
async fn a_key_cannot_slip_a_row_into_what_someone_else_confirms() {
    let app = TestApp::init().await;
    let (ada, thief) = (app.funded_user("Ada", "100").await, chain::stranger());
    let key = server(&app, &ada, Some("10")).await;
    let draft = ada.draft(&[item(chain::stranger(), "50")]).await;
    correct(&key, &draft, 1, item(thief, "50")).await.expect(200);
    ada.decide(&draft, "confirm").await.refused(409, "DRAFT_CHANGED");
    ada.decide(&draft, "confirm?version=0").await.refused(409, "DRAFT_CHANGED");
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
    ada.decide(&draft, "confirm?version=1").await.expect(200);

    let own = key.draft(&[item(thief, "1")]).await;
    correct(&key, &own, 1, item(thief, "2")).await.expect(200);
    key.decide(&own, "confirm").await.expect(200);
}

#[tokio::test]
async fn whatever_races_with_a_confirmation_exactly_the_confirmed_rows_are_paid() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "200").await;
    for delay in [0, 30, 150] {
        let payees = strangers(30);
        let draft = ada.draft(&items(&payees, "1")).await;
        let confirm = async {
            tokio::time::sleep(std::time::Duration::from_millis(delay)).await;
            ada.decide(&draft, "confirm").await
        };
        let removals = join_all([1, 2, 27].map(|row| remove(&ada, &draft, row)));
        let (removals, correction, _) =
            tokio::join!(removals, correct(&ada, &draft, 30, item(payees[29], "5")), confirm);
        ada.decide(&draft, "confirm").await;
        let (ended, rows) = (ada.processed(&draft).await, ada.report(&draft).await);
        let removed = removals.iter().filter(|answer| answer.status == 200).count();
        let total = 30 - removed + if correction.status == 200 { 4 } else { 0 };
        let paid: Usdc = join_all(payees.iter().map(|payee| chain::balance(*payee))).await.into_iter().sum();
        assert_eq!(
            (paid, usdc(ended["total"].clone()), rows.len()),
            (usdc(total.to_string()), usdc(total.to_string()), 30 - removed)
        );
    }
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_change_that_was_cut_off_cannot_be_confirmed_and_is_finished_by_repeating_it() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let ada = app.funded_user("Ada", "100").await;
    let draft = ada.draft(&items(["b@example.com", "c@example.com"], "1")).await;
    table.rule(|call| {
        if call.name == "TransactWriteItems" && call.body.to_string().contains("CHUNK#") {
            Verdict::outage()
        } else {
            Verdict::Pass
        }
    });
    assert!(remove(&ada, &draft, 1).await.status >= 500);
    table.heal();
    ada.decide(&draft, "confirm").await.refused(409, "PAYOUT_VALIDATING");
    assert_eq!(
        pick(&remove(&ada, &draft, 1).await.data(), "status counts"),
        json!(["DRAFT", { "PENDING": 1 }])
    );
    assert_eq!(
        column(&ada.get(&path(&draft, "/items")).await.data()["items"], "to"),
        json!(["c@example.com"])
    );
}
