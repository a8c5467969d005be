//! Which rows of a payout have gone into new drafts, so that no row is in two of them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Payout, Payouts, Status};
use crate::base::{error::Error, error::Result, id::PayoutId};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;

/// They are all in one item, and are read together.
const MAX_REDRAFTS: usize = 500;

#[derive(Serialize, Deserialize)]
pub(super) struct Redrafts {
    payout: PayoutId,
    /// Each with the numbers of the rows that it has taken.
    drafts: Vec<(PayoutId, BTreeSet<u32>)>,
}

impl Record for Redrafts {
    const TYPE: &'static str = "payout_redrafts";
    const COMPRESSIBLE: &'static [&'static str] = &["drafts"];

    fn key(&self) -> Key {
        Key::payout_redrafts(self.payout)
    }
}

pub(super) struct Redraft {
    pub of: PayoutId,
    pub rows: BTreeSet<u32>,
}

pub(super) fn taken_by(draft: PayoutId) -> Error {
    let mut error =
        Error::conflict("ALREADY_REDRAFTED", format!("This is in another payout already: {draft}"));
    error.fields = [("payout".into(), error.message.clone()), ("id".into(), draft.into())].into();
    error
}

impl Payouts<'_> {
    /// The payouts that have taken rows of this one, each with those rows. One that has ended without starting has given them back.
    pub async fn redrafts(self, id: PayoutId) -> Result<Vec<(PayoutId, BTreeSet<u32>)>> {
        Ok(self.standing_redrafts(id).await?.into_inner().drafts)
    }

    async fn standing_redrafts(self, id: PayoutId) -> Result<Stored<Redrafts>> {
        let store = self.core.store();
        let mut noted =
            store.get_or(&Key::payout_redrafts(id), || Redrafts { payout: id, drafts: Vec::new() }).await?;
        let drafts =
            store.get_many::<Payout>(noted.drafts.iter().map(|(id, _)| Key::payout(*id)).collect()).await?;
        let stands = |draft: &Payout| {
            draft.has_started() || !matches!(draft.status, Status::Cancelled | Status::Rejected)
        };
        noted.drafts.retain(|(id, _)| drafts.iter().any(|draft| draft.id == *id && stands(draft)));
        Ok(noted)
    }

    pub(super) async fn note_redraft(
        self,
        change: &mut Change,
        redraft: &Redraft,
        id: PayoutId,
    ) -> Result<()> {
        let mut noted = self.standing_redrafts(redraft.of).await?;
        if let Some((other, _)) = noted.drafts.iter().find(|(_, rows)| !rows.is_disjoint(&redraft.rows)) {
            return Err(taken_by(*other));
        } else if noted.drafts.len() >= MAX_REDRAFTS {
            return Err(Error::conflict(
                "TOO_MANY_REDRAFTS",
                format!("A payout can lead to at most {MAX_REDRAFTS} others. Upload a list instead"),
            ));
        }
        noted.drafts.push((id, redraft.rows.clone()));
        change.save(&noted);
        Ok(())
    }
}
