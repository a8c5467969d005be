//! Excel's two formats.

use std::io::{self, Cursor, Read};

use calamine::{Data, Reader, Xls, XlsOptions, Xlsx};

use super::{
    Unreadable,
    sheet::{MAX_CELLS, MAX_UNPACKED_BYTES, Sheets},
};
use crate::base::error::Result;

const MAX_SHEETS: usize = 50;

fn damaged(error: impl ToString) -> Unreadable {
    Unreadable::Workbook(error.to_string().chars().filter(|c| !c.is_control()).take(100).collect())
}

/// calamine panics on some damaged files, where it trusts a length that it has read.
pub fn guarded(read: fn(&[u8]) -> Result<Sheets, Unreadable>, file: &[u8]) -> Result<Sheets, Unreadable> {
    std::panic::catch_unwind(|| read(file)).unwrap_or_else(|_| Err(damaged("it is damaged")))
}

pub fn xlsx(file: &[u8]) -> Result<Sheets, Unreadable> {
    check_unpacked_size(file)?;
    let mut workbook = Xlsx::new(Cursor::new(file)).map_err(damaged)?;
    let mut sheets = Sheets::default();
    let names = workbook.sheet_names();
    if names.len() > MAX_SHEETS {
        return Err(Unreadable::TooLarge);
    }
    for (sheet, name) in names.iter().enumerate() {
        let mut cells = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(damaged)?,
        };
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            sheets.put(sheet, cell.get_position(), &shown(&cell.get_value().clone().into()))?;
        }
    }
    Ok(sheets)
}

/// The sizes that an archive declares can lie, so it is unpacked once just to be measured.
fn check_unpacked_size(file: &[u8]) -> Result<(), Unreadable> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
    let mut room = MAX_UNPACKED_BYTES as u64;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(room + 1);
        room = room
            .checked_sub(io::copy(&mut part, &mut io::sink()).map_err(damaged)?)
            .ok_or(Unreadable::TooLarge)?;
    }
    Ok(())
}

pub fn xls(file: &[u8]) -> Result<Sheets, Unreadable> {
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS;
    let mut workbook = Xls::new_with_options(Cursor::new(file), options).map_err(damaged)?;
    let mut sheets = Sheets::default();
    for (sheet, name) in workbook.sheet_names().iter().enumerate() {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            sheets.put(sheet, (top + row as u32, left + column as u32), &shown(value))?;
        }
    }
    Ok(sheets)
}

/// A workbook holds its numbers as floats, of which Excel shows 15 digits. Those digits are what was
/// typed, and only they are passed on.
fn shown(value: &Data) -> String {
    match value {
        Data::Float(number) => format!("{number:.14e}").parse().unwrap_or(*number).to_string(),
        Data::DateTime(moment) if (1.0..100_000.0).contains(&moment.as_f64()) => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}")
        }
        other => other.to_string(),
    }
}
