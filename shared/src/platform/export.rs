//! Files. A small one is the answer itself; a large one is made by a task and fetched from S3.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::base::{error::Result, id::ExportId, id::UserId, time::DAY, time::Timestamp};
use crate::kernel::store::{Key, Reader, Record};
use crate::kernel::{outbox::Task, write::Change};
use crate::platform::files::Label;

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Export>()];

/// Lambda answers with 6 MB, of which base 64 takes a quarter.
pub(crate) const MAX_INLINE_BYTES: usize = 4_000_000;
/// The bucket deletes files after this too.
const KEPT_FOR: Duration = DAY.saturating_mul(7);

pub struct File {
    pub label: Label,
    pub bytes: Vec<u8>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Export {
    pub id: ExportId,
    requested_by: UserId,
    /// What to put in it, under the name of its kind. Only the product that asked can read it.
    pub(crate) contents: Value,
    /// `None` until the file is ready.
    pub rows: Option<u64>,
    /// About how many rows it will have, and how many of them are written.
    pub expected_rows: u64,
    pub rows_so_far: u64,
    #[serde(default)]
    pub(crate) attempts: u32,
    /// Why there will be no file.
    pub failure: Option<String>,
    pub created_at: Timestamp,
}

impl Record for Export {
    const TYPE: &'static str = "export";

    fn key(&self) -> Key {
        Key::export(self.requested_by, self.id)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.created_at + KEPT_FOR)
    }
}

impl Export {
    pub fn is_pending(&self) -> bool {
        self.rows.is_none() && self.failure.is_none()
    }

    pub(crate) fn object_key(&self) -> String {
        format!("exports/{}", self.id)
    }
}

pub enum Started<T> {
    Ready(T),
    Job(Export),
}

pub(crate) fn queue(
    change: &mut Change,
    requested_by: UserId,
    (kind, contents): (&str, &impl Serialize),
    expected_rows: u64,
) -> Result<Export> {
    let export = Export {
        id: ExportId::generate(),
        requested_by,
        contents: json!({ kind: contents }),
        rows: None,
        expected_rows,
        rows_so_far: 0,
        attempts: 0,
        failure: None,
        created_at: change.now(),
    };
    change.insert(&export);
    change.enqueue(&ProduceExport(requested_by, export.id))?;
    Ok(export)
}

#[derive(Serialize, Deserialize)]
pub struct ProduceExport(pub UserId, pub ExportId);

impl Task for ProduceExport {
    const NAME: &str = "export";
}
