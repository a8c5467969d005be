use serde_json::{Value, json};

use crate::support::{Answer, PASSWORD, Setup, TestApp, prizes::pick, stripe::Stripe, text};

async fn sign_up(app: &TestApp, email: &str, code: &str) -> Answer {
    app.post("/api/v1/auth/register", json!({ "email": email, "password": PASSWORD, "first_name": "A", "last_name": "B", "referral_code": code })).await
}

#[tokio::test]
async fn a_referrer_earns_once_from_the_first_cash_that_is_not_refunded() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    let code = text(&ada.see("/wallet/referrals").await["referral_code"]).to_lowercase();
    sign_up(&app, "a.da+again@example.com", &code).await.denied(400, "SELF_REFERRAL");
    sign_up(&app, "ben@example.com", "R00000000").await.denied(400, "UNKNOWN_REFERRAL_CODE");
    sign_up(&app, "ben@example.com", &code).await.expect(201);
    app.verify(&app.newest_token("ben@example.com").await).await.expect(200);
    let ben = app.account_from(app.log_in("ben@example.com", PASSWORD).await);
    root.put(&format!("/api/admin/users/{}/kyc", ben.uid), json!({ "status": "VERIFIED" })).await.expect(200);
    let figures = async || {
        app.settle().await;
        pick(
            &root.see("/referral/stats").await,
            "total_referrals active_referrers pending_payouts total_commission_paid",
        )
    };
    let ten_tickets = async || app.competition(json!({ "total_tickets": 10 })).await;
    let (dropped, drawn, later) = (ten_tickets().await, ten_tickets().await, ten_tickets().await);

    let game = app.competition(json!({ "category": "MINI_GAME", "game_type": "REFER_A_FRIEND", "leaderboard_type": "MONTHLY", "game_name": "Tiles", "price": 0 })).await;
    ada.enter(&game, 1).await.denied(400, "ENTRY_LIMIT");
    app.give(&ben, "SITE_CREDIT", 5).await;
    ben.enter(&drawn, 2).await.made();
    ada.enter(&game, 1).await.made();
    assert_eq!(figures().await, json!([1, 1, 0, 0]), "credit earns nothing");
    ben.top_up(&stripe, 100).await;
    ben.enter(&dropped, 4).await.made();
    assert_eq!(figures().await, json!([1, 1, 1, 0]));
    root.delete(&dropped, Value::Null).await.expect(200);
    assert_eq!(figures().await, json!([1, 1, 0, 0]));

    for (path, quantity) in [(&drawn, 8), (&later, 10)] {
        ben.enter(path, quantity).await.made();
        root.draw(path).await.expect(200);
        assert_eq!((figures().await, ada.balance().await), (json!([1, 1, 0, 2]), json!([0, 2, 0])));
    }
    assert_eq!(
        root.see("/referral/stats").await["top_referrers"],
        json!([{ "user_id": ada.id.uuid(), "name": "Ada", "referral_count": 1, "total_earned": 2 }])
    );
}
