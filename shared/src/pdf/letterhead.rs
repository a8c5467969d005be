//! The brand at the top of a document, with its logo fetched.

use krilla::image::Image;
use url::Url;

use crate::{App, Error, Result, brand::Brand};

const MAX_LOGO_BYTES: usize = 1 << 20;

pub struct Letterhead<'a> {
    pub(super) brand: &'a Brand,
    pub(super) logo: Option<Image>,
}

impl App {
    /// A statement matters more than its logo, so one that cannot be had is left out.
    pub async fn letterhead(&self) -> Letterhead<'_> {
        let logo = match &self.brand().logo_url {
            Some(url) => {
                fetch(self, url).await.inspect_err(|error| tracing::warn!(%error, "a PDF has no logo")).ok()
            }
            None => None,
        };
        Letterhead { brand: self.brand(), logo }
    }
}

async fn fetch(app: &App, url: &Url) -> Result<Image> {
    let answer = app.web()?.get(url.clone()).send().await.and_then(reqwest::Response::error_for_status);
    let (mut answer, mut bytes) = (answer.map_err(Error::internal)?, Vec::new());
    while let Some(chunk) = answer.chunk().await.map_err(Error::internal)? {
        bytes.extend(chunk);
        if bytes.len() > MAX_LOGO_BYTES {
            return Err(Error::internal("the logo is larger than 1 MB"));
        }
    }
    let read = match infer::get(&bytes).map(|kind| kind.mime_type()) {
        Some("image/png") => Image::from_png,
        Some("image/jpeg") => Image::from_jpeg,
        _ => return Err(Error::internal("the logo is neither PNG nor JPEG")),
    };
    read(bytes.into(), true).map_err(Error::internal)
}
