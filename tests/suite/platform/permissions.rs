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
    let Some(maya_local::functions::Code::Events(chain_worker)) =
        maya_local::functions::named("chain-worker")
    else {
        panic!("it takes events")
    };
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
    let (mut read, set) = (BTreeSet::new(), Template::load().unwrap().environment());
    ["shared/src", "functions"].iter().for_each(|folder| variables_in(&repository_file(folder), &mut read));
    let defaults = maya_shared::app::config::SERVICE_DEFAULTS.map(|(name, _)| name.to_owned());
    assert_eq!(read, set.keys().cloned().chain(defaults).collect());
    // A queue's URL, a secret or a provider's URL is taken to have 110 characters.
    let bytes = |(name, source): (&String, &Source)| {
        name.len() + 6 + if let Source::Value(value) = source { value.len() } else { 110 }
    };
    assert!(
        set.iter().map(bytes).sum::<usize>() < 4096 - 400,
        "Lambda takes 4 KB, and operators need room for their own values"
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
        (&json!(false), &json!("MAYA_RPC_URL serves chain 8453, not 84532"))
    );
    node.on("eth_getCode", || Verdict::rpc_result(json!("0x")));
    bundler.on("eth_supportedEntryPoints", || Verdict::rpc_result(json!([])));
    assert_eq!(failing(app.invoke("preflight", json!({})).await.unwrap()), ["bundler", "contracts"]);
    node.heal();
    bundler.heal();
    assert_eq!(failing(crate::support::lambda::replay(&app, "preflight", &[]).await.answer), [""; 0]);
}
