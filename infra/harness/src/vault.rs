//! Users of the vault.

use std::ops::Deref;

use maya_shared::base::{decimal, id::UserId, money::Currency};
use reqwest::Method;
use serde_json::{Value, json};

use crate::{Answer, Client, PASSWORD, TestApp, text};

pub const CURRENCIES: [Currency; 4] = [Currency::Inr, Currency::Btc, Currency::Eth, Currency::Doge];

/// It is also a client that is signed in as them.
#[derive(Clone)]
pub struct Saver {
    client: Client,
    pub id: UserId,
    pub name: String,
}

impl Deref for Saver {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

pub fn registration(name: &str) -> Value {
    json!({ "username": name, "email": format!("{name}@example.com"), "password": PASSWORD, "fullName": format!("{name} Rao"), "phoneNumber": "+91 98765 43210" })
}

/// What staff approve with: for a deposit without a reference, one that they have found at the bank.
pub fn bank_evidence(cash: &Value) -> Value {
    let lacks_one = cash["type"] == "deposit" && cash["referenceId"] == cash["transactionId"];
    if lacks_one {
        json!({ "referenceId": format!("BANK {}", text(&cash["transactionId"])) })
    } else {
        Value::Null
    }
}

pub fn minor(digits: &str, currency: Currency) -> i128 {
    let size = decimal::parse(digits.trim_start_matches('-'), currency.decimals()).unwrap();
    if digits.starts_with('-') { -size } else { size }
}

impl TestApp {
    pub async fn saver(&self, name: &str) -> Saver {
        self.saver_from(self.post("/vault/api/auth/register", registration(name)).await.expect(201))
    }

    pub fn saver_from(&self, answer: Answer) -> Saver {
        let data = &answer.json["data"];
        Saver {
            client: self.bearer(&data["token"]),
            id: text(&data["userId"]).parse().unwrap(),
            name: text(&data["username"]).into(),
        }
    }

    pub async fn vault_login(&self, name: &str) -> Answer {
        self.post("/vault/api/auth/login", json!({ "username": name, "password": PASSWORD })).await
    }

    /// With a token that is valid after the clock has moved.
    pub async fn again(&self, saver: &Saver) -> Saver {
        self.saver_from(self.vault_login(&saver.name).await.expect(200))
    }

    pub async fn funded_saver(&self, name: &str, rupees: u64) -> Saver {
        let saver = self.saver(name).await;
        self.root().await.rule("approve", &saver.deposit(rupees).await.data()).await.expect(200);
        saver
    }

    /// Each balance equals its postings and holds, and is what the profile shows.
    pub async fn assert_vault_books(&self, saver: &Saver) {
        let ledger = self.stack.app.ledger();
        for (currency, shown) in CURRENCIES.into_iter().zip(saver.holdings().await) {
            let balance = ledger.balance(saver.id, currency).await.unwrap();
            assert_eq!(
                (balance, balance.available),
                (ledger.recount(saver.id, currency).await.unwrap(), minor(&shown, currency))
            );
        }
    }
}

impl Client {
    /// INR, BTC, ETH and DOGE, as they were written.
    pub async fn holdings(&self) -> [String; 4] {
        let profile = self.get("/vault/api/auth/profile").await.expect(200);
        CURRENCIES.map(|currency| profile.digits(&currency.to_string())[0].into())
    }

    pub async fn rupees(&self) -> String {
        self.holdings().await[0].clone()
    }

    pub async fn deposit(&self, rupees: u64) -> Answer {
        self.post("/vault/api/cash/deposit", json!({ "amount": rupees, "paymentMethod": "upi" })).await
    }

    pub async fn withdraw(&self, rupees: u64) -> Answer {
        self.post("/vault/api/cash/withdraw", json!({ "amount": rupees, "withdrawalMethod": "upi", "accountDetails": { "upiId": "payee@okbank" } })).await
    }

    pub async fn rule(&self, verdict: &str, on: &Value) -> Answer {
        self.post(
            &format!("/vault/api/admin/cash/{}/{verdict}", text(&on["transactionId"])),
            bank_evidence(on),
        )
        .await
    }

    /// `amount` goes into the JSON as it is.
    pub async fn transfer(&self, to: &str, amount: &str, currency: &str) -> Answer {
        self.request(
            Method::POST,
            &format!("/vault/api/users/transfer/{to}"),
            format!(r#"{{"amount":{amount},"currency":"{currency}"}}"#),
        )
        .await
    }

    pub async fn convert(&self, amount: &str, from: &str, to: &str) -> Answer {
        let body = format!(r#"{{"amount":{amount},"fromCurrency":"{from}","toCurrency":"{to}"}}"#);
        self.request(Method::POST, "/vault/api/users/conversion/convert/me", body).await
    }

    pub async fn lines(&self, query: &str) -> Answer {
        self.get(&format!("/vault/api/users/history/me?{query}")).await
    }

    /// The rows of a CSV statement, without its header.
    pub async fn statement(&self, query: &str) -> Vec<csv::StringRecord> {
        let file = self.get(&format!("/vault/api/reports/download/me?format=csv&{query}")).await.expect(200);
        csv::Reader::from_reader(file.bytes.as_slice()).records().map(Result::unwrap).collect()
    }
}
