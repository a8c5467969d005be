//! A payout's rows as a CSV file, each with its result, its fee and its hash.

use super::{Payouts, Summary};
use crate::base::spreadsheet::{self, as_code, as_text};
use crate::base::{error::Error, error::Result, id::PayoutId, id::UserId};
use crate::platform::export::{self, File, MAX_INLINE_BYTES, Started};
use crate::platform::files::Label;

const COLUMNS: [&str; 11] = [
    "row",
    "to",
    "amount",
    "reference",
    "status",
    "fee",
    "txHash",
    "error",
    "transactionId",
    "paymentId",
    "metadata",
];

impl Payouts<'_> {
    /// One that is too large for an answer becomes an export, for `viewer` to fetch.
    pub async fn report(self, viewer: UserId, summary: &Summary) -> Result<Started<File>> {
        let file = self.render(summary).await?;
        if file.bytes.len() <= MAX_INLINE_BYTES {
            return Ok(Started::Ready(file));
        }
        let plan = || async {
            let mut change = self.core.change();
            let export = export::queue(
                &mut change,
                viewer,
                ("payout_report", &summary.payout.id),
                summary.payout.rows.into(),
            )?;
            Ok((change, Started::Job(export)))
        };
        self.core.write(plan).await
    }

    /// For the export, with how many rows it has.
    pub(crate) async fn render_report(self, id: PayoutId) -> Result<(File, u64)> {
        let payout = self.stored(id).await?.into_inner();
        let sender = self.users.get(payout.sender).await?;
        let summary = self.summary(payout, sender, false).await?;
        Ok((self.render(&summary).await?, summary.payout.rows.into()))
    }

    async fn render(self, summary: &Summary) -> Result<File> {
        fn cell(value: Option<impl ToString>) -> String {
            value.map(|value| value.to_string()).unwrap_or_default()
        }
        let mut csv = spreadsheet::start(Vec::new(), &COLUMNS)?;
        // It is the same for all rows, and so stands only in the first.
        let mut metadata = summary.payout.labels.metadata_as_json();
        for row in self.all_rows(&summary.payout).await? {
            let record = [
                row.row.to_string(),
                as_text(&row.to),
                cell(row.amount),
                cell(row.reference.as_ref().map(|reference| as_code(reference.as_str()))),
                summary.shown(row.status).to_string(),
                row.fee.unwrap_or_default().to_string(),
                cell(row.tx_hash),
                cell(row.what_went_wrong()),
                cell(row.transfer),
                cell(row.payment),
                cell(metadata.take()),
            ];
            csv.write_record(record).map_err(Error::internal)?;
        }
        let label =
            Label { content_type: spreadsheet::CONTENT_TYPE, name: format!("{}.csv", summary.payout.id) };
        Ok(File { label, bytes: csv.into_inner().map_err(Error::internal)? })
    }
}
