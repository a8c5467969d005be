use serde_json::json;

use crate::support::{Setup, TestApp, assert_shape};

// The stand-in's prices are 7,500,000 for BTC, 250,000.5 for ETH and 12.3456 for DOGE.
const CONVERT: &str = "/vault/api/users/conversion/convert";

#[tokio::test]
async fn the_fee_is_rounded_up_and_the_proceeds_down() {
    let app = TestApp::init().await;
    let ada = app.funded_saver("ada", 100_000).await;
    let figures = async |amount, from, to| {
        let answer = ada.convert(amount, from, to).await.expect(200);
        assert_shape(
            &answer.json["data"],
            json!({ "transactionId": "", "fromCurrency": "", "toCurrency": "", "timestamp": "", "amountSent": 0 }),
        );
        ["conversionRate", "fee", "amountReceived", "fromCurrency", "toCurrency"]
            .map(|name| answer.digits(name)[0].to_owned())
    };
    assert_eq!(
        figures("10000.01", "INR", "BTC").await,
        ["0.000000133333333333", "50.01", "0.00132666", "89999.99", "0.00132666"]
    );
    assert_eq!(
        figures("0.001", "btc", "eth").await,
        ["29.99994000011999976", "0.00001", "0.029699940600118799", "0.00032666", "0.029699940600118799"]
    );
    assert_eq!(
        figures("0.01", "ETH", "INR").await,
        ["250000.5", "0.00005", "2487.5", "0.019699940600118799", "92487.49"]
    );
    app.assert_vault_books(&ada).await;
}

#[tokio::test]
async fn fees_are_settings_and_no_round_trip_gains_even_without_them() {
    let app = Setup::default().set("MAYA_INR_FEE_BPS", "0").set("MAYA_COIN_FEE_BPS", "0").start().await;
    let ada = app.funded_saver("ada", 1000).await;
    let mut amount = "1000".to_owned();
    for pair in ["INR", "DOGE", "ETH", "BTC", "INR"].windows(2) {
        let answer = ada.convert(&amount, pair[0], pair[1]).await.expect(200);
        assert_eq!(answer.digits("fee"), ["0"]);
        amount = answer.digits("amountReceived")[0].into();
    }
    assert_eq!(ada.holdings().await, ["999.97", "0", "0", "0"]);
}

#[tokio::test]
async fn a_refused_conversion_names_its_cause_and_moves_nothing() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    ada.convert("1", "INR", "inr").await.refused(400, "SAME_CURRENCY");
    ada.convert("1000.01", "INR", "BTC").await.refused(400, "INSUFFICIENT_FUNDS");
    ada.convert("0.05", "INR", "BTC").await.refused(400, "AMOUNT_TOO_SMALL");
    ada.convert("1e27", "INR", "ETH").await.refused(400, "INVALID_FIELD");
    ada.convert("1", "INR", "GBP").await.refused(400, "INVALID_FIELD");
    let at_least = |least: &str| json!({ "fromCurrency": "INR", "toCurrency": "DOGE", "amount": 100, "minAmountReceived": least });
    ada.post(&format!("{CONVERT}/me"), at_least("8.059551581")).await.refused(400, "BELOW_MINIMUM");
    for other in [&*ben, &*app.root().await] {
        other.post(&format!("{CONVERT}/{}", ada.id), at_least("0")).await.refused(403, "NOT_YOURS");
    }
    assert_eq!(ada.holdings().await, ["1000", "0", "0", "0"]);

    let keyed = ada.with_key("once");
    let first = keyed.post(&format!("{CONVERT}/{}", ada.id), at_least("8.05955158")).await.data();
    app.advance(maya_shared::base::time::HOUR).await;
    assert_eq!(
        keyed.post(&format!("{CONVERT}/me"), at_least("8.05955158")).await.data(),
        first,
        "a replay needs no fresh rate"
    );
    assert_eq!(ada.holdings().await, ["900", "0", "0", "8.05955158"]);
}
