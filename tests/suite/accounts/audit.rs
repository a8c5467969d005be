use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    Account, MODERATOR, PASSWORD, Proxy, Setup, TestApp, Verdict, chain,
    prizes::{API, voucher},
    receiver::Receiver,
    text,
};

const LOG: &str = "/api/v1/admin/audit-logs";

/// The tests of these actions' own routes look for their records.
const CHECKED_ELSEWHERE: &[&str] = &[
    "account_closed",
    "company_created",
    "company_owner_named",
    "user_allowed_to_pay",
    "payment_cancelled",
    "payment_resent",
    "recovery_codes_renewed",
    "user_password_link_sent",
    "account_restored",
    "correction_approved",
    "correction_rejected",
    "correction_requested",
    "data_key_rotated",
    "data_keys_retired",
    "journal_exported",
    "repair_applied",
    "repair_planned",
    "session_secret_rotated",
    "signing_key_quoted",
    "signing_key_rotated",
    "stray_funds_sent",
    "funds_returned",
    "recovery_rejected",
    "recovery_requested",
    "approval_policy_removed",
    "balance_paid_out",
    "balance_written_off",
    "deposit_released",
    "ofac_list_accepted",
    "prize_paid_in_cash",
    "prize_sent",
    "screening_list_set",
    "shortfall_written_off",
    "user_signed_out",
    "user_email_changed",
    "user_verification_sent",
    "withdrawal_started",
];

#[tokio::test]
async fn a_record_says_who_did_what_from_where_and_what_changed() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    root.header("user-agent", "Console/1")
        .put(&format!("/api/admin/users/{}/limits", ada.id), json!({ "dailyLimit": "5" }))
        .await
        .expect(200);
    root.act_on(&root.uid, "suspend").await.expect(409);

    let log = root.get(&format!("{LOG}?target={}", ada.id)).await.expect(200).json;
    let entry = &log["entries"][0];
    assert_eq!((&log["pagination"]["total"], &entry["action"]), (&json!(1), &json!("user_limits_updated")));
    assert_eq!(
        entry["actor"],
        json!({ "uid": root.uid, "email": root.email, "ip_address": "127.0.0.1", "user_agent": "Console/1" })
    );
    assert_eq!(entry["before"], json!({ "limits": { "single": null, "daily": null, "monthly": null } }));
    assert_eq!(entry["after"], json!({ "limits": { "single": null, "daily": "5.00", "monthly": null } }));
    assert_eq!(
        root.get(&format!("{LOG}?action=user_suspended")).await.json["pagination"]["total"],
        0,
        "a refusal is no action"
    );
    assert_eq!(root.get(&format!("{LOG}?actor={}", root.uid)).await.json["pagination"]["total"], 2);
}

#[tokio::test]
async fn an_action_and_its_record_are_one_write() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    table.rule(
        |call| if call.body.to_string().contains("\"AUDIT#") { Verdict::outage() } else { Verdict::Pass },
    );
    root.act_on(ada.id, "suspend").await.expect(503);
    root.get("/api/admin/transactions/export").await.expect(503);
    ada.get("/api/users/profile").await.expect(200);
}

async fn act_in_the_vault(app: &TestApp, root: &Account, feed: &Proxy) {
    let receiver = Receiver::start().await;
    let webhook =
        root.post("/api/admin/webhooks", json!({ "url": receiver.url })).await.json["data"]["id"].take();
    let webhook = format!("/api/admin/webhooks/{}", text(&webhook));
    let saver = app.funded_saver("saver", 10).await;
    root.rule("reject", &saver.deposit(1).await.data()).await.expect(200);
    feed.rule(|_| Verdict::Edit(Box::new(|answer| answer["dogecoin"]["inr"] = json!(100))));
    app.settle().await;
    root.post("/vault/api/admin/rates/accept", json!({ "currency": "DOGE", "price": 100 })).await.expect(200);
    for (worker, queue) in
        [("email-worker", "MAYA_EMAIL_QUEUE_URL"), ("events-worker", "MAYA_EVENTS_QUEUE_URL")]
    {
        app.deliver(worker, &app.take_messages(queue).await).await;
    }
    let mail = format!(
        "/vault/api/admin/emails/{}",
        text(&root.get("/vault/api/admin/emails").await.data()["emails"][0]["emailId"])
    );
    let event = root.get(&format!("{webhook}/deliveries")).await.data()["deliveries"][0]["id"].take();
    let calls = [
        (Method::GET, format!("/vault/api/reports/download/{}", saver.id)),
        (Method::PATCH, format!("{mail}/read")),
        (Method::DELETE, mail),
        (Method::POST, format!("{webhook}/deliveries/{}/redeliver", text(&event))),
        (Method::POST, format!("{webhook}/rotate-secret")),
        (Method::PATCH, webhook.clone()),
        (Method::DELETE, webhook),
    ];
    for (method, path) in calls {
        root.json(method, &path, Value::Null).await.expect(200);
    }
}

async fn act_on_prizes(app: &TestApp, root: &Account) {
    let (player, competition) =
        (app.user("Player").await, app.competition(json!({ "total_tickets": 1 })).await);
    player.apply(json!({})).await.made();
    let voucher = format!("{API}/vouchers/admin/{}", text(&root.voucher(voucher("POINTS", 1)).await["id"]));
    let jane = root
        .post(
            &format!("{API}/createAdmins"),
            json!({ "email": "jane@example.com", "first_name": "J", "last_name": "S" }),
        )
        .await
        .made();
    let dead_letters = app.stack.env.0["MAYA_EMAIL_QUEUE_URL"].replace("EmailQueue", "EmailDeadLetters");
    app.aws().sqs().send_message().queue_url(dead_letters).message_body("{}").send().await.unwrap();
    app.settle().await;
    let calls = [
        (Method::PUT, format!("{API}/updateAdmin/{}", text(&jane["id"]))),
        (Method::POST, format!("{API}/admins/{}/reset-password", text(&jane["id"]))),
        (
            Method::PATCH,
            format!("{API}/system-alerts/{}/dismiss", text(&root.see("/system-alerts").await[0]["id"])),
        ),
        (Method::GET, format!("{API}/verifications/{}/documents/front", player.id)),
        (Method::GET, format!("{API}/vouchers/admin/export")),
        (Method::PUT, voucher.clone()),
        (Method::DELETE, voucher),
        (Method::PUT, competition.clone()),
        (Method::POST, format!("{competition}/postal-entries")),
        (Method::POST, format!("{competition}/draw")),
        (Method::DELETE, app.competition(json!({})).await),
    ];
    for (method, path) in calls {
        let answer = root.json(method, &path, json!({ "user_id": player.id })).await;
        assert!(answer.status < 400, "{path}: {answer:?}");
    }
}

#[tokio::test]
async fn every_kind_of_staff_action_is_recorded() {
    let feed = Proxy::default();
    let app = Setup::default().through("MAYA_COINGECKO_URL", &feed).without_workers().start().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "10").await);
    act_in_the_vault(&app, &root, &feed).await;
    act_on_prizes(&app, &root).await;
    root.step("cancel", &root.order(1).await).await.expect(200);
    root.put(&format!("/upi/api/users/{}", ada.id), json!({ "username": "ada" })).await.expect(200);
    let transaction = ada.without_waiting().send(chain::stranger(), "1").await.data()["id"].take();
    let invitation = json!({ "email": "ben@example.com", "first_name": "B", "last_name": "B" });
    let ben = root.post("/api/v1/admin/users/create", invitation).await.json["user"]["id"].take();
    let body = json!({
        "reason": "A test", "note": "A test", "dailyLimit": 5, "user_id": ben, "role_id": MODERATOR, "name": "new", "permissions": [],
    });
    let (user, transaction) =
        (format!("/api/admin/users/{}", ada.id), format!("/api/admin/transactions/{}", text(&transaction)));
    root.put(&format!("{user}/kyc"), json!({ "status": "VERIFIED" })).await.expect(200);
    root.put(&format!("{transaction}/status"), json!({ "status": "FAILED" })).await.expect(200);

    let under = |prefix: &str, names: &str| {
        names.split(' ').map(|name| (Method::POST, format!("{prefix}/{name}"))).collect::<Vec<_>>()
    };
    let calls = [
        under(&user, "suspend unsuspend flag unflag notes resume-mail"),
        under(&transaction, "flag unflag retry"),
        under(
            "/api/v1/admin",
            "users/assign-role users/remove-role users/reset-2fa users/impersonate users/delete roles",
        ),
        under("/api/admin", "dashboard/rebuild dead-letters/redrive"),
        vec![
            (Method::PUT, format!("{user}/limits")),
            (Method::PUT, "/api/v1/admin/roles/100".into()),
            (Method::PUT, "/api/v1/admin/roles/100/permissions".into()),
            (Method::DELETE, "/api/v1/admin/roles/100".into()),
            (Method::GET, "/api/admin/transactions/export".into()),
        ],
    ];
    for (method, path) in calls.concat() {
        let answer = root.json(method, &path, body.clone()).await;
        assert!(answer.status < 300, "{path}: {}", answer.text);
    }
    for paused in [true, false] {
        root.put("/api/admin/ledger/pause", json!({ "paused": paused, "reason": "A test" }))
            .await
            .expect(200);
    }
    app.deliver("tasks-worker", &app.take_messages("MAYA_TASKS_QUEUE_URL").await).await;
    root.post("/api/admin/ledger/integrity", Value::Null).await.expect(202);
    let (_, codes) = app.enrol(&root).await;
    root.post("/api/v1/users/2fa/disable", json!({ "token": codes[0] })).await.expect(200);
    let current = app.get("/_local/info").await.json["admin"]["password"].take();
    root.post("/api/v1/users/password", json!({ "current_password": current, "new_password": PASSWORD }))
        .await
        .expect(200);

    let log =
        app.account_from(app.log_in(&root.email, PASSWORD).await).get(&format!("{LOG}?limit=100")).await.json;
    let recorded: BTreeSet<_> = log["entries"]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| text(&entry["action"]))
        .chain(CHECKED_ELSEWHERE.iter().copied())
        .collect();
    let declared: Value = crate::support::openapi();
    assert_eq!(
        recorded,
        declared["components"]["schemas"]["AuditAction"]["enum"]
            .as_array()
            .unwrap()
            .iter()
            .map(text)
            .collect()
    );
}
