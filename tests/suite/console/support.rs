//! What support is asked: where a payment is, why a limit binds, and how to get back in.

use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::core::mail_feedback::report;
use crate::support::tab::{Page, Tab};
use crate::support::{MERCHANT, MODERATOR, PASSWORD, TestApp, chain, column, payouts::item, text, usdc};

const BEN: &str = "ben@example.com";

async fn search(tab: &Tab, words: &str) -> Page {
    let query = reqwest::Url::parse_with_params("http://127.0.0.1", [("q", words)]).unwrap();
    tab.open(&format!("/console/search?{}", query.query().unwrap())).await
}

#[tokio::test]
async fn one_search_takes_an_email_address_a_name_an_id_a_reference_an_address_or_a_hash() {
    let app = TestApp::init().await;
    let (ada, shop, asha) = (app.funded_user("Ada", "100").await, chain::stranger(), app.saver("asha").await);
    let order = json!({ "recipientEmail": BEN, "amount": "25", "reference": "INV-7" });
    let payment = ada.post("/api/payments/send", order).await.data();
    let order = json!({ "recipientAddress": shop, "amount": "2", "reference": "Rent 7" });
    let sent = ada.finished(&ada.post("/api/transactions/send", order).await.data()["id"]).await;
    let rows = [
        json!({ "to": "cy@example.com", "amount": "3", "reference": "ROW-1" }),
        item(chain::stranger(), "4"),
    ];
    let payout = ada.post("/api/payouts", json!({ "reference": "March", "items": rows })).await.made();
    ada.processed(&ada.decide(&payout, "confirm").await.data()).await;
    let (deposit, order) = (
        asha.post(
            "/vault/api/cash/deposit",
            json!({ "amount": 500, "paymentMethod": "upi", "referenceId": "412345678902" }),
        )
        .await
        .data(),
        app.merchant("shop").await.submitted_order(5, "412345678901").await,
    );
    app.stack.drain().await.unwrap();

    let admin = Tab::admin(&app).await;
    let [user, payment_id, transfer, payout] =
        [&ada.id.to_string(), text(&payment["id"]), text(&sent["id"]), text(&payout["id"])].map(String::from);
    let cases = [
        (" Ben@Example.com ", payment_id.as_str()),
        (&payment_id, &payment_id),
        ("inv-7", &payment_id),
        (&format!("{}/claim/{}", app.stack.url, text(&payment["claimToken"])), &payment_id),
        ("ROW-1", "/payments/emp_"),
        ("ada", &user),
        (&ada.email, &user),
        (&user, &user),
        (&ada.address.to_string(), &user),
        (&transfer, &transfer),
        ("rent 7", &transfer),
        (&format!("{shop:#x}"), &transfer),
        (text(&sent["txHash"]), &transfer),
        (&text(&sent["txHash"])[..14], &transfer),
        (&payout, &payout),
        ("March", &payout),
        ("412345678901", "/orders?search="),
        ("412345678902", "/history/vault"),
        (text(&deposit["transactionId"]), "/history/vault"),
        (text(&order["orderId"]), "/orders?search="),
    ];
    for (words, target) in cases {
        assert_eq!(admin.open(search(&admin, words).await.link(target)).await.status, 200, "{words}");
    }
    for nothing in ["nobody@example.com", "<b>#\u{202e}", "usr_0", &"é".repeat(190)] {
        assert_eq!(search(&admin, nothing).await.status, 200);
    }
    search(&admin, "INV-8").await.says("Nothing was found");
}

#[tokio::test]
async fn a_payments_page_has_its_whole_story_and_staff_resend_it_after_a_bounce() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let payment = ada.pay(BEN, "25").await.data();
    let (page, mail) =
        (format!("/console/payments/{}", text(&payment["id"])), app.mail(BEN).await.pop().unwrap());
    let id = text(&mail["headers"]["Message-ID"])[1..].split('.').next().unwrap();
    let bounce = json!({ "bounceType": "Permanent", "bouncedRecipients": [{ "emailAddress": BEN }] });
    report(&app, json!({ "bounce": bounce, "mail": { "tags": { "maya-mail": [id] } } })).await;
    let admin = Tab::admin(&app).await;
    admin.send(&admin.open(&page).await.says("was mailed, and bounced").form("/resend")).await;
    assert_eq!(app.mail(BEN).await.len(), 2);
    assert_eq!(column(&app.audited("payment_resent").await, "target"), json!([payment["id"]]));

    app.advance(DAY * 16).await;
    app.settle().await;
    let ben = app.user("Ben").await;
    ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await;
    let story = Tab::admin(&app).await.open(&page).await;
    let steps = [
        "Sent, and put on hold",
        "and bounced",
        "again, was mailed",
        "A reminder was mailed",
        "Claimed, to their",
        "Landed",
    ];
    assert!(steps.map(|step| story.says(step).words.find(step)).is_sorted(), "{}", story.words);
    assert_eq!(story.forms.len(), 1, "only signing out is left");
}

#[tokio::test]
async fn staff_who_cancel_a_payment_race_its_claim_and_only_one_has_the_money() {
    let app = TestApp::init().await;
    let (ada, ben, admin) =
        (app.funded_user("Ada", "100").await, app.user("Ben").await, Tab::admin(&app).await);
    let page = |payment: &Value| format!("/console/payments/{}", text(&payment["id"]));
    let payout = ada.processed(&ada.pay_list(&[item(BEN, "7")]).await).await;
    let row = ben.newest_offer().await;
    let moderator = Tab::in_console(&app, &app.staff("mo", MODERATOR).await.email, PASSWORD).await;
    moderator.open(&page(&row)).await.says("Waiting to be claimed").lacks("Cancel the payment");
    admin
        .submit(&page(&row), "/cancel", &[("reason", "Ada phoned")])
        .await
        .says("7.00 USDC is back with the sender");
    assert_eq!(ada.payout(&payout).await["counts"], json!({ "CANCELLED": 1 }));
    for email in [&ada.email, &ben.email] {
        assert!(
            app.mail(email).await.iter().any(|mail| mail["text"]
                .to_string()
                .to_lowercase()
                .contains("cancelled")
                && mail["text"].to_string().to_lowercase().contains("support")),
            "{email}"
        );
    }
    let log = admin.open(admin.open(&page(&row)).await.says("Cancelled by").link("/audit?")).await;
    log.says("Payment cancelled")
        .says("Reason: Ada phoned")
        .says("Status: Waiting claim → Cancelled")
        .lacks("{");

    let mut claimed = usdc("0");
    for _ in 0..3 {
        let payment = ada.pay(BEN, "5").await.data();
        let form = admin.open(&page(&payment)).await.form("/cancel").with(&[("reason", "A race")]);
        let (cancel, claim) = tokio::join!(admin.send(&form), ben.claim(&payment));
        assert!((cancel.status == 200) != (claim.status == 200), "{} and {claim:?}", cancel.words);
        claimed = claimed + usdc(if claim.status == 200 { "5" } else { "0" });
    }
    app.assert_reconciled().await;
    assert_eq!((ben.funds().await.0, ada.funds().await.1), (claimed, usdc("0")));
}

#[tokio::test]
async fn a_users_page_has_the_limits_that_bind_their_policy_and_their_whole_history() {
    let app = TestApp::init().await;
    let (ada, admin) = (app.funded_user("Ada", "100").await, Tab::admin(&app).await);
    for person in 0..6 {
        ada.pay(&format!("p{person}@example.com"), "1").await.expect(200);
    }
    ada.put("/api/payouts/policy", json!({ "approvers": [BEN], "threshold": "50" })).await.expect(200);
    let page = format!("/console/users/{}", ada.id);
    let set = admin.submit(&page, "/limits", &[("single_limit", "5000")]).await;
    set.says("The limits are now 1,000.00 USDC a payment, 1,000.00 a day")
        .says("That is less than you typed");
    set.says("needs the approval of ben@example.com").lacks("p0@example.com");
    admin.open(set.link("/history/sent")).await.says("p0@example.com");

    let tier = set.form("/tier").with(&[("tier", "TIER_2"), ("reason", "We have met")]);
    admin.send(&tier.clone().with(&[("confirmed", "")])).await.says("tick the box");
    admin.send(&tier).await.says("The limits are now 5,000.00 USDC a payment");
    let note = set.form("/note").with(&[("note", "She rang")]);
    admin.send(&note).await;
    assert_eq!(admin.send(&note).await.words.matches("She rang").count(), 1);
}

#[tokio::test]
async fn an_invitation_is_sent_again_a_password_reset_and_changed_and_any_role_taken_back() {
    let app = TestApp::init().await;
    let invitation = [("name", "Mo"), ("email", "mo@example.com"), ("role", &MODERATOR.to_string())];
    let page = Tab::admin(&app).await.submit("/console/staff", "/invite", &invitation).await.address;
    let link = async || app.newest_link("mo@example.com").await.replace(&app.stack.url, "");
    let (tab, expired) = (Tab::new(&app), link().await);
    let choose = async |link: String, password| tab.submit(&link, &link, &[("password", password)]).await;
    app.advance(DAY * 2).await;
    assert_eq!(choose(expired, PASSWORD).await.status, 400);
    let admin = Tab::admin(&app).await;
    admin.send(&admin.open(&page).await.says("Send the invitation again").form("/password-link")).await;
    assert_eq!(app.audited("user_password_link_sent").await.as_array().unwrap().len(), 1);
    choose(link().await, "a forgotten one").await.says("Your password is set");
    tab.submit("/console/password", "/mail", &[("email", "mo@example.com")])
        .await
        .says("If that address has an account");
    choose(link().await, "another good one").await.says("Your password is set");
    let mo = Tab::in_console(&app, "mo@example.com", "another good one").await;
    let change = |current| [("current_password", current), ("new_password", PASSWORD)];
    assert!(
        mo.submit("/console/account", "/password", &change("not that one"))
            .await
            .form("/password")
            .field("current_password")
            .is_invalid
    );
    mo.submit("/console/account", "/password", &change("another good one"))
        .await
        .says("Your password is changed");
    app.log_in("mo@example.com", PASSWORD).await.expect(200);

    let shop = app.staff("shop", MERCHANT).await;
    app.stack.drain().await.unwrap();
    let merchants = admin.open("/console/staff?merchants=true").await;
    admin.send(&merchants.says(&shop.email).form("/remove")).await.says("The role is removed");
    admin.open("/console/audit?action=role_removed").await.says("Some One").says("Merchant").lacks("usr_");
}
