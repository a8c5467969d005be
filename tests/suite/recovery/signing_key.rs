//! Moving every Safe to a new key.

use alloy_primitives::Address;
use maya_local::chain::ChainHandle;
use maya_shared::base::{money::Currency, time::MINUTE};
use maya_shared::products::wallet::chain::abi::Safe;
use serde_json::{Value, json};

use super::{at_stage, under_traffic};
use crate::support::{Client, Proxy, Setup, TestApp, Verdict, chain, text, usdc, vault::minor};

const SIGNING: &str = "/api/admin/keys/signing";
pub const NEXT_KEY: &str = "local-signing-key-2";

async fn owners(safe: Address) -> Vec<Address> {
    chain::shared().rpc.view(safe, Safe::getOwnersCall, None).await.unwrap()
}

async fn post(root: &Client, action: &str) -> crate::support::Answer {
    root.post(&format!("{SIGNING}/{action}"), Value::Null).await
}

/// Asks for the quote, and gives the new key just what it names.
async fn funded_quote(app: &TestApp, root: &Client, chain: &ChainHandle) -> (Value, Address, u128) {
    post(root, "quote").await.expect(202);
    let quote = at_stage(app, root, SIGNING, "QUOTED").await;
    post(root, "rotate").await.refused(409, "NOT_ENOUGH_ETH");
    let new_owner = text(&quote["newOwner"]).parse().unwrap();
    let wei = minor(text(&quote["ethNeeded"]), Currency::Eth).unsigned_abs();
    // The price of gas moves with the other tests' blocks.
    chain::set_ether(chain, new_owner, wei * 2).await;
    (quote, new_owner, wei)
}

pub async fn rotate(app: &TestApp) {
    let root = app.root().await;
    funded_quote(app, &root, &chain::shared()).await;
    post(&root, "rotate").await.expect(202);
    app.advance(MINUTE).await;
    at_stage(app, &root, SIGNING, "DONE").await;
}

#[tokio::test]
async fn every_safe_moves_while_payments_go_on_and_the_old_key_is_no_longer_needed() {
    let (dir, shop) = (tempfile::tempdir().unwrap(), chain::stranger());
    let app = Setup::default().in_dir(dir.path()).set("MAYA_NEXT_SIGNING_KEY_ID", NEXT_KEY).start().await;
    let (mut ada, mut ben, mut cy) =
        (app.funded_user("Ada", "100").await, app.funded_user("Ben", "10").await, app.user("Cy").await);
    let root = app.root().await;
    ada.send_and_wait(shop, "1").await;
    let suspended = app.user("Sue").await;
    root.post(&format!("/api/admin/users/{}/suspend", suspended.id), json!({ "reason": "Checks" }))
        .await
        .expect(200);
    post(&root, "rotate").await.refused(409, "NOT_QUOTED");

    let (quote, new_owner, quoted_wei) = funded_quote(&app, &root, &chain::shared()).await;
    assert_eq!(
        (&quote["safes"], &quote["undeployed"], &quote["oldKeyCanBeDisabled"]),
        (&json!(4), &json!(3), &json!(false))
    );
    let traffic = async || assert_eq!(ada.send_and_wait(shop, "1").await["status"], "COMPLETED");
    let rotation = async {
        post(&root, "rotate").await.expect(202);
        post(&root, "quote").await.refused(409, "ROTATION_UNDER_WAY");
        app.advance(MINUTE).await;
        // Settling would wait for the traffic to end.
        crate::support::eventually("the Safes have moved", async || {
            (root.get(SIGNING).await.data()["moved"] == 4).then_some(())
        })
        .await;
    };
    let sends = under_traffic(traffic, rotation).await;
    let mut dee = app.funded_user("Dee", "10").await;
    let done = at_stage(&app, &root, SIGNING, "DONE").await;
    assert_eq!((&done["left"], &done["oldKeyCanBeDisabled"]), (&json!(0), &json!(true)));
    for user in [&ada, &ben, &cy, &suspended] {
        assert_eq!(owners(user.address).await, [new_owner]);
    }
    assert_eq!(
        (ben.funds().await.0, chain::balance(shop).await),
        (usdc("10"), usdc((1 + sends).to_string()))
    );
    let spent = 2 * quoted_wei - chain::ether(new_owner).await;
    assert!(0 < spent && spent < quoted_wei, "{spent} of {quoted_wei}");
    assert_eq!(app.audited("signing_key_quoted").await.as_array().unwrap().len(), 1);
    assert_eq!(app.audited("signing_key_rotated").await.as_array().unwrap().len(), 1);
    drop(app);

    let app = Setup::default().in_dir(dir.path()).set("MAYA_SIGNING_KEY_ID", NEXT_KEY).start().await;
    app.later(MINUTE, [&mut ada, &mut ben, &mut cy, &mut dee]).await;
    assert_eq!(app.invoke("preflight", json!({})).await.unwrap()["ok"], true);
    app.faucet(cy.address, "5").await;
    app.settle().await;
    for user in [&ada, &ben, &cy, &dee] {
        assert_eq!(user.get("/api/wallets/account").await.data()["accountAddress"], user.address.to_string());
        assert_eq!(user.send_and_wait(shop, "1").await["status"], "COMPLETED");
    }
    app.assert_reconciled().await;
    post(&*app.root().await, "quote").await.refused(409, "NO_NEXT_KEY");
}

#[tokio::test]
async fn a_rotation_waits_for_ether_and_goes_on_during_a_pause() {
    let node = Proxy::default();
    let app = Setup::default()
        .set("MAYA_NEXT_SIGNING_KEY_ID", NEXT_KEY)
        .through("MAYA_RPC_URL", &node)
        .start()
        .await;
    let (ada, root) = (app.user("Ada").await, app.root().await);
    let (_, new_owner, _) = funded_quote(&app, &root, &chain::shared()).await;
    root.put("/api/admin/ledger/pause", json!({ "paused": true, "reason": "The key has leaked" }))
        .await
        .expect(200);
    // The ETH is there when it starts, and gone after that.
    let mut asked = 0;
    node.on("eth_getBalance", move || {
        asked += 1;
        if asked == 1 { Verdict::Pass } else { Verdict::rpc_result(json!("0x0")) }
    });
    post(&root, "rotate").await.expect(202);
    app.advance(MINUTE).await;
    app.settle().await;
    assert!(text(&root.get(SIGNING).await.data()["problem"]).contains("pays for the gas"));

    node.heal();
    assert_eq!(at_stage(&app, &root, SIGNING, "DONE").await["problem"], Value::Null);
    assert_eq!(owners(ada.address).await, [new_owner]);
}

#[tokio::test]
async fn a_safe_with_another_owner_is_named_and_keeps_the_old_key_in_use() {
    let app = Setup::default().set("MAYA_NEXT_SIGNING_KEY_ID", NEXT_KEY).start().await;
    let (ada, root) = (app.funded_user("Ada", "5").await, app.root().await);
    ada.send_and_wait(chain::stranger(), "1").await;
    // The first of a Safe's owners is at the key 1 of the mapping in slot 2.
    let (thief, one) = (chain::stranger(), Address::with_last_byte(1));
    for (key, next) in [(one, thief), (thief, one)] {
        let slot =
            alloy_primitives::keccak256([key.into_word(), Address::with_last_byte(2).into_word()].concat());
        chain::shared()
            .rpc
            .call::<Value>("anvil_setStorageAt", json!([ada.address, slot, next.into_word()]))
            .await
            .unwrap();
    }
    rotate(&app).await;
    let done = root.get(SIGNING).await.data();
    assert_eq!((&done["foreign"], &done["oldKeyCanBeDisabled"]), (&json!(1), &json!(false)));
    let problems = root.get("/api/admin/ledger/integrity").await.data()["problems"].take();
    assert_eq!((&problems[0]["invariant"], &problems[0]["subject"]), (&json!("OWNERS"), &json!(ada.id)));
}
