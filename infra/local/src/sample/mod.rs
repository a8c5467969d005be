//! `--sample-data`: ten days in the life of a small system, and three months of a company's, made through the routes that
//! clients use.

mod company;

use anyhow::Result;
use maya_shared::base::time::DAY;
use reqwest::Method;
use serde_json::{Value, json};

use crate::{
    Settings, Stack, bind,
    chain::ChainHandle,
    client::{Client, text},
    data_dir::DataDir,
};

const DAYS: usize = 10;
/// One joins each day, and two on the first.
const NAMES: [&str; DAYS + 1] = [
    "Ada Okafor",
    "Ben Carter",
    "Chen Wei",
    "Divya Rao",
    "Elif Demir",
    "Femi Bello",
    "Grace O'Neill",
    "Hugo Marín",
    "Isha Mehta",
    "Jonas Berg",
    "Kofi Mensah",
];
const PASSWORD: &str = "correct horse";

/// Runs a Maya of its own, whose clock starts in the past and ends at the present. Links point to `public_url`.
pub(crate) async fn fill_in(data_dir: DataDir, chain: ChainHandle, public_url: &str) -> Result<()> {
    let mut settings = Settings { lag: DAY * (DAYS as u32 + company::DAYS), ..Settings::default() };
    settings.set("MAYA_RATE_LIMITS", "off");
    settings.set("MAYA_PUBLIC_URL", public_url);
    let stack = Stack::start_in(data_dir, bind(0).await?, chain, settings).await?;
    let company = company::Studio::live(&stack.url).await?;
    fill(&stack.url, DAYS).await?;
    company.prepare_next_month().await
}

/// Lives through `days`, of which there must be 2 to 10, and then leaves work in every queue of the console.
pub async fn fill(url: &str, days: usize) -> Result<()> {
    let town = Town(Client::new(url)?);
    town.join(0).await?;
    for day in 0..days {
        eprintln!("Sample data: day {} of {days}", day + 1);
        town.join(day + 1).await?;
        town.pay(day).await?;
        town.0.post("/_local/clock", json!({ "advanceSeconds": DAY.as_secs() })).await?;
    }
    town.0.settle().await?;
    let admin = town.0.admin().await?;
    let (ada, ben) = (town.person(0).await?, town.person(1).await?);
    pay_out(&ada).await?;
    save(&admin, &ada, &ben).await?;
    sell(&admin).await?;
    play(&admin, [&ada, &ben]).await?;
    apply(&town.person(2).await?).await?;
    town.0.settle().await
}

fn email(person: usize) -> String {
    format!("{}@example.com", NAMES[person].split(' ').next().unwrap_or_default().to_lowercase())
}

struct Town(Client);

impl Town {
    async fn join(&self, person: usize) -> Result<()> {
        let address =
            self.0.enter("register", &email(person), NAMES[person]).await?["smartAccount"]["accountAddress"]
                .take();
        self.0
            .post("/_local/faucet", json!({ "address": address, "amount": 900 - person * 50 }))
            .await
            .map(drop)
    }

    async fn person(&self, person: usize) -> Result<Client> {
        Ok(self.0.signed_in(&self.0.enter("login", &email(person), NAMES[person]).await?))
    }

    /// The newcomer claims one payment. Up to two more go to people who never turn up.
    async fn pay(&self, day: usize) -> Result<()> {
        self.0.settle().await?;
        let (payer, newcomer) = (self.person(day / 2).await?, self.person(day + 1).await?);
        let order = json!({ "recipientEmail": email(day + 1), "amount": 20 + day * 9 + day * day * 7 % 50, "message": "For the train tickets" });
        let payment = payer.post("/api/payments/send", order).await?;
        newcomer.post("/api/payments/claim", json!({ "claimToken": payment["claimToken"] })).await?;
        for friend in 0..day % 3 {
            payer.post("/api/payments/send", json!({ "recipientEmail": format!("friend{day}{friend}@example.com"), "amount": "12.50" })).await?;
        }
        self.0.settle().await
    }
}

/// Two contractors are paid at once, and two have yet to claim.
async fn pay_out(ada: &Client) -> Result<()> {
    let items = json!([
        { "to": "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", "amount": "64.00", "reference": "INV-0311" },
        { "to": "0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359", "amount": "38.25", "reference": "INV-0312" },
        { "to": email(1), "amount": "45.00", "reference": "INV-0313", "message": "For the translation" },
        { "to": "illustrator@example.com", "amount": "80.00", "reference": "INV-0314" },
    ]);
    let draft = ada.post("/api/payouts", json!({ "reference": "Contractors", "items": items })).await?;
    ada.post(&format!("/api/payouts/{}/confirm", text(&draft["id"])), Value::Null).await.map(drop)
}

async fn id_of(person: &Client) -> Result<String> {
    Ok(text(&person.get("/api/users/profile").await?["id"]).into())
}

async fn save(admin: &Client, ada: &Client, ben: &Client) -> Result<()> {
    let deposit =
        |amount, reference| json!({ "amount": amount, "paymentMethod": "upi", "referenceId": reference });
    let first = ada.post("/vault/api/cash/deposit", deposit(50_000, "412345678901")).await?;
    admin
        .post(&format!("/vault/api/admin/cash/{}/approve", text(&first["transactionId"])), json!({}))
        .await?;
    ada.post(
        "/vault/api/users/conversion/convert/me",
        json!({ "fromCurrency": "INR", "toCurrency": "BTC", "amount": 20_000 }),
    )
    .await?;
    ada.post(
        &format!("/vault/api/users/transfer/{}", id_of(ben).await?),
        json!({ "amount": 7500, "currency": "INR", "description": "Rent" }),
    )
    .await?;
    ben.post("/vault/api/cash/deposit", deposit(1200, "412345678902")).await?;
    ben.post(
        "/vault/api/cash/withdraw",
        json!({ "amount": 5000, "withdrawalMethod": "upi", "accountDetails": { "upiId": "ben@okbank" } }),
    )
    .await?;
    admin
        .post(
            &format!("/api/admin/users/{}/notes", id_of(ben).await?),
            json!({ "note": "Asked how long a withdrawal takes." }),
        )
        .await
        .map(drop)
}

async fn sell(admin: &Client) -> Result<()> {
    let login = json!({ "username": "tea_shop", "password": PASSWORD, "role": "merchant" });
    admin.post("/upi/api/users", login.clone()).await?;
    let shop = admin.bearer(&admin.post("/upi/api/auth/login", login).await?["token"]);
    for (amount, steps) in [(150, &["submit-utr", "verify"][..]), (480, &["submit-utr"]), (90, &[])] {
        let order = shop
            .post(
                "/upi/api/orders",
                json!({ "amount": amount, "vpa": "tea@okbank", "merchantName": "Tea & Co" }),
            )
            .await?;
        for step in steps {
            let path = format!("/upi/api/orders/{}/{step}", text(&order["order"]["orderId"]));
            shop.call(Method::PUT, &path, json!({ "utr": format!("512345678{amount}") })).await?;
        }
    }
    Ok(())
}

async fn play(admin: &Client, players: [&Client; 2]) -> Result<()> {
    let voucher = json!({
     "code": "WELCOME20", "campaign_name": "Welcome", "voucher_type": "MULTI_USE", "usage_limit": 100,
     "reward_type": "SITE_CREDIT", "reward_value": 20, "start_date": "2026-01-01", "expiry_date": "2099-01-01",
    });
    admin.post("/prizes/api/vouchers/admin/create", voucher).await?;
    let mut competitions = Vec::new();
    for (name, tickets, prize) in [("A weekend away", 200, 300), ("Fifty in cash", 8, 50)] {
        let terms = json!({ "name": name, "entry_fee": 2, "total_tickets": tickets, "total_prize": prize, "end_date": "2099-01-01" });
        competitions.push(format!(
            "/prizes/api/competitions/{}",
            text(&admin.post("/prizes/api/competitions", terms).await?["id"])
        ));
    }
    for player in players {
        admin
            .call(
                Method::PUT,
                &format!("/api/admin/users/{}/kyc", id_of(player).await?),
                json!({ "status": "VERIFIED", "tier": "TIER_1" }),
            )
            .await?;
        player.post("/prizes/api/vouchers/redeem", json!({ "code": "WELCOME20" })).await?;
        for competition in &competitions {
            player.post(&format!("{competition}/enter"), json!({ "quantity": 4 })).await?;
        }
    }
    admin.post(&format!("{}/draw", competitions[1]), Value::Null).await?;
    for player in players {
        if player.get("/prizes/api/wallet").await?["cash_balance"] != 0 {
            let to = json!({ "amount": 30, "account_name": "The winner", "sort_code": "20-00-00", "account_number": "55779911" });
            player.post("/prizes/api/wallet/withdraw", to).await?;
        }
    }
    Ok(())
}

async fn apply(applicant: &Client) -> Result<()> {
    let mut application = json!({
     "first_name": "Chen", "last_name": "Wei", "date_of_birth": "1990-05-15", "document_type": "PASSPORT", "document_number": "0012345678",
     "address": { "line1": "1 Main Street", "city": "London", "postcode": "SW1A 1AA", "country": "United Kingdom" },
    });
    for (side, width) in [("document_front", 320), ("selfie", 140)] {
        let file = placeholder(width)?;
        let mut ticket = applicant
            .post("/prizes/api/kyc/uploads", json!({ "content_type": "image/png", "size": file.len() }))
            .await?;
        applicant
            .web
            .put(text(&ticket["upload_url"]))
            .header("content-type", "image/png")
            .body(file)
            .send()
            .await?
            .error_for_status()?;
        application[side] = ticket["upload_id"].take();
    }
    applicant.post("/prizes/api/kyc", application).await.map(drop)
}

/// A PNG of a head and shoulders, with grey lines beside them where there is room.
fn placeholder(width: u16) -> Result<Vec<u8>> {
    const HEIGHT: u16 = 180;
    let shade = |x: i32, y: i32| {
        let within = |centre_y: i32, radius: i32| (x - 70).pow(2) + (y - centre_y).pow(2) < radius.pow(2);
        if within(70, 32) || within(170, 60) || ((150..300).contains(&x) && y % 36 > 26 && y < 150) {
            130
        } else {
            225
        }
    };
    let pixels: Vec<u8> =
        (0..HEIGHT).flat_map(|y| (0..width).map(move |x| shade(x.into(), y.into()))).collect();
    let mut file = Vec::new();
    png::Encoder::new(&mut file, width.into(), HEIGHT.into()).write_header()?.write_image_data(&pixels)?;
    Ok(file)
}
