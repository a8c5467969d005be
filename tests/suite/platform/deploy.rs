//! What `./deploy` decides. Its `aws` and `sam` are a script that hands their arguments to this test.

use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex};

use axum::{Router, extract::State, http::StatusCode, routing::post};
use serde_json::{Value, json};

use super::key_policy::{KEY, default_policy, set_policy};
use crate::recovery::signing_key::NEXT_KEY;
use crate::support::{Setup, TestApp, repository_file};

struct Cloud {
    app: TestApp,
    /// The key that another stack signs with, while that is there.
    other_stacks_key: Mutex<Option<&'static str>>,
    parameters: Mutex<Value>,
    status: Mutex<&'static str>,
    invoked: Mutex<Vec<String>>,
}

async fn answer(State(cloud): State<Arc<Cloud>>, arguments: String) -> Result<String, StatusCode> {
    let words: Vec<_> = arguments.lines().collect();
    let after = |flag: &str| words[words.iter().position(|word| *word == flag).unwrap() + 1];
    let file = |flag| std::fs::read(after(flag).split_once("://").unwrap().1).unwrap();
    let json_in = |flag| serde_json::from_slice::<Value>(&file(flag)).unwrap();
    match words[..2] {
        ["deploy", _] if *cloud.status.lock().unwrap() == "ROLLBACK_COMPLETE" => {
            return Err(StatusCode::BAD_REQUEST);
        }
        ["deploy", _] => {
            for (name, value) in words.iter().filter_map(|word| word.split_once('=')) {
                cloud.parameters.lock().unwrap()[name] = json!(value.trim_matches('"'));
            }
        }
        [_, "describe-stacks"] if !words.contains(&"--stack-name") => {
            let is_asked = |key: &&str| after("--query").contains(&format!("'{key}'"));
            return Ok(cloud.other_stacks_key.lock().unwrap().filter(is_asked).map_or("", |_| "old").into());
        }
        [_, "describe-stacks"] if after("--query").ends_with("StackStatus") => {
            return Ok(cloud.status.lock().unwrap().to_string());
        }
        [_, "delete-stack"] => *cloud.status.lock().unwrap() = "",
        [_, "wait"] => {}
        [_, "create-email-identity"] => {
            let request =
                cloud.app.aws().ses_v2().create_email_identity().email_identity(after("--email-identity"));
            request.send().await.map_err(|_| StatusCode::BAD_REQUEST)?;
        }
        [_, "describe-stacks"] => {
            return Ok(match after("--query").split('\'').nth(1).unwrap() {
                "ApiUrl" => cloud.app.stack.url.clone(),
                "FounderFunction" => "first-admin".into(),
                name if after("--query").contains("Outputs") => name.replace("Function", "").to_lowercase(),
                name => cloud.parameters.lock().unwrap()[name].as_str().unwrap_or_default().into(),
            });
        }
        [_, "invoke"] => {
            let (function, event) = (after("--function-name"), json_in("--payload"));
            cloud.invoked.lock().unwrap().push(format!("{function} {event}"));
            let answer = cloud.app.invoke(function, event).await.unwrap_or_else(|error| json!(error.message));
            std::fs::write(words.last().unwrap(), answer.to_string()).unwrap();
        }
        [_, "get-key-policy"] => {
            let request = cloud.app.aws().kms().get_key_policy().key_id(after("--key-id"));
            return Ok(request.send().await.unwrap().policy.unwrap());
        }
        [_, "put-key-policy"] => set_policy(&cloud.app, after("--key-id"), &json_in("--policy")).await,
        [_, "subscribe"] => {
            cloud.invoked.lock().unwrap().push(format!("subscribe {}", after("--notification-endpoint")))
        }
        [_, "get-caller-identity"] => return Ok("000000000000".into()),
        [_, "get-identity-verification-attributes"] => return Ok("Success".into()),
        [_, "get-topic-attributes"] => return Ok("0".into()),
        _ => return Err(StatusCode::NOT_FOUND),
    }
    Ok(String::new())
}

impl Cloud {
    async fn new(setup: Setup) -> Arc<Self> {
        Arc::new(Self {
            app: setup.start().await,
            other_stacks_key: Mutex::default(),
            parameters: Mutex::new(json!({ "MailFrom": "pay@example.com" })),
            status: Mutex::new("UPDATE_COMPLETE"),
            invoked: Mutex::default(),
        })
    }

    /// Whether it succeeded, and what it printed.
    async fn deploy(self: &Arc<Self>, admin: &str, parameters: &[&str]) -> (bool, String) {
        let (dir, listener) = (tempfile::tempdir().unwrap(), maya_local::bind(0).await.unwrap());
        let address = listener.local_addr().unwrap();
        let script = format!(
            "#!/bin/sh\nprintf '%s\\n' \"$@\" | curl -fs --noproxy '*' --data-binary @- http://{address}\n"
        );
        for program in ["aws", "sam", "cargo-lambda"].map(|name| dir.path().join(name)) {
            std::fs::write(&program, &script).unwrap();
            std::fs::set_permissions(program, PermissionsExt::from_mode(0o755)).unwrap();
        }
        let router = Router::new().route("/", post(answer)).with_state(self.clone());
        let mut deploy = tokio::process::Command::new(repository_file("deploy"));
        let path = format!("{}:{}", dir.path().display(), std::env::var("PATH").unwrap());
        deploy.args(parameters).env("PATH", path).env("MAYA_BUNDLE", dir.path()).env("MAYA_ADMIN", admin);
        let output = tokio::select! {
            output = deploy.output() => output.unwrap(),
            _ = axum::serve(listener, router) => unreachable!(),
        };
        (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    }

    async fn unprotected(&self) -> Value {
        self.app.invoke("preflight", json!({})).await.unwrap()["keyPolicy"]["missingFrom"].take()
    }
}

#[track_caller]
fn assert_says((succeeded, printed): (bool, String), success: bool, words: &str) {
    assert!(succeeded == success && printed.contains(words), "{printed}");
}

#[tokio::test]
async fn it_remembers_the_first_admin_starts_a_reconciliation_and_keeps_existing_resources() {
    let cloud = Cloud::new(Setup::default()).await;
    assert_says(cloud.deploy("", &["ExistingTableArn="]).await, true, "until pay@example.com opens");
    assert!(cloud.invoked.lock().unwrap().contains(&r#"scheduler {"job":"reconcile"}"#.into()));
    assert_says(
        cloud.deploy("ada@example.com", &["ExistingTableArn=arn"]).await,
        true,
        "until ada@example.com",
    );
    assert_says(cloud.deploy("", &["AlarmEmail=ops@example.com"]).await, true, "until ops@example.com opens");
    let invoked = cloud.invoked.lock().unwrap().clone();
    let [.., first_admin, subscription] = &invoked[..] else { panic!("{invoked:?}") };
    assert!(
        first_admin.contains("ada@example.com") && subscription == "subscribe ops@example.com",
        "{invoked:?}"
    );

    assert_says(cloud.deploy("", &["ExistingTableArn="]).await, false, "ExistingTableArn must stay set");
    assert_eq!(cloud.parameters.lock().unwrap()["ExistingTableArn"], "arn");
}

#[tokio::test]
async fn it_gives_a_brought_key_the_policy_unless_another_stack_signs_with_it() {
    let cloud =
        Cloud::new(Setup::default().set("MAYA_NEXT_SIGNING_KEY_ID", NEXT_KEY).without_workers()).await;
    // A stack of an earlier release leaves no trace in its key's policy.
    *cloud.other_stacks_key.lock().unwrap() = Some(KEY);
    set_policy(&cloud.app, KEY, &default_policy()).await;
    set_policy(&cloud.app, NEXT_KEY, &default_policy()).await;
    assert_says(cloud.deploy("", &[]).await, false, "The stack old signs with");
    assert_eq!(cloud.unprotected().await, json!([KEY, NEXT_KEY]));

    cloud.other_stacks_key.lock().unwrap().take();
    assert_says(cloud.deploy("", &[]).await, true, "ok      policy");
    assert_eq!(cloud.unprotected().await, json!([]));
}

#[tokio::test]
async fn it_leaves_the_policy_of_a_key_that_is_not_this_tables() {
    let dir = tempfile::tempdir().unwrap();
    Setup::default().in_dir(dir.path()).start().await.user("Ada").await;
    let cloud = Cloud::new(Setup::default().in_dir(dir.path()).set("MAYA_SIGNING_KEY_ID", NEXT_KEY)).await;
    set_policy(&cloud.app, NEXT_KEY, &default_policy()).await;
    assert_says(cloud.deploy("", &[]).await, false, "FAILED  key");
    assert_eq!(cloud.unprotected().await, json!([NEXT_KEY]));
}

#[tokio::test]
async fn it_prints_the_dkim_records_and_only_a_testnet_goes_on_without_them() {
    let record = "two._domainkey.example.com CNAME two.dkim.amazonses.com";
    let from = |setup: Setup, address| setup.set("MAYA_MAIL_FROM", address).without_workers();
    let cloud = Cloud::new(from(Setup::default(), "pay@example.com")).await;
    for _ in 0..2 {
        assert_says(cloud.deploy("", &[]).await, true, record);
    }
    let cloud = Cloud::new(from(Setup::default().on_mainnet(), "pay@example.com")).await;
    let (succeeded, printed) = cloud.deploy("", &[]).await;
    assert!(!succeeded && printed.contains("FAILED  dkim") && printed.contains(record), "{printed}");
    let cloud = Cloud::new(from(Setup::default().on_mainnet(), "pay@mail.maya.test")).await;
    assert!(cloud.deploy("", &[]).await.1.contains("ok      dkim: SES signs mail for maya.test"));
}

#[tokio::test]
async fn it_clears_away_a_first_deployment_that_failed_and_no_other_stack() {
    let cloud = Cloud::new(Setup::default().without_workers()).await;
    let first = ["pay@example.com", "https://node.example", "https://bundler.example"];
    for (before, after) in
        [("UPDATE_ROLLBACK_COMPLETE", "UPDATE_ROLLBACK_COMPLETE"), ("ROLLBACK_COMPLETE", "")]
    {
        *cloud.status.lock().unwrap() = before;
        assert_says(cloud.deploy("", &first).await, true, "The wallet:");
        assert_eq!(*cloud.status.lock().unwrap(), after);
    }
    *cloud.status.lock().unwrap() = "ROLLBACK_COMPLETE";
    assert_says(cloud.deploy("", &[]).await, false, "give every value again");
    assert_eq!(*cloud.status.lock().unwrap(), "ROLLBACK_COMPLETE");
}
