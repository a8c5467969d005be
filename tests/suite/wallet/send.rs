use alloy_primitives::Address;
use alloy_sol_types::SolEvent;
use futures::future::join_all;
use maya_local::chain::NETWORK;
use maya_shared::{base::money::Usdc, products::wallet::chain::abi::Paymaster::UserOperationSponsored};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Setup, TestApp, assert_shape, chain, text, usdc};

#[tokio::test]
async fn a_send_deploys_the_safe_pays_and_charges_the_paymasters_price() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let body = json!({ "recipientAddress": shop.to_string(), "amount": "12.345678", "note": "Invoice 7" });
    let sent = ada.post("/api/transactions/send", body).await.data();

    assert_shape(
        &sent,
        json!({ "id": "", "txHash": "", "userOpHash": "", "gasSponsored": true, "gasCostUSDC": "", "createdAt": "", "completedAt": "" }),
    );
    let fields =
        ["status", "transactionType", "amount", "from", "to", "note"].map(|field| text(&sent[field]));
    assert_eq!(
        fields,
        ["COMPLETED", "SEND", "12.345678", &ada.address.to_string(), &shop.to_string(), "Invoice 7"]
    );
    assert_eq!(chain::balance(shop).await, usdc("12.345678"));

    let receipt: Value =
        chain::shared().rpc.call("eth_getTransactionReceipt", json!([sent["txHash"]])).await.unwrap();
    let is_ours = |log: &&Value| {
        log["topics"][0] == json!(UserOperationSponsored::SIGNATURE_HASH)
            && log["topics"][2] == json!(ada.address.into_word())
    };
    let log = receipt["logs"].as_array().unwrap().iter().find(is_ours).unwrap();
    let data = alloy_primitives::hex::decode(text(&log["data"])).unwrap();
    let (operation_hash, _, charged, _) = UserOperationSponsored::abi_decode_data(&data).unwrap();
    let gas = Usdc::from_chain(charged).unwrap();
    assert_eq!((&sent["userOpHash"], usdc(sent["gasCostUSDC"].clone())), (&json!(operation_hash), gas));
    assert_eq!(ada.funds().await, (usdc("87.654322") - gas, Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_send_to_another_user_credits_them_once() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let sent = ada.send_and_wait(ben.address, "40").await;
    assert_eq!(ben.funds().await, (usdc("40"), Usdc::ZERO));

    assert_shape(
        &sent,
        json!({
            "sender": { "id": "", "email": "", "fullName": "" }, "recipient": { "id": "", "email": "", "fullName": "" },
            "userOperation": { "userOpHash": "", "bundleHash": "", "status": "", "nonce": 0 },
        }),
    );
    assert_eq!(
        (&sent["userOperation"]["status"], &sent["recipient"]["fullName"]),
        (&json!("CONFIRMED"), &json!("•••"))
    );
    assert_eq!(ben.transaction(&sent["id"]).await["transactionType"], "RECEIVE");
    app.user("Cy")
        .await
        .get(&format!("/api/transactions/{}", text(&sent["id"])))
        .await
        .refused(404, "NOT_FOUND");
    ada.get("/api/transactions/txn_1").await.refused(404, "NOT_FOUND");

    assert_eq!(app.subjects(&ben.email).await, ["You received 40.00 USDC"]);
    app.assert_books(&ada).await;
    app.assert_books(&ben).await;
}

#[tokio::test]
async fn a_send_that_is_not_through_answers_pending_and_holds_its_funds() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await;
    for preference in ["respond-async", "wait=1"] {
        let sent = ada.header("prefer", preference).send(chain::stranger(), "30").await.data();
        assert_eq!((&sent["status"], &sent["txHash"]), (&json!("PENDING"), &Value::Null));
    }
    assert_eq!(ada.funds().await, (usdc("39"), usdc("61")));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn the_balance_must_cover_the_amount_and_the_gas_reserve() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "10").await;
    let error = ada.send(chain::stranger(), "9.500001").await.refused(400, "INSUFFICIENT_FUNDS");
    assert_eq!(
        error["message"],
        "Insufficient balance: this needs 10.000001 USDC, including up to 0.50 for the network fee"
    );
    assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("10"), Usdc::ZERO), Usdc::ZERO));
    assert_eq!(ada.send_and_wait(chain::stranger(), "9.5").await["status"], "COMPLETED");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn twenty_concurrent_sends_never_overdraw() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let client = ada.without_waiting();
    let answers = join_all((0..20).map(|_| client.send(shop, "12"))).await;

    let (accepted, refused): (Vec<_>, Vec<_>) = answers.into_iter().partition(|answer| answer.status == 200);
    assert_eq!(accepted.len(), 8, "100 USDC covers eight holds of 12.50");
    refused.into_iter().for_each(|answer| _ = answer.refused(400, "INSUFFICIENT_FUNDS"));
    app.settle().await;
    assert_eq!((chain::balance(shop).await, ada.funds().await.1), (usdc("96"), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn one_accounts_sends_land_in_the_order_they_were_made() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let mut ids = Vec::new();
    for _ in 0..5 {
        ids.push(ada.without_waiting().send(chain::stranger(), "1").await.data()["id"].take());
    }
    let mut nonces = Vec::new();
    for id in &ids {
        nonces.push(ada.finished(id).await["userOperation"]["nonce"].as_u64().unwrap());
    }
    assert!(nonces.is_sorted(), "{nonces:?}");
}

#[tokio::test]
async fn what_is_wrong_with_a_send_is_named_and_nothing_is_held() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let bad_checksum = "0x036cbD53842c5426634e7929541eC2318f3dCF7e";
    let cases = [
        (json!(shop), json!("0"), "amount", "greater than 0"),
        (json!(shop), json!(-5), "amount", "greater than 0"),
        (json!(shop), json!("1,5"), "amount", "comma"),
        (json!(shop), json!("0.0000001"), "amount", "at most 6 decimal places"),
        (json!(shop), json!("9".repeat(40)), "amount", "too large"),
        (json!(shop), json!([1]), "amount", "must be a number"),
        (json!(shop), Value::Null, "amount", "is required"),
        (json!(bad_checksum), json!(1), "recipientAddress", "checksum"),
        (json!("0x1234"), json!(1), "recipientAddress", "40 hexadecimal digits"),
        (json!(ada.address), json!(1), "recipientAddress", "your own address"),
        (json!(Address::ZERO), json!(1), "recipientAddress", "would be lost"),
        (json!(NETWORK.usdc()), json!(1), "recipientAddress", "would be lost"),
        (json!(NETWORK.paymaster()), json!(1), "recipientAddress", "would be lost"),
    ];
    for (to, amount, field, cause) in cases {
        let answer = ada
            .post("/api/transactions/send", json!({ "recipientAddress": to, "amount": amount }))
            .await
            .expect(400);
        assert!(text(&answer.json["error"]["details"][field]).contains(cause), "{}", answer.text);
    }
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn a_send_is_taken_as_people_type_it() {
    let app = Setup::default().without_workers().start().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let client = ada.without_waiting().header("content-type", "application/json; charset=utf-8");
    let upper = format!("0x{}", shop.to_string()[2..].to_uppercase());
    let bodies = [
        (
            format!(
                "\u{feff}{{\"recipientAddress\": \" {upper} \", \"amount\": \" 1.10 \", \"note\": \"\"}}"
            ),
            "1.10",
        ),
        (format!(r#"{{"recipientAddress": "{shop:#x}", "amount": 0.1, "note": null}}"#), "0.10"),
        (format!(r#"{{"recipientAddress": "{shop}", "amount": 1.2e-5}}"#), "0.000012"),
    ];
    for (body, amount) in bodies {
        let sent = client.request(Method::POST, "/api/transactions/send", body).await.data();
        assert_eq!(
            (text(&sent["amount"]), text(&sent["to"]), &sent["note"]),
            (amount, &*shop.to_string(), &Value::Null)
        );
    }
}
