//! Who approves in a company.

use serde_json::{Value, json};

use super::mail_about;
use crate::payouts::server;
use crate::support::payouts::{item, path};
use crate::support::{TestApp, text, usdc};

const POLICY: &str = "/api/payouts/policy";

#[tokio::test]
async fn whoever_made_changed_or_confirmed_a_payout_never_approves_it() {
    let app = TestApp::init().await;
    let acme = app.funded_company("100").await;
    let (ann, cal) = (acme.hire(&app, "Ann", "PREPARER").await, acme.hire(&app, "Cal", "PREPARER").await);
    let (dan, fay) = (acme.hire(&app, "Dan", "PREPARER").await, acme.hire(&app, "Fay", "VIEWER").await);
    let (vic, stranger) = (acme.hire(&app, "Vic", "VIEWER").await, app.user("Zed").await);
    acme.put(POLICY, json!({ "approvers": [stranger.email], "threshold": "1" }))
        .await
        .refused(400, "NOT_A_MEMBER");
    acme.require_approval_of(&[&ann, &cal, &dan, &fay, &acme.owner]).await;
    acme.pay("ben@example.com", "5").await.expect(200);

    let draft = acme.by(&ann).draft(&[item("ben@example.com", "1")]).await;
    acme.by(&cal).put(&path(&draft, "/items/1"), item("cy@example.com", "2")).await.expect(200);
    acme.decide(&draft, "confirm").await.refused(409, "DRAFT_CHANGED");
    acme.by(&dan).patch(&path(&draft, ""), json!({ "expirationDays": 1 })).await.expect(200);
    acme.decide(&draft, "confirm?version=1").await.refused(409, "DRAFT_CHANGED");
    assert_eq!(acme.decide(&draft, "confirm?version=2").await.data()["status"], "AWAITING_APPROVAL");

    for hand in [&ann, &cal, &dan, &acme.owner] {
        acme.by(hand).decide(&draft, "approve").await.refused(403, "OWN_APPROVAL");
        assert!(mail_about(&app, &hand.email, "asks you to approve").await.is_empty());
    }
    vic.decide(&draft, "approve").await.refused(403, "NOT_AN_APPROVER");
    stranger.decide(&draft, "approve").await.expect(404);
    assert_eq!(mail_about(&app, &fay.email, "Acme asks you to approve 2.00 USDC").await.len(), 1);
    acme.by(&fay).decide(&draft, "approve").await.expect(200);
    let paid = acme.by(&vic).processed(&draft).await;
    assert_eq!(
        [&paid["status"], &paid["createdBy"]["name"], &paid["confirmedBy"]["name"]],
        ["SENT", "Ann", "Olga"]
    );
}

#[tokio::test]
async fn when_no_approver_is_left_the_company_is_told_and_an_owner_names_another() {
    let app = TestApp::init().await;
    let acme = app.funded_company("100").await;
    let (fay, gus) = (acme.hire(&app, "Fay", "VIEWER").await, acme.hire(&app, "Gus", "VIEWER").await);
    acme.require_approval_of(&[&fay, &acme.owner]).await;
    let key = server(&app, &acme, None).await;
    let first = key.pay_list(&[item("ben@example.com", "5")]).await;
    // She knows the key's secret.
    acme.decide(&first, "approve").await.refused(403, "OWN_APPROVAL");

    acme.delete(&acme.member_path(&fay.email).await, Value::Null).await.expect(200);
    fay.decide(&first, "approve").await.expect(404);
    assert_eq!(key.pay_list(&[item("cy@example.com", "5")]).await["status"], "AWAITING_APPROVAL");
    assert_eq!(mail_about(&app, &acme.email, "Nobody can approve").await.len(), 1);
    acme.delete(POLICY, Value::Null).await.refused(400, "NO_APPROVER");
    key.pay("ben@example.com", "11").await.refused(403, "APPROVAL_REQUIRED");

    acme.require_approval_of(&[&gus]).await;
    gus.decide(&first, "approve").await.expect(200);
}

#[tokio::test]
async fn an_owner_who_is_an_approver_cannot_agree_to_their_own_loosening() {
    let app = TestApp::init().await;
    let acme = app.funded_company("100").await;
    let fay = acme.hire(&app, "Fay", "VIEWER").await;
    acme.require_approval_of(&[&fay, &acme.owner]).await;
    let looser = json!({ "approvers": [fay.email, acme.email], "threshold": "10" });
    let asked = acme.put(POLICY, looser).await.json["data"].take();
    assert_eq!((&asked["everyPayout"], usdc(asked["threshold"].clone())), (&json!(true), usdc("10")));
    let approve = format!("{POLICY}/changes/{}/approve", text(&asked["pendingChange"]["id"]));
    acme.post(&approve, Value::Null).await.refused(403, "OWN_APPROVAL");
    fay.post(&approve, Value::Null).await.expect(200);
    assert_eq!(acme.pay_list(&[item("ben@example.com", "5")]).await["status"], "PROCESSING");
}
