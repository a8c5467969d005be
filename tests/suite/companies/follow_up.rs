//! Checking a list against the last ones, and what is done about rows that are not paid.

use futures::future::join_all;
use maya_shared::base::time::{DAY, HOUR};
use serde_json::{Value, json};

use super::mail_about;
use crate::support::payouts::{PAYOUTS, item, items, path};
use crate::support::{TestApp, chain, column, text, usdc};

#[tokio::test]
async fn a_draft_shows_what_each_payee_got_last_time_and_warns_of_a_mistyped_domain() {
    let app = TestApp::init().await;
    let (acme, shop) = (app.funded_company("100").await, chain::stranger());
    for list in
        [[item(shop, "3"), item("ben@example.com", "4")], [item(shop, "5"), item("cy@example.com", "6")]]
    {
        acme.processed(&acme.pay_list(&list).await).await;
    }
    acme.cancel(&app.user("Cy").await.newest_offer().await).await.expect(200);

    let payees = [&shop.to_string(), "Ben@example.com", "cy@example.com", "dee@gmial.com", "eve@gmx.com"];
    let draft = acme.draft(&items(payees, "5")).await;
    let rows = acme.get(&path(&draft, "/items?compare=true")).await.data()["items"].take();
    let last = column(&rows, "lastPaid");
    assert_eq!(column(&last, "amount"), json!([usdc("5"), usdc("4"), null, null, null]));
    assert_eq!(column(&last, "hasArrived"), json!([true, false, null, null, null]));
    let typos = draft["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|warning| warning.to_string().contains("gmail.com"));
    assert_eq!(
        (Vec::from_iter(typos.map(|warning| &warning["row"])), &draft["problemCount"]),
        (vec![&json!(4)], &json!(0))
    );
}

#[tokio::test]
async fn those_who_have_not_claimed_are_reminded_and_what_expires_is_drafted_again_once() {
    let app = TestApp::init().await;
    let (mut acme, ben, blocked) =
        (app.funded_company("100").await, app.user("Ben").await, chain::stranger());
    let to_cy = json!({ "to": "cy@example.com", "amount": "2", "reference": "INV-2", "message": "Thanks" });
    let list = json!({ "items": [item(&ben.email, "1"), to_cy, item(blocked, "4")], "expirationDays": 2 });
    let payout = acme.post(PAYOUTS, list).await.made();
    acme.decide(&payout, "remind").await.refused(409, "NOBODY_WAITING");
    acme.decide(&payout, "redraft").await.refused(409, "NOTHING_TO_REDRAFT");
    chain::block(blocked).await;
    acme.processed(&acme.decide(&payout, "confirm").await.data()).await;
    ben.finished(&ben.claim(&ben.newest_offer().await).await.data()["transactionId"]).await;

    acme.decide(&payout, "remind").await.expect(200);
    acme.later(&app, HOUR * 2).await;
    acme.decide(&payout, "remind").await.expect(429);
    for (email, reminders) in [("cy@example.com", 1), ("ben@example.com", 0)] {
        assert_eq!(
            mail_about(&app, email, "Reminder").await.len(),
            reminders,
            "{:?}",
            app.subjects(email).await
        );
    }

    acme.later(&app, DAY * 2).await;
    app.settle().await;
    assert_eq!(acme.payout(&payout).await["counts"], json!({ "PAID": 1, "EXPIRED": 1, "BLOCKED": 1 }));
    let mut answers = join_all([(); 3].map(|()| acme.decide(&payout, "redraft"))).await;
    answers.sort_by_key(|answer| answer.status);
    assert_eq!(Vec::from_iter(answers.iter().map(|answer| answer.status)), [201, 409, 409]);
    let draft = answers.remove(0).made();
    let rows = acme.get(&path(&draft, "/items")).await.data()["items"].take();
    assert_eq!(column(&rows, "to"), json!(["cy@example.com"]), "a blocked row would only be blocked again");
    assert_eq!(
        [&rows[0]["reference"], &rows[0]["message"], &draft["expirationDays"]],
        [&json!("INV-2"), &json!("Thanks"), &json!(2)]
    );

    acme.delete(&path(&draft, ""), Value::Null).await.expect(200);
    let again = acme.with_key("again");
    assert_eq!(
        again.decide(&payout, "redraft").await.made()["id"],
        again.decide(&payout, "redraft").await.made()["id"]
    );
    app.assert_reconciled().await;
}

#[tokio::test]
async fn a_row_to_a_mistyped_address_goes_to_the_right_one_only_with_a_new_approval() {
    let app = TestApp::init().await;
    let (acme, ben) = (app.funded_company("100").await, app.user("Ben").await);
    let (fay, typo) = (acme.hire(&app, "Fay", "VIEWER").await, app.user("Cyy").await);
    acme.require_approval_of(&[&fay]).await;
    let payout = acme
        .pay_list(&[json!({ "to": typo.email, "amount": "7", "reference": "INV-1" }), item(&ben.email, "1")])
        .await;
    acme.processed(&fay.decide(&payout, "approve").await.data()).await;
    ben.finished(&ben.claim(&ben.newest_offer().await).await.data()["transactionId"]).await;
    let offer = typo.newest_offer().await;
    let readdress = async |row, to| {
        acme.post(&path(&payout, &format!("/items/{row}/readdress")), json!({ "to": to })).await
    };

    readdress(2, "cy@example.com").await.refused(409, "ROW_NOT_OPEN");
    readdress(3, "cy@example.com").await.expect(404);
    readdress(1, "cyy@example.com").await.expect(400);
    let draft = readdress(1, "cy@example.com").await.made();
    assert!(readdress(1, "dee@example.com").await.expect(409).text.contains(text(&draft["id"])));
    typo.claim(&offer).await.expect(409);
    assert_eq!(acme.decide(&draft, "confirm").await.data()["status"], "AWAITING_APPROVAL");
    acme.processed(&fay.decide(&draft, "approve").await.data()).await;
    assert_eq!(app.subjects("cy@example.com").await, ["Acme sent you 7.00 USDC"]);
    assert_eq!(acme.report(&draft).await[0]["reference"], "INV-1");
    app.assert_reconciled().await;
}
