//! What the forms do with good input, bad input, and a second tap.

use futures::future::join_all;
use maya_shared::base::{money::Usdc, time::HOUR};
use serde_json::json;

use super::{Visitor, value_of};
use crate::support::{Setup, TestApp, chain, tab::Tab, text, usdc};

#[tokio::test]
async fn bad_input_keeps_what_was_typed_and_names_the_field() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "2000").await;
    let (visitor, own, zero) =
        (Visitor::new(&app, &ada.email).await, ada.address.to_string(), format!("0x{:040}", 0));
    let tab = Tab::in_wallet(&app, &ada.email).await;
    let link = format!("{}&uint256=5000000", maya_local::chain::NETWORK.payment_link(chain::stranger()));
    let cases = [
        ("ben", "5", "recipient", "The recipient must be an email address"),
        ("", "5", "recipient", "The recipient is required"),
        ("ada@example.com", "5", "recipient", "your own email address"),
        (&own, "5", "recipient", "your own address"),
        (&zero, "5", "recipient", "would be lost"),
        ("ben@example.com", "1,5", "amount", "The amount "),
        ("ben@example.com", "", "amount", "The amount is required"),
        ("ben@example.com", "0.0000001", "amount", "decimal places"),
        ("ben@example.com", "1999.51", "amount", "Your balance covers 1,999.50 USDC"),
        ("ben@example.com", "1001", "amount", "single transaction limit of 1,000.00 USDC"),
        (&link, "6", "amount", "is not the 5.00 USDC that the link asks for"),
    ];
    for (recipient, amount, field, problem) in cases {
        let fields = [("recipient", recipient), ("amount", amount), ("note", "<b>Rent")];
        let form = tab.submit("/wallet/pay", "/review", &fields).await.says(problem).form("/review");
        assert!(form.field(field).is_invalid, "{problem}");
        assert_eq!(fields.map(|(name, _)| (name, form.field(name).value.as_str())), fields);
        // Skipping the review gains nothing.
        visitor.post("/pay/confirm", &fields).await.expect(400);
    }
    let both = tab.submit("/wallet/pay", "/review", &[("recipient", "ben"), ("amount", "x")]).await;
    assert_eq!((both.status, both.html.matches("aria-invalid").count()), (400, 2));
    tab.submit("/wallet/pay", "/review", &[("recipient", &link)]).await.says("Send 5.00 USDC");
    tab.submit("/wallet/cash-out", "/review", &[("address", "ben@example.com")]).await.says("use Pay");
    assert_eq!(value_of(&visitor.get("/pay?recipient=thief@example.com").await.text, "recipient"), "");
    assert_eq!(ada.funds().await, (usdc("2000"), Usdc::ZERO));

    let page = Tab::new(&app).submit("/wallet/sign-in", "/mail", &[("email", "ada@")]).await;
    assert_eq!(page.says("The email must be").form("/mail").field("email").value, "ada@");
}

#[tokio::test]
async fn a_form_that_is_sent_twice_pays_once_and_the_payment_can_be_resent_and_cancelled() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let tab = Tab::in_wallet(&app, &ada.email).await;
    let order = [("recipient", "Ben Ito <ben@example.com>"), ("amount", "25")];
    let review = tab.submit("/wallet/pay", "/review", &order).await;
    let form =
        review.says("To ben@example.com").says("at most 0.50 USDC").says("at least 74.50").form("/confirm");
    let pages = join_all([(); 4].map(|()| tab.send(&form))).await;
    let path = &pages[0].address;
    assert!(pages.iter().all(|page| page.address == *path));
    assert_eq!(ada.funds().await.1, usdc("25.5"));

    tab.submit(path, "/resend", &[]).await.says("We are emailing the link again");
    tab.submit(path, "/resend", &[]).await.says("Too many resends");
    assert_eq!(app.mail("ben@example.com").await.len(), 2);
    tab.submit(path, "/cancel", &[]).await;
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn everything_means_what_the_review_showed_and_only_a_new_address_is_mailed() {
    let app = TestApp::init().await;
    let (ada, exchange) = (app.funded_user("Ada", "10").await, chain::stranger());
    let (visitor, address) = (Visitor::new(&app, &ada.email).await, exchange.to_string());
    visitor.post("/settings/mail", &[("notices", "false")]).await.expect(303);
    visitor
        .post("/cash-out/confirm", &[("address", &address), ("amount", "1"), ("name", "My exchange")])
        .await
        .expect(303);
    assert_eq!(app.subjects(&ada.email).await.pop().unwrap(), "You are sending 1.00 USDC to a new address");

    let tab = Tab::in_wallet(&app, &ada.email).await;
    let order = [("address", address.as_str())];
    let review = tab.submit("/wallet/cash-out", "/review", &order).await;
    let form = review.says("My exchange").lacks("not one of your saved addresses").form("/confirm");
    app.faucet(ada.address, "3").await;
    app.settle().await;
    tab.send(&form).await.says("Your balance has changed");

    let form = tab.submit("/wallet/cash-out", "/review", &order).await.form("/confirm");
    tab.send(&form).await;
    assert_eq!(
        app.subjects(&ada.email).await.iter().filter(|subject| subject.contains("new address")).count(),
        1
    );
    assert_eq!(chain::balance(exchange).await, usdc("1") + usdc(form.field("quoted_amount").value.as_str()));
    assert_eq!(ada.funds().await, (Usdc::ZERO, Usdc::ZERO));

    assert_eq!(value_of(&visitor.get(&format!("/cash-out?saved={address}")).await.text, "address"), address);
    visitor.post(&format!("/settings/addresses/{address}/forget"), &[]).await.expect(303);
    assert!(!visitor.get("/cash-out").await.text.contains("My exchange"));
}

#[tokio::test]
async fn a_pending_page_follows_its_transfer_until_it_has_ended() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "10").await;
    let token = app.login(&ada.email, json!(null)).await.data()["tokens"]["accessToken"].take();
    let browser = app.header("cookie", &format!("maya_wallet={}", text(&token)));
    let path = format!(
        "/wallet/activity/{}",
        text(&ada.without_waiting().send(chain::stranger(), "1").await.data()["id"])
    );
    assert_eq!(browser.get(&path).await.header("refresh"), "3");
    assert_eq!(browser.get(&format!("{path}?paused=true")).await.header("refresh"), "");
    assert!(browser.get("/wallet").await.text.contains("On hold: 1.50 USDC"));

    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    let receipt = browser.get(&path).await;
    assert!(
        receipt.header("refresh").is_empty() && receipt.text.contains("https://sepolia.basescan.org/tx/0x")
    );
}

#[tokio::test]
async fn activity_is_filtered_paged_and_downloaded() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    ada.put("/api/users/profile", json!({ "fullName": "=Ada" })).await.expect(200);
    let order = json!({ "recipientAddress": ben.address, "amount": "7", "note": "@lunch, \"good\"" });
    let sent = ada.finished(&ada.post("/api/transactions/send", order).await.data()["id"]).await;
    for _ in 0..20 {
        app.faucet(ada.address, "1").await;
    }
    app.settle().await;
    app.advance(HOUR * 48).await;
    let visitor = Visitor::new(&app, &ada.email).await;
    let rows = async |query: &str| {
        visitor
            .get(&format!("/activity?{query}"))
            .await
            .expect(200)
            .text
            .matches("/wallet/activity/txn_")
            .count()
    };
    let today = app.stack.app.now().day();
    assert_eq!(
        [
            rows("").await,
            rows("type=send").await,
            rows("status=failed").await,
            rows(&format!("from={today}")).await
        ],
        [20, 1, 0, 0]
    );
    let first = visitor.get("/activity?type=receive").await.text;
    let older = first
        .split_once("/wallet/activity?before=")
        .unwrap()
        .1
        .split('"')
        .next()
        .unwrap()
        .replace("&amp;", "&");
    assert_eq!(rows(&format!("before={older}")).await, 1);
    assert!(
        visitor
            .get(&format!("/activity?from={today}&until=2020-01-01"))
            .await
            .expect(400)
            .text
            .contains("before the first")
    );

    assert_eq!(visitor.get("/activity/csv").await.expect(200).text.lines().count(), 23);
    let file = visitor.get("/activity/csv?type=send").await;
    let row = csv::Reader::from_reader(&file.bytes[..]).records().next().unwrap().unwrap();
    let expected = [
        "SEND",
        "COMPLETED",
        "Out",
        "7.00",
        text(&sent["gasCostUSDC"]),
        "",
        &ben.address.to_string(),
        "'@lunch, \"good\"",
        text(&sent["txHash"]),
        "",
        "",
    ];
    assert_eq!(row.iter().skip(2).collect::<Vec<_>>(), expected);
    let received = Visitor::new(&app, &ben.email).await.get("/activity/csv").await.text;
    assert!(received.contains(",'=Ada (ada@example.com),"), "{received}");
}

#[tokio::test]
async fn two_factor_set_up_needs_a_fresh_session_and_turning_it_off_needs_a_code() {
    let app = TestApp::init().await;
    let stale = Visitor::new(&app, "ada@example.com").await;
    app.advance(HOUR).await;
    let visitor = Visitor::new(&app, "ada@example.com").await;
    visitor.post("/settings/two-factor/begin", &[]).await.expect(303);
    let page = visitor.get("/settings/two-factor").await.text;
    let secret = json!(page.split_once(r#"id="secret">"#).unwrap().1.split('<').next());
    let refused = stale.get("/settings/two-factor").await.text;
    assert!(refused.contains("sign in again") && !refused.contains(text(&secret)));

    visitor.post("/settings/two-factor/confirm", &[("code", &app.totp(&secret, 0))]).await.expect(303);
    visitor.post("/settings/two-factor/off", &[("code", &app.totp(&secret, 9))]).await.expect(400);
    visitor.post("/settings/two-factor/off", &[("code", &app.totp(&secret, 1))]).await.expect(303);
    assert!(visitor.get("/settings").await.text.contains("It is <strong>off</strong>"));
}
