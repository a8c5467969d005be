use maya_shared::base::time::MINUTE;
use serde_json::json;

use crate::support::{Proxy, Setup, TestApp, Verdict, assert_shape};

const RATES: &str = "/vault/api/users/conversion/rates";
const ACCEPT: &str = "/vault/api/admin/rates/accept";

async fn with_feed() -> (Proxy, TestApp) {
    let feed = Proxy::default();
    let app = Setup::default()
        .through("MAYA_COINGECKO_URL", &feed)
        .set("MAYA_COINGECKO_KEY", "CG-test")
        .start()
        .await;
    (feed, app)
}

/// Runs the schedule while CoinGecko says `doge` of Dogecoin. `NOW` in it is the time.
async fn quote(app: &TestApp, feed: &Proxy, doge: &str) {
    let answer = format!(
        r#"{{"bitcoin":{{"inr":7500000,"last_updated_at":NOW}},"ethereum":{{"inr":250000,"last_updated_at":NOW}}{doge}}}"#
    );
    let answer = answer.replace("NOW", &(app.stack.app.now().unix_secs() + 1).to_string());
    feed.rule(move |_| Verdict::Answer(200, json!(answer)));
    app.settle().await;
}

fn price(digits: &str) -> String {
    format!(r#","dogecoin":{{"inr":{digits},"last_updated_at":NOW}}"#)
}

#[tokio::test]
async fn requests_read_stored_rates_which_outlast_a_short_outage_only() {
    let (feed, app) = with_feed().await;
    let ada = app.funded_saver("ada", 1000).await;
    let rates = ada.get(RATES).await.data();
    assert_shape(&rates, json!({ "timestamp": "", "lastUpdated": "" }));
    assert_eq!(
        json!([rates["base"], rates["source"], rates["rates"]]),
        json!(["INR", "CoinGecko API", { "BTC": 7_500_000, "ETH": 250_000.5, "DOGE": 12.3456 }])
    );
    ada.convert("100", "INR", "BTC").await.expect(200);
    assert_eq!(feed.calls("GET").len(), 1, "only the start-up asked");

    feed.rule(|call| {
        assert_eq!(call.headers["x-cg-demo-api-key"], "CG-test");
        Verdict::Answer(429, json!({}))
    });
    app.advance(MINUTE * 5).await;
    app.settle().await;
    ada.convert("100", "INR", "BTC").await.expect(200);
    app.advance(MINUTE * 11).await;
    ada.get(RATES).await.refused(503, "RATE_STALE");
    ada.convert("100", "INR", "BTC").await.refused(503, "RATE_STALE");
    feed.heal();
    app.settle().await;
    ada.convert("100", "INR", "BTC").await.expect(200);
    assert_eq!(ada.rupees().await, "700");
}

#[tokio::test]
async fn an_implausible_price_never_prices_a_conversion() {
    let (feed, app) = with_feed().await;
    let (ada, root) = (app.funded_saver("ada", 1000).await, app.root().await);
    let nonsense = ["0", "-12.3", "4.047727242293578e+35", "null", "\"12\""].map(price);
    let shapeless =
        ["", r#","dogecoin":{}"#, r#","dogecoin":{"inr":12.3,"last_updated_at":NOW0}"#].map(String::from);
    for doge in nonsense.iter().chain(&shapeless) {
        quote(&app, &feed, doge).await;
        ada.convert("1", "INR", "DOGE").await.refused(503, "RATE_IMPLAUSIBLE");
        ada.get(RATES).await.expect(503);
        root.post(ACCEPT, json!({ "currency": "DOGE", "price": 0 })).await.refused(409, "NOTHING_TO_ACCEPT");
        ada.convert("1", "INR", "ETH").await.expect(200);
        quote(&app, &feed, &price("13")).await;
        assert_eq!(ada.get(RATES).await.digits("DOGE"), ["13"]);
    }
}

#[tokio::test]
async fn a_price_that_jumps_waits_for_staff_and_is_read_exactly() {
    let (feed, app) = with_feed().await;
    let ada = app.funded_saver("ada", 1000).await;
    for _ in 0..3 {
        quote(&app, &feed, &price("1.2e-5")).await;
        ada.convert("12", "INR", "DOGE").await.refused(503, "RATE_IMPLAUSIBLE");
    }
    let root = app.root().await;
    assert_eq!(root.get("/vault/api/admin/rates").await.digits("heldBack"), ["0.000012"]);
    root.post(ACCEPT, json!({ "currency": "DOGE", "price": 17 })).await.refused(409, "PRICE_DIFFERS");
    root.post(ACCEPT, json!({ "currency": "DOGE", "price": "0.0000121" })).await.expect(200);
    assert_eq!(ada.convert("12", "INR", "DOGE").await.digits("amountReceived"), ["995000"]);
}
