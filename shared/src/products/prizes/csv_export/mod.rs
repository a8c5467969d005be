//! The prizes API's CSV exports. Each says how many rows it has and hands them out a batch at a time,
//! and the rest is the same for all.

mod applications;
mod users;
mod vouchers;

pub use applications::ApplicationExport;
pub use users::UserExport;

use std::io::Write;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Prizes, voucher::VoucherFilter};
use crate::base::error::{Error, Kind, Result};
use crate::base::{id::ExportId, id::VoucherId, spreadsheet, time::Timestamp};
use crate::kernel::core::Core;
use crate::platform::audit::{self, Action, Target};
use crate::platform::export::{self, File, Started};
use crate::platform::{access::Staff, access::need, files::Label, user::Caller};

const ROWS_PER_READ: u32 = 500;
/// What one task can read in its fifteen minutes.
const MAX_ROWS: u64 = 500_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CsvExport {
    Users(UserExport),
    Applications(ApplicationExport),
    Vouchers(VoucherFilter),
    Codes(VoucherId),
}

/// A column's title, and how a row fills it.
type Column<Row> = (&'static str, fn(&Row) -> String);

struct Table<W: Write> {
    file: csv::Writer<W>,
    rows: u64,
}

impl<W: Write> Table<W> {
    fn new<Row>(file: W, columns: &[Column<Row>]) -> Result<Self> {
        Ok(Self {
            file: spreadsheet::start(file, &columns.iter().map(|(title, _)| *title).collect::<Vec<_>>())?,
            rows: 0,
        })
    }

    fn add<Row>(&mut self, columns: &[Column<Row>], row: &Row) -> Result<()> {
        self.rows += 1;
        self.file.write_record(columns.iter().map(|(_, cell)| cell(row))).map_err(Error::internal)
    }

    fn finish(mut self) -> Result<u64> {
        self.file.flush().map(|()| self.rows).map_err(Error::internal)
    }
}

/// For what people have written.
fn text(written: Option<impl ToString>) -> String {
    spreadsheet::as_text(&plain(written))
}

fn plain(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl CsvExport {
    pub(crate) async fn check_access(&self, core: &Core, caller: &Caller) -> Result<()> {
        let caller = caller.clone();
        match self {
            Self::Users(_) => Staff::<need::InspectUsers>::check(core, caller).await.map(drop),
            Self::Applications(_) => Staff::<need::ManageKyc>::check(core, caller).await.map(drop),
            Self::Vouchers(_) | Self::Codes(_) => {
                Staff::<need::ManageContent>::check(core, caller).await.map(drop)
            }
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Users(csv) => &csv.name,
            Self::Applications(csv) => &csv.name,
            Self::Vouchers(_) => "vouchers",
            Self::Codes(_) => "voucher_codes",
        }
    }

    pub(crate) fn label(&self, at: Timestamp) -> Label {
        Label {
            content_type: spreadsheet::CONTENT_TYPE,
            name: format!("{}_{}.csv", self.name(), at.written("%Y-%m-%dT%H-%M-%S")),
        }
    }

    async fn rows_at_most(&self, prizes: Prizes<'_>) -> Result<u64> {
        match self {
            Self::Users(csv) => csv.rows_at_most(prizes).await,
            Self::Applications(csv) => csv.rows_at_most(prizes).await,
            Self::Vouchers(filter) => Ok(prizes.vouchers().all().await?.chosen(filter).len() as u64),
            Self::Codes(id) => vouchers::count_codes(prizes, *id).await,
        }
    }

    /// Says how many rows there were.
    pub(crate) async fn write(&self, prizes: Prizes<'_>, file: impl Write) -> Result<u64> {
        match self {
            Self::Users(csv) => csv.write(prizes, file).await,
            Self::Applications(csv) => csv.write(prizes, file).await,
            Self::Vouchers(filter) => vouchers::write_vouchers(prizes, filter, file).await,
            Self::Codes(id) => vouchers::write_codes(prizes, *id, file).await,
        }
    }

    fn require_rows(&self, rows: u64) -> Result<()> {
        match self {
            _ if rows > MAX_ROWS => Err(Error::invalid_field(
                "search",
                format!("or another filter must narrow this to {MAX_ROWS} rows"),
            )),
            Self::Applications(_) if rows == 0 => {
                Err(Error::new(Kind::NotFound, "NOT_FOUND", "No KYC records found to export"))
            }
            _ => Ok(()),
        }
    }
}

impl Prizes<'_> {
    /// No row leaves before the audit record is written.
    pub async fn export(self, caller: &Caller, csv: CsvExport) -> Result<Started<File>> {
        csv.check_access(self.core, caller).await?;
        let mut rows = csv.rows_at_most(self).await?;
        let mut bytes = Vec::new();
        let is_small = rows <= self.core.config().inline_export_rows;
        if is_small {
            rows = csv.write(self, &mut bytes).await?;
        }
        csv.require_rows(rows)?;
        let plan = || async {
            let mut change = self.core.change();
            let is_job = !is_small || bytes.len() > export::MAX_INLINE_BYTES;
            let job = is_job
                .then(|| export::queue(&mut change, caller.user.id, ("sheet", &csv), rows))
                .transpose()?;
            let target = Target::Export(job.as_ref().map_or_else(ExportId::generate, |job| job.id));
            audit::action(
                &mut change,
                caller,
                Action::SheetExported,
                target,
                &(),
                &json!({ "export": csv.name(), "rows": rows }),
            )?;
            Ok((change, job))
        };
        let job = self.core.write(plan).await?;
        Ok(job
            .map_or_else(|| Started::Ready(File { label: csv.label(self.core.now()), bytes }), Started::Job))
    }
}
