//! Making a company, and who its members are.

use serde_json::{Value, json};

use super::mail_about;
use crate::recovery::restore::repair;
use crate::support::payouts::item;
use crate::support::{ADMIN, Setup, TestApp, chain, column, text, usdc};

const COMPANIES: &str = "/api/admin/companies";

#[tokio::test]
async fn an_admin_makes_a_company_once_and_nobody_can_sign_in_as_it() {
    let app = TestApp::init().await;
    let (root, new) = (app.root().await, json!({ "name": "Acme", "ownerEmail": "Olga@example.com" }));
    let made = root.with_key("once").post(COMPANIES, new.clone()).await.made();
    assert_eq!(root.with_key("once").post(COMPANIES, new).await.made(), made);
    assert_eq!(root.get(COMPANIES).await.data()["companies"], json!([{ "id": made["id"], "name": "Acme" }]));
    assert_eq!(app.audited("company_created").await.as_array().unwrap().len(), 1);
    root.post(COMPANIES, json!({ "name": "pay@bank.example", "ownerEmail": "a@example.com" }))
        .await
        .expect(400);

    assert_eq!(app.subjects("olga@example.com").await, ["You are now a member of Acme"]);
    let olga = app.user("Olga").await;
    let companies = olga.get("/api/companies").await.data()["companies"].take();
    assert_eq!(companies, json!([{ "id": made["id"], "name": "Acme", "role": "OWNER" }]));
    let acme = olga.header("maya-account", text(&made["id"]));
    assert_eq!(acme.get("/api/wallets/account").await.data()["accountAddress"], made["address"]);
    assert_ne!(made["address"], olga.address.to_string());

    acme.put("/api/users/profile", json!({ "fullName": "Mine" })).await.refused(403, "COMPANY_ACCOUNT");
    acme.claim(&json!({ "claimToken": "claim_x" })).await.refused(403, "COMPANY_ACCOUNT");
    let impersonate = format!("/prizes/api/users/{}/impersonate", text(&made["id"]));
    assert!(
        root.post(&impersonate, json!({ "reason": "A test" })).await.expect(403).text.contains("no login")
    );
    for header in ["", "acme"] {
        olga.header("maya-account", header).send(chain::stranger(), "1").await.expect(404);
    }
}

#[tokio::test]
async fn a_role_binds_at_the_next_request_and_the_last_owner_stays() {
    let app = TestApp::init().await;
    let acme = app.funded_company("50").await;
    let pat = acme.hire(&app, "Pat", "PAYER").await;
    let (as_pat, pats, olgas) =
        (acme.by(&pat), acme.member_path(&pat.email).await, acme.member_path(&acme.email).await);
    acme.invite("PAT@example.com", "VIEWER").await.refused(409, "ALREADY_MEMBER");
    acme.invite("new@example.com", "BOSS").await.expect(400);
    as_pat.pay("ben@example.com", "1").await.expect(200);

    acme.put(&pats, json!({ "role": "VIEWER" })).await.expect(200);
    as_pat.pay("ben@example.com", "1").await.refused(403, "INSUFFICIENT_ROLE");
    assert_eq!(mail_about(&app, &pat.email, "Your role at Acme").await.len(), 1);

    // An owner who has not signed in may be mistyped, and so does not count.
    acme.invite("typo@example.com", "OWNER").await.expect(201);
    let members = pat.get(&acme.path("/members")).await.data()["members"].take();
    assert_eq!(column(&members, "userId"), json!([acme.owner.id, pat.id, null]));
    acme.put(&olgas, json!({ "role": "PAYER" })).await.refused(409, "LAST_OWNER");
    acme.delete(&olgas, Value::Null).await.refused(409, "LAST_OWNER");

    acme.delete(&pats, Value::Null).await.expect(200);
    as_pat.get("/api/users/balance").await.expect(404);
    assert_eq!(pat.get("/api/companies").await.data()["companies"], json!([]));
    assert_eq!(mail_about(&app, &pat.email, "no longer a member").await.len(), 1);
    assert_eq!((acme.funds().await.1, pat.funds().await.1), (usdc("1.5"), usdc("0")));
}

#[tokio::test]
async fn where_staff_need_a_second_factor_so_does_whoever_pays_approves_or_manages() {
    let app = Setup::default().set("MAYA_REQUIRE_STAFF_2FA", "true").start().await;
    let root = app.root().await;
    app.enrol(&root).await;
    let acme = app.company_of(&root, "Acme", app.user("Olga").await).await;
    app.faucet(acme.address, "50").await;
    app.settle().await;
    let draft = acme.draft(&[item("ben@example.com", "5")]).await;
    acme.decide(&draft, "confirm").await.refused(403, "TWO_FACTOR_REQUIRED");
    acme.invite("fay@example.com", "VIEWER").await.refused(403, "TWO_FACTOR_REQUIRED");

    app.enrol(&acme.owner).await;
    let fay = acme.hire(&app, "Fay", "VIEWER").await;
    acme.require_approval_of(&[&fay]).await;
    acme.decide(&draft, "confirm").await.expect(200);
    acme.by(&fay).payout(&draft).await;
    fay.decide(&draft, "approve").await.refused(403, "TWO_FACTOR_REQUIRED");
    app.enrol(&fay).await;
    fay.decide(&draft, "approve").await.expect(200);
}

#[tokio::test]
async fn a_company_whose_owner_is_gone_gets_its_money_out_by_two_admins_and_then_a_new_owner() {
    let app = TestApp::init().await;
    let (acme, root, admin) =
        (app.funded_company("50").await, app.root().await, app.staff("admin", ADMIN).await);
    // The role would stay with the old mailbox.
    let moved = json!({ "user_id": acme.owner.number().await, "email": "moved@example.com" });
    assert!(root.post("/api/v1/admin/users/update", moved).await.expect(409).text.contains("member of Acme"));

    let (owners, heir) = (format!("{COMPANIES}/{}/owners", acme.id), app.user("Heir").await);
    root.post(&owners, json!({ "email": heir.email })).await.refused(409, "FUNDS_REMAIN");
    app.fund_operator(&chain::shared()).await;
    let balance = json!({ "toAddress": heir.address, "token": app.stack.app.chain().network().usdc() });
    root.ask_to_recover(&acme, balance.clone()).await.expect(400);
    root.act_on(acme.id, "suspend").await.expect(200);
    let asked = root.ask_to_recover(&acme, balance).await.expect(202);
    admin.decide_recovery(&asked, "approve").await.expect(200);
    app.assert_reconciled().await;
    assert_eq!(heir.funds().await.0, usdc("50"));

    root.post(&owners, json!({ "email": heir.email })).await.expect(200);
    root.act_on(acme.id, "unsuspend").await.expect(200);
    heir.delete(&acme.member_path(&acme.email).await, Value::Null).await.expect(200);
    assert_eq!(app.audited("company_owner_named").await.as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_restore_brings_a_removed_member_back_only_to_read_and_the_books_agree_with_the_chain() {
    let app = TestApp::init().await;
    let mut acme = app.funded_company("50").await;
    let (mut pat, shop) = (acme.hire(&app, "Pat", "PAYER").await, chain::stranger());
    app.settle().await;
    let snapshot = app.snapshot().await;
    acme.processed(&acme.by(&pat).pay_list(&[item(shop, "20")]).await).await;
    acme.delete(&acme.member_path(&pat.email).await, Value::Null).await.expect(200);
    app.settle().await;
    let funds = acme.funds().await;

    app.go_back_to(&snapshot).await;
    repair(&app).await;
    app.root().await.set_paused(false).await;
    acme.later(&app, maya_shared::base::time::MINUTE).await;
    app.later(std::time::Duration::ZERO, [&mut pat]).await;
    assert_eq!(acme.by(&pat).funds().await, funds);
    acme.by(&pat).send(shop, "1").await.refused(403, "TEAM_STOPPED");
    assert_eq!(mail_about(&app, &acme.email, "Please confirm your team").await.len(), 1);
    assert_eq!(acme.post(&acme.path("/confirm"), Value::Null).await.data()["stopped"], false);
    acme.by(&pat).send_and_wait(shop, "1").await;
    app.assert_reconciled().await;
}
