//! CSV files as spreadsheets open and save them.

use std::io::Write;

use crate::base::{error::Error, error::Result};

/// Without it, Excel reads UTF-8 as the local code page.
pub const BYTE_ORDER_MARK: &str = "\u{feff}";
pub const CONTENT_TYPE: &str = "text/csv; charset=utf-8";

/// The header is written here, so that a file without rows has one too.
pub fn start<W: Write>(mut file: W, columns: &[&str]) -> Result<csv::Writer<W>> {
    file.write_all(BYTE_ORDER_MARK.as_bytes()).map_err(Error::internal)?;
    let mut csv =
        csv::WriterBuilder::new().has_headers(false).terminator(csv::Terminator::CRLF).from_writer(file);
    csv.write_record(columns).map_err(Error::internal)?;
    Ok(csv)
}

/// A spreadsheet runs a cell that starts like a formula. Pass only what users wrote through this, so
/// that amounts stay numbers.
pub fn as_text(written: &str) -> String {
    if written.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{written}") } else { written.into() }
}

/// For a code or a phone number, which a spreadsheet would round or strip of its zeros if it took it
/// for a number.
pub fn as_code(code: &str) -> String {
    let is_numeric = code.starts_with(|c: char| c.is_ascii_digit())
        && code.bytes().all(|byte| byte.is_ascii_digit() || b"eE".contains(&byte));
    if is_numeric { format!("'{code}") } else { as_text(code) }
}

/// A cell without what kept a spreadsheet from taking it for a number or a formula: the mark that
/// [`as_code`] adds, or the `="00417"` of other programs.
pub fn unguarded(cell: &str) -> &str {
    let unmarked = cell.strip_prefix('\'').filter(|code| as_code(code) == cell);
    unmarked.or_else(|| cell.strip_prefix("=\"")?.strip_suffix('"')).unwrap_or(cell)
}
