use alloy_primitives::{Bytes, U256};
use futures::future::join_all;
use maya_shared::{base::money::Usdc, products::wallet::chain::abi::SAFE_FACTORY};
use serde_json::{Value, json};

use crate::support::{Client, Proxy, Setup, TestApp, Verdict, assert_shape, chain, text, usdc};

async fn deploy(client: &Client) -> Value {
    client.post("/api/wallets/deploy", Value::Null).await.data()
}

#[tokio::test]
async fn deploying_pays_its_gas_in_usdc_and_happens_once() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "10").await;
    assert_eq!(ada.get("/api/wallets/account").await.data()["isDeployed"], false);

    let deployments = join_all((0..4).map(|_| deploy(&ada))).await;
    let id =
        deployments.iter().map(|deployment| &deployment["transactionId"]).find(|id| !id.is_null()).unwrap();
    let transaction = ada.finished(id).await;
    let again = deploy(&ada).await;
    assert_shape(&again, json!({ "accountAddress": "", "txHash": "", "isDeployed": true, "deployedAt": "" }));
    assert_eq!((&again["isDeployed"], &again["txHash"]), (&json!(true), &transaction["txHash"]));

    let account = ada.get("/api/wallets/account").await.data();
    assert_shape(
        &account,
        json!({
            "id": "", "accountAddress": "", "accountType": "", "balance": "", "paymasterEnabled": true, "paymasterAddress": "",
            "isDeployed": true, "network": "", "chainId": 0, "deployedAt": "", "nonce": 0,
        }),
    );
    assert_eq!(account["nonce"], 1);
    assert_eq!(ada.funds().await, (usdc("10") - usdc(transaction["gasCostUSDC"].clone()), Usdc::ZERO));
    assert!(app.stack.app.chain().has_code(ada.address).await.unwrap());
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn deploying_needs_the_gas_reserve() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    ada.post("/api/wallets/deploy", Value::Null).await.refused(400, "INSUFFICIENT_FUNDS");
}

#[tokio::test]
async fn a_deployment_queued_behind_a_send_costs_nothing() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "10").await;
    let sent = ada.without_waiting().send(chain::stranger(), "1").await.data();
    let deployment = deploy(&ada.without_waiting()).await;
    assert_eq!((&deployment["status"], &deployment["isDeployed"]), (&json!("PENDING"), &json!(false)));

    assert!(app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await.is_empty());
    let (sent, deployment) =
        (ada.transaction(&sent["id"]).await, ada.transaction(&deployment["transactionId"]).await);
    assert_eq!((&deployment["status"], &deployment["gasCostUSDC"]), (&json!("COMPLETED"), &Value::Null));
    assert_eq!(deploy(&ada).await["txHash"], sent["txHash"]);
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_safe_that_someone_else_deployed_still_works() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start().await;
    let ada = app.funded_user("Ada", "10").await;
    bundler.on("eth_estimateUserOperationGas", || Verdict::rpc_error(-32521, "reverted"));
    assert_eq!(ada.send_and_wait(chain::stranger(), "1").await["status"], "FAILED");
    bundler.heal();

    let seen = &bundler.calls("eth_estimateUserOperationGas")[0]["params"][0];
    chain::shared()
        .transact(SAFE_FACTORY, text(&seen["factoryData"]).parse::<Bytes>().unwrap().into())
        .await
        .unwrap();
    assert_eq!(ada.send_and_wait(chain::stranger(), "1").await["status"], "COMPLETED");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn the_ether_balance_is_read_from_the_chain() {
    let node = Proxy::default();
    let app = Setup::default().through("MAYA_RPC_URL", &node).start().await;
    let ada = app.funded_user("Ada", "3").await;
    let balance = ada.get("/api/wallets/balance").await.data();
    assert_eq!(
        [&balance["usdc"], &balance["eth"], &balance["accountAddress"]],
        ["3.00", "0.0", &ada.address.to_string()]
    );

    let wei = U256::from(1_500_000_000_000_000_001_u64);
    chain::shared().rpc.call::<Value>("anvil_setBalance", json!([ada.address, wei])).await.unwrap();
    assert_eq!(ada.get("/api/wallets/balance").await.data()["eth"], "1.500000000000000001");

    node.rule(|_| Verdict::outage());
    let balance = ada.get("/api/wallets/balance").await.data();
    assert_eq!((&balance["usdc"], &balance["eth"]), (&json!("3.00"), &Value::Null));
}

#[tokio::test]
async fn no_wallet_is_opened_against_a_node_for_another_chain() {
    let node = Proxy::default();
    let app = Setup::default().through("MAYA_RPC_URL", &node).start().await;
    node.on("eth_chainId", || Verdict::rpc_result(json!("0x2105")));
    app.register("ada@example.com", "Ada", Value::Null).await.refused(500, "INTERNAL");
    node.heal();
    app.user("Ada").await;
}

#[tokio::test]
async fn a_table_stays_with_its_network() {
    let app = TestApp::init().await;
    app.user("Ada").await;
    let mut env = app.stack.env.clone();
    env.0.insert("MAYA_NETWORK".into(), "mainnet".into());
    let on_mainnet =
        maya_shared::App::new(&env, std::sync::Arc::new(maya_shared::base::time::SystemClock), None).unwrap();
    let error = on_mainnet.transfers().index_deposits().await.unwrap_err();
    assert!(error.to_string().contains("MAYA_NETWORK must not change"), "{error}");
}
