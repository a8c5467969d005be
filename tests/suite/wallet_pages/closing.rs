//! Closing one's own account never loses money that could have been taken out.

use maya_shared::base::money::{Currency, Usdc};
use serde_json::json;

use super::{Visitor, value_of};
use crate::support::{Answer, TestApp, chain, usdc};

impl Visitor {
    async fn close(&self, forfeit: &str) -> Answer {
        self.post("/settings/close", &[("confirmed", "true"), ("forfeit", forfeit)]).await
    }
}

#[tokio::test]
async fn only_a_balance_that_cannot_pay_its_fee_can_be_given_up_and_only_knowingly() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "0.30").await, app.funded_user("Ben", "0.01").await);
    let visitor = Visitor::new(&app, &ada.email).await;
    visitor.close("0.30").await.expect(409);
    assert!(visitor.get("/settings/close").await.text.contains("Cash out everything first"));
    assert_eq!(ada.funds().await.0, usdc("0.30"));

    let visitor = Visitor::new(&app, &ben.email).await;
    assert_eq!(value_of(&visitor.get("/settings/close").await.text, "forfeit"), "0.01");
    visitor.post("/settings/close", &[("forfeit", "0.01")]).await.expect(400);
    for forfeit in ["", "0.009"] {
        visitor.close(forfeit).await.expect(409);
    }
    assert_eq!(visitor.close("0.01").await.expect(303).header("location"), "/wallet/closed");

    assert_eq!(app.audited("account_closed").await[0]["target"], ben.id.to_string());
    visitor.get("").await.expect(303);
    ben.get("/api/users/balance").await.expect(401);
    ada.send_all(ben.address).await.refused(400, "UNPAYABLE_ADDRESS");
    app.assert_reconciled().await;
    assert_eq!(chain::balance(ben.address).await, usdc("0.01"));
    assert!(
        !app.table_dump()
            .await
            .iter()
            .any(|item| item.contains(&format!("USER#{}", ben.id)) && item.contains(&ben.email))
    );
    let audit = app.root().await.get("/api/v1/admin/audit-logs?action=account_closed").await.expect(200).text;
    assert!(audit.contains("account_closed") && !audit.contains(&ben.email), "{audit}");
}

#[tokio::test]
async fn holds_deposits_on_their_way_other_balances_and_staff_keep_an_account_open() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "1.51").await;
    ada.pay("ben@example.com", "1").await.expect(200);
    assert!(Visitor::new(&app, &ada.email).await.close("0.01").await.expect(409).text.contains("on hold"));
    assert_eq!(
        ada.funds().await,
        (usdc("0.01"), usdc("1.5")),
        "nothing is given up unless the account closes"
    );

    let cy = app.user("Cy").await;
    let visitor = Visitor::new(&app, &cy.email).await;
    app.faucet(cy.address, "5").await;
    visitor.close("").await.expect(409);

    let dee = app.user("Dee").await;
    let rupees = dee.post("/vault/api/cash/deposit", json!({ "amount": 100, "paymentMethod": "upi" })).await;
    app.root().await.rule("approve", &rupees.data()).await.expect(200);
    Visitor::new(&app, &dee.email).await.close("").await.expect(409);

    let (root, eve) = (app.root().await, app.user("Eve").await);
    root.post(&format!("/api/admin/users/{}/flag", eve.id), json!({ "reason": "Looking into it" }))
        .await
        .expect(200);
    for email in [eve.email.as_str(), "admin@maya.test"] {
        assert!(
            Visitor::new(&app, email).await.close("").await.expect(403).text.contains("closed by support")
        );
    }
}

#[tokio::test]
async fn a_transfer_that_races_the_closing_is_either_credited_or_never_sent() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    for name in ["Ben", "Cy", "Dee"] {
        let user = app.funded_user(name, "0.01").await;
        let visitor = Visitor::new(&app, &user.email).await;
        let sender = ada.without_waiting();
        let (closed, _) = tokio::join!(visitor.close("0.01"), sender.send(user.address, "5"));
        app.settle().await;
        let booked = Usdc::from_micros(
            app.stack.app.ledger().balance(user.id, Currency::Usdc).await.unwrap().available,
        );
        let expected = if closed.status == 303 { ["0", "0.01"] } else { ["5.01", "5.01"] };
        assert_eq!([booked, chain::balance(user.address).await], expected.map(usdc));
    }
}

#[tokio::test]
async fn closing_sheds_no_limit_that_staff_have_set() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let limits = json!({ "dailyLimit": "1", "reason": "Under review" });
    app.root().await.put(&format!("/api/admin/users/{}/limits", ada.id), limits).await.expect(200);
    Visitor::new(&app, &ada.email).await.close("").await.expect(403);
}
