//! A company's pages: which account a form acts on, what each role is offered, and the tables.

use serde_json::{Value, json};

use crate::support::payouts::{item, items};
use crate::support::{Company, TestApp, tab::Tab, text, usdc};

fn page_of(company: &Company, page: &str) -> String {
    format!("/wallet/at/{}{page}", company.id)
}

#[tokio::test]
async fn each_link_and_form_stays_in_the_account_of_its_page_whatever_other_tabs_show() {
    let app = TestApp::init().await;
    let (acme, pat) = (app.funded_company("100").await, app.funded_user("Pat", "50").await);
    acme.invite(&pat.email, "PAYER").await.expect(201);
    let tab = Tab::in_wallet(&app, &pat.email).await;
    let (own, companys) = (tab.open("/wallet").await, tab.open(&page_of(&acme, "")).await);
    assert_eq!(own.link("/wallet/at/"), companys.address);
    let mut forms = Vec::new();
    for (home, address, amount) in
        [(&own, pat.address, "2"), (&companys, acme.address, "7"), (&companys, acme.address, "9")]
    {
        tab.open(home.link("/add")).await.says(&address.to_string());
        let pay = home.links.iter().find(|link| link.ends_with("/pay")).unwrap();
        let order = [("recipient", "ben@example.com"), ("amount", amount), ("note", "<a href=\"/wallet\">")];
        forms.push(tab.submit(pay, "/review", &order).await.says("<a href=\"/wallet\">").form("/confirm"));
    }
    for form in &forms[..2] {
        tab.send(form).await.says("Waiting to be claimed");
    }
    assert_eq!((acme.funds().await.1, pat.funds().await.1), (usdc("7.5"), usdc("2.5")));
    assert_eq!(tab.open(&page_of(&acme, "/settings")).await.link("/keys"), "/wallet/keys");
    assert_eq!(tab.get("/wallet/at/acme/pay").await.status, 404);

    acme.delete(&acme.member_path(&pat.email).await, Value::Null).await.expect(200);
    assert_eq!(tab.send(&forms[2]).await.says("This company is not open to you").status, 404);
    assert_eq!((acme.funds().await.1, pat.funds().await.1), (usdc("7.5"), usdc("2.5")));
}

#[tokio::test]
async fn an_approver_sees_what_has_changed_and_a_viewer_is_offered_nothing_else() {
    let app = TestApp::init().await;
    let acme = app.funded_company("500").await;
    let fay = acme.hire(&app, "Fay", "VIEWER").await;
    let first =
        acme.pay_list(&items(["a", "b", "c", "d", "e"].map(|name| format!("{name}@example.com")), "8")).await;
    acme.processed(&first).await;
    acme.require_approval_of(&[&fay]).await;
    let rows = [("a", "8"), ("b", "9.99"), ("c", "100"), ("d", "6"), ("e", "8"), ("new", "20")];
    let second = acme.pay_list(&rows.map(|(name, amount)| item(format!("{name}@example.com"), amount))).await;

    let tab = Tab::in_wallet(&app, &fay.email).await;
    let home = tab.open(&page_of(&acme, "")).await;
    home.says("Waiting for your approval")
        .says("Not claimed yet: 5 payments, 40.00 USDC")
        .lacks("Pay a list");
    let page = tab.open(&page_of(&acme, &format!("/payouts/{}", text(&second["id"])))).await;
    page.says("1 new payee, and 2 amounts changed").says("6 rows").says("151.99");
    let changed = tab.open(&format!("{}?find=large+change", page.address)).await;
    changed.says("2 rows").says("106.00").lacks("b@example.com");
    let sorted = tab.open(&format!("{}?sort=-4", page.address)).await;
    let order = ["c@", "new@", "b@", "d@"].map(|name| sorted.words.rfind(name).unwrap());
    assert!(order.is_sorted(), "{}", sorted.words);

    for address in ["/payouts", "/company", "/keys", "/policy", &format!("/payouts/{}", text(&first["id"]))] {
        let page = tab.open(&page_of(&acme, address)).await;
        assert!(
            page.status == 200 && page.forms.iter().all(|form| form.action.starts_with("/_local")),
            "{address}: {:?}",
            page.forms
        );
    }
    let refused = tab.open(&page_of(&acme, "/pay")).await;
    assert_eq!(refused.says("This takes a payer, and you are a viewer").link("/wallet/at/"), home.address);
}

#[tokio::test]
async fn a_new_key_has_a_budget_and_a_leavers_key_is_marked_and_recalled() {
    let app = TestApp::init().await;
    let acme = app.funded_company("5000").await;
    let leo = acme.hire(&app, "Leo", "OWNER").await;
    let (leos, olgas) = (Tab::in_wallet(&app, &leo.email).await, Tab::in_wallet(&app, &acme.email).await);
    let made = leos.submit(&page_of(&acme, "/keys"), "/keys", &[("name", "Server"), ("pay", "true")]).await;
    let key = app.bearer(&json!(made.text_in("id=\"secret\">")));
    key.pay("thief@example.com", "1001").await.refused(403, "BUDGET_EXCEEDED");
    key.pay("thief@example.com", "900").await.expect(200);

    let member = acme.member_path(&leo.email).await.replace(&acme.path(""), &page_of(&acme, "/company"));
    let keys = olgas.send(&olgas.open(&member).await.says("ServerEnds in").form("/remove")).await;
    let page = olgas.open(keys.says("Made by leo@example.com, who has left").link("/keys/key_")).await;
    olgas.send(&page.says("thief@example.com").form("/delete").with(&[("recall", "true")])).await;
    app.settle().await;
    assert_eq!(acme.funds().await, (usdc("5000"), usdc("0")));
}
