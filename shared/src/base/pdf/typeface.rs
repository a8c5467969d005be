//! Text as glyphs: each character in the first font that has it, shaped for its script.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
    ops::Range,
};

use krilla::text::Font;
use rustybuzz::{Face, Script, ShapePlan, UnicodeBuffer};

use crate::base::{error::Error, error::Result};

macro_rules! fonts {
    ($($name:literal),+) => { [$(include_bytes!(concat!("../../../fonts/NotoSans", $name, ".ttf")) as &[u8]),+] };
}

/// The first two hold Latin, Greek and Cyrillic. A character that none has is drawn as a box.
const FILES: [&[u8]; 12] = fonts!(
    "-Bold",
    "-Regular",
    "Devanagari-Regular",
    "Bengali-Regular",
    "Gujarati-Regular",
    "Gurmukhi-Regular",
    "Kannada-Regular",
    "Malayalam-Regular",
    "Oriya-Regular",
    "Tamil-Regular",
    "Telugu-Regular",
    "Arabic-Regular"
);
const BOLD: usize = 0;
const REGULAR: usize = 1;
/// All lengths here are in thousandths of the font size, which is the unit of every Noto font.
pub const EM: i32 = 1000;

pub struct Glyph {
    pub id: u16,
    pub advance: i32,
    pub offset: (i32, i32),
    /// The part of the run's text that it stands for, which keeps the text searchable.
    pub text: Range<usize>,
}

pub struct Run {
    pub font: Font,
    pub text: String,
    pub glyphs: Vec<Glyph>,
}

impl Run {
    pub fn width(&self) -> i32 {
        self.glyphs.iter().map(|glyph| glyph.advance).sum()
    }
}

pub struct Typeface(Vec<(Face<'static>, Font)>, Plans);

/// Making a plan costs far more than using it. They are kept by font and script.
type Plans = RefCell<HashMap<(usize, Script), ShapePlan>>;

impl Typeface {
    pub fn load() -> Result<Self> {
        let fonts = FILES.into_iter().map(|file| Face::from_slice(file, 0).zip(Font::new(file.into(), 0)));
        fonts
            .collect::<Option<_>>()
            .map(|fonts| Self(fonts, Plans::default()))
            .ok_or_else(|| Error::internal("a font does not load"))
    }

    pub fn shape(&self, text: &str, bold: bool) -> Vec<Run> {
        let first = if bold { BOLD } else { REGULAR };
        let mut runs = Vec::<(usize, String)>::new();
        for c in text.chars() {
            let has = |font: &usize| self.0[*font].0.glyph_index(c).is_some();
            // Spaces and joiners stay with the letters before them. Some Indic signs are in the first font too.
            let carried = runs.last().map(|(font, _)| *font).filter(|_| !c.is_ascii_graphic());
            let script = (REGULAR + 1..FILES.len()).filter(|_| ('\u{600}'..='\u{d7f}').contains(&c));
            let font = carried
                .into_iter()
                .filter(|font| *font > REGULAR)
                .chain(script)
                .chain(first..FILES.len())
                .find(has)
                .unwrap_or(first);
            match runs.last_mut() {
                Some((last, run)) if *last == font => run.push(c),
                _ => runs.push((font, c.into())),
            }
        }
        runs.into_iter().map(|(font, text)| self.run(font, text)).collect()
    }

    pub fn width(&self, text: &str, bold: bool) -> i32 {
        self.shape(text, bold).iter().map(Run::width).sum()
    }

    /// Breaks `text` at spaces where it can, and inside a word where it must.
    pub fn wrap(&self, text: &str, bold: bool, width: i32) -> Vec<String> {
        let mut lines = Vec::new();
        let mut line = String::new();
        let mut filled = 0;
        let space = self.width(" ", bold);
        let mut fit = |piece: &str, piece_width: i32, starts_word: bool| {
            if !line.is_empty() && filled + space + piece_width > width {
                lines.push(std::mem::take(&mut line));
                filled = 0;
            } else if !line.is_empty() && starts_word {
                line.push(' ');
                filled += space;
            }
            line.push_str(piece);
            filled += piece_width;
        };
        for word in text.split_whitespace() {
            match self.width(word, bold) {
                word_width if word_width <= width => fit(word, word_width, true),
                _ => word
                    .char_indices()
                    .for_each(|(at, c)| fit(&word[at..at + c.len_utf8()], self.advance(c, bold), at == 0)),
            }
        }
        lines.push(line);
        lines
    }

    /// A character's width before shaping, which never makes it wider.
    fn advance(&self, c: char, bold: bool) -> i32 {
        let mut faces = self.0.iter().skip(if bold { BOLD } else { REGULAR });
        faces.find_map(|(face, _)| face.glyph_hor_advance(face.glyph_index(c)?)).map_or(EM, i32::from)
    }

    fn run(&self, index: usize, text: String) -> Run {
        let (face, font) = &self.0[index];
        // Nearly all of a statement is ASCII, which reads well unshaped and is many times quicker so.
        let plain = |(at, c): (usize, char)| {
            let id = face.glyph_index(c).unwrap_or_default();
            Glyph {
                id: id.0,
                advance: face.glyph_hor_advance(id).unwrap_or_default().into(),
                offset: (0, 0),
                text: at..at + 1,
            }
        };
        let glyphs = if text.is_ascii() {
            text.char_indices().map(plain).collect()
        } else {
            shaped(face, index, &self.1, &text)
        };
        Run { font: font.clone(), text, glyphs }
    }
}

fn shaped(face: &Face<'_>, font: usize, plans: &Plans, text: &str) -> Vec<Glyph> {
    let mut buffer = UnicodeBuffer::new();
    buffer.push_str(text);
    buffer.guess_segment_properties();
    let mut plans = plans.borrow_mut();
    let plan = plans
        .entry((font, buffer.script()))
        .or_insert_with(|| ShapePlan::new(face, buffer.direction(), Some(buffer.script()), None, &[]));
    let shaped = rustybuzz::shape_with_plan(face, plan, buffer);
    let starts: BTreeSet<_> = shaped.glyph_infos().iter().map(|info| info.cluster as usize).collect();
    let glyph = |(info, position): (&rustybuzz::GlyphInfo, &rustybuzz::GlyphPosition)| {
        let start = info.cluster as usize;
        let end = starts.range(start + 1..).next().copied().unwrap_or(text.len());
        Glyph {
            id: info.glyph_id as u16,
            advance: position.x_advance,
            offset: (position.x_offset, position.y_offset),
            text: start..end,
        }
    };
    shaped.glyph_infos().iter().zip(shaped.glyph_positions()).map(glyph).collect()
}
