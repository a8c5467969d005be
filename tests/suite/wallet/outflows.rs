//! Every way in which USDC or stray funds can leave a person or a company, against every control.

use std::collections::BTreeSet;

use alloy_primitives::Address;
use maya_shared::base::{money::Usdc, time::DAY};
use maya_shared::products::wallet::outflow::WayDiscriminants as Way;
use serde_json::{Value, json};
use strum::VariantArray;

use crate::payouts::server;
use crate::support::payouts::item;
use crate::support::{ADMIN, Account, Answer, Client, Setup, TestApp, User, chain, text, usdc};

/// Each is imposed on the owner, or on where the money is to go, after the way has been prepared.
#[derive(Debug, Clone, Copy, PartialEq, VariantArray)]
enum Control {
    None,
    Pause,
    Suspension,
    OwnSafeListed,
    PayeeListed,
    NoBalance,
    LimitOfZero,
    KeyWithoutBudget,
    PolicyOfZero,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Exit {
    Send,
    SendAll,
    EmailPayment,
    Payout,
    /// When it is confirmed. `companies::dated` has what it meets on its date.
    DatedPayout,
    Approval,
    /// Its owner is the payment's sender.
    Claim,
    /// Its owner is the claimant.
    ClaimToAddress,
    RetriedSend,
    RetriedClaim,
    Deployment,
    Recovery,
    StaffRecovery,
    ReturnedDeposit,
}

const GOES: &str = "it goes";
const WAITS: &str = "it waits for an approver";
/// The control cannot be imposed on this way.
const NA: &str = "";
const PAUSED: &str = "PAYMENTS_PAUSED";
const INACTIVE: &str = "USER_INACTIVE";
const ON_HOLD: &str = "SENDER_INACTIVE";
const PARTY: &str = "PARTY_INACTIVE";
const SENDER: &str = "SENDER_BLOCKED";
const PAYEE: &str = "RECIPIENT_BLOCKED";
const FUNDS: &str = "INSUFFICIENT_FUNDS";
const LIMIT: &str = "LIMIT_EXCEEDED";
const BUDGET: &str = "BUDGET_EXCEEDED";
const NO_KEY: &str = "KEY_NOT_ALLOWED";
const POLICY: &str = "APPROVAL_REQUIRED";

/// The answers are in the order of [`Control`]. A payout to a listed payee goes, and `payouts::screening` shows that its row does not.
#[rustfmt::skip]
const TABLE: &[(Exit, Way, &str, [&str; Control::VARIANTS.len()])] = &[
    (Exit::Send,            Way::Payment,        "/api/transactions/send",                        [GOES, PAUSED, INACTIVE, SENDER,  PAYEE, FUNDS, LIMIT, BUDGET, POLICY]),
    (Exit::SendAll,         Way::Payment,        "/api/transactions/send",                        [GOES, PAUSED, INACTIVE, SENDER,  PAYEE, FUNDS, LIMIT, BUDGET, POLICY]),
    (Exit::EmailPayment,    Way::Payment,        "/api/payments/send",                            [GOES, PAUSED, INACTIVE, SENDER,  NA,    FUNDS, LIMIT, BUDGET, POLICY]),
    (Exit::Payout,          Way::Payout,         "/api/payouts/{id}/confirm",                     [GOES, PAUSED, INACTIVE, SENDER,  GOES,  FUNDS, LIMIT, BUDGET, WAITS]),
    (Exit::DatedPayout,     Way::Schedule,       "/api/payouts/{id}/confirm",                     [GOES, PAUSED, INACTIVE, SENDER,  GOES,  GOES,  GOES,  BUDGET, WAITS]),
    (Exit::Approval,        Way::Approval,       "/api/payouts/{id}/approve",                     [GOES, PAUSED, ON_HOLD,  ON_HOLD, GOES,  NA,    LIMIT, NA,     NA]),
    (Exit::Claim,           Way::Claim,          "/api/payments/claim",                           [GOES, PAUSED, ON_HOLD,  ON_HOLD, PAYEE, GOES,  GOES,  NA,     GOES]),
    (Exit::ClaimToAddress,  Way::ClaimToAddress, "/api/payments/claim",                           [GOES, PAUSED, INACTIVE, SENDER,  PAYEE, GOES,  LIMIT, NO_KEY, POLICY]),
    (Exit::RetriedSend,     Way::Payment,        "/api/admin/transactions/{transactionId}/retry", [GOES, PAUSED, PARTY,    SENDER,  PAYEE, FUNDS, LIMIT, NA,     POLICY]),
    (Exit::RetriedClaim,    Way::ClaimToAddress, "/api/admin/transactions/{transactionId}/retry", [GOES, PAUSED, PARTY,    SENDER,  PAYEE, GOES,  LIMIT, NA,     POLICY]),
    (Exit::Deployment,      Way::Deployment,     "/api/wallets/deploy",                           [GOES, PAUSED, INACTIVE, SENDER,  NA,    FUNDS, GOES,  NO_KEY, GOES]),
    (Exit::Recovery,        Way::Recovery,       "/api/wallets/recoveries",                       [GOES, PAUSED, INACTIVE, SENDER,  PAYEE, FUNDS, LIMIT, NO_KEY, POLICY]),
    (Exit::StaffRecovery,   Way::StaffRecovery,  "/api/admin/recoveries/{id}/approve",            [GOES, PAUSED, GOES,     SENDER,  PAYEE, GOES,  GOES,  NA,     GOES]),
    (Exit::ReturnedDeposit, Way::StaffRecovery,  "/api/admin/recoveries/{id}/approve",            [GOES, PAUSED, GOES,     SENDER,  PAYEE, GOES,  GOES,  NA,     GOES]),
];

/// The other routes that take an `Idempotency-Key`, as every route that moves money must. None lets anything out of a Safe.
const NO_EXITS: &[&str] = &[
    "/api/admin/companies",
    "/api/admin/corrections/{entryId}/approve",
    "/api/admin/screening/deposits/{id}/return",
    "/api/admin/shortfalls/{userId}/write-off",
    "/api/admin/users/{userId}/pay-out",
    "/api/admin/users/{userId}/recoveries",
    "/api/admin/users/{userId}/write-off",
    "/api/companies/{id}/members",
    "/api/payments/{id}/cancel",
    "/api/payments/{id}/resend",
    "/api/payouts",
    "/api/payouts/{id}/cancel",
    "/api/payouts/{id}/items/{row}/readdress",
    "/api/payouts/{id}/redraft",
    "/api/payouts/{id}/reject",
    "/api/payouts/{id}/remind",
];

struct Scene {
    app: TestApp,
    root: Account,
    admin: User,
    /// Pays the owner, claims from them and approves for them.
    other: User,
}

async fn set_policy(owner: &User, approver: &User) {
    owner
        .put("/api/payouts/policy", json!({ "approvers": [approver.email], "threshold": "0" }))
        .await
        .expect(200);
}

impl Scene {
    /// Does all that comes before the money leaves, and returns the answer that the last step needs.
    async fn prepare(&self, exit: Exit, owner: &User, to: Address) -> Option<Answer> {
        let Self { app, root, other, .. } = self;
        let stop = async |id: &Value| {
            root.put(&format!("/api/admin/transactions/{}/status", text(id)), json!({ "status": "FAILED" }))
                .await
                .expect(200)
        };
        chain::set_ether(&chain::shared(), owner.address, 1).await;
        Some(match exit {
            Exit::Send | Exit::SendAll | Exit::EmailPayment | Exit::Deployment | Exit::Recovery => {
                return None;
            }
            Exit::Payout | Exit::DatedPayout => {
                owner.post("/api/payouts", json!({ "items": [item(to, "5")] })).await.expect(201)
            }
            Exit::Approval => {
                set_policy(owner, other).await;
                owner.decide(&owner.draft(&[item(to, "5")]).await, "confirm").await.expect(200)
            }
            Exit::Claim => owner.pay(&other.email, "5").await.expect(200),
            Exit::ClaimToAddress => other.pay(&owner.email, "5").await.expect(200),
            Exit::RetriedSend => stop(&owner.without_waiting().send(to, "5").await.data()["id"]).await,
            Exit::RetriedClaim => {
                let payment = other.pay(&owner.email, "5").await.data();
                stop(&owner.without_waiting().claim_to(&payment, to).await.data()["transactionId"]).await
            }
            Exit::StaffRecovery => root.ask_to_recover(owner, json!({ "toAddress": to })).await.expect(202),
            Exit::ReturnedDeposit => {
                root.screen(&[Address::ZERO]).await;
                app.faucet(owner.address, "5").await;
                app.settle().await;
                root.screen(&[]).await;
                let held = root.get("/api/admin/screening/deposits").await.data()["deposits"][0]["id"].take();
                let body = json!({ "toAddress": to, "reason": "A test" });
                root.post(&format!("/api/admin/screening/deposits/{}/return", text(&held)), body)
                    .await
                    .expect(202)
            }
        })
    }

    /// Returns the client that then acts for the owner.
    async fn impose(&self, control: Control, owner: &User, to: Address) -> Client {
        let Self { app, root, other, .. } = self;
        match control {
            Control::None => {}
            Control::Pause => root.set_paused(true).await,
            Control::Suspension => _ = root.act_on(owner.id, "suspend").await.expect(200),
            Control::OwnSafeListed => root.screen(&[owner.address]).await,
            Control::PayeeListed => root.screen(&[to]).await,
            Control::NoBalance => {
                let rest = owner.funds().await.0 - usdc("0.50");
                owner.pay("nobody@example.com", &rest.to_string()).await.expect(200);
                assert_eq!(owner.funds().await.0, Usdc::ZERO);
            }
            Control::LimitOfZero => root.set_limits(owner, json!({ "dailyLimit": "0" })).await,
            Control::KeyWithoutBudget => return server(app, owner, Some("0")).await.without_waiting(),
            Control::PolicyOfZero => set_policy(owner, other).await,
        }
        owner.without_waiting()
    }

    async fn leave(&self, exit: Exit, by: &Client, to: Address, prepared: Option<&Answer>) -> Answer {
        let made = prepared.map_or(&Value::Null, |answer| &answer.json["data"]);
        match exit {
            Exit::Send => by.send(to, "5").await,
            Exit::SendAll => by.send_all(to).await,
            Exit::EmailPayment => by.pay("payee@example.com", "5").await,
            Exit::Payout => by.decide(made, "confirm").await,
            Exit::DatedPayout => by.confirm_for(made, self.app.stack.app.now() + DAY).await,
            Exit::Approval => self.other.decide(made, "approve").await,
            Exit::Claim => self.other.without_waiting().claim(made).await,
            Exit::ClaimToAddress => by.claim_to(made, to).await,
            Exit::RetriedSend | Exit::RetriedClaim => {
                self.root
                    .post(&format!("/api/admin/transactions/{}/retry", text(&made["id"])), Value::Null)
                    .await
            }
            Exit::Deployment => by.post("/api/wallets/deploy", Value::Null).await,
            Exit::Recovery => by.post("/api/wallets/recoveries", json!({ "toAddress": to })).await,
            Exit::StaffRecovery | Exit::ReturnedDeposit => {
                self.admin.without_waiting().decide_recovery(prepared.unwrap(), "approve").await
            }
        }
    }
}

#[tokio::test]
async fn each_way_out_meets_each_control() {
    let app = Setup::default().without_workers().start().await;
    let (root, other) = (app.root().await, app.funded_user("Other", "500").await);
    let admin = app.user("Admin").await;
    let role = json!({ "user_id": admin.number().await, "role_id": ADMIN });
    root.post("/api/v1/admin/users/assign-role", role).await.expect(200);
    app.fund_operator(&chain::shared()).await;

    let cells = TABLE.iter().flat_map(|(exit, .., answers)| {
        Control::VARIANTS.iter().zip(answers).map(|(control, answer)| (*exit, *control, *answer))
    });
    let mut cases = Vec::new();
    for (number, cell) in cells.filter(|(.., answer)| *answer != NA).enumerate() {
        let owner = app.user(&format!("Owner{number}")).await;
        // Nobody can pay a company by email, so it claims nothing.
        if !matches!(cell.0, Exit::ClaimToAddress | Exit::RetriedClaim) {
            let company = app.company_of(&root, "Acme", owner.clone()).await;
            company.invite(&other.email, "VIEWER").await.expect(201);
            cases.push((cell, "a company", company.account));
        }
        cases.push((cell, "a person", owner));
    }
    chain::pay_from_outside(
        &chain::shared(),
        &Vec::from_iter(cases.iter().map(|(.., owner)| (owner.address, usdc("20")))),
    )
    .await;
    app.settle().await;

    let (scene, mut wrong) = (Scene { app, root, admin, other }, Vec::new());
    for ((exit, control, expected), whose, owner) in cases {
        // Its approver is a member, who is kept out of a suspended company altogether.
        let is_kept_out = (exit, control, whose) == (Exit::Approval, Control::Suspension, "a company");
        let expected = if is_kept_out { INACTIVE } else { expected };
        let to = if exit == Exit::Claim { scene.other.address } else { chain::stranger() };
        let prepared = scene.prepare(exit, &owner, to).await;
        let by = scene.impose(control, &owner, to).await;
        let before = scene.app.stack.app.wallets().funds(owner.id).await.unwrap().available;
        let answer = scene.leave(exit, &by, to, prepared.as_ref()).await;
        let outcome = match answer.status {
            200 if answer.json["data"]["status"] == "AWAITING_APPROVAL" => WAITS,
            200 => GOES,
            _ => {
                assert_eq!(scene.app.stack.app.wallets().funds(owner.id).await.unwrap().available, before);
                text(&answer.json["error"]["reason"])
            }
        };
        wrong.extend(
            (outcome != expected)
                .then(|| format!("{exit:?} of {whose} under {control:?}: {outcome}, not {expected}")),
        );
        match control {
            Control::Pause => scene.root.set_paused(false).await,
            Control::PayeeListed => scene.root.screen(&[]).await,
            _ => {}
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_way_and_no_route_is_without_its_row() {
    for way in Way::VARIANTS {
        assert!(TABLE.iter().any(|(_, listed, ..)| listed == way), "{way:?} needs a row");
    }
    let document = crate::support::openapi();
    let takes_a_key = |operations: &Value| operations.to_string().contains(r#""name":"Idempotency-Key""#);
    let paths = document["paths"].as_object().unwrap().iter();
    let moving = paths.filter(|(path, operations)| path.starts_with("/api/") && takes_a_key(operations));
    assert_eq!(
        moving.map(|(path, _)| path.as_str()).collect::<BTreeSet<_>>(),
        TABLE.iter().map(|(_, _, route, _)| *route).chain(NO_EXITS.iter().copied()).collect(),
        "a route that moves money needs a row, unless nothing leaves a Safe by it"
    );
}

#[tokio::test]
async fn a_claim_to_an_address_uses_up_the_threshold_and_gives_it_back_if_it_fails() {
    let app = Setup::default().without_workers().start().await;
    let (ada, ben, root) = (app.funded_user("Ada", "100").await, app.user("Ben").await, app.root().await);
    ben.put("/api/payouts/policy", json!({ "approvers": [ada.email], "threshold": "10" })).await.expect(200);
    let payments =
        futures::future::join_all([(); 4].map(async |()| ada.pay(&ben.email, "6").await.data())).await;
    let quick = ben.without_waiting();
    let claims =
        futures::future::join_all(payments.iter().map(|payment| quick.claim_to(payment, chain::stranger())))
            .await;
    let [(claimed, claim)] =
        Vec::from_iter(claims.iter().enumerate().filter(|(_, claim)| claim.status == 200))[..]
    else {
        panic!("exactly one fits: {claims:?}");
    };
    let status = format!("/api/admin/transactions/{}/status", text(&claim.json["data"]["transactionId"]));
    root.put(&status, json!({ "status": "FAILED" })).await.expect(200);
    quick.claim_to(&payments[(claimed + 1) % 4], chain::stranger()).await.expect(200);
    quick.claim(&payments[claimed]).await.expect(200);
}

#[tokio::test]
async fn nothing_is_signed_from_or_to_an_address_that_is_listed_after_the_request() {
    let app = Setup::default().without_workers().start().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let sent = ada.without_waiting().send(ben.address, "5").await.data();
    let payout = ada.pay_list(&[item(ben.address, "5"), item(&ben.email, "5")]).await;
    let (cy, elsewhere) = (app.funded_user("Cy", "1").await, chain::stranger());
    chain::set_ether(&chain::shared(), cy.address, 1).await;
    cy.without_waiting().post("/api/wallets/recoveries", json!({ "toAddress": elsewhere })).await.expect(200);
    app.root().await.screen(&[ada.address, elsewhere]).await;
    crate::payouts::work_off_chain_queue(&app).await;
    assert_eq!((chain::ether(cy.address).await, cy.funds().await), (1, (usdc("1"), Usdc::ZERO)));
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "FAILED");
    assert_eq!(ada.payout(&payout).await["counts"], json!({ "FAILED": 2 }));
    assert_eq!((ada.funds().await, ben.funds().await.0), ((usdc("100"), Usdc::ZERO), Usdc::ZERO));
}

#[tokio::test]
async fn a_repeated_request_gets_its_first_answer_whatever_has_changed_since() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "email-payments=1/86400").start().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let (send, pay) = (ada.with_key("send"), ada.with_key("pay"));
    let (sent, paid) =
        (send.send_and_wait(ben.address, "5").await, pay.pay("cy@example.com", "5").await.data());
    ben.finished(&ben.send_all(chain::stranger()).await.data()["id"]).await;
    app.root()
        .await
        .post("/api/v1/admin/users/delete", json!({ "user_id": ben.number().await }))
        .await
        .expect(200);
    ada.send(ben.address, "5").await.refused(400, "UNPAYABLE_ADDRESS");
    ada.pay("cy@example.com", "5").await.refused(429, "RATE_LIMIT_EXCEEDED");
    app.root().await.set_paused(true).await;
    assert_eq!(send.send(ben.address, "5").await.data()["txHash"], sent["txHash"]);
    assert_eq!(pay.pay("cy@example.com", "5").await.data()["id"], paid["id"]);
}
