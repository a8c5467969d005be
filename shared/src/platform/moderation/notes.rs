//! What staff write down about a user. The user never sees it.

use serde::{Deserialize, Serialize};

use crate::base::{id::NoteId, id::UserId, input::Note, time::Timestamp};
use crate::kernel::store::{Key, Reader, Record};
use crate::kernel::write::Change;

#[derive(Debug, Serialize, Deserialize)]
pub struct StaffNote {
    pub id: NoteId,
    pub user: UserId,
    pub author: UserId,
    pub text: Note,
    pub created_at: Timestamp,
}

impl Record for StaffNote {
    const TYPE: &'static str = "note";

    fn key(&self) -> Key {
        Key::note(self.user, self.id)
    }
}

pub(crate) fn write(change: &mut Change, user: UserId, author: UserId, text: Note) -> StaffNote {
    let note = StaffNote { id: NoteId::generate(), user, author, text, created_at: change.now() };
    change.insert(&note);
    note
}

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<StaffNote>()];
