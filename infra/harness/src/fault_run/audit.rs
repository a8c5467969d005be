//! What must hold once the storm is over.

use std::collections::BTreeMap;

use maya_shared::base::money::{Currency, Usdc};
use serde_json::json;

use super::{
    workers::Workers,
    workload::{Acknowledged, PRIZE_PENCE, USDC_EACH, World},
};
use crate::{
    chain::balance_on,
    text, usdc,
    vault::{CURRENCIES, minor},
};

const INTEGRITY: &str = "/api/admin/ledger/integrity";

impl World<'_> {
    pub async fn audit(&self, workers: &Workers) {
        let mut acknowledged = std::mem::take(&mut *self.acknowledged.lock().unwrap());
        let paid_out = self.audit_payouts(&mut acknowledged).await;
        self.audit_records(&acknowledged).await;
        self.audit_vault(&acknowledged).await;
        self.audit_prizes(&acknowledged).await;
        self.audit_usdc(&acknowledged, paid_out).await;

        let mut sums = BTreeMap::<_, i128>::new();
        for posting in self.app.entries().await.iter().flat_map(|entry| &entry.postings) {
            *sums.entry(posting.amount.currency).or_default() += posting.amount.minor;
        }
        assert!(sums.values().all(|sum| *sum == 0), "a currency does not sum to zero: {sums:?}");

        // During a reorganisation the chain really does differ.
        let in_the_storm = self.root.get(INTEGRITY).await.data();
        assert!(
            in_the_storm["checkedAt"].is_string()
                && in_the_storm["problems"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .all(|problem| ["CHAIN", "OWNERS"].contains(&text(&problem["invariant"]))),
            "{in_the_storm}"
        );
        assert!(self.app.stack.app.reconciler().start(None).await.unwrap());
        workers.finish_everything(self.chain).await;
        let at_rest = self.root.get(INTEGRITY).await.data();
        assert_eq!(crate::prizes::pick(&at_rest, "ok skipped running"), json!([true, 0, false]), "{at_rest}");
    }

    async fn audit_records(&self, acknowledged: &Acknowledged) {
        let lists = [
            ("cash", "/vault/api/cash/transactions", "/data/metadata/total"),
            ("orders", "/upi/api/orders", "/pagination/totalOrders"),
            ("entries", "/prizes/api/me/tickets", "/data/pagination/total"),
            ("payments", "/api/payments/sent", "/data/pagination/total"),
        ];
        for (index, user) in self.users.iter().enumerate() {
            for (kind, path, total) in lists {
                let expected = json!(acknowledged.records.get(&(index, kind)).unwrap_or(&0));
                assert_eq!(
                    user.get(path).await.json.pointer(total),
                    Some(&expected),
                    "the {kind} of {} did not each happen once",
                    user.email
                );
            }
        }
        let mail = self.app.get("/_local/mail").await.json;
        let told = mail
            .as_array()
            .unwrap()
            .iter()
            .map(|mail| text(&mail["subject"]))
            .filter(|subject| subject.starts_with("You received") && subject.ends_with("INR"));
        assert!(told.count() >= acknowledged.vault_transfers, "a mail was lost");
    }

    async fn audit_vault(&self, acknowledged: &Acknowledged) {
        for (index, user) in self.users.iter().enumerate() {
            let expected = CURRENCIES
                .map(|currency| acknowledged.balances.get(&(index, currency)).copied().unwrap_or(0));
            let shown = user.holdings().await;
            assert_eq!(
                [0, 1, 2, 3].map(|at| minor(&shown[at], CURRENCIES[at])),
                expected,
                "the vault of {} is not what was acknowledged",
                user.email
            );
            let history = user.statement("").await;
            let last_in_rupees = history.iter().rfind(|row| !row[1].is_empty() && &row[3] == "INR").unwrap();
            assert_eq!(
                minor(&last_in_rupees[6], Currency::Inr),
                expected[0],
                "the running balance of {} is wrong",
                user.email
            );
        }
        let treasury = self.root.get("/vault/api/admin/treasury").await;
        let mut owed: Vec<_> = [1, 3, 2, 0]
            .map(|at| CURRENCIES[at])
            .into_iter()
            .zip(treasury.digits("owed"))
            .map(|(currency, owed)| (currency, minor(owed, currency)))
            .collect();
        owed.retain(|(currency, owed)| {
            *owed
                != acknowledged
                    .balances
                    .iter()
                    .filter(|((_, held), _)| held == currency)
                    .map(|(_, amount)| amount)
                    .sum::<i128>()
        });
        assert_eq!(owed, [], "the treasury differs from the balances");
    }

    /// A prize is cash that can buy tickets, so only the sum of cash and credit is known for each user.
    async fn audit_prizes(&self, acknowledged: &Acknowledged) {
        let mut expected: Vec<_> =
            (0..self.users.len()).map(|user| acknowledged.balances[&(user, Currency::Credit)]).collect();
        for (path, tickets) in &acknowledged.competitions {
            let answer = self.root.get(path).await;
            if answer.status == 404 {
                continue;
            }
            let competition = answer.data();
            assert_eq!(competition["sold_tickets"], json!(tickets.iter().sum::<i128>()), "{path}");
            assert_eq!(
                competition["winner_id"].is_string(),
                competition["sold_tickets"] == competition["total_tickets"],
                "{competition}"
            );
            for (index, user) in self.users.iter().enumerate() {
                expected[index] += if competition["winner_id"] == user.id.uuid() { PRIZE_PENCE } else { 0 }
                    - tickets[index] * 100;
            }
        }
        for (user, expected) in self.users.iter().zip(expected) {
            let balance = self.app.stack.app.prizes().balance(user.id).await.unwrap();
            assert_eq!(
                i128::from(balance.pounds().pence()),
                expected,
                "the pounds of {} are not what was acknowledged",
                user.email
            );
            self.app.assert_prize_books(user).await;
        }
    }

    async fn audit_usdc(&self, acknowledged: &Acknowledged, paid_out: Usdc) {
        let on_chain = |account| balance_on(self.chain, account);
        let mut accounted_for = paid_out;
        let everyone: Vec<_> = self.everyone().collect();
        for (user, id, to, amount) in &acknowledged.sends {
            let (status, arrived) =
                (everyone[*user].transaction(id).await["status"].take(), on_chain(*to).await);
            assert!(
                (status == "COMPLETED" && arrived == *amount)
                    || (status == "FAILED" && arrived == Usdc::ZERO),
                "{id} of {amount} is {status}, and {arrived} arrived"
            );
            accounted_for = accounted_for + arrived;
        }
        for user in &everyone {
            let ((available, held), dust) =
                (user.funds().await, self.app.stack.app.wallets().of(user.id).await.unwrap().dust);
            assert_eq!(
                available + held + dust,
                on_chain(user.address).await,
                "the ledger and the chain differ for {}",
                user.email
            );
            accounted_for = accounted_for + available + held + dust;
        }
        let gas = self
            .app
            .entries()
            .await
            .into_iter()
            .flat_map(|entry| entry.postings)
            .filter(|posting| posting.account == maya_shared::kernel::ledger::Account::Gas);
        assert_eq!(
            accounted_for.micros() + gas.map(|posting| posting.amount.minor).sum::<i128>(),
            usdc(USDC_EACH).micros() * everyone.len() as i128
        );
    }
}
