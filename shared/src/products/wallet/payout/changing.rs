//! Changing a draft: its name and expiry, how its file is read, and single rows.

use super::list::Sample;
use super::reading::Choices;
use super::source::{Correction, Source};
use super::{Payout, Payouts, Status, Summary};
use crate::base::{error::Error, error::Result, id::PayoutId};
use crate::kernel::store::{Key, Stored};
use crate::kernel::write::Plan;
use crate::platform::{rate_limit::RatePolicy, user::Name, user::User};
use crate::products::wallet::{
    api_key::Deed, email_payment::Lifetime, outflow::Payer, payee::Payee, payout_row::PayoutRow,
};

/// They are all in one item.
const MAX_CORRECTIONS: usize = 100;

pub enum DraftChange {
    /// Another sheet starts afresh. Choices are added to those made before.
    Reading {
        sheet: Option<String>,
        columns: Choices,
    },
    Correct(Correction),
    Remove(u32),
    BringBackRemoved,
}

impl Payout {
    /// One whose last change was cut off is finished by the next.
    fn require_changeable(&self, payouts: Payouts<'_>) -> Result<()> {
        let is_midway = self.version > 0 && self.status_at(payouts.core.now()) == Status::Validating;
        if is_midway { Ok(()) } else { self.require(Status::Draft, payouts.core.now()) }
    }

    fn note_change(&mut self, by: Payer<'_>) {
        self.version += 1;
        self.changed_by.extend(by.key.map(|key| key.id));
        self.hands.extend(by.hands());
    }

    /// Nobody confirms rows that they have not seen. Without the `seen` version, that is any that another key or member has changed.
    pub(super) fn require_seen(&self, payer: Payer<'_>, seen: Option<u32>) -> Result<()> {
        let is_own_work = || {
            self.changed_by.iter().all(|id| payer.key.is_some_and(|key| key.id == *id))
                && (self.version == 0 || self.hands.is_subset(&payer.hands()))
        };
        if seen.map_or_else(is_own_work, |seen| seen == self.version) {
            return Ok(());
        }
        let mut error = Error::conflict(
            "DRAFT_CHANGED",
            "This draft has been changed. Check it again, and confirm the version that you have checked",
        );
        error.fields.extend(seen.is_none().then(|| ("version".into(), self.version.to_string())));
        Err(error)
    }
}

fn no_source() -> Error {
    Error::conflict(
        "UPLOAD_NOT_KEPT",
        "The list of this draft was not kept. Upload it again, and change the new draft",
    )
}

impl Payouts<'_> {
    /// `None` leaves a value as it is.
    pub async fn amend(
        self,
        by: Payer<'_>,
        id: PayoutId,
        name: Option<Option<Name>>,
        lifetime: Option<Lifetime>,
    ) -> Result<()> {
        let plan = || async {
            let (mut change, mut payout) = (self.core.change(), self.sent_by(by.user.id, id).await?);
            payout.require_changeable(self)?;
            by.does(self.core, &mut change, Deed::Changed, id).await?;
            payout.name = name.clone().unwrap_or(payout.name.clone());
            if let Some(lifetime) = lifetime.filter(|lifetime| *lifetime != payout.lifetime) {
                payout.require(Status::Draft, change.now())?;
                payout.lifetime = lifetime;
                payout.note_change(by);
            }
            change.save(&payout);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Making the same change twice gives the same rows.
    pub async fn change(self, payer: Payer<'_>, id: PayoutId, wanted: DraftChange) -> Result<()> {
        self.config
            .rate_limits
            .limit_user(self.core, RatePolicy::PayoutDrafts, payer.user.id, "changes")
            .await?;
        let (payout, rows) = self.core.write(|| self.plan_change(payer, id, &wanted)).await?;
        self.store_rows(&payout, &rows).await
    }

    async fn plan_change(
        self,
        payer: Payer<'_>,
        id: PayoutId,
        wanted: &DraftChange,
    ) -> Plan<(Payout, Vec<PayoutRow>)> {
        let (sender, mut payout) = (payer.user, self.sent_by(payer.user.id, id).await?);
        payout.require_changeable(self)?;
        let mut source =
            self.core.store().get::<Source>(&Key::payout_source(id)).await?.ok_or_else(no_source)?;
        self.apply(&mut source, wanted)?;
        let upload = self.upload_of(&source).await?.ok_or_else(no_source)?;
        let (list, remembered) = self.read(payer, upload, &mut source).await?;
        match wanted {
            DraftChange::Correct(correction) if list.rows.iter().all(|given| given.row != correction.row) => {
                return Err(Error::not_found("Row"));
            }
            DraftChange::Remove(row) if !list.removed.contains(row) => {
                return Err(Error::not_found("Row"));
            }
            _ if list.rows.is_empty() => {
                return Err(Error::conflict("LAST_ROW", "A draft needs a row. Delete the draft instead"));
            }
            _ => {}
        }
        let reviewed = self.review(sender, id, list).await?;

        let (mut change, before) = (self.core.change(), payout.clone());
        payout.sum_up(&reviewed, before.gas);
        match (&payout.labels.reference, before.problem_count, payout.problem_count) {
            (Some(reference), 1.., 0) => reference.take(self.core, &mut change, sender.id, id).await?,
            (_, 0, 1..) => before.free_reference(&mut change),
            _ => {}
        }
        payout.status = Status::Validating;
        payout.note_change(payer);
        payer.does(self.core, &mut change, Deed::Changed, id).await?;
        change.save(&payout);
        change.save(&source);
        change.overwrite(&reviewed.record(id));
        if let (Some(remembered), DraftChange::Reading { .. }) = (&remembered, wanted) {
            change.overwrite(remembered);
        }
        Ok((change, (payout.into_inner(), reviewed.rows)))
    }

    fn apply(self, source: &mut Source, wanted: &DraftChange) -> Result<()> {
        match wanted {
            DraftChange::Reading { sheet: Some(_), .. } if !source.is_file => {
                return Err(Error::invalid_field("sheet", "is only for a list that comes as a file"));
            }
            DraftChange::Reading { sheet, columns } => {
                let in_small_letters = |name: &Option<String>| name.as_deref().map(str::to_lowercase);
                if sheet.is_some() && in_small_letters(sheet) != in_small_letters(&source.sheet_read) {
                    (source.choices, source.recalled, source.corrections, source.removed) =
                        Default::default();
                }
                source.sheet = sheet.clone().or(source.sheet.take());
                source.choices.0.retain(|_, earlier| {
                    columns.0.values().all(|column| column != earlier || column == super::NO_COLUMN)
                });
                source.choices.0.extend(columns.0.clone());
            }
            DraftChange::Correct(correction) => {
                Payee::parse(&correction.to, self.config.chain.network)
                    .map_err(|problem| Error::invalid_field("to", problem))?;
                source.removed.retain(|row| *row != correction.row);
                source.corrections.retain(|earlier| earlier.row != correction.row);
                source.corrections.push(correction.clone());
                if source.corrections.len() > MAX_CORRECTIONS {
                    let message = format!(
                        "A draft takes corrections to {MAX_CORRECTIONS} rows. Correct the file, and upload it again"
                    );
                    return Err(Error::conflict("TOO_MANY_CORRECTIONS", message));
                }
            }
            DraftChange::BringBackRemoved => source.removed.clear(),
            DraftChange::Remove(row) => {
                source.corrections.retain(|earlier| earlier.row != *row);
                if let Err(at) = source.removed.binary_search(row) {
                    source.removed.insert(at, *row);
                }
            }
        }
        Ok(())
    }

    /// The first rows of its file with all their cells, which only its sender may see.
    pub async fn samples(self, sender: &User, summary: &Summary) -> Result<Vec<Sample>> {
        let key = Key::payout_source(summary.payout.id);
        let source = if summary.payout.sender == sender.id {
            self.core.store().get::<Source>(&key).await?
        } else {
            None
        };
        Ok(source.map(|source: Stored<Source>| source.into_inner().samples).unwrap_or_default())
    }

    /// By the number that its sender knows it by.
    pub async fn row_numbered(self, summary: &Summary, number: u32) -> Result<PayoutRow> {
        self.all_rows(&summary.payout)
            .await?
            .into_iter()
            .find(|row| row.row == number)
            .ok_or_else(|| Error::not_found("Row"))
    }
}
