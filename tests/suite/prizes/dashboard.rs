use maya_shared::{
    base::time::{DAY, MINUTE},
    kernel::ledger::Account as Book,
};
use serde_json::{Value, json};

use crate::support::{
    Setup,
    prizes::{API, pick},
    stripe::Stripe,
};

#[tokio::test]
async fn the_dashboard_agrees_with_the_ledger_and_with_a_rebuild() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    app.advance(app.stack.app.now().day().month().end().since(app.stack.app.now()) + MINUTE).await;
    let (mut ada, path, dropped) =
        (app.player("Ada", 10).await, app.competition(json!({})).await, app.competition(json!({})).await);
    stripe.lose_events().await;
    let top_up = json!({ "amount": 2000, "payment_method_id": "pm_card_visa" });
    stripe
        .confirm(&ada.post(&format!("{API}/wallet/top-up"), top_up).await.made()["payment_intent_id"])
        .await
        .expect(200);
    app.settle().await;
    ada.enter(&path, 8).await.made();
    app.later(DAY, [&mut ada]).await;
    let (root, ben) = (app.root().await, app.user("Ben").await);
    ada.enter(&path, 2).await.made();
    ada.enter(&dropped, 3).await.made();
    ada.subscribe(1).await.expect(200);
    ada.post(
        &format!("{API}/wallet/withdraw"),
        json!({ "amount": 50, "account_name": "Ada", "sort_code": "200000", "account_number": "55779911" }),
    )
    .await
    .made();
    root.delete(&dropped, Value::Null).await.expect(200);
    ben.apply(json!({})).await.made();
    root.review(&ben, "REJECTED").await.expect(200);
    app.settle().await;

    let stats = root.see("/dashboard/stats").await;
    assert_eq!(
        stats["revenue"]["overview"]["total"],
        json!({ "value": 29.99, "formatted": app.booked(Book::Sales).await.to_string() })
    );
    let expected = [
        (
            "summary.users",
            json!({ "total": 3, "active": 3, "pending_kyc": 0, "total_admins": 1, "active_admins": 1 }),
        ),
        ("summary.competitions", json!({ "active": 1, "recent": 1 })),
        (
            "summary.verifications",
            json!({ "pending": 0, "approved_today": 0, "rejected_today": 1, "total_verified": 1 }),
        ),
        ("summary.admin_activities.active_admins_30d", json!(1)),
        ("revenue.overview.today", json!({ "value": 9.99, "formatted": "£9.99", "growth": -50.05 })),
        ("revenue.overview.this_month.value", json!(29.99)),
        (
            "revenue.breakdown.purchases",
            json!({ "total": 25, "formatted": "£25.00", "count": 2, "pending": 0, "average": "£12.50" }),
        ),
        ("revenue.breakdown.deposits.formatted", json!("£2,000.00")),
        ("revenue.breakdown.subscriptions.active_users", json!(1)),
        (
            "revenue.breakdown.withdrawals",
            json!({ "requested": 50, "formatted": "£50.00", "paid": 0, "pending": 50, "count": 1 }),
        ),
        (
            "revenue.metrics",
            json!({ "net_revenue": "£19.99", "average_daily_revenue": "£0.99", "conversion_rate": "33.33%" }),
        ),
        ("revenue.daily_trend.28.purchase_revenue", json!(20)),
        ("recent_activities.admin.0.action", json!("UPDATE_USER_KYC")),
        ("recent_activities.user.0.action", json!("REFUND_TICKET")),
        ("analytics.by_module.0", json!({ "module": "competitions", "activity_count": 4 })),
        ("analytics.top_active_users.0.activity_count", json!(8)),
    ];
    for (path, value) in expected {
        assert_eq!(pick(&stats, path)[0], value, "{path}");
    }
    root.post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
    app.settle().await;
    let paths = "revenue analytics summary.users summary.verifications";
    assert_eq!(pick(&root.see("/dashboard/stats").await, paths), pick(&stats, paths));
}
