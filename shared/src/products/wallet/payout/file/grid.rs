//! Where in a file its list is: the sheet, the header, and the rows that name someone.

use super::vocabulary::{self as words, Words};
use super::{amount, cell};
use crate::base::table::{self, Cells, Row, Sheet, Unreadable};
use crate::base::{error::Error, error::Result, secret::Digest};
use crate::products::wallet::payout::list::{MAX_ROWS, too_many_rows};
use crate::products::wallet::payout::reading::SheetLeftOut;

/// Room for titles, a header and totals.
const EXTRA_ROWS: usize = 200;
/// PayPal's large batch starts with this row, and each of its payments with the first word of it.
pub const BATCH_SUMMARY: &str = "PAYOUT_SUMMARY";

pub struct Grid {
    pub(super) sheet: Sheet,
    /// Its position among the rows.
    pub(super) header: Option<usize>,
    pub(super) others: Vec<SheetLeftOut>,
    /// The other visible sheets that hold a list, unless this one was asked for.
    pub(super) rivals: Vec<String>,
}

pub fn names_someone(cells: &Cells) -> bool {
    cells.iter().any(cell::is_payee)
}

pub fn is_payment(cells: &Cells) -> bool {
    names_someone(cells) && cells.iter().any(amount::is_number)
}

/// With a title for the recipient and another for the amount.
pub fn is_known_header(cells: &Cells) -> bool {
    if names_someone(cells) || cells.get(0) == Some(BATCH_SUMMARY) {
        return false;
    }
    let titles: Vec<_> =
        cells.iter().map(Words::of).filter(|title| (1..=5).contains(&title.count())).collect();
    let is_recipient = |title: &Words| title.are(&words::RECIPIENT_TITLES) || title.have(&words::RECIPIENT);
    let recipient = titles.iter().position(is_recipient);
    recipient.is_some()
        && titles.iter().enumerate().any(|(at, title)| Some(at) != recipient && title.have(&words::AMOUNT))
}

impl Grid {
    /// Without `wanted`, the first visible sheet that holds a list.
    pub fn open(file: &[u8], wanted: Option<&str>) -> Result<Self> {
        let fits = |cells: &Cells| is_payment(cells) || is_known_header(cells);
        let mut sheets = table::read_sheets(file, MAX_ROWS + EXTRA_ROWS, fits).map_err(refusal)?;
        sheets.iter_mut().flat_map(|sheet| &mut sheet.rows).for_each(split_at_space);
        sheets.retain(|sheet| sheet.is_hidden || !(sheet.rows.is_empty() && sheet.hidden_rows.is_empty()));
        let rows_with = |fits: &dyn Fn(&Cells) -> bool| {
            let has_one = |sheet: &Sheet| sheet.rows.iter().take(EXTRA_ROWS).any(|row| fits(&row.cells));
            Vec::from_iter((0..sheets.len()).filter(|at| has_one(&sheets[*at])))
        };
        let lists = Some(rows_with(&is_payment))
            .filter(|lists| !lists.is_empty())
            .unwrap_or_else(|| rows_with(&is_known_header));
        let visible = |wanted: &dyn Fn(&Sheet) -> bool| {
            sheets.iter().position(|sheet| !sheet.is_hidden && wanted(sheet))
        };
        let chosen = match wanted {
            Some(name) => {
                visible(&|sheet| sheet.name.to_lowercase() == name.to_lowercase()).ok_or_else(|| {
                    Error::invalid_field("sheet", "must be the name of a visible sheet that has content")
                })?
            }
            None => {
                lists.first().copied().or(visible(&|_| true)).ok_or_else(|| refusal(Unreadable::Empty))?
            }
        };
        let rivals =
            lists.iter().skip(1).filter(|_| wanted.is_none()).map(|at| sheets[*at].name.clone()).collect();
        let sheet = sheets.remove(chosen);
        if sheet.is_too_long {
            return Err(too_many_rows());
        }
        let others = sheets
            .into_iter()
            .map(|sheet| SheetLeftOut { name: sheet.name, is_hidden: sheet.is_hidden })
            .collect();
        Ok(Self { header: find_header(&sheet.rows), sheet, others, rivals })
    }

    pub(super) fn titles(&self) -> Option<&Row> {
        self.header.map(|at| &self.sheet.rows[at])
    }

    /// The same for two files whose columns mean the same.
    pub fn header_digest(&self) -> Option<Digest> {
        let titles = Vec::from_iter(self.titles()?.cells.iter().map(str::to_lowercase)).join("\n");
        Some(Digest::of(format!("{}{:?}", titles.trim_end(), self.sheet.hidden_columns)))
    }

    /// The rows that tell what each column holds.
    pub(super) fn payments(&self) -> Vec<&Row> {
        let named: Vec<_> = self.sheet.rows.iter().filter(|row| is_payment(&row.cells)).collect();
        let below = || self.header.iter().flat_map(|at| &self.sheet.rows[at + 1..]).collect();
        if named.is_empty() { below() } else { named }
    }
}

fn refusal(why: Unreadable) -> Error {
    Error::invalid_field("file", why.to_string())
}

/// Tools that pay many addresses take `0x… 3.25` or `0x…=3.25` on each line.
fn split_at_space(row: &mut Row) {
    let Some((to, start)) = row.cell(0).split_once([' ', '=']) else { return };
    let amount = Vec::from_iter([start.trim_matches([' ', '='])].into_iter().chain(row.cells.iter().skip(1)))
        .join(",");
    if cell::is_payee(to) && amount::is_number(&amount) {
        row.cells = vec![to.to_owned(), amount].into();
    }
}

fn find_header(rows: &[Row]) -> Option<usize> {
    let first = rows.iter().position(|row| is_payment(&row.cells)).unwrap_or(rows.len());
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_known = |at: &usize| is_known_header(&rows[*at].cells);
    // A title can have the words of a header too, and a sorted sheet has its header among its people.
    let above = (0..first.min(EXTRA_ROWS)).filter(is_known).max_by_key(|at| filled(&rows[*at]));
    let below =
        || (first..rows.len()).filter(|at| !rows[*at].cells.iter().any(amount::is_number)).find(is_known);
    let in_other_words = || {
        let (at, payment) = (first.checked_sub(1)?, rows.get(first)?);
        let is_titled = |wanted: fn(&str) -> bool| {
            let is_a_title = |title: &str| {
                title.contains(char::is_alphabetic)
                    && !title.contains(|c: char| c.is_ascii_digit() || c == '@')
            };
            payment.cells.iter().zip(&rows[at].cells).any(|(cell, title)| wanted(cell) && is_a_title(title))
        };
        (is_titled(cell::is_payee) && is_titled(amount::is_number)).then_some(at)
    };
    above.or_else(below).or_else(in_other_words)
}
