//! From the bytes of an uploaded file to rows and cells, whatever a bank or a spreadsheet saved it as.
//!
//! The format is told from the content: a file named `.xls` is often HTML, or text with tabs.

mod delimited;
mod markup;
mod sheet;
mod workbook;

pub use csv::StringRecord as Cells;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::base::error::Result;

/// How many rows may stand above the first header.
const MAX_TITLE_ROWS: usize = 100;

/// Why a file has no rows. The text continues a sentence that starts with "The file".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("is empty")]
    Empty,
    #[error("is a PDF: download it as CSV or Excel")]
    Pdf,
    #[error("is no Excel workbook that can be opened ({0}): save it as CSV, without a password")]
    Workbook(String),
    #[error("is no text that can be read, perhaps UTF-16 without its byte-order mark: save it as UTF-8")]
    Garbled,
    #[error("is too large once it is unpacked: save a part of it as CSV")]
    TooLarge,
    #[error("has more than {0} rows")]
    TooManyRows(usize),
}

/// A header, as the caller has understood it, and the rows under it.
#[derive(Debug)]
pub struct Table<Header> {
    pub header: Header,
    pub rows: Vec<Row>,
}

/// A row that is not blank.
#[derive(Debug)]
pub struct Row {
    /// In the file or its sheet, from 1.
    pub line: u64,
    /// Without the spaces around them. A row of text may have more or fewer than its header.
    pub cells: Cells,
    /// It has a stray quote or is too long, and its one cell is all of its text.
    pub is_malformed: bool,
    /// Its own sheet has no header above it, so its cells need not be in this table's columns.
    pub is_stray: bool,
}

/// Every table in a file, with at most `max_rows` rows in all. `header` says what a row means as a
/// header, if it is one. Rows above the first header are titles, and a later header starts a new table.
pub fn read<Header>(
    file: &[u8],
    max_rows: usize,
    header: impl Fn(&Cells) -> Option<Header>,
) -> Result<Vec<Table<Header>>, Unreadable> {
    let mut tables = Tables { found: Vec::new(), rows: 0, max_rows };
    let sheets = match open(file)? {
        Content::Sheets(sheets) => sheets,
        Content::Text(text) => return delimited::read(&text, &mut tables, header).map(|()| tables.found),
    };
    let mut strays = Vec::new();
    for mut rows in sheets.into_rows() {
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

/// Every row of one sheet, for a file that need not have a header.
#[derive(Debug)]
pub struct Sheet {
    /// Numbered as a spreadsheet shows them, where a cell of several lines is still one row.
    pub rows: Vec<Row>,
    /// How many other sheets have rows that `fits` knows.
    pub others: usize,
    /// Its numbers have a decimal point, however the spreadsheet shows them.
    pub is_workbook: bool,
}

/// `fits` knows a header or a row of the expected kind. It picks the sheet, or the delimiter.
pub fn read_sheet(file: &[u8], max_rows: usize, fits: impl Fn(&Cells) -> bool) -> Result<Sheet, Unreadable> {
    let sheet = match open(file)? {
        Content::Text(text) => {
            Sheet { rows: delimited::rows(&text, max_rows, fits), others: 0, is_workbook: false }
        }
        Content::Sheets(sheets) => {
            let has_a_fit = |rows: &Vec<Row>| rows.iter().take(MAX_TITLE_ROWS).any(|row| fits(&row.cells));
            let (fitting, rest): (Vec<_>, _) = sheets.into_rows().into_iter().partition(has_a_fit);
            let others = fitting.len().saturating_sub(1);
            Sheet {
                rows: fitting.into_iter().chain(rest).next().unwrap_or_default(),
                others,
                is_workbook: true,
            }
        }
    };
    match sheet.rows.len() {
        0 => Err(Unreadable::Empty),
        rows if rows > max_rows => Err(Unreadable::TooManyRows(max_rows)),
        _ => Ok(sheet),
    }
}

enum Content {
    Sheets(sheet::Sheets),
    Text(String),
}

fn open(file: &[u8]) -> Result<Content, Unreadable> {
    match file {
        [b'%', b'P', b'D', b'F', ..] => Err(Unreadable::Pdf),
        [b'P', b'K', 3, 4, ..] => workbook::guarded(workbook::xlsx, file).map(Content::Sheets),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => workbook::guarded(workbook::xls, file).map(Content::Sheets),
        _ => match decode(file)? {
            text if text.trim().is_empty() => Err(Unreadable::Empty),
            text if markup::is_markup(&text) => markup::tables(&text).map(Content::Sheets),
            text => Ok(Content::Text(text)),
        },
    }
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
