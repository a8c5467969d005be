use axum::{extract::State, response::Response};
use maya_shared::{
    App, Error, Result,
    app::http::{
        PathValue, Query, Routes, Valid,
        export::ExportView,
        prizes::{self, Success},
    },
    base::{
        input::{Case, Fields, Form, Input, Quantity, Value},
        origin::Origin,
    },
    endpoints, form,
    platform::{
        access::{Staff, need},
        kyc::{DocumentType, ReviewStatus},
        projection::Search,
    },
    products::prizes::{ApplicationExport, CsvExport},
};
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![export_verifications, export_verifications_in_bulk]
}

/// An underscore works in place of a dash.
#[derive(Clone, Copy, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "kebab-case")]
#[strum(serialize_all = "snake_case")]
enum KycExport {
    All,
    Pending,
    Approved,
    Rejected,
    DriversLicense,
    Passport,
    NationalId,
    Detailed,
}

impl Input for KycExport {
    fn read(value: Value) -> Result<Self, String> {
        maya_shared::base::input::choice(Value::Text(value.into_text()?.replace('-', "_")))
    }
}

form! { Camel:
    #[derive(IntoParams, ToSchema)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    #[schema(rename_all = "camelCase")]
    struct KycExportFilter {
        #[param(inline)]
        search: Option<Search>,
        #[param(inline)]
        status: Option<ReviewStatus>,
        #[param(inline)]
        document_type: Option<DocumentType>,
        /// For `detailed`. The default is 100.
        #[param(inline)]
        limit: Option<Quantity>,
    }
}

#[derive(ToSchema)]
struct BulkKycExport {
    r#type: KycExport,
    #[schema(inline)]
    #[serde(flatten)]
    filter: KycExportFilter,
}

impl Form for BulkKycExport {
    fn from_fields(mut fields: Fields) -> Result<Self> {
        let kind = fields
            .take("type", Case::Camel, &mut Vec::new())
            .ok_or_else(|| Error::refused("type", "INVALID_EXPORT_TYPE", "Invalid KYC export type"))?;
        Ok(Self { r#type: kind, filter: KycExportFilter::from_fields(fields)? })
    }
}

impl KycExportFilter {
    fn sheet(self, kind: KycExport, origin: &Origin) -> CsvExport {
        let name = format!("{kind}_kyc");
        let verifications_url = origin.url("/prizes/api/verifications");
        let sheet = ApplicationExport {
            name,
            search: self.search,
            status: self.status,
            document_type: self.document_type,
            detailed: None,
            verifications_url,
        };
        CsvExport::Applications(match kind {
            KycExport::All => sheet,
            KycExport::Pending => ApplicationExport { status: Some(ReviewStatus::Pending), ..sheet },
            KycExport::Approved => ApplicationExport { status: Some(ReviewStatus::Approved), ..sheet },
            KycExport::Rejected => ApplicationExport { status: Some(ReviewStatus::Rejected), ..sheet },
            KycExport::DriversLicense => {
                ApplicationExport { document_type: Some(DocumentType::DriversLicense), ..sheet }
            }
            KycExport::Passport => ApplicationExport { document_type: Some(DocumentType::Passport), ..sheet },
            KycExport::NationalId => {
                ApplicationExport { document_type: Some(DocumentType::NationalId), ..sheet }
            }
            KycExport::Detailed => {
                ApplicationExport { detailed: Some(self.limit.map_or(100, |limit| limit.0)), ..sheet }
            }
        })
    }
}

/// Export verifications
#[utoipa::path(get, path = "/prizes/api/export/kyc/{kind}", tag = "Prizes: KYC", security(("bearer" = [])),
    params(("kind" = inline(KycExport), Path), KycExportFilter),
    responses(
        (status = 200, description = "The file. With no rows, the answer is 404", body = String, content_type = "text/csv"),
        (status = 202, description = "Too long for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_verifications(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    origin: Origin,
    PathValue(kind): PathValue<KycExport>,
    Query(filter): Query<KycExportFilter>,
) -> Result<Response> {
    prizes::export(&app, &staff.caller, &origin, filter.sheet(kind, &origin)).await
}

/// Export verifications, with the choices in a body
#[utoipa::path(post, path = "/prizes/api/export/kyc/bulk", tag = "Prizes: KYC", security(("bearer" = [])), request_body = BulkKycExport,
    responses(
        (status = 200, description = "The file. With no rows, the answer is 404", body = String, content_type = "text/csv"),
        (status = 202, description = "Too long for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_verifications_in_bulk(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    origin: Origin,
    Valid(body): Valid<BulkKycExport>,
) -> Result<Response> {
    prizes::export(&app, &staff.caller, &origin, body.filter.sheet(body.r#type, &origin)).await
}
