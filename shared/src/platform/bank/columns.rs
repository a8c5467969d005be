//! Which column of a statement is which, told from its header.

use csv::StringRecord;

use super::cells;

const MAX_COLUMNS: usize = 200;
const DEDUCTIONS: [&str; 9] =
    ["fee", "fees", "tax", "gst", "commission", "mdr", "discount", "net", "transferred"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Column {
    Credit,
    Debit,
    Amount,
    /// `Dr/Cr`.
    Side,
    /// It may hold `CR`, or something like `NEFT`.
    Type,
    Status,
    Date,
    /// The first holds the amount. A later one may say `Dr` or `Cr`.
    Balance,
    /// How much of the payment went back, or a word that says whether any did.
    Refund,
    Currency,
    /// A fee, a tax, or what was left after them.
    OtherAmount,
    /// `RRN` or `UPI Ref No`.
    Rrn,
    Utr,
    /// `UPI Transaction ID`, which is the UTR in some apps and a longer code in others.
    UpiTransaction,
    /// The bank's own number for the row, which for UPI is often the UTR.
    Reference,
    Id,
    Narration,
    /// The payer's note, or at some banks the narration.
    Remarks,
    /// The payer's note.
    Note,
    /// A name, an address or an account, which says nothing about the payment.
    Ignored,
    Other,
}

impl Column {
    fn titled(title: &str) -> Self {
        let spaced = heck::ToTitleCase::to_title_case(title).to_lowercase();
        let words: Vec<_> = spaced.split(' ').collect();
        let has = |names: &[&str]| words.iter().any(|word| names.contains(word));
        let is_flow = has(&["money", "paid", "amount"]);
        // Money comes in under `Amount in (₹)`, but not under `Amount in ₹`.
        let is_in = has(&["in"])
            && (has(&["money", "paid"])
                || title.split('(').next().is_some_and(|name| name.trim().to_lowercase().ends_with("in")));
        let debit = has(&["dr", "debit", "debits", "debited", "withdrawal", "withdrawals", "withdrawl"])
            || (is_flow && has(&["out"]));
        let credit =
            has(&["cr", "credit", "credits", "credited", "deposit", "deposits", "received", "receipts"])
                || (is_flow && is_in && !debit);
        let is_amount = has(&["amount", "amt"]);
        let is_reference = has(&["ref", "reference", "refno"]);
        let is_party =
            has(&["payer", "payee", "customer", "sender", "remitter", "beneficiary", "name", "vpa"]);
        let is_time = has(&["date", "dt", "time", "datetime", "timestamp"])
            || ["created at", "paid at", "created on", "paid on"].contains(&spaced.as_str());
        // These are about what happened after the payment.
        let is_about_later =
            has(&["settlement", "settled", "payout", "refund", "dispute", "reconciliation", "updated"]);
        match () {
            () if has(&["card", "limit"]) && !is_amount => Self::Ignored,
            // The part that was paid by credit card is no credit column.
            () if has(&["card"]) && (credit || debit) => Self::OtherAmount,
            () if is_time && is_about_later => Self::Ignored,
            () if is_time => Self::Date,
            () if has(&["balance", "bal"]) => Self::Balance,
            () if has(&["account", "acct"]) => Self::Ignored,
            () if has(&["refund", "refunds", "refunded", "chargeback", "disputed"])
                && !has(&["id", "type", "speed"]) =>
            {
                Self::Refund
            }
            () if has(&["currency", "ccy"]) && !is_amount && !credit && !debit => Self::Currency,
            () if has(&["status"]) && is_about_later => Self::Other,
            () if is_amount && !credit && !debit && (is_about_later || has(&DEDUCTIONS)) => Self::OtherAmount,
            () if has(&["status", "result"]) => Self::Status,
            () if has(&["rrn"]) || (has(&["upi"]) && is_reference) => Self::Rrn,
            () if has(&["utr"]) => Self::Utr,
            () if has(&["upi"]) && has(&["transaction", "txn", "tran"]) && has(&["id", "no", "number"]) => {
                Self::UpiTransaction
            }
            () if has(&["chq", "cheque"]) && !is_amount => Self::Reference,
            () if has(&["narration", "narrative", "description", "particulars", "details"]) => {
                if is_party {
                    Self::Ignored
                } else {
                    Self::Narration
                }
            }
            () if has(&["remarks", "remark", "memo"]) => {
                if is_party {
                    Self::Note
                } else {
                    Self::Remarks
                }
            }
            () if has(&["note", "notes", "comment", "comments", "message"]) => Self::Note,
            () if (credit && debit && !is_amount)
                || has(&["drcr", "crdr", "indicator", "direction"])
                || ["d c", "c d"].contains(&spaced.as_str()) =>
            {
                Self::Side
            }
            () if credit && !debit => Self::Credit,
            () if debit && !credit => Self::Debit,
            () if is_amount => Self::Amount,
            () if has(&["type"]) => Self::Type,
            () if is_party || has(&["order", "merchant", "invoice"]) || spaced == "upi id" => Self::Ignored,
            () if is_reference => Self::Reference,
            () if has(&["id"]) => Self::Id,
            () => Self::Other,
        }
    }
}

pub struct Columns(Vec<Column>);

impl Columns {
    /// `None` unless the row names a column of money and one that can hold a UTR, and has no amount.
    pub fn of(header: &StringRecord) -> Option<Self> {
        use Column::{
            Amount, Balance, Credit, Debit, Id, Narration, Reference, Remarks, Rrn, Side, UpiTransaction, Utr,
        };
        if !(2..=MAX_COLUMNS).contains(&header.len())
            || header.iter().any(|title| cells::sum(title).is_ok_and(|sum| sum.is_some()))
        {
            return None;
        }
        let mut columns = Self(header.iter().map(Column::titled).collect());
        if !columns.has_any(&[Credit, Debit, Amount]) {
            columns.take_first(Column::OtherAmount, Amount);
        }

        // `Withdrawal (Dr)/Deposit (Cr)` holds the amounts when nothing else does.
        if !columns.has_any(&[Credit, Debit, Amount]) {
            columns.take_first(Side, Amount);
        }
        // A table of refunds alone.
        if !columns.has_any(&[Credit, Debit, Amount])
            && header.iter().any(|title| title.to_lowercase().contains("amount"))
        {
            columns.take_first(Column::Refund, Debit);
        }
        columns.assign_side_to_balance();
        // A UTR column without a balance is an app's export, and there the remarks are the payer's.
        let is_from_an_app = columns.has_any(&[Rrn, Utr, UpiTransaction]) && !columns.has(Balance);
        if !columns.has(Narration) && !is_from_an_app {
            columns.take_first(Remarks, Narration);
        }
        (columns.has_any(&[Credit, Debit, Amount])
            && columns.has_any(&[Rrn, Utr, UpiTransaction, Reference, Id, Narration]))
        .then_some(columns)
    }

    /// A `Dr/Cr` after the balance says whether the account is overdrawn, if the row's side has another place.
    fn assign_side_to_balance(&mut self) {
        let Some(balance) = self.0.iter().position(|column| *column == Column::Balance) else { return };
        // With the columns the other way round, each `Dr/Cr` stands before its amount.
        if let Some([side @ Column::Side, Column::Balance, Column::Side, Column::Amount]) =
            self.0.get_mut(balance.saturating_sub(1)..balance + 3)
        {
            *side = Column::Ignored;
            return;
        }
        let has_a_place = self.0[..balance]
            .iter()
            .any(|column| matches!(column, Column::Credit | Column::Debit | Column::Side));
        if let Some(side @ Column::Side) = self.0.get_mut(balance + 1).filter(|_| has_a_place) {
            *side = Column::Balance;
        }
    }

    fn take_first(&mut self, titled: Column, meant: Column) {
        if let Some(column) = self.0.iter_mut().find(|column| **column == titled) {
            *column = meant;
        }
    }

    pub fn has_any(&self, wanted: &[Column]) -> bool {
        wanted.iter().any(|column| self.has(*column))
    }

    pub fn has(&self, column: Column) -> bool {
        self.0.contains(&column)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn kinds(&self) -> &[Column] {
        &self.0
    }

    /// From left to right. A short row's missing cells are blank.
    pub fn cells<'a>(&self, row: &'a StringRecord, column: Column) -> impl Iterator<Item = &'a str> {
        let places = self.0.iter().enumerate().filter(move |(_, kind)| **kind == column);
        places.map(|(index, _)| row.get(index).unwrap_or_default())
    }

    /// A second amount or `Dr/Cr` column belongs to the balance or to a fee.
    pub fn first<'a>(&self, row: &'a StringRecord, column: Column) -> &'a str {
        self.cells(row, column).next().unwrap_or_default()
    }
}
