use axum::{extract::State, response::Response};
use maya_shared::{
    App, Error, Result,
    app::http::{
        PathValue, Query, Routes,
        export::ExportView,
        prizes::{self, Success},
    },
    base::{
        input::Quantity,
        origin::Origin,
        time::{Moment, Period},
    },
    endpoints, form, one_of,
    platform::{
        access::{Staff, need},
        projection::Search,
    },
    products::prizes::{CsvExport, PrizeRole, UserExport},
};
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![export_players]
}

/// `pending` is those whose age is not verified, and `free` those without a subscription.
#[derive(Clone, Copy, PartialEq, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
enum PlayerExport {
    All,
    Active,
    Pending,
    Suspended,
    DateRange,
    #[schema(rename = "tier-1")]
    #[strum(serialize = "tier-1")]
    Tier1,
    #[schema(rename = "tier-2")]
    #[strum(serialize = "tier-2")]
    Tier2,
    #[schema(rename = "tier-3")]
    #[strum(serialize = "tier-3")]
    Tier3,
    Free,
    Detailed,
}

#[derive(Clone, Copy, PartialEq, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum AgeStatus {
    Verified,
    Unverified,
}

one_of!(PlayerExport, AgeStatus);

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct PlayerExportQuery {
        #[param(inline)]
        search: Option<Search>,
        #[param(inline)]
        role: Option<PrizeRole>,
        #[param(inline)]
        status: Option<AgeStatus>,
        /// When they joined. `date-range` needs both.
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
        /// For `detailed`. The default is 100.
        #[param(inline)]
        limit: Option<Quantity>,
    }
}

impl PlayerExportQuery {
    fn sheet(self, kind: PlayerExport) -> Result<UserExport> {
        let missing = [("startDate", self.start_date), ("endDate", self.end_date)]
            .into_iter()
            .filter(|(_, date)| date.is_none() && kind == PlayerExport::DateRange);
        Error::unless_valid(missing.map(|(field, _)| (field, format!("{field} is required"))).collect())?;
        let sheet = UserExport {
            name: format!("{}_users", kind.to_string().replace('-', "_")),
            search: self.search,
            role: self.role,
            is_age_verified: self.status.map(|status| status == AgeStatus::Verified),
            joined: Period::new(self.start_date, self.end_date)?,
            ..UserExport::default()
        };
        Ok(match kind {
            PlayerExport::All | PlayerExport::DateRange => sheet,
            PlayerExport::Active | PlayerExport::Suspended => {
                UserExport { is_active: Some(kind == PlayerExport::Active), ..sheet }
            }
            PlayerExport::Pending => UserExport { is_age_verified: Some(false), ..sheet },
            PlayerExport::Free => UserExport { tier_level: Some(0), ..sheet },
            PlayerExport::Tier1 => UserExport { tier_level: Some(1), ..sheet },
            PlayerExport::Tier2 => UserExport { tier_level: Some(2), ..sheet },
            PlayerExport::Tier3 => UserExport { tier_level: Some(3), ..sheet },
            PlayerExport::Detailed => {
                UserExport { detailed: Some(self.limit.map_or(100, |limit| limit.0)), ..sheet }
            }
        })
    }
}

/// Export users
#[utoipa::path(get, path = "/prizes/api/users/export/{kind}", tag = "Prizes: users", security(("bearer" = [])),
    params(("kind" = inline(PlayerExport), Path), PlayerExportQuery),
    responses(
        (status = 200, description = "The file. With no rows, the answer is 404", body = String, content_type = "text/csv"),
        (status = 202, description = "Too long for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_players(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    origin: Origin,
    PathValue(kind): PathValue<PlayerExport>,
    Query(query): Query<PlayerExportQuery>,
) -> Result<Response> {
    prizes::export(&app, &staff.caller, &origin, CsvExport::Users(query.sheet(kind)?)).await
}
