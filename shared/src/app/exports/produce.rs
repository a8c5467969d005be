//! Makes an export's file, and keeps its record up to date meanwhile.

use std::{
    convert::Infallible,
    io::{self, BufWriter, Write},
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use super::{Contents, Exports};
use crate::base::{error::Error, error::Result, id::ExportId, id::UserId};
use crate::kernel::{aws::Content, store::Key, store::Record};
use crate::platform::{export::Export, export::File, files::Label};

const MAX_ATTEMPTS: u32 = 3;
const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

/// Counts the lines that pass through it, which is near enough to the rows.
struct Counting<'a, W>(W, &'a AtomicU64);

impl<W: Write> Write for Counting<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.fetch_add(
            bytes[..written].iter().filter(|byte| **byte == b'\n').count() as u64,
            Ordering::Relaxed,
        );
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn copy((File { label, bytes }, rows): (File, u64), mut to: impl Write) -> Result<(Label, u64)> {
    to.write_all(&bytes).and_then(|()| to.flush()).map_err(Error::internal).map(|()| (label, rows))
}

impl Exports<'_> {
    pub(crate) async fn produce(self, user: UserId, id: ExportId) -> Result<()> {
        let key = Key::export(user, id);
        let export = self.core.store().get::<Export>(&key).await?;
        let Some(export) = export.filter(|export| export.is_pending()) else { return Ok(()) };
        let failure = if export.attempts >= MAX_ATTEMPTS {
            // Only a worker that was cut off leaves its last attempt unanswered.
            "It took too long. Export a shorter period"
        } else {
            self.update(&key, |export| export.attempts += 1).await?;
            match self.make_file(&export).await {
                Ok(()) => return Ok(()),
                Err(error) if error.is_ours() && export.attempts + 1 < MAX_ATTEMPTS => return Err(error),
                Err(error) => {
                    tracing::error!(export = %id, %error, "an export has failed");
                    "The file could not be made. Ask for it again, and contact support if that fails too"
                }
            }
        };
        self.update(&key, |export| export.failure = Some(failure.into())).await
    }

    async fn make_file(self, export: &Export) -> Result<()> {
        let key = export.key();
        let file = tempfile::NamedTempFile::new().map_err(Error::internal)?;
        let lines = AtomicU64::new(0);
        let (label, rows) = tokio::select! {
         written = self.write(export, Counting(BufWriter::new(file.as_file()), &lines)) => written?,
         never = self.report_progress(&key, &lines) => match never {},
        };
        self.app.files().put(&export.object_key(), Some(&label), Content::File(file.path())).await?;
        self.update(&key, |export| export.rows = Some(rows)).await
    }

    async fn write(self, export: &Export, file: impl Write) -> Result<(Label, u64)> {
        Ok(match Contents::of(export)? {
            Contents::CsvExport(csv) => {
                (csv.label(export.created_at), csv.write(self.app.prizes(), file).await?)
            }
            Contents::Transfers(selection) => {
                (selection.format.label(), self.app.transfers().write_export(selection, file).await?)
            }
            Contents::Journal(period) => self.app.books().write_journal(period, file, u64::MAX).await?,
            Contents::Statement(request) => copy(self.app.vault().render_statement(request).await?, file)?,
            Contents::PayoutReport(id) => copy(self.app.payouts().render_report(id).await?, file)?,
            Contents::Activity(user, activity) => {
                let written = self.app.transfers().write_activity(user, &activity, file, u64::MAX).await?;
                written.ok_or_else(|| Error::internal("a history has no end"))?
            }
        })
    }

    async fn report_progress(self, key: &Key, lines: &AtomicU64) -> Infallible {
        loop {
            tokio::time::sleep(PROGRESS_INTERVAL).await;
            let lines = lines.load(Ordering::Relaxed);
            if let Err(error) =
                self.update(key, |export| export.rows_so_far = lines.min(export.expected_rows)).await
            {
                tracing::warn!(%error, "an export's progress is not recorded");
            }
        }
    }

    async fn update(self, key: &Key, edit: impl Fn(&mut Export) + Sync) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            if let Some(mut export) = self.core.store().get::<Export>(key).await? {
                edit(&mut export);
                change.save(&export);
            }
            Ok((change, ()))
        };
        self.core.write(plan).await
    }
}
