//! Cells that come with their places, as in a workbook or an HTML table.

use std::collections::BTreeMap;

use super::{Row, Unreadable};
use crate::base::error::Result;

/// The most that a file may unpack to, in bytes and in cells.
pub const MAX_UNPACKED_BYTES: usize = 48 * 1024 * 1024;
pub const MAX_CELLS: usize = 1_000_000;
pub const MAX_COLUMNS: u32 = 200;

/// Only cells with text are kept, so one in a far corner costs no more than any other.
#[derive(Default)]
pub struct Sheets {
    /// By sheet and row, then by column.
    rows: BTreeMap<(usize, u32), BTreeMap<u32, String>>,
    cells: usize,
    bytes: usize,
}

impl Sheets {
    pub fn put(&mut self, sheet: usize, (row, column): (u32, u32), text: &str) -> Result<(), Unreadable> {
        let text = text.trim();
        if text.is_empty() {
            return Ok(());
        }
        (self.cells, self.bytes) = (self.cells + 1, self.bytes + text.len());
        if self.cells > MAX_CELLS || self.bytes > MAX_UNPACKED_BYTES || column >= MAX_COLUMNS {
            return Err(Unreadable::TooLarge);
        }
        self.rows.entry((sheet, row)).or_default().insert(column, text.into());
        Ok(())
    }

    /// Sheet by sheet. All are as wide as the widest, so that a column without a title still has its place in a header.
    pub fn into_rows(self) -> Vec<Vec<Row>> {
        let last = self.rows.values().filter_map(|row| row.keys().last()).copied().max().unwrap_or_default();
        let mut sheets = BTreeMap::<usize, Vec<Row>>::new();
        for ((sheet, row), cells) in self.rows {
            sheets.entry(sheet).or_default().push(Row {
                line: u64::from(row) + 1,
                cells: (0..=last).map(|column| cells.get(&column).map_or("", String::as_str)).collect(),
                is_malformed: false,
                is_stray: false,
            });
        }
        sheets.into_values().collect()
    }
}
