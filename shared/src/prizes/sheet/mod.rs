//! The prizes API's CSV exports. Each says how many rows it has and hands them out a batch at a time,
//! and the rest is the same for all.

mod applications;
mod users;
mod vouchers;

use std::io::Write;

pub use applications::ApplicationSheet;
use serde::{Deserialize, Serialize};
use serde_json::json;
pub use users::UserSheet;

use super::{Prizes, voucher::VoucherFilter};
use crate::{
    App, Error, Result,
    access::{Staff, need},
    audit::{self, Action, Target},
    error::Kind,
    export::{self, Contents, File, Label, Started},
    id::{ExportId, VoucherId},
    identity::Caller,
    spreadsheet,
    time::Timestamp,
};

const ROWS_PER_READ: u32 = 500;
/// What one task can read in its fifteen minutes.
const MAX_ROWS: u64 = 500_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sheet {
    Users(UserSheet),
    Applications(ApplicationSheet),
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

impl Sheet {
    pub(crate) async fn check_access(&self, app: &App, caller: &Caller) -> Result<()> {
        let caller = caller.clone();
        match self {
            Self::Users(_) => Staff::<need::InspectUsers>::check(app, caller).await.map(drop),
            Self::Applications(_) => Staff::<need::ManageKyc>::check(app, caller).await.map(drop),
            Self::Vouchers(_) | Self::Codes(_) => {
                Staff::<need::ManageContent>::check(app, caller).await.map(drop)
            }
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Users(sheet) => &sheet.name,
            Self::Applications(sheet) => &sheet.name,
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

    async fn rows_at_most(&self, app: &App) -> Result<u64> {
        match self {
            Self::Users(sheet) => sheet.rows_at_most(app).await,
            Self::Applications(sheet) => sheet.rows_at_most(app).await,
            Self::Vouchers(filter) => Ok(app.vouchers().all().await?.chosen(filter).len() as u64),
            Self::Codes(id) => vouchers::count_codes(app, *id).await,
        }
    }

    /// Says how many rows there were.
    pub(crate) async fn write(&self, app: &App, file: impl Write) -> Result<u64> {
        match self {
            Self::Users(sheet) => sheet.write(app, file).await,
            Self::Applications(sheet) => sheet.write(app, file).await,
            Self::Vouchers(filter) => vouchers::write_vouchers(app, filter, file).await,
            Self::Codes(id) => vouchers::write_codes(app, *id, file).await,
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
    pub async fn export(self, caller: &Caller, sheet: Sheet) -> Result<Started<File>> {
        sheet.check_access(self.0, caller).await?;
        let (mut rows, mut bytes) = (sheet.rows_at_most(self.0).await?, Vec::new());
        let is_small = rows <= self.0.config().inline_export_rows;
        if is_small {
            rows = sheet.write(self.0, &mut bytes).await?;
        }
        sheet.require_rows(rows)?;
        let plan = || async {
            let mut change = self.0.change();
            let is_job = !is_small || bytes.len() > export::MAX_INLINE_BYTES;
            let job = is_job
                .then(|| export::queue(&mut change, caller, Contents::Sheet(sheet.clone()), rows))
                .transpose()?;
            let target = Target::Export(job.as_ref().map_or_else(ExportId::generate, |job| job.id));
            audit::action(
                &mut change,
                caller,
                Action::SheetExported,
                target,
                &(),
                &json!({ "export": sheet.name(), "rows": rows }),
            )?;
            Ok((change, job))
        };
        let job = self.0.write(plan).await?;
        Ok(job.map_or_else(|| Started::Ready(File { label: sheet.label(self.0.now()), bytes }), Started::Job))
    }
}
