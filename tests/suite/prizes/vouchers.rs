use std::collections::BTreeSet;

use futures::future::join_all;
use maya_shared::{
    base::{money::Pounds, time::MINUTE},
    kernel::ledger::Account as Book,
};
use serde_json::{Value, json};

use crate::support::{
    Answer, Client, TestApp, column,
    prizes::{API, pick, rows, voucher, with},
    text,
};

const ADMIN_PATH: &str = "/prizes/api/vouchers/admin";

async fn validate(user: &Client, code: &str) -> Answer {
    user.post(&format!("{API}/vouchers/validate"), json!({ "code": code })).await
}

#[tokio::test]
async fn the_contracts_samples_are_accepted_and_its_rules_kept() {
    let app = TestApp::init().await;
    let root = app.root().await;
    let sample = json!({
        "code": "WELCOME2024", "campaign_name": "Welcome", "voucher_type": "SINGLE_USE", "reward_type": "SITE_CREDIT", "reward_value": 10,
        "start_date": "2024-12-01", "expiry_date": "2024-12-31", "usage_limit": 1, "code_prefix": "WELCOME", "bulk_quantity": 0, "bulk_code_length": 8,
    });
    let created = root.voucher(sample.clone()).await;
    assert_eq!(
        pick(&created, "code start_date bulk_codes_generated bulk_codes_count computed_status"),
        json!(["WELCOME2024", "2024-12-01 00:00:00", false, 0, "expired"])
    );
    let bulk = json!({ "code": "BULKPROMO", "voucher_type": "BULK_CODES", "reward_type": "FREE_ENTRY", "usage_limit": 0, "bulk_quantity": 100, "bulk_code_length": 10 });
    assert_eq!(root.voucher(with(sample.clone(), bulk)).await["usage_limit"], 100);
    assert_eq!(
        text(&root.voucher(with(sample.clone(), json!({ "code": "", "code_prefix": null }))).await["code"])
            .len(),
        8
    );
    root.post(&format!("{ADMIN_PATH}/create"), with(sample.clone(), json!({ "code": "welcome2024" })))
        .await
        .denied(409, "CODE_TAKEN");
    let wrong = [
        ("usage_limit", json!({ "usage_limit": 2 })),
        ("expiry_date", json!({ "expiry_date": "2024-11-30" })),
        ("reward_value", json!({ "reward_value": 0 })),
        ("reward_value", json!({ "reward_value": 1_000_001 })),
        ("reward_value", json!({ "reward_type": "DISCOUNT_PERCENT", "reward_value": 101 })),
        ("code", json!({ "code": "ABC" })),
        ("bulk_quantity", json!({ "voucher_type": "BULK_CODES", "bulk_quantity": 100_001 })),
        (
            "bulk_code_length",
            json!({ "voucher_type": "BULK_CODES", "bulk_quantity": 100_000, "bulk_code_length": 6 }),
        ),
    ];
    for (field, changes) in wrong {
        let answer = root
            .post(
                &format!("{ADMIN_PATH}/create"),
                with(with(sample.clone(), json!({ "code": "OTHER" })), changes),
            )
            .await
            .expect(400);
        assert_eq!(column(&answer.json["details"], "field"), json!([field]));
    }

    let path = format!("{ADMIN_PATH}/{}", text(&created["id"]));
    root.put(&path, json!({ "campaign_name": "Updated", "reward_value": 15, "expiry_date": "2099-12-31", "usage_limit": 2, "status": "ACTIVE" })).await.expect(200);
    assert_eq!(
        pick(&root.get(&path).await.data(), "campaign_name reward_value usage_remaining computed_status"),
        json!(["Updated", 15, 2, "active"])
    );
}

#[tokio::test]
async fn a_code_is_refused_for_each_reason_that_the_contract_gives() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    let make = async |changes| {
        format!(
            "{ADMIN_PATH}/{}",
            text(&root.voucher(with(voucher("SITE_CREDIT", 10.5), changes)).await["id"])
        )
    };
    let path = make(json!({ "code": "GOOD" })).await;
    make(json!({ "code": "LATE", "expiry_date": "2021-01-01" })).await;
    make(json!({ "code": "SOON", "start_date": "2098-01-01" })).await;
    for (code, status, reason) in
        [("LATE", 400, "VOUCHER_EXPIRED"), ("SOON", 400, "VOUCHER_SCHEDULED"), ("NONE", 404, "NOT_FOUND")]
    {
        validate(&ada, code).await.denied(status, reason);
        ada.redeem(&json!(code)).await.denied(status, reason);
    }
    root.patch(&format!("{path}/toggle"), json!({ "is_active": false })).await.expect(200);
    ada.redeem(&json!("GOOD")).await.denied(400, "VOUCHER_INACTIVE");
    root.patch(&format!("{path}/toggle"), json!({ "is_active": true })).await.expect(200);

    assert_eq!(
        pick(&validate(&ada, " good ").await.data(), "ok alreadyRedeemed voucher.status voucher.code_status"),
        json!([true, false, "active", null])
    );
    let redeemed = ada.with_key("k").redeem(&json!("good")).await.data();
    assert_eq!(
        (&redeemed["wallet"]["new_balance"], &ada.with_key("k").redeem(&json!("GOOD")).await.data()),
        (&json!(10.5), &redeemed)
    );
    validate(&ada, "GOOD").await.denied(409, "ALREADY_REDEEMED");
    root.delete(&path, Value::Null).await.expect(200);
    root.get(&path).await.expect(404);
    validate(&ada, "GOOD").await.expect(404);
    assert_eq!(ada.balance().await, json!([0, 10.5, 0]));
}

#[tokio::test]
async fn fifty_users_racing_for_ten_uses_get_exactly_ten() {
    let app = TestApp::init().await;
    let (root, users) = (
        app.root().await,
        app.players(&(0..50).map(|index| format!("U{index}")).collect::<Vec<_>>(), 0).await,
    );
    for (kind, uses) in [("MULTI_USE", 10), ("SINGLE_USE", 1)] {
        let before = app.booked(Book::Rewards).await;
        let made = root
            .voucher(with(voucher("SITE_CREDIT", 3), json!({ "voucher_type": kind, "usage_limit": uses })))
            .await;
        let answers = join_all(users.iter().map(|user| user.redeem(&made["code"]))).await;
        let (won, lost): (Vec<_>, Vec<_>) = answers.into_iter().partition(|answer| answer.status == 200);
        lost.into_iter().for_each(|answer| _ = answer.denied(400, "USAGE_LIMIT_REACHED"));
        assert_eq!(
            (won.len(), before - app.booked(Book::Rewards).await),
            (uses as usize, Pounds::whole(3) * uses)
        );
    }
    let code = root.voucher(voucher("POINTS", 7)).await["code"].take();
    join_all([0; 6].map(|_| users[0].redeem(&code))).await;
    assert_eq!(users[0].balance().await[2], 7);
}

#[tokio::test]
async fn a_campaigns_codes_are_made_in_the_background_and_each_works_once() {
    let app = TestApp::init().await;
    let (root, ada, ben) = (app.root().await, app.user("Ada").await, app.user("Ben").await);
    let campaign = root.voucher(with(voucher("POINTS", 5), json!({ "code": "CAMPAIGN", "voucher_type": "BULK_CODES", "code_prefix": "promo", "bulk_quantity": 650 }))).await;
    app.settle().await;
    let path = format!("{ADMIN_PATH}/{}", text(&campaign["id"]));
    assert_eq!(pick(&root.get(&path).await.data(), "bulk_generated bulk_codes_count"), json!([true, 650]));
    let codes: BTreeSet<_> =
        rows(&root.get(&format!("{path}/codes")).await).into_iter().map(|row| row["code"].clone()).collect();
    assert!(codes.len() == 650 && codes.iter().all(|code| code.starts_with("PROMO") && code.len() == 13));

    let [first, last] = [codes.first(), codes.last()].map(|code| json!(code));
    assert!(!app.table_dump().await.iter().any(|item| item.contains(text(&first))));
    ada.redeem(&json!("CAMPAIGN")).await.denied(400, "CAMPAIGN_CODE");
    assert_eq!(ada.redeem(&first).await.data()["wallet"]["new_balance"], 5);
    ada.redeem(&last).await.denied(409, "ALREADY_REDEEMED");
    ben.redeem(&first).await.denied(400, "USAGE_LIMIT_REACHED");
    ben.redeem(&last).await.expect(200);
    assert_eq!(
        rows(&root.get(&format!("{path}/codes")).await)
            .iter()
            .filter(|row| row["redeemed"] == "true")
            .count(),
        2
    );
}

#[tokio::test]
async fn guessing_locks_even_the_right_code_for_a_while() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (mut ada, code) =
        (app.user("Ada").await, app.root().await.voucher(voucher("POINTS", 5)).await["code"].take());
    for guess in 0..10 {
        validate(&ada, &format!("GUESS{guess}")).await.expect(404);
    }
    assert_ne!(ada.redeem(&code).await.expect(429).header("retry-after"), "");
    app.later(MINUTE * 15, [&mut ada]).await;
    ada.redeem(&code).await.expect(200);
}

#[tokio::test]
async fn staff_filter_sort_count_and_export_them() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    root.voucher(with(
        voucher("SITE_CREDIT", 5),
        json!({ "code": "FIVE", "usage_limit": 4, "campaign_name": "=Summer" }),
    ))
    .await;
    root.voucher(with(voucher("SITE_CREDIT", 9), json!({ "code": "NINE", "expiry_date": "2021-01-01" })))
        .await;
    root.voucher(with(
        voucher("POINTS", 1),
        json!({ "code": "ONCE", "voucher_type": "SINGLE_USE", "usage_limit": 1, "start_date": "2098-01-01" }),
    ))
    .await;
    ada.redeem(&json!("FIVE")).await.expect(200);
    app.settle().await;
    let cases = [
        ("", "ONCE NINE FIVE"),
        ("q=summer", "FIVE"),
        ("status=expired", "NINE"),
        ("type=single_use", "ONCE"),
        ("is_active=false", ""),
        ("sort=value_desc", "NINE FIVE ONCE"),
        ("sort=usage_desc", "FIVE ONCE NINE"),
        ("sort=expiry_asc", "NINE ONCE FIVE"),
    ];
    for (query, codes) in cases {
        let codes: Vec<_> = codes.split_whitespace().collect();
        assert_eq!(
            column(&root.see(&format!("/vouchers/admin/list?{query}")).await["vouchers"], "code"),
            json!(codes),
            "{query}"
        );
        assert_eq!(
            rows(&root.get(&format!("{ADMIN_PATH}/export?{query}")).await)
                .iter()
                .map(|row| &row["code"])
                .collect::<Vec<_>>(),
            codes
        );
    }
    let list = root.see("/vouchers/admin/list?limit=2&page=2").await;
    assert_eq!(
        pick(&list, "vouchers.0.usage_percent pagination.pages counts"),
        json!([25.0, 2, { "total": 3, "active": 1, "expired": 1, "inactive": 0, "scheduled": 1 }])
    );
    assert_eq!(
        pick(
            &root.see("/vouchers/admin/overview").await,
            "total_vouchers active_value redeemed_today total_credit_distributed redemption_rate_30d"
        ),
        json!([3, 15, 1, 5, 25.0])
    );
}
