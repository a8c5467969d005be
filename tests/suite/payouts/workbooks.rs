//! A workbook is read as it shows.

use serde_json::json;

use super::files::{places, read};
use crate::support::payouts::path;
use crate::support::workbook::{Cell, STRUCK_THROUGH, Sheet, ods, xlsx, zipped};
use crate::support::{TestApp, column, prizes::pick, repository_file, text};

/// Each was saved by another program, from the same two sheets.
#[tokio::test]
async fn hidden_sheets_rows_and_columns_are_left_out_and_numbers_are_as_shown() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    for format in ["xlsx", "xls", "ods"] {
        let draft = read(
            &ada,
            std::fs::read(repository_file(&format!("tests/suite/payouts/lists/dressed.{format}"))).unwrap(),
        )
        .await;
        assert_eq!(column(&draft["items"], "amount"), json!(["22.50", "1250.00", null]), "{format}");
        assert_eq!(column(&draft["items"], "reference"), json!(["000123", "7", null]), "{format}");
        assert_eq!(places(&draft["problems"]), "4 amount,5 currency", "{format}");
        assert!(draft["warnings"].to_string().contains("its cell holds 22.4985"), "{format}");
        assert_eq!(
            pick(&draft["reading"], "sheet sheetsLeftOut rowsLeftOut columns.3"),
            json!([
                "March",
                [{ "name": "February", "isHidden": true }],
                [{ "reason": "HIDDEN", "rows": [[3, 3]] }],
                { "letter": "D", "title": "Gross", "field": null, "isHidden": true },
            ]),
            "{format}"
        );
    }
}

#[tokio::test]
async fn a_number_is_paid_as_its_format_shows_it() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let cases = [
        ("50.100000000000364", "0.00", Some("50.10"), ""),
        ("50.100000000000364", "General", Some("50.10"), ""),
        ("33.333333333333336", "0.00", Some("33.33"), "holds 33.333"),
        ("33.333333333333336", "General", None, "decimal places"),
        ("1.005", "0.00", Some("1.01"), "holds 1.005"),
        ("8.345", "#,##0.00", Some("8.35"), "holds 8.345"),
        ("8.34499999", "0.00", Some("8.34"), "holds 8.344"),
        ("1.125", "General", Some("1.125"), ""),
        ("999.5", "#,##0", Some("1000.00"), "holds 999.5"),
        ("12", r##"_("$"* #,##0.00_);_("$"* \(#,##0.00\);_("$"* "-"??_);_(@_)"##, Some("12.00"), ""),
        ("12", r#"0.00" USDC""#, Some("12.00"), ""),
        ("12", "[$$-409]#,##0.00", Some("12.00"), ""),
        ("-12", "0.00;(0.00)", None, "below zero"),
        ("100", r"#,##0.00\ [$€-407]", None, "in €"),
        ("-12", "0.00;[Red]0.00", None, "without its minus"),
        ("100", "[$¥-411]#,##0", None, "in ¥"),
        ("100", r"[$R$-416]\ #,##0.00", None, "in R$"),
        ("100", r"[$CHF]\ 0", None, "in CHF"),
        ("100", "[$$-1009]#,##0.00", None, "in foreign $"),
        ("100", "£0.00", None, "in £"),
        ("0.15", "0%", None, "“15%”"),
        ("46082", "yyyy-mm-dd", None, "“2026-03-01”"),
    ];
    for (value, format, amount, remark) in cases {
        let mut sheet = Sheet::of("A", "Email|Amount\nb@example.com");
        sheet.rows[1].push(Cell::number(value, format, ""));
        let draft = read(&ada, xlsx(&[sheet])).await;
        let remarks = pick(&draft, "problems warnings").to_string();
        assert_eq!(
            (draft["items"][0]["amount"].as_str(), remarks.contains(remark)),
            (amount, true),
            "{value} as {format}: {remarks}"
        );
        assert_eq!(remark.is_empty(), remarks == "[[],[]]", "{value} as {format}: {remarks}");
    }
}

#[tokio::test]
async fn a_row_that_is_struck_through_is_warned_of() {
    let app = TestApp::init().await;
    let mut sheet = Sheet::of("A", "Email|Amount\nb@example.com|5\nc@example.com");
    sheet.rows[2].push(Cell::number("7", STRUCK_THROUGH, "7"));
    let ada = app.user("Ada").await;
    let draft = read(&ada, xlsx(&[sheet])).await;
    assert_eq!(draft["total"], "12.00");
    assert_eq!(places(&draft["warnings"]), "3 row");
}

#[tokio::test]
async fn of_two_sheets_with_a_list_the_person_chooses_one() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let sheets = [
        Sheet::of("Notes", "Ask finance"),
        Sheet::of("February", "Email|Amount\nb@example.com|5"),
        Sheet::of("March", "Amount|Email\n7|b@example.com"),
    ];
    for file in [xlsx(&sheets), ods(&sheets)] {
        let draft = read(&ada, file).await;
        assert_eq!(places(&draft["problems"]), "null sheet");
        ada.patch(&path(&draft, ""), json!({ "sheet": "April" })).await.refused(400, "INVALID_FIELD");
        let chosen = ada.patch(&path(&draft, ""), json!({ "sheet": "march" })).await.data();
        assert_eq!(pick(&chosen, "total problems reading.sheet"), json!(["7.00", [], "March"]));
    }
}

#[tokio::test]
async fn notes_on_rounding_crowd_out_no_other_warning_and_naming_the_same_sheet_undoes_nothing() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let mut sheet = Sheet::of("March", "Email|Amount");
    sheet.rows.extend(
        (0..210).map(|row| vec![format!("p{row}@example.com").into(), Cell::number("1.004", "0.00", "1.00")]),
    );
    sheet.rows.push(vec!["Total".into(), "300".into()]);
    let draft = read(&ada, xlsx(&[sheet])).await;
    assert!(draft["warnings"].to_string().contains("90.00 more"));
    ada.delete(&path(&draft, "/items/2"), json!({})).await.expect(200);
    assert_eq!(ada.patch(&path(&draft, ""), json!({ "sheet": "MARCH" })).await.data()["total"], "209.00");
}

#[tokio::test]
async fn a_file_past_a_limit_is_refused_with_that_limit_and_a_long_sheet_beside_the_list_is_no_harm() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let list = Sheet::of("List", "Email|Amount\nb@example.com|5");
    let long = Sheet::of("Long", &"x|y\n".repeat(16_000));
    assert_eq!(read(&ada, xlsx(&[long, list.clone()])).await["total"], "5.00");

    let long_list = Sheet::of("Long", &"b@example.com|1\n".repeat(16_000));
    for file in [xlsx(std::slice::from_ref(&long_list)), long_list.html()] {
        ada.upload_list(file).await.refused(400, "TOO_MANY_ROWS");
    }
    let repeated = |rows, columns| {
        let cell = format!(
            r#"<table:table-cell table:number-columns-repeated="{columns}"><text:p>1</text:p></table:table-cell>"#
        );
        let row = format!(r#"<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>"#);
        zipped([("content.xml".into(), format!(r#"<table:table table:name="A">{row}</table:table>"#))])
    };
    for (file, limit) in [
        (repeated(1, 4_000_000_000_u32), "200 columns"),
        (repeated(4_000_000_000_u32, 200), "a million cells"),
        (xlsx(&vec![list; 51]), "50 sheets"),
        (zipped([("xl/styles.xml".into(), "<xf/>".repeat(30_001))]), "30,000 styles"),
    ] {
        assert!(
            text(&ada.upload_list(file).await.refused(400, "INVALID_FIELD")["details"]["file"])
                .contains(limit),
            "{limit}"
        );
    }
}
