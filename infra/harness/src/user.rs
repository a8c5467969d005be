use std::ops::Deref;

use alloy_primitives::Address;
use maya_shared::base::{
    id::UserId,
    money::{Currency, Usdc},
};
use serde_json::{Value, json};

use crate::{Answer, Client, TestApp, chain, eventually, text, usdc};

/// A registered user. It is also a client that is signed in as them.
#[derive(Clone)]
pub struct User {
    pub(crate) client: Client,
    pub id: UserId,
    pub email: String,
    pub address: Address,
}

impl Deref for User {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl TestApp {
    /// A token and a public key from the Web3Auth stand-in.
    pub async fn web3auth(&self, email: &str, claims: Value) -> Value {
        self.post("/_local/web3auth-token", json!({ "email": email, "claims": claims }))
            .await
            .expect(200)
            .json
    }

    pub async fn register(&self, email: &str, name: &str, claims: Value) -> Answer {
        let login = self.web3auth(email, claims).await;
        let body = json!({ "email": email, "fullName": name, "web3AuthToken": login["token"], "web3AuthPublicKey": login["publicKey"] });
        self.post("/api/auth/register", body).await
    }

    pub async fn login(&self, email: &str, claims: Value) -> Answer {
        let login = self.web3auth(email, claims).await;
        self.post("/api/auth/login", json!({ "email": email, "web3AuthToken": login["token"] })).await
    }

    /// `user("Ada")` is ada@example.com, verified by Google.
    pub async fn user(&self, name: &str) -> User {
        self.user_from(
            self.register(&format!("{}@example.com", name.to_lowercase()), name, Value::Null).await,
        )
    }

    /// Someone who says that `email` is theirs, through a login that does not vouch for it.
    pub async fn unverified_user(&self, email: &str) -> User {
        self.user_from(self.register(email, "Mallory", Self::twitter()).await)
    }

    pub fn twitter() -> Value {
        json!({ "groupedAuthConnectionId": "web3auth-auth0-twitter-sapphire-devnet", "userId": "twitter|4242" })
    }

    pub fn user_from(&self, registered: Answer) -> User {
        let data = &registered.expect(201).json["data"];
        User {
            client: self.bearer(&data["tokens"]["accessToken"]),
            id: text(&data["user"]["id"]).parse().unwrap(),
            email: text(&data["user"]["email"]).into(),
            address: text(&data["smartAccount"]["accountAddress"]).parse().unwrap(),
        }
    }

    /// Of the schedules, only the indexer runs.
    pub async fn funded_user(&self, name: &str, amount: &str) -> User {
        let user = self.user(name).await;
        self.faucet(user.address, amount).await;
        self.chain.make_final(&self.stack.app).await.unwrap();
        self.run_schedule("index-deposits").await;
        user
    }

    pub async fn faucet(&self, address: Address, amount: &str) {
        self.post("/_local/faucet", json!({ "address": address, "amount": amount })).await.expect(200);
    }

    /// Moves the clock, and gives `users` tokens that are valid afterwards.
    pub async fn later(&self, by: std::time::Duration, users: impl IntoIterator<Item = &mut User>) {
        self.advance(by).await;
        for user in users {
            user.client =
                self.bearer(&self.login(&user.email, Value::Null).await.data()["tokens"]["accessToken"]);
        }
    }

    /// Maya's own reconciliation has compared every account and Safe, and found nothing.
    pub async fn assert_reconciled(&self) {
        self.settle().await;
        // What that sent to the chain has to be final too.
        self.chain.make_final(&self.stack.app).await.unwrap();
        for job in ["confirm-transfers", "index-deposits", "reconcile"] {
            self.run_schedule(job).await;
        }
        let report = self.root().await.get("/api/admin/ledger/integrity").await.data();
        assert_eq!((&report["problems"], &report["skipped"]), (&json!([]), &json!(0)), "{report}");
    }

    /// The balance equals its postings and open holds, and with its holds and the dust it equals the chain.
    pub async fn assert_books(&self, user: &User) {
        let ledger = self.stack.app.ledger();
        assert_eq!(
            ledger.balance(user.id, Currency::Usdc).await.unwrap(),
            ledger.recount(user.id, Currency::Usdc).await.unwrap()
        );
        let (available, held) = user.funds().await;
        assert!(available >= Usdc::ZERO && held >= Usdc::ZERO);
        assert_eq!(
            available + held + self.stack.app.wallets().of(user.id).await.unwrap().dust,
            chain::balance_on(&self.chain, user.address).await,
            "the ledger and the chain differ for {}",
            user.email
        );
    }
}

impl Client {
    /// Available and held.
    pub async fn funds(&self) -> (Usdc, Usdc) {
        let balance = self.get("/api/users/balance").await.data();
        (usdc(balance["balance"].clone()), usdc(balance["held"].clone()))
    }

    pub async fn used_today(&self) -> Usdc {
        usdc(self.get("/api/users/limits").await.data()["dailyUsed"].clone())
    }

    pub async fn send(&self, to: Address, amount: &str) -> Answer {
        self.post("/api/transactions/send", json!({ "recipientAddress": to, "amount": amount })).await
    }

    pub async fn send_all(&self, to: Address) -> Answer {
        self.post("/api/transactions/send", json!({ "recipientAddress": to, "sendAll": true })).await
    }

    /// Sends, and returns the transaction once it has finished, however slow the machine is.
    pub async fn send_and_wait(&self, to: Address, amount: &str) -> Value {
        self.finished(&self.send(to, amount).await.data()["id"]).await
    }

    pub async fn transaction(&self, id: &Value) -> Value {
        self.get(&format!("/api/transactions/{}", text(id))).await.data()
    }

    pub async fn finished(&self, id: &Value) -> Value {
        eventually("the transaction finishes", async || {
            Some(self.transaction(id).await).filter(|found| found["status"] != "PENDING")
        })
        .await
    }

    pub async fn pay(&self, email: &str, amount: &str) -> Answer {
        self.post("/api/payments/send", json!({ "recipientEmail": email, "amount": amount })).await
    }

    pub async fn claim(&self, payment: &Value) -> Answer {
        self.post("/api/payments/claim", json!({ "claimToken": payment["claimToken"] })).await
    }

    pub async fn claim_to(&self, payment: &Value, to: impl ToString) -> Answer {
        self.post(
            "/api/payments/claim",
            json!({ "claimToken": payment["claimToken"], "toAddress": to.to_string() }),
        )
        .await
    }

    pub async fn cancel(&self, payment: &Value) -> Answer {
        self.post(&format!("/api/payments/{}/cancel", text(&payment["id"])), Value::Null).await
    }

    pub async fn look_up(&self, payment: &Value) -> Value {
        self.get(&format!("/api/payments/claim/{}", text(&payment["claimToken"]))).await.data()
    }
}
