//! The files that people bring, and what is wrong with them.

use rand::{RngExt, SeedableRng, rngs::StdRng};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::payouts::{PAYOUTS, item, path};
use crate::support::{Client, TestApp, chain, column, eventually, prizes::pick, repository_file, text};

const USDC: &str = "0x036CbD53842c5426634e7929541eC2318f3dCF7e";

/// The draft of a file, with its first rows as `items`.
pub(super) async fn read(sender: &Client, file: impl AsRef<[u8]>) -> Value {
    let mut draft = sender.upload_list(file).await.made();
    draft["items"] = sender.get(&path(&draft, "/items?limit=100")).await.data()["items"].take();
    draft
}

/// Each as "row field", with commas between.
pub(super) fn places(remarks: &Value) -> String {
    let place = |remark: &Value| format!("{} {}", remark["row"], text(&remark["field"]));
    remarks.as_array().unwrap().iter().map(place).collect::<Vec<_>>().join(",")
}

#[tokio::test]
async fn each_sample_is_read_as_the_same_three_payments() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let thanks = "Thank you for the logo";
    for (file, first) in [
        ("docs/payouts/list.csv", json!([2, "INV-1001", thanks])),
        ("docs/payouts/paypal.csv", json!([1, "INV-2001", thanks])),
        ("docs/payouts/wise.csv", json!([2, "INV-3001", thanks])),
        ("docs/payouts/safe.csv", json!([2, null, null])),
        ("tests/suite/payouts/lists/titled.xlsx", json!([4, "1001", thanks])),
    ] {
        let draft = read(&ada, std::fs::read(repository_file(file)).unwrap()).await;
        assert_eq!(pick(&draft, "total problems"), json!(["77.50", []]), "{file}");
        assert_eq!(column(&draft["items"], "amount"), json!(["25.00", "40.50", "12.00"]), "{file}");
        assert_eq!(pick(&draft["items"][0], "row reference message"), first, "{file}");
    }
}

#[tokio::test]
async fn separators_encodings_and_headers_do_not_matter() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let tabs = "\u{feff}Amount\tE-mail\tNote\r\n1000\tben@example.com\tCafé\r\n";
    let files: [Vec<u8>; 6] = [
        "sep=,\nPayouts for March\nben@example.com,1000,USD,,Café,PayPal\n".into(),
        "March\n\nNOTE;Recipient;Amount (USD)\nCafé;Ben <BEN@example.com>;1.000,00\n".into(),
        "name,email,amount,currency,message\rBen,mailto:ben@example.com,\"$1,000.00\",usdc,Café".into(),
        b"to|amount|memo\r\n ben@example.com | 1000.0 |Caf\xe9\r\n".into(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "sep=;\nto;amount;message\nben@example.com;1 000 USD;Café\n;;\n".into(),
    ];
    for file in files {
        let draft = read(&ada, &file).await;
        let expected = json!([[], 1, "ben@example.com", "1000.00", "Café"]);
        let found = pick(&draft, "problems itemCount items.0.to items.0.amount items.0.message");
        assert_eq!(found, expected, "{}", String::from_utf8_lossy(&file));
    }

    let pounds = read(&ada, b"email,Amount \xa3\nben@example.com,5").await;
    assert_eq!(pounds["problems"].as_array().map(Vec::len), Some(1), "{pounds}");

    let file = b"ben@example.com,5";
    let form = [("file@", &file[..]), ("reference", b"MARCH"), ("metadata", br#"{"team":"a"}"#)];
    let labelled = ada.multipart(Method::POST, PAYOUTS, &form).await.made();
    assert_eq!(pick(&labelled, "reference metadata.team"), json!(["MARCH", "a"]));
    assert_eq!(
        ada.header("content-type", "text/csv").request(Method::POST, PAYOUTS, file).await.made()["total"],
        "5.00"
    );
}

#[tokio::test]
async fn every_problem_is_named_at_once_by_the_row_of_the_spreadsheet() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    let file = format!(
        "to,amount,currency,message
ben@example.com,5,USD,\"Two
lines\"

not-an-address,ten,,
+1 415 555 0100,5,,
shop.eth,5,,
0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD,5,,
cy@example.com,5,EUR,
dee@example.com,-5,,
eve@example.com,0.0000001,,
fay@example.com,1000.01,,
{own},5,,
{USDC},5,,
,5,,
Ben@example.com,5,,
Total,60,,
",
        own = ada.email
    );
    let draft = read(&ada, file).await;
    let expected = "4 amount,4 to,5 to,6 to,7 to,8 currency,9 amount,10 amount,11 amount,12 to,13 to,14 to";
    assert_eq!(places(&draft["problems"]), expected, "{}", draft["problems"]);
    assert_eq!(places(&draft["warnings"]), "15 to,16 row");
    for (problem, cause) in [(2, "phone number"), (3, "a name"), (4, "checksum"), (5, "EUR"), (8, "limit")] {
        assert!(
            text(&draft["problems"][problem]["message"]).contains(cause),
            "{}",
            draft["problems"][problem]
        );
    }
    assert!(ada.report(&draft).await[2]["error"].contains("phone number"));

    let list =
        [item("ben@example.com", "1"), json!("ben"), json!({ "to": "cy@example.com" }), item("x", "1,5")];
    assert_eq!(places(&ada.draft(&list).await["problems"]), "2 row,3 amount,4 to,4 amount");
    let many = ada.draft(&vec![item("nobody", "1"); 300]).await;
    assert_eq!(many["problems"].as_array().unwrap().len(), 300);
}

#[tokio::test]
async fn what_could_be_misread_is_never_guessed() {
    let app = TestApp::init().await;
    let (ada, to) = (app.user("Ada").await, chain::stranger());
    let wise = "name,recipientEmail,amountCurrency,amount,sourceCurrency,targetCurrency";
    for (file, expected) in [
        (format!("to,amount\n{to},\"1,000\"\n"), "2 amount"),
        (format!("to,amount\n{to},1,000.00\n"), "2 row"),
        (format!("to,amount,message\n{to},1,000.00\n"), "2 amount"),
        (format!("to,amount\n{to},€5\n"), "2 currency"),
        (format!("to,Amount (cents)\n{to},500\n"), "2 currency"),
        (format!("email,address,amount\nben@example.com,{to},5\n,{to},6\n"), "2 to"),
        (format!("to,amount,network\n{to},5,Ethereum\n"), "2 network"),
        (format!("{wise}\nBen,ben@example.com,target,5,USD,EUR\n"), "2 currency"),
        (
            format!("token_address,receiver,amount\n,{to},5\n{USDC},{to},5\n{to},{to},5\n"),
            "2 currency,4 currency",
        ),
    ] {
        assert_eq!(places(&read(&ada, &file).await["problems"]), expected, "{file}");
    }
    let settled = read(&ada, format!("to,amount\n{to},\"1,000\"\nben@example.com,2.50\n,1002.50\n")).await;
    assert_eq!(pick(&settled, "total problems warnings.0.row"), json!(["1002.50", [], 4]));

    for file in [
        "",
        "to,amount\n",
        "name,city\nBen,Lagos\n",
        "name,token_address,amount\nBen,0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed,1\n",
        "%PDF-1.7\n\0\0",
    ] {
        assert!(
            ada.upload_list(file).await.refused(400, "INVALID_FIELD")["details"]["file"].is_string(),
            "{file}"
        );
    }
}

/// The total, the problems and the warnings.
pub(super) async fn verdict(sender: &Client, file: impl AsRef<[u8]>) -> (String, String) {
    let draft = sender.upload_list(file).await.made();
    let verdict =
        format!("{}; {}; {}", text(&draft["total"]), places(&draft["problems"]), places(&draft["warnings"]));
    (verdict, pick(&draft, "problems warnings").to_string())
}

#[tokio::test]
async fn each_row_is_paid_or_is_a_problem_or_is_said_to_be_left_out() {
    let app = TestApp::init().await;
    let (ada, to, other) = (app.user("Ada").await, chain::stranger(), chain::stranger());
    let batch = |summary| {
        format!(
            "PAYOUT_SUMMARY,{summary},Your payment,Thanks\nPAYOUT,b@example.com,10.00,USD,A1,Hi\nPAYOUT,c@example.com,5.50,USD,A2,"
        )
    };
    let cases = [
        (
            "b@example.com,1\nc@example.com,2\nemail,amount\nf@example.com,4".into(),
            "7.00; 1 row,2 row; ",
            "above the header",
        ),
        ("Ben,b@example.com,1\nName,Email,Amount".into(), "1.00; 1 row; ", "above the header"),
        (
            "Payroll,2026-03-01,March\n2026-03-01,5 people,x\nemail,Amount due\nb@example.com,1".into(),
            "1.00; ; ",
            "",
        ),
        ("Payroll March,2026-03-01\nb@example.com,1".into(), "1.00; ; ", ""),
        ("All amounts in EUR\nemail,amount\nb@example.com,1".into(), "1.00; ; 1 row", "mentions EUR"),
        (
            "partnerEmail,amount\nb@example.com,1\n,0\n,0.00\nSigned by the treasurer".into(),
            "1.00; ; 5 row",
            "no recipient and no amount",
        ),
        (format!("to,amount\nbasesep:{to},1\nmatic:{other},2"), "3.00; 3 to; ", "another network"),
        (format!("{to} 3.25\n{other}=1,75"), "5.00; ; ", ""),
        ("to,amount\nb@example.com,2E+3".into(), "0.00; 2 amount; ", "“2E+3” is in scientific notation"),
        ("wallet,amount\n5.17682E+47,5".into(), "5.00; 2 to; ", "“5.17682E+47” is a number"),
        ("to,amount,reference\nb@example.com,5,4.81235E+16".into(), "5.00; ; 2 reference", "rounded"),
        (
            "to,amount,message\nb@example.com,1,250\nc@example.com,2,500".into(),
            "0.00; 2 amount,3 amount; ",
            "1,250 cut at its comma",
        ),
        (
            "to,amount,reference\nb@example.com,1,250,\nc@example.com,2,500,".into(),
            "0.00; 2 amount,3 amount; ",
            "cut at its comma",
        ),
        ("to,amount,reference\nb@example.com,25,101\nc@example.com,40,102".into(), "65.00; ; ", ""),
        (
            "to,amount\nb@example.com,1\nc@example.com,2\nTotal,3".into(),
            "3.00; ; 4 row",
            "a total, and is not paid\"",
        ),
        (
            "to,amount\nb@example.com,1\nc@example.com,2\nTotal,10".into(),
            "3.00; ; 4 row",
            "7.00 more than the 3.00",
        ),
        ("to,amount\nb@example.com,1\nc@example.com,2\nYhteensä,3".into(), "3.00; ; 4 row", "a total"),
        (
            "to,amount\nb@example.com,1\nEmail,Amount EUR\nc@example.com,2".into(),
            "3.00; 3 row,4 row; ",
            "another table",
        ),
        ("name,to,amount\nB,b@example.com,1\nC,c@example.com,2\nDee,,3".into(), "6.00; 4 to; ", "is missing"),
        ("to,amount\nb@example.com,1\nTotal (EUR),1".into(), "1.00; ; 3 row,3 row", "mentions EUR"),
        ("to,Amount (Dec)\nb@example.com,1".into(), "1.00; ; ", ""),
        ("to,Total sales,Rate\nb@example.com,500,10%".into(), "500.00; null columns; ", "seems to be"),
        ("to,Total paid,Unpaid\nb@example.com,500,20".into(), "20.00; ; null columns", "Total paid"),
        (
            "Affiliate,Customer email,Commission\nBen,c@example.com,2".into(),
            "2.00; null columns; ",
            "seems to be",
        ),
        ("b@example.com,7,25.00".into(), "7.00; null columns; ", "B or C"),
        (format!("Polygon address,amount\n{to},1"), "1.00; null columns; ", "names Polygon"),
        (format!("ETH address,amount\n{to},1"), "1.00; ; null columns", "names ETH"),
        (format!("Base wallet,amount,Method\n{to},1,USDT (BEP20)"), "0.00; 2 currency; ", "USDT"),
        (batch("15.50,USD,2"), "15.50; ; ", ""),
        (batch("25.50,USD,2"), "15.50; 1 row; ", "10.00 more"),
        (batch("15.50,USD,3"), "15.50; 1 row; ", "counts 3 payments"),
    ];
    for (file, expected, cause) in cases {
        let (verdict, remarks) = verdict(&ada, &file).await;
        assert!(verdict == expected && remarks.contains(cause), "{file}\n{verdict}\n{remarks}");
    }
    let draft = read(&ada, batch("15.50,USD,2")).await;
    assert_eq!(
        pick(&draft, "items.0.reference items.0.message reading.rowsLeftOut"),
        json!(["A1", "Hi", [{ "reason": "TOTAL", "rows": [[1, 1]] }]])
    );
}

#[tokio::test]
async fn a_report_that_is_uploaded_again_pays_nobody_twice() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "10").await;
    let row = |reference| json!({ "to": chain::stranger(), "amount": "1", "reference": reference });
    let payout = ada.processed(&ada.pay_list(&[row("00417"), row("=A1")]).await).await;
    let again = read(&ada, ada.get(&path(&payout, "/report")).await.text).await;
    assert_eq!(
        (places(&again["problems"]), column(&again["items"], "reference")),
        ("2 reference,3 reference".into(), json!(["00417", "=A1"]))
    );
}

#[tokio::test]
async fn a_report_that_is_too_large_for_an_answer_becomes_a_file() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.user("Ada").await, app.user("Ben").await);
    let key = super::server(&app, &ada, None).await;
    let row = format!("{},ten,EUR,Tron\n", "x".repeat(70));
    let answer = key.upload_list(format!("to,amount,currency,network\n{}", row.repeat(15_000))).await;
    assert!(answer.text.len() < 4_000_000);
    let draft = answer.made();
    let export = key.get(&path(&draft, "/report")).await.expect(202).json["data"].take();
    let status = path(&draft, &format!("/report/{}", text(&export["id"])));
    assert!(text(&export["statusUrl"]).ends_with(&status));
    let link = eventually("the file is made", async || {
        key.get(&status).await.data()["downloadUrl"].as_str().map(String::from)
    })
    .await;
    let file = Client::new(&link).get("").await.expect(200).text;
    assert!(file.len() > 6_000_000 && file.lines().count() == 15_001);
    ben.get(&status).await.expect(404);
}

#[tokio::test]
async fn a_damaged_file_is_read_or_refused_and_no_row_vanishes_unremarked() {
    let app = TestApp::init().await;
    let (ada, mut random) = (app.user("Ada").await, StdRng::seed_from_u64(7));
    for layout in ["list", "paypal", "wise", "safe"] {
        let sound = std::fs::read(repository_file(&format!("docs/payouts/{layout}.csv"))).unwrap();
        for _ in 0..40 {
            let mut file = sound.clone();
            for _ in 0..3 {
                let marks = b"\",;\n\r\t.-=@ \0\xff";
                file.insert(random.random_range(0..file.len()), marks[random.random_range(0..marks.len())]);
            }
            let answer = ada.upload_list(&file).await;
            let draft = &answer.json["data"];
            let is_flagged = draft["problemCount"] != 0 || draft["warningCount"] != 0;
            assert!(
                answer.status == 400 || (answer.status == 201 && (is_flagged || draft["itemCount"] == 3)),
                "{answer:?} for {:?}",
                String::from_utf8_lossy(&file)
            );
        }
    }
}
