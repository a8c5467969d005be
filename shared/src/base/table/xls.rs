//! Excel's older XLS. calamine gives its values alone, so formats and hidden rows are read from its records here.

use std::collections::{HashMap, HashSet};
use std::io::{Cursor, Read};
use std::ops::RangeInclusive;

use calamine::{Reader, SheetVisible, Xls, XlsError, XlsOptions};
use ssfmt::NumberFormat;

use super::sheet::{CELLS, Place, SHEETS, TEXT_BYTES, Workbook};
use super::{Unreadable, cell, cell::View, damaged};
use crate::base::error::Result;

// The types of records, by their names in [MS-XLS].
const FORMULA: u16 = 0x06;
const EOF: u16 = 0x0a;
const CONTINUE: u16 = 0x3c;
const COL_INFO: u16 = 0x7d;
const BOUND_SHEET: u16 = 0x85;
const MUL_RK: u16 = 0xbd;
const XF: u16 = 0xe0;
const SST: u16 = 0xfc;
const LABEL_SST: u16 = 0xfd;
const NUMBER: u16 = 0x203;
const ROW: u16 = 0x208;
const RK: u16 = 0x27e;
const FORMAT: u16 = 0x41e;

#[derive(Default)]
struct SheetLooks {
    hidden_rows: HashSet<u32>,
    hidden_columns: Vec<RangeInclusive<u32>>,
    /// The row, column and style of each number, in order.
    styles: Vec<(u16, u16, u16)>,
}

pub fn read(file: &[u8], workbook: &mut Workbook) -> Result<(), Unreadable> {
    let (mut container, mut stream) =
        (cfb::CompoundFile::open(Cursor::new(file)).map_err(damaged)?, Vec::new());
    // Excel 95 has another name for it, and other records for its formats.
    let name = if workbook.view == View::Values && container.exists("Book") { "Book" } else { "Workbook" };
    let part =
        container.open_stream(name).map_err(|_| damaged("it has a password, or is from before Excel 97"))?;
    part.take(file.len() as u64).read_to_end(&mut stream).map_err(damaged)?;
    let (formats, looks) = looks(&stream)?;
    let mut options = XlsOptions::default();
    options.max_cells = CELLS.0;
    let mut xls = Xls::new_with_options(Cursor::new(file), options).map_err(|error| match error {
        XlsError::CellLimitExceeded { .. } => Unreadable::TooLarge(CELLS.1),
        error => damaged(error),
    })?;
    let mut looks = looks.into_iter();
    for sheet in xls.sheets_metadata().to_vec() {
        let (range, looks) =
            (xls.worksheet_range(&sheet.name).map_err(damaged)?, looks.next().unwrap_or_default());
        workbook.start_sheet(&sheet.name, sheet.visible != SheetVisible::Visible)?;
        looks.hidden_columns.iter().for_each(|columns| workbook.hide_columns(columns.clone()));
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            if !workbook.takes_more() {
                break;
            }
            let place = (top + row as u32, left + column as u32);
            let format =
                looks.style(place).and_then(|style| formats.by_id.get(formats.styles.get(style)?)?.as_ref());
            let cell = cell::of(value, workbook.view, format, xls.has_1904_epoch());
            workbook.put(place, looks.hidden_rows.contains(&place.0), cell)?;
        }
    }
    Ok(())
}

impl SheetLooks {
    fn style(&self, place: Place) -> Option<usize> {
        let at = self
            .styles
            .binary_search_by_key(&place, |(row, column, _)| ((*row).into(), (*column).into()))
            .ok()?;
        Some(self.styles[at].2.into())
    }
}

#[derive(Default)]
struct Formats {
    /// The id of each style's format.
    styles: Vec<u16>,
    by_id: HashMap<u16, Option<NumberFormat>>,
}

/// Each with its type, up to the end of the part that `stream` starts with.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let next = move || {
        let (kind, (body, rest)) =
            (word(stream, 0), stream.get(4..)?.split_at_checked(word(stream, 2).into())?);
        stream = rest;
        (kind != EOF).then_some((kind, body))
    };
    std::iter::from_fn(next)
}

fn word(bytes: &[u8], at: usize) -> u16 {
    bytes.get(at..at + 2).map_or(0, |pair| u16::from_le_bytes([pair[0], pair[1]]))
}

fn double_word(bytes: &[u8], at: usize) -> usize {
    usize::from(word(bytes, at)) | usize::from(word(bytes, at + 2)) << 16
}

fn looks(stream: &[u8]) -> Result<(Formats, Vec<SheetLooks>), Unreadable> {
    let (mut formats, mut codes, mut starts) = (Formats::default(), HashMap::new(), Vec::new());
    for (kind, body) in records(stream) {
        match kind {
            XF => formats.styles.push(word(body, 2)),
            BOUND_SHEET => starts.push(double_word(body, 0)),
            FORMAT => {
                let (text, length) = (
                    body.get(5..).unwrap_or_default(),
                    usize::from(word(body, 2)).min(cell::MAX_FORMAT_CHARS),
                );
                let is_wide = body.get(4).is_some_and(|flags| flags & 1 == 1);
                let unit = |at: usize| {
                    if is_wide {
                        word(text, 2 * at)
                    } else {
                        text.get(at).copied().unwrap_or_default().into()
                    }
                };
                codes.insert(word(body, 0), String::from_utf16_lossy(&Vec::from_iter((0..length).map(unit))));
            }
            _ => {}
        }
    }
    for id in &formats.styles {
        formats
            .by_id
            .entry(*id)
            .or_insert_with(|| cell::format((*id).into(), codes.get(id).map(String::as_str)));
    }
    SHEETS.check(starts.len())?;

    // calamine copies a shared string for each cell that uses it, before any of them can be counted.
    let (lengths, mut text_bytes, mut cells, mut sheets) = (string_lengths(stream), 0, 0, Vec::new());
    for start in starts {
        let mut sheet = SheetLooks::default();
        for (kind, body) in records(stream.get(start..).unwrap_or_default()) {
            let (first, second) = (word(body, 0), word(body, 2));
            match kind {
                ROW if word(body, 12) & 0x20 != 0 => _ = sheet.hidden_rows.insert(first.into()),
                COL_INFO if word(body, 8) & 1 != 0 || word(body, 4) == 0 => {
                    sheet.hidden_columns.push(first.into()..=second.into())
                }
                NUMBER | RK | FORMULA => sheet.styles.push((first, second, word(body, 4))),
                MUL_RK => {
                    let styles = body.get(4..).unwrap_or_default().chunks_exact(6).map(|cell| word(cell, 0));
                    sheet.styles.extend(
                        (second..=u16::MAX).zip(styles).map(|(column, style)| (first, column, style)),
                    );
                }
                LABEL_SST => text_bytes += lengths.get(double_word(body, 6)).unwrap_or(&0),
                _ => {}
            }
        }
        cells += sheet.styles.len();
        CELLS.check(cells).and(TEXT_BYTES.check(text_bytes))?;
        sheet.styles.sort_unstable();
        sheets.push(sheet);
    }
    Ok((formats, sheets))
}

/// In bytes, as stored. A string can run on into the next record, which starts by saying how wide its characters are.
fn string_lengths(stream: &[u8]) -> Vec<usize> {
    let mut table = records(stream).skip_while(|(kind, _)| *kind != SST);
    let mut rest = table.next().and_then(|(_, body)| body.get(8..)).unwrap_or_default();
    let mut table = table.take_while(|(kind, _)| *kind == CONTINUE).map(|(_, body)| body);
    let mut next = || {
        if rest.is_empty() {
            rest = table.next()?;
        }
        let (mut characters, flags) = (usize::from(word(rest, 0)), *rest.get(2)?);
        let (runs, phonetics) = (usize::from(flags & 8 != 0), usize::from(flags & 4 != 0));
        let mut extras = runs * 4 * usize::from(word(rest, 3)) + phonetics * double_word(rest, 3 + 2 * runs);
        let (mut width, mut length) = (1 + usize::from(flags & 1), 0);
        rest = rest.get(3 + 2 * runs + 4 * phonetics..)?;
        loop {
            let here = characters.min(rest.len() / width);
            (characters, length, rest) = (characters - here, length + here * width, &rest[here * width..]);
            if characters == 0 {
                break;
            }
            let (flags, body) = table.next()?.split_first()?;
            (width, rest) = (1 + usize::from(flags & 1), body);
        }
        while extras > rest.len() {
            (extras, rest) = (extras - rest.len(), table.next()?);
        }
        rest = &rest[extras..];
        Some(length)
    };
    std::iter::from_fn(&mut next).collect()
}
