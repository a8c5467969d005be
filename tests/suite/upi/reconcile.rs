mod evidence;
mod layouts;

use futures::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Answer, TestApp, column, text, upi::Person};

const SAMPLE: &str = include_str!("statements/sample.csv");
const PATH: &str = "/upi/api/orders/reconcile";

/// The sample pays the first two, falls a rupee short of the third, and has the fourth as a debit.
async fn shop_with_orders(app: &TestApp) -> (Person, Vec<Value>) {
    let (shop, mut orders) = (app.merchant("shop").await, Vec::new());
    for (amount, utr) in [
        ("100000", "412345678901"),
        ("250.50", "412345678902"),
        ("500", "412345678903"),
        ("75", "412345678904"),
    ] {
        orders.push(shop.submitted_order(amount, utr).await);
    }
    (shop, orders)
}

/// Each reported row as its list, UTR, amount and reason.
fn findings(answer: Answer) -> Vec<String> {
    let report = answer.expect(200).json;
    let rows = ["matched", "mismatched", "unknown"]
        .into_iter()
        .flat_map(|list| report[list].as_array().unwrap().iter().map(move |row| (list, row)));
    rows.map(|(list, row)| {
        format!("{list} {} {} {}", row["utr"].as_str().unwrap_or("-"), row["amount"], text(&row["reason"]))
    })
    .collect()
}

#[tokio::test]
async fn matching_credits_verify_their_orders_once_and_a_dry_run_changes_nothing() {
    let app = TestApp::init().await;
    let (shop, orders) = shop_with_orders(&app).await;
    let statuses = async || join_all(orders.iter().map(|order| shop.status_of(order))).await;
    let dry = shop.reconcile("dryRun=true", SAMPLE).await.expect(200).json;
    shop.multipart(Method::POST, PATH, &[("dryRun", b"true"), ("file@", SAMPLE.as_bytes())])
        .await
        .expect(200);
    assert_eq!(statuses().await, ["SUBMITTED"; 4]);
    assert_eq!(
        dry["summary"],
        json!({ "matched": 2, "mismatched": 1, "unknown": 2, "verified": 0, "deferred": 0, "debits": 1, "passedOver": 0 })
    );
    assert_eq!(
        json!(["row", "orderId", "amount", "orderAmount"].map(|field| &dry["mismatched"][0][field])),
        json!([4, orders[2]["orderId"], 499, 500])
    );

    let racing = join_all((0..4).map(async |_| {
        shop.multipart(Method::POST, PATH, &[("file@", SAMPLE.as_bytes())]).await.expect(200).json
    }))
    .await;
    assert_eq!(racing.iter().map(|report| report["summary"]["verified"].as_u64().unwrap()).sum::<u64>(), 2);
    assert_eq!(statuses().await, ["VERIFIED", "VERIFIED", "SUBMITTED", "SUBMITTED"]);
    assert_eq!(
        column(&shop.reconcile("", SAMPLE).await.json["matched"], "reason"),
        json!(["ALREADY_VERIFIED", "ALREADY_VERIFIED"])
    );
    app.settle().await;
    assert_eq!(shop.get("/upi/api/dashboard/stats").await.json["stats"]["totalRevenue"], 100_250.5);
}

#[tokio::test]
async fn ordinary_variants_of_the_sample_all_reconcile_alike() {
    let app = TestApp::init().await;
    let (shop, _) = shop_with_orders(&app).await;
    let expected = [
        "matched 412345678901 100000 MATCHED",
        "matched 412345678902 250.5 MATCHED",
        "mismatched 412345678903 499 AMOUNT_DIFFERS",
        "unknown 412345678999 10 NO_ORDER",
        "unknown - 12.34 NO_UTR",
    ];
    // `layout` gets a row's narration, amount, and whether it is a credit. The narration does not say.
    let relaid = |header: &str, layout: &dyn Fn(&str, &str, bool) -> String| {
        let rows = csv::Reader::from_reader(SAMPLE.as_bytes()).into_records().map(Result::unwrap);
        rows.fold(format!("{header}\n"), |file, row| {
            file + &layout(
                &row[1].replace("/DR/", "/").replace("/CR/", "/"),
                &[&row[3], &row[4]].concat(),
                row[3].is_empty(),
            ) + "\n"
        })
    };
    let side = |credit, names: [&'static str; 2]| names[usize::from(credit)];
    let continental = |amount: &str| amount.replace(',', "").replace('.', ",");
    let texts = [
        SAMPLE.to_owned(),
        format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n")),
        SAMPLE.replace('\n', "\r"),
        format!(
            "\"HDFC BANK\nAccount No,501001234567\nStatement details,Amount in INR,5000.00\n\n{}Total,,,75.00,\"1,00,771.84\",\n*** End ***",
            SAMPLE.replace('\n', "\n\n,,,,,\n")
        ),
        relaid("sep=;\nTxn Date;Description;Amount (INR);Dr/Cr;Balance;Dr/Cr", &|text, amount, credit| {
            format!("1.3.2060;{text};{};{};1,00;CR", continental(amount), side(credit, ["DR", "CR"]))
        }),
        relaid("PARTICULARS\tDEBIT\tCREDIT", &|text, amount, credit| {
            if credit { format!("{text}\t0.00\t₹{amount}") } else { format!("{text}\t₹{amount}\t-") }
        }),
        relaid("remarks,transactionAmount", &|text, amount, credit| {
            format!("{text},\"{}{amount}\"", side(credit, ["-", ""]))
        }),
        relaid("Details|Amount", &|text, amount, credit| {
            format!(" {text} | Rs. {amount} {} ", side(credit, ["(Dr)", "(Cr)"]))
        }),
        relaid("Transaction Type,Amount,Transaction Remarks", &|text, amount, credit| {
            format!("{},\"{amount}\",{text}", side(credit, ["Debit", "Credit"]))
        }),
        relaid("Paid out,Paid in,Narration", &|text, amount, credit| {
            if credit { format!(",\"{amount}\",{text}") } else { format!("{amount},,{text}") }
        }),
    ];
    for text in texts {
        let utf16 = |start: &str, unit: fn(u16) -> [u8; 2]| {
            format!("{start}{}", text.trim_start_matches('\u{feff}'))
                .encode_utf16()
                .flat_map(unit)
                .collect::<Vec<_>>()
        };
        let code_page =
            text.chars().filter(|c| *c != '\u{feff}').map(|c| u8::try_from(c).unwrap_or(b'?')).collect();
        for file in [
            text.clone().into_bytes(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            code_page,
        ] {
            assert_eq!(findings(shop.reconcile("dryRun=true", file).await), expected, "{text}");
        }
        let unmarked = shop.reconcile("dryRun=true", utf16("", u16::to_le_bytes)).await;
        assert!(
            unmarked.expect(400).text.contains("save it as UTF-8"),
            "the sample has a name in Devanagari"
        );
    }
}

#[tokio::test]
async fn a_doubtful_row_verifies_nothing_and_says_why() {
    let app = TestApp::init().await;
    let (shop, orders) = shop_with_orders(&app).await;
    let cases = [
        ("4.12346E+11,NEFT,75,CR", "unknown - 75 UTR_IN_SCIENTIFIC_NOTATION"),
        (",UPI/CR/400000000000/note 412345678904,75,CR", "unknown 400000000000 75 NO_ORDER"),
        (",UPI/x@ybl/412345678904/400000000000,75,CR", "unknown - 75 AMBIGUOUS_UTR"),
        ("412345678904,,75,", "unknown - null UNREADABLE_ROW"),
        ("412345678904,,75.000,CR", "unknown - null UNREADABLE_ROW"),
        ("412345678904,,75,000.00,CR", "mismatched 412345678904 75000 AMOUNT_DIFFERS"),
        ("412345678904,,75,CR\n412345678904,Reversal,75,DR", "mismatched 412345678904 75 REVERSED"),
        ("412345678904,,-75,CR\n,UPI/DR/412345678904/x,75,CR\n412345678904,,75,D", ""),
    ];
    for (rows, expected) in cases {
        assert_eq!(
            findings(shop.reconcile("", format!("UTR,Narration,Amount,Cr/Dr\n{rows}")).await).concat(),
            expected,
            "{rows}"
        );
    }
    assert_eq!(shop.status_of(&orders[3]).await, "SUBMITTED");
    let mangled =
        shop.reconcile("", "Bank\n\nRef No,Credit\n\n4.12346E+11,75").await.json["unknown"][0].take();
    assert!(mangled["row"] == 5 && text(&mangled["message"]).contains("4.12346E+11"), "{mangled}");

    let twice = findings(shop.reconcile("", "UTR,Amount\n412345678904,75\n412345678904,75").await);
    assert_eq!(twice, ["matched 412345678904 75 MATCHED", "mismatched 412345678904 75 REPEATED_ROW"]);
    app.root().await.step("invalidate", &orders[3]).await.expect(200);
    assert_eq!(
        findings(shop.reconcile("", "UTR,Amount\n412345678904,75").await),
        ["mismatched 412345678904 75 ORDER_NOT_SUBMITTED"]
    );
}

#[tokio::test]
async fn what_is_no_statement_is_refused_with_the_cause() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    let too_long = format!("UTR,Amount\n{}", "1,1\n".repeat(10_001));
    for (file, cause) in [
        ("", "is empty"),
        ("PK\u{3}\u{4}", "Excel"),
        ("%PDF-1.7", "PDF"),
        ("Date,Balance\n1,2", "no header row"),
        (&too_long, "10000 rows"),
    ] {
        assert!(
            text(&shop.reconcile("", file).await.turned_down(400, "VALIDATION_ERROR")["error"])
                .contains(cause),
            "{cause}"
        );
    }
    shop.reconcile("", vec![b'x'; 4 * 1024 * 1024 + 1]).await.expect(413);
    shop.multipart(Method::POST, PATH, &[("statement@", SAMPLE.as_bytes())])
        .await
        .turned_down(400, "VALIDATION_ERROR");
}

#[tokio::test]
async fn a_dry_run_is_never_taken_for_a_real_one() {
    let app = TestApp::init().await;
    let (shop, orders) = shop_with_orders(&app).await;
    for name in ["dryrun", "DRYRUN", "DryRun", "dry_run", "Dry_Run"] {
        assert_eq!(shop.reconcile(&format!("{name}=true"), SAMPLE).await.json["dryRun"], true, "{name}");
        let form = shop.multipart(Method::POST, PATH, &[(name, b"true"), ("file@", SAMPLE.as_bytes())]).await;
        assert_eq!(form.json["dryRun"], true, "{name}");
    }
    for query in ["dryRun=", "dryRun", "dryRun=%20", "dryrun=", "dryRun=perhaps", "DRYRUN=1"] {
        shop.reconcile(query, SAMPLE).await.turned_down(400, "VALIDATION_ERROR");
    }
    assert_eq!(shop.status_of(&orders[0]).await, "SUBMITTED");
    assert_eq!(shop.reconcile("dryrun=false", SAMPLE).await.json["summary"]["verified"], 2);
}

#[tokio::test]
async fn one_upload_verifies_more_orders_than_fit_in_a_transaction() {
    let app = TestApp::init().await;
    let (root, shop, mut file) = (app.root().await, app.merchant("shop").await, "UTR,Amount\n".to_owned());
    for index in 0..44 {
        let utr = format!("4000000000{index:02}");
        [&*root, &*shop][index % 2].submitted_order(9, &utr).await;
        file += &format!("{utr},9\n");
    }
    for who in [&*root, &*shop] {
        let summary = who.reconcile("", file.clone()).await.expect(200).json["summary"].take();
        assert_eq!(json!([summary["verified"], summary["unknown"]]), json!([22, 22]));
    }
}
