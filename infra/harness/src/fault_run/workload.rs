//! What users and staff do, and what they were told had happened.

use std::{collections::BTreeMap, sync::Mutex, time::Duration};

use alloy_primitives::Address;
use maya_local::chain::ChainHandle;
use maya_shared::base::money::{Currency, Money, Usdc};
use rand::{RngExt, rngs::StdRng};
use reqwest::Method;
use serde_json::{Value, json};

use super::Rng;
use crate::{
    Answer, Client, TestApp, User,
    chain::stranger,
    prizes::{API, voucher, with},
    text,
    vault::{CURRENCIES, minor},
};

const USERS: usize = 8;
const PASSERS: usize = 2;
pub const USDC_EACH: &str = "500";
pub const PRIZE_PENCE: i128 = 700;

/// Built only from answers that said yes.
#[derive(Default)]
pub struct Acknowledged {
    /// What each user can spend, in the smallest unit. Credit is before tickets.
    pub balances: BTreeMap<(usize, Currency), i128>,
    /// How many records of each kind a user has made.
    pub records: BTreeMap<(usize, &'static str), u64>,
    /// Each send has an address of its own.
    pub sends: Vec<(usize, Value, Address, Usdc)>,
    /// Each competition's path, and the £1 tickets that each user has in it.
    pub competitions: Vec<(String, [i128; USERS])>,
    /// The payouts, each with its sender.
    pub payouts: Vec<(usize, Value)>,
    pub vault_transfers: usize,
}

pub struct World<'a> {
    pub app: &'a TestApp,
    pub chain: &'a ChainHandle,
    pub root: Client,
    pub users: Vec<User>,
    /// They empty their wallets, so the others cannot be these.
    pub passers: Vec<User>,
    /// Its owner sends and pays lists for it.
    company: User,
    pub acknowledged: Mutex<Acknowledged>,
    rng: &'a Rng,
    on_chain_per_mille: u32,
}

fn is_yes(answer: &Answer) -> bool {
    answer.status < 300
}

impl<'a> World<'a> {
    pub async fn create(
        app: &'a TestApp,
        chain: &'a ChainHandle,
        rng: &'a Rng,
        on_chain_per_mille: u32,
    ) -> Self {
        let users = app.players(&(0..USERS).map(|index| format!("User{index}")).collect::<Vec<_>>(), 0).await;
        let root = Client::clone(&*app.root().await);
        let company = app.company_of(&root, "Acme", users[0].clone()).await.account;
        let world = Self {
            company,
            app,
            chain,
            root,
            users,
            passers: app
                .players(&(0..PASSERS).map(|index| format!("Passer{index}")).collect::<Vec<_>>(), 0)
                .await,
            acknowledged: Mutex::default(),
            rng,
            on_chain_per_mille,
        };
        for (index, user) in world.users.iter().enumerate() {
            let role = json!({ "user_id": user.number().await, "role_id": crate::MERCHANT });
            world.root.post("/api/v1/admin/users/assign-role", role).await.expect(200);
            app.faucet(user.address, USDC_EACH).await;
            world.deposit(index, 500_000).await;
            world.redeem(index, 20).await;
        }
        for account in world.everyone().skip(USERS) {
            app.faucet(account.address, USDC_EACH).await;
        }
        world.open_competition().await;
        world
    }

    /// All who hold USDC, in the order of the numbers that the acknowledgements give them.
    pub fn everyone(&self) -> impl Iterator<Item = &User> {
        self.users.iter().chain(&self.passers).chain([&self.company])
    }

    /// The account that a user pays from, with its number. For one amount in three, that is the company.
    pub fn payer(&self, user: usize, micros: i128) -> (usize, &User) {
        if micros % 3 == 0 { (USERS + PASSERS, &self.company) } else { (user, &self.users[user]) }
    }

    /// As a careful client does: the same key until there is an answer, and now and then two copies at once.
    async fn call_with_retry(&self, client: &Client, method: Method, path: &str, body: Value) -> Answer {
        let client = client.with_key(&maya_shared::base::secret::random_token()).without_waiting();
        let until_answered = async || {
            for _ in 0..200 {
                let answer = client.json(method.clone(), path, body.clone()).await;
                if answer.status != 503 {
                    assert!(
                        [200, 201, 400, 404, 409].contains(&answer.status)
                            && !answer.text.contains("KEY_REUSED"),
                        "{path}: {answer:?}"
                    );
                    return answer;
                }
                self.rng.count("answer: 503");
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            panic!("{path} never answered");
        };
        if !self.rng.strikes("fault: request sent twice", 50) {
            return until_answered().await;
        }
        let (one, other) = tokio::join!(until_answered(), until_answered());
        if is_yes(&one) { one } else { other }
    }

    pub async fn post(&self, client: &Client, path: &str, body: Value) -> Answer {
        self.call_with_retry(client, Method::POST, path, body).await
    }

    fn credit(&self, user: usize, currency: Currency, amount: i128) {
        *self.acknowledged.lock().unwrap().balances.entry((user, currency)).or_default() += amount;
    }

    fn made(&self, user: usize, kind: &'static str) {
        *self.acknowledged.lock().unwrap().records.entry((user, kind)).or_default() += 1;
    }

    pub async fn act(&self, random: &mut StdRng) {
        let (user, amount) = (random.random_range(0..USERS), random.random_range(100..300_000));
        let other = (user + random.random_range(1..USERS)) % USERS;
        let (kind, went_through) =
            match (random.random_range(0..1000) < self.on_chain_per_mille, random.random_range(0..100)) {
                (true, ..27) => ("USDC send", self.send(user, amount).await),
                (true, ..35) => ("sendAll", self.send_all(user).await),
                (true, ..50) => ("payout", self.pay_out(user, other, amount, false).await),
                (true, ..58) => ("payout, cancelled", self.pay_out(user, other, amount, true).await),
                (true, ..90) => ("email payment, claimed", self.pay(user, other, amount, true).await),
                (true, _) => ("fault: reorganisation", self.reorganise(random).await),
                (false, ..42) => ("vault transfer", self.transfer(user, other, amount).await),
                (false, ..52) => ("conversion", self.convert(user, amount, random.random_range(1..4)).await),
                (false, ..60) => ("deposit", self.deposit(user, amount).await),
                (false, ..66) => ("withdrawal", self.withdraw(user, amount, random.random_bool(0.5)).await),
                (false, ..81) => ("ticket purchase", self.enter(user, random.random_range(1..5)).await),
                (false, ..87) => ("voucher", self.redeem(user, random.random_range(1..12)).await),
                (false, ..94) => ("UPI order", self.order(user).await),
                (false, ..98) => ("email payment, cancelled", self.pay(user, other, amount, false).await),
                (false, _) => ("competition replaced", self.replace_competition().await),
            };
        self.rng.count(if went_through { kind } else { "answer: refused" });
    }

    async fn transfer(&self, from: usize, to: usize, paise: i128) -> bool {
        let body = json!({ "amount": Money::new(Currency::Inr, paise).digits(), "currency": "INR" });
        let answer = self
            .post(&self.users[from], &format!("/vault/api/users/transfer/{}", self.users[to].id), body)
            .await;
        is_yes(&answer)
            .then(|| {
                self.credit(from, Currency::Inr, -paise);
                self.credit(to, Currency::Inr, paise);
                self.acknowledged.lock().unwrap().vault_transfers += 1;
            })
            .is_some()
    }

    async fn convert(&self, user: usize, paise: i128, coin: usize) -> bool {
        let body = json!({ "amount": Money::new(Currency::Inr, paise).digits(), "fromCurrency": "INR", "toCurrency": CURRENCIES[coin] });
        let answer = self.post(&self.users[user], "/vault/api/users/conversion/convert/me", body).await;
        is_yes(&answer)
            .then(|| {
                self.credit(user, Currency::Inr, -paise);
                self.credit(
                    user,
                    CURRENCIES[coin],
                    minor(answer.digits("amountReceived")[0], CURRENCIES[coin]),
                );
            })
            .is_some()
    }

    async fn rule(&self, user: usize, asked: Answer, verdict: &str) {
        self.made(user, "cash");
        let asked = asked.data();
        self.post(
            &self.root,
            &format!("/vault/api/admin/cash/{}/{verdict}", text(&asked["transactionId"])),
            crate::vault::bank_evidence(&asked),
        )
        .await
        .expect(200);
    }

    async fn deposit(&self, user: usize, paise: i128) -> bool {
        let body = json!({ "amount": Money::new(Currency::Inr, paise).digits(), "paymentMethod": "upi" });
        self.rule(user, self.post(&self.users[user], "/vault/api/cash/deposit", body).await, "approve").await;
        self.credit(user, Currency::Inr, paise);
        true
    }

    async fn withdraw(&self, user: usize, paise: i128, is_paid: bool) -> bool {
        let body = json!({ "amount": Money::new(Currency::Inr, paise).digits(), "withdrawalMethod": "upi", "accountDetails": { "upiId": "payee@okbank" } });
        let asked = self.post(&self.users[user], "/vault/api/cash/withdraw", body).await;
        if !is_yes(&asked) {
            return false;
        }
        self.rule(user, asked, if is_paid { "approve" } else { "reject" }).await;
        self.credit(user, Currency::Inr, if is_paid { -paise } else { 0 });
        true
    }

    async fn redeem(&self, user: usize, pounds: u32) -> bool {
        let code = self
            .post(&self.root, &format!("{API}/vouchers/admin/create"), voucher("SITE_CREDIT", pounds))
            .await
            .made()["code"]
            .take();
        self.post(&self.users[user], &format!("{API}/vouchers/redeem"), json!({ "code": code }))
            .await
            .expect(200);
        self.credit(user, Currency::Credit, i128::from(pounds) * 100);
        true
    }

    /// It is drawn if it sells out.
    async fn open_competition(&self) {
        let terms = json!({ "price": 1, "total_tickets": 14, "no_end_date": true, "end_date": null, "total_prize": Money::new(Currency::Gbp, PRIZE_PENCE).digits() });
        let created = self
            .post(&self.root, &format!("{API}/competitions"), with(self.app.common_fields(), terms))
            .await
            .made();
        self.acknowledged
            .lock()
            .unwrap()
            .competitions
            .push((format!("{API}/competitions/{}", text(&created["id"])), [0; USERS]));
    }

    fn newest_competition(&self) -> (usize, String) {
        let competitions = &self.acknowledged.lock().unwrap().competitions;
        (competitions.len() - 1, competitions[competitions.len() - 1].0.clone())
    }

    async fn enter(&self, user: usize, quantity: u32) -> bool {
        let (index, path) = self.newest_competition();
        let answer =
            self.post(&self.users[user], &format!("{path}/enter"), json!({ "quantity": quantity })).await;
        if is_yes(&answer) {
            self.acknowledged.lock().unwrap().competitions[index].1[user] += i128::from(quantity);
            self.made(user, "entries");
        } else if ["SOLD_OUT", "COMPETITION_ENDED"].contains(&text(&answer.json["code"])) {
            self.open_competition().await;
        }
        is_yes(&answer)
    }

    async fn replace_competition(&self) -> bool {
        let deleted =
            self.call_with_retry(&self.root, Method::DELETE, &self.newest_competition().1, Value::Null).await;
        self.open_competition().await;
        is_yes(&deleted)
    }

    async fn order(&self, user: usize) -> bool {
        self.post(
            &self.users[user],
            "/upi/api/orders",
            json!({ "amount": 5, "vpa": "shop@okbank", "merchantName": "Shop" }),
        )
        .await
        .expect(201);
        self.made(user, "orders");
        true
    }

    async fn send(&self, user: usize, micros: i128) -> bool {
        let (to, amount) = (stranger(), Usdc::from_micros(micros));
        let (user, sender) = self.payer(user, micros);
        let id = self
            .post(sender, "/api/transactions/send", json!({ "recipientAddress": to, "amount": amount }))
            .await
            .data()["id"]
            .take();
        self.acknowledged.lock().unwrap().sends.push((user, id, to, amount));
        true
    }

    /// One of a few users who do nothing else is paid a little, and sends on whatever has reached them by now.
    async fn send_all(&self, user: usize) -> bool {
        let (passer, to) = (&self.passers[user % PASSERS], stranger());
        self.post(
            &self.users[user],
            "/api/transactions/send",
            json!({ "recipientAddress": passer.address, "amount": "0.40" }),
        )
        .await
        .expect(200);
        let answer = self
            .post(passer, "/api/transactions/send", json!({ "recipientAddress": to, "sendAll": true }))
            .await;
        is_yes(&answer)
            .then(|| {
                let sent = answer.data();
                self.acknowledged.lock().unwrap().sends.push((
                    USERS + user % PASSERS,
                    sent["id"].clone(),
                    to,
                    crate::usdc(sent["amount"].clone()),
                ));
            })
            .is_some()
    }

    async fn pay(&self, from: usize, to: usize, micros: i128, is_claimed: bool) -> bool {
        let (sender, recipient) = (&self.users[from], &self.users[to]);
        let payment = self
            .post(
                sender,
                "/api/payments/send",
                json!({ "recipientEmail": recipient.email, "amount": Usdc::from_micros(micros) }),
            )
            .await
            .data();
        self.made(from, "payments");
        if is_claimed {
            self.post(recipient, "/api/payments/claim", json!({ "claimToken": payment["claimToken"] }))
                .await
                .expect(200);
        } else {
            self.post(sender, &format!("/api/payments/{}/cancel", text(&payment["id"])), Value::Null)
                .await
                .expect(200);
        }
        true
    }

    /// Of up to three seconds, and now and then of up to thirty.
    async fn reorganise(&self, random: &mut StdRng) -> bool {
        let is_deep = random.random_ratio(1, 10);
        is_deep.then(|| self.rng.count("fault: reorganisation of 3 to 30 s"));
        crate::chain::reorganise(self.chain, random.random_range(if is_deep { 15..=150 } else { 1..=15 }))
            .await;
        true
    }
}
