use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use maya_shared::base::time::{DAY, HOUR, MINUTE};
use serde_json::{Value, json};

use crate::support::{Answer, Proxy, Setup, TestApp, Verdict, text};

async fn register_with(app: &TestApp, token: &Value, public_key: &Value) -> Answer {
    let body = json!({ "email": "ada@example.com", "fullName": "Ada", "web3AuthToken": token, "web3AuthPublicKey": public_key });
    app.post("/api/auth/register", body).await
}

#[tokio::test]
async fn a_well_signed_token_with_the_wrong_claims_is_refused() {
    let app = TestApp::init().await;
    let now = app.stack.app.now().unix_secs();
    let cases = [
        (json!({ "aud": "another-project" }), "another application"),
        (json!({ "aud": null }), "no aud claim"),
        (json!({ "iss": "https://authjs.web3auth.io" }), "another issuer"),
        (json!({ "iss": null }), "no iss claim"),
        (json!({ "exp": now - 1 }), "expired"),
        (json!({ "exp": null }), "exp"),
        (json!({ "nbf": now + 600 }), "not valid yet"),
        (json!({ "email": "ben@example.com" }), "another email address"),
        (json!({ "userId": null }), "userId"),
        (json!({ "userId": "" }), "names no user"),
        (json!({ "wallets": [{ "type": "ethereum", "address": "0x01" }] }), "no secp256k1 app key"),
    ];
    for (claims, cause) in cases {
        let error =
            app.register("ada@example.com", "Ada", claims).await.refused(401, "INVALID_WEB3AUTH_TOKEN");
        assert!(text(&error["message"]).contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_token_that_web3auth_did_not_sign_is_refused() {
    let (app, elsewhere) = tokio::join!(TestApp::init(), TestApp::init());
    let (ada, ben) = (
        app.web3auth("ada@example.com", Value::Null).await,
        app.web3auth("ben@example.com", Value::Null).await,
    );
    let parts = |login: &Value| text(&login["token"]).split('.').map(String::from).collect::<Vec<_>>();
    let unsigned = BASE64_URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#);
    let forgeries = [
        json!("not a token"),
        json!(format!("{}.{}.{}", parts(&ben)[0], parts(&ada)[1], parts(&ben)[2])),
        json!(format!("{unsigned}.{}.", parts(&ada)[1])),
        elsewhere.web3auth("ada@example.com", Value::Null).await["token"].take(),
    ];
    for token in forgeries {
        register_with(&app, &token, &ada["publicKey"]).await.refused(401, "INVALID_WEB3AUTH_TOKEN");
    }
}

#[tokio::test]
async fn the_public_key_must_be_the_tokens_in_any_spelling() {
    let app = TestApp::init().await;
    let (ada, ben) = (
        app.web3auth("ada@example.com", Value::Null).await,
        app.web3auth("ben@example.com", Value::Null).await,
    );
    register_with(&app, &ada["token"], &ben["publicKey"]).await.refused(401, "INVALID_WEB3AUTH_TOKEN");

    let point = &text(&ada["publicKey"])["0x04".len()..];
    let parity = 2 + u8::from_str_radix(&point[126..], 16).unwrap() % 2;
    register_with(&app, &ada["token"], &json!(format!("0{parity}{}", &point[..64]))).await.expect(201);
    // 409 shows that the key was accepted.
    register_with(&app, &ada["token"], &json!(point.to_uppercase())).await.refused(409, "ALREADY_REGISTERED");
}

#[tokio::test]
async fn only_configured_connections_verify_an_address() {
    let app = TestApp::init().await;
    let cases = [
        (Value::Null, true),
        (json!({ "authConnection": "google", "groupedAuthConnectionId": null }), true),
        (json!({ "authConnection": "discord" }), false),
        (TestApp::twitter(), false),
        (json!({ "authConnection": null, "verifier": "google", "groupedAuthConnectionId": null }), false),
        (json!({ "email": null }), false),
    ];
    for (index, (claims, verified)) in cases.into_iter().enumerate() {
        let answer = app.register(&format!("user{index}@example.com"), "User", claims).await.expect(201);
        assert_eq!(answer.json["data"]["user"]["emailVerified"], verified, "case {index}");
    }
}

#[tokio::test]
async fn the_key_set_is_cached_and_follows_a_rotation() {
    let jwks = Proxy::default();
    let (app, rotated) =
        tokio::join!(Setup::default().through("MAYA_WEB3AUTH_JWKS_URL", &jwks).start(), TestApp::init());
    app.user("Ben").await;
    app.user("Cy").await;
    let login = rotated.web3auth("ada@example.com", Value::Null).await;
    assert_eq!(jwks.calls("GET").len(), 1);

    let new_keys =
        crate::support::Client::new(&rotated.stack.env.0["MAYA_WEB3AUTH_JWKS_URL"]).get("").await.json;
    jwks.on("GET", move || Verdict::Answer(200, new_keys.clone()));
    app.advance(MINUTE).await;
    register_with(&app, &login["token"], &login["publicKey"]).await.expect(201);
    for _ in 0..3 {
        app.login("ben@example.com", Value::Null).await.refused(401, "INVALID_WEB3AUTH_TOKEN");
    }
    assert!(jwks.calls("GET").len() <= 3, "tokens under an unknown key must not cause a fetch each");
}

#[tokio::test]
async fn cached_keys_bridge_an_outage_for_a_day() {
    let jwks = Proxy::default();
    let app = Setup::default().through("MAYA_WEB3AUTH_JWKS_URL", &jwks).start().await;
    let ada = app.user("Ada").await;
    jwks.on("GET", Verdict::outage);
    app.advance(HOUR * 2).await;
    app.login(&ada.email, Value::Null).await.expect(200);
    app.advance(DAY).await;
    app.login(&ada.email, Value::Null).await.refused(503, "UNAVAILABLE");
}

async fn of_sdk(app: &TestApp, sdk: u8, email: &str, claims: Value) -> Value {
    app.post("/_local/web3auth-token", json!({ "email": email, "sdk": sdk, "claims": claims }))
        .await
        .expect(200)
        .json
}

pub async fn log_in_with_sdk(app: &TestApp, sdk: u8, email: &str, claims: Value) -> Answer {
    let token = of_sdk(app, sdk, email, claims).await["token"].take();
    app.post("/api/auth/login", json!({ "email": email, "web3AuthToken": token })).await
}

#[tokio::test]
async fn one_person_is_one_user_in_every_version_of_the_sdk() {
    for first in [8, 11] {
        let app = TestApp::init().await;
        let login = of_sdk(&app, first, "ada@example.com", Value::Null).await;
        let user =
            register_with(&app, &login["token"], &login["publicKey"]).await.expect(201).json["data"]["user"]
                .take();
        assert_eq!(user["emailVerified"], true);
        for sdk in 8..=11 {
            assert_eq!(
                log_in_with_sdk(&app, sdk, "ada@example.com", Value::Null).await.data()["user"]["id"],
                user["id"]
            );
            let again = of_sdk(&app, sdk, "ada@example.com", Value::Null).await;
            register_with(&app, &again["token"], &again["publicKey"])
                .await
                .refused(409, "ALREADY_REGISTERED");
        }
        let other = json!({ "aggregateVerifier": "web3auth-discord-sapphire-devnet" });
        log_in_with_sdk(&app, 9, "ada@example.com", other).await.refused(401, "NOT_REGISTERED");
        app.post("/_local/web3auth-token", json!({ "email": "ada@example.com", "sdk": 12 }))
            .await
            .expect(400);
    }
}

#[tokio::test]
async fn an_issuer_is_trusted_only_under_its_own_keys_and_not_for_external_wallets() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let external =
        json!({ "userId": null, "authConnection": null, "groupedAuthConnectionId": null, "email": null });
    let cases = [
        (10, json!({ "iss": "web3auth.io" }), "unknown key"),
        (11, json!({ "iss": "https://api-auth.web3auth.io" }), "unknown key"),
        (11, json!({ "aud": "another-project" }), "another application"),
        (11, external, "names no user"),
    ];
    for (sdk, claims, cause) in cases {
        let error =
            log_in_with_sdk(&app, sdk, &ada.email, claims).await.refused(401, "INVALID_WEB3AUTH_TOKEN");
        assert!(text(&error["message"]).contains(cause), "{error}");
    }
}

#[tokio::test]
async fn without_a_client_id_people_sign_in_with_a_mailed_code() {
    let app = Setup::default().set("MAYA_WEB3AUTH_CLIENT_ID", "").start().await;
    app.register("ada@example.com", "Ada", json!({ "aud": "" })).await.refused(403, "WEB3AUTH_DISABLED");
    app.post("/api/auth/code", json!({ "email": "ada@example.com" })).await.expect(200);
    let code = app.newest_code("ada@example.com").await;
    let signed_in =
        app.post("/api/auth/code/verify", json!({ "email": "ada@example.com", "code": code })).await;
    assert!(signed_in.json["data"]["tokens"]["accessToken"].is_string(), "{signed_in:?}");
}
