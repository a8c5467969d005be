//! Which column holds what.

use super::super::list::GivenRow;
use super::text;
use crate::base::{input::visible, table::Cells};
use crate::products::wallet::chain::{Address, Network};

// Names are compared in lower case, as letters and digits alone, and without anything in brackets.
const RECIPIENT: &[&str] = &[
    "to",
    "email",
    "emailaddress",
    "mail",
    "address",
    "recipient",
    "recipientemail",
    "recipientemailaddress",
    "recipientaddress",
    "receiver",
    "receiveremail",
    "receiveraddress",
    "payee",
    "payeeemail",
    "beneficiary",
    "wallet",
    "walletaddress",
    "toaddress",
    "destination",
    "emailphone",
    "emailoraddress",
    "paypalemail",
    "recipientidentifier",
];
/// Where a file has several, the earliest here counts.
const AMOUNT: &[&str] = &[
    "amount",
    "amountusd",
    "amountusdc",
    "payoutamount",
    "paymentamount",
    "usdc",
    "usd",
    "value",
    "total",
    "sum",
];
const REFERENCE: &[&str] = &[
    "reference",
    "referencenumber",
    "referenceid",
    "ref",
    "invoice",
    "invoicenumber",
    "invoiceid",
    "invoiceno",
];
const MESSAGE: &[&str] = &["message", "note", "notetorecipient", "memo"];
/// In Wise's layout it is for the recipient's eyes. Anywhere else it is the sender's own reference.
const PAYMENT_REFERENCE: &[&str] = &["paymentreference"];
const WISE: [&str; 3] = ["amountcurrency", "sourcecurrency", "targetcurrency"];
/// What an amount's title may say in brackets without naming a unit.
const NO_UNIT: &[&str] =
    &["", "in", "net", "gross", "due", "to", "pay", "total", "required", "dollars", "us"];
const CURRENCY: &[&str] = &[
    "currency",
    "currencycode",
    "payoutcurrency",
    "paymentcurrency",
    "cur",
    "curr",
    "ccy",
    "token",
    "asset",
    "coin",
];
const TOTAL: &[&str] = &["total", "totals", "subtotal", "sum", "summe", "gesamt", "totaal", "totale"];

#[derive(Debug, Default)]
pub struct Layout {
    /// How many columns the header has, or zero without one.
    columns: usize,
    /// A row fills one of them with its payee. Another may hold a name, or a street.
    recipients: Vec<usize>,
    amount: usize,
    /// The currency or the unit that the amount's title names.
    unit: String,
    reference: Option<usize>,
    message: Option<usize>,
    currency: Option<usize>,
    network: Option<usize>,
    /// `amountCurrency`, `sourceCurrency` and `targetCurrency`.
    wise: [Option<usize>; 3],
    /// `token_type` and `token_address`.
    safe: [Option<usize>; 2],
}

fn name_of(title: &str) -> String {
    let outside_brackets = title.split(['(', '[']).next().unwrap_or_default();
    outside_brackets.to_lowercase().chars().filter(char::is_ascii_alphanumeric).collect()
}

/// `€` for `Amount €`, and `cents` for `Amount (in cents)`.
fn unit_of(title: &str) -> String {
    let symbol = title.matches(|c| super::amount::SYMBOLS.contains(c) && c != '$').next();
    let in_brackets = title.split_once(['(', '[']).map_or("", |(_, rest)| rest);
    let words = in_brackets
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !NO_UNIT.contains(&word.to_lowercase().as_str()));
    symbol.map_or_else(|| words.collect::<Vec<_>>().join(" "), String::from)
}

fn could_be_a_payee(cell: &str) -> bool {
    let cell = visible(cell).to_lowercase();
    cell.contains('@') || cell.starts_with("0x") || cell.starts_with("ethereum:")
}

/// A recipient and then an amount, as in a file without a header.
pub fn looks_like_a_payment(cells: &Cells) -> bool {
    let digits = |cell: &str| cell.bytes().filter(u8::is_ascii_digit).count();
    let (Some(to), Some(amount)) = (cells.get(0), cells.get(1)) else { return false };
    let is_phone =
        digits(to) >= 7 && !to.contains(char::is_alphabetic) && !to.contains('/') && cells.len() > 2;
    let is_one_cell = !to.contains([',', ';', '\t', '|']) || to.ends_with('>');
    (could_be_a_payee(to) || is_phone || to.ends_with(".eth")) && is_one_cell && digits(amount) > 0
}

impl Layout {
    /// Recipient, amount, currency, reference and note. What follows concerns PayPal alone.
    pub fn paypal() -> Self {
        Self {
            recipients: vec![0],
            amount: 1,
            currency: Some(2),
            reference: Some(3),
            message: Some(4),
            ..Self::default()
        }
    }

    /// `None` if the row is no header. The error continues a sentence that starts with "The file".
    pub fn of_header(cells: &Cells) -> Option<Result<Self, String>> {
        let names: Vec<_> = cells.iter().map(name_of).collect();
        let all = |wanted: &[&str]| -> Vec<_> {
            (0..names.len()).filter(|column| wanted.contains(&names[*column].as_str())).collect()
        };
        let first = |wanted: &[&str]| wanted.iter().find_map(|name| all(&[name]).first().copied());
        let amount = first(AMOUNT)?;
        let recipients = Some(all(RECIPIENT)).filter(|recipients| !recipients.is_empty())?;
        let wise = WISE.map(|name| first(&[name]));
        let is_wise = wise.iter().any(Option::is_some);
        let layout = Self {
            columns: names.len(),
            recipients,
            amount,
            unit: unit_of(&cells[amount]),
            reference: first(REFERENCE).or(first(PAYMENT_REFERENCE).filter(|_| !is_wise)),
            message: first(MESSAGE).or(first(PAYMENT_REFERENCE).filter(|_| is_wise)),
            currency: first(CURRENCY),
            network: first(&["network", "chain"]),
            wise,
            safe: ["tokentype", "tokenaddress"].map(|name| first(&[name])),
        };
        let is_doubled = |column: &usize| all(&[&names[*column]]).len() > 1;
        Some(match [Some(amount), layout.currency, layout.reference].into_iter().flatten().find(is_doubled) {
            Some(column) => {
                Err(format!("has more than one column named {}: keep the one that counts", names[column]))
            }
            None => Ok(layout),
        })
    }

    pub fn has_header(&self) -> bool {
        self.columns > 0
    }

    pub fn amount<'a>(&self, cells: &'a Cells) -> &'a str {
        cells.get(self.amount).unwrap_or_default()
    }

    /// The cell after the amount, and whether it is one that Maya reads as text.
    pub fn after_amount<'a>(&self, cells: &'a Cells) -> (&'a str, bool) {
        let next = self.amount + 1;
        (cells.get(next).unwrap_or_default(), [self.reference, self.message].contains(&Some(next)))
    }

    /// For a row above the first payment. Without a header, only its one lone cell tells it from a faulty payment.
    pub fn is_title(&self, cells: &Cells) -> bool {
        let filled: Vec<_> = cells.iter().filter(|cell| !cell.is_empty()).collect();
        !self.has_header() && matches!(filled[..], [only] if !only.contains('@') && !only.contains("0x"))
    }

    /// A row that names nobody is a total if it says so, or if it `closes_the_list` with the sum of the rest.
    pub fn is_total(&self, cells: &Cells, closes_the_list: bool) -> bool {
        let says_total = |cell: &str| {
            let cell = cell.to_lowercase();
            !cell.contains('.')
                && cell.split(|c: char| !c.is_alphabetic()).take(2).any(|word| TOTAL.contains(&word))
        };
        let mut recipients = self.recipients.iter().filter_map(|column| cells.get(*column));
        let has_only_an_amount = cells.iter().filter(|cell| !cell.is_empty()).count() == 1;
        let is_labelled = match recipients.clone().find(|cell| !cell.is_empty()) {
            Some(recipient) => says_total(recipient),
            None => cells
                .iter()
                .enumerate()
                .any(|(column, cell)| Some(column) != self.message && says_total(cell)),
        };
        !recipients.any(could_be_a_payee) && (is_labelled || (closes_the_list && has_only_an_amount))
    }

    /// All but the amount. `symbol` is the currency that stood beside it.
    pub fn fill_in(&self, given: &mut GivenRow, cells: &Cells, symbol: &str, network: Network) {
        let cell = |column: Option<usize>| column.and_then(|column| cells.get(column)).unwrap_or_default();
        let filled: Vec<_> = self
            .recipients
            .iter()
            .map(|column| cell(Some(*column)))
            .filter(|cell| !cell.is_empty())
            .collect();
        let payees: Vec<_> = filled.iter().filter(|cell| could_be_a_payee(cell)).collect();
        given.to = payees.first().copied().or(filled.first()).and_then(|cell| text(cell));
        if payees.iter().any(|other| !other.eq_ignore_ascii_case(payees[0])) {
            given.refuse("to", "The row has two recipients: keep the email address or the address");
        }
        given.reference = text(cell(self.reference));
        given.message = text(cell(self.message));

        if self.has_header() && cells.iter().skip(self.columns).any(|cell| !cell.is_empty()) {
            given.refuse("row", "The row has more cells than the header. Put an amount or a message that has a comma in quotation marks");
        }
        let starts_a_row = |line: &str| {
            line.split_once([',', ';', '\t', '|'])
                .is_some_and(|(to, _)| could_be_a_payee(to) && !to.contains(' '))
        };
        if cells.iter().any(|cell| cell.lines().skip(1).any(starts_a_row)) {
            given.refuse("row", "A quotation mark in this row has swallowed the rows below it");
        }
        if !["", "base", network.name(), &network.title().to_lowercase(), &network.chain_id().to_string()]
            .contains(&cell(self.network).to_lowercase().as_str())
        {
            given.refuse("network", format!("The network must be {}", network.title()));
        }

        let token = |cell| if str::parse::<Address>(cell) == Ok(network.usdc()) { "USDC" } else { cell };
        let [side, source, target] = self.wise.map(cell);
        let of_wise = match side.to_lowercase().as_str() {
            "source" => [source, ""],
            "target" => [target, ""],
            _ => [source, target],
        };
        let [token_type, token_address] = self.safe.map(cell);
        let of_safe = match (token_type.to_lowercase().as_str(), token_address) {
            ("" | "erc20" | "native", "") if self.safe[1].is_some() => "ETH",
            ("" | "erc20", address) => token(address),
            ("native", _) => "ETH",
            _ => token_type,
        };
        let side = if ["source", "target"].contains(&side.to_lowercase().as_str()) { "" } else { side };
        for currency in
            [token(cell(self.currency)), symbol, &self.unit, of_safe, side].into_iter().chain(of_wise)
        {
            if given.problems.iter().all(|problem| problem.field != "currency") {
                given.check_currency(currency, network);
            }
        }
    }
}
