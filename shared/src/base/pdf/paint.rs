//! Hands finished pages to krilla. Its coordinates are floats, so this file alone has any.

use krilla::{
    Document,
    color::rgb,
    geom::{PathBuilder, Point, Size, Transform},
    image::Image,
    page::PageSettings,
    paint::{Fill, Stroke},
    text::{GlyphId, KrillaGlyph},
};

use super::typeface::{EM, Run};
use crate::base::{error::Error, error::Result};

/// A4 on its side. Positions are in thousandths of a point, from the top left.
pub const PAGE: (i32, i32) = (842_000, 595_000);

#[derive(Clone, Copy)]
pub struct Ink(pub u8, pub u8, pub u8);

pub enum Mark {
    /// From the left end of its baseline. The size is in points.
    Text {
        at: (i32, i32),
        run: Run,
        size: i32,
        ink: Ink,
    },
    /// From its top left corner.
    Image {
        at: (i32, i32),
        size: (i32, i32),
        image: Image,
    },
    Line {
        points: Vec<(i32, i32)>,
        width: i32,
        ink: Ink,
    },
}

#[expect(clippy::float_arithmetic, reason = "positions on a page, and never money")]
fn units(thousandths: i32) -> f32 {
    thousandths as f32 / EM as f32
}

pub fn page(document: &mut Document, marks: Vec<Mark>) -> Result<()> {
    let settings = PageSettings::from_wh(units(PAGE.0), units(PAGE.1))
        .ok_or_else(|| Error::internal("a page has no size"))?;
    let mut page = document.start_page_with(settings);
    let mut surface = page.surface();
    let paint = |Ink(red, green, blue)| rgb::Color::new(red, green, blue).into();
    for mark in marks {
        match mark {
            Mark::Text { at: (x, y), run, size, ink } => {
                let glyphs = run.glyphs.into_iter().map(|glyph| {
                    let (id, (dx, dy)) = (GlyphId::new(glyph.id.into()), glyph.offset);
                    KrillaGlyph::new(id, units(glyph.advance), units(dx), units(dy), 0.0, glyph.text, None)
                });
                surface.set_stroke(None);
                surface.set_fill(Some(Fill { paint: paint(ink), ..Fill::default() }));
                surface.draw_glyphs(
                    Point::from_xy(units(x), units(y)),
                    &glyphs.collect::<Vec<_>>(),
                    run.font,
                    &run.text,
                    units(size * EM),
                    false,
                );
            }
            Mark::Image { at: (x, y), size: (width, height), image } => {
                surface.push_transform(&Transform::from_translate(units(x), units(y)));
                if let Some(size) = Size::from_wh(units(width), units(height)) {
                    surface.draw_image(image, size);
                }
                surface.pop();
            }
            Mark::Line { points, width, ink } => {
                let mut path = PathBuilder::new();
                for (index, (x, y)) in points.into_iter().enumerate() {
                    if index == 0 {
                        path.move_to(units(x), units(y))
                    } else {
                        path.line_to(units(x), units(y))
                    }
                }
                surface.set_fill(None);
                surface.set_stroke(Some(Stroke {
                    paint: paint(ink),
                    width: units(width),
                    ..Stroke::default()
                }));
                path.finish().iter().for_each(|path| surface.draw_path(path));
            }
        }
    }
    Ok(())
}
