use axum::{
    Router,
    extract::State,
    response::Response,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::id::VoucherId,
    form,
    platform::{
        access::{Staff, need},
        projection::Search,
    },
    products::prizes::{
        CsvExport,
        voucher::{Listed, NewVoucher, RewardType, VoucherFilter, VoucherStatus, VoucherType},
    },
};

use super::Paging;
use crate::{
    console::view::{Action, Block, Cell, Field, Page, words},
    forms::{Confirmed, Done, Form, done},
};

const PATH: &str = "/console/vouchers";

type Editor = Staff<need::ManageContent>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(create)))
        .route("/console/vouchers/{id}/switch", post(switch))
        .route("/console/vouchers/{id}/codes", get(codes).merge(post(super::exports::ask)))
        .route("/console/vouchers/{id}/delete", post(delete))
}

form! { Snake:
 struct VouchersQuery {
  search: Option<Search>,
  status: Option<VoucherStatus>,
 }
}

async fn list(
    State(app): State<App>,
    staff: Editor,
    Query(VouchersQuery { search, status }): Query<VouchersQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let filter = VoucherFilter { search, status, is_active: None, kind: None, order: None };
    let rows = app.vouchers().catalogue(&staff).await?.page(&filter, paging.request()).map(row);
    let new = Action::new(PATH, "New voucher").fields([
        Field::text("campaign_name", "Campaign"),
        Field::choice::<VoucherType>("voucher_type", "Type"),
        Field::text("code", "Code (empty for a random one)").optional(),
        Field::choice::<RewardType>("reward_type", "Reward"),
        Field::text("reward_value", "Pounds, percent or number"),
        Field::typed("date", "start_date", "First day").holding(app.now().day()),
        Field::typed("date", "expiry_date", "Last day"),
        Field::typed("number", "usage_limit", "Uses, if it is multi-use").optional(),
        Field::typed("number", "bulk_quantity", "Codes, if it is in bulk").optional(),
    ]);
    Ok(Page::new("Vouchers")
        .with(Block::Actions(vec![new]))
        .with(Block::Filter(vec![
            Field::typed("search", "search", "Code or campaign"),
            Field::choice::<VoucherStatus>("status", "Status"),
        ]))
        .with(Block::paged(
            ["Campaign", "Code", "Reward", "Used", "Status", "Act"],
            "No voucher matches.",
            rows,
        )))
}

fn row(listed: Listed) -> [Cell; 6] {
    let (voucher, id) = (&listed.voucher, listed.voucher.id);
    let is_bulk = voucher.voucher_type == VoucherType::BulkCodes;
    let actions = Cell::actions([
        (
            true,
            Action::new(
                format!("{PATH}/{id}/switch?on={}", !voucher.is_active),
                if voucher.is_active { "Turn off" } else { "Turn on" },
            ),
        ),
        (is_bulk && listed.has_its_codes(), Action::new(format!("{PATH}/{id}/codes"), "Codes")),
        (true, Action::new(format!("{PATH}/{id}/delete"), "Delete").irreversible("Its codes stop working.")),
    ]);
    [
        Cell::text(&voucher.campaign_name),
        if is_bulk {
            Cell::Text(format!("{} of {} made", listed.codes_made, voucher.bulk_quantity()))
        } else {
            Cell::figure(&voucher.code)
        },
        Cell::Text(format!("{}: {}", words(voucher.reward_type), voucher.reward_value.number())),
        Cell::Figure(format!("{} of {}", listed.uses, listed.uses + listed.uses_left())),
        Cell::status(listed.status),
        actions,
    ]
}

async fn create(
    State(app): State<App>,
    staff: Editor,
    Idempotent(key): Idempotent,
    HtmlForm(new): HtmlForm<NewVoucher>,
) -> Result<Done> {
    app.vouchers().create(&staff, new, key).await?;
    done(PATH, "The voucher is created.")
}

form! { Snake:
 struct SwitchQuery {
  on: bool,
 }
}

async fn switch(
    State(app): State<App>,
    staff: Editor,
    PathValue(id): PathValue<VoucherId>,
    Query(SwitchQuery { on }): Query<SwitchQuery>,
) -> Result<Done> {
    app.vouchers().switch(&staff, id, Some(on)).await?;
    done(PATH, if on { "The voucher is on." } else { "The voucher is off." })
}

async fn codes(
    State(app): State<App>,
    staff: Editor,
    PathValue(id): PathValue<VoucherId>,
    form: Form,
) -> Result<Response> {
    super::exports::asked(&form)?;
    Ok(super::exports::deliver(app.prizes().export(&staff.caller, CsvExport::Codes(id)).await?))
}

async fn delete(
    State(app): State<App>,
    staff: Editor,
    _: Confirmed,
    PathValue(id): PathValue<VoucherId>,
) -> Result<Done> {
    app.vouchers().delete(&staff, id).await?;
    done(PATH, "The voucher is deleted.")
}
