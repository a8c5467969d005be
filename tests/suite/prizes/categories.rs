//! Each category, from its creation to its payout.

use futures::future::join_all;
use maya_shared::base::time::{DAY, HOUR};
use serde_json::{Value, json};
use standardwebhooks::Webhook;

use crate::support::{
    Answer, TestApp, User, column,
    prizes::{pick, with},
    text,
};

async fn pass(app: &TestApp, days: u32, users: impl IntoIterator<Item = &mut User>) {
    app.later(DAY * days, users).await;
    app.settle().await;
}

#[tokio::test]
async fn free_needs_neither_money_nor_verification_and_without_an_end_is_drawn_when_sold_out() {
    let app = TestApp::init().await;
    let (kid, path) = (
        app.user("Kid").await,
        app.competition(json!({ "category": "FREE", "price": 0, "total_tickets": 3, "max_entries_per_user": 3, "no_end_date": true }))
            .await,
    );
    for (quantity, cash) in [(2, 0), (1, 500)] {
        kid.enter(&path, quantity).await.made();
        app.settle().await;
        assert_eq!(kid.balance().await, json!([cash, 0, 0]));
    }
}

#[tokio::test]
async fn paid_is_drawn_by_the_schedule_and_gives_points_for_spending_and_achievements() {
    let app = TestApp::init().await;
    let achievements = json!([
        { "title": "First", "type": "FIRST_PURCHASE", "points_awarded": 100 },
        { "title": "Every three", "type": "TICKETS_PURCHASED", "condition_value": 3, "points_awarded": 7, "repeatable": true },
        { "title": "Secret", "type": "SPEND_AMOUNT", "condition_value": 15, "points_awarded": 1000, "is_hidden": true },
    ]);
    let (mut ada, path) = (
        app.player("Ada", 20).await,
        app.competition(json!({ "points_per_pound": 2, "achievements": achievements })).await,
    );
    let empty = app.competition(json!({})).await;
    for (quantity, points, earned) in [(1, 105, json!([1, 0])), (5, 25 + 14 + 1000, json!([1, 2, 1]))] {
        assert_eq!(ada.enter(&path, quantity).await.made()["points_earned"], points);
        assert_eq!(column(&ada.get(&path).await.data()["achievements"], "times_earned"), earned);
    }
    pass(&app, 10, [&mut ada]).await;
    assert_eq!(ada.balance().await, json!([500, 5, 1144]));
    app.root().await.draw(&empty).await.denied(409, "NO_ENTRIES");
}

#[tokio::test]
async fn a_jackpot_under_its_threshold_is_refunded_unless_staff_may_go_ahead() {
    let app = TestApp::init().await;
    let mut players = app.players(&["Met", "Missed", "Waived", "Dropped"], 50).await;
    let mut paths = Vec::new();
    for (player, (kind, quantity)) in
        players.iter().zip([("AUTOMATIC", 3), ("AUTOMATIC", 2), ("MANUAL", 2), ("MANUAL", 2)])
    {
        let jackpot = json!({ "category": "JACKPOT", "price": 10, "prize_option": "A", "ticket_model": "MODEL_1", "threshold_type": kind, "threshold_value": 3, "total_prize": null, "jackpot_amount": 1_000_000 });
        paths.push(app.competition(jackpot).await);
        player.enter(paths.last().unwrap(), quantity).await.made();
    }
    pass(&app, 10, &mut players).await;
    let root = app.root().await;
    root.draw(&paths[1]).await.denied(409, "NO_WINNER");
    app.get(&format!("{}/proof", paths[2])).await.expect(404);
    root.draw(&paths[2]).await.expect(200);
    root.delete(&paths[3], Value::Null).await.expect(200);
    app.settle().await;
    let balances = join_all(players.iter().map(|player| player.balance())).await;
    assert_eq!(json!(balances), json!([[1_000_000, 20, 0], [0, 50, 0], [1_000_000, 30, 0], [0, 50, 0]]));
}

#[tokio::test]
async fn subscribers_of_its_tier_are_entered_once_until_it_is_full() {
    let app = TestApp::init().await;
    let mut players = app.players(&["Low", "Early", "Late", "Last"], 50).await;
    players[0].subscribe(1).await.expect(200);
    players[1].subscribe(3).await.expect(200);
    let path = app.competition(json!({ "category": "SUBSCRIPTION", "price": 0, "subscription_tier": "TIER_2", "auto_entry_enabled": true, "max_subscribers": 2, "start_date": app.stack.app.now() + DAY })).await;
    pass(&app, 1, &mut players).await;
    for player in &players[2..] {
        player.subscribe(2).await.expect(200);
        app.settle().await;
    }
    players[0].enter(&path, 1).await.denied(403, "TIER_REQUIRED");
    let tickets =
        join_all(players.iter().map(async |player| player.get(&path).await.data()["my_tickets"].take()))
            .await;
    assert_eq!(tickets, [0, 1, 1, 0]);
    pass(&app, 9, &mut players).await;
    let cash =
        join_all(players[1..3].iter().map(async |player| player.balance().await[0].as_u64().unwrap())).await;
    assert_eq!(cash.iter().sum::<u64>(), 500);
}

#[tokio::test]
async fn a_vip_enters_a_day_early_and_sees_what_others_do_not() {
    let app = TestApp::init().await;
    let (mut vip, mut ben) = (app.player("Vip", 50).await, app.player("Ben", 50).await);
    vip.subscribe(2).await.expect(200);
    ben.subscribe(1).await.expect(200);
    let start = app.stack.app.now() + HOUR * 36;
    let path = app.competition(json!({ "category": "VIP", "vip_required": true, "vip_tier": "TIER_2", "vip_early_access": true, "vip_exclusive_content": "A preview", "start_date": start })).await;
    assert_eq!(
        [vip.get(&path).await.text.contains("A preview"), ben.get(&path).await.text.contains("A preview")],
        [true, false]
    );
    vip.enter(&path, 1).await.denied(409, "NOT_STARTED");
    pass(&app, 1, [&mut vip, &mut ben]).await;
    vip.enter(&path, 1).await.made();
    ben.enter(&path, 1).await.denied(409, "NOT_STARTED");
    pass(&app, 1, [&mut ben]).await;
    ben.enter(&path, 1).await.denied(403, "TIER_REQUIRED");
    pass(&app, 8, [&mut vip]).await;
    assert_eq!(vip.balance().await[0], 500);
}

#[tokio::test]
async fn instant_wins_are_paid_with_their_tickets_within_their_caps_and_deadlines() {
    let app = TestApp::init().await;
    let prize = |name, payout, numbers: &[u32], more| {
        with(
            json!({ "prize_name": name, "prize_amount": 10, "payout_type": payout, "ticket_numbers": numbers }),
            more,
        )
    };
    let prizes = json!([
        prize("Credit", "SITE_CREDIT", &[11, 12, 13, 14], json!({ "max_count": 3 })),
        prize("Cash", "CASH", &[27], json!({})),
        prize("Gone", "POINTS", &[29], json!({ "claim_deadline": "2024-12-31" })),
    ]);
    let terms = json!({ "category": "INSTANT_WIN", "price": 1, "total_tickets": 30, "total_prize": null, "instant_wins": prizes });
    let (players, path) =
        (app.players(&["A", "B", "C", "D", "E", "F"], 5).await, app.competition(terms.clone()).await);
    assert!(!players[0].get(&path).await.text.contains("ticket_numbers"));
    for (player, answer) in
        players.iter().zip(join_all(players.iter().map(|player| player.enter(&path, 5))).await)
    {
        let entry = answer.made();
        let wins = entry["instant_wins"].as_array().unwrap();
        assert!(
            wins.iter()
                .all(|win| entry["ticket_numbers"].as_array().unwrap().contains(&win["ticket_number"]))
        );
        let won = |part: &str| wins.iter().map(|win| win[part].as_u64().unwrap()).sum::<u64>();
        assert_eq!(player.balance().await, json!([won("cash"), won("credit"), 0]));
    }
    assert_eq!(column(&players[0].get(&path).await.data()["instant_wins"], "remaining"), json!([0, 0, 1]));

    let (whale, capped) = (
        app.player("Whale", 30).await,
        app.competition(with(terms, json!({ "max_instant_wins_per_user": 2 }))).await,
    );
    app.give(&whale, "RAFFLE_TICKETS", 5).await;
    for _ in 0..3 {
        assert_eq!(whale.enter(&capped, 10).await.made()["entitlements_used"]["raffle_tickets"], 0);
    }
    assert_eq!(app.root().await.see(&format!("/users/{}", whale.id.uuid())).await["user"]["wins"], 2);
}

#[tokio::test]
async fn under_a_cap_a_player_keeps_money_before_points() {
    let app = TestApp::init().await;
    let prizes = json!([
        { "prize_name": "Points", "prize_amount": 500, "payout_type": "POINTS", "ticket_numbers": [1] },
        { "prize_name": "Cash", "prize_amount": 100, "payout_type": "CASH", "ticket_numbers": [2] },
    ]);
    let terms = json!({ "category": "INSTANT_WIN", "price": 1, "total_tickets": 10, "total_prize": null, "instant_wins": prizes, "max_instant_wins_per_user": 1 });
    let (ada, path) = (app.player("Ada", 10).await, app.competition(terms).await);
    ada.enter(&path, 10).await.made();
    assert_eq!(ada.balance().await, json!([100, 0, 0]));
}

#[tokio::test]
async fn the_audit_of_a_rolling_draw_counts_the_tickets_that_were_in_it() {
    let app = TestApp::init().await;
    let rolling = json!({ "category": "ROLLING", "no_end_date": true, "total_tickets": 4, "total_prize": null, "rolling_prize_pool": 100, "rolling_winners_per_cycle": 1, "rolling_duration_days": 7 });
    let path = app.competition(rolling).await;
    app.player("Ada", 50).await.enter(&path, 3).await.made();
    app.advance(DAY * 7).await;
    let root = app.root().await;
    root.draw(&path).await.expect(200);
    app.settle().await;
    let log = root.see("/activity-logs?entity_type=competition").await;
    assert_eq!(log["logs"][0]["details"]["tickets"], 3, "{log}");
}

#[tokio::test]
async fn a_rolling_competition_shares_its_pool_in_every_cycle() {
    let app = TestApp::init().await;
    let (mut ada, mut ben) = (app.player("Ada", 50).await, app.player("Ben", 50).await);
    let rolling = json!({ "category": "ROLLING", "no_end_date": true, "total_tickets": 4, "total_prize": null, "rolling_prize_pool": 100, "rolling_winners_per_cycle": 3, "rolling_duration_days": 7 });
    let path = app.competition(rolling).await;
    ada.enter(&path, 4).await.made();
    ben.enter(&path, 1).await.denied(409, "SOLD_OUT");
    pass(&app, 7, [&mut ada, &mut ben]).await;
    assert_eq!(
        column(&app.get(&format!("{path}/proof")).await.data()["winners"], "prize_amount"),
        json!([33.34, 33.33, 33.33])
    );
    pass(&app, 7, [&mut ben]).await;
    ben.enter(&path, 2).await.made();
    pass(&app, 7, [&mut ada, &mut ben]).await;
    assert_eq!([ada.balance().await[0].take(), ben.balance().await[0].take()], [json!(100), json!(66.67)]);
    assert_eq!(pick(&ada.get(&path).await.data(), "status round sold_tickets"), json!(["ACTIVE", 3, 0]));
    assert_eq!(app.get(&format!("{path}/proof?round=1")).await.data()["tickets"], 4);
}

/// Signed by Standard Webhooks' own library.
async fn report(app: &TestApp, (game, secret): (&str, &Value), id: &str, user: &User, score: u32) -> Answer {
    let (body, now) = (json!({ "user_id": user.id.uuid(), "score": score }), app.stack.app.now().unix_secs());
    let signature = Webhook::new(text(secret)).unwrap().sign(id, now, body.to_string().as_bytes()).unwrap();
    app.header("webhook-id", id)
        .header("webhook-timestamp", &now.to_string())
        .header("webhook-signature", &signature)
        .post(&format!("{game}/scores"), body)
        .await
}

#[tokio::test]
async fn a_mini_game_takes_only_signed_scores_for_paid_plays_and_pays_the_top_of_each_board() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (root, mut ada, mut ben) =
        (app.root().await, app.player("Ada", 10).await, app.player("Ben", 10).await);
    let terms = json!({ "category": "MINI_GAME", "game_type": "PAY_TO_PLAY", "leaderboard_type": "DAILY", "game_name": "Tiles", "points_per_play": 10, "max_plays_per_user": 2 });
    let path = app.competition(terms.clone()).await;
    let secret = root.get(&path).await.data()["game_server_secret"].take();
    let game = (path.as_str(), &secret);
    assert!(!ada.get(&path).await.text.contains("whsec_"));
    report(&app, game, "0", &ada, 99).await.denied(409, "NO_PLAYS_LEFT");
    ada.enter(&path, 3).await.denied(400, "ENTRY_LIMIT");
    ada.enter(&path, 2).await.made();
    ben.enter(&path, 1).await.made();
    report(&app, (&path, &json!("whsec_c29tZXRoaW5nIGVsc2U=")), "1", &ada, 99)
        .await
        .denied(401, "INVALID_SIGNATURE");
    for (id, user, score, left) in
        [("1", &ada, 40, 1), ("1", &ada, 40, 1), ("2", &ben, 70, 0), ("3", &ada, 70, 0)]
    {
        assert_eq!(report(&app, game, id, user, score).await.data()["plays_left"], left);
    }
    let board = ada.get(&format!("{path}/leaderboard")).await.data();
    assert_eq!(
        board["places"],
        json!([{ "rank": 1, "player": "Ben", "is_you": false, "score": 70 }, { "rank": 2, "player": "Ada", "is_you": true, "score": 70 }])
    );

    let now = app.stack.app.now();
    for (kind, end) in [("WEEKLY", now.day().end_of_week()), ("MONTHLY", now.day().month().end())] {
        let other = app
            .competition(with(terms.clone(), json!({ "leaderboard_type": kind, "no_end_date": true })))
            .await;
        assert_eq!(ada.get(&other).await.data()["next_draw_date"], json!(end));
    }
    let by_referral =
        app.competition(with(terms, json!({ "game_type": "REFER_A_FRIEND", "price": 0 }))).await;
    ada.enter(&by_referral, 1).await.denied(400, "ENTRY_LIMIT");

    pass(&app, 1, [&mut ada, &mut ben]).await;
    assert_eq!([ada.balance().await, ben.balance().await], [json!([0, 5, 20]), json!([500, 7.5, 10])]);
    assert_eq!(
        (
            ada.get(&format!("{path}/leaderboard")).await.data()["places"].take(),
            ada.get(&format!("{path}/leaderboard?round=1")).await.data()
        ),
        (json!([]), board)
    );
    ada.enter(&path, 2).await.made();
}
