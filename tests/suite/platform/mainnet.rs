//! What is stricter where the money is real.

use std::collections::BTreeMap;

use maya_local::template::{Template, referent};
use serde_json::{Value, json};
use serde_norway::Value as Yaml;

use crate::support::{PASSWORD, Setup, TestApp, repository_file, text};

/// Each API that can be switched off, and a route that it has.
const APIS: [(&str, &str); 3] =
    [("Vault", "/vault/api/admin/treasury"), ("Upi", "/upi/api/orders"), ("Prizes", "/prizes/api/wallet")];

/// Works out an expression of the template as CloudFormation would.
fn evaluate(template: &Yaml, given: &BTreeMap<&str, &str>, value: &Yaml) -> Value {
    let Yaml::Tagged(call) = value else { return json!(value.as_str().unwrap()) };
    let argument = |index: usize| evaluate(template, given, &call.value[index]);
    let condition = |name: &Yaml| evaluate(template, given, &template["Conditions"][name]);
    match call.tag.to_string().as_str() {
        "!Ref" => {
            let name = referent(value).unwrap();
            json!(given.get(name.as_str()).copied().or(template["Parameters"][name]["Default"].as_str()))
        }
        "!Condition" => condition(&call.value),
        "!Equals" => json!(argument(0) == argument(1)),
        "!Not" => json!(argument(0) == false),
        "!And" => json!(argument(0) == true && argument(1) == true),
        "!Or" => json!(argument(0) == true || argument(1) == true),
        "!If" => argument(if condition(&call.value[0]) == true { 1 } else { 2 }),
        other => panic!("{other} is not known here"),
    }
}

fn template() -> Yaml {
    serde_norway::from_str(&std::fs::read_to_string(repository_file("template.yaml")).unwrap()).unwrap()
}

#[tokio::test]
async fn only_mainnet_starts_closed_and_a_value_that_a_stack_has_is_kept() {
    let template = template();
    for (network, value, is_on) in [
        ("mainnet", None, false),
        ("mainnet", Some("true"), true),
        ("testnet", None, true),
        ("testnet", Some("false"), false),
    ] {
        let mut setup = if network == "mainnet" { Setup::default().on_mainnet() } else { Setup::default() };
        let mut given = BTreeMap::from([("Network", network)]);
        for parameter in ["EnableRegistration", "EnableVault", "EnableUpi", "EnablePrizes"] {
            if let Some(value) = value {
                setup =
                    setup.set(&format!("MAYA_ENABLE_{}", parameter["Enable".len()..].to_uppercase()), value);
                given.insert(parameter, value);
            }
        }
        let app = setup.start().await;
        app.sign_up("ada@example.com", PASSWORD).await.expect(if is_on { 201 } else { 403 });
        for (api, route) in APIS {
            app.get(route).await.expect(if is_on { 401 } else { 404 });
            let is_deployed = evaluate(&template, &given, &template["Conditions"][format!("Has{api}")]);
            assert_eq!(is_deployed, is_on, "{api} with {given:?}");
        }
        let settings = app.stack.app.settings();
        assert_eq!([settings.vault.enabled, settings.upi.enabled, settings.prizes.enabled], [is_on; 3]);
    }
}

#[tokio::test]
#[should_panic(expected = "MAYA_DEPOSIT_FINALITY must be auto or safe on mainnet")]
async fn on_mainnet_a_deposit_cannot_be_credited_before_its_block_is_safe() {
    Setup::default().on_mainnet().set("MAYA_DEPOSIT_FINALITY", "confirmations").start().await;
}

#[test]
fn alarms_and_the_budget_reach_the_first_admin_unless_another_address_is_given() {
    let (template, resources) = (template(), Template::load().unwrap());
    let (_, subscription) = resources.resources("AWS::SNS::Subscription")[0];
    assert!(subscription["Condition"].is_null());
    let budget = &template["Resources"]["Budget"]["Properties"]["NotificationsWithSubscribers"];
    let [spent, forecast] = [0, 1].map(|index| &budget[index]["Subscribers"][0]["Address"]);
    let mut given = BTreeMap::new();
    for parameter in ["MailFrom", "AdminEmail", "AlarmEmail"] {
        given.insert(parameter, parameter);
        for address in [&subscription["Properties"]["Endpoint"], spent, forecast] {
            assert_eq!(evaluate(&template, &given, address), parameter);
        }
    }
}

#[tokio::test]
async fn staff_need_a_second_factor_whatever_the_setting_says() {
    let app = Setup::default().on_mainnet().set("MAYA_REQUIRE_STAFF_2FA", "false").start().await;
    let root = app.root().await;
    root.get("/api/admin/users").await.refused(403, "TWO_FACTOR_REQUIRED");
    app.enrol(&root).await;
    root.get("/api/admin/users").await.expect(200);
}

#[tokio::test]
async fn whoever_has_aws_credentials_lets_a_locked_out_super_admin_in_and_nobody_else() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.account("ada").await);
    let password = app.get("/_local/info").await.json["admin"]["password"].take();
    app.enrol(&root).await;
    app.enrol(&ada).await;
    let readmit = async |email: &str| {
        app.invoke("first-admin", json!({ "email": email, "apiUrl": app.stack.url, "lockedOut": true })).await
    };
    for other in [ada.email.as_str(), "nobody@example.com"] {
        assert_eq!(readmit(other).await.unwrap_err().reason, "NOT_FOUND");
    }
    ada.get("/api/v1/users/profile").await.expect(200);

    readmit(&root.email).await.unwrap();
    root.get("/api/admin/users").await.expect(401);
    app.log_in(&root.email, text(&password)).await.expect(401);
    app.reset(&app.newest_token(&root.email).await, text(&password)).await.expect(200);
    assert_eq!(app.audited("user_two_factor_reset").await[0]["target"], root.uid);
}

#[tokio::test]
async fn the_link_for_a_locked_out_super_admin_goes_to_the_public_url() {
    let app = Setup::default().set("MAYA_PUBLIC_URL", "https://pay.example.com").start().await;
    let email = app.root().await.email;
    let request = json!({ "email": email, "apiUrl": "https://elsewhere.example.com", "lockedOut": true });
    app.invoke("first-admin", request).await.unwrap();
    let mail = app.mail(&email).await.pop().unwrap().to_string();
    assert!(mail.contains("https://pay.example.com/account/") && !mail.contains("elsewhere"), "{mail}");
}
