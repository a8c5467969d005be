//! One transfer as a row, and rows as a file.

use std::io::Write;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{error::Error, error::Result, id::TransferId, money::Usdc, spreadsheet, time::Timestamp};
use crate::platform::{export::File, files::Label};
use crate::products::wallet::transfer::{Kind, Parties, Status};

const COLUMNS: [&str; 16] = [
    "id",
    "createdAt",
    "status",
    "type",
    "amount",
    "senderEmail",
    "senderName",
    "recipientEmail",
    "recipientName",
    "txHash",
    "userOpHash",
    "from",
    "to",
    "gasCostUSDC",
    "reference",
    "metadata",
];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = ExportFormat)]
pub enum Format {
    #[default]
    Json,
    Csv,
}

crate::base::input::one_of!(Format);

impl Format {
    pub(crate) fn label(self) -> Label {
        let content_type = if self == Self::Json { "application/json" } else { spreadsheet::CONTENT_TYPE };
        Label { content_type, name: format!("transactions.{self}") }
    }

    pub fn file_of(self, rows: &[ExportRow]) -> Result<File> {
        let mut file = Vec::new();
        let mut writer = Writer::new(self, &mut file)?;
        rows.iter().try_for_each(|row| writer.write(row))?;
        writer.finish().map(|_| File { label: self.label(), bytes: file })
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ExportRow {
    id: TransferId,
    created_at: Timestamp,
    status: Status,
    r#type: Kind,
    amount: Usdc,
    sender_email: Option<String>,
    sender_name: Option<String>,
    recipient_email: Option<String>,
    recipient_name: Option<String>,
    tx_hash: Option<String>,
    user_op_hash: Option<String>,
    from: String,
    to: String,
    #[serde(rename = "gasCostUSDC")]
    gas_cost: Option<Usdc>,
    /// The reference that the sender gave.
    reference: Option<String>,
    #[schema(value_type = Option<Object>)]
    metadata: Option<serde_json::Value>,
}

impl From<Parties> for ExportRow {
    fn from(Parties { transfer, sender, recipient }: Parties) -> Self {
        Self {
            id: transfer.id,
            created_at: transfer.created_at,
            status: transfer.status,
            r#type: transfer.kind(),
            gas_cost: transfer.fee(),
            amount: transfer.amount,
            sender_email: sender.as_ref().map(|user| user.email.to_string()),
            sender_name: sender.map(|user| user.name()),
            recipient_email: recipient.as_ref().map(|user| user.email.to_string()),
            recipient_name: recipient.map(|user| user.name()),
            tx_hash: transfer.tx_hash.map(|hash| hash.to_string()),
            user_op_hash: transfer.operation.map(|operation| operation.hash.to_string()),
            from: transfer.from.address.to_string(),
            to: transfer.to.address.to_string(),
            reference: transfer.labels.reference.map(|reference| reference.to_string()),
            metadata: transfer.labels.metadata.map(|metadata| serde_json::json!(metadata)),
        }
    }
}

impl ExportRow {
    fn safe_for_spreadsheets(mut self) -> Self {
        self.metadata = self.metadata.map(|metadata| metadata.to_string().into());
        let written = [
            &mut self.reference,
            &mut self.sender_email,
            &mut self.sender_name,
            &mut self.recipient_email,
            &mut self.recipient_name,
        ];
        written.into_iter().flatten().for_each(|text| *text = spreadsheet::as_text(text));
        self
    }
}

pub(super) struct Writer<W: Write> {
    sink: Sink<W>,
    rows: u64,
}

enum Sink<W: Write> {
    Json(W),
    Csv(Box<csv::Writer<W>>),
}

impl<W: Write> Writer<W> {
    pub fn new(format: Format, mut file: W) -> Result<Self> {
        let sink = match format {
            Format::Json => file.write_all(b"[").map(|()| Sink::Json(file)).map_err(Error::internal)?,
            Format::Csv => Sink::Csv(Box::new(spreadsheet::start(file, &COLUMNS)?)),
        };
        Ok(Self { sink, rows: 0 })
    }

    pub fn write(&mut self, row: &ExportRow) -> Result<()> {
        self.rows += 1;
        match &mut self.sink {
            Sink::Json(file) => {
                file.write_all(if self.rows == 1 { b"\n" } else { b",\n" }).map_err(Error::internal)?;
                serde_json::to_writer(file, row).map_err(Error::internal)
            }
            Sink::Csv(csv) => csv.serialize(row.clone().safe_for_spreadsheets()).map_err(Error::internal),
        }
    }

    /// Says how many rows there were.
    pub fn finish(self) -> Result<u64> {
        let flushed = match self.sink {
            Sink::Json(mut file) => file.write_all(b"\n]\n").and_then(|()| file.flush()),
            Sink::Csv(mut csv) => csv.flush(),
        };
        flushed.map(|()| self.rows).map_err(Error::internal)
    }
}
