//! The operator's name, colour, logo and support address.

use axum::{Router, routing::get};
use serde_json::{Value, json};

use crate::support::{Setup, browser::Browser, pdf, text};

const NAME: &str = "Zoë & Co <Pay>";
const ESCAPED: &str = "Zoë &#38; Co &#60;Pay&#62;";

async fn serve_logo() -> String {
    let mut image = Vec::new();
    let mut encoder = png::Encoder::new(&mut image, 8, 8);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().unwrap().write_image_data(&[0xe0, 0x40, 0x10].repeat(64)).unwrap();
    let listener = maya_local::bind(0).await.unwrap();
    let url = format!("http://{}/logo.png", listener.local_addr().unwrap());
    let logo = get(([("content-type", "image/png")], image));
    tokio::spawn(async { axum::serve(listener, Router::new().route("/logo.png", logo)).await });
    url
}

#[tokio::test]
async fn the_brand_is_on_every_page_mail_pdf_and_authenticator_label() {
    let logo = serve_logo().await;
    let setup = Setup::default().set("MAYA_BRAND_NAME", NAME).set("MAYA_BRAND_COLOR", "#FFD400");
    let app =
        setup.set("MAYA_BRAND_LOGO_URL", &logo).set("MAYA_SUPPORT_EMAIL", "help@zoe.example").start().await;
    let ada = app.funded_user("Ada", "100").await;
    let claim = format!("/claim/{}", text(&ada.pay("ben@example.com", "5").await.data()["claimToken"]));
    let order = app.merchant("tea_shop").await.order(150).await;
    let checkout = text(&order["checkoutUrl"]).strip_prefix(&app.stack.url).unwrap();

    // Yellow cannot be read on white, so the contrast check shows that it was darkened.
    let browser = Browser::start(390).await;
    for path in [
        "/wallet/sign-in",
        "/wallet/sign-in/nothing",
        &claim,
        "/claim/x",
        "/account/set-password?token=x",
        checkout,
    ] {
        let page = app.get(path).await.text;
        assert!(
            page.contains(ESCAPED) && page.contains("help@zoe.example") && !page.contains("Maya"),
            "{path}: {page}"
        );
        browser.open(&format!("{}{path}", app.stack.url)).await;
        assert_eq!(browser.eval("document.querySelector('.brand img').naturalWidth").await, 8, "{path}");
        browser.inspect(&format!("brand{}", path[..path.len().min(16)].replace('/', "-"))).await;
    }

    app.sign_up("cy@example.com", crate::support::PASSWORD).await.expect(201);
    app.post("/api/auth/code", json!({ "email": "cy@example.com" })).await.expect(200);
    for to in ["ada@example.com", "ben@example.com", "cy@example.com"] {
        let inbox = app.mail(to).await;
        assert!(!inbox.is_empty());
        for mail in inbox {
            let html = text(&mail["html"]);
            assert!([ESCAPED, &logo, "help@zoe.example"].iter().all(|part| html.contains(part)), "{html}");
            assert!(!mail.to_string().contains("Maya"), "{mail}");
            assert_eq!(mail["headers"]["Reply-To"], "<help@zoe.example>");
        }
    }
    assert!(app.subjects("cy@example.com").await.contains(&format!("Your {NAME} sign-in code")));

    let enrolment = ada.post("/api/v1/users/2fa/setup", Value::Null).await.expect(200).text;
    assert!(enrolment.contains("issuer=Zo%C3%AB%20%26%20Co%20%3CPay%3E"), "{enrolment}");

    let saver = app.saver("dee").await;
    for path in ["/vault/api/reports/download/me", "/vault/api/reports/api-docs?sections=cash"] {
        let answer = saver.get(path).await;
        assert!(answer.text.contains("/Image") && !answer.text.contains("Maya"), "{path}");
        let page = &pdf::pages(answer)[0];
        assert!(page.contains(NAME) && page.contains("help@zoe.example"), "{page}");
    }
}

#[tokio::test]
async fn a_statement_is_made_even_if_the_logo_cannot_be_fetched() {
    let missing = serve_logo().await.replace("logo.png", "gone.png");
    let app = Setup::default().set("MAYA_BRAND_LOGO_URL", &missing).start().await;
    assert!(
        pdf::pages(app.saver("dee").await.get("/vault/api/reports/download/me").await)[0]
            .contains("Vault statement")
    );
}
