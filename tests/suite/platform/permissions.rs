//! Every test holds the functions' calls against `template.yaml`. These show that it would notice, and do the same for settings.

use std::{collections::BTreeSet, path::Path};

use maya_local::template::{Source, Template};
use serde_json::{Value, json};

use crate::support::{Proxy, Setup, Verdict, repository_file, text};

#[tokio::test]
async fn a_call_that_a_functions_policy_does_not_allow_is_noticed() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "10").await;
    ada.without_waiting().send(crate::support::chain::stranger(), "1").await.expect(200);
    let chain_worker = maya_local::functions::worker("chain-worker").unwrap();
    chain_worker(
        app.stack.functions["email-worker"].clone(),
        json!({ "Records": app.take_messages("MAYA_CHAIN_QUEUE_URL").await }),
    )
    .await
    .unwrap();
    assert!(app.stack.denials.take().contains("EmailWorker needs kms:Sign on SigningKey"));
}

fn variables_in(folder: &Path, found: &mut BTreeSet<String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            variables_in(&path, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let is_variable = |literal: &&str| {
                ["MAYA_", "CORS_"].iter().any(|start| literal.starts_with(start)) && !literal.contains(' ')
            };
            let source = std::fs::read_to_string(&path).unwrap();
            assert!(
                path.ends_with("app/lambda.rs") || !source.contains("env::var"),
                "{} reads the environment itself",
                path.display()
            );
            found.extend(source.split('"').filter(is_variable).map(String::from));
        }
    }
}

#[test]
fn the_functions_read_exactly_the_variables_that_the_template_sets_and_they_fit() {
    let template = Template::load().unwrap();
    let (mut read, mut set) = (BTreeSet::new(), template.environment());
    set.extend(template.secrets().into_keys().map(|name| (name, Source::Deployment)));
    let functions = template.functions().unwrap();
    let own: BTreeSet<_> = functions.iter().flat_map(|function| &function.variables).collect();
    own.iter().for_each(|name| _ = set.entry(name.to_string()).or_insert(Source::Deployment));
    ["shared/src", "functions"].iter().for_each(|folder| variables_in(&repository_file(folder), &mut read));
    let defaults = maya_shared::app::config::SERVICE_DEFAULTS.map(|(name, _)| name.to_owned());
    assert_eq!(read, set.keys().cloned().chain(defaults).collect());
    // With a stack name of 20 characters, in the region with the longest name.
    let bytes = |(name, source): (&String, &Source)| {
        name.len()
            + 6
            + match source {
                Source::Value(value) => value.len(),
                _ if name.ends_with("_QUEUE_URL") => 110,
                _ if name.ends_with("_ARN") || name.ends_with("_ROLE") => 95,
                _ => 60,
            }
    };
    let totals = functions.iter().map(|function| {
        let has = |name: &String| !own.contains(name) || function.variables.contains(name);
        set.iter().filter(|(name, _)| has(name)).map(bytes).sum::<usize>()
    });
    let total = totals.max().unwrap();
    assert!(
        total < 4096 - 400,
        "{total} bytes: Lambda takes 4 KB, and operators need room for their own values"
    );
}

#[tokio::test]
async fn the_preflight_names_each_setting_that_is_wrong() {
    let (node, bundler) = (Proxy::default(), Proxy::default());
    let app =
        Setup::default().through("MAYA_RPC_URL", &node).through("MAYA_BUNDLER_URL", &bundler).start().await;
    let failing = |report: Value| {
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["ok"] == false)
            .map(|check| text(&check["name"]).to_owned())
            .collect::<Vec<_>>()
    };
    node.on("eth_chainId", || Verdict::rpc_result(json!("0x2105")));
    let report = app.invoke("preflight", json!({})).await.unwrap();
    assert_eq!(
        (&report["ok"], &report["checks"][0]["detail"]),
        (&json!(false), &json!("RpcUrl serves chain 8453, not 84532"))
    );
    node.on("eth_getCode", || Verdict::rpc_result(json!("0x")));
    bundler.on("eth_supportedEntryPoints", || Verdict::rpc_result(json!([])));
    assert_eq!(failing(app.invoke("preflight", json!({})).await.unwrap()), ["bundler", "contracts"]);
    node.heal();
    bundler
        .on("eth_estimateUserOperationGas", || Verdict::rpc_error(-32500, "AA31 paymaster deposit too low"));
    assert_eq!(failing(app.invoke("preflight", json!({})).await.unwrap()), ["gas"]);
    bundler.heal();
    assert_eq!(failing(crate::support::lambda::replay(&app, "preflight", &[]).await.answer), [""; 0]);
}

#[tokio::test]
async fn the_limits_of_a_new_account_are_warnings_on_a_testnet() {
    let (ses, lambda) = (Proxy::default(), Proxy::default());
    let setup =
        Setup::default().through("AWS_ENDPOINT_URL_SESV2", &ses).through("AWS_ENDPOINT_URL_LAMBDA", &lambda);
    let app = setup.start().await;
    let with = |field: &str, value: bool, report: &Value| {
        let checks = report["checks"].as_array().unwrap().iter();
        Value::from_iter(checks.filter(|check| check[field] == value).map(|check| check["name"].clone()))
    };
    ses.on("GET", || {
        Verdict::Answer(200, json!({ "ProductionAccessEnabled": false, "SendingEnabled": true }))
    });
    lambda.on("GET", || {
        Verdict::Answer(200, json!({ "AccountLimit": { "UnreservedConcurrentExecutions": 10 } }))
    });
    let report = app.invoke("preflight", json!({})).await.unwrap();
    assert_eq!(
        (&report["ok"], with("warning", true, &report)),
        (&json!(true), json!(["sandbox", "concurrency", "dkim"]))
    );

    ses.on("GET", || {
        Verdict::Answer(200, json!({ "ProductionAccessEnabled": true, "SendingEnabled": false }))
    });
    assert_eq!(with("ok", false, &app.invoke("preflight", json!({})).await.unwrap()), json!(["sandbox"]));
}
