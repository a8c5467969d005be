//! A user's own history as a spreadsheet.

use super::{Filter, Parties, Status, Transfers};
use crate::base::time::Period;
use crate::base::{error::Error, error::Result, id::UserId, money::Usdc, spreadsheet, spreadsheet::as_text};
use crate::kernel::{store::PageRequest, store::PageSize};
use crate::platform::{export::File, files::Label, user::User};

/// What one request can read in time.
const MAX_ROWS: u32 = 5_000;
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
    pub async fn history_as_csv(self, user: UserId, filter: Filter, period: Period) -> Result<File> {
        let page = self
            .history_within(user, filter, period, PageRequest::new(None, Some(PageSize(MAX_ROWS)), None))
            .await?;
        if page.place.total > MAX_ROWS.into() {
            let message = format!(
                "A file holds at most {MAX_ROWS} rows, and this would be {}. Choose a shorter period",
                page.place.total
            );
            return Err(Error::refused("from", "TOO_MANY_ROWS", message));
        }
        let mut csv = spreadsheet::start(Vec::new(), &COLUMNS)?;
        for parties in page.items {
            csv.write_record(row(parties, user)).map_err(Error::internal)?;
        }
        let label = Label {
            content_type: spreadsheet::CONTENT_TYPE,
            name: format!("activity-{}.csv", self.core.now().day()),
        };
        Ok(File { label, bytes: csv.into_inner().map_err(Error::internal)? })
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
