//! In Chromium: double taps on a slow network, Back and Reload, and the keyboard alone.

use serde_json::json;

use crate::support::{Setup, TestApp, browser::Browser, payouts::item, text, usdc};
use crate::wallet_pages::journey::{PHONE, sign_in};

const ADA: &str = "ada@example.com";

#[tokio::test]
async fn a_double_tap_gets_the_first_taps_answer_and_every_page_can_be_gone_back_to() {
    let app = Setup::default().set("MAYA_INCLUSION_SECS", "2").start().await;
    let (ada, phone) = (app.funded_user("Ada", "100").await, Browser::start(PHONE).await);
    let open = async |path: &str| phone.open(&format!("{}/wallet{path}", app.stack.url)).await;
    let tap = async |action: &str, words: &str| {
        phone.slow_down(700).await;
        phone.double_tap(&format!("form[action$='{action}'] button")).await;
        let shown = phone.sees(words).await;
        phone.slow_down(0).await;
        shown
    };
    open("").await;
    phone.fill("email", ADA).await;
    tap("/mail", "We sent a code").await;
    assert_eq!(app.subjects(ADA).await.iter().filter(|subject| subject.ends_with("code")).count(), 1);
    phone.fill("code", &app.newest_code(ADA).await).await;
    tap("/code", "100.00 USDC").await;

    open("/pay").await;
    phone.fill("recipient", "ben@example.com").await;
    phone.fill("amount", "25\n").await;
    phone.sees("Check and send").await;
    phone.reload().await;
    tap("/confirm", "Waiting to be claimed").await;
    phone.back().await;
    phone.sees("You have sent this").await;
    phone.reload().await;
    phone.inspect("review-sent").await;
    assert_eq!(ada.funds().await.1, usdc("25.5"));

    open("/keys").await;
    phone.fill("name", "Server").await;
    phone.click("#read").await;
    tap("/keys", "Copy this secret now").await;
    let first = phone.eval("secret.innerText").await;
    phone.press("New secret").await;
    phone.eval("secret.innerText = ''").await;
    tap("/roll", &text(&first)[..5]).await;
    for secret in [first, phone.eval("secret.innerText").await] {
        app.bearer(&secret).get("/api/users/balance").await.expect(200);
    }

    open("/settings/two-factor").await;
    tap("/begin", "Or scan this").await;
    let secret = phone.eval("secret.innerText").await;
    phone.fill("code", &format!("{}\n", app.totp(&secret, 9))).await;
    phone.sees("That two-factor code is wrong").await;
    phone.back().await;
    phone.reload().await;
    assert_eq!(phone.eval("secret.innerText").await, secret);
    phone.fill("code", &app.totp(&secret, 0)).await;
    let codes = tap("/confirm", "Save these recovery codes").await;
    phone.reload().await;
    assert_eq!(phone.sees("Save these recovery codes").await, codes);
}

#[tokio::test]
async fn the_keyboard_alone_pays_cancels_and_approves_and_enter_decides_nothing() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.funded_user("Ben", "10").await);
    ada.put("/api/payouts/policy", json!({ "approvers": [ben.email], "threshold": "1" })).await.expect(200);
    let payout = ada.pay_list(&[item("cy@example.com", "5")]).await;
    let desk = Browser::start(PHONE).await;
    let press = async |label: &str, keys: &str, words: &str| {
        desk.tab_to(label).await;
        desk.keys(keys).await;
        desk.sees(words).await
    };
    sign_in(&app, &desk, &ben.email).await;
    desk.sees("Waiting for your approval").await;
    desk.inspect("home-approver").await;
    press("Pay", "\n", "You have 10.00 USDC").await;
    press("Recipient", "dee@example.com\t3\n", "Check and send").await;
    press("Send 3.00 USDC", "\n", "Waiting to be claimed").await;
    press("Cancel this payment", "\n", "Their link stops working").await;
    assert_eq!(ben.funds().await.1, usdc("3.5"));
    press("Yes, cancel it", "\n", "3.00 USDC is back in your balance").await;

    press("Home", "\n", "A payout from Ada").await;
    desk.type_into("a[href*='/payouts/pyo_']", "\n").await;
    desk.sees("You are asked to approve").await;
    press("A note for the sender (optional)", "Looks\nfine", "Waiting for approval").await;
    assert_eq!(ada.payout(&payout).await["status"], "AWAITING_APPROVAL");
    press("Approve 5.00 USDC", "\n", "The approver's note").await;
    assert_eq!(ada.processed(&payout).await["status"], "SENT");
}
