//! A company, and its members.

use std::{ops::Deref, time::Duration};

use serde_json::json;

use crate::{Answer, Client, TestApp, User, column, text};

/// It is also the account, with a client that acts for it as its first owner.
pub struct Company {
    pub account: User,
    pub owner: User,
}

impl Deref for Company {
    type Target = User;

    fn deref(&self) -> &User {
        &self.account
    }
}

impl TestApp {
    pub async fn company_of(&self, admin: &Client, name: &str, owner: User) -> Company {
        let made = admin
            .post("/api/admin/companies", json!({ "name": name, "ownerEmail": owner.email }))
            .await
            .made();
        let (id, address) = (text(&made["id"]), text(&made["address"]).parse().unwrap());
        let account = User {
            client: owner.header("maya-account", id),
            id: id.parse().unwrap(),
            email: owner.email.clone(),
            address,
        };
        Company { account, owner }
    }

    /// Acme, which olga@example.com owns.
    pub async fn funded_company(&self, amount: &str) -> Company {
        let company = self.company_of(&*self.root().await, "Acme", self.user("Olga").await).await;
        self.faucet(company.address, amount).await;
        self.chain.make_final(&self.stack.app).await.unwrap();
        self.run_schedule("index-deposits").await;
        company
    }
}

impl Company {
    /// Moves the clock, and keeps its owner signed in.
    pub async fn later(&mut self, app: &TestApp, by: Duration) {
        app.later(by, [&mut self.owner]).await;
        self.account.client = self.by(&self.owner);
    }

    pub fn path(&self, rest: &str) -> String {
        format!("/api/companies/{}{rest}", self.id)
    }

    /// `person`, acting for the company.
    pub fn by(&self, person: &Client) -> Client {
        person.header("maya-account", &self.id.to_string())
    }

    pub async fn invite(&self, email: &str, role: &str) -> Answer {
        self.owner.post(&self.path("/members"), json!({ "email": email, "role": role })).await
    }

    /// A new user who is a member.
    pub async fn hire(&self, app: &TestApp, name: &str, role: &str) -> User {
        let user = app.user(name).await;
        self.invite(&user.email, role).await.expect(201);
        user
    }

    /// Each payout then waits for one of them.
    pub async fn require_approval_of(&self, approvers: &[&User]) {
        let approvers = Vec::from_iter(approvers.iter().map(|approver| &approver.email));
        let policy = json!({ "approvers": approvers, "threshold": "10", "everyPayout": true });
        assert_eq!(
            self.put("/api/payouts/policy", policy.clone()).await.data()["approvers"],
            policy["approvers"]
        );
    }

    pub async fn member_path(&self, email: &str) -> String {
        let members = self.owner.get(&self.path("/members")).await.data()["members"].take();
        let place = column(&members, "email").as_array().unwrap().iter().position(|listed| listed == email);
        self.path(&format!("/members/{}", text(&members[place.unwrap()]["id"])))
    }
}
