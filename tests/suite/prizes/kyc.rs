use maya_shared::base::time::MINUTE;
use reqwest::Method;
use serde_json::json;

use crate::support::{
    ADMIN, Client, TestApp, column,
    prizes::{API, PNG, pick},
    text,
};

#[tokio::test]
async fn a_rejected_player_applies_again_and_approval_raises_the_wallets_limits() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    let daily_limit = async || ada.get("/api/users/limits").await.data()["dailyLimit"].take();
    assert_eq!(ada.see("/kyc").await["status"], "NOT_SUBMITTED");
    root.review(&ada, "APPROVED").await.expect(404);
    let consent = json!({ "document_type": "terms", "document_title": "Terms and Conditions", "document_version": "2.1" });
    let given = ada.post(&format!("{API}/kyc/consents"), consent.clone()).await.made();
    assert_eq!(ada.post(&format!("{API}/kyc/consents"), consent).await.made(), given);
    ada.apply(json!({})).await.made();
    ada.post(&format!("{API}/kyc/uploads"), json!({ "content_type": "image/png", "size": 9 }))
        .await
        .denied(409, "UNDER_REVIEW");
    assert!(
        !app.table_dump()
            .await
            .iter()
            .any(|item| item.contains("0012345678") || item.contains("Main Street"))
    );
    app.settle().await;

    let pending = root.see("/verifications/pending").await;
    assert_eq!(
        pick(
            &pending,
            "pagination.total verifications.0.full_name verifications.0.address_line1 verifications.0.document_back_url"
        ),
        json!([1, "Ada Okafor", "1 Main Street", null])
    );
    let detail = root.see(&format!("/verifications/{}", ada.id.uuid())).await;
    assert_eq!(
        pick(
            &detail,
            "verification.document_number verification.address.postcode verification.verified_by consents"
        ),
        json!(["0012345678", "SW1A 1AA", null, [given]])
    );
    assert_eq!(ada.see("/kyc/consents").await, detail["consents"]);

    root.put(&format!("{API}/verifications/{}/status", ada.id.uuid()), json!({ "status": "REJECTED" }))
        .await
        .denied(400, "INVALID_FIELD");
    assert_eq!(root.review(&ada, "rejected").await.data()["age_verified"], false);
    assert_eq!(
        (pick(&ada.see("/kyc").await, "status rejection_reason"), daily_limit().await),
        (json!(["REJECTED", "Blurred"]), json!("1000.00"))
    );
    ada.apply(json!({ "document_number": "AB1" })).await.made();
    assert_eq!(
        root.review(&ada, "APPROVED").await.json["message"],
        "Verification status updated to APPROVED"
    );
    assert_eq!(
        (pick(&ada.see("/kyc").await, "age_verified rejection_reason"), daily_limit().await),
        (json!([true, null]), json!("2500.00"))
    );
    app.settle().await;
    assert_eq!(
        pick(
            &root.see("/verifications?status=approved").await,
            "pagination.total verifications.0.verified_by_name"
        ),
        json!([1, "admin"])
    );
    assert_eq!(root.see("/verifications/pending").await["verifications"], json!([]));
}

#[tokio::test]
async fn nobody_under_18_can_apply() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (ada, today) =
        (app.user("Ada").await, app.stack.app.now().day().to_string().parse::<jiff::civil::Date>().unwrap());
    let birthday = today - jiff::Span::new().years(18);
    ada.apply(json!({ "date_of_birth": birthday.tomorrow().unwrap() })).await.denied(400, "UNDER_AGE");
    ada.apply(json!({ "date_of_birth": birthday })).await.made();
}

#[tokio::test]
async fn a_document_is_judged_by_its_content_and_size() {
    let app = TestApp::init().await;
    let (ada, ben, uploads) = (app.user("Ada").await, app.user("Ben").await, format!("{API}/kyc/uploads"));
    ada.post(&uploads, json!({ "content_type": "image/png", "size": 10 * 1024 * 1024 + 1 }))
        .await
        .denied(400, "LIMIT_FILE_SIZE");
    ada.post(&uploads, json!({ "content_type": "image/svg+xml", "size": 9 }))
        .await
        .denied(400, "INVALID_FIELD");
    let ticket = ada.post(&uploads, json!({ "content_type": "image/png", "size": 9 })).await.made();
    Client::new(text(&ticket["upload_url"]))
        .header("content-type", "image/png")
        .request(Method::PUT, "", PNG)
        .await
        .expect(403);
    let wrong = [
        (
            json!({ "selfie": ada.upload("kyc", "image/png", b"<html><script>").await }),
            "selfie must be a JPG",
        ),
        (json!({ "selfie": ben.upload("kyc", "image/png", PNG).await }), "selfie names no file"),
        (json!({ "document_type": "DRIVERS_LICENSE" }), "document_back is required"),
    ];
    for (changes, cause) in wrong {
        assert!(ada.apply(changes).await.denied(400, "INVALID_FIELD").contains(cause), "{cause}");
    }
    assert_eq!(ada.see("/kyc").await["status"], "NOT_SUBMITTED");
}

#[tokio::test]
async fn each_view_of_a_document_is_audited_and_its_link_soon_dies() {
    let app = TestApp::init().await;
    let (root, clerk, ada) = (app.root().await, app.staff("clerk", ADMIN).await, app.user("Ada").await);
    ada.apply(json!({})).await.made();
    let path = format!("/verifications/{}", ada.id.uuid());
    let link =
        async |viewer: &Client| Client::new(text(&viewer.see(&path).await["verification"]["selfie_url"]));
    let (roots, clerks) = (link(&root).await, link(&clerk).await);
    for answer in [clerks.get("").await, root.get(&format!("{API}{path}/documents/front")).await] {
        let file = answer.expect(303).header("location").to_owned();
        assert_eq!(Client::new(&file).get("").await.expect(200).bytes, PNG);
        Client::new(file.split_once('?').unwrap().0).get("").await.expect(403);
    }
    assert_eq!(
        column(&root.see("/activity-logs?action=KYC_DOCUMENT_VIEWED").await["logs"], "admin_email"),
        json!([root.email, clerk.email])
    );
    root.unassign(&clerk, ADMIN).await.expect(200);
    clerks.get("").await.expect(403);
    app.advance(MINUTE * 6).await;
    roots.get("").await.expect(404);
}
