//! The main job from start to end, through the same HTTP routes that a client would use.

use alloy_primitives::Address;
use anyhow::{Context, Result, ensure};
use maya_shared::{
    base::{money::Usdc, secret::random_token},
    products::wallet::chain::{Rpc, abi::Token},
};
use serde_json::json;

use crate::{
    chain::NETWORK,
    client::{Client, text},
};

pub async fn run(url: &str) -> Result<()> {
    let nobody = Client::new(url)?;
    // New addresses each time, so that the demo also runs on a data directory that is in use.
    let run = &random_token()[..4];
    let (ada_email, ben_email) = (format!("ada.{run}@example.com"), format!("ben.{run}@example.com"));

    let registered = nobody.enter("register", &ada_email, "Ada").await?;
    let (ada, address) = (nobody.signed_in(&registered), text(&registered["smartAccount"]["accountAddress"]));
    println!("1. Ada signs up as {ada_email}.\n   Her Safe will be {address}.");

    nobody.post("/_local/faucet", json!({ "address": address, "amount": "100" })).await?;
    nobody.settle().await?;
    println!("2. 100 USDC arrives on the chain, and the indexer credits it.");
    ada.show_balance("Ada").await?;

    let order = json!({ "recipientEmail": ben_email, "amount": "25.00", "message": "For the train tickets" });
    let payment = ada.post("/api/payments/send", order).await?;
    println!("3. Ada pays 25 USDC to {ben_email}, who has no account. It is {}.", text(&payment["status"]));
    ada.show_balance("Ada").await?;

    let offer = nobody.newest_mail(&ben_email).await?;
    let link = text(&offer["text"])
        .split_whitespace()
        .find(|word| word.contains("claim_"))
        .context("the mail has no link")?;
    println!("4. Ben gets a mail: \"{}\"\n   {link}", text(&offer["subject"]));

    nobody.post("/api/auth/code", json!({ "email": ben_email })).await?;
    let mail = nobody.newest_mail(&ben_email).await?;
    let code = text(&mail["text"])
        .lines()
        .find_map(|line| line.strip_prefix("    "))
        .context("the mail has no code")?;
    let ben = nobody
        .signed_in(&nobody.post("/api/auth/code/verify", json!({ "email": ben_email, "code": code })).await?);
    println!("5. Ben signs in with a code that is mailed to him.");

    let claim = ben.post("/api/payments/claim", json!({ "claimToken": payment["claimToken"] })).await?;
    nobody.settle().await?;
    let transfer = ben.get(&format!("/api/transactions/{}", text(&claim["transactionId"]))).await?;
    ensure!(transfer["status"] == "COMPLETED", "the claim did not complete: {transfer}");
    println!("6. Ben claims it. One operation deploys Ada's Safe and pays him: CLAIMED.");
    println!(
        "   transaction {}\n   gas {} USDC, paid by Ada",
        text(&transfer["txHash"]),
        text(&transfer["gasCostUSDC"])
    );
    ada.show_balance("Ada").await?;
    ben.show_balance("Ben").await
}

impl Client {
    /// Prints the ledger's figures beside the chain's, and fails if they differ.
    async fn show_balance(&self, name: &str) -> Result<()> {
        let wallet = self.get("/api/wallets/balance").await?;
        let (available, held): (Usdc, Usdc) =
            (text(&wallet["usdc"]).parse()?, text(&wallet["held"]).parse()?);
        let account: Address = text(&wallet["accountAddress"]).parse()?;
        let node = Rpc::new(self.web.clone(), text(&self.get("/_local/info").await?["rpcUrl"]).parse()?);
        let on_chain =
            Usdc::from_chain(node.view(NETWORK.usdc(), Token::balanceOfCall { account }, None).await?)?;
        println!(
            "   {name}: {available} USDC available, {held} held; on the chain {on_chain} USDC and {} ETH",
            text(&wallet["eth"])
        );
        ensure!(available + held == on_chain, "the ledger and the chain disagree about {name}");
        Ok(())
    }
}
