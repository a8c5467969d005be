//! Whose money a company pays with, in whose name, and within which limits.

use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use super::mail_about;
use crate::payouts::server;
use crate::support::payouts::{item, items};
use crate::support::{Setup, TestApp, chain, receiver::Receiver, text, usdc};

#[tokio::test]
async fn each_payment_and_its_events_say_who_made_it_and_the_payee_hears_from_the_company() {
    let (app, receiver) = (TestApp::init().await, Receiver::start().await);
    let acme = app.funded_company("100").await;
    let (pat, vic) = (acme.hire(&app, "Pat", "PAYER").await, acme.hire(&app, "Vic", "VIEWER").await);
    acme.post("/api/webhooks", json!({ "url": receiver.url })).await.expect(201);
    let key = server(&app, &acme, None).await;
    let by_key =
        json!({ "type": "KEY", "id": acme.get("/api/keys").await.data()["keys"][0]["id"], "name": "Server" });

    for (client, author) in
        [(acme.by(&pat), json!({ "type": "USER", "id": pat.id, "name": "Pat" })), (key.clone(), by_key)]
    {
        let payment = client.pay("ben@example.com", "5").await.data();
        let payment = acme.get(&format!("/api/payments/{}", text(&payment["id"]))).await.data();
        let send = client.send_and_wait(chain::stranger(), "5").await;
        let payout = client.processed(&client.pay_list(&[item(chain::stranger(), "5")]).await).await;
        assert_eq!(
            [payment, send, payout].map(|made| made["createdBy"].clone()),
            [(); 3].map(|()| author.clone())
        );
        app.settle().await;
        let events = receiver.take();
        assert!(events.len() >= 4);
        for event in events.iter().map(|event| event.json()) {
            assert_eq!(event["data"]["createdBy"], author, "{event}");
        }
    }

    let offer = app.mail("ben@example.com").await.remove(0);
    assert_eq!(offer["subject"], "Acme sent you 5.00 USDC");
    assert!(
        text(&offer["headers"]["From"]).contains("Acme") && !offer.to_string().contains(".invalid"),
        "{offer}"
    );
    for (member, copies) in [(&acme.owner, 2), (&pat, 2), (&vic, 0)] {
        assert_eq!(
            mail_about(&app, &member.email, "Acme: A payout of 5.00 USDC to 1 recipient was").await.len(),
            copies
        );
        assert_eq!(member.funds().await, (Usdc::ZERO, Usdc::ZERO));
    }
    key.header("maya-account", &pat.id.to_string())
        .pay("ben@example.com", "1")
        .await
        .refused(403, "WRONG_ACCOUNT");
    app.assert_books(&acme).await;
    app.assert_reconciled().await;
}

#[tokio::test]
async fn it_has_no_limit_on_amounts_until_staff_set_one_and_mails_15000_people_a_day() {
    let app = Setup::default().without_workers().start().await;
    app.start_of_day().await;
    let acme = app.funded_company("900000").await;
    acme.pay("ben@example.com", "500000").await.expect(200);
    let list = items((1..15_000).map(|number| format!("p{number}@example.com")), "1");
    assert_eq!(acme.pay_list(&list).await["status"], "PROCESSING");
    assert!(acme.pay("cy@example.com", "1").await.expect(400).text.contains("limit of 15000"));

    app.root().await.set_limits(&acme, json!({ "singleTransactionLimit": "100" })).await;
    acme.send(chain::stranger(), "101").await.refused(400, "LIMIT_EXCEEDED");
    acme.without_waiting().send(chain::stranger(), "100").await.expect(200);
}

#[tokio::test]
async fn it_hears_once_each_time_that_its_balance_falls_under_the_amount_that_it_set() {
    let (app, receiver) = (TestApp::init().await, Receiver::start().await);
    let acme = app.funded_company("100").await;
    acme.post("/api/webhooks", json!({ "url": receiver.url, "events": ["wallet.balance.low"] }))
        .await
        .expect(201);
    let set = acme.put(&acme.path("/low-balance"), json!({ "amount": "60" })).await.data();
    assert_eq!(usdc(set["lowBalance"].clone()), usdc("60"));
    let warnings = async || {
        app.run_schedule("watch-balances").await;
        app.run_schedule("watch-balances").await;
        mail_about(&app, &acme.email, "The balance is under 60.00 USDC").await.len()
    };
    assert_eq!(warnings().await, 0);
    for times in [1, 2] {
        let payment = acme.pay("ben@example.com", "50").await.data();
        assert_eq!(warnings().await, times);
        acme.cancel(&payment).await.expect(200);
        assert_eq!(warnings().await, times);
    }
    let events = Vec::from_iter(receiver.take().iter().map(|event| event.json()["data"].take()));
    assert_eq!(
        (events.len(), &events[0]["cause"], usdc(events[0]["balance"].clone())),
        (2, &json!("THRESHOLD"), usdc("49.5"))
    );

    acme.put(&acme.path("/low-balance"), json!({ "amount": Value::Null })).await.expect(200);
    acme.pay("ben@example.com", "50").await.expect(200);
    assert_eq!(warnings().await, 2);
}
