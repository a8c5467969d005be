//! The files that people already have: their own spreadsheet, or what they gave PayPal, Wise or Safe.
//!
//! No line vanishes. Below the header, each is a payment, a problem, or skipped with a warning.

mod amount;
mod layout;

use layout::Layout;

use super::list::{GivenRow, MAX_ROWS, RowList, too_many_rows};
use crate::base::error::{Error, Result};
use crate::base::input::{Value, visible};
use crate::base::money::Usdc;
use crate::base::table::{self, Row, Unreadable};
use crate::products::wallet::{chain::Network, payout_row::Remark};

/// For someone who has no file yet.
pub const TEMPLATE: &str = "to,amount,reference,message\r\n\
    first@example.com,25.00,INV-1001,Thank you for your work\r\n\
    second@example.com,40.50,INV-1002,\r\n";

/// Room for titles, a header and totals.
const EXTRA_ROWS: usize = 200;

impl RowList {
    pub fn from_file(file: &[u8], network: Network) -> Result<Self> {
        let fits =
            |cells: &table::Cells| Layout::of_header(cells).is_some() || layout::looks_like_a_payment(cells);
        let sheet = table::read_sheet(file, MAX_ROWS + EXTRA_ROWS, fits).map_err(|why| match why {
            Unreadable::TooManyRows(_) => too_many_rows(),
            why => Error::invalid_field("file", why.to_string()),
        })?;
        let (layout, first) =
            find_layout(&sheet.rows).map_err(|problem| Error::invalid_field("file", problem))?;
        let header = layout.has_header().then(|| &sheet.rows[first - 1]);
        let rows = &sheet.rows[first..];
        let marks =
            amount::DecimalMarks::of(rows.iter().map(|row| layout.amount(&row.cells)), sheet.is_workbook);

        let mut list = Self::default();
        if sheet.others > 0 {
            list.warnings.push(Remark::new(
                None,
                "file",
                "The file has more than one list, and only the first sheet with one was read",
            ));
        }
        // Where most rows have a number there, it is a column of its own.
        let numbers =
            rows.iter().filter(|row| layout.after_amount(&row.cells).0.parse::<Usdc>().is_ok()).count();
        let next_is_numeric = rows.len() > 1 && numbers * 2 > rows.len();
        let mut sum = 0;
        for (position, row) in rows.iter().enumerate() {
            let number = u32::try_from(row.line).unwrap_or(u32::MAX);
            let mut amount = marks.read(layout.amount(&row.cells));
            if !sheet.is_workbook {
                amount = amount.and_then(|amount| doubt_comma(amount, &layout, row, next_is_numeric));
            }
            let micros = amount.as_ref().ok().and_then(amount::Written::micros);
            let closes_the_list = position + 1 == rows.len() && position > 0 && micros == Some(sum);
            if header.is_some_and(|header| header.cells == row.cells) {
                list.warnings.push(Remark::new(
                    number,
                    "row",
                    "This row repeats the header, and was skipped",
                ));
            } else if list.rows.is_empty() && layout.is_title(&row.cells) {
                list.warnings.push(Remark::new(number, "row", "This row is a title, and was skipped"));
            } else if layout.is_total(&row.cells, closes_the_list) {
                list.warnings.push(Remark::new(number, "row", "This row is a total, and is not paid"));
            } else {
                sum = micros.unwrap_or_default().saturating_add(sum);
                list.add(&layout, network, number, row, amount);
            }
        }
        match list.rows.len() {
            0 => Err(Error::invalid_field("file", "has no payments below its header")),
            1..=MAX_ROWS => Ok(list),
            _ => Err(too_many_rows()),
        }
    }

    fn add(
        &mut self,
        layout: &Layout,
        network: Network,
        number: u32,
        row: &Row,
        amount: Result<amount::Written, String>,
    ) {
        let mut given = GivenRow { row: number, ..GivenRow::default() };
        if row.is_malformed {
            given.refuse("row", "The row has a stray quotation mark, or is too long");
        }
        let written = amount.unwrap_or_else(|problem| {
            given.refuse("amount", format!("The amount {problem}"));
            amount::Written::default()
        });
        given.amount = text(&written.digits);
        self.warnings.extend(written.doubt.map(|doubt| Remark::new(number, "amount", doubt)));
        layout.fill_in(&mut given, &row.cells, &written.currency, network);
        self.rows.push(given);
    }
}

/// A comma without quotation marks cuts an amount in two, and an empty last column hides that.
fn doubt_comma(
    amount: amount::Written,
    layout: &Layout,
    row: &Row,
    next_is_numeric: bool,
) -> Result<amount::Written, String> {
    let cell = layout.amount(&row.cells);
    let (next, is_text) = layout.after_amount(&row.cells);
    let advice =
        format!("may be {cell},{next} cut at its comma. Put that in quotation marks, or write {cell}.00");
    match amount::could_be_cut(cell, next) {
        true if is_text && next.contains('.') => Err(advice),
        true if !next_is_numeric => {
            Ok(amount::Written { doubt: Some(format!("The amount {advice}")), ..amount })
        }
        _ => Ok(amount),
    }
}

/// With the position of the first row of payments.
fn find_layout(rows: &[Row]) -> Result<(Layout, usize), String> {
    for (position, row) in rows.iter().enumerate().take(EXTRA_ROWS) {
        if layout::looks_like_a_payment(&row.cells) {
            // Whatever stands above it is no header that we know, and is reported as a row.
            return Ok((Layout::paypal(), 0));
        }
        if let Some(layout) = Layout::of_header(&row.cells) {
            return layout.map(|layout| (layout, position + 1));
        }
    }
    Err("needs a header with a recipient (such as `to` or `email`) and an `amount`, or rows that start with those two".into())
}

fn text(cell: &str) -> Option<Value> {
    (!visible(cell).is_empty()).then(|| Value::Text(cell.into()))
}
