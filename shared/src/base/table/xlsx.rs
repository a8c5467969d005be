//! Excel's XLSX. calamine gives values and formats. It does not say which rows are hidden, and keeps all
//! strings and styles in memory, so those are read or counted here first.

use std::collections::{HashMap, HashSet};
use std::io::Cursor;

use calamine::{Reader, SheetVisible, Xlsx, XlsxError};
use quick_xml::events::{BytesStart, Event};

use super::archive::{Archive, attribute, whole};
use super::cell::{self, Cell, View};
use super::sheet::{Limit, SHEETS, TEXT_BYTES, Workbook};
use super::{Unreadable, damaged};
use crate::base::error::Result;

const STRINGS: Limit = Limit(400_000, "400,000 different texts");
const STYLES: Limit = Limit(30_000, "30,000 styles");
const STYLE_BYTES: Limit = Limit(4 * cell::MAX_FORMAT_CHARS, "1,000 bytes in one style");
const NAMES: Limit = Limit(100_000, "100,000 names");
const ROWS_AND_CELLS: Limit =
    Limit(1_500_000, "1.5 million rows and cells, with the empty ones that have a format");
const LAST_ROW: usize = 1 << 20;

pub fn read(file: &[u8], workbook: &mut Workbook) -> Result<(), Unreadable> {
    let mut archive = Archive::open(file)?;
    count_strings_and_styles(&mut archive)?;
    let parts = parts_of_sheets(&mut archive)?;
    let mut xlsx = Xlsx::new(Cursor::new(file)).map_err(damaged)?;
    let (is_1904, mut formats, mut elements) = (xlsx.has_1904_epoch(), HashMap::new(), 0);
    for sheet in xlsx.sheets_metadata().to_vec() {
        let mut cells = match xlsx.worksheet_cells_reader(&sheet.name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(damaged)?,
        };
        workbook.start_sheet(&sheet.name, sheet.visible != SheetVisible::Visible)?;
        let mut hidden_rows = Vec::new();
        if workbook.view == View::Shown && workbook.takes_more() {
            hidden_rows = find_hidden(
                &mut archive,
                parts.get(&sheet.name).map_or("?", String::as_str),
                workbook,
                &mut elements,
            )?;
        }
        while workbook.takes_more()
            && let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)?
        {
            let (place, style) = (cell.get_position(), cells.styles().get(style));
            let format = style.and_then(|style| style.number_format.as_ref()).and_then(|format| {
                let id = format.format_id?;
                formats.entry(id).or_insert_with(|| cell::format(id, Some(&format.format_code))).as_ref()
            });
            let shown = Cell {
                is_struck_through: style
                    .and_then(|style| style.font.as_ref())
                    .is_some_and(|font| font.has_strikethrough()),
                ..cell::of(&cell.get_value().clone().into(), workbook.view, format, is_1904)
            };
            workbook.put(place, hidden_rows.get(place.0 as usize) == Some(&true), shown)?;
        }
    }
    Ok(())
}

fn count_strings_and_styles(archive: &mut Archive<'_>) -> Result<(), Unreadable> {
    let (mut strings, mut bytes, mut styles) = (0, 0, 0);
    archive.read("sharedStrings.xml", |event| {
        match event {
            Event::Start(element) => strings += usize::from(element.local_name().into_inner() == "si"),
            Event::Text(text) => bytes += text.len(),
            Event::CData(text) => bytes += text.len(),
            _ => {}
        }
        STRINGS.check(strings).and(TEXT_BYTES.check(bytes))
    })?;
    archive.read("styles.xml", |event| {
        let Event::Start(element) = event else { return Ok(()) };
        let name = element.local_name().into_inner();
        styles += usize::from(["xf", "font", "fill", "border", "numFmt"].contains(&name));
        STYLES.check(styles).and(STYLE_BYTES.check(if name == "styleSheet" { 0 } else { element.len() }))
    })?;
    Ok(())
}

/// By the sheets' names.
fn parts_of_sheets(archive: &mut Archive<'_>) -> Result<HashMap<String, String>, Unreadable> {
    let text = |element: &BytesStart<'_>, name| attribute(element, name).unwrap_or_default().into_owned();
    let (mut names, mut parts, mut elements) = (HashMap::new(), HashMap::new(), 0);
    for part in ["workbook.xml", "workbook.xml.rels"] {
        archive.read(part, |event| {
            let Event::Start(element) = event else { return Ok(()) };
            match element.local_name().into_inner() {
                "sheet" => _ = names.insert(text(&element, "id"), text(&element, "name")),
                "Relationship" => {
                    parts.extend(names.remove(&text(&element, "Id")).zip(Some(text(&element, "Target"))))
                }
                _ => {}
            }
            elements += 1;
            SHEETS.check(names.len()).and(NAMES.check(elements))
        })?;
    }
    let distinct: HashSet<_> = parts.values().map(|part| part.to_lowercase()).collect();
    if distinct.len() < parts.len() { Err(damaged("two sheets are one")) } else { Ok(parts) }
}

/// Hides the sheet's columns, and says for each row whether it is hidden. `elements` counts the rows and cells of all sheets.
fn find_hidden(
    archive: &mut Archive<'_>,
    part: &str,
    workbook: &mut Workbook,
    elements: &mut usize,
) -> Result<Vec<bool>, Unreadable> {
    let is_hidden = |element: &BytesStart<'_>, size| {
        attribute(element, "hidden").is_some_and(|flag| flag == "1" || flag == "true")
            || attribute(element, size).is_some_and(|size| size.parse() == Ok(0.0))
    };
    let (mut rows, mut line) = (Vec::new(), 0);
    let is_found = archive.read(part, |event| {
        let Event::Start(element) = event else { return Ok(()) };
        *elements += usize::from(["row", "c"].contains(&element.local_name().into_inner()));
        ROWS_AND_CELLS.check(*elements)?;
        match element.local_name().into_inner() {
            "row" => {
                line = whole(&element, "r").map_or(line + 1, |line| line as usize);
                if is_hidden(&element, "ht") && (1..=LAST_ROW).contains(&line) {
                    rows.resize(rows.len().max(line), false);
                    rows[line - 1] = true;
                }
            }
            "col" if is_hidden(&element, "width") => {
                let [first, last] =
                    ["min", "max"].map(|end| whole(&element, end).unwrap_or(1).saturating_sub(1));
                workbook.hide_columns(first..=last);
            }
            _ => {}
        }
        Ok(())
    })?;
    if is_found { Ok(rows) } else { Err(damaged("a sheet is missing")) }
}
