//! Reads on a large table beside the same reads on a tenth of it.

use std::path::Path;

use futures::{StreamExt, stream};
use maya_harness::{Client, Proxy, Setup, TestApp, User, meter::Engine};
use maya_shared::base::{
    id::UserId,
    time::{DAY, HOUR, MINUTE},
};
use serde_json::{Value, json};

use crate::{Times, percent, row, times};

const USERS: usize = 10_000;
/// With a deposit and a ticket, each user makes ten transactions.
const TRANSFERS_EACH: usize = 8;
const COMPETITIONS: usize = 10;
const BATCH: usize = 100;
const ROUNDS: usize = 200;

#[derive(Clone, Copy)]
enum Measure {
    /// `{first}` in the path is the user whom everyone pays once.
    Read(&'static str),
    Draw,
}

const MEASURES: [(&str, Measure); 7] = [
    ("A user's history", Measure::Read("/vault/api/users/history/{first}")),
    ("All transactions", Measure::Read("/vault/api/admin/transactions")),
    ("Search for a user", Measure::Read("/api/admin/users?search=user77@")),
    ("The wallet's dashboard", Measure::Read("/api/admin/dashboard/overview")),
    ("The treasury", Measure::Read("/vault/api/admin/treasury")),
    ("The prizes dashboard", Measure::Read("/prizes/api/dashboard/stats")),
    ("A draw", Measure::Draw),
];

#[derive(Default)]
struct Town {
    first: Option<UserId>,
    competitions: Vec<String>,
}

async fn populate(dir: &Path, count: usize) -> Town {
    // On each transaction the embedded table walks the tokens of the last ten minutes. A new start forgets them.
    let (start, mut town) = (|| Setup::default().in_dir(dir).start(), Town::default());
    town.open_competitions(&start().await, count).await;
    for from in (0..count).step_by(BATCH) {
        town.move_in(&start().await, from).await;
        eprint!("\r{} of {count} users ", from + BATCH);
    }
    // Each round closes, and its beacon appears, so that a draw waits for nothing.
    let app = start().await;
    app.advance(DAY).await;
    app.invoke("scheduler", json!({ "job": "run-competitions" })).await.unwrap();
    app.stack.drain().await.unwrap();
    app.advance(MINUTE).await;
    let items = Engine::of(&app).await.call("DescribeTable", json!({ "TableName": "maya" })).await["Table"]["ItemCount"].take();
    eprintln!("in {items} items");
    town
}

impl Town {
    async fn open_competitions(&mut self, app: &TestApp, tickets: usize) {
        let end = app.stack.app.now() + HOUR * 10;
        let terms = json!({ "category": "FREE", "price": 0, "total_tickets": tickets, "end_date": end });
        for _ in 0..COMPETITIONS {
            self.competitions.push(app.competition(terms.clone()).await);
        }
    }

    /// One batch of users and all that they do. They mute their mail, which no measure reads.
    async fn move_in(&mut self, app: &TestApp, from: usize) {
        let join = |number| async move { app.user(&format!("User{number}")).await };
        let users: Vec<User> = stream::iter(from..from + BATCH).map(join).buffered(4).collect().await;
        let mute = async |user: &User| {
            let profile = json!({ "notificationPreferences": { "email": false } });
            user.put("/api/users/profile", profile).await.expect(200);
        };
        stream::iter(&users).for_each_concurrent(4, mute).await;

        let (root, first) = (app.root().await.pooled(), *self.first.get_or_insert(users[0].id));
        let live = async |number: usize| {
            let user = users[number].pooled();
            root.rule("approve", &user.deposit(100).await.data()).await.expect(200);
            user.enter(&self.competitions[number % COMPETITIONS], 1).await.made();
            for step in 0..TRANSFERS_EACH {
                let pays_first = step == 0 && users[number].id != first;
                let to = if pays_first { first } else { users[(number + step + 1) % BATCH].id };
                user.transfer(&to.to_string(), "1", "INR").await.expect(200);
            }
        };
        stream::iter(0..BATCH).for_each_concurrent(4, live).await;
        app.stack.drain().await.unwrap();
    }

    /// Each `round` of draws takes another competition.
    async fn ask(&self, staff: &Client, measure: Measure, round: usize) -> Value {
        match measure {
            Measure::Read(path) => {
                staff.get(&path.replace("{first}", &self.first.unwrap().to_string())).await.data()
            }
            Measure::Draw => staff.draw(&self.competitions[round]).await.data(),
        }
    }
}

pub async fn run() {
    let (dirs, mut towns, mut items) =
        ([(); 2].map(|()| tempfile::tempdir().unwrap()), Vec::new(), Vec::new());
    let open = |side: usize| Setup::default().counting_requests().without_workers().in_dir(dirs[side].path());
    for (side, count) in [USERS / 10, USERS].into_iter().enumerate() {
        let (town, table) = (populate(dirs[side].path(), count).await, Proxy::forgetful());
        let app = open(side).through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
        let (root, mut read) = (app.root().await, Vec::new());
        for (_, measure) in MEASURES {
            read.push(table.items_read(town.ask(&root, measure, COMPETITIONS - 1)).await);
        }
        items.push(read);
        towns.push(town);
    }
    let apps: [TestApp; 2] = [open(0).start().await, open(1).start().await];
    let staff = [apps[0].root().await.pooled(), apps[1].root().await.pooled()];
    for ((name, measure), (&few, &many)) in MEASURES.into_iter().zip(items[0].iter().zip(&items[1])) {
        let rounds = match measure {
            Measure::Read(_) => ROUNDS,
            Measure::Draw => COMPETITIONS - 1,
        };
        let mut both = <[Times; 2]>::default();
        for (round, side) in (0..rounds).flat_map(|round| [(round, 0), (round, 1)]) {
            both[side].take(towns[side].ask(&staff[side], measure, round)).await;
        }
        let [small, large] = both;
        let (slower, more) =
            (percent(large.percentile(50), small.percentile(50)), percent(many.into(), few.into()));
        let result = format!("{} the time, {} the items", times(slower), times(more));
        row(
            &format!("{name}, at 100,000 transactions"),
            format!("{large}, {many} items"),
            format!("A tenth: {small}, {few} items"),
            result,
        );
    }
}
