//! Who gets in, and what another site or another user cannot do.

use serde_json::json;

use super::{Visitor, mailed_code};
use crate::support::{Setup, TestApp, chain, page_routes, tab::Tab, text, usdc};

const PUBLIC: [&str; 3] = ["/wallet/style.css", "/wallet/upload.js", "/wallet/closed"];

#[tokio::test]
async fn every_page_needs_a_session_of_ones_own_and_every_form_its_token() {
    let app = TestApp::init().await;
    let (ada, squatter) =
        (app.account("ada").await, app.register("dee@example.com", "Dee", TestApp::twitter()).await);
    let borrowed = app
        .root()
        .await
        .post("/api/v1/admin/users/impersonate", json!({ "user_id": ada.number().await }))
        .await;
    let tokens = [
        "nonsense",
        text(&squatter.json["data"]["tokens"]["accessToken"]),
        text(&borrowed.json["access_token"]),
    ];
    let mut routes = page_routes(&app, "/wallet");
    routes
        .retain(|route| !(route.pattern.starts_with("/wallet/sign-in") || PUBLIC.contains(&&*route.pattern)));
    let paths = |posts| routes.iter().filter(move |route| route.posts == posts).map(|route| route.path());
    for path in paths(false) {
        for token in tokens {
            let answer = app.header("cookie", &format!("maya_wallet={token}")).get(&path).await.expect(303);
            assert!(answer.header("location").starts_with("/wallet/sign-in"), "{path}");
        }
        ada.get(&path).await.expect(303);
    }

    let (visitor, other) =
        (Visitor::new(&app, &ada.email).await, Visitor::new(&app, "ben@example.com").await);
    for path in paths(true) {
        assert_eq!(app.post_form(&path, &[]).await.expect(303).header("location"), "/wallet/sign-in");
        visitor.client.post_form(&path, &[]).await.expect(403);
        visitor.client.post_form(&path, &[("csrf", &other.csrf)]).await.expect(403);
        visitor
            .client
            .header("sec-fetch-site", "same-site")
            .post_form(&path, &[("csrf", &visitor.csrf)])
            .await
            .expect(403);
    }
    let home = visitor.get("").await.expect(200);
    assert!(home.header("content-security-policy").starts_with("default-src 'none'; style-src 'self';"));
    assert_eq!(home.header("cache-control"), "no-store");
}

#[tokio::test]
async fn signing_in_leads_only_into_the_wallet_and_only_from_its_own_page() {
    let app = Setup::default().set("MAYA_PUBLIC_URL", "https://pay.example.com").start().await;
    assert_eq!(app.get("/wallet/add").await.header("location"), "/wallet/sign-in?next=/wallet/add");
    for (next, ends_at) in
        [("/wallet/add", "/wallet/add"), ("//evil.example", "/wallet"), ("/wallet/../console", "/wallet")]
    {
        let code = mailed_code(&app, "ada@example.com").await;
        let fields = [("email", "Ada@example.com"), ("code", &code), ("next", next)];
        for foreign in
            [app.header("sec-fetch-site", "cross-site"), app.header("origin", "https://evil.example")]
        {
            foreign.post_form("/wallet/sign-in/code", &fields).await.expect(403);
        }
        let answer =
            app.header("origin", "https://pay.example.com").post_form("/wallet/sign-in/code", &fields).await;
        assert_eq!(answer.header("location"), ends_at);
        assert!(
            answer
                .header("set-cookie")
                .ends_with("; Path=/wallet; HttpOnly; SameSite=Lax; Secure; Max-Age=604800")
        );
        app.post_form("/wallet/sign-in/code", &fields).await.expect(401);
    }
}

#[tokio::test]
async fn a_claim_link_and_a_mailed_code_are_not_enough_where_there_is_a_second_factor() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let (secret, _) = app.enrol(&ben).await;
    let token = ada.pay(&ben.email, "25").await.data()["claimToken"].take();
    let asked = app.post_form("/wallet/sign-in/mail", &[("claim", text(&token))]).await.expect(303);
    assert!(
        !format!("{}{}", asked.header("location"), app.get(asked.header("location")).await.text)
            .contains("ben@")
    );

    let code = app.newest_code(&ben.email).await;
    let with = async |authenticator: &str| {
        app.post_form(
            "/wallet/sign-in/code",
            &[("claim", text(&token)), ("code", &code), ("authenticator", authenticator)],
        )
        .await
    };
    for (authenticator, status) in [("", 303), (app.totp(&secret, 9).as_str(), 401), ("12", 400)] {
        let answer = with(authenticator).await.expect(status);
        assert!(
            !answer
                .headers
                .get_all("set-cookie")
                .iter()
                .any(|cookie| cookie.as_bytes().starts_with(b"maya_wallet="))
        );
    }
    assert_eq!(
        with(&app.totp(&secret, 0)).await.expect(303).header("location"),
        format!("/wallet/claim/{}", text(&token))
    );
}

#[tokio::test]
async fn nobody_sees_or_moves_another_users_money() {
    let app = TestApp::init().await;
    let (ada, thief) = (app.funded_user("Ada", "100").await, chain::stranger().to_string());
    let (sent, payment) =
        (ada.send_and_wait(chain::stranger(), "1").await, ada.pay("ben@example.com", "25").await.data());
    let (id, token) = (text(&payment["id"]), text(&payment["claimToken"]));
    let cy = Visitor::new(&app, "cy@example.com").await;
    cy.get(&format!("/activity/{}", text(&sent["id"]))).await.expect(404);
    cy.get(&format!("/payments/{id}")).await.expect(404);
    cy.post(&format!("/payments/{id}/cancel"), &[]).await.expect(404);
    for visitor in [cy, Visitor::new(&app, &ada.email).await] {
        for step in ["keep", "confirm"] {
            visitor.post(&format!("/claim/{token}/{step}"), &[("address", &thief)]).await.expect(403);
        }
    }
    let page =
        Tab::in_wallet(&app, "cy@example.com").await.open(&format!("/wallet/claim/{token}/review")).await;
    page.says("Email a code to that address");
    assert_eq!(
        (&app.look_up(&payment).await["status"], ada.funds().await.1),
        (&json!("WAITING_CLAIM"), usdc("25.5"))
    );
}

#[tokio::test]
async fn a_device_is_signed_out_at_once_from_itself_from_another_or_by_a_suspension() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let [lost, phone, laptop] = [
        Visitor::new(&app, &ada.email).await,
        Visitor::new(&app, &ada.email).await,
        Visitor::new(&app, &ada.email).await,
    ];
    let settings = laptop.get("/settings").await.text;
    let others: Vec<_> = settings
        .split(r#"action="/wallet"#)
        .filter_map(|rest| rest.split('"').next())
        .filter(|path| path.contains("/devices/ses"))
        .collect();
    assert_eq!(others.len(), 3, "two browsers, and the API's session");
    laptop.post(others[1], &[]).await.expect(303);
    lost.get("").await.expect(303);

    assert!(phone.post("/sign-out", &[]).await.header("set-cookie").contains("Max-Age=0"));
    phone.get("").await.expect(303);
    laptop.get("").await.expect(200);
    app.root().await.act_on(ada.id, "suspend").await.expect(200);
    laptop.get("").await.expect(303);
}

#[tokio::test]
async fn a_link_cannot_fill_in_the_code() {
    let app = TestApp::init().await;
    let page = Tab::new(&app).open("/wallet/sign-in/code?email=eve%40example.com&code=ABCDE-FGHJK").await;
    assert_eq!(page.says("eve@example.com").form("/code").field("code").value, "");
}
