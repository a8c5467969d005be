use alloy_primitives::hex;
use aws_lc_rs::digest::{SHA256, digest};
use futures::future::join_all;
use maya_shared::{
    base::time::{DAY, HOUR},
    products::prizes::competition::BeaconSignature,
};
use serde_json::{Value, json};

use crate::support::{
    Answer, Client, Proxy, Setup, TestApp, Verdict, browser::Browser, prizes::pick, receiver::Receiver, text,
};

fn sha256(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(digest(&SHA256, bytes.as_ref()))
}

/// `docs/draws.md`, written again from its words. Returns each winner's entry and ticket number.
async fn check(anyone: &Client, competition: &str) -> Value {
    let proof = anyone.get(&format!("{competition}/proof")).await.data();
    let list = anyone.get(&format!("{competition}/entries")).await.data()["entries"].take();
    let number = |value: &Value| value.as_u64().unwrap();
    let (mut lanes, mut tickets) = (vec![(0, String::new()); 16], Vec::new());
    for line in list.as_array().unwrap() {
        let (lane, count) = (number(&line["lane"]), number(&line["tickets"]));
        let (sold, hash) = &mut lanes[lane as usize];
        *hash = sha256(format!("{hash} {} {count}", text(&line["entry_id"])));
        tickets.extend((*sold..*sold + count).map(|place| (&line["entry_id"], place * 16 + lane)));
        *sold += count;
    }
    let (key, numbers) = (text(&proof["key"]), number(&proof["numbers"]));
    let head = format!(
        "{} {} {numbers} {} {}\n",
        text(&proof["competition_id"]),
        proof["round"],
        proof["prize_count"],
        sha256(key)
    );
    let entries_hash =
        sha256(head + &lanes.iter().map(|(sold, hash)| format!("{sold} {hash}\n")).collect::<String>());
    assert_eq!(proof["entries_hash"], entries_hash);
    let (round, signature) = (number(&proof["beacon_round"]), text(&proof["beacon_signature"]));
    assert!(
        BeaconSignature::verified(text(&proof["beacon_public_key"]).parse().unwrap(), round, signature)
            .is_some()
    );
    assert!(
        1_692_803_367 + (round as i64 - 1) * 3
            > text(&proof["closed_at"]).parse::<jiff::Timestamp>().unwrap().as_second()
    );

    let (randomness, total, mut positions) =
        (sha256(hex::decode(signature).unwrap()), tickets.len() as u128, Vec::new());
    for counter in 0.. {
        let throw = u128::from_str_radix(&sha256(format!("{entries_hash} {randomness} {counter}"))[..16], 16)
            .unwrap();
        if throw < (1 << 64) - (1 << 64) % total && !positions.contains(&(throw % total)) {
            positions.push(throw % total);
        }
        if positions.len() == tickets.len().min(number(&proof["prize_count"]) as usize) {
            break;
        }
    }
    let half = (1..).map(|bits| 1 << bits).find(|half| half * half >= numbers).unwrap();
    let shuffle = |value: u64| {
        let (mut left, mut right) = (value / half, value % half);
        for step in 0..10 {
            (left, right) = (
                right,
                left ^ (u64::from_str_radix(&sha256(format!("{key} {step} {right}"))[..8], 16).unwrap()
                    % half),
            );
        }
        left * half + right
    };
    let ticket_number = |serial| {
        1 + std::iter::successors(Some(shuffle(serial)), |value| Some(shuffle(*value)))
            .find(|value| *value < numbers)
            .unwrap()
    };
    let winners: Value = positions
        .iter()
        .map(|position| tickets[*position as usize])
        .map(|(entry, serial)| json!([entry, ticket_number(serial)]))
        .collect();
    assert_eq!(
        proof["winners"]
            .as_array()
            .unwrap()
            .iter()
            .map(|winner| pick(winner, "entry_id ticket_number"))
            .collect::<Value>(),
        winners
    );
    winners
}

#[test]
fn the_deployed_key_verifies_a_real_round_and_no_other() {
    let (_, key) = maya_shared::app::config::SERVICE_DEFAULTS
        .into_iter()
        .find(|(name, _)| *name == "MAYA_DRAND_KEY")
        .unwrap();
    let signature =
        "b75c69d0b72a5d906e854e808ba7e2accb1542ac355ae486d591aa9d43765482e26cd02df835d3546d23c4b13e0dfc92";
    assert_eq!(
        [123, 124].map(|round| BeaconSignature::verified(key.parse().unwrap(), round, signature).is_some()),
        [true, false]
    );
}

#[tokio::test]
async fn a_draw_is_made_once_paid_once_and_can_be_checked_by_anyone() {
    let app = TestApp::init().await;
    let (root, players) = (app.root().await, app.players(&["Ada", "Ben", "Cy"], 100).await);
    let (receiver, path) = (
        Receiver::start().await,
        app.competition(json!({ "type": "MANUAL_DRAW", "total_tickets": 60, "title": "<b>Car</b>" })).await,
    );
    root.post("/api/admin/webhooks", json!({ "url": receiver.url, "events": ["prizes.competition.*"] }))
        .await
        .expect(201);
    let mut entries = Vec::new();
    for player in &players {
        root.draw(&path).await.denied(409, "NOT_ENDED");
        app.get(&format!("{path}/proof")).await.expect(404);
        entries.push(player.enter(&path, 20).await.made());
    }
    let draws: Vec<_> =
        join_all([0; 4].map(|_| root.draw(&path))).await.into_iter().map(Answer::data).collect();
    assert!(draws.iter().all(|draw| *draw == draws[0]));
    app.settle().await;

    let checked = check(&app, &path).await;
    let (at, ticket) = (
        entries.iter().position(|entry| entry["entry_id"] == checked[0][0]).unwrap(),
        format!("TKT-{:06}", checked[0][1].as_u64().unwrap()),
    );
    let (winner, loser) = (&players[at], &players[(at + 1) % 3]);
    assert_eq!(
        pick(&draws[0], "winner_id winner_email prize_amount ticket_number"),
        json!([winner.id.uuid(), winner.email, 500, ticket])
    );
    assert!(entries[at]["ticket_numbers"].as_array().unwrap().contains(&json!(ticket)));
    assert_eq!((winner.balance().await, loser.balance().await), (json!([500, 50, 0]), json!([0, 50, 0])));
    assert_eq!(
        pick(&winner.see("/me/wins").await, "pagination.total wins.0.prizes.0.ticket_number"),
        json!([1, ticket])
    );
    assert_eq!(
        app.subjects(&winner.email).await.iter().filter(|subject| *subject == "You have won").count(),
        1
    );
    assert_eq!(
        [&*root, &**winner, &**loser]
            .map(async |viewer| viewer.get(&path).await.data()["winner_id"].is_string())
            .into_iter()
            .collect::<futures::future::JoinAll<_>>()
            .await,
        [true, true, false]
    );
    assert_eq!(root.get(&format!("{path}/wins")).await.data()["wins"][0]["user"]["email"], winner.email);
    assert_eq!(receiver.take_types(), ["prizes.competition.closed", "prizes.competition.drawn"]);
    root.delete(&path, Value::Null).await.denied(409, "COMPETITION_CLOSED");

    let browser = Browser::start(360).await;
    browser.open(text(&draws[0]["proof_url"])).await;
    let page = browser.sees(&ticket).await;
    browser.assert_sound().await;
    browser.screenshot("draw").await;
    assert!(page.contains("<b>Car</b>"));
    let public =
        [page, app.get(&format!("{path}/proof")).await.text, app.get(&format!("{path}/entries")).await.text]
            .concat();
    assert!(
        players.iter().all(|player| !public.contains(&player.email) && !public.contains(&player.id.uuid()))
    );
}

#[tokio::test]
async fn once_entries_close_no_admin_and_no_false_beacon_can_change_the_result() {
    let beacon = Proxy::default();
    let app =
        Setup::default().set("MAYA_DRAW_LEAD_SECS", "600").through("MAYA_DRAND_URL", &beacon).start().await;
    let (ada, path) = (app.user("Ada").await, app.competition(json!({ "type": "MANUAL_DRAW" })).await);
    app.root().await.post(&format!("{path}/postal-entries"), json!({ "user_id": ada.id })).await.made();
    app.advance(DAY * 10).await;
    app.settle().await;
    let (root, closed) = (app.root().await, app.get(&format!("{path}/proof")).await.data());
    assert_eq!(
        pick(&closed, "status tickets key beacon_signature winners"),
        json!(["CLOSED", 1, null, null, []])
    );
    let early = root.draw(&path).await;
    assert!(
        early.header("retry-after").parse::<u32>().unwrap() > 500 && early.json["code"] == "BEACON_PENDING"
    );
    root.put(&path, json!({ "end_date": "2099-01-01" })).await.denied(409, "COMPETITION_CLOSED");
    root.delete(&path, Value::Null).await.denied(409, "COMPETITION_CLOSED");

    app.advance(HOUR).await;
    let relay = Client::new(&app.stack.env.0["MAYA_DRAND_URL"]);
    let another_round = relay
        .get(&format!("/public/{}", closed["beacon_round"].as_u64().unwrap() + 1))
        .await
        .expect(200)
        .json;
    beacon.rule(move |_| Verdict::Answer(200, another_round.clone()));
    root.draw(&path).await.expect(503);
    beacon.heal();
    assert_eq!(root.draw(&path).await.data()["winner_id"], ada.id.uuid(), "a postal entry can win");
    let paths = "entries_hash beacon_round";
    assert_eq!(pick(&app.get(&format!("{path}/proof")).await.data(), paths), pick(&closed, paths));
}

#[tokio::test]
async fn several_winners_are_checked_the_same_way() {
    let app = TestApp::init().await;
    let path = app
        .competition(json!({ "category": "ROLLING", "total_tickets": 1000, "rolling_winners_per_cycle": 20 }))
        .await;
    for (player, quantity) in app.players(&["Ada", "Ben", "Cy"], 500).await.iter().zip([70, 1, 130]) {
        player.enter(&path, quantity).await.made();
    }
    app.advance(DAY * 7).await;
    app.settle().await;
    assert_eq!(check(&app, &path).await.as_array().unwrap().len(), 20);
}

#[tokio::test]
async fn ten_million_tickets_cost_no_more_items_than_a_hundred() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers().start().await;
    let (root, ada, mut costs) = (app.root().await, app.player("Ada", 1_000_000).await, Vec::new());
    app.give(&ada, "FREE_ENTRY", 100).await;
    for _ in 0..10 {
        app.give(&ada, "RAFFLE_TICKETS", 1_000_000).await;
    }
    let cost = || {
        let written: usize = table
            .calls("TransactWriteItems")
            .iter()
            .map(|call| call["TransactItems"].as_array().unwrap().len())
            .sum();
        written
            + ["GetItem", "Query", "BatchGetItem"].map(|name| table.calls(name).len()).iter().sum::<usize>()
    };
    for tickets in [100, 10_000_000] {
        let before = cost();
        let path = app.competition(json!({ "category": "JACKPOT", "price": 10, "total_tickets": tickets, "prize_option": "A", "ticket_model": "MODEL_1" })).await;
        ada.enter(&path, tickets).await.made();
        root.draw(&path).await.expect(200);
        costs.push(cost() - before);
    }
    assert_eq!(costs[0], costs[1]);
    let entry = ada.see("/me/tickets").await["entries"][0]["entry_id"].take();
    assert_eq!(
        ada.see(&format!("/me/tickets/{}?page=10000", text(&entry))).await["ticket_numbers"]
            .as_array()
            .unwrap()
            .len(),
        1000
    );
}

#[tokio::test]
async fn staff_cannot_enter_and_cannot_refuse_a_result_by_never_asking_for_it() {
    let app = TestApp::init().await;
    let (mut ada, path) =
        (app.player("Ada", 10).await, app.competition(json!({ "type": "MANUAL_DRAW" })).await);
    app.root().await.enter(&path, 1).await.denied(409, "NOT_ELIGIBLE");
    ada.enter(&path, 1).await.made();
    for (days, cash) in [(10, 0), (2, 0), (1, 500)] {
        app.later(DAY * days, [&mut ada]).await;
        app.settle().await;
        assert_eq!(ada.balance().await[0], cash);
    }
}
