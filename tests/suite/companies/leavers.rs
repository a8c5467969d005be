//! When someone leaves, or a key leaks.

use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::payouts::server;
use crate::support::payouts::{item, items, path};
use crate::support::{TestApp, column, receiver::Receiver, text, usdc};

#[tokio::test]
async fn removing_a_member_lists_what_they_leave_running() {
    let (app, receiver) = (TestApp::init().await, Receiver::start().await);
    let acme = app.funded_company("100").await;
    let leo = acme.hire(&app, "Leo", "OWNER").await;
    let new_key = |name| json!({ "name": name, "scopes": ["pay"] });
    acme.post("/api/keys", new_key("Olga's")).await.expect(201);
    let rolled = acme.post("/api/keys", new_key("Rolled")).await.made();
    let as_leo = acme.by(&leo);
    as_leo.post(&format!("/api/keys/{}/roll", text(&rolled["id"])), json!({})).await.expect(200);
    let key = server(&app, &as_leo, None).await;
    as_leo.post("/api/webhooks", json!({ "url": receiver.url })).await.expect(201);
    let mut dated = Vec::new();
    for (by, to) in [(&as_leo, "ben@example.com"), (&acme.account, "cy@example.com")] {
        dated.push(by.confirm_for(&by.draft(&[item(to, "5")]).await, app.stack.app.now() + DAY).await.data());
    }

    let left = acme.delete(&acme.member_path(&leo.email).await, Value::Null).await.data();
    assert_eq!(column(&left["keys"], "name"), json!(["Rolled", "Server"]));
    assert_eq!(
        (&left["datedPayouts"], &left["webhooks"]),
        (&json!([dated[0]["id"]]), &json!([receiver.url]))
    );
    assert_eq!(key.funds().await.0, usdc("100"));
}

#[tokio::test]
async fn deleting_a_leaked_key_takes_back_all_of_its_that_is_not_claimed_and_nothing_else() {
    let app = TestApp::init().await;
    let (acme, thief) = (app.funded_company("100").await, app.user("Thief").await);
    let key = server(&app, &acme, None).await;
    let honest = acme.pay("ben@example.com", "1").await.data();
    let (claimed, waiting) =
        (key.pay(&thief.email, "2").await.data(), key.pay(&thief.email, "3").await.data());
    thief.finished(&thief.claim(&claimed).await.data()["transactionId"]).await;
    key.post(&format!("/api/payments/{}/resend", text(&honest["id"])), Value::Null).await.expect(200);
    let payout = key.processed(&key.pay_list(&items(["a@example.com", "b@example.com"], "4")).await).await;
    let dated = key.draft(&[item(thief.address, "5")]).await;
    key.put(&path(&dated, "/items/1"), item(thief.address, "6")).await.expect(200);
    key.confirm_for(&dated, app.stack.app.now() + DAY).await.expect(200);

    let own = format!("/api/keys/{}", text(&acme.get("/api/keys").await.data()["keys"][0]["id"]));
    acme.delete(&format!("{own}?cancelUnclaimed=true"), Value::Null).await.expect(200);
    key.get("/api/users/balance").await.expect(401);
    app.assert_reconciled().await;
    let paid = acme.get(&format!("{own}/payments")).await.data()["payments"].take();
    assert_eq!(column(&paid, "id"), json!([dated["id"], payout["id"], waiting["id"], claimed["id"]]));
    let actions = acme.get(&format!("{own}/actions")).await.data()["actions"].take();
    assert_eq!(column(&actions, "action"), json!(["CHANGED", "DRAFTED", "DRAFTED", "REMINDED"]));
    assert_eq!(
        column(&acme.get("/api/payouts").await.data()["payouts"], "status"),
        json!(["CANCELLED", "CANCELLED"])
    );
    assert_eq!((acme.funds().await.1, thief.funds().await.0), (usdc("1.5"), usdc("2")));
}
