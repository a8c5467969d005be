//! From the bytes of an uploaded file to rows and cells, whatever a bank or a spreadsheet saved it as.
//!
//! The format is told from the content: a file named `.xls` is often HTML, or text with tabs.

mod archive;
mod cell;
mod delimited;
mod markup;
mod ods;
mod sheet;
mod xls;
mod xlsx;

pub use csv::StringRecord as Cells;
pub use sheet::{Row, Sheet, column_letter};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::base::error::Result;
use {cell::View, sheet::Workbook};

/// How many rows may stand above the first header.
const MAX_TITLE_ROWS: usize = 100;

/// Why a file has no rows. The text continues a sentence that starts with "The file".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("is empty")]
    Empty,
    #[error("is a PDF: download it as CSV or Excel")]
    Pdf,
    #[error(
        "is no Excel or OpenDocument workbook that can be opened ({0}): save it as CSV, without a password"
    )]
    Workbook(String),
    #[error("is no text that can be read, perhaps UTF-16 without its byte-order mark: save it as UTF-8")]
    Garbled,
    #[error("is too large, with more than {0}: save the part that counts by itself, as CSV")]
    TooLarge(&'static str),
    #[error("has more than {0} rows")]
    TooManyRows(usize),
}

fn damaged(error: impl ToString) -> Unreadable {
    Unreadable::Workbook(error.to_string().chars().filter(|c| !c.is_control()).take(100).collect())
}

/// A header, as the caller has understood it, and the rows under it.
#[derive(Debug)]
pub struct Table<Header> {
    pub header: Header,
    pub rows: Vec<Row>,
}

/// The values of every table in a file, hidden or not, with at most `max_rows` rows in all. `header` says what a row means as a
/// header, if it is one. Rows above the first header are titles, and a later header starts a new table.
pub fn read<Header>(
    file: &[u8],
    max_rows: usize,
    header: impl Fn(&Cells) -> Option<Header>,
) -> Result<Vec<Table<Header>>, Unreadable> {
    let mut tables = Tables { found: Vec::new(), rows: 0, max_rows };
    let sheets = match open(file, Workbook::new(View::Values, max_rows + MAX_TITLE_ROWS))? {
        Content::Sheets(sheets) => sheets,
        Content::Text(text) => return delimited::read(&text, &mut tables, header).map(|()| tables.found),
    };
    if sheets.iter().any(|sheet| sheet.is_too_long) {
        return Err(Unreadable::TooManyRows(max_rows));
    }
    let mut strays = Vec::new();
    for sheet in sheets {
        // A column without a title still has its place in a header.
        let (width, mut rows) = (sheet.width(), sheet.rows);
        let header = |cells: &Cells| header(&cells.iter().chain(std::iter::repeat("")).take(width).collect());
        let mut titles = rows.iter().take(MAX_TITLE_ROWS).enumerate();
        let Some((at, first)) = titles.find_map(|(at, row)| Some((at, header(&row.cells)?))) else {
            strays.append(&mut rows);
            continue;
        };
        let below = rows.split_off(at).into_iter().skip(1);
        // On a later sheet, the rows above a header may be the end of the table before it.
        strays.extend(rows.into_iter().filter(|_| !tables.found.is_empty()));
        tables.start(first)?;
        for row in below {
            match tables
                .may_start_at(&row.cells.iter().collect::<Vec<_>>().join(" "))
                .then(|| header(&row.cells))
                .flatten()
            {
                Some(header) => tables.start(header)?,
                None => tables.add(row)?,
            }
        }
    }
    strays.into_iter().try_for_each(|row| tables.add(Row { is_stray: true, ..row }))?;
    if tables.rows == 0 && tables.found.is_empty() { Err(Unreadable::Empty) } else { Ok(tables.found) }
}

/// Every sheet of a file as a person sees it, for one that need not have a header. `fits` knows a row of
/// the expected kind, and so picks the delimiter of a text.
pub fn read_sheets(
    file: &[u8],
    max_rows: usize,
    fits: impl Fn(&Cells) -> bool,
) -> Result<Vec<Sheet>, Unreadable> {
    Ok(match open(file, Workbook::new(View::Shown, max_rows))? {
        Content::Text(text) => vec![delimited::sheet(&text, max_rows, fits)],
        Content::Sheets(sheets) => sheets,
    })
}

enum Content {
    Sheets(Vec<Sheet>),
    Text(String),
}

fn open(file: &[u8], mut workbook: Workbook) -> Result<Content, Unreadable> {
    let read = match file {
        [b'%', b'P', b'D', b'F', ..] => return Err(Unreadable::Pdf),
        [b'P', b'K', 3, 4, ..] if ods::is_ods(file) => ods::read,
        [b'P', b'K', 3, 4, ..] => xlsx::read,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => xls::read,
        _ => {
            return match decode(file)? {
                text if text.trim().is_empty() => Err(Unreadable::Empty),
                text if markup::is_markup(&text) => markup::read(&text, workbook).map(Content::Sheets),
                text => Ok(Content::Text(text)),
            };
        }
    };
    // calamine panics on some damaged files, where it trusts a length that it has read.
    let sheets = std::panic::catch_unwind(move || read(file, &mut workbook).and_then(|()| workbook.finish()));
    sheets.unwrap_or_else(|_| Err(damaged("it is damaged"))).map(Content::Sheets)
}

struct Tables<Header> {
    found: Vec<Table<Header>>,
    /// Since the first header, or until there is one since the start.
    rows: usize,
    max_rows: usize,
}

impl<Header> Tables<Header> {
    /// Under a header, a row with a number is data, so that nobody's words can make a header of their row.
    fn may_start_at(&self, text: &str) -> bool {
        let has_a_number = || text.as_bytes().windows(2).any(|pair| pair.iter().all(u8::is_ascii_digit));
        if self.found.is_empty() { self.rows < MAX_TITLE_ROWS } else { !has_a_number() }
    }

    fn start(&mut self, header: Header) -> Result<(), Unreadable> {
        self.rows = if self.found.is_empty() { 0 } else { self.rows + 1 };
        self.found.push(Table { header, rows: Vec::new() });
        self.check_length()
    }

    fn add(&mut self, row: Row) -> Result<(), Unreadable> {
        if row.cells.as_slice().is_empty() {
            return Ok(());
        }
        self.rows += 1;
        let Some(table) = self.found.last_mut() else { return Ok(()) };
        table.rows.push(row);
        self.check_length()
    }

    fn check_length(&self) -> Result<(), Unreadable> {
        if self.rows > self.max_rows { Err(Unreadable::TooManyRows(self.max_rows)) } else { Ok(()) }
    }
}

/// The text of a file in any of the encodings that banks and spreadsheets save.
pub fn decode(bytes: &[u8]) -> Result<String, Unreadable> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    // Told to expect Western text, it does not take a `£` for another code page's `Ł`.
    let (text, ..) = detector.guess(Some(b"uk"), Utf8Detection::Allow).decode(bytes);
    // UTF-16 has lost its mark if API Gateway was told that it is text. Only ASCII survives that.
    let text = text.trim_start_matches(['\u{feff}', '\u{fffd}']);
    let is_garbled = |c: char| !(c.is_ascii_graphic() || c.is_ascii_whitespace() || c == '\0');
    if text.trim_end_matches('\0').contains('\0') && text.contains(is_garbled) {
        return Err(Unreadable::Garbled);
    }
    Ok(text.replace('\0', "").replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests;
