//! With registration closed, someone who got in by being paid can only receive.

use serde_json::{Value, json};

use crate::support::payouts::item;
use crate::support::{Client, Setup, TestApp, User, chain, tab::Tab, usdc};

fn closed() -> Setup {
    Setup::default().set("MAYA_ENABLE_REGISTRATION", "false")
}

async fn paid_user(app: &TestApp, by: &Client, name: &str) -> User {
    let payment = by.pay(&format!("{}@example.com", name.to_lowercase()), "10").await.data();
    let user = app.user(name).await;
    user.finished(&user.claim(&payment).await.data()["transactionId"]).await;
    user
}

#[tokio::test]
async fn a_recipient_claims_and_cashes_out_and_lets_nobody_in_until_staff_allow_it() {
    let app = closed().start().await;
    let root = app.root().await;
    let new = json!({ "name": "Acme", "ownerEmail": "olga@example.com" });
    root.post("/api/admin/companies", new).await.expect(201);
    let olga = app.funded_user("Olga", "100").await;
    let ben = paid_user(&app, &olga, "Ben").await;
    assert_eq!(ben.get("/api/users/profile").await.data()["accountType"], "RECIPIENT");

    for answer in [
        ben.pay("stranger@example.com", "1").await,
        ben.post("/api/payouts", json!({ "items": [item(chain::stranger(), "1")] })).await,
        ben.post("/api/keys", json!({ "name": "Server", "scopes": ["read"] })).await,
        ben.put("/api/payouts/policy", json!({ "approvers": ["stranger@example.com"], "threshold": "1" }))
            .await,
    ] {
        answer.refused(403, "RECIPIENT_ONLY");
    }
    assert!(app.mail("stranger@example.com").await.is_empty());
    assert_eq!(ben.send_and_wait(chain::stranger(), "2").await["status"], "COMPLETED");
    let tab = Tab::in_wallet(&app, &ben.email).await;
    tab.open("/wallet").await.says("Cash out").lacks("Add money").lacks("Pay a list");
    tab.open("/wallet/settings").await.lacks("API keys");
    assert!(!tab.open("/wallet/add").await.html.contains(&ben.address.to_string()));

    root.act_on(olga.id, "allow-paying").await.refused(409, "NOT_A_RECIPIENT");
    root.act_on(ben.id, "allow-paying").await.expect(200);
    ben.pay("friend@example.com", "1").await.expect(200);
    assert_eq!(app.audited("user_allowed_to_pay").await.as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_cancelled_payment_and_a_withdrawn_invitation_let_nobody_in() {
    let app = closed().start().await;
    let new = json!({ "name": "Acme", "ownerEmail": "olga@example.com" });
    app.root().await.post("/api/admin/companies", new).await.expect(201);
    let olga = app.funded_user("Olga", "100").await;
    let acme = app.company_of(&*app.root().await, "Other", olga.clone()).await;
    olga.cancel(&olga.pay("ben@example.com", "1").await.data()).await.expect(200);
    acme.invite("cy@example.com", "VIEWER").await.expect(201);
    acme.delete(&acme.member_path("cy@example.com").await, Value::Null).await.expect(200);
    for email in ["ben@example.com", "cy@example.com"] {
        app.register(email, "Nobody", Value::Null).await.refused(403, "REGISTRATION_CLOSED");
    }
}

#[tokio::test]
async fn of_the_users_of_format_3_those_who_have_only_been_paid_become_recipients() {
    let dir = tempfile::tempdir().unwrap();
    let app = Setup::default().in_dir(dir.path()).start().await;
    let mut ada = app.funded_user("Ada", "100").await;
    let (mut ben, mut cy) = (paid_user(&app, &ada, "Ben").await, paid_user(&app, &ada, "Cy").await);
    let mut early = app.user("Early").await;
    ada.pay(&early.email, "1").await.expect(200);
    cy.pay("friend@example.com", "1").await.expect(200);
    for user in [&ada, &ben, &cy, &early] {
        app.remove_attributes(&format!("USER#{}", user.id), "USER", "kind").await;
    }
    app.assert_reconciled().await;
    app.remove_attributes("INTEGRITY", "INTEGRITY", "migrated_to").await;
    drop(app);

    let app = closed().in_dir(dir.path()).start().await;
    app.assert_reconciled().await;
    app.later(std::time::Duration::ZERO, [&mut ada, &mut ben, &mut cy, &mut early]).await;
    for (user, kind) in [(&ada, "PERSON"), (&ben, "RECIPIENT"), (&cy, "PERSON"), (&early, "PERSON")] {
        assert_eq!(user.get("/api/users/profile").await.data()["accountType"], kind, "{}", user.email);
    }
    assert_eq!(ben.funds().await.0, usdc("10"));
}
