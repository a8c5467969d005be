//! `template.yaml` against the code.

use std::collections::{BTreeMap, BTreeSet};

use maya_local::{
    functions::{self, Code},
    template::{Template, Trigger, referent},
};
use serde_json::Value;

use crate::support::repository_file;

/// Paths and the binaries that API Gateway sends them to.
fn routes(template: &Template) -> BTreeMap<String, String> {
    let functions = template.functions().unwrap().into_iter();
    let triggers = functions.flat_map(|function| {
        function.triggers.into_iter().map(move |trigger| (trigger, function.binary.clone()))
    });
    triggers
        .filter_map(|(trigger, binary)| match trigger {
            Trigger::Http { path } => Some((path?, binary)),
            _ => None,
        })
        .collect()
}

fn workspace() -> Value {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]).current_dir(repository_file(""));
    serde_json::from_slice(&cargo.output().unwrap().stdout).unwrap()
}

#[test]
fn api_gateway_sends_every_route_to_the_function_that_has_it() {
    let routes = routes(&Template::load().unwrap());
    let mut used = BTreeSet::new();
    for (binary, code) in functions::ALL {
        let Code::Http(group) = code else { continue };
        // The console and the wallet are no APIs, and so are not in the document.
        used.extend(
            routes
                .iter()
                .filter(|(path, target)| {
                    [("/console", "console"), ("/wallet", "wallet-pages")]
                        .contains(&(path.trim_end_matches("/{*rest}"), target))
                })
                .map(|(path, _)| path),
        );
        for path in group().openapi().paths.paths.keys() {
            let route = routes
                .iter()
                .filter(|(route, _)| {
                    route.strip_suffix("{*rest}").map_or(path == *route, |prefix| path.starts_with(prefix))
                })
                .max_by_key(|(prefix, _)| prefix.trim_end_matches("{*rest}").len());
            assert_eq!(route.map(|(_, target)| target.as_str()), Some(*binary), "{path}");
            used.extend(route.map(|(prefix, _)| prefix));
        }
    }
    assert_eq!(used, routes.keys().collect(), "the template has a route that no handler answers");
}

#[test]
fn the_template_the_workspace_and_the_events_name_the_same_functions() {
    let deployed: BTreeSet<_> = Template::load()
        .unwrap()
        .functions()
        .unwrap()
        .into_iter()
        .map(|function| (function.binary, function.code_uri))
        .collect();
    let workspace = workspace();
    let root = format!("{}/", workspace["workspace_root"].as_str().unwrap());
    let targets = workspace["packages"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|package| package["targets"].as_array().unwrap());
    let built: BTreeSet<_> = targets
        .filter_map(|target| {
            let folder = target["src_path"].as_str()?.strip_prefix(&root)?.strip_suffix("/src/main.rs")?;
            folder
                .starts_with("functions/")
                .then(|| (target["name"].as_str().unwrap().to_owned(), folder.to_owned()))
        })
        .collect();
    assert_eq!(deployed, built);
    for (binary, _) in deployed {
        assert!(repository_file(&format!("events/{binary}.json")).exists(), "{binary} has no sample event");
    }
}

#[test]
fn cargo_lambda_watch_routes_as_api_gateway_does() {
    let workspace = workspace();
    let watched = workspace["metadata"]["lambda"]["watch"]["router"].as_object().unwrap().iter();
    let watched = watched.filter(|(_, binary)| *binary != "reference");
    let watched = watched.map(|(path, binary)| (path.clone(), binary.as_str().unwrap().to_owned()));
    assert_eq!(watched.collect::<BTreeMap<_, _>>(), routes(&Template::load().unwrap()));
}

#[test]
fn only_the_chain_worker_may_sign_and_no_request_may_scan() {
    let template = Template::load().unwrap();
    let allowed = |action: &str| -> Vec<&str> {
        let functions = template.resources("AWS::Serverless::Function").into_iter();
        functions
            .filter(|(_, function)| serde_norway::to_string(function).unwrap().contains(action))
            .map(|(id, _)| id)
            .collect()
    };
    assert_eq!(allowed("kms:Sign"), ["ChainWorker"]);
    assert_eq!(allowed("ses:Send"), ["EmailWorker", "BulkEmailWorker"]);
    assert_eq!(allowed("dynamodb:Scan"), ["TasksWorker"]);
    assert_eq!(allowed("secretsmanager:PutSecretValue"), ["WalletAdmin"]);
    assert_eq!(allowed(":*"), [""; 0]);
}

#[test]
fn money_outlives_the_stack_and_stuck_work_raises_an_alarm() {
    let template = Template::load().unwrap();
    for (_, resource) in ["DynamoDB::Table", "KMS::Key", "S3::Bucket"]
        .map(|kind| template.resources(&format!("AWS::{kind}")))
        .concat()
    {
        assert!(
            resource["DeletionPolicy"].as_str().unwrap().starts_with("Retain")
                && resource["UpdateReplacePolicy"] == "Retain"
        );
    }
    assert_eq!(template.table()["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"], true);
    assert_eq!(template.table()["DeletionProtectionEnabled"], true);

    let alarms = template.resources("AWS::CloudWatch::Alarm");
    let watched: Vec<_> = alarms
        .iter()
        .filter_map(|(_, alarm)| referent(&alarm["Properties"]["Dimensions"][0]["Value"]))
        .collect();
    for function in template.functions().unwrap() {
        for trigger in &function.triggers {
            let Trigger::Queue { queue, .. } = trigger else { continue };
            let queue = template.queues().into_iter().find(|found| found.id == *queue).unwrap();
            assert!(queue.visibility_secs >= Some(6 * function.timeout.as_secs()), "{}", queue.id);
            assert!(
                queue
                    .dead_letters
                    .is_some_and(|(target, receives)| receives >= 5 && watched.contains(&target)),
                "{}",
                queue.id
            );
        }
    }
}

#[test]
fn the_defaults_fit_a_new_account_in_any_region() {
    let template = Template::load().unwrap();
    let default = |parameter| template.default_of(parameter).as_u64().unwrap();
    assert!(default("RequestsPerSecond") <= 2500 && default("RequestBurst") <= 1250);

    let functions = BTreeMap::from_iter(template.resources("AWS::Serverless::Function"));
    for queues_its_own_next_turn in ["ChainWorker", "TasksWorker"] {
        assert_eq!(functions[queues_its_own_next_turn]["Properties"]["RecursiveLoop"], "Allow");
    }
    let retries = &functions["Scheduler"]["Properties"]["EventInvokeConfig"];
    assert!(retries["MaximumEventAgeInSeconds"].as_u64().unwrap() <= 120);
}
