//! Settings: the limits and the application that raises them, and stray funds.

use super::journey::{PHONE, expect, sign_in};
use crate::support::prizes::PNG;
use crate::support::tab::Tab;
use crate::support::{Setup, TestApp, browser::Browser, chain};

const LIMITS: &str = "/wallet/settings/limits";
const APPLY: &str = "/wallet/settings/identity";
const APPLICATION: [(&str, &str); 10] = [
    ("first_name", "Ada"),
    ("last_name", "Okafor"),
    ("street_address", "1 Main Street"),
    ("city", "London"),
    ("postcode", "SW1A 1AA"),
    ("country", "United Kingdom"),
    ("document_number", "0012345678"),
    ("date_of_birth", "1990-05-15"),
    ("document_front", "%PDF-1.4"),
    ("selfie", "%PDF-1.4"),
];

#[tokio::test]
async fn a_person_applies_without_prizes_and_staff_decide_only_the_application_that_they_saw() {
    let app = Setup::default().set("MAYA_ENABLE_PRIZES", "false").start().await;
    let user = app.funded_user("Ada", "5000").await;
    let (ada, admin) = (Tab::in_wallet(&app, &user.email).await, Tab::admin(&app).await);
    let refused =
        ada.submit("/wallet/pay", "/review", &[("recipient", "ben@example.com"), ("amount", "1500")]).await;
    ada.open(refused.link(LIMITS))
        .await
        .says("A day 1,000.00 USDC")
        .says("Once we have verified your identity");

    let form = ada.open(APPLY).await.form(APPLY).with(&APPLICATION);
    for (field, wrong) in [("selfie", "no picture"), ("selfie", ""), ("date_of_birth", "2099-01-01")] {
        let back = ada.send(&form.clone().with(&[(field, wrong)])).await.form(APPLY);
        assert!(back.field(field).is_invalid && back.field("city").value == "London", "{field}");
    }
    assert_eq!(
        app.aws()
            .s3()
            .list_objects_v2()
            .bucket(&app.stack.env.0["MAYA_BUCKET"])
            .prefix("kyc/")
            .send()
            .await
            .unwrap()
            .contents()
            .len(),
        0
    );
    ada.send(&form).await.says("Your application is waiting");
    let page = format!("/console/kyc/{}", user.id);
    let opened = admin.open(&page).await;
    opened.says("KYC 1 waiting");
    admin.submit(&page, "/reject", &[("reason", "It is blurred")]).await.says("is rejected");
    ada.open(LIMITS).await.says("It is blurred");
    ada.submit(APPLY, APPLY, &[&APPLICATION[..], &[("last_name", "Someone")]].concat()).await;

    let stale = admin.send(&opened.form("/approve")).await;
    stale.says("This application has changed since you opened it").says("Ada Someone");
    admin.send(&stale.form("/approve").with(&[("confirmed", "")])).await.says("tick the box");
    user.pay("ben@example.com", "1500").await.refused(400, "LIMIT_EXCEEDED");
    admin.send(&stale.form("/approve")).await.says("is verified");
    ada.open(LIMITS).await.says("Your identity is verified").lacks("A day 1,000.00");
    user.pay("ben@example.com", "1500").await.expect(200);
}

#[tokio::test]
async fn on_a_phone_a_person_applies_and_sends_stray_ether_on() {
    let app = TestApp::init().await;
    let (ada, own, phone) =
        (app.funded_user("Ada", "1234567.891234").await, chain::stranger(), Browser::start(PHONE).await);
    chain::set_ether(&chain::shared(), ada.address, 3_000_000_000_000_000).await;
    sign_in(&app, &phone, &ada.email).await;
    expect(&phone, "1,234,567.891234", "home-large").await;
    phone.press("Settings").await;
    phone.click("a[href$=limits]").await;
    expect(&phone, "Raising them", "limits").await;
    phone.press("Verify my identity").await;
    expect(&phone, "Your document", "identity").await;
    for (name, value) in &APPLICATION[..7] {
        phone.fill(name, value).await;
    }
    phone.type_into("#date_of_birth", "05151990").await;
    let files = [PNG.to_vec(), [b"%PDF-1.4", &[b' '; 7_000_000][..]].concat()].map(|bytes| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        file
    });
    let [photo, large] = files.each_ref().map(|file| file.path().to_str().unwrap());
    phone.type_into("#selfie", large).await;
    assert_eq!(
        phone.eval("selfie.validationMessage").await,
        "At most 4 MB can be sent at once. Choose a smaller file."
    );
    for field in ["#selfie", "#document_front"] {
        phone.type_into(field, photo).await;
    }
    phone.press("Send my application").await;
    phone.sees("Your application is waiting").await;

    phone.open(&format!("{}/wallet/stray-funds", app.stack.url)).await;
    expect(&phone, "There is 0.003", "stray-funds").await;
    phone.click("#confirmed").await;
    phone.fill("address", &format!("{own}\n")).await;
    expect(&phone, "Stray funds were sent on", "stray-funds-sent").await;
    assert_eq!(chain::ether(own).await, 3_000_000_000_000_000);
}
