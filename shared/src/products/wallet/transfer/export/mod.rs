//! Exports of the wallet's transfers.

mod row;

pub use row::{ExportRow, Format};

use std::io::Write;

use row::Writer;
use serde::{Deserialize, Serialize};

use super::{Kind, Status, Transfer, TransferFilter, Transfers, projection::TRANSFERS};
use crate::base::{error::Error, error::Result, id::ExportId, time::Period};
use crate::kernel::store::Key;
use crate::platform::projection::Projections;
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, export, export::Started};

/// What one task can read in its fifteen minutes.
const MAX_ROWS: u64 = 500_000;
const ROWS_PER_READ: usize = 500;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Selection {
    pub period: Period,
    pub kind: Option<Kind>,
    pub status: Option<Status>,
    pub format: Format,
}

impl Selection {
    fn filter(self) -> TransferFilter {
        TransferFilter { kind: self.kind, status: self.status, ..TransferFilter::default() }
    }
}

impl Transfers<'_> {
    /// No row leaves before the audit record is written.
    pub async fn export(
        self,
        staff: &Staff<need::ReadTransactions>,
        selection: Selection,
    ) -> Result<Started<Vec<ExportRow>>> {
        let at_most = Projections::in_use(self.core)
            .await?
            .count_at_most(TRANSFERS, &selection.filter().feed_filter(selection.period))
            .await?;
        if at_most > MAX_ROWS {
            return Err(Error::invalid_field(
                "startDate",
                format!("and endDate select more than {MAX_ROWS} rows: export a shorter period"),
            ));
        }
        let plan = || async {
            let mut change = self.core.change();
            let is_large = at_most > self.core.config().inline_export_rows;
            let job = is_large
                .then(|| export::queue(&mut change, staff.caller.user.id, ("transfers", &selection), at_most))
                .transpose()?;
            let id = job.as_ref().map_or_else(ExportId::generate, |job| job.id);
            staff.audit(&mut change, Action::TransactionsExported, Target::Export(id), &(), &selection)?;
            Ok((change, job))
        };
        if let Some(job) = self.core.write(plan).await? {
            return Ok(Started::Job(job));
        }
        let mut rows = Vec::new();
        let keep = |row| {
            rows.push(row);
            Ok(())
        };
        self.each_row(selection, keep).await?;
        Ok(Started::Ready(rows))
    }

    /// Rows are written as they are read, so memory stays flat. Says how many there were.
    pub(crate) async fn write_export(self, selection: Selection, file: impl Write) -> Result<u64> {
        let mut writer = Writer::new(selection.format, file)?;
        self.each_row(selection, |row| writer.write(&row)).await?;
        writer.finish()
    }

    /// Newest first.
    async fn each_row(
        self,
        selection: Selection,
        mut take: impl FnMut(ExportRow) -> Result<()>,
    ) -> Result<()> {
        let projections = Projections::in_use(self.core).await?;
        let filter = selection.filter();
        let feed_filter = filter.feed_filter(selection.period);
        let mut after = None;
        loop {
            let ids = projections.walk(TRANSFERS, &feed_filter, after, 0, ROWS_PER_READ).await?;
            let mut transfers: Vec<Transfer> = self.core.store().get_by_ids(&ids, Key::transfer).await?;
            after = transfers.last().map(|transfer| transfer.id);
            transfers.retain(|transfer| filter.holds(transfer));
            self.with_parties(transfers).await?.into_iter().map(ExportRow::from).try_for_each(&mut take)?;
            if ids.len() < ROWS_PER_READ {
                return projections.require_still_in_use().await;
            }
        }
    }
}
