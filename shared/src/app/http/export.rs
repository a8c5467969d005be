//! Files, and the jobs that make large ones, which look the same on every API.

use axum::{
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::base::{id::ExportId, origin::Origin, spreadsheet::BYTE_ORDER_MARK, time::Timestamp};
use crate::platform::{export::Export, export::File};

impl IntoResponse for File {
    fn into_response(self) -> Response {
        let Self { label, mut bytes, .. } = self;
        // `lambda_http` decodes a body of text, which takes one byte-order mark off it.
        if bytes.starts_with(BYTE_ORDER_MARK.as_bytes()) {
            bytes.splice(..0, BYTE_ORDER_MARK.bytes());
        }
        ([(CONTENT_TYPE, label.content_type.into()), (CONTENT_DISPOSITION, label.disposition())], bytes)
            .into_response()
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ExportView {
    id: ExportId,
    /// `PENDING`, `COMPLETED` or `FAILED`.
    status: &'static str,
    /// Why it failed, and what to do.
    error: Option<String>,
    status_url: String,
    rows: Option<u64>,
    /// Needs no token, and works for 15 minutes. Ask again for a new one.
    download_url: Option<String>,
    created_at: Timestamp,
}

impl ExportView {
    /// `path` is where this API shows its jobs.
    pub fn new(export: &Export, download_url: Option<String>, origin: &Origin, path: &str) -> Self {
        Self {
            id: export.id,
            status: match (export.rows, &export.failure) {
                (Some(_), _) => "COMPLETED",
                (None, Some(_)) => "FAILED",
                (None, None) => "PENDING",
            },
            error: export.failure.clone(),
            status_url: origin.url(&format!("{path}/{}", export.id)),
            rows: export.rows,
            download_url,
            created_at: export.created_at,
        }
    }
}
