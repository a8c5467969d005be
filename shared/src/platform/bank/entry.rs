//! What one row of a statement says.
//!
//! Its UTR is decided from that row alone. Were it chosen by which orders are waiting, a payer could have
//! one payment count for two, by writing another number into its note.

use csv::StringRecord;

use super::{
    Flaw, Utr,
    cells::{self, Side, Sum, Unreadable},
    columns::{Column, Columns},
    narration::Narration,
};
use crate::base::error::Result;

const SUCCESSES: [&str; 17] = [
    "SUCCESS",
    "SUCCESSFUL",
    "SUCCESSFULLY",
    "SUCCEEDED",
    "COMPLETE",
    "COMPLETED",
    "SETTLED",
    "CREDITED",
    "CR",
    "PAID",
    "RECEIVED",
    "CAPTURED",
    "POSTED",
    "CLEARED",
    "APPROVED",
    "PROCESSED",
    "OK",
];

pub struct Entry<'a> {
    columns: &'a Columns,
    row: &'a StringRecord,
    narration: Narration<'a>,
}

impl<'a> Entry<'a> {
    pub fn new(columns: &'a Columns, row: &'a StringRecord) -> Self {
        let column = if columns.has(Column::Narration) { Column::Narration } else { Column::Reference };
        Self { columns, row, narration: Narration::new(columns.first(row, column)) }
    }

    fn cells(&self, kinds: &'static [Column]) -> impl Iterator<Item = &'a str> {
        let (columns, row) = (self.columns, self.row);
        kinds.iter().flat_map(move |kind| columns.cells(row, *kind))
    }

    fn is_labelled(&self, labels: &[&str]) -> bool {
        self.cells(&[Column::Type, Column::Other]).any(|cell| cells::has_any(&cells::words(cell), labels))
    }

    /// Takes the UTR from the most reliable column that has one.
    pub fn utr(&self) -> Result<Utr, Flaw> {
        for cell in self.cells(&[Column::Rrn, Column::Utr, Column::UpiTransaction]) {
            refuse_mangled(cell)?;
            if let Some(found) = only_one(cells::utrs(cell)) {
                return found;
            }
        }
        if self.narration.is_neft_or_rtgs() || self.is_labelled(&["NEFT", "RTGS"]) {
            return Err(Flaw::NoUtr);
        }
        let narrated = self.narration.led_utr().map_or_else(|| self.narration.utrs(), |led| vec![led]);
        for cell in self.cells(&[Column::Reference, Column::Id]) {
            refuse_mangled(cell)?;
            // Kotak's `UPI-412345678901` is its own number for the row.
            let is_outranked = cell.to_uppercase().starts_with("UPI-") && !narrated.is_empty();
            if let Some(reference) = cells::bare_utr(cell).filter(|_| !is_outranked) {
                let agrees = narrated.is_empty() || narrated.contains(&reference);
                return if agrees { Ok(reference) } else { Err(Flaw::AmbiguousUtr) };
            }
        }
        self.cells(&[Column::Narration]).try_for_each(refuse_mangled)?;
        // Only a UPI row is sure to hold the bank's number, which a typed one then makes ambiguous.
        let is_upi =
            self.narration.led_utr().is_some() || self.narration.is_upi() || self.is_labelled(&["UPI"]);
        only_one(narrated).filter(|_| is_upi).unwrap_or(Err(Flaw::NoUtr))
    }

    /// `None` for a row without money. Anything from the bank that says debit makes it one, or under Credit doubtful.
    pub fn money(&self) -> Result<Option<(i128, Side)>, Flaw> {
        let sum = |column| {
            let cell = self.columns.first(self.row, column);
            cells::sum(cell).map_err(|Unreadable| Flaw::UnreadableAmount(clip(cell)))
        };
        let (Sum { paise, side }, by_column) = match (sum(Column::Credit)?, sum(Column::Debit)?) {
            (Some(_), Some(_)) => return Err(Flaw::UnknownSide),
            (Some(credit), None) => (credit, Some(Side::Credit)),
            (None, Some(debit)) => (debit, Some(Side::Debit)),
            (None, None) => {
                let Some(amount) = sum(Column::Amount)? else { return Ok(None) };
                (amount, None)
            }
        };
        let labels = self.cells(&[Column::Side]).take(1).chain(self.cells(&[Column::Type]));
        let sides: Vec<_> = labels.filter_map(labelled_side).chain(side).chain(by_column).collect();
        let says_debit = sides.contains(&Side::Debit) || self.narration.side() == Some(Side::Debit);
        let side = if says_debit && by_column == Some(Side::Credit) && side.is_none() {
            return Err(Flaw::UnknownSide);
        } else if says_debit {
            Side::Debit
        } else if sides.is_empty() {
            self.unmarked_side().ok_or(Flaw::UnknownSide)?
        } else {
            Side::Credit
        };
        let currency = self.columns.first(self.row, Column::Currency);
        if currency.contains(|c: char| c.is_ascii_alphabetic())
            && !cells::has_any(&cells::words(currency), &["INR", "RS"])
        {
            return Err(Flaw::UnreadableAmount(clip(&format!("in {currency}"))));
        }
        Ok(Some((paise, side)))
    }

    /// Whether a row without money says so with a zero, where a credit would stand.
    pub fn is_zero(&self) -> bool {
        let is_damaged =
            |cell: &str| !cell.contains('0') && cell.contains(char::is_alphabetic) || cell.contains('#');
        !self.cells(&[Column::Debit]).any(is_damaged)
            && self
                .cells(&[Column::Credit, Column::Amount])
                .next()
                .is_some_and(|cell| cell.contains('0') && !cell.contains('#'))
    }

    /// After the row, in paise. Negative while the account is overdrawn.
    pub fn balance(&self) -> Option<i128> {
        let mut parts = self.cells(&[Column::Balance]);
        let amount = parts.next().filter(|cell| cell.contains(|c: char| c.is_ascii_digit()))?;
        let Some(Sum { paise, side }) = cells::sum(&amount.replace("OD", "Dr")).ok()? else { return Some(0) };
        Some(if side.or(parts.find_map(Side::named)) == Some(Side::Debit) { -paise } else { paise })
    }

    /// A gateway's export lists a payment at its full amount, and what went back beside it.
    pub fn is_refunded(&self) -> bool {
        const NONE: [&str; 12] =
            ["NO", "NOT", "NONE", "NULL", "NIL", "N", "NA", "FALSE", "FAILED", "INR", "RS", "UNREFUNDED"];
        self.cells(&[Column::Refund]).any(|cell| match cells::sum(cell) {
            Ok(None) => cell.contains(char::is_alphabetic) && !cells::has_any(&cells::words(cell), &NONE),
            _ => true,
        })
    }

    /// A plain amount is a credit, unless the file has a place to say so or a word casts doubt.
    fn unmarked_side(&self) -> Option<Side> {
        if self.cells(&[Column::Other]).any(|cell| labelled_side(cell) == Some(Side::Debit)) {
            return Some(Side::Debit);
        }
        let has_a_place = self.columns.has_any(&[Column::Side, Column::Credit, Column::Debit]);
        let is_doubted = self.narration.side().is_none()
            && self
                .cells(&[Column::Narration, Column::Remarks, Column::Note, Column::Reference])
                .any(|cell| Narration::new(cell).mentions_a_debit());
        (!has_a_place && !is_doubted).then_some(Side::Credit)
    }

    pub fn is_reversal(&self) -> bool {
        use Column::{Narration as Text, Other, Reference, Remarks, Side, Status, Type};
        self.cells(&[Text, Remarks, Reference, Type, Side, Status, Other])
            .any(|cell| Narration::new(cell).is_reversal())
    }

    /// Only a status that is known to mean success passes, so `Not paid` and a blank do not.
    pub fn check_status(&self) -> Result<(), Flaw> {
        self.cells(&[Column::Status]).try_for_each(|cell| {
            let mut words = cells::words(cell);
            words.retain(|word| !["TXN", "TRANSACTION", "PAYMENT"].contains(&word.as_str()));
            let is_success = !words.is_empty() && words.iter().all(|word| SUCCESSES.contains(&word.as_str()));
            if is_success { Ok(()) } else { Err(Flaw::Unsuccessful(clip(cell))) }
        })
    }
}

/// From a cell such as `D`, `UPI Debit` or `Paid to`.
fn labelled_side(cell: &str) -> Option<Side> {
    let label = Narration::new(cell);
    label.mentions_a_debit().then_some(Side::Debit).or_else(|| Side::named(cell)).or_else(|| label.side())
}

fn only_one(found: Vec<Utr>) -> Option<Result<Utr, Flaw>> {
    let mut found = found.into_iter();
    found.next().map(|utr| if found.next().is_none() { Ok(utr) } else { Err(Flaw::AmbiguousUtr) })
}

/// With another exponent, the number never had 12 digits.
fn refuse_mangled(cell: &str) -> Result<(), Flaw> {
    let is_mangled = cells::scientific(cell) == Some(None) && cell.ends_with("11");
    if is_mangled { Err(Flaw::MangledUtr(clip(cell))) } else { Ok(()) }
}

fn clip(cell: &str) -> String {
    cell.chars().take(40).collect()
}
