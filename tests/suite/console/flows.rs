use serde_json::{Value, json};

use super::{Visitor, admin_password};
use crate::support::{PASSWORD, Setup, TestApp, browser::Browser, chain, receiver::Receiver, text};

const MARKUP: &str = "<img src=x onerror=alert(1)> & \"Co\"";

struct Desk<'a>(Browser, &'a TestApp);

impl<'a> Desk<'a> {
    async fn new(app: &'a TestApp, width: u32, login: &str, password: &str) -> Self {
        let desk = Self(Browser::start(width).await, app);
        desk.go("", "Sign in").await;
        desk.look(&format!("sign-in-{width}")).await;
        desk.0.type_into("[name=login]", &format!("{login}\t{password}\t\n")).await;
        desk.0.sees("Sign out").await;
        desk
    }

    async fn go(&self, path: &str, words: &str) -> String {
        self.0.open(&format!("{}/console{path}", self.1.stack.url)).await;
        self.0.sees(words).await
    }

    async fn look(&self, name: &str) {
        self.0
            .inspect_in(
                &[if name.ends_with("narrow") { "dark" } else { "light" }],
                &format!("console-{name}"),
            )
            .await;
        assert_eq!(
            self.0.eval("[...document.images].every(image => image.naturalWidth > 0)").await,
            true,
            "{name}"
        );
    }

    async fn follow(&self, link: &str, words: &str) {
        self.0.click(&format!("main a[href*='{link}']")).await;
        self.0.sees(words).await;
    }

    /// Fills in and sends the first form whose action ends so, with the keyboard alone.
    async fn send(&self, action: &str, fields: &[(&str, &str)], words: &str) -> String {
        let form = format!("form[action$='{action}']");
        let has = async |selector: &str| {
            self.0.eval(&format!("document.querySelector({selector:?}) != null")).await == true
        };
        if has(&format!("details > {form}")).await {
            self.0.type_into(&format!("details:has({form}) > summary"), "\n").await;
        }
        for (name, keys) in fields {
            self.0.type_into(&format!("{form} [name='{name}']"), keys).await;
        }
        if has(&format!("{form} [name=confirmed]")).await {
            self.0.type_into(&format!("{form} [name=confirmed]"), " ").await;
        }
        self.0.type_into(&format!("{form} button"), "\n").await;
        self.0.sees(words).await
    }
}

#[tokio::test]
async fn staff_enrol_and_then_sign_in_with_a_code() {
    let app = Setup::default().set("MAYA_REQUIRE_STAFF_2FA", "true").start().await;
    let password = admin_password(&app).await;
    let desk = Desk::new(&app, 1280, "admin", &password).await;
    desk.go("/users", "must turn on two-factor").await;
    desk.send("/begin", &[], "Scan this").await;
    desk.look("enrolment").await;
    let secret = desk.0.eval("document.querySelector('code').innerText").await;
    desk.send("/confirm", &[("code", &app.totp(&secret, 0))], "Recovery codes").await;
    desk.look("recovery-codes").await;
    desk.go("/account", "Recovery codes left: 10").await;
    desk.send("/renew", &[("code", &app.totp(&secret, 1))], "Keep these codes").await;
    app.advance(maya_shared::base::time::MINUTE).await;
    desk.go("/audit?action=recovery_codes_renewed", "1 in all").await;
    assert_eq!(desk.0.eval("document.cookie").await, "");
    desk.send("/sign-out", &[], "Password").await;
    desk.send("/session", &[("login", "admin"), ("password", &password)], "also needs the code").await;
    desk.send("/session", &[("password", &password), ("code", &app.totp(&secret, 1))], "Reconciliation")
        .await;
}

#[tokio::test]
async fn staff_work_through_a_living_system() {
    let app = Setup::default().set("MAYA_INLINE_EXPORT_ROWS", "2").blind_to_blacklist().start().await;
    maya_local::sample::fill(&app.stack.url, 3).await.unwrap();
    let (root, receiver) = (app.root().await, Receiver::start().await);
    root.post("/api/admin/webhooks", json!({ "url": receiver.url, "description": MARKUP })).await.expect(201);
    let eve = app.user_from(app.register("eve@example.com", MARKUP, Value::Null).await);
    app.faucet(eve.address, "50").await;
    app.settle().await;
    let blocked = chain::stranger();
    chain::block(blocked).await;
    let failed = eve.finished(&eve.without_waiting().send(blocked, "5").await.data()["id"]).await;
    app.settle().await;

    let desk = Desk::new(&app, 1280, "admin", &admin_password(&app).await).await;
    let sections = desk
        .0
        .eval("[...document.querySelectorAll('header nav a')].map(link => link.pathname.slice(8))")
        .await;
    let sections: Vec<_> = sections.as_array().unwrap().iter().map(text).collect();
    assert_eq!(sections.len(), 26);
    let phone = Desk::new(&app, 360, "admin", &admin_password(&app).await).await;
    let eves = format!("/users/{}", eve.id);
    for (name, path) in sections
        .iter()
        .map(|path| (&path[1..], *path))
        .chain([("user", eves.as_str()), ("not-found", "/nothing")])
    {
        for (screen, suffix) in [(&desk, ""), (&phone, "-narrow")] {
            screen.go(path, "Sign out").await;
            screen.look(&format!("{name}{suffix}")).await;
        }
    }

    desk.go("/overview", "The books agree").await;
    desk.send("/pause", &[("reason", MARKUP)], &format!("paused: {MARKUP}")).await;
    desk.send("/resume", &[], "Money moves again").await;

    desk.go("/users", "Joined").await;
    desk.0.type_into("[name=search]", "eve@\n").await;
    desk.0.sees("1 in all").await;
    desk.follow("/users/usr_", "Balances").await;
    assert_eq!(desk.0.eval("document.querySelector('h1').innerText").await, MARKUP);
    desk.send("/note", &[("note", MARKUP)], "The note is added").await;
    desk.send("/limits", &[("daily_limit", "1,5")], "“A day”").await;
    desk.look("refused").await;
    desk.go(&eves, "Balances").await;
    desk.send("/limits", &[("daily_limit", "40")], "40.00 a day").await;
    desk.send("/suspend", &[("reason", "A test")], "Suspended: A test").await;
    eve.pay("ben@example.com", "1").await.expect(403);
    desk.send("/unsuspend", &[], "The suspension is lifted").await;

    desk.0.type_into("[name=q]", "illustrator@example.com\n").await;
    desk.0.sees("Email payments").await;
    desk.look("search").await;
    desk.follow("/payments/emp_", "The link was mailed").await;
    desk.look("payment").await;
    desk.send("/cancel", &[("reason", "Ada asked")], "80.00 USDC is back with the sender").await;

    desk.go("/transactions?kind=EMAIL_PAYMENT", "3 in all").await;
    desk.follow("/transactions/", "Confirmed").await;
    let page = desk.0.sees("On the explorer").await;
    assert!(
        ["USDC held", "Claimed by divya@example.com", "Signed", "Landed", "Gas"]
            .iter()
            .all(|step| page.contains(step)),
        "{page}"
    );
    desk.look("transaction").await;
    desk.go(&format!("/transactions/{}", text(&failed["id"])), "Failed").await;
    desk.send("/flag", &[("reason", "Blocked address")], "Flagged: Blocked address").await;
    desk.send("/retry", &[], "Retried by staff").await;

    desk.go("/usdc-payouts", "Ada Okafor").await;
    desk.follow("/usdc-payouts/", "Network fees").await;
    desk.look("usdc-payout").await;

    let (listed, list) = (chain::stranger(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&list, format!("{listed}\n")).unwrap();
    desk.go("/screening", "No deposit is on hold").await;
    desk.send("/screening", &[("file", list.path().to_str().unwrap())], "Listed: 1.").await;
    eve.send(listed, "1").await.refused(403, "RECIPIENT_BLOCKED");

    desk.go("/kyc", "Chen Wei").await;
    desk.follow("/kyc/usr_", "1990-05-15").await;
    desk.look("application").await;
    assert_eq!(desk.0.eval("document.images[0].y == document.images[1].y").await, true);
    desk.send("/approve", &[], "There are none").await;

    assert!(!desk.go("/cash", "Shown once you start paying").await.contains("ben@okbank"));
    desk.send("/start", &[], "ben@okbank").await;
    desk.send("/approve", &[], "The withdrawal of 5,000").await;
    assert!(!desk.go("/payouts", "Shown once you start paying").await.contains("55779911"));
    desk.send("/start", &[], "55779911").await;
    desk.send("/approve", &[], "The withdrawal is complete").await;

    desk.go("/webhooks", MARKUP).await;
    desk.follow("/webhooks/", "user.created").await;
    desk.look("deliveries").await;
    desk.send("/redeliver", &[], "on its way again").await;

    desk.go("/competitions", "Fifty in cash").await;
    desk.send(
        "/competitions",
        &[
            ("name", MARKUP),
            ("entry_fee", "1"),
            ("total_tickets", "2"),
            ("total_prize", "5"),
            ("end_date", "01012099"),
        ],
        "Nobody has won yet",
    )
    .await;
    let id = desk.0.eval("location.pathname.split('/').pop()").await;
    app.player("Zed", 5).await.enter(&format!("/prizes/api/competitions/{}", text(&id)), 2).await.made();
    desk.go(&format!("/competitions/{}", text(&id)), "2 of 2").await;
    assert!(desk.send("/draw", &[], "the winners are paid").await.contains("Zed"));
    desk.look("competition").await;

    desk.go("/vouchers", "WELCOME20").await;
    desk.send(
        "/vouchers",
        &[("campaign_name", MARKUP), ("code", "SPRING"), ("reward_value", "5"), ("expiry_date", "01012099")],
        "SPRING",
    )
    .await;
    eve.redeem(&json!("spring")).await.expect(200);
    desk.send("/delete", &[], "The voucher is deleted").await;

    desk.go("/roles", "Moderator").await;
    desk.send("/roles", &[("name", "auditor")], "The role is created").await;
    desk.send("/100/permissions", &[("audit.read", " ")], "The permissions are set").await;
    desk.go("/staff", "admin@maya.test").await;
    desk.send("/assign", &[("email", "eve@example.com"), ("role", "Auditor")], "The role is given").await;
    eve.get("/api/v1/admin/audit-logs").await.expect(200);

    desk.go("/exports", "Large ones appear here").await;
    desk.send("/exports/transactions", &[], "Asked for").await;
    app.stack.drain().await.unwrap();
    desk.go("/exports", "Download").await;
    desk.look("export").await;
    let link = desk.0.eval("document.querySelector('td a').pathname.slice(8)").await;
    let file = Visitor::admin(&app).await.get(text(&link)).await.expect(303);
    assert!(
        crate::support::Client::new(file.header("location")).get("").await.text.contains("divya@example.com")
    );
    desk.go("/audit", "Role assigned").await;
    desk.look("audit").await;
}

#[tokio::test]
async fn a_merchant_sees_their_own_orders_and_uploads_a_statement() {
    let app = TestApp::init().await;
    let (shop, rival) = (app.merchant("tea_shop").await, app.merchant("rival").await);
    let (ours, theirs) =
        (shop.submitted_order(150, "412345678901").await, rival.submitted_order(200, "412345678902").await);
    let statement = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &statement,
        "Narration,Debit,Credit\nUPI/CR/412345678901/ASHA,,150.00\nUPI/CR/412345678902/RAVI,,200.00\n",
    )
    .unwrap();
    let file = [("file", statement.path().to_str().unwrap())];

    let desk = Desk::new(&app, 360, "tea_shop", PASSWORD).await;
    let page = desk.0.sees("412345678901").await;
    assert!(!page.contains("412345678902") && !page.contains("Users"));
    desk.send("dryRun=true", &file, "Orders that it would verify: 1").await;
    desk.look("statement").await;
    assert_eq!(shop.status_of(&ours).await, "SUBMITTED");
    desk.send("/statement", &file, "Orders verified: 1").await;
    Visitor::new(&app, "tea_shop", PASSWORD)
        .await
        .post(
            &format!("/orders/{}/verify", text(&theirs["_id"])),
            &[("confirmed", "true"), ("version", "412345678902")],
        )
        .await
        .expect(404);
    assert_eq!(
        (shop.status_of(&ours).await, rival.status_of(&theirs).await),
        (json!("VERIFIED"), json!("SUBMITTED"))
    );
}

#[tokio::test]
async fn the_screening_screen_shows_ofacs_list_and_an_admin_accepts_a_shorter_one() {
    let app = Setup::default().set("MAYA_FOLLOW_OFAC", "true").start().await;
    app.staff("mo", crate::support::MODERATOR).await;
    app.settle().await;
    app.stack.ofac.set(Some(maya_local::ofac::sdn_xml(&[])));
    app.advance(maya_shared::base::time::DAY).await;
    app.settle().await;
    let moderator = Visitor::new(&app, "mo@example.com", PASSWORD).await;
    let page = moderator.get("/screening").await.expect(200).text;
    assert!(
        page.contains("The download has 0 addresses, and the list in use 1") && !page.contains("/accept")
    );
    moderator.post("/screening/ofac/0/accept", &[("confirmed", "true")]).await.expect(403);

    let desk = Desk::new(&app, 1280, "admin", &admin_password(&app).await).await;
    desk.go("/screening", "11/13/2026").await;
    desk.look("screening").await;
    assert!(!desk.send("/accept", &[], "now has 0 addresses").await.contains("The download has"));
}
