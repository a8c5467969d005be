//! What a draft is made from: the upload, and what its sender has chosen and corrected since.
//!
//! Any change reads the upload again, so a changed draft has been through the same checks as a new one.

use axum::body::Bytes;
use base64::{Engine, engine::general_purpose::STANDARD};
use futures::future::try_join_all;
use miniz_oxide::{deflate::compress_to_vec, inflate::decompress_to_vec};
use serde::{Deserialize, Serialize};

use super::file::Grid;
use super::list::{GivenRow, RowList, Sample};
use super::reading::{Choices, Omission};
use super::{LAPSE_DAYS, Payouts};
use crate::base::id::{Id, KeyId, PayoutId, UserId};
use crate::base::input::{Note, Value};
use crate::base::{error::Error, error::Result, money::Usdc, secret::Digest, time::DAY, time::Timestamp};
use crate::kernel::store::{Key, Record};
use crate::products::wallet::{chain::Network, outflow::Payer, reference::Reference};

/// In base 64 it stays under an item's 400 KB.
const PART_BYTES: usize = 256 * 1024;
const FASTEST: u8 = 1;

/// A list as it came, and opened.
pub struct Upload {
    bytes: Bytes,
    list: Opened,
}

enum Opened {
    Items(RowList),
    File(Grid),
}

impl Upload {
    pub fn of_json(bytes: Bytes, network: Network) -> Result<Self> {
        Ok(Self { list: Opened::Items(RowList::from_json(&bytes, network)?), bytes })
    }

    pub fn of_file(bytes: Bytes, sheet: Option<&str>) -> Result<Self> {
        Ok(Self { list: Opened::File(Grid::open(&bytes, sheet)?), bytes })
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self.list, Opened::File(_))
    }

    pub(super) fn digest(&self) -> Digest {
        Digest::of(&self.bytes)
    }

    pub(super) fn parts(&self) -> Vec<String> {
        compress_to_vec(&self.bytes, FASTEST).chunks(PART_BYTES).map(|part| STANDARD.encode(part)).collect()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Source {
    pub payout: PayoutId,
    pub is_file: bool,
    pub parts: u32,
    pub digest: Digest,
    /// The one that was asked for, and the one that was read.
    pub sheet: Option<String>,
    pub sheet_read: Option<String>,
    /// Those made for this draft.
    pub choices: Choices,
    /// What was remembered for its header when its sheet was first read. A later choice for another draft does not reach it.
    pub recalled: Option<Choices>,
    pub corrections: Vec<Correction>,
    pub removed: Vec<u32>,
    pub samples: Vec<Sample>,
}

/// It takes the place of the whole row.
#[derive(Clone, Serialize, Deserialize)]
pub struct Correction {
    pub row: u32,
    pub to: String,
    pub amount: Usdc,
    pub reference: Option<Reference>,
    pub message: Option<Note>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Part {
    payout: PayoutId,
    number: u32,
    /// Deflated, in base 64.
    bytes: String,
}

/// The columns that a sender has chosen for files with this header.
#[derive(Serialize, Deserialize)]
pub(super) struct Remembered {
    user: UserId,
    header: Digest,
    choices: Choices,
    /// A key's choice counts only for that key, which may not be trusted to pay.
    by_key: Option<KeyId>,
}

/// A file may hold much that is not the list, so it is kept no longer than its draft can be changed.
fn kept_until(payout: PayoutId) -> Option<Timestamp> {
    Some(payout.made_at() + DAY * (LAPSE_DAYS + 1))
}

impl Record for Source {
    const TYPE: &'static str = "payout_source";
    const COMPRESSIBLE: &'static [&'static str] = &["corrections", "removed", "samples"];

    fn key(&self) -> Key {
        Key::payout_source(self.payout)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        kept_until(self.payout)
    }
}

impl Record for Part {
    const TYPE: &'static str = "payout_upload";

    fn key(&self) -> Key {
        Key::payout_upload(self.payout, self.number)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        kept_until(self.payout)
    }
}

impl Record for Remembered {
    const TYPE: &'static str = "column_choices";

    fn key(&self) -> Key {
        Key::column_choices(self.user, &self.header)
    }
}

impl Payouts<'_> {
    /// Reads `upload` as `source` says, and notes its first rows there. Returns too what to remember for its header.
    pub(super) async fn read(
        self,
        by: Payer<'_>,
        upload: Upload,
        source: &mut Source,
    ) -> Result<(RowList, Option<Remembered>)> {
        let (mut list, remembered) = match upload.list {
            Opened::Items(_) if !source.choices.0.is_empty() => {
                return Err(Error::invalid_field("columns", "is only for a list that comes as a file"));
            }
            Opened::Items(list) => (list, None),
            Opened::File(grid) => self.read_file(by, &grid, source).await?,
        };
        source.samples = std::mem::take(&mut list.samples);
        for correction in &source.corrections {
            list.rows
                .iter_mut()
                .filter(|given| given.row == correction.row)
                .for_each(|given| *given = correction.into());
        }
        list.removed = list
            .rows
            .extract_if(.., |given| source.removed.binary_search(&given.row).is_ok())
            .map(|given| given.row)
            .collect();
        for row in &list.removed {
            list.reading.iter_mut().for_each(|reading| reading.leave_out(Omission::Removed, (*row, *row)));
        }
        let is_changed = |row: u32| {
            source.removed.binary_search(&row).is_ok()
                || source.corrections.iter().any(|correction| correction.row == row)
        };
        list.warnings.retain(|warning| !warning.row.is_some_and(is_changed));
        Ok((list, remembered))
    }

    async fn read_file(
        self,
        by: Payer<'_>,
        grid: &Grid,
        source: &mut Source,
    ) -> Result<(RowList, Option<Remembered>)> {
        let (user, by_key, header) = (by.user.id, by.key.map(|key| key.id), grid.header_digest());
        if let (None, Some(header)) = (&source.recalled, &header) {
            let earlier = self.core.store().get::<Remembered>(&Key::column_choices(user, header)).await?;
            let earlier = earlier.filter(|earlier| earlier.by_key.is_none() || earlier.by_key == by_key);
            source.recalled = earlier.map(|earlier| earlier.into_inner().choices);
        }
        let mut list =
            grid.read(&source.choices, source.recalled.get_or_insert_default(), self.config.chain.network)?;
        source.sheet_read = list.reading.as_ref().and_then(|reading| reading.sheet.clone());
        let choices = std::mem::take(&mut list.chosen);
        // They now stand as letters, so that a later choice of the same column is seen to be that.
        source.choices.0.iter_mut().for_each(|(field, column)| column.clone_from(&choices.0[field]));
        let is_new = !source.choices.0.is_empty();
        Ok((list, header.filter(|_| is_new).map(|header| Remembered { user, header, choices, by_key })))
    }

    pub(super) async fn store_parts(self, payout: PayoutId, parts: Vec<String>) -> Result<()> {
        let parts: Vec<_> = (0..).zip(parts).map(|(number, bytes)| Part { payout, number, bytes }).collect();
        try_join_all(parts.iter().map(|part| self.core.store().put(part))).await.map(drop)
    }

    /// `None` if it is not all there.
    pub(super) async fn upload_of(self, source: &Source) -> Result<Option<Upload>> {
        let parts = self.core.store().get_many::<Part>(source.part_keys().collect()).await?;
        if parts.len() < source.parts as usize {
            return Ok(None);
        }
        let parts = parts.iter().map(|part| STANDARD.decode(&part.bytes)).collect::<Result<Vec<_>, _>>();
        let bytes =
            decompress_to_vec(&parts.map_err(Error::internal)?.concat()).map_err(Error::internal)?.into();
        match source.is_file {
            true => Upload::of_file(bytes, source.sheet.as_deref()).map(Some),
            false => Upload::of_json(bytes, self.config.chain.network).map(Some),
        }
    }
}

impl Source {
    pub fn part_keys(&self) -> impl Iterator<Item = Key> {
        (0..self.parts).map(|number| Key::payout_upload(self.payout, number))
    }
}

impl From<&Correction> for GivenRow {
    fn from(correction: &Correction) -> Self {
        let text = |value: &dyn ToString| Value::Text(value.to_string());
        Self {
            row: correction.row,
            to: Some(text(&correction.to)),
            amount: Some(text(&correction.amount)),
            reference: correction.reference.as_ref().map(|reference| text(reference)),
            message: correction.message.as_ref().map(|message| text(message)),
            ..Self::default()
        }
    }
}
