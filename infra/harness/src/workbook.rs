//! Spreadsheets, saved in each format that Maya reads.

use std::io::{Cursor, Write};

use zip::{ZipWriter, write::SimpleFileOptions};

/// In XLSX, a number of this format is also struck through.
pub const STRUCK_THROUGH: &str = "#0";

#[derive(Debug, Clone)]
pub enum Cell {
    Text(String),
    /// Its value, its format in Excel's notation, and what that shows.
    Number {
        value: String,
        format: &'static str,
        shown: String,
    },
}

impl Cell {
    pub fn number(value: &str, format: &'static str, shown: &str) -> Self {
        Self::Number { value: value.into(), format, shown: shown.into() }
    }

    fn shown(&self) -> &str {
        match self {
            Self::Text(shown) | Self::Number { shown, .. } => shown,
        }
    }
}

impl<T: ToString> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::Text(text.to_string())
    }
}

#[derive(Debug, Clone, Default)]
pub struct Sheet {
    pub name: &'static str,
    pub is_hidden: bool,
    pub rows: Vec<Vec<Cell>>,
    /// From 0.
    pub hidden_rows: Vec<usize>,
    pub hidden_columns: Vec<usize>,
}

impl Sheet {
    /// From lines whose cells are parted by `|`.
    pub fn of(name: &'static str, lines: &str) -> Self {
        Self {
            name,
            rows: lines.lines().map(|line| line.split('|').map(Cell::from).collect()).collect(),
            ..Self::default()
        }
    }

    /// As a spreadsheet exports it, but without what is hidden.
    pub fn csv(&self, delimiter: u8) -> Vec<u8> {
        let mut csv = csv::WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(Vec::new());
        for (_, row) in self.rows.iter().enumerate().filter(|(at, _)| !self.hidden_rows.contains(at)) {
            csv.write_record(row.iter().map(Cell::shown)).unwrap();
        }
        csv.into_inner().unwrap()
    }

    pub fn html(&self) -> Vec<u8> {
        let cell = |_, cell: &Cell| format!("<td>{}", escaped(cell.shown()));
        format!("<table>{}</table>", self.marked_up("tr", r#" style="display: none""#, cell)).into_bytes()
    }

    fn marked_up(&self, row_tag: &str, hidden: &str, cell: impl Fn(usize, &Cell) -> String) -> String {
        let row = |(at, cells): (usize, &Vec<Cell>)| {
            let cells: String =
                cells.iter().enumerate().map(|(column, content)| cell(column, content)).collect();
            format!(
                "<{row_tag}{}>{cells}</{row_tag}>",
                if self.hidden_rows.contains(&at) { hidden } else { "" }
            )
        };
        self.rows.iter().enumerate().map(row).collect()
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

pub fn zipped(parts: impl IntoIterator<Item = (String, String)>) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in parts {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn xlsx(sheets: &[Sheet]) -> Vec<u8> {
    const FIRST_CUSTOM_FORMAT: usize = 164;
    let cells = sheets.iter().flat_map(|sheet| sheet.rows.iter().flatten());
    let mut formats = vec!["General"];
    formats.extend(
        cells
            .filter_map(|cell| if let Cell::Number { format, .. } = cell { Some(*format) } else { None })
            .collect::<std::collections::BTreeSet<_>>(),
    );
    let numbered = || (FIRST_CUSTOM_FORMAT..).zip(&formats);
    let codes: String = numbered()
        .map(|(id, code)| format!(r#"<numFmt numFmtId="{id}" formatCode="{}"/>"#, escaped(code)))
        .collect();
    let styles: String = numbered()
        .map(|(id, code)| format!(r#"<xf numFmtId="{id}" fontId="{}"/>"#, u8::from(*code == STRUCK_THROUGH)))
        .collect();
    let relation = |id: &str, kind: &str, target: &str| {
        format!(
            r#"<Relationship Id="{id}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/>"#
        )
    };
    let cell = |_, cell: &Cell| match cell {
        Cell::Text(text) => format!(r#"<c t="inlineStr"><is><t>{}</t></is></c>"#, escaped(text)),
        Cell::Number { value, format, .. } => format!(
            r#"<c s="{}"><v>{value}</v></c>"#,
            formats.iter().position(|code| code == format).unwrap()
        ),
    };
    let (mut parts, mut names, mut relations) = (Vec::new(), String::new(), String::new());
    for (at, sheet) in sheets.iter().enumerate() {
        let columns: String = sheet
            .hidden_columns
            .iter()
            .map(|column| format!(r#"<col min="{0}" max="{0}" hidden="1"/>"#, column + 1))
            .collect();
        let rows = sheet.marked_up("row", r#" hidden="1""#, cell);
        parts.push((
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><cols>{columns}</cols><sheetData>{rows}</sheetData></worksheet>"),
        ));
        names += &format!(
            r#"<sheet name="{}" state="{}" r:id="r{at}"/>"#,
            sheet.name,
            if sheet.is_hidden { "hidden" } else { "visible" }
        );
        relations += &relation(&format!("r{at}"), "worksheet", &format!("worksheets/{at}.xml"));
    }
    let others = [
        (
            "_rels/.rels",
            format!("<Relationships>{}</Relationships>", relation("r", "officeDocument", "xl/workbook.xml")),
        ),
        ("xl/workbook.xml", format!("<workbook><sheets>{names}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{relations}</Relationships>")),
        (
            "xl/styles.xml",
            format!(
                "<styleSheet><numFmts>{codes}</numFmts><fonts><font/><font><strike/></font></fonts><cellXfs>{styles}</cellXfs></styleSheet>"
            ),
        ),
    ];
    zipped(others.map(|(name, xml)| (name.into(), xml)).into_iter().chain(parts))
}

pub fn ods(sheets: &[Sheet]) -> Vec<u8> {
    let cell = |_, cell: &Cell| {
        let value = if let Cell::Number { value, .. } = cell {
            format!(r#" office:value="{value}""#)
        } else {
            String::new()
        };
        format!("<table:table-cell{value}><text:p>{}</text:p></table:table-cell>", escaped(cell.shown()))
    };
    let table = |sheet: &Sheet| {
        let visibility = |column| if sheet.hidden_columns.contains(&column) { "collapse" } else { "visible" };
        let columns: String = (0..10)
            .map(|column| format!(r#"<table:table-column table:visibility="{}"/>"#, visibility(column)))
            .collect();
        let rows = sheet.marked_up("table:table-row", r#" table:visibility="filter""#, cell);
        // As LibreOffice ends a sheet.
        let rest = r#"<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="16384"/></table:table-row>"#;
        format!(
            r#"<table:table table:name="{}" table:style-name="{}">{columns}{rows}{rest}</table:table>"#,
            sheet.name, sheet.is_hidden
        )
    };
    let styles =
        r#"<style:style style:name="true"><style:table-properties table:display="false"/></style:style>"#;
    let content = format!(
        "<office:document-content>{styles}{}</office:document-content>",
        sheets.iter().map(table).collect::<String>()
    );
    zipped([("content.xml".into(), content)])
}
