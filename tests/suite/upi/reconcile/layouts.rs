//! Statements in the layouts that banks and gateways export. In each, one payment of ₹1,250.50 has come,
//! and one of ₹700 has not.

use super::findings;
use crate::support::{TestApp, repository_file};

#[tokio::test]
async fn each_layout_matches_the_payment_that_came_and_no_other() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    shop.submitted_order("1250.50", "412345678901").await;
    shop.submitted_order(700, "412345678902").await;
    for (name, also_reported) in [
        ("overdrawn.csv", None),
        ("spare-comma.csv", None),
        ("summary.csv", None),
        ("phonepe.csv", None),
        ("html.xls", None),
        ("numbers.xls", None),
        ("numbers.xlsx", None),
        ("card-column.csv", Some("unknown - 700 NOT_SUCCESSFUL")),
        ("part-refunded.csv", Some("unknown - 700 REFUNDED")),
    ] {
        let file = std::fs::read(repository_file(&format!("tests/suite/upi/statements/{name}"))).unwrap();
        let expected: Vec<_> =
            ["matched 412345678901 1250.5 MATCHED"].into_iter().chain(also_reported).collect();
        assert_eq!(findings(shop.reconcile("dryRun=true", file).await), expected, "{name}");
    }
}

#[tokio::test]
async fn money_that_went_out_or_back_pays_no_order() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    shop.submitted_order(700, "412345678902").await;
    let two_sheets = std::fs::read(repository_file("tests/suite/upi/statements/two-sheets.xlsx")).unwrap();
    let texts = [
        "Date,Narration,Withdrawal (Dr)/Deposit (Cr),Balance,Dr/Cr\n01/01/2099,UPI/412345678902/X,700.00,300.00,DR",
        "id,amount,method,amount_refunded,description,RRN\np,700.00,upi,650.00,0,x,412345678902",
        "Date,Narration,Debit,Credit\n01/01/2099,UPI/412345678902,,700\n01/01/2099,UPI/412345678902,#VALUE!,0.00",
        "Dr/Cr,Balance,Dr/Cr,Amount,UTR\nCR,300.00,DR,700.00,412345678902",
        "UTR,Amount\n412345678902,700\n\nUTR,Refund Amount\n412345678902,700",
    ];
    for file in texts.map(Vec::from).into_iter().chain([two_sheets]) {
        let report = shop.reconcile("dryRun=true", file.clone()).await.expect(200).json;
        assert_eq!(report["matched"], serde_json::json!([]), "{}", String::from_utf8_lossy(&file));
    }
}

#[tokio::test]
async fn a_damaged_workbook_is_refused() {
    let app = TestApp::init().await;
    let file = std::fs::read(repository_file("tests/suite/upi/damaged.xls")).unwrap();
    assert!(app.merchant("shop").await.reconcile("", file).await.expect(400).text.contains("it is damaged"));
}
