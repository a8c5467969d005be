//! The XML inside a zipped workbook, read as it is unpacked.

use std::borrow::Cow;
use std::io::{self, BufReader, Cursor, Read};

use quick_xml::{Reader, XmlVersion, events::BytesStart, events::Event};
use zip::ZipArchive;

use super::{Unreadable, damaged, sheet::Limit};
use crate::base::error::Result;

pub const UNPACKED_BYTES: Limit = Limit(48 << 20, "48 MB once it is unpacked");
const PARTS: Limit = Limit(5_000, "5,000 parts");

pub struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl<'a> Archive<'a> {
    /// The sizes that an archive declares can lie, so it is unpacked once just to be measured.
    pub fn open(file: &'a [u8]) -> Result<Self, Unreadable> {
        let (mut archive, mut bytes) = (ZipArchive::new(Cursor::new(file)).map_err(damaged)?, 0);
        PARTS.check(archive.len())?;
        for index in 0..archive.len() {
            let mut part =
                archive.by_index(index).map_err(damaged)?.take((UNPACKED_BYTES.0 - bytes + 1) as u64);
            bytes += io::copy(&mut part, &mut io::sink()).map_err(damaged)? as usize;
            UNPACKED_BYTES.check(bytes)?;
        }
        Ok(Self(archive))
    }

    /// Hands on the events of every part whose name ends so, or with a leading `/` is that. Says whether there was such a part.
    pub fn read(
        &mut self,
        name: &str,
        mut each: impl FnMut(Event<'_>) -> Result<(), Unreadable>,
    ) -> Result<bool, Unreadable> {
        let in_one_spelling =
            |path: &str| format!("/{}", path.replace('\\', "/").trim_start_matches('/')).to_lowercase();
        let (ending, mut buffer, mut is_found) = (in_one_spelling(name), Vec::new(), false);
        for index in 0..self.0.len() {
            let part = self.0.by_index_raw(index).map_err(damaged)?.name().map(|name| in_one_spelling(&name));
            if !part.is_ok_and(
                |part| if name.starts_with('/') { part == ending } else { part.ends_with(&ending) },
            ) {
                continue;
            }
            is_found = true;
            let mut xml = Reader::from_reader(BufReader::new(self.0.by_index(index).map_err(damaged)?));
            let config = xml.config_mut();
            (config.check_end_names, config.allow_unmatched_ends, config.expand_empty_elements) =
                (false, true, true);
            let mut depth = 0_usize;
            loop {
                buffer.clear();
                let event = xml.read_event_into(&mut buffer).map_err(damaged)?;
                match event {
                    Event::Start(_) => depth += 1,
                    Event::End(_) => depth = depth.saturating_sub(1),
                    Event::Eof => break,
                    _ => {}
                }
                Limit(100, "100 levels of XML").check(depth)?;
                each(event)?;
            }
        }
        Ok(is_found)
    }
}

/// Whatever its prefix.
pub fn attribute<'a>(element: &'a BytesStart<'_>, name: &str) -> Option<Cow<'a, str>> {
    let mut attributes = element.attributes();
    let mut attributes = attributes.with_checks(false).flatten();
    attributes
        .find(|given| given.key.local_name().into_inner() == name)?
        .normalized_value(XmlVersion::Implicit1_0)
        .ok()
}

pub fn whole(element: &BytesStart<'_>, name: &str) -> Option<u32> {
    attribute(element, name)?.parse().ok()
}
