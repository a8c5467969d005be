//! Follows every link of a living system, and sends each form that it finds twice. A new form needs nothing here.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde_json::{Value, json};

use crate::support::payouts::item;
use crate::support::tab::{Field, Form, Page, Tab};
use crate::support::{
    ADMIN, Answer, PASSWORD, PageRoute, Proxy, Setup, TestApp, chain, page_routes, receiver::Receiver, text,
};

/// These end something that other forms need, so they come last, in this order.
const LAST: [&str; 15] = [
    "/cash-out/confirm",
    "/cancel",
    "/remove",
    "/delete",
    "/reject",
    "/remove-policy",
    "/suspend",
    "/reset-two-factor",
    "/pause",
    "/off",
    "/session/rotate",
    "/devices/sign-out",
    "/close",
    "/account/password",
    "/sign-out",
];
/// Of one route, since each shows other forms in another state.
const PAGES_PER_ROUTE: usize = 4;

struct Walk<'a> {
    app: &'a TestApp,
    table: &'a Proxy,
    routes: Vec<PageRoute>,
    /// The routes whose form has acted.
    acted: BTreeSet<String>,
    /// What the others were told.
    refused: BTreeMap<String, String>,
}

/// What someone types, on any page.
struct Person<'a> {
    tab: Tab,
    email: &'a str,
    secret: Value,
    codes_used: i64,
}

fn gist(answer: &Answer) -> (u16, String, Vec<String>) {
    let cookies = answer.headers.get_all("set-cookie").iter().map(|cookie| cookie.to_str().unwrap().into());
    (answer.status, answer.header("location").into(), cookies.collect())
}

impl Walk<'_> {
    fn route(&self, posts: bool, address: &str) -> Option<String> {
        let routes = self.routes.iter().filter(|route| route.posts == posts && route.serves(address));
        routes.min_by_key(|route| route.pattern.matches('{').count()).map(|route| route.pattern.clone())
    }

    /// Twice at once, and then again. Returns where that leads.
    async fn send_twice(&self, tab: &Tab, form: &Form) -> String {
        let (second, third) = (tab.copy(), tab.copy());
        let (first, second) = tokio::join!(tab.post(form), second.post(form));
        assert_eq!(first.status, 303, "{}: {first:?}", form.action);
        assert_eq!(gist(&second), gist(&first), "{}", form.action);
        let mut beyond = None;
        // A schedule may call the table meanwhile, but not each time.
        for _ in 0..5 {
            self.app.stack.drain().await.unwrap();
            self.table.take_calls();
            assert_eq!(gist(&third.copy().post(form).await), gist(&first), "{}", form.action);
            beyond =
                self.table.take_calls().into_iter().find(|call| !call.body.to_string().contains("\"FORM#"));
            if beyond.is_none() {
                break;
            }
            tokio::time::sleep(std::time::Duration::from_secs(2)).await;
        }
        assert!(beyond.is_none(), "{} acts again: {beyond:?}", form.action);
        first.header("location").into()
    }

    async fn walk(&mut self, tab: Tab, email: &str, start: &[&str]) {
        let mut person = Person { tab, email, secret: Value::Null, codes_used: 0 };
        let mut links: VecDeque<_> = start.iter().map(ToString::to_string).collect();
        let (mut seen, mut visits) = (BTreeSet::new(), BTreeMap::<String, usize>::new());
        let (mut forms, mut tried) = (Vec::<(String, Form)>::new(), BTreeSet::new());
        loop {
            let page = if let Some(link) = links.pop_front() {
                let Some(route) = self.route(false, &link).filter(|_| seen.insert(link.clone())) else {
                    continue;
                };
                let visits = visits.entry(route).or_default();
                *visits += 1;
                if *visits > PAGES_PER_ROUTE && !start.contains(&link.as_str()) {
                    continue;
                }
                let page = person.tab.open(&link).await;
                // The audit log also leads to what has been deleted.
                assert!(page.status < 400 || page.status == 404, "{link}: {}", page.words);
                page
            } else {
                forms.retain(|(route, form)| !self.acted.contains(route) && !tried.contains(&form.action));
                let turn = |route: &str| LAST.iter().position(|end| route.ends_with(end));
                let Some(next) = (0..forms.len()).rev().min_by_key(|at| turn(&forms[*at].0)) else { return };
                let (route, form) = forms.remove(next);
                tried.insert(form.action.clone());
                let form = person.fill(self.app, form).await;
                let page = person.tab.open(&self.send_twice(&person.tab, &form).await).await;
                assert_eq!(person.tab.open(&page.address).await.status, page.status, "{route} is reloaded");
                // Without what it was handed, it may show other forms.
                links.extend(page.address.split_once("?sent=").and_then(|(own, _)| seen.take(own)));
                if page.status < 400 {
                    self.acted.insert(route);
                } else {
                    self.refused.insert(
                        route,
                        page.html
                            .split("role=\"alert\">")
                            .nth(1)
                            .unwrap_or(&page.words)
                            .chars()
                            .take(200)
                            .collect(),
                    );
                }
                page
            };
            person.read(&page);
            links.extend(page.links.into_iter().filter(|link| !link.contains(['?', '#'])));
            for form in page.forms.into_iter().filter(|form| !form.action.starts_with("/_local")) {
                let route =
                    self.route(true, &form.action).unwrap_or_else(|| panic!("{} leads nowhere", form.action));
                assert!(
                    !form.field("form_key").value.is_empty() && !form.field("form_page").value.is_empty()
                );
                forms.push((route, form));
            }
        }
    }
}

impl Person<'_> {
    fn read(&mut self, page: &Page) {
        if page.forms.iter().any(|form| form.action.ends_with("/begin")) {
            self.codes_used = 0;
        } else if page.words.contains("type in") {
            self.secret =
                json!(page.text_in(if page.html.contains("<code>") { "<code>" } else { "id=\"secret\">" }));
        }
    }

    async fn fill(&mut self, app: &TestApp, mut form: Form) -> Form {
        let action = form.action.clone();
        for Field { name, kind, value, is_required, .. } in &mut form.fields {
            let is_wanted = *is_required || ["amount", "threshold", "read"].contains(&name.as_str());
            if !is_wanted || !value.is_empty() {
                continue;
            }
            *value = match (name.as_str(), kind.as_str()) {
                ("code", _) if self.secret.is_null() => app.newest_code(self.email).await,
                ("code", _) => {
                    self.codes_used += 1;
                    app.totp(&self.secret, self.codes_used - 2)
                }
                ("email", _) if action.ends_with("/invite") || action.ends_with("/members") => {
                    "newcomer@example.com".into()
                }
                ("email" | "login" | "user", _) => self.email.into(),
                ("recipient" | "approvers", _) => "zed@example.com".into(),
                ("address" | "to_address", _) => chain::stranger().to_string(),
                ("file", _) if action.contains("statement") => {
                    "Narration,Credit\nUPI/CR/512345678480/A,1\n".into()
                }
                ("file", _) if action.contains("screening") => chain::stranger().to_string(),
                ("file", _) => "to,amount\nzed@example.com,1\nzoe@example.com,2\n".into(),
                (_, "file") => "%PDF-1.4".into(),
                (_, "password") => PASSWORD.into(),
                (_, "checkbox") => "true".into(),
                ("date_of_birth", _) => "1990-05-15".into(),
                (_, "date") => "2099-01-01".into(),
                ("utr", _) => format!("4{:011}", rand::random::<u32>()),
                ("name" | "reason" | "note", _) => "walker".into(),
                _ => "2".into(),
            };
        }
        form
    }
}

#[tokio::test]
async fn every_form_that_is_sent_twice_acts_once_and_gets_one_answer() {
    let (table, receiver) = (Proxy::default(), Receiver::start().await);
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    maya_local::sample::fill(&app.stack.url, 2).await.unwrap();
    app.root().await.post("/api/admin/webhooks", json!({ "url": receiver.url })).await.expect(201);
    let (boss, shop) = (app.staff("boss", ADMIN).await, app.person("tea_shop").await);
    let (dee, eve) = (app.funded_user("Dee", "500").await, app.user("Eve").await);
    chain::set_ether(&chain::shared(), dee.address, 1_000).await;
    let mut offers = Vec::new();
    for to in ["eve", "eve", "gus", "gus"] {
        offers.push(dee.pay(&format!("{to}@example.com"), "1").await.data());
    }
    let checkout = text(&shop.order(5).await["checkoutUrl"]).replace(&app.stack.url, "");
    app.sign_up("hal@example.com", PASSWORD).await.expect(201);
    let verify = app.newest_link("hal@example.com").await.replace(&app.stack.url, "");
    let reset =
        format!("/account/set-password?token={}", app.reset_token(&app.account("ivy").await.email).await);
    let unsubscribe = text(&app.mail("gus@example.com").await[0]["headers"]["List-Unsubscribe"])
        .replace(&app.stack.url, "");
    let claim = format!("/claim/{}", text(&offers[2]["claimToken"]));
    let kim = app.funded_user("Kim", "50").await;
    kim.put("/api/payouts/policy", json!({ "approvers": [eve.email], "threshold": "1" })).await.expect(200);
    kim.pay_list(&[item("zed@example.com", "5")]).await;
    kim.put("/api/payouts/policy", json!({ "approvers": [eve.email], "threshold": "2" })).await;
    let acme = app.funded_company("50").await;
    acme.hire(&app, "Fay", "VIEWER").await;
    acme.processed(&acme.pay_list(&[item("zoe@example.com", "5")]).await).await;

    let routes = page_routes(&app, "/");
    let mut walk =
        Walk { app: &app, table: &table, routes, acted: BTreeSet::new(), refused: BTreeMap::new() };
    for start in [&format!("{claim}/code"), &checkout, &verify, &reset, unsubscribe.trim_matches(['<', '>'])]
    {
        app.post_form(&format!("{claim}/code"), &[]).await;
        walk.walk(Tab::new(&app), "gus@example.com", &[start]).await;
    }
    let home = format!("/wallet/at/{}", acme.id);
    walk.walk(Tab::in_wallet(&app, &acme.email).await, &acme.email, &[&home]).await;
    for email in [&dee.email, &eve.email] {
        walk.walk(Tab::in_wallet(&app, email).await, email, &["/wallet"]).await;
    }
    walk.walk(Tab::in_console(&app, "tea_shop", PASSWORD).await, &boss.email, &["/console/orders"]).await;
    walk.walk(Tab::admin(&app).await, &boss.email, &["/console"]).await;

    // What no page showed is for a rare state. It is sent all the same, about something that does not exist.
    let (posts, tab) =
        (walk.routes.iter().filter(|route| route.posts), Tab::in_wallet(&app, &kim.email).await);
    let (admin, rare) = (
        Tab::in_console(&app, &boss.email, PASSWORD).await,
        posts.filter(|route| !walk.acted.contains(&route.pattern)),
    );
    let rare: Vec<_> = rare.collect();
    for route in &rare {
        let (tab, page) = match route.pattern.split('/').nth(1) {
            Some("console") => (&admin, "/console/account"),
            Some("wallet") => (&tab, "/wallet/settings"),
            _ => panic!("no page has a form that works for {}", route.pattern),
        };
        let form = Form { action: route.path(), ..tab.open(page).await.form("/sign-out") };
        walk.send_twice(&tab.copy(), &form).await;
    }
    assert!(walk.acted.len() > 2 * rare.len(), "too few have acted: {:#?}", walk.refused);
}
