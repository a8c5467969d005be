use maya_shared::base::time::HOUR;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    Client, PASSWORD, TestApp,
    browser::{Browser, read_qr_code},
    eventually,
    tab::Tab,
    text,
};

#[tokio::test]
async fn a_payer_scans_submits_and_sees_the_confirmation_on_a_phone() {
    let (app, browser) = (TestApp::init().await, Browser::start(360).await);
    let shop = app.merchant("shop").await;
    shop.submitted_order(1, "400000000001").await;
    let name = "Tea & <b>Co</b> चाय";
    let body = json!({ "amount": 100_000, "vpa": "shop@okhdfcbank", "merchantName": name, "note": "<script>alert(1)</script> 50% off", "expiresInSec": 600 });
    let order = shop.post("/upi/api/orders", body).await.json["order"].take();

    browser.open(text(&order["checkoutUrl"])).await;
    let shown = browser.sees("within ").await;
    assert!(
        shown.contains("₹1,00,000.00") && shown.contains(name) && shown.contains("<script>alert(1)</script>"),
        "{shown}"
    );
    assert_eq!(read_qr_code(&browser.screenshot("checkout").await), order["upiLink"]);
    assert_eq!(
        browser.eval("document.querySelector('a.button').getAttribute('href')").await,
        order["upiLink"]
    );
    let countdown = async || browser.eval("document.getElementById('countdown').innerText").await;
    let first = countdown().await;
    eventually("it counts down", async || (text(&countdown().await) < text(&first)).then_some(())).await;
    browser.assert_sound().await;

    browser.type_into("#utr", "400000000001\n").await;
    browser.sees("already been given for another order").await;
    browser.fill("utr", "4123 4567 8901").await;
    browser.click("button").await;
    browser.sees("Waiting for the merchant").await;
    shop.step("verify", &order).await.expect(200);
    browser.sees("Payment confirmed").await;
    browser.screenshot("checkout-confirmed").await;

    browser.open(text(&shop.order(5).await["checkoutUrl"])).await;
    browser.sees("within 1:").await;
    app.advance(HOUR * 2).await;
    browser.sees("This order has expired").await;
    assert_eq!(browser.eval("document.querySelector('img, a.button')").await, Value::Null);
    browser.assert_sound().await;
}

#[tokio::test]
async fn the_page_opens_only_by_its_own_link_and_works_without_a_script() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    let (order, other) = (app.customer(&shop, "asha").await.order(1500).await, shop.order(1).await);
    let (url, other_url) = (text(&order["checkoutUrl"]), text(&other["checkoutUrl"]));
    let (id, proof) = url.split_at(url.len() - 32);
    for guess in [
        id.to_owned(),
        format!("{id}{}", "0".repeat(32)),
        format!("{}{proof}", &other_url[..id.len()]),
        format!("{}/upi/checkout/{}", app.stack.url, text(&order["orderId"])),
    ] {
        Client::new(&guess).get("").await.expect(404);
        Client::new(&guess).get("/status").await.expect(404);
        Client::new(&guess).request(Method::POST, "", "utr=412345678901").await.expect(404);
    }
    let page = Client::new(url);
    let shown = page.get("").await.expect(200);
    assert!(
        shown.text.contains("₹1,500.00")
            && !shown.text.contains("asha")
            && shown.header("referrer-policy") == "no-referrer"
    );
    assert!(page.request(Method::POST, "", "utr=123").await.expect(400).text.contains("exactly 12 digits"));
    for (utr, status) in [("412345678901", 303), ("412345678901", 303), ("412345678902", 303)] {
        page.request(Method::POST, "", format!("utr={utr}")).await.expect(status);
    }
    assert_eq!(page.get("/status").await.json["status"], "SUBMITTED");

    app.root().await.delete(&shop.path, Value::Null).await.expect(200);
    let on_hold = Client::new(other_url).get("").await.text;
    assert!(on_hold.contains("do not pay") && !on_hold.contains("upi://"));
}

#[tokio::test]
async fn a_utr_can_be_corrected_or_come_late_and_the_merchant_verifies_the_one_that_they_saw() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    let (order, other, tab) = (shop.order(150).await, shop.order(5).await, Tab::new(&app));
    let give = async |order: &Value, utr: &str| {
        let page = text(&order["checkoutUrl"]).replace(&app.stack.url, "");
        tab.submit(&page, &page, &[("utr", utr)]).await
    };
    give(&order, "400000000001").await.says("Waiting for the merchant");
    let desk = Tab::in_console(&app, "shop", PASSWORD).await;
    let page = desk.open("/console/orders?status=submitted").await;
    give(&order, "400000000002").await.says("look for UTR 400000000002");
    give(&other, "400000000001").await.says("already been given for another order");
    desk.send(&page.form("/cancel").with(&[("reason", "Not at the bank")]))
        .await
        .says("UTR has changed since");
    let verify = format!("/upi/api/orders/{}/verify?utr=400000000001", text(&order["_id"]));
    shop.put(&verify, Value::Null).await.expect(409);
    desk.open("/console/orders?search=400000000001").await.says("400000000002");
    let stale = desk.send(&page.says("UPI orders 1 waiting").form("/verify")).await;
    desk.send(&stale.says("UTR has changed since").form("/verify")).await.says("The order is verified");

    app.advance(HOUR * 2).await;
    let shop = app.person("shop").await;
    shop.submit(&other, "400000000001").await.turned_down(409, "CONFLICT");
    give(&other, "400000000002").await.says("already been given for another order");
    for utr in ["400000000003", "400000000004", "400000000005", "400000000006"] {
        give(&other, utr).await.says(utr);
    }
    give(&other, "400000000001").await.says("Give the right one to the merchant");
    desk.submit("/console/orders", "/utr", &[("utr", "400000000001")]).await.says("Submitted late");
    shop.reconcile("", "Narration,Debit,Credit\nUPI/CR/400000000001/ASHA,,5.00\n").await.expect(200);
    assert_eq!(shop.status_of(&other).await, "VERIFIED");
    let (third, amend) =
        (shop.submitted_order(1, "400000000003").await, json!({ "utr": "400000000004", "amend": true }));
    shop.put(&format!("/upi/api/orders/{}/submit-utr", text(&third["_id"])), amend).await.expect(200);
    app.assert_reconciled().await;
}

#[tokio::test]
async fn an_old_link_takes_no_later_credit_and_a_utr_is_corrected_only_so_often() {
    let app = TestApp::init().await;
    let order = app.merchant("shop").await.order(150).await;
    let made = app.stack.app.now().day();
    app.advance(HOUR * 24 * 40).await;
    let (shop, today) = (app.person("shop").await, app.stack.app.now().day());
    let amend = async |utr: &str| {
        let path = format!("/upi/api/orders/{}/submit-utr", text(&order["_id"]));
        shop.put(&path, json!({ "utr": utr, "amend": true })).await.status
    };
    for correction in 0..=5 {
        assert_eq!(amend(&format!("40000000000{}", correction % 2)).await, 200);
    }
    assert_eq!(amend("400000000000").await, 409);
    for (day, list, reason) in [(today, "mismatched", "DATED_AFTER_ORDER"), (made, "matched", "MATCHED")] {
        let statement = format!("Date,Narration,Credit\n{day},UPI/CR/400000000001/ASHA,150.00\n");
        assert_eq!(shop.reconcile("", statement).await.json[list][0]["reason"], reason);
    }
    assert_eq!(amend("400000000001").await, 409);
}
