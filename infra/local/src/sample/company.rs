//! A company that has paid its contractors three times, and whose next list waits for approval.

use anyhow::Result;
use maya_shared::base::time::DAY;
use reqwest::Method;
use serde_json::{Value, json};

use crate::client::{Client, text};

const MONTHS: usize = 3;
const MONTH_DAYS: u32 = 31;
/// From its first payout to its last.
pub const DAYS: u32 = MONTH_DAYS * (MONTHS as u32 - 1);
/// Each signs in as that word at example.com.
const TEAM: [(&str, &str, &str); 3] =
    [("owner", "The owner", "OWNER"), ("payroll", "Payroll", "PAYER"), ("finance", "Finance", "VIEWER")];
/// Each with what they get in the first month.
const CONTRACTORS: [(&str, usize); 8] = [
    ("design", 2400),
    ("backend", 3150),
    ("editing", 860),
    ("translation", 640),
    ("photography", 1200),
    ("support", 1480),
    ("bookkeeping", 450),
    ("testing", 1900),
];

fn email(name: &str) -> String {
    format!("{name}@example.com")
}

pub struct Studio {
    web: Client,
    company: Value,
}

impl Studio {
    pub async fn live(url: &str) -> Result<Self> {
        let web = Client::new(url)?;
        let new = json!({ "name": "Example Studio", "ownerEmail": email(TEAM[0].0) });
        let studio = Self { company: web.admin().await?.post("/api/admin/companies", new).await?, web };
        studio.set_up().await?;
        for month in 0..MONTHS {
            eprintln!("Sample data: payout {} of {MONTHS}", month + 1);
            if month > 0 {
                studio
                    .web
                    .post("/_local/clock", json!({ "advanceSeconds": (DAY * MONTH_DAYS).as_secs() }))
                    .await?;
            }
            studio.pay(month).await?;
        }
        Ok(studio)
    }

    async fn set_up(&self) -> Result<()> {
        let members = TEAM.map(|(member, name, _)| (member, name));
        for (person, name) in members.into_iter().chain(CONTRACTORS.map(|(name, _)| (name, name))) {
            self.web.enter("register", &email(person), name).await?;
        }
        let (owner, company) =
            (self.member("owner").await?, format!("/api/companies/{}", text(&self.company["id"])));
        for (member, _, role) in &TEAM[1..] {
            owner
                .post(&format!("{company}/members"), json!({ "email": email(member), "role": role }))
                .await?;
        }
        let policy = json!({ "approvers": [email("owner"), email("finance")], "threshold": "500", "everyPayout": true });
        owner.call(Method::PUT, "/api/payouts/policy", policy).await?;
        owner.call(Method::PUT, &format!("{company}/low-balance"), json!({ "amount": "5000" })).await?;
        self.web
            .post("/_local/faucet", json!({ "address": self.company["address"], "amount": "60000" }))
            .await?;
        self.web.settle().await
    }

    async fn person(&self, name: &str) -> Result<Client> {
        Ok(self.web.signed_in(&self.web.enter("login", &email(name), name).await?))
    }

    async fn member(&self, name: &str) -> Result<Client> {
        Ok(self.person(name).await?.acting_for(&self.company))
    }

    /// Returns the payout's path. The first contractor's work grows quickly, and a new one joins each month.
    async fn confirm(&self, month: usize) -> Result<String> {
        let item = |(place, (name, first)): (usize, &(&str, usize))| {
            let amount = first + month * if place == 0 { 1500 } else { 10 * place };
            json!({ "to": email(name), "amount": amount, "reference": format!("INV-{}{place:02}", month + 1) })
        };
        let items =
            Vec::from_iter(CONTRACTORS[..CONTRACTORS.len() - MONTHS + month].iter().enumerate().map(item));
        let payroll = self.member("payroll").await?;
        let draft = json!({ "name": format!("Contractors, run {}", month + 1), "items": items });
        let path = format!("/api/payouts/{}", text(&payroll.post("/api/payouts", draft).await?["id"]));
        payroll.post(&format!("{path}/confirm"), Value::Null).await.map(|_| path)
    }

    /// Two of the last month's contractors have yet to claim.
    async fn pay(&self, month: usize) -> Result<()> {
        let path = self.confirm(month).await?;
        self.member("finance").await?.post(&format!("{path}/approve"), Value::Null).await?;
        self.web.settle().await?;
        for (name, _) in
            &CONTRACTORS[..CONTRACTORS.len() - MONTHS + month - if month + 1 == MONTHS { 2 } else { 0 }]
        {
            let contractor = self.person(name).await?;
            let token = contractor.get("/api/payments/received").await?["payments"][0]["claimToken"].take();
            contractor.post("/api/payments/claim", json!({ "claimToken": token })).await?;
        }
        self.web.settle().await
    }

    pub async fn prepare_next_month(&self) -> Result<()> {
        self.confirm(MONTHS).await?;
        self.web.settle().await
    }
}
