//! The files that people already have: their own spreadsheet, or what they gave PayPal, Wise or Safe.
//!
//! Nothing vanishes. Each row with content is a payment, a problem or listed as left out, and so is each column and sheet.

mod amount;
mod cell;
mod column;
mod grid;
mod layout;
mod payment;
mod vocabulary;

pub use grid::Grid;

use amount::Written;
use layout::Layout;
use payment::{Reader, line};
use vocabulary::Words;

use super::list::{GivenRow, MAX_ROWS, RowList, Sample, too_many_rows};
use super::reading::{Choices, Field, Omission, Reading};
use crate::base::error::{Error, Result};
use crate::base::{money::Usdc, table::Row};
use crate::products::wallet::chain::Network;
use crate::products::wallet::payout_row::{Remark, clipped, clipped_to};

/// For someone who has no file yet.
pub const TEMPLATE: &str = "to,amount,reference,message\r\n\
    first@example.com,25.00,INV-1001,Thank you for your work\r\n\
    second@example.com,40.50,INV-1002,\r\n";

const SAMPLE_ROWS: usize = 3;
const SAMPLE_CHARS: usize = 24;

impl Grid {
    /// What was `remembered` for its header stands wherever `choices` says nothing against it.
    pub fn read(&self, choices: &Choices, remembered: &Choices, network: Network) -> Result<RowList> {
        let layout = Layout::new(self, choices, remembered, network)?;
        let shown: Vec<_> = layout
            .columns
            .iter()
            .filter(|column| !(column.title.is_empty() && column.values.is_empty()))
            .collect();
        let reading = Reading {
            sheet: Some(self.sheet.name.clone()).filter(|name| !name.is_empty()),
            sheets_left_out: self.others.clone(),
            header_row: self.titles().map(line),
            columns: shown.iter().map(|column| column.read_as(layout.field_of(column.index))).collect(),
            undecided: layout.undecided.iter().map(|(field, _)| *field).collect(),
            is_remembered: layout.chosen.0.len() > choices.0.len(),
            rows_left_out: Vec::new(),
        };
        let sample = |row: &&Row| {
            let cells = shown.iter().map(|column| if column.is_hidden { "" } else { row.cell(column.index) });
            Sample { row: line(row), cells: cells.map(|cell| clipped_to(cell, SAMPLE_CHARS)).collect() }
        };
        let mut list = RowList {
            problems: self.sheet_problem().into_iter().chain(layout.problems()).collect(),
            warnings: layout.warnings(network),
            samples: layout.payments.iter().take(SAMPLE_ROWS).map(sample).collect(),
            chosen: layout.chosen.clone(),
            ..RowList::default()
        };
        match layout.doubt_addresses(network) {
            Some(Ok(warning)) => list.warnings.push(warning),
            Some(Err(problem)) => list.problems.push(problem),
            None => {}
        }
        let in_name = mentioned_currency(&self.sheet.name);
        list.warnings
            .extend(in_name.map(|mention| Remark::new(None, "sheet", format!("The sheet's name {mention}"))));
        let mut walk = Walk {
            is_in_another_table: false,
            grid: self,
            reader: Reader::new(self, &layout, network),
            list,
            reading,
            last_payee: self.sheet.rows.iter().rposition(|row| grid::names_someone(&row.cells)),
            sum: 0,
            subtotal: 0,
        };
        walk.note_hidden();
        self.sheet
            .rows
            .iter()
            .enumerate()
            .filter(|(at, _)| Some(*at) != self.header)
            .for_each(|(at, row)| walk.take(at, row));
        walk.check_batch();
        match walk.list.rows.len() {
            0 => Err(Error::invalid_field("file", "has no payments below its header")),
            1..=MAX_ROWS => Ok(RowList { reading: Some(walk.reading), ..walk.list }),
            _ => Err(too_many_rows()),
        }
    }

    fn sheet_problem(&self) -> Option<Remark> {
        let message = format!(
            "The sheets {} and {} each hold a list: choose the sheet to pay",
            self.sheet.name,
            self.rivals.join(" and ")
        );
        (!self.rivals.is_empty()).then(|| Remark::new(None, "sheet", message))
    }
}

/// Goes down the rows, and says of each what it is.
struct Walk<'a> {
    grid: &'a Grid,
    reader: Reader<'a>,
    list: RowList,
    reading: Reading,
    is_in_another_table: bool,
    /// The position of the last row that names someone.
    last_payee: Option<usize>,
    /// Of the payments so far, and of those since the last total, in micro-USDC.
    sum: i128,
    subtotal: i128,
}

impl Walk<'_> {
    fn note_hidden(&mut self) {
        let number = |line: &u64| u32::try_from(*line).unwrap_or(u32::MAX);
        for run in &self.grid.sheet.hidden_rows {
            self.reading.leave_out(Omission::Hidden, (number(run.start()), number(run.end())));
        }
        let rows = self
            .reading
            .rows_left_out
            .iter()
            .map(|rows| format!("{}: hidden in the file, and so not paid", rows.spelled_out()));
        let sheets = self
            .grid
            .others
            .iter()
            .filter(|sheet| sheet.is_hidden)
            .map(|sheet| format!("The sheet {} is hidden, and was not read", sheet.name));
        self.list.warnings.extend(rows.chain(sheets).map(|message| Remark::new(None, "file", message)));
    }

    fn take(&mut self, at: usize, row: &Row) {
        let amount = self.reader.amount(row);
        let micros = amount.as_ref().ok().and_then(Written::micros);
        let is_above = self.grid.header.map_or(self.list.rows.is_empty(), |header| at < header);
        let names_someone =
            self.reader.recipients(row).iter().any(|cell| cell.contains('@') || cell::is_payee(cell));
        let has_no_amount = micros == Some(0) || amount.as_ref().is_ok_and(|amount| amount.digits.is_empty());
        let text = Vec::from_iter(row.cells.iter().filter(|cell| !cell.is_empty())).join(", ");
        let remark = |message: &str| Remark::about_cell(line(row), "row", &text, message);

        let (omission, warning) = match () {
            () if row.cell(0) == grid::BATCH_SUMMARY => return,
            () if is_above
                && self.grid.header.is_some()
                && (names_someone || grid::is_payment(&row.cells)) =>
            {
                return self.refuse(row, amount, remark("stands above the header, as after sorting a sheet: move the header to the top, or correct or remove this row"));
            }
            () if names_someone && self.is_in_another_table => {
                return self.refuse(row, amount, remark("is in another table, which has other columns: give each table a file of its own, or correct this row"));
            }
            () if names_someone || (row.is_malformed && text.contains(['@', 'x'])) => {
                return self.pay(row, amount);
            }
            () if is_above && (self.grid.header.is_some() || micros.is_none()) => (Omission::Title, None),
            () if self.grid.titles().is_some_and(|titles| titles.cells == row.cells) => (
                Omission::RepeatedHeader,
                Some(Remark::new(line(row), "row", "This row repeats the header, and was skipped")),
            ),
            () if micros.is_none() && grid::is_known_header(&row.cells) => {
                self.is_in_another_table = true;
                return self.refuse(
                    row,
                    amount,
                    remark("is the header of another table: give each table a file of its own"),
                );
            }
            () if !has_no_amount && self.is_total(at, row, micros) => {
                (Omission::Total, Some(remark(&self.judge_total(micros))))
            }
            () if has_no_amount && self.reader.recipients(row).is_empty()
                || (has_no_amount && row.cell(0) == text && !text.contains('.')) =>
            {
                (
                    Omission::NoPayment,
                    text.contains(char::is_alphabetic)
                        .then(|| remark("has no recipient and no amount, and is not paid")),
                )
            }
            () => return self.pay(row, amount),
        };
        self.reading.leave_out(omission, (line(row), line(row)));
        self.list
            .warnings
            .extend(warning.into_iter().chain(mentioned_currency(&text).map(|mention| remark(&mention))));
        self.is_in_another_table &= omission != Omission::RepeatedHeader;
    }

    fn pay(&mut self, row: &Row, amount: Result<Written, String>) {
        let micros = amount.as_ref().ok().and_then(Written::micros).unwrap_or_default();
        (self.sum, self.subtotal) = (self.sum.saturating_add(micros), self.subtotal.saturating_add(micros));
        let given = self.reader.payment(row, amount, &mut self.list.warnings);
        self.list.rows.push(given);
    }

    fn refuse(&mut self, row: &Row, amount: Result<Written, String>, problem: Remark) {
        self.pay(row, amount);
        self.list.rows.last_mut().into_iter().for_each(|given| given.problems = vec![problem.clone()]);
    }

    /// A row that names nobody is a total if it says so, or if it ends the list with the sum of the rest.
    fn is_total(&self, at: usize, row: &Row, micros: Option<i128>) -> bool {
        let layout = self.reader.layout;
        let is_label = |cell: &str| !cell.contains('.') && Words::of(cell).have(&vocabulary::TOTAL);
        let says_so = match self.reader.recipients(row).first() {
            Some(recipient) => is_label(recipient),
            None => row
                .cells
                .iter()
                .enumerate()
                .any(|(column, cell)| layout.field_of(column) != Some(Field::Message) && is_label(cell)),
        };
        let is_last = self.last_payee < Some(at);
        let is_bare = row.cells.iter().filter(|cell| !cell.is_empty()).count() == 1;
        // Beside an empty recipient, the other cells may be the name of someone whose address is missing.
        let has_a_label = self.list.rows.len() > 1 && !self.reader.recipients(row).is_empty();
        says_so || (micros == Some(self.sum) && (is_bare || has_a_label) && is_last)
    }

    fn judge_total(&mut self, total: Option<i128>) -> String {
        let (subtotal, sum) = (std::mem::take(&mut self.subtotal), self.sum);
        let Some(total) = total.filter(|total| ![subtotal, sum].contains(total)) else {
            return "is a total, and is not paid".into();
        };
        let nearest = if subtotal.abs_diff(total) < sum.abs_diff(total) { subtotal } else { sum };
        format!(
            "is a total, and is not paid. {}: look for a row that is missing, hidden or changed",
            disagreement(total, nearest)
        )
    }

    /// PayPal's summary has the total and the number of the payments, and PayPal refuses a file that differs from it.
    fn check_batch(&mut self) {
        let Some(summary) = self.grid.sheet.rows.iter().find(|row| row.cell(0) == grid::BATCH_SUMMARY) else {
            return;
        };
        let (number, count) = (line(summary), self.list.rows.len());
        let total = summary.cell(1).parse().ok().map(Usdc::micros);
        let fault = match total {
            None => "It has no total that can be read".into(),
            Some(total) if total != self.sum => disagreement(total, self.sum),
            Some(_) if summary.cell(3).parse() != Ok(count) => {
                format!("It counts {} payments, and the file has {count}", clipped(summary.cell(3)))
            }
            Some(_) => return self.reading.leave_out(Omission::Total, (number, number)),
        };
        let message = format!(
            "This row is the file's summary. {fault}: export the file again, or remove this row if the payments are right"
        );
        let at = self.list.rows.partition_point(|given| given.row < number);
        self.list.rows.insert(
            at,
            GivenRow {
                row: number,
                problems: vec![Remark::new(number, "row", message)],
                ..GivenRow::default()
            },
        );
    }
}

/// It continues a sentence that starts with what `text` is.
fn mentioned_currency(text: &str) -> Option<String> {
    let currency =
        cell::other_currency_in(text).filter(|currency| !Words::of(currency).are(&vocabulary::ALSO_WORDS))?;
    Some(format!("mentions {}, but every amount is paid as USDC", clipped(&currency)))
}

fn disagreement(total: i128, sum: i128) -> String {
    let [total_usdc, sum_usdc, difference] =
        [total, sum, total.saturating_sub(sum).saturating_abs()].map(Usdc::from_micros);
    format!(
        "It says {total_usdc}, which is {difference} {} than the {sum_usdc} that the rows add up to",
        if total > sum { "more" } else { "less" }
    )
}
