//! Writes a data directory that has every kind of item.

use maya_shared::{
    base::{
        money::{Currency, Money},
        time::DAY,
    },
    kernel::ledger::{self, Account, NewEntry},
};
use serde_json::{Value, json};

use crate::support::{
    PASSWORD, Setup, chain,
    lambda::replay,
    prizes::{API, voucher, with},
    receiver::Receiver,
    stripe::Stripe,
};

pub async fn write(archive: &str) {
    let dir = tempfile::tempdir().unwrap();
    let setup = Setup::default().in_dir(dir.path()).counting_requests().set("MAYA_INLINE_EXPORT_ROWS", "1");
    let (stripe, app) = Stripe::with(setup).await;
    // Far enough ahead that the table's TTL leaves everything alone for years.
    app.advance(DAY * 3650).await;
    maya_local::sample::fill(&app.stack.url, 2).await.unwrap();

    let (root, receiver) = (app.root().await, Receiver::start().await);
    root.post("/api/admin/webhooks", json!({ "url": receiver.url, "events": ["user.created"] }))
        .await
        .expect(201);
    let host = app.player("Host", 0).await;
    let code = host.see("/wallet/referrals").await["referral_code"].take();
    let form = json!({ "email": "guest@example.com", "password": PASSWORD, "first_name": "A", "last_name": "Guest", "referral_code": code });
    app.post("/api/v1/auth/register", form).await.expect(201);
    app.verify(&app.newest_token("guest@example.com").await).await.expect(200);
    let guest = app.account_from(app.log_in("guest@example.com", PASSWORD).await);
    root.put(&format!("/api/admin/users/{}/kyc", guest.uid), json!({ "status": "VERIFIED" }))
        .await
        .expect(200);
    let instant = json!([{ "prize_name": "Cash", "prize_amount": 20, "payout_type": "CASH", "ticket_numbers": [1, 2] }]);
    let free = app.competition(json!({ "category": "INSTANT_WIN", "price": 1, "total_tickets": 2, "total_prize": null, "instant_wins": instant })).await;
    let refunded = app.competition(json!({})).await;
    app.give(&guest, "SITE_CREDIT", 7).await;
    for competition in [&free, &refunded, &app.competition(json!({})).await] {
        guest.enter(competition, 2).await.made();
    }
    app.give(&guest, "SITE_CREDIT", 100).await;
    guest.subscribe(1).await.expect(200);
    let club = json!({ "category": "SUBSCRIPTION", "price": 0, "subscription_tier": "TIER_1", "max_subscribers": 2 });
    guest.enter(&app.competition(club).await, 1).await.made();
    root.delete(&refunded, Value::Null).await.expect(200);
    guest.post(&format!("{API}/wallet/top-up"), json!({ "amount": 10 })).await.made();
    guest
        .post(
            &format!("{API}/kyc/consents"),
            json!({ "document_type": "TERMS", "document_title": "Terms", "document_version": "1" }),
        )
        .await
        .made();
    app.enrol(&guest).await;
    root.voucher(with(
        voucher("POINTS", 5),
        json!({ "voucher_type": "BULK_CODES", "bulk_quantity": 2, "usage_limit": null }),
    ))
    .await;
    app.log_in("guest@example.com", "a wrong password").await.expect(401);
    app.reset_token("host@example.com").await;
    app.post("/api/auth/code", json!({ "email": "host@example.com" })).await.expect(200);
    host.with_key("once").deposit(100).await.expect(200);
    root.get("/api/admin/transactions/export").await.expect(202);
    root.put("/api/admin/ledger/pause", json!({ "paused": false })).await.expect(200);
    replay(&app, "mail-feedback", &[]).await;
    root.post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
    let ada = app.funded_user("Archive", "5").await;
    let token = ada.pay(&host.email, "1").await.data()["claimToken"].take();
    host.post("/api/payments/claim", json!({ "claimToken": token, "toAddress": chain::stranger() }))
        .await
        .expect(200);
    app.stack.app.mail().set_notices(&"stranger@example.com".parse().unwrap(), false).await.unwrap();

    let kettle = json!([{ "prize_name": "A kettle", "prize_amount": 20, "payout_type": "PHYSICAL", "ticket_numbers": [1] }]);
    host.enter(
        &app.competition(
            json!({ "category": "FREE", "price": 0, "total_tickets": 1, "instant_wins": kettle }),
        )
        .await,
        1,
    )
    .await
    .made();
    let top_up = json!({ "amount": 10, "payment_method_id": "pm_card_visa" });
    let intent = host.post(&format!("{API}/wallet/top-up"), top_up).await.made()["payment_intent_id"].take();
    stripe.confirm(&intent).await.expect(200);
    app.stripe_says("charge.dispute.created", &stripe.dispute(&intent, "lost").await).await.expect(200);

    // No route reverses an entry.
    let maya = &app.stack.app;
    let mistake = || async {
        let mut change = maya.core().change();
        let entry =
            NewEntry::new("mistake").moving(Money::new(Currency::Inr, 1), Account::World, Account::Fees);
        let entry = ledger::post(&mut change, entry)?;
        ledger::reverse(&mut change, &entry).map(|_| (change, ()))
    };
    maya.core().write(mistake).await.unwrap();
    app.advance(DAY * 4).await;
    app.settle().await;
    drop(app);

    let app = Setup::default().in_dir(dir.path()).without_workers().start().await;
    app.user("Waiting").await;
    let written = super::item_types(&app).await;
    let missing: Vec<_> = maya_shared::app::reconciliation::item_types()
        .into_iter()
        .filter(|kind| !written.contains(*kind))
        .collect();
    assert_eq!(missing, [""; 0]);
    std::fs::write(dir.path().join("item-types"), Vec::from_iter(written).join("\n")).unwrap();
    let names = std::fs::read_dir(&dir).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let kept = ["table.sqlite", "data-key", "admin-password", "clock", "item-types"];
    super::tar(
        "-czf",
        archive,
        dir.path(),
        &names.filter(|name| kept.iter().any(|start| name.starts_with(start))).collect::<Vec<_>>(),
    );
}
