//! HTML tables, and the XML that Excel 2003 saved, which has the same shape under other names.

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use super::Unreadable;
use super::cell::Cell;
use super::sheet::{COLUMNS, Sheet, Workbook};
use crate::base::error::Result;

const MAX_COLUMNS: u32 = COLUMNS.0 as u32;

pub fn is_markup(text: &str) -> bool {
    text.trim_start().starts_with('<')
        && text.as_bytes().windows(6).any(|tag| tag.eq_ignore_ascii_case(b"<table"))
}

/// All rows as one sheet. A table inside a cell, as pages use for their layout, just adds its rows.
pub fn read(text: &str, workbook: Workbook) -> Result<Vec<Sheet>, Unreadable> {
    let mut emitter = DefaultEmitter::default();
    let mut cursor = Cursor {
        workbook,
        rows_started: 0,
        is_row_hidden: false,
        next_column: 0,
        cell: None,
        taken_until: Vec::new(),
    };
    let mut is_hidden = false;
    emitter.naively_switch_states(true);
    for Ok(token) in Tokenizer::new_with_emitter(text, emitter) {
        match token {
            _ if !cursor.workbook.takes_more() => break,
            Token::StartTag(tag) => match tag.name.as_slice() {
                b"tr" | b"row" => cursor.start_row(&tag)?,
                b"td" | b"th" | b"cell" => cursor.start_cell(&tag)?,
                b"script" | b"style" => is_hidden = true,
                b"br" | b"p" | b"div" => cursor.write(" "),
                _ => {}
            },
            Token::EndTag(tag) => match tag.name.as_slice() {
                b"td" | b"th" | b"cell" | b"tr" | b"row" | b"table" => cursor.end_cell()?,
                b"script" | b"style" => is_hidden = false,
                _ => {}
            },
            Token::String(text) if !is_hidden => cursor.write(&String::from_utf8_lossy(&text)),
            _ => {}
        }
    }
    cursor.end_cell()?;
    cursor.workbook.finish()
}

struct Cursor {
    workbook: Workbook,
    rows_started: u32,
    is_row_hidden: bool,
    next_column: u32,
    /// The column and the text of the cell that is open.
    cell: Option<(u32, String)>,
    /// For each column, the last row that a cell from above reaches down into.
    taken_until: Vec<u32>,
}

impl Cursor {
    fn start_row(&mut self, tag: &StartTag<()>) -> Result<(), Unreadable> {
        self.end_cell()?;
        let text = |name: &str| {
            tag.attributes.get(name.as_bytes()).map(|text| String::from_utf8_lossy(text).replace(' ', ""))
        };
        self.is_row_hidden = text("hidden").is_some()
            || text("ss:hidden").is_some_and(|flag| flag == "1")
            || text("style").is_some_and(|style| style.to_lowercase().contains("display:none"));
        (self.rows_started, self.next_column) = (self.rows_started + 1, 0);
        Ok(())
    }

    fn start_cell(&mut self, tag: &StartTag<()>) -> Result<(), Unreadable> {
        self.end_cell()?;
        let number = |name: &str| {
            let number =
                String::from_utf8_lossy(tag.attributes.get(name.as_bytes())?).trim().parse::<u32>().ok();
            number.map(|number| number.min(MAX_COLUMNS))
        };
        self.taken_until.resize(MAX_COLUMNS as usize, 0);
        while self
            .taken_until
            .get(self.next_column as usize)
            .is_some_and(|row| *row >= self.rows_started.max(1))
        {
            self.next_column += 1;
        }
        let column = number("ss:index").map_or(self.next_column, |index| index.saturating_sub(1));
        let width = number("colspan").or(number("ss:mergeacross").map(|more| more + 1)).unwrap_or(1).max(1);
        if let Some(height) = number("rowspan").filter(|height| *height > 1) {
            let covered = self.taken_until.iter_mut().skip(column as usize).take(width as usize);
            covered.for_each(|row| *row = self.rows_started + height - 1);
        }
        (self.cell, self.next_column) = (Some((column, String::new())), column + width);
        Ok(())
    }

    fn write(&mut self, text: &str) {
        self.cell.iter_mut().for_each(|(_, cell)| cell.push_str(text));
    }

    fn end_cell(&mut self) -> Result<(), Unreadable> {
        let Some((column, text)) = self.cell.take() else { return Ok(()) };
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let place = (self.rows_started.saturating_sub(1), column);
        self.workbook.put(place, self.is_row_hidden, Cell { text, ..Cell::default() })
    }
}
