use serde_json::{Value, json};

use super::{Visitor, admin_password};
use crate::support::{MERCHANT, MODERATOR, PASSWORD, Setup, TestApp, lambda::replay, page_routes, text};

const PUBLIC: [&str; 6] = ["/style.css", "/upload.js", "/sign-in", "/session", "/password", "/password/mail"];

#[tokio::test]
async fn every_route_asks_for_a_session_a_form_token_and_its_permission() {
    let app = TestApp::init().await;
    app.staff("shop", MERCHANT).await;
    let (admin, merchant) =
        (Visitor::admin(&app).await, Visitor::new(&app, "shop@example.com", PASSWORD).await);
    let customer = app.log_in(&app.account("ada").await.email, PASSWORD).await.json["access_token"].take();
    let impersonation = app
        .root()
        .await
        .post(
            "/api/v1/admin/users/impersonate",
            json!({ "user_id": app.account_from(app.log_in("shop@example.com", PASSWORD).await).number }),
        )
        .await
        .expect(200)
        .json["access_token"]
        .take();
    let cookie = |token: &Value| app.header("cookie", &format!("maya_console={}", text(token)));
    let outsiders = [(*app).clone(), (*app.root().await).clone(), cookie(&customer), cookie(&impersonation)];
    for route in page_routes(&app, "/console") {
        let (posts, path) = (route.posts, route.path()["/console".len()..].to_owned());
        if PUBLIC.contains(&path.as_str()) || path == "/sign-out" {
            continue;
        }
        let ask = async |visitor: &Visitor| {
            if posts { visitor.post(&path, &[]).await } else { visitor.get(&path).await }
        };
        for client in &outsiders {
            assert_eq!(
                ask(&Visitor { client: client.clone(), csrf: admin.csrf.clone() }).await.header("location"),
                "/console/sign-in",
                "{path}"
            );
        }
        let is_for_merchants = ["/account", "/orders", "/webhooks"].iter().any(|start| path.starts_with(start))
                || ["", "/exports", "/exports/{id}"].contains(&&route.pattern["/console".len()..])
                // It only leads on to the file, which is refused.
                || (posts && ["/transactions", "/users", "/journal", "/codes"].iter().any(|end| path.ends_with(end)));
        assert_eq!(ask(&merchant).await.status == 403, !is_for_merchants, "{path}");
        let answer = ask(&admin).await;
        assert!([200, 303, 400, 404, 409].contains(&answer.status), "{path}: {answer:?}");
        if posts {
            ask(&Visitor { client: admin.client.clone(), csrf: merchant.csrf.clone() }).await.expect(403);
            ask(&Visitor {
                client: admin.client.header("sec-fetch-site", "same-site"),
                csrf: admin.csrf.clone(),
            })
            .await
            .expect(403);
        }
    }
}

#[tokio::test]
async fn the_cookie_is_strict_and_ends_with_a_sign_out_or_the_loss_of_a_role() {
    let app = Setup::default().set("MAYA_PUBLIC_URL", "https://maya.test").start().await;
    let (moderator, password) = (app.staff("mo", MODERATOR).await, admin_password(&app).await);
    let fields = [("login", "admin@maya.test"), ("password", password.as_str())];
    let signed_in = app.post_form("/console/session", &fields).await.expect(303);
    assert!(signed_in.header("set-cookie").ends_with("; Path=/console; HttpOnly; SameSite=Strict; Secure"));
    app.header("sec-fetch-site", "cross-site").post_form("/console/session", &fields).await.expect(403);
    app.post_form("/console/session", &[("login", "admin"), ("password", "a wrong one")]).await.expect(401);
    app.post_form("/console/session", &[("login", &app.account("ada").await.email), ("password", PASSWORD)])
        .await
        .expect(403);

    let (admin, mo) = (Visitor::admin(&app).await, Visitor::new(&app, &moderator.email, PASSWORD).await);
    let page = mo.get("/users").await.expect(200);
    assert_eq!(
        page.header("content-security-policy"),
        "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    );
    assert!(!page.text.contains("/console/dead-letters"));
    assert!(mo.get("/dead-letters").await.expect(403).text.contains("Not allowed"));
    admin.confirm(&format!("/staff/{}/remove", moderator.uid), &[("role", &MODERATOR.to_string())]).await;
    mo.get("/users").await.expect(303);
    admin.post("/sign-out", &[]).await.expect(303);
    admin.get("/users").await.expect(303);

    let token = app.log_in("admin@maya.test", &password).await.json["access_token"].take();
    assert!(
        text(&replay(&app, "console", &[("ACCESS_TOKEN", &token)]).await.answer["body"])
            .contains("mo@example.com")
    );
}

#[tokio::test]
async fn an_api_that_is_switched_off_does_not_appear() {
    let setup = ["VAULT", "UPI", "PRIZES"]
        .iter()
        .fold(Setup::default(), |setup, api| setup.set(&format!("MAYA_ENABLE_{api}"), "false"));
    let app = setup.start().await;
    let (admin, ada) = (Visitor::admin(&app).await, app.user("Ada").await);
    let pages = admin.get("/overview").await.expect(200).text
        + &admin.get(&format!("/users/{}", ada.id)).await.expect(200).text;
    assert!(!["treasury", "INR", "Site credit"].iter().any(|word| pages.contains(word)));
    for section in ["/cash", "/orders", "/corrections", "/payouts", "/competitions", "/vouchers"] {
        assert!(!pages.contains(&format!("/console{section}")));
        admin.get(section).await.expect(404);
    }
    admin.get("/exports/users").await.expect(404);
}

#[tokio::test]
async fn the_cash_queue_shows_that_a_payee_is_suspended() {
    let app = TestApp::init().await;
    let (admin, asha) = (Visitor::admin(&app).await, app.funded_saver("asha", 100).await);
    asha.withdraw(50).await.data();
    app.settle().await;
    assert!(!admin.get("/cash").await.expect(200).text.contains("Suspended"));
    app.root().await.act_on(asha.id, "suspend").await.expect(200);
    assert!(admin.get("/cash").await.expect(200).text.contains("Suspended"));
}

#[tokio::test]
async fn money_moves_only_once_it_is_confirmed_and_once_for_each_form() {
    let app = TestApp::init().await;
    let (admin, asha) = (Visitor::admin(&app).await, app.saver("asha").await);
    let deposit = json!({ "amount": 500, "paymentMethod": "upi", "referenceId": "412345678901" });
    let approve = format!(
        "/cash/{}/approve",
        text(&asha.post("/vault/api/cash/deposit", deposit).await.data()["transactionId"])
    );
    assert!(admin.post(&approve, &[]).await.expect(400).text.contains("tick the box"));
    assert_eq!(asha.rupees().await, "0");
    tokio::join!(
        admin.confirm(&approve, &[("form_key", "one")]),
        admin.confirm(&approve, &[("form_key", "one")])
    );
    admin.post(&approve, &[("confirmed", "true"), ("form_key", "two")]).await.expect(409);
    admin
        .confirm(
            &format!("/cash/{}/reject", text(&asha.withdraw(200).await.data()["transactionId"])),
            &[("reason", "No such account")],
        )
        .await;
    assert_eq!(asha.rupees().await, "500");
    assert!(admin.get("/audit?action=cash_approved").await.expect(200).text.contains("admin@maya.test"));
}
