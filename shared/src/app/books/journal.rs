//! The journal: every posting of a period, as CSV.

use std::{io::Write, time::Duration};

use super::{Books, Entries};
use crate::base::time::{Day, Period};
use crate::base::{error::Error, error::Result, id::ExportId, spreadsheet};
use crate::kernel::ledger::{Account, Posting};
use crate::platform::export::{self, File, Started};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, files::Label};

const COLUMNS: [&str; 8] = ["time", "entry", "reference", "account", "user", "currency", "debit", "credit"];

impl Books<'_> {
    /// No row leaves before the audit record is written.
    pub async fn journal(
        self,
        staff: &Staff<need::ReadTransactions>,
        period: Period,
    ) -> Result<Started<File>> {
        let (mut bytes, at_most) = (Vec::new(), self.core.config().inline_export_rows);
        let (label, rows) = self.write_journal(period, &mut bytes, at_most).await?;
        let plan = || async {
            let mut change = self.core.change();
            let job = (rows > at_most)
                .then(|| export::queue(&mut change, staff.caller.user.id, ("journal", &period), rows))
                .transpose()?;
            let id = job.as_ref().map_or_else(ExportId::generate, |job| job.id);
            staff.audit(&mut change, Action::JournalExported, Target::Export(id), &(), &period)?;
            Ok((change, job))
        };
        Ok(self.core.write(plan).await?.map_or(Started::Ready(File { label, bytes }), Started::Job))
    }

    /// The oldest first. It stops once it has written more than `at_most` rows, and says how many it wrote.
    pub(crate) async fn write_journal(
        self,
        period: Period,
        file: impl Write,
        at_most: u64,
    ) -> Result<(Label, u64)> {
        let from = self.state().await?.first_day.start().max(period.start().unwrap_or(Day::FIRST.start()));
        let until = period.end().map_or(Day::LAST.start(), |last| last + Duration::from_millis(1));
        let (mut entries, mut csv, mut rows) =
            (Entries::between(self.core, from, until), spreadsheet::start(file, &COLUMNS)?, 0);
        while rows <= at_most
            && let Some(entry) = entries.next().await?
        {
            for &Posting { account, amount } in &entry.postings {
                let user = if let Account::User(user) = account { Some(user) } else { None };
                let (debit, credit) = (
                    (amount.minor < 0).then(|| (-amount).digits()),
                    (amount.minor > 0).then(|| amount.digits()),
                );
                let row = (
                    entry.at,
                    entry.id,
                    &entry.reference,
                    <&str>::from(account),
                    user,
                    amount.currency,
                    debit,
                    credit,
                );
                csv.serialize(row).map_err(Error::internal)?;
                rows += 1;
            }
        }
        csv.flush().map_err(Error::internal)?;
        Ok((Label { content_type: spreadsheet::CONTENT_TYPE, name: "journal.csv".into() }, rows))
    }
}
