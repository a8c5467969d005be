//! `/prizes/api/vouchers`: making vouchers, and redeeming them.

mod redeeming;
mod shapes;

use axum::{Json, extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        Group, Idempotent, PathValue, Query, Valid,
        export::ExportView,
        prizes::{self, Done, MessageResponse, Reply, Success},
    },
    base::{id::VoucherId, origin::Origin},
    endpoints,
    kernel::store::PageRequest,
    platform::{
        access::{Staff, need},
        rate_limit::RatePolicy,
    },
    products::prizes::{
        CsvExport,
        voucher::{NewVoucher, VoucherChanges},
    },
};
use shapes::{ToggleBody, VoucherFigures, VoucherList, VoucherView, VouchersQuery};

type Editor = Staff<need::ManageContent>;

pub fn group() -> Group {
    let routes = endpoints![
        create_voucher,
        list_vouchers,
        get_voucher_overview,
        export_vouchers,
        get_voucher,
        update_voucher,
        delete_voucher,
        toggle_voucher,
        export_voucher_codes
    ];
    prizes::group(routes.merge(redeeming::routes())).except(&[
        ("/prizes/api/vouchers/validate", RatePolicy::Vouchers),
        ("/prizes/api/vouchers/redeem", RatePolicy::Vouchers),
    ])
}

/// Create a voucher
///
/// A bulk campaign's codes are made in the background.
#[utoipa::path(post, path = "/prizes/api/vouchers/admin/create", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(Idempotent), request_body = NewVoucher,
    responses((status = 201, description = "The voucher", body = MessageResponse<VoucherView>)))]
async fn create_voucher(
    State(app): State<App>,
    staff: Editor,
    Idempotent(key): Idempotent,
    Valid(new): Valid<NewVoucher>,
) -> Result<Response> {
    Ok(MessageResponse::new(
        "Voucher created",
        VoucherView::from(app.vouchers().create(&staff, new, key).await?),
    )
    .created())
}

/// List vouchers
#[utoipa::path(get, path = "/prizes/api/vouchers/admin/list", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(VouchersQuery),
    responses((status = 200, description = "One page, newest first unless it is sorted", body = Success<VoucherList>)))]
async fn list_vouchers(
    State(app): State<App>,
    staff: Editor,
    Query(query): Query<VouchersQuery>,
) -> Reply<VoucherList> {
    let catalogue = app.vouchers().catalogue(&staff).await?;
    let page = PageRequest::new(query.page, query.limit, query.cursor);
    let (vouchers, pagination) = prizes::paged(catalogue.page(&query.into(), page), VoucherView::from);
    Ok(VoucherList { vouchers, pagination, counts: (&catalogue).into() }.into())
}

/// Count vouchers and redemptions
#[utoipa::path(get, path = "/prizes/api/vouchers/admin/overview", tag = "Prizes: vouchers", security(("bearer" = [])),
    responses((status = 200, description = "The figures", body = Success<VoucherFigures>)))]
async fn get_voucher_overview(State(app): State<App>, staff: Editor) -> Reply<VoucherFigures> {
    Ok(VoucherFigures::from(app.vouchers().overview(&staff).await?).into())
}

/// Export vouchers
#[utoipa::path(get, path = "/prizes/api/vouchers/admin/export", tag = "Prizes: vouchers", security(("bearer" = [])), params(VouchersQuery),
    responses(
        (status = 200, description = "Every voucher that the filters admit", body = String, content_type = "text/csv"),
        (status = 202, description = "Too long for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_vouchers(
    State(app): State<App>,
    staff: Editor,
    origin: Origin,
    Query(query): Query<VouchersQuery>,
) -> Result<Response> {
    prizes::export(&app, &staff.caller, &origin, CsvExport::Vouchers(query.into())).await
}

/// Download a bulk campaign's codes
#[utoipa::path(get, path = "/prizes/api/vouchers/admin/{id}/codes", tag = "Prizes: vouchers", security(("bearer" = [])), params(("id" = String, Path)),
    responses(
        (status = 200, description = "Each code, and whether it is redeemed", body = String, content_type = "text/csv"),
        (status = 202, description = "Too long for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_voucher_codes(
    State(app): State<App>,
    staff: Editor,
    origin: Origin,
    PathValue(id): PathValue<VoucherId>,
) -> Result<Response> {
    prizes::export(&app, &staff.caller, &origin, CsvExport::Codes(id)).await
}

/// Get a voucher
#[utoipa::path(get, path = "/prizes/api/vouchers/admin/{id}", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The voucher", body = Success<VoucherView>)))]
async fn get_voucher(
    State(app): State<App>,
    staff: Editor,
    PathValue(id): PathValue<VoucherId>,
) -> Reply<VoucherView> {
    Ok(VoucherView::from(app.vouchers().get(&staff, id).await?).into())
}

/// Change a voucher
#[utoipa::path(put, path = "/prizes/api/vouchers/admin/{id}", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = VoucherChanges,
    responses((status = 200, description = "It is changed", body = Done)))]
async fn update_voucher(
    State(app): State<App>,
    staff: Editor,
    PathValue(id): PathValue<VoucherId>,
    Valid(changes): Valid<VoucherChanges>,
) -> Result<Json<Done>> {
    app.vouchers().update(&staff, id, changes).await?;
    Ok(Done::saying("Voucher updated"))
}

/// Turn a voucher on or off
#[utoipa::path(patch, path = "/prizes/api/vouchers/admin/{id}/toggle", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = ToggleBody,
    responses((status = 200, description = "It is changed", body = Done)))]
async fn toggle_voucher(
    State(app): State<App>,
    staff: Editor,
    PathValue(id): PathValue<VoucherId>,
    Valid(body): Valid<ToggleBody>,
) -> Result<Json<Done>> {
    app.vouchers().switch(&staff, id, body.is_active).await?;
    Ok(Done::saying("Voucher status updated"))
}

/// Delete a voucher
#[utoipa::path(delete, path = "/prizes/api/vouchers/admin/{id}", tag = "Prizes: vouchers", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "What it has given stays given", body = Done)))]
async fn delete_voucher(
    State(app): State<App>,
    staff: Editor,
    PathValue(id): PathValue<VoucherId>,
) -> Result<Json<Done>> {
    app.vouchers().delete(&staff, id).await?;
    Ok(Done::saying("Voucher deleted"))
}
