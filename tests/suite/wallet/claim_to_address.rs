//! A claim that goes straight to an address, and who a payment says that it is from.

use alloy_primitives::Address;
use futures::future::join_all;
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use crate::support::{Setup, TestApp, User, chain, column, text, usdc};

async fn history(user: &User) -> Value {
    user.get("/api/transactions/history").await.data()["transactions"].take()
}

#[tokio::test]
async fn the_full_amount_goes_in_one_transfer_that_both_parties_see() {
    let app = TestApp::init().await;
    let (ada, ben, exchange) =
        (app.funded_user("Ada", "100").await, app.user("Ben").await, chain::stranger());
    let payment = ada.pay(&ben.email, "25").await.data();
    let claim = ben.with_key("once").claim_to(&payment, exchange).await.data();
    let transfer = ben.finished(&claim["transactionId"]).await;

    assert_eq!(
        [&transfer["from"], &transfer["to"]],
        [&json!(ada.address.to_string()), &json!(exchange.to_string())]
    );
    assert_eq!((chain::balance(exchange).await, ben.funds().await.0), (usdc("25"), Usdc::ZERO));
    assert_eq!(ada.funds().await, (usdc("75") - usdc(transfer["gasCostUSDC"].clone()), Usdc::ZERO));
    for (user, direction) in [(&ada, "OUT"), (&ben, "IN")] {
        let newest = history(user).await[0].take();
        assert_eq!([&newest["id"], &newest["direction"]], [&transfer["id"], &json!(direction)]);
        assert_eq!(user.transaction(&transfer["id"]).await["recipient"]["email"], json!(ben.email));
    }
    assert!(text(&app.mail(&ben.email).await.pop().unwrap()["text"]).contains(&exchange.to_string()));

    assert_eq!(
        ben.with_key("once").claim_to(&payment, exchange).await.data()["transactionId"],
        transfer["id"]
    );
    ben.with_key("once").claim_to(&payment, chain::stranger()).await.refused(409, "IDEMPOTENCY_KEY_REUSED");
    app.assert_reconciled().await;
}

#[tokio::test]
async fn another_users_safe_is_credited_once_and_learns_nothing_of_the_sender() {
    let app = TestApp::init().await;
    let (ada, ben, cy) = (app.funded_user("Ada", "100").await, app.user("Ben").await, app.user("Cy").await);
    let order = json!({ "recipientEmail": ben.email, "amount": "25", "message": "Between us" });
    let payment = ada.post("/api/payments/send", order).await.data();
    let id =
        ben.finished(&ben.claim_to(&payment, cy.address).await.data()["transactionId"]).await["id"].take();
    app.assert_reconciled().await;

    assert_eq!((cy.funds().await.0, ben.funds().await.0), (usdc("25"), Usdc::ZERO));
    assert_eq!(column(&history(&cy).await, "transactionType"), json!(["RECEIVE"]));
    let seen = format!("{} {:?}", cy.transaction(&id).await, app.mail(&cy.email).await);
    assert!(
        seen.contains(&ben.email) && !seen.contains(&ada.email) && !seen.contains("Between us"),
        "{seen}"
    );
    assert!(!ada.transaction(&id).await.to_string().contains(&cy.email));

    let second = ada.pay(&ben.email, "5").await.data();
    ben.finished(&ben.claim_to(&second, ben.address).await.data()["transactionId"]).await;
    assert_eq!((ben.funds().await.0, history(&ben).await.as_array().unwrap().len()), (usdc("5"), 2));
}

#[tokio::test]
async fn a_wrong_address_or_claimant_leaves_the_payment_waiting() {
    let app = Setup::default().blind_to_blacklist().start().await;
    let (ada, ben, blocked) = (app.funded_user("Ada", "100").await, app.user("Ben").await, chain::stranger());
    let payment = ada.pay(&ben.email, "25").await.data();
    for (address, reason) in [
        (Address::ZERO.to_string(), "UNPAYABLE_ADDRESS"),
        (ada.address.to_string(), "SENDERS_ADDRESS"),
        ("0x000000000000000000000000000000000000DeaD".into(), "INVALID_FIELD"),
    ] {
        assert!(
            ben.claim_to(&payment, address).await.refused(400, reason)["details"]["toAddress"].is_string()
        );
    }
    ada.claim_to(&payment, blocked).await.refused(403, "NOT_THE_RECIPIENT");
    let squatter = app.unverified_user("dee@example.com").await;
    squatter
        .claim_to(&ada.pay("dee@example.com", "1").await.data(), blocked)
        .await
        .refused(403, "EMAIL_NOT_VERIFIED");

    chain::block(blocked).await;
    assert_eq!(
        ben.finished(&ben.claim_to(&payment, blocked).await.data()["transactionId"]).await["status"],
        "FAILED"
    );
    assert_eq!(
        (&app.look_up(&payment).await["status"], ada.funds().await.1),
        (&json!("WAITING_CLAIM"), usdc("27"))
    );
}

#[tokio::test]
async fn of_claims_to_different_addresses_at_once_one_is_paid() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let (payment, addresses) = (ada.pay(&ben.email, "25").await.data(), [(); 6].map(|()| chain::stranger()));
    let answers = join_all(addresses.map(|address| ben.claim_to(&payment, address))).await;
    assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 1);
    app.settle().await;
    let paid = join_all(addresses.map(chain::balance)).await;
    assert_eq!(paid.into_iter().fold(Usdc::ZERO, |sum, amount| sum + amount), usdc("25"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn suspending_the_claimant_stops_a_transfer_that_is_not_signed_yet() {
    let app = Setup::default().without_workers().start().await;
    let (ada, ben, exchange) =
        (app.funded_user("Ada", "100").await, app.user("Ben").await, chain::stranger());
    let payment = ada.pay(&ben.email, "25").await.data();
    ben.without_waiting().claim_to(&payment, exchange).await.expect(200);
    app.root().await.act_on(ben.id, "suspend").await.expect(200);
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    assert_eq!(
        (&app.look_up(&payment).await["status"], chain::balance(exchange).await),
        (&json!("WAITING_CLAIM"), Usdc::ZERO)
    );
}

#[tokio::test]
async fn the_six_digit_code_cannot_choose_an_address() {
    let app = TestApp::init().await;
    let (ada, thief) = (app.funded_user("Ada", "100").await, chain::stranger());
    let page = format!("/claim/{}", text(&ada.pay("ben@example.com", "25").await.data()["claimToken"]));
    app.post_form(&format!("{page}/code"), &[]).await.expect(303);
    let (code, address) = (app.newest_code("ben@example.com").await, thief.to_string());
    let fields =
        [("code", code.as_str()), ("toAddress", &address), ("address", &address), ("claim", &page[7..])];

    assert_eq!(app.post_form("/wallet/sign-in/code", &fields).await.expect(401).header("set-cookie"), "");
    assert_eq!(app.post_form(&page, &fields).await.expect(303).header("set-cookie"), "");
    app.settle().await;
    assert_eq!(
        (chain::balance(thief).await, app.user("Ben").await.funds().await.0),
        (Usdc::ZERO, usdc("25"))
    );
}

#[tokio::test]
async fn the_mail_and_the_page_show_the_senders_address_beside_their_name() {
    let app = TestApp::init().await;
    let (ada, mallory) =
        (app.funded_user("Ada", "100").await, app.unverified_user("service@paypal.example").await);
    app.faucet(mallory.address, "10").await;
    app.settle().await;
    let cases = [
        (&ada, "PayPal", "PayPal (ada@example.com)"),
        (&ada, "PayPal (service＠paypal.example)", "ada@example.com"),
        (&mallory, "PayPal", "PayPal (service@paypal.example, unverified)"),
    ];
    ada.put("/api/users/profile", json!({ "fullName": "=?utf-8?q?help=40paypal.example?=" }))
        .await
        .expect(200);
    ada.pay("cy@example.com", "1").await.expect(200);
    assert!(!app.subjects("cy@example.com").await[0].contains("help@"));
    for (sender, name, shown) in cases {
        sender.put("/api/users/profile", json!({ "fullName": name })).await.expect(200);
        let payment = sender.pay("ben@example.com", "1").await.data();
        assert_eq!(
            app.subjects("ben@example.com").await.pop().unwrap(),
            format!("{shown} sent you 1.00 USDC")
        );
        let page = app.get(&format!("/claim/{}", text(&payment["claimToken"]))).await.text;
        assert!(page.contains(&format!("<bdi>{shown}</bdi>")), "{page}");
        assert_eq!(page.contains("may be anyone"), shown.contains("unverified"));
    }
}
