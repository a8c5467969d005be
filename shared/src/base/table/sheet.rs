//! Rows from cells that come with their places, as in a workbook or an HTML table. Every limit is counted as they come.

use std::{collections::BTreeSet, ops::RangeInclusive};

use super::cell::{self, Cell, View};
use super::{Cells, Unreadable, damaged};
use crate::base::error::Result;

/// The most of something that a file may hold, and how a refusal names it.
#[derive(Clone, Copy)]
pub struct Limit(pub usize, pub &'static str);

pub const SHEETS: Limit = Limit(50, "50 sheets");
pub const COLUMNS: Limit = Limit(200, "200 columns");
pub const CELLS: Limit = Limit(1_000_000, "a million cells");
pub const TEXT_BYTES: Limit = Limit(20 << 20, "20 MB of text");
/// One text can stand in any number of cells, and is copied for each, also if it is hidden or blank.
const SEEN_BYTES: Limit = Limit(5 * TEXT_BYTES.0, TEXT_BYTES.1);
const ROWS: Limit = Limit(50_000, "50,000 rows in all its sheets");

impl Limit {
    pub fn check(self, count: usize) -> Result<(), Unreadable> {
        if count > self.0 { Err(Unreadable::TooLarge(self.1)) } else { Ok(()) }
    }
}

/// A row that is not blank.
#[derive(Debug, Default)]
pub struct Row {
    /// In the file or its sheet, from 1.
    pub line: u64,
    /// Without the spaces around them. A row may have more or fewer than its header.
    pub cells: Cells,
    /// It has a stray quote or is too long, and its one cell is all of its text.
    pub is_malformed: bool,
    /// Its own sheet has no header above it, so its cells need not be in this table's columns.
    pub is_stray: bool,
    pub is_struck_through: bool,
    pub(super) numbers: Vec<(u32, f64)>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }

    /// The number that a workbook holds there, with a decimal point, whatever the cell shows.
    pub fn number(&self, column: usize) -> Option<String> {
        self.numbers.iter().find(|(at, _)| *at as usize == column).map(|(_, value)| cell::plain(*value))
    }
}

#[derive(Debug, Default)]
pub struct Sheet {
    /// Empty for a file that has no sheets.
    pub name: String,
    /// It was not read.
    pub is_hidden: bool,
    /// It was read only as far as the limit.
    pub is_too_long: bool,
    /// It is text, where an unquoted comma ends a cell.
    pub is_comma_separated: bool,
    /// The visible ones, numbered as a spreadsheet shows them: a cell of several lines is still one row.
    pub rows: Vec<Row>,
    /// The lines of the hidden rows that have content.
    pub hidden_rows: Vec<RangeInclusive<u64>>,
    /// Their cells are in the rows.
    pub hidden_columns: BTreeSet<usize>,
}

impl Sheet {
    pub fn width(&self) -> usize {
        self.rows.iter().map(|row| row.cells.len()).max().unwrap_or_default()
    }
}

/// `A` for 0, and `AA` for 26.
pub fn column_letter(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.into() } else { format!("{}{last}", column_letter(column / 26 - 1)) }
}

/// A row and a column, from 0.
pub type Place = (u32, u32);

pub struct Workbook {
    pub view: View,
    max_rows: usize,
    sheets: Vec<Sheet>,
    open: Sheet,
    /// The row that is being filled, and its cells.
    row: Row,
    texts: Vec<String>,
    /// In all sheets.
    rows: usize,
    cells: usize,
    bytes: usize,
    seen_bytes: usize,
}

impl Workbook {
    pub fn new(view: View, max_rows: usize) -> Self {
        let (sheets, open, row, texts) = Default::default();
        Self { view, max_rows, sheets, open, row, texts, rows: 0, cells: 0, bytes: 0, seen_bytes: 0 }
    }

    pub fn start_sheet(&mut self, name: &str, is_hidden: bool) -> Result<(), Unreadable> {
        self.end_sheet()?;
        SHEETS.check(self.sheets.len() + 1)?;
        self.open.name = name.chars().filter(|c| !c.is_control()).take(60).collect();
        self.open.is_hidden = is_hidden && self.view == View::Shown;
        Ok(())
    }

    /// Whether the rest of this sheet is of any use.
    pub fn takes_more(&self) -> bool {
        !(self.open.is_hidden || self.open.is_too_long)
    }

    pub fn hide_columns(&mut self, columns: RangeInclusive<u32>) {
        self.open
            .hidden_columns
            .extend(columns.map(|column| column as usize).take_while(|column| *column < COLUMNS.0));
    }

    /// Rows must come from the top.
    pub fn put(&mut self, (row, column): Place, is_hidden: bool, cell: Cell) -> Result<(), Unreadable> {
        self.seen_bytes += cell.text.len();
        SEEN_BYTES.check(self.seen_bytes)?;
        let (line, text) = (u64::from(row) + 1, cell.text.trim());
        if text.is_empty() || !self.takes_more() {
            return Ok(());
        } else if line < self.row.line {
            return Err(damaged("its rows are out of order"));
        } else if line > self.row.line {
            self.end_row()?;
            self.row.line = line;
        }
        if is_hidden && self.view == View::Shown {
            let above = self.open.rows.last().map_or(0, |row| row.line);
            let run = self.open.hidden_rows.pop_if(|run| *run.end() > above);
            self.open.hidden_rows.push(run.map_or(line, |run| *run.start())..=line);
            return Ok(());
        }
        let width = self.texts.len().max(column as usize + 1);
        COLUMNS.check(width)?;
        self.cells += (width - self.texts.len()).max(1);
        self.bytes += text.len();
        CELLS.check(self.cells).and(TEXT_BYTES.check(self.bytes))?;
        self.texts.resize(width, String::new());
        self.texts[column as usize] = text.into();
        self.row.numbers.extend(cell.number.map(|number| (column, number)));
        self.row.is_struck_through |= cell.is_struck_through;
        Ok(())
    }

    fn end_row(&mut self) -> Result<(), Unreadable> {
        let mut row = std::mem::take(&mut self.row);
        if !self.texts.is_empty() {
            row.cells = Cells::with_capacity(self.texts.iter().map(String::len).sum(), self.texts.len());
            row.cells.extend(self.texts.drain(..));
            row.numbers.shrink_to_fit();
            self.open.rows.push(row);
            self.open.is_too_long = self.open.rows.len() > self.max_rows;
            self.rows += 1;
        }
        ROWS.check(self.rows)
    }

    fn end_sheet(&mut self) -> Result<(), Unreadable> {
        self.end_row()?;
        let sheet = std::mem::take(&mut self.open);
        self.sheets.extend((!sheet.name.is_empty() || !sheet.rows.is_empty()).then_some(sheet));
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Sheet>, Unreadable> {
        self.end_sheet().map(|()| self.sheets)
    }
}
