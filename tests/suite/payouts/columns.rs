//! Which column is read for what, what the others hold, and the person's choice.

use reqwest::Method;
use serde_json::json;

use super::files::{places, read, verdict};
use crate::support::payouts::{PAYOUTS, path};
use crate::support::{Client, TestApp, chain, column, prizes::pick};

#[tokio::test]
async fn a_column_that_could_change_the_payment_is_named_and_a_harmless_one_is_not() {
    let app = TestApp::init().await;
    let (ada, wallet) = (app.user("Ada").await, chain::stranger().to_string());
    let cases = [
        ("Denomination Currency", ["JPY", "USD"], "2 currency; "),
        ("symbol", ["ETH", "USDC"], "2 currency; "),
        ("Yksikkö", ["eur", "€"], "2 currency,3 currency; "),
        ("สกุล", ["Japanese yen", "US Dollar"], "2 currency; "),
        ("Payment Chain", ["Polygon", "Base"], "2 network; "),
        ("Sieć", ["Arbitrum One", "TRC20"], "2 network,3 network; "),
        ("Status", ["paid", "due"], "; null columns,2 status"),
        ("Stan", ["", "Bezahlt"], "; null columns,3 status"),
        ("ステータス", ["保留", "確認"], "; null columns"),
        ("Date paid", ["2026-03-01", ""], "; null columns"),
        ("Due date", ["2026-03-01", ""], "; "),
        ("Paid on", ["2026-03-01", ""], "; null columns"),
        ("Amount USD", ["60.10", "70"], "null columns; "),
        ("Nettobetrag", ["80", "160"], "null columns; "),
        ("Payment Email", ["x@example.com", "y@example.com"], "null columns; "),
        ("Lompakko", [&wallet, &wallet], "null columns; "),
        ("Net pay this period", ["80", "160"], "null columns; "),
        ("Payment reference", ["1001", "7"], "; "),
        ("Tax", ["19", "38"], "; null columns"),
        ("Palkka", ["80", "160"], "; null columns"),
        ("Korvaus", ["1.50", "2.25"], "; null columns"),
        ("Team", ["Paid Media", "Design"], "; "),
        ("Name", ["Bob", "Ada"], "; "),
        ("Employee ID", ["101", "207"], "; "),
        ("Total hours", ["37.50", "40.25"], "; "),
        ("Telegram", ["@ben", "@cy"], "; "),
        ("Pay date", ["2026-03-01", "2026-03-01"], "; "),
        ("Country", ["DE", "India"], "; "),
        ("Contact", ["b@example.com", "C@example.com"], "; "),
    ];
    for (title, [first, second], expected) in cases {
        let file = format!("Email,Amount,{title}\nb@example.com,100,{first}\nc@example.com,200,{second}");
        let (verdict, remarks) = verdict(&ada, &file).await;
        assert_eq!(verdict.split_once("; ").unwrap().1, expected, "{file}\n{remarks}");
    }
    for title in [
        "amount_eur",
        "Betrag in EUR",
        "AmountGBP",
        "Amount (zł)",
        "Amount in cents",
        "金額（円）",
        "Kwota zł",
        "Amount in Canadian dollars",
    ] {
        assert_eq!(
            verdict(&ada, format!("Email,{title}\nb@example.com,5")).await.0,
            "0.00; 2 currency; ",
            "{title}"
        );
    }
}

#[tokio::test]
async fn a_choice_for_one_draft_does_not_reach_another_and_a_keys_does_not_reach_its_owner() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let key = super::server(&app, &ada, None).await;
    let list = "Email,Total,Net\nb@example.com,10,8\nc@example.com,20,16";
    let choose = async |by: &Client, column| {
        by.patch(&path(&read(by, list).await, ""), json!({ "columns": { "amount": column } })).await.data()
    };
    choose(&ada, "Net").await;
    let draft = read(&ada, list).await;
    assert_eq!(read(&key, list).await["total"], "24.00");

    assert_eq!(choose(&key, "Total").await["total"], "30.00");
    assert_eq!(ada.delete(&path(&draft, "/items/3"), json!({})).await.data()["total"], "8.00");
    assert_eq!(
        (&read(&key, list).await["problemCount"], &read(&ada, list).await["problemCount"]),
        (&json!(0), &json!(1))
    );
    assert_eq!(
        verdict(&ada, "Email,Deal value,Palkkio\nb@example.com,900,60").await.0,
        "900.00; ; null columns"
    );
}

#[tokio::test]
async fn an_open_choice_is_made_without_uploading_again_and_is_remembered_for_that_header() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let list = |net| format!("March\nTeam,Email,Total,Tax,Net pay\nDesign,b@example.com,10,2,{net}");
    let draft = read(&ada, list(8)).await;
    assert_eq!(
        pick(&draft, "reading.headerRow reading.undecided reading.rowsLeftOut"),
        json!([2, ["amount"], [{ "reason": "TITLE", "rows": [[1, 1]] }]])
    );
    assert!(draft["problems"].to_string().contains("C (Total) or E (Net pay)"));
    ada.decide(&draft, "confirm").await.refused(409, "PAYOUT_HAS_PROBLEMS");

    let choose = async |columns| ada.patch(&path(&draft, ""), json!({ "columns": columns })).await;
    for (columns, cause) in [
        (json!({ "amount": "Net" }), "no column's letter or title"),
        (json!({ "amount": "none" }), "no column's letter or title"),
        (json!({ "amount": "E", "reference": "Net pay" }), "for both"),
        (json!({ "sum": "E" }), "can name only"),
    ] {
        assert!(
            choose(columns).await.refused(400, "INVALID_FIELD")["details"]["columns"]
                .to_string()
                .contains(cause),
            "{cause}"
        );
    }
    let chosen = choose(json!({ "amount": "net pay", "message": "A" })).await.data();
    assert_eq!(pick(&chosen, "total problems version reading.isRemembered"), json!(["8.00", [], 1, false]));
    assert_eq!(
        column(&chosen["reading"]["columns"], "field"),
        json!(["message", "to", null, null, "amount"])
    );
    assert_eq!(places(&chosen["warnings"]), "null columns,null columns");
    ada.decide(&draft, "confirm").await.expect(200);

    let next = read(&ada, list(7)).await;
    assert_eq!(
        pick(&next, "total problems reading.isRemembered items.0.message"),
        json!(["7.00", [], true, "Design"])
    );
    assert_eq!(read(&ben, list(7)).await["problemCount"], 1, "it is one person's choice");
    assert_eq!(read(&ada, list(7).replace("Tax", "Bonus")).await["problemCount"], 1, "for one header");
}

#[tokio::test]
async fn columns_can_come_with_the_upload_and_titles_need_not_be_known() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let file = "Nimi;Sähköposti;Palkkio;Kotivaluutta\nBen;b@example.com;12,50;EUR";
    assert_eq!(verdict(&ada, file).await.0, "0.00; null columns,2 currency; ");
    let form = [("file@", file.as_bytes()), ("columns", br#"{"amount": "C", "currency": "none"}"#)];
    let draft = ada.multipart(Method::POST, PAYOUTS, &form).await.made();
    assert_eq!(
        (pick(&draft, "total problems"), places(&draft["warnings"])),
        (json!(["12.50", []]), "null columns".into())
    );
    let items = json!({ "items": [{ "to": "b@example.com", "amount": "1" }], "columns": { "amount": "C" } });
    ada.post(PAYOUTS, items).await.refused(400, "INVALID_FIELD");
}
