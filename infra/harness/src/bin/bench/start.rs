//! Cold starts and memory, under AWS's runtime emulator.

use std::time::Duration;

use maya_harness::{
    Proxy, Setup, Verdict,
    emulator::{Emulator, sample_event},
    text,
};
use maya_local::functions;
use serde_json::{Value, json};

use crate::{Times, percent, row, times};

const ROUNDS: usize = 50;
const SERVICE_DELAY: Duration = Duration::from_millis(30);
const HASH_PASSWORDS: [&str; 3] = ["accounts-auth", "upi-auth", "vault-auth"];

pub async fn run() {
    let emulator = Emulator::from_env().expect("run it through infra/checks/bench");
    let app = Setup::default().counting_requests().without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await;
    let token = app.login(&ada.email, Value::Null).await.data()["tokens"]["accessToken"].take();
    let node = vec!["node".into(), std::env::var("MAYA_NODE_BASELINE").unwrap()];
    let maya = app.stack.env_of("wallet-users").unwrap();
    let (bootstrap, everything) = (vec![emulator.bootstrap("wallet-users")], app.stack.env.clone());
    let commands =
        [(bootstrap, maya), (node, everything.clone()), (vec![emulator.bootstrap("do-nothing")], everything)];
    let mut all = <[Times; 3]>::default();
    for _ in 0..ROUNDS {
        for (side, (command, env)) in commands.iter().enumerate() {
            let replay = emulator
                .invoke(command, env, sample_event("wallet-users", &[("ACCESS_TOKEN", &token)]))
                .await;
            assert!(
                replay.answer["statusCode"] == 200
                    && (side == 2 || text(&replay.data()["balance"]).starts_with("100")),
                "{}",
                replay.answer
            );
            all[side].0.push(replay.took);
        }
    }
    let [maya, node, nothing] = all;
    let (faster, slower) = (
        percent(node.percentile(50), maya.percentile(50)),
        percent(maya.percentile(50), nothing.percentile(50)),
    );
    row("Cold start to an authenticated answer", &maya, format!("Node: {node}"), times(faster) + " faster");
    row("The same", &maya, format!("Rust, doing nothing: {nothing}"), times(slower));

    secrets(&emulator).await;

    app.root()
        .await
        .post(
            "/api/v1/admin/users/assign-role",
            json!({ "user_id": ada.number().await, "role_id": maya_harness::ADMIN }),
        )
        .await
        .expect(200);
    let (user, mut most) = (json!(ada.id), (0, ""));
    for (handler, _) in functions::groups() {
        if !HASH_PASSWORDS.contains(&handler) {
            let event = sample_event(handler, &[("ACCESS_TOKEN", &token), ("USER_ID", &user)]);
            most = most.max((
                emulator
                    .invoke(&[emulator.bootstrap(handler)], &app.stack.env_of(handler).unwrap(), event)
                    .await
                    .peak_kb
                    .unwrap(),
                handler,
            ));
        }
    }
    row(
        "Peak memory of any API function, on its sample event",
        most.1,
        "",
        format!("{} MB", most.0.div_ceil(1024)),
    );
}

/// Two Mayas whose services answer late, as they do across a network: one has a slow Secrets Manager too.
async fn secrets(emulator: &Emulator) {
    let mut sides = Vec::new();
    for secrets_delay in [SERVICE_DELAY, Duration::ZERO] {
        let (table, secrets) = (Proxy::forgetful(), Proxy::forgetful());
        let setup = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table);
        let setup = setup.through("AWS_ENDPOINT_URL_SECRETS_MANAGER", &secrets);
        let app = setup.counting_requests().without_workers().start().await;
        app.user("Ada").await;
        let token = app.login("ada@example.com", Value::Null).await.data()["tokens"]["accessToken"].take();
        table.rule(|_| Verdict::Delay(SERVICE_DELAY));
        secrets.rule(move |_| Verdict::Delay(secrets_delay));
        sides.push((app, sample_event("wallet-users", &[("ACCESS_TOKEN", &token)]), Times::default()));
    }
    for _ in 0..ROUNDS {
        for (app, event, times) in &mut sides {
            let env = app.stack.env_of("wallet-users").unwrap();
            let replay = emulator.invoke(&[emulator.bootstrap("wallet-users")], &env, event.clone()).await;
            replay.data();
            times.0.push(replay.took);
        }
    }
    let (slow, instant) = (&sides[0].2, &sides[1].2);
    let added = Duration::from_micros(slow.percentile(50).saturating_sub(instant.percentile(50)) as u64);
    row(
        &format!("Cold start when the table and the secrets each take {SERVICE_DELAY:?}"),
        slow,
        format!("Secrets that come at once: {instant}"),
        format!("{added:.1?} more"),
    );
}
