use aws_sdk_dynamodb::types::AttributeValue;
use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{Setup, TestApp, column, text};

const STATS: &str = "/upi/api/dashboard/stats";

#[tokio::test]
async fn each_role_has_its_own_figures_and_an_invalidation_leaves_the_revenue() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (shop, rival) = (app.merchant("shop").await, app.merchant("rival").await);
    let asha = app.customer(&shop, "asha").await;
    shop.step("verify", &asha.submitted_order(100.5, "400000000001").await).await.expect(200);
    rival.step("verify", &rival.submitted_order(7000, "400000000002").await).await.expect(200);
    let late = asha.submitted_order(20, "400000000003").await;
    asha.order(3).await;
    app.advance(DAY).await;
    let (root, shop, asha) = (app.root().await, app.person("shop").await, app.person("asha").await);
    shop.submitted_order(4, "400000000004").await;
    asha.order(5).await;
    shop.step("verify", &late).await.expect(200);
    app.settle().await;

    let everything = root.get(STATS).await.expect(200).json;
    assert_eq!(
        everything["stats"],
        json!({ "totalUsers": 4, "totalMerchants": 2, "totalOrders": 6, "totalRevenue": 7120.5, "activeOrders": 2, "todayOrders": 2, "pendingOrders": 1, "verifiedOrders": 3 })
    );
    let own = shop.get(STATS).await.json;
    assert_eq!(
        own["stats"],
        json!({ "totalUsers": 1, "totalOrders": 5, "totalRevenue": 120.5, "activeOrders": 2, "todayOrders": 2, "pendingOrders": 1, "verifiedOrders": 2 })
    );
    assert_eq!(
        column(&own["recentActivity"], "type"),
        json!(["order_verified", "order_created", "order_submitted", "order_expired", "order_verified"])
    );
    assert_eq!(column(&own["recentActivity"], "user"), json!(["asha", "asha", "shop", "asha", "asha"]));
    let days = column(&own["chartData"]["dailyRevenue"], "revenue");
    assert_eq!(days.as_array().unwrap()[27..], [json!(0), json!(100.5), json!(20)]);
    assert_eq!(
        asha.get(STATS).await.json["stats"],
        json!({ "totalOrders": 4, "totalSpent": 120.5, "activeOrders": 1, "todayOrders": 1, "pendingOrders": 1, "verifiedOrders": 2 })
    );
    assert_eq!(
        shop.get(&asha.path).await.json["orderStats"],
        json!({ "total": 4, "pending": 1, "completed": 2 })
    );

    root.post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
    app.settle().await;
    assert_eq!([root.get(STATS).await.json, shop.get(STATS).await.json], [everything, own]);
    root.step("invalidate", &late).await.expect(200);
    app.settle().await;
    let own = shop.get(STATS).await.json;
    assert_eq!(
        json!([
            own["stats"]["totalRevenue"],
            own["chartData"]["dailyRevenue"][29]["revenue"],
            root.get(STATS).await.json["stats"]["totalRevenue"]
        ]),
        json!([100.5, 0, 7100.5])
    );
}

#[tokio::test]
async fn the_debug_routes_find_real_damage() {
    let app = TestApp::init().await;
    let (root, shop, rival) = (app.root().await, app.merchant("shop").await, app.merchant("rival").await);
    let asha = app.customer(&shop, "asha").await;
    let order = asha.submitted_order(1, "412345678901").await;
    app.settle().await;
    let debug = async |who: &crate::support::Client, what: &str| {
        who.get(&format!("/upi/api/debug/{what}")).await.expect(200).json
    };
    assert_eq!(
        debug(&root, "system-integrity").await,
        json!({ "ok": true, "usersChecked": 4, "ordersChecked": 1, "problems": [] })
    );
    assert_eq!(debug(&shop, "permissions").await["canCreate"], json!(["user"]));
    assert_eq!(debug(&shop, &format!("permissions/{}", text(&asha.id))).await["parent"]["username"], "shop");
    let filters = debug(&shop, "rbac-filters").await;
    assert_eq!(
        json!([filters["visibleUsers"], filters["visibleOrders"], filters["leaks"]]),
        json!([1, 1, []])
    );

    let moved =
        app.aws().dynamodb().update_item().table_name("maya").update_expression("SET merchant = :rival");
    let key = [("pk", format!("ORDER#{}", text(&order["_id"]))), ("sk", "ORDER".into())]
        .map(|(name, value)| (name.into(), AttributeValue::S(value)));
    moved
        .set_key(Some(key.into()))
        .expression_attribute_values(":rival", AttributeValue::S(text(&rival.id).into()))
        .send()
        .await
        .unwrap();
    assert!(text(&debug(&root, "system-integrity").await["problems"][0]).contains(text(&order["_id"])));
    assert_eq!(debug(&shop, "rbac-filters").await["leaks"], json!([order["_id"]]));
}

#[tokio::test]
async fn the_debug_routes_are_absent_with_the_templates_setting() {
    assert!(!maya_local::template::Template::load().unwrap().environment().contains_key("MAYA_DEBUG_ROUTES"));
    let deployed =
        std::collections::BTreeMap::from(maya_shared::app::config::SERVICE_DEFAULTS)["MAYA_DEBUG_ROUTES"];
    let app = Setup::default().set("MAYA_DEBUG_ROUTES", deployed).start().await;
    let root = app.root().await;
    let absent = root.get("/upi/api/debug/nothing").await.turned_down(404, "RESOURCE_NOT_FOUND");
    for route in ["permissions", &format!("permissions/{}", root.uid), "system-integrity", "rbac-filters"] {
        assert_eq!(
            root.get(&format!("/upi/api/debug/{route}")).await.turned_down(404, "RESOURCE_NOT_FOUND"),
            absent
        );
    }
}

#[tokio::test]
async fn an_existing_front_end_finds_its_fields() {
    let app = TestApp::init().await;
    let (root, shop) = (app.root().await, app.merchant("shop").await);
    let created =
        shop.post("/upi/api/orders", json!({ "amount": 30, "vpa": "shop@okbank" })).await.expect(201).json;
    assert_eq!(
        [&created["orderId"], &created["payPageUrl"]],
        [&created["order"]["orderId"], &created["order"]["checkoutUrl"]]
    );
    shop.step("verify", &shop.submitted_order(70, "\u{202d}4123 4567 8901\u{fe0d}").await).await.expect(200);
    app.settle().await;

    let stats = root.get("/upi/api/dashboard/stats").await.expect(200).json;
    assert_eq!(
        stats["overview"],
        json!({ "totalUsers": 2, "totalMerchants": 1, "totalOrders": 2, "totalRevenue": 70 })
    );
    assert_eq!(
        json!([stats["statusBreakdown"]["PENDING"], stats["statusBreakdown"]["VERIFIED"]]),
        json!([{ "count": 1, "amount": 30 }, { "count": 1, "amount": 70 }])
    );
    assert_eq!(
        json!([stats["recentOrders"][0]["status"], stats["recentOrders"][0]["user"]]),
        json!(["VERIFIED", { "username": "shop" }])
    );
    let performance = async |days: u32| {
        let report =
            app.root().await.get(&format!("/upi/api/dashboard/admin-stats?timeframe={days}")).await.json;
        crate::support::prizes::pick(
            &report["merchantPerformance"][0],
            "merchantName totalOrders verifiedOrders totalRevenue conversionRate",
        )
    };
    app.advance(maya_shared::base::time::DAY * 3).await;
    assert_eq!(
        [performance(30).await, performance(2).await],
        [json!(["shop", 2, 1, 70, 50.0]), json!(["shop", 0, 0, 0, 0.0])]
    );
    let refusal = app.get("/upi/api/orders").await.expect(401).json;
    assert!(refusal["message"].is_string() && refusal["message"] == refusal["error"]);
}
