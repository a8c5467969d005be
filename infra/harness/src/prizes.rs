//! Players and competitions.

use std::collections::BTreeMap;

use maya_shared::{
    Result,
    base::{
        money::{Currency, Pounds},
        time::DAY,
    },
    kernel::ledger::Account as Book,
};
use reqwest::Method;
use serde_json::{Value, json};

use crate::{Answer, Client, TestApp, User, eventually, stripe::Stripe, text};

pub const API: &str = "/prizes/api";
pub const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01\x08\x06\0\0\0";
pub const MP4: &[u8] = b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom";

/// `base` with the fields of `changes`, of which a null takes one away.
pub fn with(mut base: Value, changes: Value) -> Value {
    let fields = base.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    base
}

/// The values at some paths, such as `user.id`, separated by spaces.
pub fn pick(value: &Value, paths: &str) -> Value {
    paths
        .split(' ')
        .map(|path| value.pointer(&format!("/{}", path.replace('.', "/"))).cloned().unwrap_or_default())
        .collect()
}

pub fn voucher(reward_type: &str, reward_value: impl Into<Value>) -> Value {
    json!({
        "campaign_name": "A campaign", "voucher_type": "MULTI_USE", "usage_limit": 1000, "reward_type": reward_type,
        "reward_value": reward_value.into(), "start_date": "2020-01-01", "expiry_date": "2099-01-01",
    })
}

pub fn rows(file: &Answer) -> Vec<BTreeMap<String, String>> {
    assert_eq!(file.status, 200, "{file:?}");
    csv::Reader::from_reader(file.text.strip_prefix('\u{feff}').unwrap().as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

impl TestApp {
    /// A user whose age is verified, with this many pounds of site credit.
    pub async fn player(&self, name: &str, credit: u32) -> User {
        self.players(&[name], credit).await.remove(0)
    }

    pub async fn players(&self, names: &[impl AsRef<str>], credit: u32) -> Vec<User> {
        let (root, mut players) = (self.root().await, Vec::new());
        let code = root.voucher(voucher("SITE_CREDIT", credit.max(1))).await["code"].take();
        for name in names {
            let user = self.user(name.as_ref()).await;
            root.put(&format!("/api/admin/users/{}/kyc", user.id), json!({ "status": "VERIFIED" }))
                .await
                .expect(200);
            if credit > 0 {
                user.redeem(&code).await.expect(200);
            }
            players.push(user);
        }
        players
    }

    pub async fn give(&self, user: &Client, reward_type: &str, value: u32) {
        user.redeem(&self.root().await.voucher(voucher(reward_type, value)).await["code"]).await.expect(200);
    }

    /// The fields that every competition in the full form has. It runs for ten days from now.
    pub fn common_fields(&self) -> Value {
        json!({
            "title": "Win a car", "description": "A red one", "category": "PAID", "price": "2.50", "total_tickets": "100",
            "end_date": self.stack.app.now() + DAY * 10, "no_end_date": "false", "type": "STANDARD", "total_prize": "500",
            "free_entry_enabled": "true", "free_entry_instructions": "Post a card",
        })
    }

    /// The path of a new competition.
    pub async fn competition(&self, changes: Value) -> String {
        let created = self
            .root()
            .await
            .post(&format!("{API}/competitions"), with(self.common_fields(), changes))
            .await
            .made();
        format!("{API}/competitions/{}", text(&created["id"]))
    }

    /// What one of the operator's accounts holds, in cash and credit together.
    pub async fn booked(&self, account: Book) -> Pounds {
        let postings = self.entries().await.into_iter().flat_map(|entry| entry.postings);
        let pounds = postings
            .filter(|posting| posting.account == account && posting.amount.currency != Currency::Points);
        pounds.map(|posting| Pounds::from_pence(posting.amount.minor.try_into().unwrap())).sum()
    }

    pub async fn assert_prize_books(&self, user: &User) {
        let ledger = self.stack.app.ledger();
        for currency in [Currency::Gbp, Currency::Credit, Currency::Points] {
            assert_eq!(
                ledger.balance(user.id, currency).await.unwrap(),
                ledger.recount(user.id, currency).await.unwrap()
            );
        }
    }
}

impl Client {
    /// The `data` at a path of the prizes API.
    pub async fn see(&self, path: &str) -> Value {
        self.get(&format!("{API}{path}")).await.data()
    }

    /// Cash, credit and points.
    pub async fn balance(&self) -> Value {
        pick(&self.see("/wallet").await, "cash_balance credit_balance points")
    }

    pub async fn voucher(&self, body: Value) -> Value {
        self.post(&format!("{API}/vouchers/admin/create"), body).await.made()
    }

    pub async fn redeem(&self, code: &Value) -> Answer {
        self.post(&format!("{API}/vouchers/redeem"), json!({ "code": code })).await
    }

    pub async fn enter(&self, competition: &str, quantity: u32) -> Answer {
        self.post(&format!("{competition}/enter"), json!({ "quantity": quantity })).await
    }

    pub async fn draw(&self, competition: &str) -> Answer {
        self.post(&format!("{competition}/draw"), Value::Null).await
    }

    pub async fn subscribe(&self, tier: u8) -> Answer {
        self.post(&format!("{API}/subscription"), json!({ "tier": format!("TIER_{tier}") })).await
    }

    pub async fn top_up(&self, stripe: &Stripe, pounds: u32) {
        let top_up = self
            .post(
                &format!("{API}/wallet/top-up"),
                json!({ "amount": pounds, "payment_method_id": "pm_card_visa" }),
            )
            .await
            .made();
        stripe.confirm(&top_up["payment_intent_id"]).await.expect(200);
        let is_paid = async || {
            (self.see("/wallet/transactions?type=deposit").await["transactions"][0]["status"] == "COMPLETED")
                .then_some(())
        };
        eventually("the card has paid", is_paid).await;
    }

    /// Sends a file by presigned upload, and returns its id.
    pub async fn upload(&self, to: &str, content_type: &str, file: &[u8]) -> Value {
        let mut ticket = self
            .post(&format!("{API}/{to}/uploads"), json!({ "content_type": content_type, "size": file.len() }))
            .await
            .made();
        Client::new(text(&ticket["upload_url"]))
            .header("content-type", content_type)
            .request(Method::PUT, "", file)
            .await
            .expect(200);
        ticket["upload_id"].take()
    }

    pub async fn apply(&self, changes: Value) -> Answer {
        let file = self.upload("kyc", "image/png", PNG).await;
        let application = json!({
            "first_name": "Ada", "last_name": "Okafor", "date_of_birth": "1990-05-15", "document_type": "PASSPORT", "document_number": "0012345678",
            "address": { "line1": "1 Main Street", "city": "London", "postcode": "SW1A 1AA", "country": "United Kingdom" },
            "document_front": file, "selfie": file,
        });
        self.post(&format!("{API}/kyc"), with(application, changes)).await
    }

    pub async fn review(&self, user: &User, status: &str) -> Answer {
        self.put(
            &format!("{API}/verifications/{}/status", user.id.uuid()),
            json!({ "status": status, "rejection_reason": "Blurred" }),
        )
        .await
    }
}

impl Answer {
    /// The `data` of a 201.
    #[track_caller]
    pub fn made(self) -> Value {
        self.expect(201).json["data"].take()
    }
}
