//! Payouts in the storm, and what their reports must say after it.

use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use super::workload::{Acknowledged, World};
use crate::chain::{balance_on, stranger};
use crate::payouts::{PAYOUTS, item, items, path};
use crate::{text, usdc};

/// More than one transaction can book.
const ADDRESSES: usize = 20;

impl World<'_> {
    /// To new addresses, and to `other` both at their Safe and by mail. They claim the rows that have reached them.
    pub async fn pay_out(&self, user: usize, other: usize, micros: i128, is_cancelled: bool) -> bool {
        let ((user, sender), recipient) = (self.payer(user, micros), &self.users[other]);
        let amount = Usdc::from_micros(micros / 10).to_string();
        let mut list = items([(); ADDRESSES].map(|()| stranger()), &amount);
        list.push(item(recipient.address, &amount));
        list.push(json!({ "to": recipient.email, "amount": amount, "message": "A row" }));
        let payout = self.post(sender, PAYOUTS, json!({ "items": list })).await.made();
        if self.post(sender, &path(&payout, "/confirm"), Value::Null).await.status != 200 {
            return false;
        }
        self.acknowledged.lock().unwrap().payouts.push((user, payout.clone()));

        let received = recipient.get("/api/payments/received").await.json;
        let offers = received["data"]["payments"].as_array().into_iter().flatten();
        for offer in offers.filter(|offer| offer["status"] == "WAITING_CLAIM" && offer["message"] == "A row")
        {
            self.post(recipient, "/api/payments/claim", json!({ "claimToken": offer["claimToken"] })).await;
        }
        if is_cancelled {
            // The amount is random, so this meets the payout at any stage.
            tokio::time::sleep(std::time::Duration::from_millis(micros as u64 / 200)).await;
            self.post(sender, &path(&payout, "/cancel"), Value::Null).await;
        }
        true
    }

    /// Counts the email payments that payouts have made, and returns what they have paid to outside addresses.
    pub async fn audit_payouts(&self, acknowledged: &mut Acknowledged) -> Usdc {
        let mut paid_out = Usdc::ZERO;
        for (user, payout) in &acknowledged.payouts {
            let (sender, id) = (self.everyone().nth(*user).unwrap(), text(&payout["id"]));
            let rows = sender.report(payout).await;
            assert!(rows.iter().all(|row| row["status"] != "PENDING"), "{id} is stuck: {rows:?}");
            for row in &rows[..ADDRESSES] {
                let arrived = balance_on(self.chain, row["to"].parse().unwrap()).await;
                let expected =
                    if row["status"] == "PAID" { usdc(row["amount"].as_str()) } else { Usdc::ZERO };
                assert_eq!(arrived, expected, "{id}: {row:?}");
                paid_out = paid_out + arrived;
            }
            let offered = rows.iter().filter(|row| !row["paymentId"].is_empty()).count();
            *acknowledged.records.entry((*user, "payments")).or_default() += offered as u64;
        }
        paid_out
    }
}
