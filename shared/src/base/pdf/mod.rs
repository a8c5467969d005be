//! Documents that flow down as many pages as they need: headings, paragraphs, tables and charts.
//!
//! Text wraps and is never cut. Only the page in hand is kept uncompressed.

mod letterhead;
mod paint;
mod typeface;

pub use letterhead::Letterhead;

use krilla::{Document, metadata::Metadata};
use paint::{Ink, Mark, PAGE};
use typeface::{EM, Run, Typeface};

use crate::base::{error::Error, error::Result};

pub const CONTENT_TYPE: &str = "application/pdf";

const POINT: i32 = EM;
const MARGIN: i32 = 36 * POINT;
const WIDTH: i32 = PAGE.0 - 2 * MARGIN;
const BOTTOM: i32 = PAGE.1 - MARGIN - 10 * POINT;
const GUTTER: i32 = 8 * POINT;
const LOGO_HEIGHT: i32 = 32 * POINT;
const INK: Ink = Ink(0x1b, 0x1e, 0x28);
const SOFT: Ink = Ink(0x5b, 0x60, 0x72);
const RULE: Ink = Ink(0xd5, 0xd8, 0xe0);

#[derive(Clone, Copy)]
struct Style {
    size: i32,
    bold: bool,
    ink: Ink,
}

const TITLE: Style = Style { size: 20, bold: true, ink: INK };
const HEADING: Style = Style { size: 12, bold: true, ink: INK };
const BODY: Style = Style { size: 9, bold: false, ink: INK };
const COLUMN: Style = Style { size: 7, bold: true, ink: SOFT };
const CELL: Style = Style { size: 7, bold: false, ink: INK };
const SMALL: Style = Style { size: 7, bold: false, ink: SOFT };

impl Style {
    fn leading(self) -> i32 {
        self.size * POINT * 3 / 2
    }
}

/// A title, and a share of the page's width in percent.
#[derive(Clone, Copy)]
pub enum Column {
    Left(&'static str, i32),
    Right(&'static str, i32),
}

/// A value that holds from each point to the next.
pub struct Chart {
    pub title: String,
    /// Both axes run from 0 to [`Chart::SCALE`].
    pub points: Vec<(i32, i32)>,
    pub top: String,
    pub from: String,
    pub until: String,
}

impl Chart {
    pub const SCALE: i32 = 1000;
}

pub struct Pdf {
    document: Document,
    typeface: Typeface,
    footer: String,
    accent: Ink,
    marks: Vec<Mark>,
    pages: u32,
    /// How far down the page is filled.
    y: i32,
}

impl Pdf {
    pub fn new(Letterhead { brand, logo }: Letterhead, title: &str, footer: String) -> Result<Self> {
        let mut document = Document::new();
        document.set_metadata(Metadata::new().title(title.into()).creator(brand.name.clone()));
        let [red, green, blue] = brand.color.on_light().0;
        let accent = Ink(red, green, blue);
        let mut pdf = Self {
            document,
            typeface: Typeface::load()?,
            footer,
            accent,
            marks: Vec::new(),
            pages: 0,
            y: MARGIN,
        };
        if let Some(image) = logo {
            let (width, height) = image.size();
            let width = (i64::from(LOGO_HEIGHT) * i64::from(width) / i64::from(height.max(1)))
                .min((WIDTH / 3).into()) as i32;
            pdf.marks.push(Mark::Image {
                at: (MARGIN + WIDTH - width, MARGIN),
                size: (width, LOGO_HEIGHT),
                image,
            });
        }
        pdf.block(&brand.name, Style { ink: accent, ..HEADING })?;
        pdf.block(title, Style { ink: accent, ..TITLE })?;
        if let Some(support) = &brand.support {
            pdf.block(&format!("Questions? Write to {support}"), SMALL)?;
        }
        Ok(pdf)
    }

    pub fn heading(&mut self, text: &str) -> Result<()> {
        self.y += 12 * POINT;
        // Room for what it heads as well.
        self.make_room(70 * POINT)?;
        self.block(text, HEADING)
    }

    pub fn paragraph(&mut self, text: &str) -> Result<()> {
        self.block(text, BODY)
    }

    /// The titles are repeated on each page.
    pub fn table<Row: AsRef<[String]>>(
        &mut self,
        columns: &[Column],
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<()> {
        let titles: Vec<_> = columns
            .iter()
            .map(|(Column::Left(title, _) | Column::Right(title, _))| title.to_string())
            .collect();
        let titles = self.cells(columns, &titles, COLUMN);
        self.y += 4 * POINT;
        for (index, row) in rows.into_iter().enumerate() {
            let cells = self.cells(columns, row.as_ref(), CELL);
            let on_new_page =
                self.make_room(height(&cells) + if index == 0 { height(&titles) } else { 0 })?;
            if index == 0 || on_new_page {
                self.row(columns, &titles, COLUMN);
            }
            self.row(columns, &cells, CELL);
        }
        self.y += 4 * POINT;
        Ok(())
    }

    /// Draws the charts in rows of two.
    pub fn charts(&mut self, charts: &[Chart]) -> Result<()> {
        let width = WIDTH / 2 - 2 * GUTTER;
        let height = 80 * POINT;
        for pair in charts.chunks(2) {
            self.make_room(height + 40 * POINT)?;
            let (top, bottom) = (self.y + 18 * POINT, self.y + 18 * POINT + height);
            for (chart, left) in pair.iter().zip([MARGIN, MARGIN + WIDTH - width]) {
                let right = left + width;
                let above = top - 5 * POINT;
                let below = bottom + 10 * POINT;
                self.text(&chart.title, (left, above), COLUMN);
                self.text_ending_at(&chart.top, (right, above), SMALL);
                self.text(&chart.from, (left, below), SMALL);
                self.text_ending_at(&chart.until, (right, below), SMALL);
                self.marks.push(Mark::Line {
                    points: vec![(left, top), (right, top), (right, bottom), (left, bottom), (left, top)],
                    width: POINT / 2,
                    ink: RULE,
                });
                let place =
                    |x: i32, y: i32| (left + width / Chart::SCALE * x, bottom - height / Chart::SCALE * y);
                let steps = chart.points.windows(2).flat_map(|step| {
                    [place(step[0].0, step[0].1), place(step[1].0, step[0].1), place(step[1].0, step[1].1)]
                });
                self.marks.push(Mark::Line {
                    points: steps.collect(),
                    width: POINT * 5 / 4,
                    ink: self.accent,
                });
            }
            self.y = bottom + 16 * POINT;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.turn_page()?;
        self.document.finish().map_err(|error| Error::internal(format!("{error:?}")))
    }

    fn block(&mut self, text: &str, style: Style) -> Result<()> {
        for line in self.typeface.wrap(text, style.bold, WIDTH / style.size) {
            self.make_room(style.leading())?;
            self.text(&line, (MARGIN, self.y + style.size * POINT), style);
            self.y += style.leading();
        }
        Ok(())
    }

    /// The lines of each cell.
    fn cells(&self, columns: &[Column], texts: &[String], style: Style) -> Vec<Vec<String>> {
        let wrap = |(Column::Left(_, share) | Column::Right(_, share), text): (&Column, &String)| {
            self.typeface.wrap(text, style.bold, (WIDTH / 100 * share - GUTTER) / style.size)
        };
        columns.iter().zip(texts).map(wrap).collect()
    }

    fn row(&mut self, columns: &[Column], cells: &[Vec<String>], style: Style) {
        let mut left = MARGIN;
        for (column @ (Column::Left(_, share) | Column::Right(_, share)), lines) in columns.iter().zip(cells)
        {
            let right = left + WIDTH / 100 * share;
            for (line, y) in lines.iter().zip((1..).map(|number| number * style.leading())) {
                match column {
                    Column::Left(..) => self.text(line, (left, self.y + y - POINT), style),
                    Column::Right(..) => self.text_ending_at(line, (right, self.y + y - POINT), style),
                }
            }
            left = right;
        }
        self.y += height(cells);
        self.marks.push(Mark::Line {
            points: vec![(MARGIN, self.y), (MARGIN + WIDTH, self.y)],
            width: POINT / 3,
            ink: RULE,
        });
    }

    fn text(&mut self, text: &str, at: (i32, i32), style: Style) {
        self.runs(self.typeface.shape(text, style.bold), at, style);
    }

    fn text_ending_at(&mut self, text: &str, (right, y): (i32, i32), style: Style) {
        let runs = self.typeface.shape(text, style.bold);
        let width: i32 = runs.iter().map(Run::width).sum();
        self.runs(runs, (right - width * style.size, y), style);
    }

    fn runs(&mut self, runs: Vec<Run>, (mut x, y): (i32, i32), Style { size, ink, .. }: Style) {
        for run in runs {
            let width = run.width() * size;
            self.marks.push(Mark::Text { at: (x, y), run, size, ink });
            x += width;
        }
    }

    /// Says whether that took a new page.
    fn make_room(&mut self, height: i32) -> Result<bool> {
        let is_full = self.y + height > BOTTOM;
        if is_full {
            self.turn_page()?;
        }
        Ok(is_full)
    }

    fn turn_page(&mut self) -> Result<()> {
        (self.pages, self.y) = (self.pages + 1, MARGIN);
        let baseline = PAGE.1 - MARGIN + 8 * POINT;
        self.text(&self.footer.clone(), (MARGIN, baseline), SMALL);
        self.text_ending_at(&format!("Page {}", self.pages), (MARGIN + WIDTH, baseline), SMALL);
        paint::page(&mut self.document, std::mem::take(&mut self.marks))
    }
}

fn height(cells: &[Vec<String>]) -> i32 {
    cells.iter().map(Vec::len).max().unwrap_or(1) as i32 * CELL.leading() + 3 * POINT
}
