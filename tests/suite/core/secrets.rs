//! Secrets come from Secrets Manager, and each function gets only its own.

use std::time::Duration;

use maya_harness::emulator::sample_event;
use maya_local::template::Template;
use maya_shared::base::time::MINUTE;
use serde_json::{Value, json};

use crate::support::{Proxy, Setup, TestApp, Verdict, lambda::replay, lambda::run_in, text};

const SECRETS_MANAGER: &str = "AWS_ENDPOINT_URL_SECRETS_MANAGER";

#[tokio::test]
async fn no_function_has_a_secret_in_its_environment() {
    let setup =
        Setup::default().set("MAYA_COINGECKO_KEY", "CG-local").set("MAYA_STRIPE_SECRET_KEY", "sk_test_local");
    let setup = setup.set("MAYA_STRIPE_WEBHOOK_SECRET", "whsec_local");
    let app = setup.set("MAYA_OTHER_RPC_URLS", "https://ethereum.invalid").start().await;
    let template = Template::load().unwrap();
    let secrets: Vec<_> =
        template.secrets().keys().map(|name| &app.stack.env.0[name.trim_end_matches("_ARN")]).collect();
    assert_eq!(secrets.len(), 8);
    for function in template.functions().unwrap() {
        let env = app.stack.env_of(&function.handler).unwrap();
        assert!(env.0.values().all(|value| !secrets.contains(&value)), "{}", function.id);
    }
    let source = std::fs::read_to_string(crate::support::repository_file("template.yaml")).unwrap();
    assert!(!source.contains("{{resolve"), "CloudFormation would put the value into a function's settings");
}

#[test]
fn only_functions_that_answer_requests_can_sign_or_check_a_token() {
    let readers = |secret: &str| -> Vec<String> {
        let functions = Template::load().unwrap().functions().unwrap().into_iter();
        let reads = functions.filter(|function| function.grants.iter().any(|grant| grant.resource == secret));
        reads.map(|function| function.handler).collect()
    };
    let session = readers("SessionSecret");
    assert!(session.contains(&"wallet-auth".into()));
    let others =
        ["worker", "scheduler", "first-admin", "preflight", "feedback", "hook", "reference", "-page"];
    let is_other = |handler: &&String| others.iter().any(|ending| handler.ends_with(ending));
    assert_eq!(session.iter().find(is_other), None);
    assert_eq!(readers("StripeHookSecret"), ["stripe-hook"]);
    assert_eq!(readers("CoinGeckoSecret"), ["scheduler"]);
}

#[tokio::test]
async fn a_cold_start_reads_the_session_while_its_secrets_are_on_their_way() {
    let (table, secrets) = (Proxy::default(), Proxy::default());
    let setup =
        Setup::default().through(SECRETS_MANAGER, &secrets).through("AWS_ENDPOINT_URL_DYNAMODB", &table);
    let app = setup.without_workers().start().await;
    app.user("Ada").await;
    let token = app.login("ada@example.com", Value::Null).await.data()["tokens"]["accessToken"].take();
    table.take_calls();

    secrets.rule(|_| Verdict::Delay(Duration::from_secs(3600)));
    let has_read = async || {
        table.calls("GetItem").iter().any(|call| call.to_string().contains("SESSION#")).then_some(())
    };
    let signed_in = [("ACCESS_TOKEN", &token)];
    tokio::select! {
        _ = replay(&app, "wallet-users", &signed_in) => panic!("it answered without the secret"),
        () = crate::support::eventually("the session is read", has_read) => {}
    }

    secrets.heal();
    let (claims, _) = text(&token).rsplit_once('.').unwrap();
    let forged = json!(format!("{claims}.{}", "A".repeat(43)));
    assert_eq!(replay(&app, "wallet-users", &[("ACCESS_TOKEN", &forged)]).await.answer["statusCode"], 401);
}

#[tokio::test]
async fn a_warm_function_keeps_its_secrets_through_an_outage_and_a_cold_one_says_to_try_again() {
    let secrets = Proxy::default();
    let app = Setup::default().through(SECRETS_MANAGER, &secrets).start().await;
    let ada = app.user("Ada").await;
    ada.get("/api/users/profile").await.expect(200);
    secrets.take_calls();
    ada.get("/api/users/profile").await.expect(200);
    assert!(secrets.calls("GetSecretValue").is_empty());

    secrets.rule(|_| Verdict::outage());
    app.advance(MINUTE * 5).await;
    ada.get("/api/users/profile").await.expect(200);
    ada.get("/api/keys").await.refused(503, "UNAVAILABLE");
    secrets.heal();
    ada.get("/api/keys").await.expect(200);
}

#[tokio::test]
async fn a_function_does_nothing_with_a_secret_that_could_be_guessed() {
    let app = TestApp::init().await;
    for (id, variable, value) in [
        ("SessionSecret", "MAYA_SESSION_SECRET", "change-me"),
        ("DataKey", "MAYA_DATA_KEY", "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"),
    ] {
        app.stack.secrets.put(id, value);
        let refused = replay(&app, "accounts-auth", &[]).await;
        assert_eq!(refused.answer["statusCode"], 500);
        assert!(refused.log.contains(variable) && !refused.log.contains(value), "{}", refused.log);
        app.stack.secrets.put(id, &app.stack.env.0[variable]);
    }
    assert_eq!(replay(&app, "accounts-auth", &[]).await.answer["statusCode"], 201);
}

#[tokio::test]
async fn a_function_that_lacks_a_variable_names_it_and_stays_up() {
    let app = TestApp::init().await;
    let mut env = app.stack.env_of("accounts-auth").unwrap();
    env.0.remove("MAYA_DATA_KEY_ARN");
    let refused = run_in(&env, "accounts-auth", sample_event("accounts-auth", &[])).await;
    assert_eq!(refused.answer["statusCode"], 500, "{}", refused.answer);
    assert!(refused.log.contains("does not give this function MAYA_DATA_KEY_ARN"), "{}", refused.log);
}
