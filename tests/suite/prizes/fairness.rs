//! What keeps a competition fair to those who have entered it, and gets its prize to the winner.

use futures::future::join_all;
use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{
    TestApp, column,
    prizes::{API, pick},
    text,
};

#[tokio::test]
async fn without_an_end_date_it_runs_for_thirty_days() {
    let app = TestApp::init().await;
    let path =
        app.competition(json!({ "start_date": "2060-01-01", "end_date": null, "no_end_date": null })).await;
    assert!(
        app.root().await.get(&path).await.expect(200).text.contains(r#""end_date":"2060-01-31T00:00:00"#)
    );
}

#[tokio::test]
async fn what_costs_nothing_is_one_entry_each_unless_it_says_more() {
    let app = TestApp::init().await;
    let ada = app.player("Ada", 50).await;
    ada.subscribe(1).await.expect(200);
    for terms in [
        json!({ "category": "FREE", "price": 0 }),
        json!({ "category": "SUBSCRIPTION", "price": 0, "subscription_tier": "TIER_1" }),
        json!({ "category": "MINI_GAME", "price": 0, "game_type": "FREE_TO_PLAY", "leaderboard_type": "MONTHLY", "game_name": "Snap" }),
    ] {
        let path = app.competition(terms).await;
        ada.enter(&path, 2).await.denied(400, "ENTRY_LIMIT");
        let answers = join_all([0; 4].map(|_| ada.enter(&path, 1))).await;
        assert_eq!(answers.iter().filter(|answer| answer.status == 201).count(), 1);
    }
    ada.enter(
        &app.competition(json!({ "category": "FREE", "price": 0, "max_entries_per_user": 5 })).await,
        5,
    )
    .await
    .made();
}

#[tokio::test]
async fn after_a_sale_the_end_moves_by_thirty_days_in_all_and_instant_wins_keep_their_tickets() {
    let app = TestApp::init().await;
    let (root, ada, now) = (app.root().await, app.player("Ada", 50).await, app.stack.app.now());
    let instant = json!([{ "prize_name": "Cash", "prize_amount": 20, "payout_type": "CASH", "ticket_numbers": [1, 2] }]);
    let (path, endless) = (
        app.competition(json!({ "instant_wins": instant })).await,
        app.competition(json!({ "no_end_date": true })).await,
    );
    for path in [&path, &endless] {
        ada.enter(path, 1).await.made();
        root.put(path, json!({ "end_date": "2099-01-01" })).await.denied(409, "TICKETS_SOLD");
    }
    for (days, status) in [(30, 200), (39, 200), (41, 409)] {
        root.put(&path, json!({ "end_date": now + DAY * days })).await.expect(status);
    }
    root.put(&path, json!({ "total_tickets": 20 })).await.denied(409, "TICKETS_SOLD");
}

#[tokio::test]
async fn a_jackpot_under_its_manual_threshold_raises_an_alert_and_is_refunded_after_a_week() {
    let app = TestApp::init().await;
    let mut ada = app.player("Ada", 50).await;
    let jackpot = json!({ "category": "JACKPOT", "price": 10, "prize_option": "A", "ticket_model": "MODEL_1", "threshold_type": "MANUAL", "threshold_value": 3 });
    let (new, old) = (app.competition(jackpot.clone()).await, app.competition(jackpot).await);
    ada.enter(&new, 1).await.made();
    ada.enter(&old, 1).await.made();
    app.later(DAY * 10, [&mut ada]).await;
    app.settle().await;
    // As an earlier release left it.
    let id = old.rsplit('/').next().unwrap().replace('-', "");
    app.remove_attributes(&format!("COMPETITION#cmp_{id}"), "COMPETITION", "refund_at, duePk, dueAt").await;
    app.remove_attributes("INTEGRITY", "INTEGRITY", "migrated_to").await;
    app.assert_reconciled().await;
    for (days, is_alerted, credit) in [(6, true, 30), (1, false, 50)] {
        app.later(DAY * days, [&mut ada]).await;
        assert_eq!(app.alerts().await.contains(&"MISSED_THRESHOLDS".into()), is_alerted);
        assert_eq!(ada.balance().await, json!([0, credit, 0]));
    }
}

#[tokio::test]
async fn a_prize_that_is_not_money_is_delivered_or_paid_as_cash_once() {
    let app = TestApp::init().await;
    let (mut ada, mut ben) = (app.player("Ada", 50).await, app.player("Ben", 50).await);
    ada.enter(
        &app.competition(json!({ "total_prize": null, "prize_description": "Cash prize: £5000" })).await,
        1,
    )
    .await
    .made();
    let physical = json!([{ "prize_name": "A kettle", "prize_amount": 20, "payout_type": "PHYSICAL", "ticket_numbers": [1] }]);
    ben.enter(&app.competition(json!({ "total_tickets": 1, "instant_wins": physical })).await, 1)
        .await
        .made();
    app.later(DAY * 11, [&mut ada, &mut ben]).await;
    assert!(app.alerts().await.contains(&"PRIZES_TO_DELIVER".into()));
    let mail = app.mail(&ada.email).await.pop().unwrap();
    assert!(
        text(&mail["text"]).contains("team will deliver your prize")
            && !text(&mail["text"]).contains("in your wallet")
    );

    let root = app.root().await;
    let queue = root.see("/fulfilments?status=pending").await["fulfilments"].take();
    assert_eq!(column(&queue, "prizes"), json!([["Cash prize: £5000"], ["A kettle"]]));
    root.post("/api/v1/admin/users/delete", json!({ "user_id": ada.number().await }))
        .await
        .denied(409, "FUNDS_REMAIN");
    let [cash, kettle] = [0, 1].map(|at| text(&queue[at]["id"]));
    let payments = join_all([0; 3].map(async |_| {
        root.post(&format!("{API}/fulfilments/{cash}/cash"), json!({ "amount": 5000 })).await.status
    }))
    .await;
    assert_eq!(payments.iter().sum::<u16>(), 200 + 409 * 2);
    assert_eq!(pick(&ada.see("/me/wins").await, "wins.0.fulfilment.status"), json!(["PAID_IN_CASH"]));
    assert_eq!(ada.balance().await[0], 5000);

    let (path, address) = (
        format!("{API}/me/wins/{kettle}/address"),
        json!({ "name": "Ben", "address": "1 Main Street\nLeeds" }),
    );
    ada.put(&path, address.clone()).await.expect(404);
    assert_eq!(ben.put(&path, address.clone()).await.data()["has_address"], true);
    assert_eq!(
        root.see("/fulfilments?status=pending").await["fulfilments"][0]["address"]["address"],
        address["address"]
    );
    root.post(&format!("{API}/fulfilments/{kettle}/sent"), json!({ "note": "Parcel 12" })).await.expect(200);
    assert!(text(&app.mail(&ben.email).await.pop().unwrap()["text"]).contains("Parcel 12"));
    assert_eq!(root.see("/fulfilments?status=sent").await["fulfilments"][0]["address"], Value::Null);
    assert!(!app.alerts().await.contains(&"PRIZES_TO_DELIVER".into()));
    for action in ["prize_sent", "prize_paid_in_cash"] {
        assert_eq!(column(&app.audited(action).await, "action"), json!([action]));
    }
}

#[tokio::test]
async fn a_form_of_each_category_needs_no_dates() {
    let app = TestApp::init().await;
    let root = app.root().await;
    for form in [
        "category=FREE price=0 is_free_competition=true",
        "category=PAID price=50 free_entry_enabled=true free_entry_instructions=Write",
        "category=JACKPOT price=10 prize_option=A ticket_model=MODEL_1 jackpot_amount=1000 threshold_type=AUTOMATIC threshold_value=12",
        "category=MINI_GAME price=0 game_type=FREE_TO_PLAY leaderboard_type=WEEKLY game_name=Riddles",
        "category=SUBSCRIPTION price=0 subscription_tier=TIER_1 auto_entry_enabled=true max_subscribers=5",
    ] {
        let fields = form.split(' ').chain(["title=Prize", "total_tickets=100"]);
        let parts: Vec<_> = fields
            .filter_map(|field| field.split_once('='))
            .map(|(name, value)| (name, value.as_bytes()))
            .collect();
        root.multipart(reqwest::Method::POST, "/prizes/api/competitions", &parts).await.expect(201);
    }
}
