//! Two people with a mailbox and a phone, in Chromium. Each page is checked with axe-core, in light and in dark.

use alloy_primitives::Address;
use maya_shared::base::money::Usdc;
use serde_json::json;

use crate::support::{
    TestApp,
    browser::{Browser, read_qr_code},
    chain, text, usdc,
};

const ADA: &str = "ada@example.com";
const BEN: &str = "ben@example.com";
pub const PHONE: u32 = 390;

pub(super) async fn expect(phone: &Browser, words: &str, name: &str) -> String {
    let shown = phone.sees(words).await;
    phone.inspect(name).await;
    shown
}

async fn enter_code(app: &TestApp, phone: &Browser, email: &str) {
    phone.sees("Check your email").await;
    phone.fill("code", &format!("{}\n", app.newest_code(email).await)).await;
}

pub async fn sign_in(app: &TestApp, phone: &Browser, email: &str) {
    phone.open(&app.stack.url).await;
    phone.fill("email", &format!("{email}\n")).await;
    enter_code(app, phone, email).await;
}

pub async fn open_newest_link(app: &TestApp, phone: &Browser, email: &str, part: &str) {
    let mail = app.mail(email).await.pop().unwrap();
    phone.open(text(&mail["text"]).split_whitespace().find(|word| word.contains(part)).unwrap()).await;
}

async fn cash_out_and_close(phone: &Browser, to: Address, who: &str) {
    phone.press("Home").await;
    phone.press("Cash out").await;
    phone.fill("address", &to.to_string()).await;
    phone.fill("name", "My exchange").await;
    expect(phone, "must take USDC on the Base Sepolia network", &format!("{who}-cash-out")).await;
    phone.press("Cash out everything").await;
    expect(phone, "This is not one of your saved addresses", &format!("{who}-cash-out-review")).await;
    phone.click("form[action$=confirm] button").await;
    expect(phone, "See it on the public record", &format!("{who}-receipt")).await;
    phone.press("Back to the wallet").await;
    phone.sees("0.00 USDC").await;

    phone.press("Settings").await;
    phone.press("Close my account").await;
    expect(phone, "for good", &format!("{who}-close")).await;
    phone.click("[name=confirmed]").await;
    phone.press("Close my account").await;
    expect(phone, "Your account is closed", &format!("{who}-closed")).await;
}

#[tokio::test]
async fn from_signing_in_to_a_closed_account() {
    let app = TestApp::init().await;
    let (ada, ben) = tokio::join!(Browser::start(PHONE), Browser::start(PHONE));
    ada.open(&app.stack.url).await;
    expect(&ada, "this inbox", "sign-in").await;
    ada.fill("email", "Ada@example.com\n").await;
    expect(&ada, "We sent a code to ada@example.com", "code").await;
    enter_code(&app, &ada, ADA).await;
    expect(&ada, "Nothing yet", "home-empty").await;
    ada.press("Add your name").await;
    ada.fill("name", "Ada Okafor\n").await;
    ada.sees("Your name is saved").await;

    ada.press("Home").await;
    ada.press("Add money").await;
    expect(&ada, "only on the Base Sepolia network", "add").await;
    let safe: Address = read_qr_code(&ada.screenshot("qr").await).parse().unwrap();
    assert_eq!(ada.eval("address.innerText").await, safe.to_string());
    ada.press("Get 100 test USDC").await;
    ada.sees("100.00 USDC").await;

    ada.press("Pay").await;
    ada.fill("recipient", "Ben <ben@example.com>").await;
    ada.fill("note", "For the train tickets").await;
    ada.fill("amount", "25,5\n").await;
    expect(&ada, "The amount", "pay-refused").await;
    ada.fill("amount", "25\n").await;
    expect(&ada, "at least 74.50 USDC", "pay-review").await;
    ada.press("Change something").await;
    expect(&ada, "You have 100.00 USDC", "pay").await;
    ada.press("Review").await;
    ada.press("Send 25.00 USDC").await;
    expect(&ada, "Waiting to be claimed", "payment").await;
    ada.press("Back to the wallet").await;
    expect(&ada, "On hold: 25.50 USDC", "home-holding").await;

    open_newest_link(&app, &ben, BEN, "/claim/").await;
    expect(&ben, "Ada Okafor (ada@example.com) sent you", "claim-link").await;
    ben.press("Email me a code").await;
    enter_code(&app, &ben, BEN).await;
    expect(&ben, "Where should it go?", "claim").await;
    ben.press("Keep it in my wallet").await;
    app.settle().await;
    ben.open(&format!("{}/wallet", app.stack.url)).await;
    expect(&ben, "+25.00", "home-received").await;
    open_newest_link(&app, &ada, ADA, "/wallet/").await;
    expect(&ada, "Claimed", "payment-claimed").await;
    ada.press("Activity").await;
    expect(&ada, "−25.00", "activity").await;

    let exchanges = [chain::stranger(), chain::stranger()];
    cash_out_and_close(&ben, exchanges[1], "ben").await;
    cash_out_and_close(&ada, exchanges[0], "ada").await;

    let [adas, bens] = [chain::balance(exchanges[0]).await, chain::balance(exchanges[1]).await];
    assert!(
        (usdc("24.85")..usdc("25")).contains(&bens) && (usdc("74.7")..usdc("75")).contains(&adas),
        "{adas} and {bens}"
    );
    assert!((Usdc::ZERO..usdc("0.1")).contains(&chain::balance(safe).await));
    app.assert_reconciled().await;
}

#[tokio::test]
async fn the_other_pages_hold_up_on_a_small_phone_with_long_names() {
    let app = TestApp::init().await;
    let email = "maximiliana.wolfeschlegelsteinhausen.bergerdorff@accounts-payable.example.com";
    let sender =
        app.unverified_user("a.very.long.address.that.nobody.has.verified@subdomain.example.com").await;
    sender
        .put("/api/users/profile", json!({ "fullName": format!("محمد عبد الرحمن {}", "W".repeat(70)) }))
        .await
        .expect(200);
    app.faucet(sender.address, "1000").await;
    app.settle().await;
    for amount in ["987.654321", "1"] {
        let order = json!({ "recipientEmail": email, "amount": amount, "message": "Thanks!\n".repeat(3) + &"x".repeat(200) });
        sender.post("/api/payments/send", order).await.expect(200);
    }

    let phone = Browser::start(320).await;
    open_newest_link(&app, &phone, email, "/unsubscribe/").await;
    expect(&phone, "Stop notices to", "long-unsubscribe").await;
    open_newest_link(&app, &phone, email, "/claim/").await;
    expect(&phone, "may be anyone", "long-claim-link").await;
    phone.press("Just claim it, without signing in").await;
    expect(&phone, "Enter the code", "long-claim-code").await;
    sign_in(&app, &phone, email).await;
    expect(&phone, "Waiting for you", "long-home").await;
    phone.press("Activity").await;
    expect(&phone, "No money has moved yet", "long-activity-empty").await;
    phone.press("Sent to you").await;
    expect(&phone, "987.654321", "long-activity-received").await;

    let exchange = chain::stranger();
    phone.click(".list li:last-child a").await;
    phone.press("Send it to an address of mine").await;
    phone.fill("address", "0x123\n").await;
    expect(&phone, "The address must be", "long-claim-refused").await;
    phone.fill("name", &"Exchange".repeat(12)).await;
    phone.fill("address", &format!("{exchange}\n")).await;
    expect(&phone, "paid by the sender", "long-claim-review").await;
    phone.press("Send 987.654321 USDC").await;
    expect(&phone, "Sent to your address", "long-receipt").await;
    assert_eq!(chain::balance(exchange).await, usdc("987.654321"));
    phone.open(&format!("{}/wallet/activity?status=completed", app.stack.url)).await;
    expect(&phone, "Download as CSV", "long-activity").await;

    phone.press("Settings").await;
    expect(&phone, "(this one)", "long-settings").await;
    phone.press("Set it up").await;
    expect(&phone, "Start", "two-factor").await;
    phone.press("Start").await;
    expect(&phone, "Or scan this", "two-factor-scan").await;
    let secret = phone.eval("secret.innerText").await;
    phone.fill("code", &format!("{}\n", app.totp(&secret, 0))).await;
    expect(&phone, "Save these recovery codes", "two-factor-codes").await;
    phone.press("Back to settings").await;
    phone.press("Sign out").await;
    phone.sees("Your email address").await;
    sign_in(&app, &phone, email).await;
    expect(&phone, "One more step", "second-factor").await;
    phone.fill("authenticator", &format!("{}\n", app.totp(&secret, 1))).await;
    phone.sees("Your balance").await;
    phone.open(&format!("{}/wallet/nothing", app.stack.url)).await;
    expect(&phone, "There is nothing here", "not-found").await;
}

#[tokio::test]
async fn a_deposit_shows_as_pending_until_its_block_is_safe() {
    // The other tests' blocks would make it safe.
    let dir = tempfile::tempdir().unwrap();
    let chain = maya_local::chain::LocalChain::start(dir.path()).await.unwrap();
    let app = crate::support::Setup::default().set("MAYA_CONFIRMATIONS", "2").start_on(chain.handle()).await;
    let (ada, phone) = (app.user("Ada").await, Browser::start(PHONE).await);
    sign_in(&app, &phone, ADA).await;
    phone.sees("Add money").await;
    app.faucet(ada.address, "25").await;
    chain.handle().mine(app.stack.app.settings().wallet.chain.confirmations + 1).await.unwrap();
    app.invoke("scheduler", json!({ "job": "index-deposits" })).await.unwrap();
    phone.open(&app.stack.url).await;
    expect(&phone, "Pending deposit", "pending-deposit").await;

    app.settle().await;
    phone.open(&app.stack.url).await;
    assert!(!phone.sees("Money added").await.contains("Pending deposit"));
    chain.stop().await;
}
