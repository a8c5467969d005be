//! A first payroll from an empty install, in Chromium alone. Each page is checked with axe-core.

use crate::support::{Setup, browser::Browser, text};
use crate::wallet_pages::journey::{PHONE, open_newest_link};

const DESK: u32 = 1280;

#[tokio::test]
async fn the_first_admin_makes_the_company_and_three_colleagues_pay_250_people() {
    let app = Setup::default().set("MAYA_ENABLE_REGISTRATION", "false").start().await;
    let (desk, phone) = tokio::join!(Browser::start(DESK), Browser::start(PHONE));
    let expect = async |browser: &Browser, words: &str, name: &str| {
        browser.sees(words).await;
        browser.inspect_in(&["light"], &format!("company-{name}")).await;
    };
    let enter = async |browser: &Browser, email: &str| {
        browser.fill("email", &format!("{email}\n")).await;
        browser.sees("Check your email").await;
        browser.fill("code", &format!("{}\n", app.newest_code(email).await)).await;
    };
    let follow = async |browser: &Browser, end: &str| {
        browser
            .open(text(
                &browser.eval(&format!("document.querySelector('main a[href$=\"{end}\"]').href")).await,
            ))
            .await;
    };
    let admin = app.get("/_local/info").await.json["admin"].take();
    desk.open(&format!("{}/console", app.stack.url)).await;
    desk.type_into("[name=login]", "admin").await;
    desk.type_into("[name=password]", &format!("{}\n", text(&admin["password"]))).await;
    desk.press("Make your company").await;
    desk.type_into("[name=name]", "Acme\n").await;
    expect(&desk, "The company is made", "made").await;
    desk.press("Open the company's own pages").await;
    enter(&desk, text(&admin["email"])).await;
    expect(&desk, "Left to do", "home-empty").await;

    desk.press("Company").await;
    for (name, role) in [("pat", "Payer"), ("fay", "Viewer"), ("vic", "Viewer")] {
        desk.type_into("#role", role).await;
        desk.fill("email", &format!("{name}@example.com\n")).await;
        desk.sees(&format!("We are emailing {name}@example.com")).await;
    }
    expect(&desk, "Has not signed in yet", "team").await;
    follow(&desk, "/policy").await;
    desk.fill("approvers", "fay@example.com").await;
    desk.fill("threshold", "500\n").await;
    expect(&desk, "Every payout, and more than 500.00 USDC", "policy").await;
    desk.press("Home").await;
    desk.press("Add money").await;
    desk.press("Get 25,000 test USDC").await;
    desk.sees("25,000.00 USDC").await;
    desk.press("Company").await;
    follow(&desk, "/settings").await;
    desk.press("Sign out").await;

    open_newest_link(&app, &desk, "pat@example.com", "/wallet/at/").await;
    enter(&desk, "pat@example.com").await;
    desk.press("Pay a list").await;
    let file = tempfile::NamedTempFile::with_suffix(".csv").unwrap();
    let rows = (0..250).map(|number| format!("person{number}@example.com,{}\n", 78 + number % 5));
    std::fs::write(&file, format!("Email,Amount\n{}", String::from_iter(rows))).unwrap();
    desk.type_into("#file", file.path().to_str().unwrap()).await;
    desk.press("Check the list").await;
    expect(&desk, "20,000.00 USDC", "draft").await;
    desk.press("Ask for approval").await;
    desk.sees("until one of your approvers decides: fay@example.com").await;

    open_newest_link(&app, &phone, "fay@example.com", "/payouts/").await;
    enter(&phone, "fay@example.com").await;
    expect(&phone, "You are asked to approve", "approval").await;
    phone.press("Approve 20,000.00 USDC").await;
    app.settle().await;

    desk.press("Company").await;
    follow(&desk, "/settings").await;
    desk.press("Sign out").await;
    open_newest_link(&app, &desk, "vic@example.com", "/wallet/at/").await;
    enter(&desk, "vic@example.com").await;
    expect(&desk, "250 payments, 20,000.00 USDC", "home").await;
    desk.click("a[href*='/payouts/pyo_']").await;
    expect(&desk, "250 waiting to be claimed", "payout").await;
    let shown = desk.sees("Approved by\nfay").await;
    assert!(shown.contains("Confirmed by\npat") && !shown.contains("Cancel this payout"), "{shown}");
    desk.fill("find", "person249\n").await;
    desk.sees("1 row").await;
    assert_eq!(app.subjects("person249@example.com").await, ["Acme sent you 82.00 USDC"]);
}
