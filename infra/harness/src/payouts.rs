//! Payouts, as their sender sees them.

use std::collections::BTreeMap;

use maya_shared::base::time::Timestamp;
use reqwest::Method;
use serde_json::{Value, json};

use crate::{Answer, Client, eventually, prizes::rows, text};

pub const PAYOUTS: &str = "/api/payouts";

pub fn item(to: impl ToString, amount: &str) -> Value {
    json!({ "to": to.to_string(), "amount": amount })
}

/// The same amount for each of `recipients`.
pub fn items(recipients: impl IntoIterator<Item: ToString>, amount: &str) -> Vec<Value> {
    recipients.into_iter().map(|to| item(to, amount)).collect()
}

pub fn path(payout: &Value, rest: &str) -> String {
    format!("{PAYOUTS}/{}{rest}", text(&payout["id"]))
}

impl Client {
    pub async fn draft(&self, items: &[Value]) -> Value {
        self.post(PAYOUTS, json!({ "items": items })).await.made()
    }

    pub async fn upload_list(&self, file: impl AsRef<[u8]>) -> Answer {
        self.multipart(Method::POST, PAYOUTS, &[("file@", file.as_ref())]).await
    }

    /// `action` is confirm, approve, reject or cancel.
    pub async fn decide(&self, payout: &Value, action: &str) -> Answer {
        self.post(&path(payout, &format!("/{action}")), Value::Null).await
    }

    pub async fn confirm_for(&self, payout: &Value, date: Timestamp) -> Answer {
        self.post(&path(payout, "/confirm"), json!({ "payAt": date })).await
    }

    /// Makes a draft and confirms it.
    pub async fn pay_list(&self, items: &[Value]) -> Value {
        self.decide(&self.draft(items).await, "confirm").await.data()
    }

    pub async fn payout(&self, payout: &Value) -> Value {
        self.get(&path(payout, "")).await.data()
    }

    /// The payout, once no row of it is pending.
    pub async fn processed(&self, payout: &Value) -> Value {
        eventually("no row is pending", async || {
            Some(self.payout(payout).await)
                .filter(|payout| payout["status"] != "PROCESSING" && payout["counts"]["PENDING"].is_null())
        })
        .await
    }

    pub async fn report(&self, payout: &Value) -> Vec<BTreeMap<String, String>> {
        rows(&self.get(&path(payout, "/report")).await)
    }

    /// The newest email payment to the caller, with its claim token.
    pub async fn newest_offer(&self) -> Value {
        self.get("/api/payments/received").await.data()["payments"][0].clone()
    }
}
