//! A page or a mail says what has happened, and not what was attempted.

use maya_shared::base::time::{DAY, HOUR, MINUTE};
use serde_json::{Value, json};

use crate::support::payouts::item;
use crate::support::tab::Tab;
use crate::support::{Client, Setup, TestApp, chain, text};

const BEN: &str = "ben@example.com";

fn claim_page(payment: &Value) -> String {
    format!("/claim/{}", text(&payment["claimToken"]))
}

#[tokio::test]
async fn a_payout_says_what_is_paid_waiting_and_returned_also_if_an_earlier_release_ended_its_rows() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "1234567").await;
    app.root().await.set_limits(&ada, json!({ "dailyLimit": "50000", "monthlyLimit": "50000" })).await;
    let unclaimed = ada.pay_list(&[item(BEN, "9000"), item("cy@example.com", "7000")]).await;
    let mixed = ada.pay_list(&[item(chain::stranger(), "40"), item(BEN, "25")]).await;
    ada.processed(&unclaimed).await;
    ada.processed(&mixed).await;
    let [unclaimed, mixed] = [&unclaimed, &mixed].map(|payout| text(&payout["id"]));
    let page = Tab::in_wallet(&app, &ada.email).await.open(&format!("/wallet/payouts/{mixed}")).await;
    page.says("Waiting for claims").says("Paid 40.00 USDC Waiting 25.00 USDC Returned 0.00 USDC");

    app.advance(DAY * 31).await;
    app.settle().await;
    app.remove_attributes(&format!("PAYOUT#{mixed}"), "COUNTS", "summed").await;
    let (tab, admin) = (Tab::in_wallet(&app, &ada.email).await, Tab::admin(&app).await);
    let page = tab.open(&format!("/wallet/payouts/{unclaimed}")).await;
    page.says("Nothing was paid 0.00 of 16,000.00 USDC paid")
        .says("Waiting 0.00 USDC Returned 16,000.00 USDC");
    assert!(!page.html.contains("status done"));
    let page = tab.open(&format!("/wallet/payouts/{mixed}")).await;
    page.says("Partly paid").says("Paid 40.00 USDC Waiting 0.00 USDC Returned 25.00 USDC");
    admin
        .open(&format!("/console/usdc-payouts/{unclaimed}"))
        .await
        .says("Returned, USDC 16,000.00")
        .lacks("Completed");
    tab.open("/wallet").await.says("Your balance 1,234,526.");
}

#[tokio::test]
async fn a_fourth_code_is_not_said_to_be_sent_and_signing_in_uses_up_none() {
    let app = TestApp::init().await;
    for _ in 0..4 {
        Tab::in_wallet(&app, "ada@example.com").await;
    }
    let tab = Tab::new(&app);
    for _ in 0..3 {
        tab.submit("/wallet/sign-in", "/mail", &[("email", BEN)]).await.says("We sent a code");
    }
    let fourth = tab.submit("/wallet/sign-in", "/mail", &[("email", BEN)]).await;
    fourth.says("Too many").lacks("We sent a code");
    tab.send(&fourth.form("/code").with(&[("code", &app.newest_code(BEN).await)])).await.says("Your balance");
}

#[tokio::test]
async fn a_link_says_no_more_than_it_knows_of_its_claim_and_its_sender() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "1.51").await, app.user("Ben").await);
    let payment = ada.pay(BEN, "1").await.data();
    ben.finished(&ben.claim_to(&payment, chain::stranger()).await.data()["transactionId"]).await;
    Tab::new(&app).open(&claim_page(&payment)).await.says("has claimed it").lacks("is in the wallet");

    ada.finished(&ada.send_all(chain::stranger()).await.data()["id"]).await;
    app.settle().await;
    let tab = Tab::in_wallet(&app, &ada.email).await;
    let close = tab.open("/wallet/settings/close").await.form("/close");
    app.advance(HOUR).await;
    let stale = tab.open("/wallet/settings/close").await;
    tab.send(&close).await.says("Sign in again before you close your account");
    let asked = tab.send(&stale.says("sign in again first").form("/mail")).await;
    let fresh = tab.send(&asked.form("/code").with(&[("code", &app.newest_code(&ada.email).await)])).await;
    tab.send(&fresh.form("/close")).await.says("Your account is closed");
    Tab::new(&app)
        .open(&claim_page(&payment))
        .await
        .says("Someone who has closed their account sent you")
        .lacks("may be anyone");
}

#[tokio::test]
async fn a_sender_is_told_whether_the_link_was_mailed_and_how_their_name_shows() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let tab = Tab::in_wallet(&app, &ada.email).await;
    let page = async |payment: Value| {
        app.stack.drain().await.unwrap();
        tab.open(&format!("/wallet/payments/{}", text(&payment["id"]))).await
    };
    page(ada.pay(BEN, "1").await.data()).await.says("We have emailed them a link");
    Tab::in_wallet(&app, BEN).await.submit("/wallet/settings", "/mail", &[]).await.says("Notices are off");
    let unmailed = page(ada.pay(BEN, "2").await.data()).await;
    unmailed.says("This address gets no mail from us").lacks("emailed them").lacks("Email the link again");

    let refused = tab.submit("/wallet/settings", "/settings", &[("name", "Ada @ Acme")]).await;
    refused.says("must not have an @").says("People you pay see: Ada (ada@example.com)").lacks("is saved");
}

#[tokio::test]
async fn activity_has_all_that_was_received_can_be_searched_and_is_a_file_at_any_length() {
    let app = Setup::default().set("MAYA_INLINE_EXPORT_ROWS", "3").start().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.funded_user("Ben", "50").await);
    let order = json!({ "recipientEmail": BEN, "amount": "12.5", "message": "For the café" });
    ben.finished(
        &ben.claim(&ada.post("/api/payments/send", order).await.data()).await.data()["transactionId"],
    )
    .await;
    ada.finished(&ada.claim(&ben.pay(&ada.email, "3").await.data()).await.data()["transactionId"]).await;
    let tab = Tab::in_wallet(&app, BEN).await;
    let received = tab.open("/wallet/activity?type=receive").await;
    received.says("+12.50").says("+50.00").lacks("3.00").says("Dates are in UTC");
    assert_eq!(tab.get(received.link("/csv")).await.text.lines().count(), 3);
    for (search, rows) in [("ada", 2), ("CAFE", 1), ("12.50", 1), ("ada+3", 1), ("12", 0), ("nobody", 0)] {
        let page = tab.open(&format!("/wallet/activity?search={search}")).await;
        assert_eq!(page.links.iter().filter(|link| link.contains("/txn_")).count(), rows, "{search}");
    }
    ben.pay("cy@example.com", "4").await.expect(200);
    tab.open("/wallet/activity/sent?search=cy@").await.says("4.00").lacks("3.00");

    ben.send_and_wait(chain::stranger(), "1").await;
    let waiting = tab.open("/wallet/activity/csv").await.address;
    app.stack.drain().await.unwrap();
    let ready = tab.open(&waiting).await;
    assert_eq!(Client::new(ready.link("http")).get("").await.text.lines().count(), 5);
    assert_eq!(Tab::in_wallet(&app, &ada.email).await.open(&waiting).await.status, 404);
}

#[tokio::test]
async fn each_use_of_a_recovery_code_and_the_end_of_two_factor_is_mailed_and_new_codes_can_be_had() {
    let app = TestApp::init().await;
    let ben = app.user("Ben").await;
    let (secret, codes) = app.enrol(&ben).await;
    let tab = Tab::new(&app);
    let asked = tab.submit("/wallet/sign-in", "/mail", &[("email", BEN)]).await;
    let second = tab.send(&asked.form("/code").with(&[("code", &app.newest_code(BEN).await)])).await;
    let wrong = tab.send(&second.form("/code").with(&[("authenticator", "000000")])).await;
    assert!(wrong.form("/code").field("authenticator").is_invalid);
    tab.send(&wrong.form("/code").with(&[("authenticator", text(&codes[0]))])).await.says("Your balance");
    assert!(text(&app.mail(BEN).await.pop().unwrap()["text"]).contains("You have 9 left"));

    let page = "/wallet/settings/two-factor";
    tab.open(page).await.says("9 recovery codes left");
    let renewed = tab.submit(page, "/renew", &[("code", &app.totp(&secret, 0))]).await;
    assert_eq!(app.subjects(BEN).await.pop().unwrap(), "You have new recovery codes");
    assert!(
        tab.submit(page, "/off", &[("code", text(&codes[1]))]).await.form("/off").field("code").is_invalid
    );
    let first = renewed;
    let renewed = tab.submit(page, "/renew", &[("code", &app.totp(&secret, 1))]).await;
    tab.open(&first.address).await.lacks("Save these recovery codes");
    let code = renewed.text_in("<li class=\"address\">");
    tab.submit(page, "/off", &[("code", code)]).await.says("Two-factor authentication is off");
    assert_eq!(app.subjects(BEN).await.pop().unwrap(), "Two-factor authentication is off");
}

#[tokio::test]
async fn devices_show_their_last_use_and_all_others_can_be_signed_out() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (lost, phone) = (Tab::in_wallet(&app, BEN).await, Tab::in_wallet(&app, BEN).await);
    app.advance(MINUTE * 90).await;
    lost.open("/wallet").await;
    let settings = phone.open("/wallet/settings").await;
    let today = app.stack.app.now().written("%-d %b");
    settings.says(&format!("Last used around {today}, 01:3"));
    phone
        .send(&settings.form("/devices/sign-out"))
        .await
        .says("Every other device is signed out")
        .lacks("Last used");
    assert_eq!(lost.open("/wallet").await.address, "/wallet/sign-in");
}

#[tokio::test]
async fn an_approvers_home_has_what_waits_for_them_also_from_before_an_upgrade() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    ada.put("/api/payouts/policy", json!({ "approvers": [BEN], "threshold": "1" })).await.expect(200);
    let draft = ada
        .post("/api/payouts", json!({ "reference": "March", "items": [item("cy@example.com", "5")] }))
        .await;
    ada.decide(&draft.made(), "confirm").await.expect(200);
    let (ben, stranger) = (Tab::in_wallet(&app, BEN).await, Tab::in_wallet(&app, "eve@example.com").await);
    let request = "A payout from Ada (ada@example.com)";
    ben.open("/wallet").await.says(request);
    stranger.open("/wallet").await.lacks(request);

    for item in app.snapshot().await {
        let [pk, sk] = ["pk", "sk"].map(|name| item[name].as_s().unwrap());
        if pk.starts_with("APPROVER#") || pk.starts_with("PAYOUTREF#") || sk.starts_with("AWAITING#") {
            app.delete_item(pk, sk).await;
        }
    }
    ben.open("/wallet").await.lacks(request);
    app.assert_reconciled().await;
    Tab::admin(&app).await.open("/console/search?q=march").await.says("5.00 USDC");
    let home = ben.open("/wallet").await;
    ben.submit(home.says(request).link("/pyo_"), "/decide", &[("approves", "false")])
        .await
        .says("You have rejected it");
    ben.open("/wallet").await.lacks(request);
}

#[tokio::test]
async fn what_would_be_refused_is_said_first_with_a_way_on() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let payment = ada.pay(BEN, "1").await.data();
    ada.put("/api/payouts/policy", json!({ "approvers": [BEN], "threshold": "5" })).await.expect(200);
    let tab = Tab::in_wallet(&app, &ada.email).await;
    tab.open("/wallet/stray-funds").await.says("Ask support").lacks("Where to send it");
    let refused =
        tab.submit("/wallet/pay", "/review", &[("recipient", "cy@example.com"), ("amount", "9")]).await;
    let draft = tab.send(&refused.form("/as-payout")).await;
    tab.send(&draft.says("cy@example.com").form("/confirm")).await.says("waits for approval").says("9.00");

    app.root().await.act_on(ada.id, "suspend").await.expect(200);
    assert!(
        Tab::new(&app)
            .open(&claim_page(&payment))
            .await
            .says("the sender's account is on hold")
            .forms
            .is_empty()
    );
    let story = Tab::admin(&app).await.open(&format!("/console/payments/{}", text(&payment["id"]))).await;
    story.says("while its sender is suspended").lacks("Email the link again");
}
