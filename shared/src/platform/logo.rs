//! The operator's logo, fetched for a PDF.

use url::Url;

use crate::base::{error::Error, error::Result, pdf::Letterhead};
use crate::kernel::core::Core;

const MAX_BYTES: usize = 1 << 20;

/// A statement matters more than its logo, so one that cannot be had is left out.
pub async fn letterhead(core: &Core) -> Letterhead<'_> {
    let Some(url) = &core.brand().logo_url else { return Letterhead::plain(core.brand()) };
    fetch(core, url).await.and_then(|logo| Letterhead::with_logo(core.brand(), logo)).unwrap_or_else(
        |error| {
            tracing::warn!(%error, "a PDF has no logo");
            Letterhead::plain(core.brand())
        },
    )
}

async fn fetch(core: &Core, url: &Url) -> Result<Vec<u8>> {
    let answer = core.web()?.get(url.clone()).send().await.and_then(reqwest::Response::error_for_status);
    let mut answer = answer.map_err(Error::internal)?;
    let mut bytes = Vec::new();
    while let Some(chunk) = answer.chunk().await.map_err(Error::internal)? {
        bytes.extend(chunk);
        if bytes.len() > MAX_BYTES {
            return Err(Error::internal("the logo is larger than 1 MB"));
        }
    }
    Ok(bytes)
}
