//! What a form is answered, and who else can read that.

use maya_shared::base::time::MINUTE;
use serde_json::json;

use crate::support::tab::{Form, Tab};
use crate::support::{Proxy, Setup, TestApp, Verdict, usdc};

#[tokio::test]
async fn a_secret_is_shown_again_only_to_its_own_browser_for_a_while_and_is_never_stored_in_the_clear() {
    let app = TestApp::init().await;
    let (ada, other) =
        (Tab::in_wallet(&app, "ada@example.com").await, Tab::in_wallet(&app, "ada@example.com").await);
    let form = ada.open("/wallet/keys").await.form("/keys").with(&[("name", "Server"), ("read", "true")]);
    let (first, second) = (ada.send(&form).await, ada.send(&form).await);
    let secret = first.text_in("id=\"secret\">");
    second.says(secret);
    assert_eq!(second.words.matches("Server ends in").count(), 1);
    app.bearer(&json!(secret)).get("/api/users/balance").await.expect(200);
    other.open(&first.address).await.lacks(secret);

    let token = first.address.split_once("sent=").unwrap().1;
    let table = app.table_dump().await.concat();
    assert!(table.contains("form_submission"));
    assert!(
        ![secret, token, "maya_wallet", &form.field("form_key").value]
            .iter()
            .any(|word| table.contains(word))
    );

    app.advance(MINUTE * 16).await;
    ada.open(&first.address).await.lacks(secret);
    assert!(ada.post(&form).await.expect(409).text.contains("was sent a while ago"));
}

#[tokio::test]
async fn a_link_to_a_refused_form_fills_in_nothing_for_someone_else_and_no_password_comes_back() {
    let app = TestApp::init().await;
    let (thief, ada) =
        (Tab::in_wallet(&app, "eve@example.com").await, Tab::in_wallet(&app, "ada@example.com").await);
    let refused =
        thief.submit("/wallet/pay", "/review", &[("recipient", "eve@example.org"), ("amount", "5")]).await;
    assert_eq!(refused.form("/review").field("recipient").value, "eve@example.org");
    assert!(!ada.open(&refused.address).await.html.contains("eve@example.org"));

    let tab = Tab::new(&app);
    let wrong =
        tab.submit("/console/sign-in", "/session", &[("login", "admin"), ("password", "a wrong one")]).await;
    assert_eq!((wrong.status, wrong.form("/session").field("login").value.as_str()), (401, "admin"));
    assert!(!wrong.html.contains("a wrong one"));
    assert_eq!(Tab::new(&app).open(&wrong.address).await.form("/session").field("login").value, "");

    for elsewhere in ["//evil.example/wallet", "https://evil.example", "/console"] {
        let form = ada.open("/wallet/settings").await.form("/settings").with(&[("form_page", elsewhere)]);
        assert_eq!(ada.post(&form).await.expect(400).header("location"), "");
    }
}

#[tokio::test]
async fn a_review_pays_once_however_often_it_is_opened_and_sent() {
    let table = Proxy::forgetful();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let user = app.funded_user("Ada", "100").await;
    let ada = Tab::in_wallet(&app, &user.email).await;
    let review =
        ada.submit("/wallet/pay", "/review", &[("recipient", "ben@example.com"), ("amount", "25")]).await;
    let mut forms: Vec<Form> = Vec::new();
    for _ in 0..2 {
        forms.push(ada.open(&review.address).await.form("/confirm"));
    }
    let changed = ada.submit(review.link("/pay?"), "/review", &[("note", "Rent")]).await;
    // No answer can be kept, as if each function had ended just after it had acted.
    table.rule(|call| match call.name == "PutItem" && call.body["Item"]["answer"]["S"].is_string() {
        true => Verdict::Answer(400, json!({ "__type": "ValidationException" })),
        false => Verdict::Pass,
    });
    let (one, other) = tokio::join!(ada.send(&forms[0]), ada.send(&forms[1]));
    app.advance(MINUTE).await;
    table.heal();
    for again in [other, ada.send(&forms[0]).await, ada.send(&changed.form("/confirm")).await] {
        assert_eq!(again.address, one.address);
    }
    assert_eq!(user.funds().await.1, usdc("25.5"));
    assert_eq!(ada.open(&review.address).await.says("You have sent this").link("/payments/"), one.address);
    ada.open(review.link("/pay?")).await.says("You have sent this");
    for (amount, is_twin) in [("25", true), ("26", false)] {
        let anew = ada
            .submit("/wallet/pay", "/review", &[("recipient", "ben@example.com"), ("amount", amount)])
            .await;
        assert_eq!(anew.words.contains("You sent them the same amount"), is_twin);
    }
}

#[tokio::test]
async fn a_refused_form_comes_back_with_what_was_typed_and_its_own_labels() {
    let app = TestApp::init().await;
    let (admin, ada) = (Tab::admin(&app).await, app.user("Ada").await);
    let typed = [("single_limit", "30"), ("daily_limit", "1,5")];
    let refused = admin.submit(&format!("/console/users/{}", ada.id), "/limits", &typed).await;
    let form = refused.says("“A day” ").lacks("daily_limit").form("/limits");
    let fields = typed.map(|(name, _)| (form.field(name).value.as_str(), form.field(name).is_invalid));
    assert_eq!((refused.status, fields), (400, [("30", false), ("1,5", true)]));

    let voucher = [
        ("campaign_name", "A day"),
        ("reward_value", "5"),
        ("start_date", "2099-01-02"),
        ("expiry_date", "2099-01-01"),
    ];
    let refused = admin.submit("/console/vouchers", "/vouchers", &voucher).await;
    let form = refused.says("“Last day” must not be before “First day”").form("/vouchers");
    admin.send(&form.with(&[("expiry_date", "2099-01-02")])).await.says("The voucher is created");

    let (large, wallet) = ("x".repeat(4_300_000), Tab::in_wallet(&app, &ada.email).await);
    for (tab, page) in [(&admin, "/console/screening"), (&wallet, "/wallet/payouts")] {
        let refused = tab.submit(page, page, &[("file", &large)]).await;
        assert!(refused.says("At most 4 MB").form(page).field("file").is_invalid);
    }
    assert_eq!(admin.open("/console/").await.address, "/console/overview");
    assert_eq!(wallet.open("/wallet/").await.address, "/wallet");
}

#[tokio::test]
async fn a_code_or_a_file_can_be_asked_for_again_later_and_a_stranger_stores_little() {
    let app = TestApp::init().await;
    let (tab, admin) = (Tab::new(&app), Tab::admin(&app).await);
    let ask = tab.open("/wallet/sign-in").await.form("/mail").with(&[("email", "ada@example.com")]);
    let export = admin.open("/console/exports").await.form("/exports/transactions");
    for codes in [1, 2] {
        tab.send(&ask).await;
        tab.send(&ask).await.says("We sent a code");
        assert_eq!(app.mail("ada@example.com").await.len(), codes);
        assert_eq!(admin.send(&export).await.status, 200);
        app.advance(MINUTE * 20).await;
    }
    tab.send(&ask.with(&[("email", &"\u{1}".repeat(30_000))])).await;
    let kept = app.table_dump().await.into_iter().filter(|item| item.contains("form_submission"));
    assert!(kept.map(|item| item.len()).max() < Some(5_000));
}
