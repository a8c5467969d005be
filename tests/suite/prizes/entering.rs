use futures::future::join_all;
use maya_shared::{base::money::Pounds, kernel::ledger::Account as Book};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use crate::support::{
    Setup, TestApp, User, column,
    prizes::{API, pick},
    stripe::Stripe,
    text,
};

#[tokio::test]
async fn a_purchase_spends_entitlements_then_credit_then_cash_and_a_deletion_returns_each_once() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let (root, ada, path) = (app.root().await, app.player("Ada", 4).await, app.competition(json!({})).await);
    ada.top_up(&stripe, 20).await;
    for (reward, value) in
        [("FREE_ENTRY", 1), ("RAFFLE_TICKETS", 2), ("DISCOUNT_PERCENT", 20), ("DISCOUNT_FIXED", 1)]
    {
        app.give(&ada, reward, value).await;
    }
    let before = ada.see("/wallet").await;
    ada.enter(&path, 50).await.denied(400, "INSUFFICIENT_FUNDS");
    assert_eq!(ada.see("/wallet").await, before);

    let entry = ada.with_key("k").enter(&path, 7).await.made();
    let used =
        json!({ "free_entries": 1, "raffle_tickets": 2, "discounts": [{ "type": "PERCENT", "value": 20 }] });
    assert_eq!(pick(&entry, "entitlements_used credit_paid cash_paid"), json!([used, 4, 4]));
    assert_eq!(ada.with_key("k").enter(&path, 7).await.made(), entry);
    ada.with_key("k").enter(&path, 8).await.denied(409, "IDEMPOTENCY_KEY_REUSED");
    assert_eq!(
        (ada.enter(&path, 1).await.made()["cash_paid"].take(), ada.balance().await),
        (json!(1.5), json!([14.5, 0, 0]))
    );

    let deletions = join_all([0; 3].map(|_| root.delete(&path, Value::Null))).await;
    assert_eq!(deletions.iter().filter(|answer| answer.status == 200).count(), 1);
    app.settle().await;
    let after = ada.see("/wallet").await;
    let paths = "cash_balance credit_balance entitlements.free_entries entitlements.raffle_tickets";
    assert_eq!(
        (pick(&after, paths), after["entitlements"]["discounts"].as_array().unwrap().len()),
        (pick(&before, paths), 2)
    );
    assert_eq!(
        (column(&ada.see("/me/tickets").await["entries"], "refunded"), app.booked(Book::Sales).await),
        (json!([true, true]), Pounds::ZERO)
    );
    ada.enter(&path, 1).await.expect(404);
    app.assert_prize_books(&ada).await;
}

#[tokio::test]
async fn a_hundred_players_racing_for_the_last_thirty_tickets_get_exactly_thirty() {
    let app = TestApp::init().await;
    let (path, players) = (
        app.competition(json!({})).await,
        app.players(&(0..100).map(|index| format!("P{index}")).collect::<Vec<_>>(), 10).await,
    );
    let first = app.player("First", 175).await.enter(&path, 70).await.made();
    let answers = join_all(players.iter().map(|player| player.enter(&path, 1))).await;

    let mut numbers: Vec<String> = serde_json::from_value(first["ticket_numbers"].clone()).unwrap();
    for (player, answer) in players.iter().zip(answers) {
        let has_ticket = answer.status == 201;
        if has_ticket {
            numbers.push(text(&answer.made()["ticket_numbers"][0]).into())
        } else {
            _ = answer.denied(409, "SOLD_OUT")
        }
        assert_eq!(player.balance().await[1], if has_ticket { json!(7.5) } else { json!(10) });
    }
    assert!(!numbers[..70].is_sorted());
    numbers.sort();
    assert_eq!(numbers, (1..=100).map(|number| format!("TKT-{number:06}")).collect::<Vec<_>>());
    assert_eq!(app.booked(Book::Sales).await, Pounds::whole(250));
}

#[tokio::test]
async fn one_players_cap_holds_under_a_race_and_counts_postal_entries() {
    let app = TestApp::init().await;
    let (root, ada, path) = (
        app.root().await,
        app.player("Ada", 100).await,
        app.competition(json!({ "max_entries_per_user": 5 })).await,
    );
    let by_post =
        async |user: &str| root.post(&format!("{path}/postal-entries"), json!({ "user_id": user })).await;
    assert_eq!(
        pick(&by_post(&ada.id.uuid()).await.made(), "route quantity credit_paid"),
        json!(["POSTAL", 1, 0])
    );
    by_post(&root.uid).await.denied(409, "NOT_ELIGIBLE");
    let answers = join_all([0; 8].map(|_| ada.enter(&path, 2))).await;
    assert_eq!(
        (answers.iter().filter(|answer| answer.status == 201).count(), ada.balance().await),
        (2, json!([0, 90, 0]))
    );
    by_post(&ada.id.uuid()).await.denied(400, "ENTRY_LIMIT");
    for quantity in [json!(0), json!(-1), json!(1.5), json!("1,5"), Value::Null] {
        ada.post(&format!("{path}/enter"), json!({ "quantity": quantity }))
            .await
            .denied(400, "INVALID_FIELD");
    }
}

#[tokio::test]
async fn paying_needs_a_verified_age_and_the_answer_that_no_player_is_shown() {
    let app = TestApp::init().await;
    let question = json!({ "free_entry_enabled": null, "skill_question_enabled": true, "skill_question": "Who?", "skill_question_answer": "Zoë Quill" });
    let (ada, kid, path) =
        (app.player("Ada", 10).await, app.user("Kid").await, app.competition(question).await);
    let answer = async |user: &User, answer: &str| {
        user.post(&format!("{path}/enter"), json!({ "quantity": "1", "skill_answer": answer })).await
    };
    app.give(&kid, "SITE_CREDIT", 10).await;
    answer(&kid, "Zoë Quill").await.denied(403, "AGE_NOT_VERIFIED");
    answer(&ada, "").await.denied(400, "INVALID_FIELD");
    let seen = [
        answer(&ada, "Ben").await.expect(400),
        answer(&ada, " zoe QUILL ").await.expect(201),
        ada.get(&path).await,
        ada.get(&format!("{API}/competitions")).await,
    ];
    assert!(seen.iter().all(|answer| !answer.text.to_lowercase().contains("quill")));
    assert_eq!(
        (ada.balance().await, app.root().await.get(&path).await.data()["skill_question_answer"].take()),
        (json!([0, 7.5, 0]), json!("Zoë Quill"))
    );
    kid.get(&format!("{API}/me/tickets/{}", text(&seen[1].json["data"]["entry_id"]))).await.expect(404);
}

#[tokio::test]
async fn whatever_races_with_a_deletion_is_refunded_or_refused() {
    let app = TestApp::init().await;
    let (root, players) = (app.root().await, app.players(&["A", "B", "C", "D"], 200).await);
    for seed in 0..4 {
        let mut random = StdRng::seed_from_u64(seed);
        let path = app.competition(json!({ "price": format!("1.{:02}", random.random_range(0..100)), "total_tickets": random.random_range(20..90) })).await;
        let steps: Vec<_> = (0..16)
            .map(|step| (step, &players[random.random_range(0..4)], random.random_range(1..12)))
            .collect();
        let (root, path, deletion) = (&root, &path, random.random_range(6..16));
        let answers = join_all(steps.into_iter().map(|(step, player, quantity)| async move {
            tokio::time::sleep(std::time::Duration::from_millis(step * 15)).await;
            if step == deletion {
                root.delete(path, Value::Null).await
            } else {
                player.enter(path, quantity).await
            }
        }))
        .await;
        assert!(
            answers.iter().all(|answer| answer.status < 500)
                && answers.iter().any(|answer| answer.status == 201),
            "seed {seed}: {answers:?}"
        );
        app.settle().await;
        for player in &players {
            assert_eq!(player.balance().await, json!([0, 200, 0]), "seed {seed}");
            app.assert_prize_books(player).await;
        }
    }
}
