//! Text with commas, semicolons, tabs or bars. A CSV reader alone would let a stray quote run to the end
//! of the file, so where each row ends is decided here.

use std::io::{Cursor, SeekFrom};

use csv::{Position, Reader, ReaderBuilder, StringRecord, Trim};

use super::{Row, Sheet, Tables, Unreadable, sheet::COLUMNS};
use crate::base::error::Result;

const DELIMITERS: [u8; 4] = *b",;\t|";
const MAX_ROW_BYTES: usize = 8 * 1024;

/// Each table has the delimiter that finds the most columns in its header.
pub(super) fn read<Header>(
    text: &str,
    tables: &mut Tables<Header>,
    header: impl Fn(&StringRecord) -> Option<Header>,
) -> Result<(), Unreadable> {
    let mut readers = DELIMITERS.map(|delimiter| Rows::new(text, delimiter));
    let (mut in_use, mut offset, mut row_end) = (0, 0, 0);
    for (line, first_line) in (1..).zip(text.split_inclusive('\n')) {
        let start = offset;
        offset += first_line.len();
        if start < row_end || first_line.trim().is_empty() {
            continue;
        }
        let may_start = tables.may_start_at(first_line);
        let headers = readers.iter_mut().enumerate().filter(|_| may_start).filter_map(|(index, rows)| {
            let (cells, text) = rows.at(start)?;
            Some((cells.len(), header(&cells)?, index, text.len()))
        });
        if let Some((_, header, reader, length)) = headers.rev().max_by_key(|(columns, ..)| *columns) {
            (in_use, row_end) = (reader, start + length);
            tables.start(header)?;
        } else if !tables.found.is_empty() {
            let (cells, text) = readers[in_use].at(start).unzip();
            let text = text.unwrap_or(first_line);
            let cells = cells.filter(|row| !readers[in_use].hides_a_row(row));
            row_end = start + text.len();
            tables.add(Row {
                line,
                is_malformed: cells.is_none(),
                cells: cells.unwrap_or_else(|| vec![text].into()),
                ..Row::default()
            })?;
        } else if may_start {
            tables.rows += 1;
        } else {
            break;
        }
    }
    Ok(())
}

/// The rows that are not blank, up to one more than `max_rows`. The delimiter is the one that makes the most of the first
/// rows fit, and then with the most cells. A tie goes against the comma, which amounts can hold.
pub(super) fn sheet(text: &str, max_rows: usize, fits: impl Fn(&StringRecord) -> bool) -> Sheet {
    let score = |delimiter: u8| {
        let rows =
            Rows::new(text, delimiter).all().take(super::MAX_TITLE_ROWS).filter(|row| fits(&row.cells));
        (rows.fold((0, 0), |(rows, cells), row| (rows + 1, cells + row.cells.len())), delimiter)
    };
    let best =
        DELIMITERS.map(score).into_iter().filter(|((rows, _), _)| *rows > 0).max_by_key(|(score, _)| *score);
    let delimiter = best.map_or(b',', |(_, delimiter)| delimiter);
    let rows: Vec<_> = Rows::new(text, delimiter).all().take(max_rows + 1).collect();
    Sheet {
        is_too_long: rows.len() > max_rows,
        is_comma_separated: delimiter == b',',
        rows,
        ..Sheet::default()
    }
}

struct Rows<'a> {
    text: &'a str,
    delimiter: u8,
    reader: Reader<Cursor<&'a str>>,
}

impl<'a> Rows<'a> {
    fn new(text: &'a str, delimiter: u8) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .trim(Trim::All)
            .from_reader(Cursor::new(text));
        Self { text, delimiter, reader }
    }

    fn all(mut self) -> impl Iterator<Item = Row> {
        let (mut offset, mut line) = (0, 0);
        std::iter::from_fn(move || {
            loop {
                let first_line = self.text[offset..].split_inclusive('\n').next()?;
                line += 1;
                let is_blank =
                    first_line.bytes().all(|byte| byte.is_ascii_whitespace() || byte == self.delimiter);
                let (cells, text) = if is_blank { None } else { self.at(offset) }.unzip();
                offset += text.unwrap_or(first_line).len();
                if !is_blank && cells.as_ref().is_none_or(|cells| !cells.as_slice().is_empty()) {
                    let is_malformed = cells.is_none();
                    let cells = cells.unwrap_or_else(|| vec![first_line.trim()].into());
                    return Some(Row { line, cells, is_malformed, ..Row::default() });
                }
            }
        })
    }

    /// The row that starts at `offset`, and its text. `None` if it is too long or has a stray quote.
    fn at(&mut self, offset: usize) -> Option<(StringRecord, &'a str)> {
        let length = row_length(&self.text.as_bytes()[offset..], self.delimiter)?;
        let mut row = StringRecord::new();
        self.reader.seek_raw(SeekFrom::Start(offset as u64), Position::new()).ok()?;
        self.reader.read_record(&mut row).ok()?;
        if row.len() > COLUMNS.0 {
            row = row
                .iter()
                .skip(COLUMNS.0)
                .all(str::is_empty)
                .then(|| row.iter().take(COLUMNS.0).collect())?;
        }
        Some((row, &self.text[offset..offset + length]))
    }

    /// Two stray quotes make one cell of the rows between them, and so does a note that imitates a row.
    fn hides_a_row(&self, row: &StringRecord) -> bool {
        let delimiters = |cell: &str| cell.bytes().filter(|byte| *byte == self.delimiter).count();
        row.iter().any(|cell| cell.contains('\n') && delimiters(cell) + 1 >= row.len())
    }
}

fn row_length(text: &[u8], delimiter: u8) -> Option<usize> {
    let window = &text[..text.len().min(MAX_ROW_BYTES)];
    let mut at = 0;
    let ends_cell = |byte: &u8| *byte == delimiter || *byte == b'\n';
    loop {
        let quoted = if window.get(at) == Some(&b'"') { quoted(&window[at..])? } else { &[] };
        at += quoted.len();
        let rest = window[at..].split(ends_cell).next()?;
        // Text after the closing quote means that it was meant to open another cell.
        if !rest.trim_ascii().is_empty() && quoted.iter().any(ends_cell) {
            return None;
        }
        at += rest.len();
        match window.get(at) {
            Some(b'\n') => return Some(at + 1),
            Some(_) => at += 1,
            None => return (at == text.len()).then_some(at),
        }
    }
}

/// From the opening quote to the closing one.
fn quoted(text: &[u8]) -> Option<&[u8]> {
    let mut end = 0;
    while text.get(end) == Some(&b'"') {
        end += 2 + text[end + 1..].iter().position(|byte| *byte == b'"')?;
    }
    Some(&text[..end])
}
