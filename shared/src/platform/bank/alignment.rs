//! Rows with more cells than their header. Some banks end each row with a spare comma, and some put no
//! quotes around a narration or an amount that has one.

use csv::StringRecord;

use super::{
    cells,
    columns::{Column, Columns},
    entry::Entry,
};

/// The row under its header's columns, if every way of putting it there says the same.
///
/// A payer can type commas, and so can make a false reading fit. That is harmless as long as the true
/// one is among those that are tried.
pub fn only_reading(columns: &Columns, row: &StringRecord) -> Option<StringRecord> {
    let cells = row.iter().collect::<Vec<_>>();
    let width = columns.len();
    let blanks = cells.iter().rev().take_while(|cell| cell.is_empty()).count();
    let mut fitting = Vec::new();
    for length in (cells.len() - blanks).max(width)..=cells.len().min(width + MAX_SPARE_CELLS) {
        let spare = length - width;
        if spare > 1 && has_text_around_the_money(columns) {
            return None;
        }
        for (at, column) in columns.kinds().iter().enumerate().take(if spare == 0 { 1 } else { width }) {
            let parts = &cells[at..=at + spare];
            if spare == 0 || column.is_text() || (column.is_money() && !parts.contains(&"")) {
                let joined = parts.join(",");
                let reading =
                    [&cells[..at], &[joined.as_str()], &cells[at + spare + 1..length]].concat().into();
                fitting.extend(fits(columns, &reading).then_some(reading));
            }
        }
    }
    let meaning = |row| {
        let entry = Entry::new(columns, row);
        let dates: Vec<_> = columns.cells(row, Column::Date).collect();
        (entry.money(), entry.utr(), entry.check_status(), entry.is_reversal(), entry.is_refunded(), dates)
    };
    let first = fitting.first().filter(|_| cells.len() <= width + MAX_SPARE_CELLS)?;
    fitting.iter().all(|other| meaning(other) == meaning(first)).then(|| first.clone())
}

const MAX_SPARE_CELLS: usize = 8;

impl Column {
    fn is_money(self) -> bool {
        matches!(self, Self::Credit | Self::Debit | Self::Amount | Self::Balance | Self::OtherAmount)
    }

    fn is_text(self) -> bool {
        matches!(self, Self::Narration | Self::Remarks | Self::Note | Self::Ignored | Self::Other)
    }
}

/// Commas in two such cells could shift the amount in a way that joining one cell does not try.
fn has_text_around_the_money(columns: &Columns) -> bool {
    let runs = columns.kinds().split(|column| column.is_money());
    runs.filter(|run| run.iter().any(|column| column.is_text())).count() > 1
}

fn fits(columns: &Columns, row: &StringRecord) -> bool {
    let is_number = |cell: &str| cell.contains(|c: char| c.is_ascii_digit()) && cells::sum(cell).is_ok();
    let has_its_balance = !columns.has(Column::Balance) || is_number(columns.first(row, Column::Balance));
    has_its_balance && Entry::new(columns, row).money().is_ok_and(|money| money.is_some())
}
