//! `template.yaml` against the code.

use std::collections::{BTreeMap, BTreeSet};

use maya_local::{
    functions,
    template::{Function, Template, Trigger, referent},
};
use serde_json::Value;

use crate::support::repository_file;

/// Paths and the handlers that API Gateway sends them to.
fn routes(template: &Template) -> BTreeMap<String, String> {
    let functions = template.functions().unwrap().into_iter();
    let triggers = functions.flat_map(|function| {
        function.triggers.into_iter().map(move |trigger| (trigger, function.handler.clone()))
    });
    triggers
        .filter_map(|(trigger, handler)| match trigger {
            Trigger::Http { path } => Some((path?, handler)),
            _ => None,
        })
        .collect()
}

/// The most specific of `routes` that takes `path`, with its target.
fn route_of<'a>(routes: &'a BTreeMap<String, String>, path: &str) -> Option<(&'a String, &'a String)> {
    routes
        .iter()
        .filter(|(route, _)| {
            route.strip_suffix("{*rest}").map_or(path == *route, |prefix| path.starts_with(prefix))
        })
        .max_by_key(|(route, _)| route.trim_end_matches("{*rest}").len())
}

fn workspace() -> Value {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]).current_dir(repository_file(""));
    serde_json::from_slice(&cargo.output().unwrap().stdout).unwrap()
}

#[test]
fn api_gateway_sends_every_route_to_the_function_that_has_it() {
    let routes = routes(&Template::load().unwrap());
    // The console and the wallet are no APIs, and so are not in the document.
    let is_for_pages = |handler: &str| ["console", "wallet-pages"].contains(&handler);
    let mut used: BTreeSet<_> =
        routes.iter().filter(|(_, handler)| is_for_pages(handler)).map(|(path, _)| path).collect();
    for (handler, group) in functions::groups() {
        for path in group().openapi().paths.paths.keys() {
            let (route, target) = route_of(&routes, path).unzip();
            assert_eq!(target.map(String::as_str), Some(handler), "template.yaml needs an event for {path}");
            used.extend(route);
        }
    }
    assert_eq!(used, routes.keys().collect(), "the template has a route that no handler answers");
}

/// What is left to do, given each table's handlers with their binary, and the template's functions.
fn missing(tables: &[(&str, &str)], deployed: &[Function]) -> Vec<String> {
    let mut missing = Vec::new();
    for (handler, binary) in tables {
        let folder = format!("functions/{binary}");
        match deployed.iter().filter(|function| function.handler == *handler).collect::<Vec<_>>()[..] {
            [function] if function.binary == *binary && function.code_uri == folder => {}
            [Function { id, .. }] => {
                missing.push(format!("{id} needs Binary: {binary} and CodeUri: {folder}"))
            }
            _ => missing.push(format!("template.yaml needs one function with Handler: {handler}")),
        }
        if tables.iter().filter(|(name, _)| name == handler).count() > 1 {
            missing.push(format!("{handler} needs a name that no other row has"));
        }
        if !repository_file(&format!("events/{handler}.json")).exists() {
            missing.push(format!("{handler} needs a sample event, events/{handler}.json"));
        }
    }
    for Function { handler, code_uri, .. } in deployed {
        if tables.iter().all(|(name, _)| name != handler) {
            missing.push(format!("{handler} needs a row in {code_uri}/src/lib.rs"));
        }
    }
    missing
}

#[test]
fn each_function_has_its_row_its_block_and_its_sample_event() {
    let (tables, deployed) =
        (Vec::from_iter(functions::all()), Template::load().unwrap().functions().unwrap());
    assert_eq!(missing(&tables, &deployed), [""; 0]);
    let folders = std::fs::read_dir(repository_file("functions")).unwrap();
    let folders: BTreeSet<_> =
        folders.map(|folder| folder.unwrap().file_name().into_string().unwrap()).collect();
    let known: BTreeSet<_> = tables.iter().map(|(_, binary)| binary.to_string()).collect();
    assert_eq!(folders, known, "each binary needs its table in infra/local/src/functions.rs");

    assert_eq!(
        missing(&[("wallet-auth", "vault"), ("wallet-cards", "wallet")], &deployed[..2]),
        [
            "WalletAuth needs Binary: vault and CodeUri: functions/vault",
            "template.yaml needs one function with Handler: wallet-cards",
            "wallet-cards needs a sample event, events/wallet-cards.json",
            "wallet-users needs a row in functions/wallet/src/lib.rs",
        ]
    );
}

#[test]
fn cargo_lambda_watch_sends_each_path_to_the_binary_that_has_it() {
    let watched =
        serde_json::from_value(workspace()["metadata"]["lambda"]["watch"]["router"].take()).unwrap();
    let reference = ["/", "/docs/", "/openapi.json"].map(|path| (path.into(), "reference".into()));
    for (path, handler) in routes(&Template::load().unwrap()).into_iter().chain(reference) {
        let binary = route_of(&watched, &path).map(|(_, binary)| binary.as_str());
        assert_eq!(binary, functions::binary_of(&handler), "the router in Cargo.toml, for {path}");
    }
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
    assert_eq!(allowed("secretsmanager:PutSecretValue"), ["WalletAdmin", "Console"]);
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
