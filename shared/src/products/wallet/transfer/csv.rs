//! A user's own history as a spreadsheet.

use std::io::Write;

use super::{Activity, Parties, Status, Transfers};
use crate::base::{error::Error, error::Result, id::UserId, money::Usdc, spreadsheet, spreadsheet::as_text};
use crate::platform::export::{self, File, MAX_INLINE_BYTES, Started};
use crate::platform::{files::Label, user::User};

const ROWS_PER_READ: u64 = 1_000;
const COLUMNS: [&str; 13] = [
    "Date (UTC)",
    "Id",
    "Type",
    "Status",
    "Direction",
    "Amount (USDC)",
    "Fee (USDC)",
    "Other party",
    "Address",
    "Note",
    "Transaction hash",
    "Reference",
    "Metadata",
];

impl Transfers<'_> {
    /// One that is too long for an answer becomes an export.
    pub async fn activity_as_csv(self, user: UserId, activity: Activity) -> Result<Started<File>> {
        let (mut bytes, at_most) = (Vec::new(), self.core.config().inline_export_rows);
        if let Some((label, _)) = self.write_activity(user, &activity, &mut bytes, at_most).await?
            && bytes.len() <= MAX_INLINE_BYTES
        {
            return Ok(Started::Ready(File { label, bytes }));
        }
        let rows = self.history_length(user).await?;
        let plan = || async {
            let mut change = self.core.change();
            let export = export::queue(&mut change, user, ("activity", &(user, &activity)), rows)?;
            Ok((change, Started::Job(export)))
        };
        self.core.write(plan).await
    }

    /// Says how many rows it wrote. It gives up once it has looked at about `at_most`.
    pub(crate) async fn write_activity(
        self,
        user: UserId,
        activity: &Activity,
        file: impl Write,
        at_most: u64,
    ) -> Result<Option<(Label, u64)>> {
        let (mut csv, size) = (spreadsheet::start(file, &COLUMNS)?, at_most.clamp(1, ROWS_PER_READ));
        let (mut before, mut rows) = (None, 0);
        for _ in 0..at_most.div_ceil(size) {
            let found = self.activity(user, activity, before, size as usize).await?;
            for parties in found.items {
                csv.write_record(row(parties, user)).map_err(Error::internal)?;
                rows += 1;
            }
            before = found.next;
            if before.is_none() {
                csv.flush().map_err(Error::internal)?;
                let name = format!("activity-{}.csv", self.core.now().day());
                return Ok(Some((Label { content_type: spreadsheet::CONTENT_TYPE, name }, rows)));
            }
        }
        Ok(None)
    }
}

fn row(Parties { transfer, sender, recipient }: Parties, viewer: UserId) -> [String; COLUMNS.len()] {
    let labels = transfer.labels_for(viewer);
    let is_out = transfer.from.user == Some(viewer);
    let (direction, other, address) = match (is_out, transfer.claimant == Some(viewer)) {
        (true, _) => ("Out", recipient, transfer.to.address),
        (false, true) => ("Straight to your address", sender, transfer.to.address),
        (false, false) => ("In", sender, transfer.from.address),
    };
    let fee =
        transfer.fee().filter(|_| is_out).or((transfer.status != Status::Pending).then_some(Usdc::ZERO));
    [
        transfer.created_at.written("%Y-%m-%d %H:%M:%S"),
        transfer.id.to_string(),
        transfer.kind_for(viewer).to_string(),
        transfer.status.to_string(),
        direction.into(),
        transfer.amount.to_string(),
        fee.map(|fee| fee.to_string()).unwrap_or_default(),
        as_text(&other.as_ref().map(User::name_and_address).unwrap_or_default()),
        address.to_string(),
        as_text(&transfer.note_for(viewer).map(ToString::to_string).unwrap_or_default()),
        transfer.tx_hash.map(|hash| hash.to_string()).unwrap_or_default(),
        labels
            .reference
            .as_ref()
            .map(|reference| spreadsheet::as_code(reference.as_str()))
            .unwrap_or_default(),
        labels.metadata_as_json().unwrap_or_default(),
    ]
}
