//! Rotating the data key and the session secret.

use maya_shared::base::time::MINUTE;
use serde_json::{Value, json};

use super::under_traffic;
use crate::support::prizes::voucher;
use crate::support::{Client, PASSWORD, Setup, TestApp, usdc};

const DATA: &str = "/api/admin/keys/data";
const SESSION: &str = "/api/admin/keys/session";

async fn post(client: &Client, path: &str, action: &str) -> crate::support::Answer {
    client.post(&format!("{path}/{action}"), Value::Null).await
}

#[tokio::test]
async fn what_the_old_data_key_sealed_opens_after_it_is_dropped_and_codes_stay() {
    let dir = tempfile::tempdir().unwrap();
    let app = Setup::default().in_dir(dir.path()).start().await;
    let (mut ada, mut ben) = (app.funded_user("Ada", "100").await, app.player("Ben", 5).await);
    let (payment, cy) = (ada.pay(&ben.email, "10").await.data(), app.account("cy").await);
    let (totp, _) = app.enrol(&cy).await;
    let code = app.root().await.voucher(voucher("SITE_CREDIT", 3)).await["code"].take();
    let competition = app.competition(json!({ "price": 1 })).await;
    let tickets = ben.enter(&competition, 2).await.made()["ticket_numbers"].take();
    app.funded_saver("asha", 500).await.withdraw(200).await.expect(200);

    let root = app.root().await;
    post(&root, DATA, "retire").await.refused(409, "NOT_RESEALED");
    assert_eq!(post(&root, DATA, "rotate").await.expect(202).json["data"]["keys"], 2);
    post(&root, DATA, "rotate").await.refused(409, "JUST_ROTATED");
    post(&root, DATA, "retire").await.refused(409, "NOT_RESEALED");
    app.later(MINUTE * 26, [&mut ada, &mut ben]).await;
    let traffic = async || _ = ada.cancel(&ada.pay("dee@example.com", "1").await.data()).await.expect(200);
    let root = app.root().await;
    let resealing = async {
        app.invoke("scheduler", json!({ "job": "resume-tasks" })).await.unwrap();
        crate::support::eventually("all is sealed again", async || {
            root.get(DATA).await.data()["resealing"]["finishedAt"].as_str().map(drop)
        })
        .await;
    };
    under_traffic(traffic, resealing).await;

    let resealing = root.get(DATA).await.data()["resealing"].take();
    assert!(
        resealing["finishedAt"].is_string() && resealing["itemsResealed"].as_u64() >= Some(3),
        "{resealing}"
    );
    post(&root, DATA, "retire").await.refused(409, "BACKUPS_NEED_KEY");
    assert_eq!(root.post(&format!("{DATA}/retire"), json!({ "atOnce": true })).await.data()["keys"], 1);
    for action in ["data_key_rotated", "data_keys_retired"] {
        assert_eq!(app.audited(action).await.as_array().unwrap().len(), 1);
    }
    drop(app);

    // No function of this run has ever had the old key.
    let app = Setup::default().in_dir(dir.path()).start().await;
    app.later(MINUTE, [&mut ada, &mut ben]).await;
    assert_eq!(ben.newest_offer().await["claimToken"], payment["claimToken"]);
    ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await;
    assert_eq!(ben.funds().await.0, usdc("10"));
    ben.redeem(&code).await.expect(200);
    let more = ben.enter(&competition, 3).await.made()["ticket_numbers"].take();
    assert!(more.as_array().unwrap().iter().all(|number| !tickets.as_array().unwrap().contains(number)));
    let login = json!({ "email": cy.email, "password": PASSWORD, "twoFactorCode": app.totp(&totp, 0) });
    app.post("/api/v1/auth/login", login).await.expect(200);
    assert!(
        app.root()
            .await
            .get("/vault/api/admin/transactions?type=withdrawal")
            .await
            .text
            .contains("payee@okbank")
    );
    app.assert_reconciled().await;
}

#[tokio::test]
async fn the_session_secret_rotates_without_signing_anyone_out() {
    let app = TestApp::init().await;
    let (ada, root) = (app.user("Ada").await, app.root().await);
    let rotation = async {
        assert_eq!(post(&root, SESSION, "rotate").await.data()["keys"], 2);
        app.advance(MINUTE * 11).await;
    };
    under_traffic(async || _ = ada.funds().await, rotation).await;
    let ben = app.user("Ben").await;
    for user in [&ada, &ben] {
        user.get("/vault/api/auth/profile").await.expect(200);
    }

    app.advance(maya_shared::base::time::DAY * 400).await;
    assert_eq!(app.root().await.get(SESSION).await.data()["keys"], 1);
    assert_eq!(app.audited("session_secret_rotated").await.as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_leaked_session_secret_stops_working_within_a_minute() {
    let app = TestApp::init().await;
    let (mut ada, root) = (app.user("Ada").await, app.root().await);
    let refresh = app.login(&ada.email, Value::Null).await.data()["tokens"]["refreshToken"].take();
    ada.funds().await;
    assert_eq!(
        root.post(&format!("{SESSION}/rotate"), json!({ "signOutEveryone": true })).await.data()["keys"],
        1
    );
    root.get(SESSION).await.expect(401);

    app.advance(MINUTE).await;
    ada.get("/api/users/balance").await.expect(401);
    app.post("/api/auth/refresh", json!({ "refreshToken": refresh })).await.expect(401);
    app.later(MINUTE, [&mut ada]).await;
    ada.funds().await;
}
