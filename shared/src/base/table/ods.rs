//! OpenDocument spreadsheets. Each cell is stored with the text that it shows, which calamine does not give.

use std::{collections::HashSet, io::Cursor};

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::Unreadable;
use super::archive::{Archive, attribute, whole};
use super::cell::{self, Cell, View};
use super::sheet::{COLUMNS, SHEETS, TEXT_BYTES, Workbook};
use crate::base::error::Result;

const CONTENT: &str = "content.xml";

pub fn is_ods(file: &[u8]) -> bool {
    zip::ZipArchive::new(Cursor::new(file)).is_ok_and(|archive| archive.index_for_name(CONTENT).is_some())
}

#[derive(Default)]
struct Reading {
    hidden_styles: HashSet<String>,
    style: String,
    /// How deep it is inside a comment or a drawing.
    ignored: u32,
    row: u32,
    column: u32,
    /// How often the open row is repeated, and whether it is hidden.
    rows: (u32, bool),
    cells: Vec<(u32, Cell)>,
    bytes: usize,
    /// The open cell, its value and how often it is repeated.
    cell: Option<(Cell, Option<String>, u32)>,
}

pub fn read(file: &[u8], workbook: &mut Workbook) -> Result<(), Unreadable> {
    let (mut archive, mut reading) = (Archive::open(file)?, Reading::default());
    let is_found = archive.read(&format!("/{CONTENT}"), |event| {
        match event {
            Event::Start(_) if reading.ignored > 0 => reading.ignored += 1,
            Event::End(_) if reading.ignored > 0 => reading.ignored -= 1,
            _ if reading.ignored > 0 => {}
            Event::Start(element) => reading.start(&element, workbook)?,
            Event::End(element) => reading.end(element.local_name().into_inner(), workbook)?,
            Event::Text(text) => reading.write(&text)?,
            Event::GeneralRef(entity) => match entity.resolve_char_ref() {
                Ok(Some(character)) => reading.write(character.encode_utf8(&mut [0; 4]))?,
                _ => reading.write(resolve_predefined_entity(&entity).unwrap_or_default())?,
            },
            _ => {}
        }
        Ok(())
    });
    is_found.map(drop)
}

impl Reading {
    fn start(&mut self, element: &BytesStart<'_>, workbook: &mut Workbook) -> Result<(), Unreadable> {
        let text = |name| attribute(element, name).unwrap_or_default();
        let repeats = |name| whole(element, name).unwrap_or(1).max(1);
        let is_hidden = || ["collapse", "filter"].contains(&&*text("visibility"));
        match element.local_name().into_inner() {
            "style" => self.style = text("name").into(),
            "table-properties" if text("display") == "false" => {
                self.hidden_styles.insert(std::mem::take(&mut self.style));
                SHEETS.check(self.hidden_styles.len())?;
            }
            "table" if self.cell.is_none() => {
                workbook.start_sheet(&text("name"), self.hidden_styles.contains(&*text("style-name")))?;
                (self.row, self.column) = (0, 0);
            }
            "table-column" => {
                let next = self.column.saturating_add(repeats("number-columns-repeated"));
                if is_hidden() {
                    workbook.hide_columns(self.column..=next - 1);
                }
                self.column = next;
            }
            "table-row" if !workbook.takes_more() => self.ignored = 1,
            "table-row" => {
                (self.rows, self.column, self.bytes) = ((repeats("number-rows-repeated"), is_hidden()), 0, 0)
            }
            "table-cell" => {
                let number = text("value").parse().ok();
                let date = || attribute(element, "date-value").map(|date| date.chars().take(10).collect());
                let cell = Cell { number, ..Cell::default() };
                self.cell =
                    Some((cell, number.map(cell::plain).or_else(date), repeats("number-columns-repeated")));
            }
            "covered-table-cell" => {
                (self.column, self.ignored) =
                    (self.column.saturating_add(repeats("number-columns-repeated")), 1);
            }
            "p" | "line-break" => self.write("\n")?,
            "s" | "tab" => self.write(" ")?,
            "span" | "a" => {}
            _ if self.cell.is_some() => self.ignored = 1,
            _ => {}
        }
        Ok(())
    }

    fn write(&mut self, text: &str) -> Result<(), Unreadable> {
        let Some((cell, ..)) = &mut self.cell else { return Ok(()) };
        TEXT_BYTES.check(self.bytes + cell.text.len() + text.len())?;
        cell.text.push_str(text);
        Ok(())
    }

    fn end(&mut self, name: &str, workbook: &mut Workbook) -> Result<(), Unreadable> {
        if let Some((mut cell, value, repeats)) = self.cell.take_if(|_| name == "table-cell") {
            if let Some(value) = value.filter(|_| workbook.view == View::Values || cell.text.is_empty()) {
                cell.text = value;
            }
            let columns = self.column..self.column.saturating_add(repeats);
            self.column = columns.end;
            if !cell.text.trim().is_empty() {
                COLUMNS.check(columns.end as usize)?;
                self.bytes += cell.text.len() * columns.len();
                TEXT_BYTES.check(self.bytes)?;
                self.cells.extend(columns.map(|column| (column, cell.clone())));
            }
        } else if name == "table-row" {
            let ((repeats, is_hidden), cells) = (self.rows, std::mem::take(&mut self.cells));
            let (first, last) = (self.row, self.row.saturating_add(repeats.max(1) - 1));
            self.row = last.saturating_add(1);
            // Of hidden rows only the ends are noted.
            let step = if is_hidden && workbook.view == View::Shown { (last - first).max(1) } else { 1 };
            for row in (first..=last).step_by(step as usize) {
                if cells.is_empty() || !workbook.takes_more() {
                    break;
                }
                cells
                    .iter()
                    .try_for_each(|(column, cell)| workbook.put((row, *column), is_hidden, cell.clone()))?;
            }
        }
        Ok(())
    }
}
