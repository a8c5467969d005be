//! The signing key's policy, and what notices when it changes.

use maya_local::template::Template;
use maya_shared::base::time::{HOUR, MINUTE};
use maya_shared::kernel::aws::Aws;
use serde_json::{Value, json};

use crate::recovery::signing_key::NEXT_KEY;
use crate::support::{Proxy, Setup, TestApp, Verdict, lambda, text};

pub const KEY: &str = "local-signing-key";

/// As an administrator of the account would.
pub async fn set_policy(app: &TestApp, key: &str, policy: &Value) {
    app.aws().kms().put_key_policy().key_id(key).policy(policy.to_string()).send().await.unwrap();
}

async fn preflight(app: &TestApp) -> Value {
    app.invoke("preflight", json!({})).await.unwrap()
}

pub async fn mayas_policy(app: &TestApp) -> Value {
    text(&preflight(app).await["keyPolicy"]["document"]).parse().unwrap()
}

pub fn default_policy() -> Value {
    let root = json!({ "AWS": "arn:aws:iam::000000000000:root" });
    json!({ "Statement": [{ "Effect": "Allow", "Principal": root, "Action": "kms:*", "Resource": "*" }] })
}

/// What the `policy` check says, if it fails.
async fn objection(app: &TestApp) -> Option<String> {
    let report = preflight(app).await;
    let check = report["checks"].as_array().unwrap().iter().find(|check| check["name"] == "policy").unwrap();
    assert_eq!(report["ok"], check["ok"]);
    (check["ok"] == false).then(|| text(&check["detail"]).into())
}

#[tokio::test]
async fn the_templates_policy_lets_only_the_chain_worker_sign_and_nobody_delete() {
    let app = TestApp::init().await;
    // The local key has the template's policy.
    assert_eq!(objection(&app).await, None);
    let policy = mayas_policy(&app).await;
    let may = |role: &str, action: &str| {
        let arn = format!("arn:aws:iam::000000000000:role/{role}");
        let applies = |statement: &&Value| {
            let (who, what) = (text(&statement["Principal"]["AWS"]), statement["Action"].to_string());
            (who == "*" || who == arn || (who.ends_with(":root") && role == "Administrator"))
                && (what.contains("kms:*") || what.contains(&format!("\"kms:{action}\"")))
                && statement["Condition"]["ArnNotEquals"]["aws:PrincipalArn"] != arn
        };
        let mut statements = policy["Statement"].as_array().unwrap().iter().filter(applies).peekable();
        statements.peek().is_some() && statements.all(|statement| statement["Effect"] == "Allow")
    };
    assert!(may("ChainWorkerRole", "Sign") && !may("Administrator", "Sign"));
    assert!(!may("Administrator", "ScheduleKeyDeletion") && !may("Administrator", "CreateGrant"));
    // KMS refuses a policy without the first, and a rotation ends with the second.
    assert!(may("Administrator", "PutKeyPolicy") && may("Administrator", "DisableKey"));
    assert_eq!(Template::load().unwrap().resources("AWS::KMS::Key")[0].1["DeletionPolicy"], "Retain");
}

#[tokio::test]
async fn the_preflight_fails_for_either_key_until_it_has_the_policy() {
    let app = Setup::default().set("MAYA_NEXT_SIGNING_KEY_ID", NEXT_KEY).start().await;
    let mayas = mayas_policy(&app).await;
    let edited = |pointer: &str, value: Value| {
        let mut policy = mayas.clone();
        *policy.pointer_mut(pointer).unwrap() = value;
        policy
    };
    let wrong = [
        default_policy(),
        edited(
            "/Statement/2/Condition/ArnNotEquals/aws:PrincipalArn",
            json!("arn:aws:iam::000000000000:role/*"),
        ),
        edited("/Statement/3/Action", json!("kms:CreateGrant")),
        edited("/Statement/0/Principal/AWS", json!("arn:aws:iam::111111111111:root")),
    ];
    // It says the same in another way.
    let mut same = edited("/Statement/1/Action", json!(["kms:Sign"]));
    same["Statement"].as_array_mut().unwrap().reverse();
    for (key, policy) in [KEY, NEXT_KEY].into_iter().cycle().zip(wrong) {
        set_policy(&app, key, &policy).await;
        assert!(objection(&app).await.unwrap().starts_with(&format!("{key} does not have")));
        assert_eq!(preflight(&app).await["keyPolicy"]["missingFrom"], json!([key]));
        set_policy(&app, key, &same).await;
        assert_eq!(objection(&app).await, None);
    }
}

#[tokio::test]
async fn a_key_that_is_doomed_copied_unreadable_or_unwatched_fails_too() {
    let (kms, trail) = (Proxy::default(), Proxy::default());
    let setup = Setup::default().through("AWS_ENDPOINT_URL_KMS", &kms);
    let app = setup.through("AWS_ENDPOINT_URL_CLOUDTRAIL", &trail).start().await;
    let denied = || Verdict::Answer(400, json!({ "__type": "AccessDeniedException" }));
    let replicas = json!({ "ReplicaKeys": [{ "Region": "eu-west-1" }] });
    for (facts, words) in [
        (json!({ "KeyState": "PendingDeletion" }), "PendingDeletion"),
        (json!({ "KeyState": "Enabled", "MultiRegionConfiguration": replicas }), "another region"),
    ] {
        kms.on("DescribeKey", move || Verdict::Answer(200, json!({ "KeyMetadata": facts })));
        assert!(objection(&app).await.unwrap().contains(words));
    }
    kms.on("GetKeyPolicy", denied);
    assert_eq!(app.alerts().await, ["SIGNING_KEY"]);
    kms.heal();
    trail.on("LookupEvents", denied);
    assert!(objection(&app).await.unwrap().contains("CloudTrail"));
}

#[tokio::test]
async fn a_changed_policy_raises_the_alarm_even_if_it_is_put_back_at_once() {
    let app = TestApp::init().await;
    let mayas = mayas_policy(&app).await;
    set_policy(&app, KEY, &default_policy()).await;
    app.advance(HOUR * 2).await;
    assert_eq!(app.alerts().await, ["SIGNING_KEY"], "the comparison outlasts the event");

    set_policy(&app, KEY, &mayas).await;
    assert_eq!(app.alerts().await, ["SIGNING_KEY"], "the event shows what the comparison cannot");
    app.advance(HOUR + MINUTE).await;
    assert_eq!(app.alerts().await, [""; 0]);
}

#[tokio::test]
async fn the_scheduler_logs_the_field_that_the_alarm_reads() {
    let app = Setup::default().without_workers().start().await;
    let template = Template::load().unwrap();
    let resource = |kind, id| template.resources(kind).into_iter().find(|(name, _)| *name == id).unwrap().1;
    let metric =
        &resource("AWS::Logs::MetricFilter", "SigningKeyProblems")["Properties"]["MetricTransformations"][0];
    assert_eq!(
        resource("AWS::CloudWatch::Alarm", "SigningKeyAlarm")["Properties"]["MetricName"],
        metric["MetricName"]
    );
    let field = metric["MetricValue"].as_str().unwrap().trim_start_matches("$.");
    let logged = async || {
        let log = lambda::run(&app, "scheduler", json!({ "job": "raise-alerts" }).to_string()).await.log;
        log.lines().find_map(|line| line.parse::<Value>().unwrap()[field].as_u64())
    };
    assert_eq!(logged().await, Some(0));
    set_policy(&app, KEY, &default_policy()).await;
    assert_eq!(logged().await, Some(2));
}

#[tokio::test]
async fn the_stand_ins_refuse_a_call_that_is_not_signed_as_aws_wants() {
    let (app, kms) = (TestApp::init().await, Proxy::default());
    let with = |name: &str, value: &str| {
        let mut env = app.stack.env.clone();
        env.0.insert(name.into(), value.into());
        Aws::from_env(&env, None).unwrap()
    };
    let refusals = async |aws: Aws| {
        [
            aws.kms().get_public_key().key_id(KEY).send().await.err().map(|error| format!("{error:?}")),
            aws.secrets_manager()
                .get_secret_value()
                .secret_id(&app.stack.env.0["MAYA_DATA_KEY_ARN"])
                .send()
                .await
                .err()
                .map(|error| format!("{error:?}")),
            aws.ses_v2().get_account().send().await.err().map(|error| format!("{error:?}")),
            aws.lambda().get_account_settings().send().await.err().map(|error| format!("{error:?}")),
        ]
        .map(|refusal| refusal.is_some_and(|refusal| refusal.contains("InvalidSignatureException")))
    };
    assert_eq!(refusals(app.aws()).await, [false; 4]);
    assert_eq!(refusals(with("AWS_SECRET_ACCESS_KEY", "another")).await, [true; 4]);
    assert_eq!(refusals(with("AWS_REGION", "eu-west-1")).await, [true; 4]);

    let tampered = Setup::default().through("AWS_ENDPOINT_URL_KMS", &kms).start().await;
    kms.on("GetPublicKey", || Verdict::Replace(json!({ "KeyId": NEXT_KEY })));
    let answer = tampered.aws().kms().get_public_key().key_id(KEY).send().await;
    assert!(format!("{answer:?}").contains("InvalidSignatureException"), "{answer:?}");
}
