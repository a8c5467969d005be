//! Which rows are good enough to verify an order of ₹75. In the files, `#` is its UTR and `%` another.

use std::time::Duration;

use super::findings;
use crate::support::{TestApp, upi::Person};

const UTR: &str = "412345678904";
/// A debit is counted, and not listed.
const DEBIT: &str = "";

fn filled(header: &str, rows: &str) -> String {
    format!("{header}\n{rows}").replace('#', UTR).replace('%', "400000000000")
}

/// Each case is a header, the rows under it, and the reasons reported.
async fn check_at(shop: &Person, cases: &[(&str, &str, &str)]) {
    let mut wrong = Vec::new();
    for (header, rows, expected) in cases {
        let file = filled(header, rows);
        let found = findings(shop.reconcile("dryRun=true", file).await);
        let reasons = found.iter().filter_map(|row| row.rsplit(' ').next()).collect::<Vec<_>>().join(" ");
        if reasons != *expected {
            wrong.push(format!("{header} / {rows}: {reasons:?}, not {expected:?}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

async fn shop_with_order(app: &TestApp) -> Person {
    let shop = app.merchant("shop").await;
    shop.submitted_order(75, UTR).await;
    shop
}

async fn check(cases: &[(&str, &str, &str)]) {
    let app = TestApp::init().await;
    check_at(&shop_with_order(&app).await, cases).await;
}

#[tokio::test]
async fn a_number_that_a_payer_typed_is_not_the_utr() {
    let plain = "Narration,Credit";
    check(&[
        (plain, "NEFT-HDFCN1-ASHA-UPI/CR/#,75", "NO_UTR"),
        (plain, "RTGS/ASHA/#,75", "NO_UTR"),
        (plain, "CASH DEPOSIT #,75", "NO_UTR"),
        (plain, "UPI/#-1@ybl/tea,75", "NO_UTR"),
        (plain, "UPI/#.a@ybl/tea,75", "NO_UTR"),
        (plain, "UPI-ASHA-#_a@ybl-tea,75", "NO_UTR"),
        (plain, "UPI-ASHA-#-2@ybl-%,75", "NO_ORDER"),
        (plain, "BY TRANSFER-UPI/CR/#/UPI/%,75", "MATCHED"),
        (plain, "UPI-ASHA-919876543210-2@ybl-HDFC0001-#-neft,75", "MATCHED"),
        (plain, "UPI-#-9876543210@ybl,75", "MATCHED"),
        ("Type,Narration,Credit", "NEFT,ASHA #,75", "NO_UTR"),
        ("Remarks,Narration,Credit", "UPI/CR/#,UPI/CR/%,75", "NO_ORDER"),
        ("Narration,Remarks,Credit", "UPI/ASHA,#,75", "NO_UTR"),
        ("UTR,Remarks,Credit", ",UPI/CR/#,75", "NO_UTR"),
        ("Remarks,UTR Number,Deposits,Balance", "UPIAB/#/CR/ASHA,-,75,100", "MATCHED"),
        ("UPI Ref No,Description,Credit", "%,UPI/CR/#,75", "NO_ORDER"),
        ("UPI Transaction ID,Description,Credit", "%,UPI/CR/#,75", "NO_ORDER"),
        ("Ref No,Narration,Credit", "%,UPI/CR/#,75", "AMBIGUOUS_UTR"),
        ("Ref No,Narration,Credit", "#,UPI-ASHA-a@ybl-#-%,75", "MATCHED"),
        ("Ref No,Narration,Credit", "0000000000000000,UPI/CR/#,75", "MATCHED"),
    ])
    .await;
}

#[tokio::test]
async fn the_surest_column_gives_the_utr() {
    check(&[
        ("Narration,Chq/Ref No,Credit", "UPI/ASHA/#/tea,UPI-%,75", "MATCHED"),
        ("Narration,Chq/Ref No,Credit", "UPI/ASHA/%/tea,UPI-#,75", "NO_ORDER"),
        ("UTR,RRN,Credit", "%,#,75", "MATCHED"),
        ("UTR,UPI Ref No,Credit", "%,#,75", "MATCHED"),
        ("Ref No,UTR,Credit", "%,#,75", "MATCHED"),
        ("Txn ID,Ref No,Credit", "%,#,75", "MATCHED"),
        ("UTR,Narration,Credit", "4.12346E+11,UPI/ASHA/#,75", "UTR_IN_SCIENTIFIC_NOTATION"),
        ("Ref No,Txn ID,Credit", "4.12346E+11,#,75", "UTR_IN_SCIENTIFIC_NOTATION"),
        ("UTR,Txn ID,Credit", "#,4.12346E+11,75", "MATCHED"),
    ])
    .await;
}

#[tokio::test]
async fn a_debit_is_known_by_its_words_or_its_column() {
    let (plain, mixed) = ("Narration,Amount", "Narration,Withdrawal (Dr)/Deposit (Cr),Balance");
    check(&[
        (plain, "UPI/DR/ASHA/#,75", DEBIT),
        (plain, "UPIOUT/#/a@ybl,75", DEBIT),
        (plain, "Paid to Asha UPI #,75", DEBIT),
        (plain, "WDL TFR UPI/#,75", DEBIT),
        (plain, "TO TRANSFER-UPI/#,75", DEBIT),
        (plain, "REFUND/UPI/#,75", DEBIT),
        (plain, "UPI/#/DR/ASHA,75", "UNREADABLE_ROW"),
        (plain, "UPI/CR/#/ASHA/paid to shop,75", "MATCHED"),
        (plain, "Received from Asha UPI Ref #,75", "MATCHED"),
        ("Narration,Credit", "UPI-DR RAO-rao@ybl-#-refund,75", "MATCHED"),
        ("UTR,Type,Amount", "#,UPI Debit,75", DEBIT),
        ("UTR,Type,Amount", "#,Money sent,75", DEBIT),
        ("UTR,Category,Amount", "#,DR,75", DEBIT),
        ("UTR,Payer Name,Amount", "#,Dr Rao,75", "MATCHED"),
        ("UTR,Debit Amount in ₹,Credit Amount in ₹", "#,75,", DEBIT),
        ("UTR,Debit Amount in ₹,Credit Amount in ₹", "#,,75", "MATCHED"),
        ("UTR,Amount in ₹,Dr/Cr", "#,75,", "UNREADABLE_ROW"),
        (mixed, "UPI/#,75.00(Dr),100.00(Cr)", DEBIT),
        (mixed, "UPI/#,75.00(Cr),100.00(Cr)", "MATCHED"),
    ])
    .await;
}

#[tokio::test]
async fn money_that_never_came_or_went_back_verifies_nothing() {
    let (status, sides) = ("UTR,Amount,Status", "Narration,Debit,Credit");
    check(&[
        (status, "#,75,FAILED", "NOT_SUCCESSFUL"),
        (status, "#,75,Not paid", "NOT_SUCCESSFUL"),
        (status, "#,75", "NOT_SUCCESSFUL"),
        (status, "#,75,Pending\n#,75,Success", "MATCHED NOT_SUCCESSFUL"),
        ("UTR,Amount,Status,Settlement Status", "#,75,Paid,Pending", "MATCHED"),
        (sides, "REV-UPI/#/ASHA,,75", "REVERSAL"),
        (sides, "UPI/RVSL/#,,75", "REVERSAL"),
        (sides, "UPI/#/REV,,75", "REVERSAL"),
        (sides, "UPI/CR/#/REVATHI,,75", "MATCHED"),
        (sides, "UPI/CR/#,,75\nUPI/DR/%/for #,75,", "REVERSED"),
    ])
    .await;
}

#[tokio::test]
async fn a_broken_row_is_reported_and_the_rest_are_read() {
    let header = "Narration,Debit,Credit";
    check(&[
        (header, "UPI/#/RAO, ,75,", "UNREADABLE_ROW"),
        (header, "UPI/#,７５,\nUPI/#,,75", "REVERSED UNREADABLE_ROW"),
        (header, "\"UPI/%,,10\nUPI/CR/#,,75", "MATCHED UNREADABLE_ROW"),
        (header, "\"UPI/%,,10\nUPI/CR/#,,\"75.00\"", "MATCHED UNREADABLE_ROW"),
        (header, "\"UPI/CR/#/two\n\"\"lines\"\"\",,75", "MATCHED"),
        (header, "\"UPI/CR/%/\nUPI/CR/#,,75\n\",,10", "UNREADABLE_ROW"),
        (header, "Narration,Credit,Debit\nUPI/#,,75", DEBIT),
        (header, "Credit;Narration\n75;UPI/#", "MATCHED"),
        ("Narration,Credit", "Narration,Debit\nUPI/#,75", DEBIT),
    ])
    .await;
}

#[tokio::test]
async fn a_credit_from_before_its_order_is_reported_and_not_matched() {
    let app = TestApp::init().await;
    // 01:30 on 11 March in India, when it is still 10 March in UTC.
    let year = app.stack.app.now().to_string()[..4].parse::<u16>().unwrap() + 1;
    let then: jiff::Timestamp = format!("{year}-03-10T20:00:00Z").parse().unwrap();
    let wait_secs = then.as_second() - app.stack.app.now().unix_secs();
    app.advance(Duration::from_secs(wait_secs.try_into().unwrap())).await;
    let shop = shop_with_order(&app).await;

    for (rows, expected) in [
        ("YYYY-03-09T23:59:00,#,75", true),
        ("9 Mar YYYY 10:30,#,75", true),
        ("\"March 9, YYYY\",#,75", true),
        ("28/02/YYYY,#,75", true),
        ("28-FEB-24,#,75", true),
        ("01/02/YYYY,#,75", true),
        ("09/03/YYYY,#,75\n13/03/YYYY,%,-1", true),
        ("09/03/YYYY,#,75", true),
        ("YYYY0309,#,75", true),
        ("09MARYYYY,#,75", true),
        ("03/11/YYYY,#,75\n03/13/YYYY,%,-1", false),
        ("10-Mar-YYYY,#,75", false),
        ("11/03/YYYY,#,75", false),
        ("11 Mar 18:30,#,75", false),
        ("46000,#,75", true),
    ] {
        let report = shop
            .reconcile("dryRun=true", filled("Date,UTR,Amount", &rows.replace("YYYY", &year.to_string())))
            .await;
        let row = &report.json[if expected { "mismatched" } else { "matched" }][0];
        assert_eq!(
            (&row["datedBeforeOrder"], row["reason"] == "DATED_BEFORE_ORDER"),
            (&expected.into(), expected),
            "{rows}"
        );
    }
}

#[tokio::test]
async fn thousands_of_blank_lines_and_huge_lines_hide_no_credit() {
    let app = TestApp::init().await;
    let shop = shop_with_order(&app).await;
    let numbers: String = (0..100_000).map(|index| format!("5{index:011} ")).collect();
    let late_header = format!("{}{}\nUTR,Credit", "\n".repeat(5000), "x ".repeat(1_000_000));
    check_at(
        &shop,
        &[
            (&late_header, "#,75", "MATCHED"),
            ("Narration,Credit", &format!("{numbers},1\nUPI/#,75"), "MATCHED UNREADABLE_ROW"),
        ],
    )
    .await;
}

#[tokio::test]
async fn no_row_with_a_date_vanishes() {
    let header = "Date,Narration,Debit,Credit";
    check(&[
        (header, "15/01/2060,UPI/#,,n/a", "UNREADABLE_ROW"),
        (header, "15/01/2060,UPI/#,0.00,", "UNREADABLE_ROW"),
        (header, "15/01/2060,UPI/#,,\u{ff03}VALUE!", "UNREADABLE_ROW"),
        (header, "15/01/2060,UPI/#,n/a,75", "MATCHED"),
        (header, "15/01/2060,TOTAL FUELS,,75", "NO_UTR"),
        (header, "15/01/2060,WDL TFR UPI/#,,75", "UNREADABLE_ROW"),
        (header, "15/01/2060,Opening balance,,\n,the rest of note 12,,\n15/01/2060,Mandate,0.00,0.00", ""),
        ("UTR,Amount,Currency", "#,75,USD", "UNREADABLE_ROW"),
    ])
    .await;
}

#[tokio::test]
async fn spare_cells_are_read_only_if_one_reading_fits() {
    let header = "Narration,Debit,Credit,Balance";
    check(&[
        (header, "UPI/#/tea, milk,,75,175", "MATCHED"),
        (header, "UPI/#,,75,175,,", "MATCHED"),
        (header, "UPI/#/note,,75,1,,10,110", "AMOUNT_DIFFERS"),
        ("Narration,Credit,Remarks", "UPI/#,75,x,10,y", "UNREADABLE_ROW"),
    ])
    .await;
}

#[tokio::test]
async fn the_running_balance_points_out_a_misread_row() {
    let header = "Narration,Debit,Credit,Balance";
    check(&[
        (header, "Fee,10,,90\nUPI/#,,75,15", "BALANCE_DISAGREES"),
        (header, "Fee,10,,90\nUPI/#,75,,165", "BALANCE_DISAGREES"),
        (header, "Opening balance,,,100\nUPI/#,,75,107.50", "BALANCE_DISAGREES"),
        (header, "Fee,10,,90\nFee,10,,80\nUPI/#,,75,87.50\nFee,10,,77.50", "BALANCE_DISAGREES"),
        (header, "UPI/#,,75,165\nFee,10,,90\nFee,10,,100", "MATCHED"),
        (header, "Fee,10,,90 Dr\nUPI/#,,75,15 Dr", "MATCHED"),
        (header, "UPI/%,,5,900\nUPI/#,,75,300\nUPI/%,,5,100", "MATCHED NO_ORDER NO_ORDER"),
    ])
    .await;
}
