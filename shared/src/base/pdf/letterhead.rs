//! The brand at the top of a document.

use krilla::image::Image;

use crate::base::{brand::Brand, error::Error, error::Result};

pub struct Letterhead<'a> {
    pub(super) brand: &'a Brand,
    pub(super) logo: Option<Image>,
}

impl<'a> Letterhead<'a> {
    pub fn plain(brand: &'a Brand) -> Self {
        Self { brand, logo: None }
    }

    pub fn with_logo(brand: &'a Brand, logo: Vec<u8>) -> Result<Self> {
        let read = match infer::get(&logo).map(|kind| kind.mime_type()) {
            Some("image/png") => Image::from_png,
            Some("image/jpeg") => Image::from_jpeg,
            _ => return Err(Error::internal("the logo is neither PNG nor JPEG")),
        };
        Ok(Self { brand, logo: Some(read(logo.into(), true).map_err(Error::internal)?) })
    }
}
