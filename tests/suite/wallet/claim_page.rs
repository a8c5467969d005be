use maya_shared::base::time::DAY;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Answer, Setup, TestApp, text, usdc};

const BEN: &str = "ben@example.com";

fn path(payment: &Value) -> String {
    format!("/claim/{}", text(&payment["claimToken"]))
}

async fn submit(app: &TestApp, path: &str, form: &str) -> Answer {
    app.header("content-type", "application/x-www-form-urlencoded").request(Method::POST, path, form).await
}

#[tokio::test]
async fn a_stranger_claims_with_nothing_but_their_inbox() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let page = path(&ada.pay(BEN, "25").await.data());

    let asked = submit(&app, &format!("{page}/code"), "").await.expect(303);
    assert!(
        app.get(asked.header("location")).await.expect(200).text.contains(r#"autocomplete="one-time-code""#)
    );
    let code = app.newest_code(BEN).await;
    let wrong = if code == "000000" { "code=000001" } else { "code=000000" };
    assert!(submit(&app, &page, wrong).await.expect(401).text.contains("That code is wrong or has expired"));
    assert!(submit(&app, &page, "code=abc").await.expect(400).text.contains("Enter the six digits"));

    assert_eq!(submit(&app, &page, &format!("code={code}")).await.expect(303).header("location"), page);
    app.settle().await;
    assert!(app.get(&page).await.text.contains(">Claimed<"));
    assert!(submit(&app, &page, &format!("code={code}")).await.expect(409).text.contains("claimed"));

    let ben = app.user("Ben").await;
    assert_eq!(ben.funds().await.0, usdc("25"));
    app.assert_books(&ben).await;
}

#[tokio::test]
async fn opening_the_page_changes_nothing_and_shows_users_text_as_text() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await;
    ada.put("/api/users/profile", json!({ "fullName": "<i>Ada</i>" })).await.expect(200);
    let order = json!({ "recipientEmail": BEN, "amount": "25", "message": "<script>alert(1)</script>" });
    let page = path(&ada.post("/api/payments/send", order).await.data());

    let size = |items: Vec<String>| (items.len(), items.concat().len());
    let before = size(app.table_dump().await);
    let opened = app.get(&page).await.expect(200);
    app.get(&format!("{page}/code")).await.expect(200);
    assert_eq!(size(app.table_dump().await), before);

    for shown in
        ["25.00 USDC", "&#60;i&#62;Ada", "&#60;script&#62;", "b•••@example.com", "width=device-width"]
    {
        assert!(opened.text.contains(shown), "{shown} is missing from {}", opened.text);
    }
    assert!(!opened.text.contains("<script") && !opened.text.contains(BEN));
    assert_eq!(opened.header("referrer-policy"), "no-referrer");
    assert!(opened.header("content-security-policy").starts_with("default-src 'none'"));
}

#[tokio::test]
async fn the_page_says_why_a_payment_cannot_be_claimed() {
    let app = Setup::default().without_workers().start().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let [cancelled, pending, expired] =
        [ada.pay(BEN, "1").await.data(), ada.pay(BEN, "2").await.data(), ada.pay(BEN, "3").await.data()];
    ada.cancel(&cancelled).await.expect(200);
    ben.without_waiting().claim(&pending).await.expect(200);
    app.advance(DAY * 30).await;

    for (payment, heading) in [(cancelled, ">Cancelled<"), (pending, ">On its way<"), (expired, ">Expired<")]
    {
        let page = app.get(&path(&payment)).await.expect(200).text;
        assert!(page.contains(heading) && !page.contains("<form"), "{page}");
        submit(&app, &format!("{}/code", path(&payment)), "").await.expect(409);
    }
    assert!(app.get("/claim/claim_0000").await.expect(404).text.contains("This link does not work"));
}

#[tokio::test]
async fn a_claim_code_takes_five_guesses_serves_one_payment_and_opens_no_session() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let (page, other) = (path(&ada.pay(BEN, "1").await.data()), path(&ada.pay(BEN, "2").await.data()));
    submit(&app, &format!("{page}/code"), "").await.expect(303);
    let code = app.newest_code(BEN).await;
    submit(&app, &other, &format!("code={code}")).await.expect(401);
    app.post("/api/auth/code/verify", json!({ "email": BEN, "code": code }))
        .await
        .refused(401, "INVALID_CODE");

    let wrong = if code == "000000" { "code=000001" } else { "code=000000" };
    futures::future::join_all((0..5).map(|_| submit(&app, &page, wrong))).await;
    submit(&app, &page, &format!("code={code}")).await.expect(401);
}
