//! QR codes as PNG images.

use base64::{Engine, prelude::BASE64_STANDARD};
use qrcode::{Color, QrCode};

use crate::base::{error::Error, error::Result};

const PIXELS_PER_MODULE: usize = 6;
/// The white border that readers need, in modules.
const QUIET_ZONE: usize = 4;

pub fn data_url(text: &str) -> Result<String> {
    Ok(format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png(text)?)))
}

fn png(text: &str) -> Result<Vec<u8>> {
    let code = QrCode::new(text).map_err(Error::internal)?;
    let module = |pixel: usize| {
        (pixel / PIXELS_PER_MODULE).checked_sub(QUIET_ZONE).filter(|module| *module < code.width())
    };
    let shade =
        |x, y| if module(x).zip(module(y)).is_some_and(|at| code[at] == Color::Dark) { 0 } else { u8::MAX };
    let side = (code.width() + 2 * QUIET_ZONE) * PIXELS_PER_MODULE;
    let pixels: Vec<_> = (0..side * side).map(|index| shade(index % side, index / side)).collect();

    let mut image = Vec::new();
    let mut encoder = png::Encoder::new(&mut image, side as u32, side as u32);
    encoder.set_color(png::ColorType::Grayscale);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .map_err(Error::internal)?;
    Ok(image)
}
