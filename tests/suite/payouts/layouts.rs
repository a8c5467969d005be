//! Generated lists, in every layout and format, dressed as people dress them.

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom, seq::SliceRandom};
use serde_json::{Value, json};

use super::files::read;
use crate::support::workbook::{Cell, Sheet, ods, xlsx};
use crate::support::{TestApp, prizes::pick, text};

const CASES: u64 = 150;
const USDC: &str = "0x036CbD53842c5426634e7929541eC2318f3dCF7e";
const HARMLESS: [(&str, [&str; 3]); 4] = [
    ("Team", ["Design", "Paid Media", "Sales, North"]),
    ("Name", ["Bob", "Zoë \"Z\" Ito", "Ada"]),
    ("Hours", ["37.50", "8", "120"]),
    ("Start date", ["2026-03-01", "1/2/2025", ""]),
];
const HARMFUL: [(&str, [&str; 3]); 5] = [
    ("Valuutta", ["EUR", "JPY", "gbp"]),
    ("Via", ["Polygon", "Solana", "Ethereum"]),
    ("Tila", ["paid", "rejected", "Paid"]),
    ("Netto", ["1.50", "80.00", "7.25"]),
    ("Other contact", ["x@example.org", "y@example.org", "z@example.org"]),
];

fn amount(cents: u32, style: usize) -> Cell {
    let (whole, part) = (cents / 100, cents % 100);
    let value = format!("{whole}.{part:02}");
    match style {
        0 => Cell::from(value),
        1 => Cell::from(format!("{whole},{part:02}")),
        2 => Cell::number(&format!("{value}000000000004"), "0.00", &value),
        _ => Cell::number(&value, "$#,##0.00", &format!("${value}")),
    }
}

/// The sheet, its payments as `[to, amount]`, and whether it has a column that should stop or warn.
fn generate(random: &mut StdRng) -> (Sheet, Vec<Value>, bool) {
    let layouts: [(&[&str], bool); 6] = [
        (&["to", "amount"], true),
        (&["E-mail", "Amount due"], true),
        (&["Empfänger", "Betrag"], true),
        (&["recipientEmail", "amount", "amountCurrency", "sourceCurrency", "targetCurrency"], true),
        (&["receiver", "amount", "token_type", "token_address"], true),
        (&["", "", "currency", "reference", "note"], false),
    ];
    let (&(titles, has_header), style) = (layouts.choose(random).unwrap(), random.random_range(0..4));
    let count = random.random_range(0..3);
    let mut spare: Vec<_> = HARMLESS.sample(random, count).collect();
    let is_harmful = random.random_bool(0.3);
    spare.extend(HARMFUL.choose(random).filter(|_| is_harmful));
    // Without a title, nothing tells hours from money.
    spare.retain(|(title, _)| has_header || *title != "Hours");
    let mut order = Vec::from_iter(0..titles.len() + spare.len());
    if has_header {
        order.shuffle(random);
    }
    let arranged = |cells: Vec<Cell>| {
        Vec::from_iter(order.iter().map(|at| cells.get(*at).cloned().unwrap_or(Cell::from(""))))
    };

    let (mut sheet, mut payments, mut sum) = (Sheet { name: "List", ..Sheet::default() }, Vec::new(), 0);
    for title in
        ["Payroll for March 2026", "", "Prepared on 2026-03-01"].iter().filter(|_| random.random_bool(0.3))
    {
        sheet.rows.push(vec![Cell::from(title)]);
    }
    if has_header {
        sheet.rows.push(arranged(
            titles.iter().chain(spare.iter().map(|(title, _)| title)).map(Cell::from).collect(),
        ));
    }
    for number in 0..random.random_range(1..8) {
        let cents = random.random_range(1..99_999);
        let to = if random.random_bool(0.5) {
            format!("p{number}@example.com")
        } else {
            crate::support::chain::stranger().to_string()
        };
        let fixed = |title: &&str| match *title {
            "amountCurrency" => "source",
            "sourceCurrency" | "currency" => "USD",
            "targetCurrency" => "EUR",
            "token_type" => "erc20",
            "token_address" => USDC,
            _ => "",
        };
        let others = titles[2..]
            .iter()
            .map(fixed)
            .chain(spare.iter().map(|(_, cells)| cells[number % 3]))
            .map(Cell::from);
        sheet
            .rows
            .push(arranged([Cell::from(&to), amount(cents, style)].into_iter().chain(others).collect()));
        if number > 0 && random.random_bool(0.2) {
            sheet.hidden_rows.push(sheet.rows.len() - 1);
        } else {
            sum += cents;
            payments.push(json!([to, format!("{}.{:02}", cents / 100, cents % 100)]));
        }
    }
    if random.random_bool(0.4) {
        sheet.rows.push(arranged(vec![
            Cell::from(["Total", "", "Summe"].choose(random).unwrap()),
            amount(sum, style),
        ]));
    }
    (sheet, payments, is_harmful)
}

#[tokio::test]
async fn the_draft_has_the_same_payments_or_says_why_not() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    for seed in 0..CASES {
        let random = &mut StdRng::seed_from_u64(seed);
        let (sheet, payments, is_harmful) = generate(random);
        let sheets =
            [Sheet { is_hidden: true, ..Sheet::of("Old", "to|amount\nold@example.com|500") }, sheet.clone()];
        let file = match random.random_range(0..6) {
            0 => xlsx(&sheets),
            1 => ods(&sheets),
            2 => sheet.html(),
            delimiter => sheet.csv(b",;\t"[delimiter - 3]),
        };
        let draft = read(&ada, file).await;
        let context = format!("seed {seed}: {}\n{draft}", String::from_utf8_lossy(&sheet.csv(b'|')));
        let found =
            Vec::from_iter(draft["items"].as_array().unwrap().iter().map(|item| pick(item, "to amount")));
        let is_warned =
            draft["warnings"].as_array().unwrap().iter().any(|warning| text(&warning["field"]) == "columns");
        let is_stopped = draft["problemCount"] != 0;
        assert!(found == payments || is_stopped, "{context}");
        assert_eq!(is_stopped || is_warned, is_harmful, "{context}");
    }
}
