use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use crate::support::{MODERATOR, PASSWORD, Setup, TestApp, assert_shape, chain, text, usdc};

const BEN: &str = "ben@example.com";

#[tokio::test]
async fn the_detail_has_the_users_money_and_the_notes_about_them() {
    let app = TestApp::init().await;
    let (moderator, ada) = (app.staff("mod", MODERATOR).await, app.funded_user("Ada", "100").await);
    ada.send_and_wait(chain::stranger(), "10").await;
    let note = moderator
        .post(&format!("/api/admin/users/{}/notes", ada.id), json!({ "note": "Phoned about limits" }))
        .await
        .data();
    assert_eq!(
        [&note["userId"], &note["adminId"], &note["note"]],
        [&ada.id.to_string(), &moderator.uid, "Phoned about limits"]
    );

    let detail = moderator.get(&format!("/api/admin/users/{}", ada.id)).await.data();
    assert_shape(
        &detail,
        json!({
            "id": "", "email": "", "fullName": "", "kycStatus": "", "kycTier": "", "isSuspended": true, "emailVerified": true, "phoneVerified": true,
            "dailyLimit": "", "monthlyLimit": "", "smartAccounts": [{ "accountAddress": "", "isDeployed": true }], "createdAt": "", "lastLoginAt": "",
        }),
    );
    assert_eq!(usdc(detail["smartAccounts"][0]["balance"].clone()), ada.funds().await.0);
    assert_eq!(
        detail["transactionStats"],
        json!({ "totalSent": "10.00", "totalReceived": "100.00", "transactionCount": 2 })
    );
    assert_eq!(detail["notes"], json!([note]));
    assert!(!ada.get("/api/users/profile").await.text.contains("Phoned"));
    app.settle().await;
    assert_eq!(
        moderator.get("/api/admin/users?search=ada").await.data()["users"][0]["_count"],
        json!({ "transactions": 2, "smartAccounts": 1 })
    );
}

#[tokio::test]
async fn a_suspended_user_can_do_nothing_on_any_api_until_it_is_lifted() {
    let app = TestApp::init().await;
    let (root, account) = (app.root().await, app.account("ada").await);
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.pay(BEN, "5").await.data();
    root.post(&format!("/api/admin/users/{}/suspend", ada.id), json!({})).await.refused(400, "INVALID_FIELD");
    let suspended = root.act_on(ada.id, "suspend").await.data();
    assert_eq!(
        (&suspended["isSuspended"], &suspended["suspensionReason"], suspended["suspendedAt"].is_string()),
        (&json!(true), &json!("A test"), true)
    );

    ada.send(chain::stranger(), "1").await.refused(403, "USER_INACTIVE");
    account.pay(BEN, "1").await.refused(403, "USER_INACTIVE");
    ben.claim(&payment).await.refused(409, "SENDER_INACTIVE");
    app.login(&ada.email, Value::Null).await.refused(403, "USER_INACTIVE");
    assert_eq!(
        app.log_in(&ada.email, PASSWORD).await.denied(403, "USER_INACTIVE"),
        "User account is inactive"
    );
    app.log_in(&ada.email, "wrong password").await.denied(401, "INVALID_CREDENTIALS");

    let lifted = root.act_on(ada.id, "unsuspend").await.data();
    assert_eq!(
        [&lifted["isSuspended"], &lifted["suspendedAt"], &lifted["suspensionReason"]],
        [&json!(false), &Value::Null, &Value::Null]
    );
    ben.claim(&payment).await.expect(200);
}

#[tokio::test]
async fn a_suspension_stops_sends_that_are_still_queued() {
    let app = Setup::default().without_workers().start().await;
    let (root, ada, shop) = (app.root().await, app.funded_user("Ada", "100").await, chain::stranger());
    let sent = ada.without_waiting().send(shop, "50").await.data();
    root.act_on(ada.id, "suspend").await.expect(200);
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    root.post(&format!("/api/admin/transactions/{}/retry", text(&sent["id"])), Value::Null)
        .await
        .refused(409, "PARTY_INACTIVE");

    root.act_on(ada.id, "unsuspend").await.expect(200);
    assert_eq!((chain::balance(shop).await, ada.funds().await), (Usdc::ZERO, (usdc("100"), Usdc::ZERO)));
}

#[tokio::test]
async fn a_tier_raises_the_limits_while_its_verification_stands() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "9000").await);
    let path = format!("/api/admin/users/{}/kyc", ada.id);
    root.put(&path, json!({ "status": "VERIFIED", "tier": "TIER_9" })).await.refused(400, "INVALID_FIELD");
    let decided = root
        .put(&path, json!({ "status": "verified", "tier": "tier_2", "notes": "Passport seen" }))
        .await
        .data();
    assert_eq!(
        [&decided["kycStatus"], &decided["kycTier"], &decided["dailyLimit"]],
        ["VERIFIED", "TIER_2", "5000.00"]
    );
    assert!(decided["kycVerifiedAt"].is_string());
    let noted = root.put(&path, json!({ "status": "VERIFIED" })).await.data();
    assert_eq!(noted["kycVerifiedAt"], decided["kycVerifiedAt"]);
    ada.pay(BEN, "3000").await.expect(200);

    root.put(&path, json!({ "status": "REJECTED" })).await.expect(200);
    ada.pay(BEN, "1001").await.refused(400, "LIMIT_EXCEEDED");
    assert_eq!(
        root.get(&format!("/api/admin/users/{}", ada.id)).await.data()["notes"][0]["note"],
        "Passport seen"
    );
}

#[tokio::test]
async fn a_users_own_limits_take_the_place_of_the_tiers() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "9000").await);
    let path = format!("/api/admin/users/{}/limits", ada.id);
    for wrong in [json!({}), json!({ "dailyLimit": "-1" }), json!({ "dailyLimit": "2", "monthlyLimit": "1" })]
    {
        root.put(&path, wrong).await.refused(400, "INVALID_FIELD");
    }
    let set = root.put(&path, json!({ "dailyLimit": "4000", "monthlyLimit": 100_000 })).await.data();
    assert_eq!([&set["dailyLimit"], &set["monthlyLimit"]], ["4000.00", "100000.00"]);
    ada.pay(BEN, "3999").await.expect(200);
    ada.pay(BEN, "2").await.refused(400, "LIMIT_EXCEEDED");

    assert_eq!(root.put(&path, json!({ "dailyLimit": 0 })).await.data()["monthlyLimit"], "100000.00");
    assert_eq!(ada.get("/api/users/limits").await.data()["dailyRemaining"], "0.00");
    assert_eq!(root.put(&path, json!({ "useTierLimits": true })).await.data()["dailyLimit"], "1000.00");
}

#[tokio::test]
async fn a_flag_makes_a_user_findable_and_blocks_nothing() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "10").await);
    let flagged = root
        .post(
            &format!("/api/admin/users/{}/flag", ada.id),
            json!({ "reason": "Odd hours", "severity": "high" }),
        )
        .await
        .data();
    assert_eq!(
        [&flagged["flagged"], &flagged["flagReason"], &flagged["flagSeverity"]],
        [&json!(true), &json!("Odd hours"), &json!("HIGH")]
    );
    ada.pay(BEN, "1").await.expect(200);
    for (action, total) in [("flag", 1), ("unflag", 0)] {
        root.act_on(ada.id, action).await.expect(200);
        app.settle().await;
        assert_eq!(root.get("/api/admin/users?flagged=true").await.data()["pagination"]["total"], total);
    }
}

#[tokio::test]
async fn a_user_cannot_shed_their_limits_by_taking_over_their_own_account() {
    let app = TestApp::init().await;
    let (root, ben) = (app.root().await, app.unverified_user(BEN).await);
    root.put(&format!("/api/admin/users/{}/limits", ben.id), json!({ "dailyLimit": 0 })).await.expect(200);
    assert_eq!(app.user("Ben").await.get("/api/users/limits").await.data()["dailyLimit"], "0.00");
}
