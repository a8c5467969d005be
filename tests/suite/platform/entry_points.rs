//! Each function in a process of its own, answering its event from `events/`.

use std::process::Output;

use aws_sdk_dynamodb::types::AttributeValue;
use maya_harness::emulator::sample_event;
use serde_json::{Value, json};

use crate::support::{
    PASSWORD, Setup, TestApp, chain,
    lambda::{function, replay, run_in},
    prizes::{voucher, with},
    receiver::Receiver,
    repository_file, stripe, text, usdc,
};

async fn newest_job(app: &TestApp, queue: &str) -> Value {
    text(&app.take_messages(queue).await.pop().unwrap()["body"]).parse::<Value>().unwrap()["job"].take()
}

#[tokio::test]
async fn the_sample_events_carry_a_user_from_sign_up_to_the_chain() {
    let app = Setup::default()
        .set("MAYA_PUBLIC_URL", "")
        .set("MAYA_RATE_LIMITS", "on")
        .without_workers()
        .start()
        .await;
    let login = app.web3auth("ada@example.com", Value::Null).await;
    let registered = replay(
        &app,
        "wallet-auth",
        &[("WEB3AUTH_TOKEN", &login["token"]), ("WEB3AUTH_PUBLIC_KEY", &login["publicKey"])],
    )
    .await;
    let access_token = registered.data()["tokens"]["accessToken"].take();
    let signed_in = [("ACCESS_TOKEN", &access_token)];
    assert!(app.table_dump().await.iter().any(|item| item.contains("RATE#wallet-auth#203.0.113.24#")));

    let address =
        text(&replay(&app, "wallet-wallets", &signed_in).await.data()["accountAddress"]).parse().unwrap();
    app.faucet(address, "100").await;
    chain::shared().mine(13).await.unwrap();
    assert_eq!(replay(&app, "scheduler", &[]).await.answer, json!({ "handled": 1 }));

    let sent = replay(&app, "wallet-transactions", &signed_in).await.data();
    let carried =
        replay(&app, "chain-worker", &[("JOB_ID", &newest_job(&app, "MAYA_CHAIN_QUEUE_URL").await)]).await;
    assert_eq!(carried.answer, json!({ "batchItemFailures": [] }));
    assert!(
        carried.log.contains("invocation-1") && carried.log.contains(text(&sent["id"])),
        "{}",
        carried.log
    );
    assert_eq!(
        usdc(replay(&app, "wallet-users", &signed_in).await.data()["balance"].take()),
        chain::balance(address).await
    );

    let payment = replay(&app, "wallet-payments", &signed_in).await.data();
    let token = &payment["claimToken"];
    assert_eq!(
        payment["claimUrl"],
        format!("https://a1b2c3d4e5.execute-api.eu-west-1.amazonaws.com/claim/{}", text(token))
    );
    replay(&app, "email-worker", &[("JOB_ID", &newest_job(&app, "MAYA_EMAIL_QUEUE_URL").await)]).await;
    assert_eq!(app.subjects("ben@example.com").await, ["Ada Okafor (ada@example.com) sent you 25.00 USDC"]);

    let page = replay(&app, "claim-page", &[("CLAIM_TOKEN", token)]).await;
    assert!(text(&page.answer["body"]).contains("For the train tickets"));
    assert_eq!(page.answer["headers"]["x-request-id"], "Zq3kThVbDoEEJ7w=");
    let line: Value = page.log.lines().last().unwrap().parse().unwrap();
    assert_eq!(line["status"], 200);
    assert!(
        line["spans"].to_string().contains("Zq3kThVbDoEEJ7w=") && !page.log.contains(text(token)),
        "{}",
        page.log
    );
    assert!(!registered.log.contains(text(&access_token)) && !registered.log.contains(text(&login["token"])));

    assert!(
        text(&replay(&app, "wallet-pages", &signed_in).await.answer["body"]).contains(&address.to_string())
    );

    let icon = replay(&app, "reference", &[]).await.answer;
    assert_eq!((&icon["statusCode"], &icon["isBase64Encoded"]), (&json!(200), &json!(true)));
}

#[tokio::test]
async fn the_sample_events_run_a_payout_with_a_key() {
    let app = Setup::default().without_workers().start().await;
    let (ada, receiver) = (app.funded_user("Ada", "100").await, Receiver::start().await);
    let token = app.login(&ada.email, Value::Null).await.data()["tokens"]["accessToken"].take();
    let values = [("ACCESS_TOKEN", &token), ("WEBHOOK_URL", &json!(receiver.url))];
    assert_eq!(replay(&app, "wallet-webhooks", &values).await.data()["url"], receiver.url);
    assert_eq!(replay(&app, "wallet-companies", &values).await.data()["companies"], json!([]));
    let key = replay(&app, "wallet-keys", &values).await;
    let secret = key.data()["secret"].take();

    let draft = replay(&app, "wallet-payouts", &[("API_KEY", &secret)]).await;
    assert!(!format!("{}{}", key.log, draft.log).contains(text(&secret)));
    ada.decide(&draft.data(), "confirm").await.expect(200);
    replay(&app, "chain-worker", &[("JOB_ID", &newest_job(&app, "MAYA_CHAIN_QUEUE_URL").await)]).await;
    replay(&app, "bulk-email-worker", &[("JOB_ID", &newest_job(&app, "MAYA_BULK_QUEUE_URL").await)]).await;
    assert_eq!(app.subjects("ben@example.com").await, ["Ada (ada@example.com) sent you 25.00 USDC"]);
}

#[tokio::test]
async fn the_sample_events_create_the_first_admin_and_run_the_back_office() {
    let app = Setup::default().without_workers().start().await;
    let run =
        async |worker, queue| assert!(app.deliver(worker, &app.take_messages(queue).await).await.is_empty());
    assert!(replay(&app, "first-admin", &[]).await.answer.to_string().contains("super admin already"));

    // A new deployment has no role table, and so no super admin.
    let key = ["pk", "sk"].map(|name| (name.into(), AttributeValue::S("ROLES".into())));
    app.aws().dynamodb().delete_item().table_name("maya").set_key(Some(key.into())).send().await.unwrap();
    let earlier = app.user_from(app.register("owner@example.com", "Owner", Value::Null).await);
    let created = replay(&app, "first-admin", &[]).await;
    earlier.get("/api/admin/auth/me").await.expect(401);
    run("email-worker", "MAYA_EMAIL_QUEUE_URL").await;
    let token = app.newest_token("owner@example.com").await;
    assert!(
        text(&created.answer["message"]).contains("mailed")
            && !format!("{}{}", created.answer, created.log).contains(&token)
    );
    assert!(
        text(&replay(&app, "account-pages", &[("LINK_TOKEN", &json!(token))]).await.answer["body"])
            .contains("Choose a password")
    );
    app.reset(&token, PASSWORD).await.expect(200);
    let access_token = app.log_in("owner@example.com", PASSWORD).await.json["access_token"].take();
    let signed_in = [("ACCESS_TOKEN", &access_token)];

    let answers = [
        ("accounts-auth", "cy@example.com"),
        ("accounts-users", "super_admin"),
        ("accounts-admin", "moderator"),
        ("accounts-health", "healthy"),
    ];
    for (handler, expected) in answers {
        assert!(
            text(&replay(&app, handler, &signed_in).await.answer["body"]).contains(expected),
            "{handler}"
        );
    }
    replay(&app, "events-worker", &[("JOB_ID", &newest_job(&app, "MAYA_EVENTS_QUEUE_URL").await)]).await;
    assert_eq!(replay(&app, "wallet-admin", &signed_in).await.data()["users"]["total"], 1);
    app.bearer(&access_token).post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
    replay(&app, "tasks-worker", &[("JOB_ID", &newest_job(&app, "MAYA_TASKS_QUEUE_URL").await)]).await;
    assert_eq!(replay(&app, "wallet-admin", &signed_in).await.data()["users"]["total"], 3);

    replay(&app, "mail-feedback", &[]).await;
    assert!(!app.stack.app.mail().takes_notices(&"ben@example.com".parse().unwrap()).await.unwrap());
}

#[tokio::test]
async fn the_sample_events_run_a_vault_and_its_webhooks() {
    let setup = Setup::default()
        .set("MAYA_STRIPE_URL", "http://127.0.0.1:1")
        .set("MAYA_STRIPE_SECRET_KEY", "sk_test_unused");
    let app = setup.set("MAYA_STRIPE_WEBHOOK_SECRET", stripe::WEBHOOK_SECRET).without_workers().start().await;
    let admin = app.get("/_local/info").await.json["admin"].take();
    let staff_token = app.post("/vault/api/admin/login", admin).await.data()["token"].take();
    let receiver = Receiver::start().await;
    app.bearer(&staff_token).post("/api/admin/webhooks", json!({ "url": receiver.url })).await.expect(201);

    let token = replay(&app, "vault-auth", &[]).await.data()["token"].take();
    let signed_in = [("ACCESS_TOKEN", &token)];
    assert_eq!(replay(&app, "vault-users", &signed_in).await.data()["base"], "INR");
    let deposit = replay(&app, "vault-cash", &signed_in).await.data();
    replay(
        &app,
        "vault-admin",
        &[("ACCESS_TOKEN", &staff_token), ("TRANSACTION_ID", &deposit["transactionId"])],
    )
    .await
    .data();
    assert_eq!(app.bearer(&token).rupees().await, "2500");
    let statement = replay(&app, "vault-reports", &signed_in).await.answer;
    assert!(
        statement["isBase64Encoded"] == true && text(&statement["body"]).starts_with("JVBERi0"),
        "%PDF- in base 64"
    );

    app.deliver("events-worker", &app.take_messages("MAYA_EVENTS_QUEUE_URL").await).await;
    replay(&app, "webhook-worker", &[("JOB_ID", &newest_job(&app, "MAYA_WEBHOOKS_QUEUE_URL").await)]).await;
    assert_eq!(receiver.take_types(), ["vault.deposit.completed"]);

    let event: Value =
        std::fs::read_to_string(repository_file("events/stripe-hook.json")).unwrap().parse().unwrap();
    let signature =
        stripe::signature(stripe::WEBHOOK_SECRET, app.stack.app.now().unix_secs(), text(&event["body"]));
    assert_eq!(
        replay(&app, "stripe-hook", &[("STRIPE_SIGNATURE", &json!(signature))]).await.answer["statusCode"],
        200
    );
}

#[tokio::test]
async fn the_sample_events_run_a_upi_order() {
    let app = Setup::default().without_workers().start().await;
    let (shop, receiver) = (app.merchant("tea_shop").await, Receiver::start().await);
    let webhook = shop.post("/upi/api/webhooks", json!({ "url": receiver.url })).await.json["id"].take();
    let order = shop.order(150).await;
    let login: Value = text(&replay(&app, "upi-auth", &[]).await.answer["body"]).parse().unwrap();
    let link = json!(text(&order["checkoutUrl"]).rsplit('/').next());
    let values = [
        ("ACCESS_TOKEN", &login["token"]),
        ("USER_ID", &shop.id),
        ("ORDER_ID", &order["orderId"]),
        ("WEBHOOK_ID", &webhook),
        ("CHECKOUT_TOKEN", &link),
    ];
    let answers = [
        ("upi-users", "orderStats"),
        ("upi-orders", "SUBMITTED"),
        ("checkout-page", "412345678901"),
        ("upi-dashboard", "dailyRevenue"),
        ("upi-webhooks", "deliveries"),
    ];
    for (handler, expected) in answers {
        assert!(text(&replay(&app, handler, &values).await.answer["body"]).contains(expected), "{handler}");
    }
}

#[tokio::test]
async fn the_sample_events_run_a_competition() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.account("ada").await);
    let (token, user) = (app.log_in(&ada.email, PASSWORD).await.json["access_token"].take(), json!(ada.uid));
    root.voucher(with(voucher("SITE_CREDIT", 10), json!({ "code": "WELCOME2026" }))).await;
    let path = app
        .competition(json!({ "category": "FREE", "price": 0, "total_tickets": 2, "max_entries_per_user": 2, "no_end_date": true }))
        .await;
    let values =
        [("ACCESS_TOKEN", &token), ("USER_ID", &user), ("COMPETITION_ID", &json!(path.rsplit('/').next()))];
    let answers = [
        ("prizes-kyc", "203.0.113.24"),
        ("prizes-vouchers", "Voucher redeemed"),
        ("prizes-competitions", "TKT-000002"),
        ("draw-page", "TKT-00000"),
        ("prizes-wallet", "PRIZE"),
        ("prizes-users", "WIN_PRIZE"),
        ("prizes-admin", "-£510.00"),
    ];
    for (handler, expected) in answers {
        if handler == "prizes-users" {
            root.assign(&ada, crate::support::MODERATOR).await.expect(200);
        }
        assert!(text(&replay(&app, handler, &values).await.answer["body"]).contains(expected), "{handler}");
        app.settle().await;
    }
}

#[tokio::test]
async fn a_function_refuses_to_start_without_real_settings() {
    let app = TestApp::init().await;
    let cases = [
        ("MAYA_RPC_URL_ARN", ""),
        ("MAYA_SESSION_SECRET_ARN", "the-secret-itself"),
        ("MAYA_WEB3AUTH_JWKS_URL", "http://keys.invalid/jwks"),
        ("MAYA_TIER_LIMITS", "1/2/3"),
    ];
    let start = async |env| {
        let Output { status, stdout, .. } =
            function("wallet-auth", &env, "127.0.0.1:1").output().await.unwrap();
        assert!(!status.success());
        String::from_utf8(stdout).unwrap()
    };
    let with = |name: &str, value: &str| {
        let mut env = app.stack.env_of("wallet-auth").unwrap();
        env.0.insert(name.into(), value.into());
        env
    };
    for (name, value) in cases {
        let log = start(with(name, value)).await;
        assert!(log.contains(name) && (value.is_empty() || !log.contains(value)), "{name}: {log}");
    }
    for handler in ["bootstrap", "vault-auth"] {
        let log = start(with("_HANDLER", handler)).await;
        assert!(log.contains(handler) && log.contains("is none of wallet-admin, wallet-auth"), "{log}");
    }
}

#[tokio::test]
async fn a_function_answers_only_for_its_handler_and_without_one_for_its_whole_binary() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.user("Ada").await;
    let token = app.login(&ada.email, Value::Null).await.data()["tokens"]["accessToken"].take();
    let balance = || sample_event("wallet-users", &[("ACCESS_TOKEN", &token)]);
    let index_deposits = || sample_event("scheduler", &[]);
    let env_of = |handler| app.stack.env_of(handler).unwrap();
    assert_eq!(run_in(&env_of("wallet-keys"), "wallet-keys", balance()).await.answer["statusCode"], 404);
    let refused = run_in(&env_of("first-admin"), "first-admin", index_deposits()).await.answer;
    assert!(text(&refused["errorMessage"]).contains("missing field `email`"), "{refused}");

    // As under `cargo lambda watch`.
    let env = &app.stack.env;
    assert_eq!(run_in(env, "wallet-keys", balance()).await.data()["balance"], "0.00");
    assert_eq!(run_in(env, "first-admin", index_deposits()).await.answer, json!({ "handled": 0 }));
    let unnamed = run_in(env, "first-admin", "{}".into()).await.answer;
    assert!(text(&unnamed["errorMessage"]).contains("is none of bulk-email-worker"), "{unnamed}");
    for (binary, groups) in maya_local::functions::APIS {
        let (handler, _) = groups[0];
        let event = sample_event(handler, &[]).replacen(r#""rawPath": "/"#, r#""rawPath": "/nowhere/"#, 1);
        assert_eq!(run_in(env, handler, event).await.answer["statusCode"], 404, "{binary}");
    }
}
