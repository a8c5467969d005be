use maya_shared::{
    app::http::prizes::PrizesPaging,
    base::{id::VoucherId, money::Number, ratio::Ratio},
    form,
    kernel::store::{PageNumber, PageSize},
    platform::projection::Search,
    products::prizes::voucher::{
        Catalogue, Code, Listed, RewardType, Voucher, VoucherFilter, VoucherOrder, VoucherOverview,
        VoucherStatus, VoucherType,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

/// How this contract writes a voucher's times, in UTC.
const TIME: &str = "%Y-%m-%d %H:%M:%S";

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct VouchersQuery {
        #[param(inline)]
        pub page: Option<PageNumber>,
        #[param(inline)]
        pub limit: Option<PageSize>,
        #[param(inline)]
        pub cursor: Option<VoucherId>,
        /// In the code or the campaign's name.
        #[param(inline)]
        q: Option<Search>,
        is_active: Option<bool>,
        #[param(inline)]
        status: Option<VoucherStatus>,
        #[param(inline)]
        r#type: Option<VoucherType>,
        #[param(inline)]
        sort: Option<VoucherOrder>,
    }
}

impl From<VouchersQuery> for VoucherFilter {
    fn from(query: VouchersQuery) -> Self {
        Self {
            search: query.q,
            is_active: query.is_active,
            status: query.status,
            kind: query.r#type,
            order: query.sort,
        }
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct ToggleBody {
        /// Without it, the voucher turns to the other state.
        pub is_active: Option<bool>,
    }
}

/// What a player is shown too.
#[derive(Serialize, ToSchema)]
pub struct VoucherTerms {
    id: String,
    code: Code,
    campaign_name: String,
    voucher_type: VoucherType,
    reward_type: RewardType,
    reward_value: Number,
    #[schema(example = "2026-12-01 00:00:00")]
    start_date: String,
    /// It works through the whole of this day.
    expiry_date: String,
    usage_limit: u32,
}

impl VoucherTerms {
    pub fn new(voucher: &Voucher, code: Code) -> Self {
        Self {
            id: voucher.id.uuid(),
            code,
            campaign_name: voucher.campaign_name.clone(),
            voucher_type: voucher.voucher_type,
            reward_type: voucher.reward_type,
            reward_value: voucher.reward_value.number(),
            start_date: voucher.start_date.start().written(TIME),
            expiry_date: voucher.expiry_date.start().written(TIME),
            usage_limit: voucher.usage_limit,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct VoucherView {
    #[serde(flatten)]
    terms: VoucherTerms,
    code_prefix: Option<String>,
    times_redeemed: u32,
    bulk_quantity: u32,
    bulk_code_length: u32,
    /// Those that are made so far.
    bulk_codes_count: u32,
    bulk_generated: bool,
    /// The same as `bulk_generated`.
    bulk_codes_generated: bool,
    /// `ACTIVE` or `INACTIVE`, as staff have set it.
    status: &'static str,
    computed_status: VoucherStatus,
    usage_remaining: u32,
    usage_percent: Ratio,
    created_by_uuid: String,
    created_at: String,
    updated_at: String,
}

impl From<Listed> for VoucherView {
    fn from(listed: Listed) -> Self {
        let voucher = &listed.voucher;
        Self {
            terms: VoucherTerms::new(voucher, voucher.code.clone()),
            code_prefix: voucher.code_prefix.clone(),
            times_redeemed: listed.uses,
            bulk_quantity: voucher.bulk_quantity(),
            bulk_code_length: voucher.bulk_code_length,
            bulk_codes_count: listed.codes_made,
            bulk_generated: listed.has_its_codes(),
            bulk_codes_generated: listed.has_its_codes(),
            status: if voucher.is_active { "ACTIVE" } else { "INACTIVE" },
            computed_status: listed.status,
            usage_remaining: listed.uses_left(),
            usage_percent: Ratio::percent(listed.uses.into(), voucher.usage_limit.into()),
            created_by_uuid: voucher.created_by.uuid(),
            created_at: voucher.created_at().written(TIME),
            updated_at: voucher.updated_at.written(TIME),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct VoucherList {
    pub vouchers: Vec<VoucherView>,
    pub pagination: PrizesPaging,
    /// Of all vouchers, whatever the filters.
    pub counts: VoucherCounts,
}

#[derive(Serialize, ToSchema)]
pub struct VoucherCounts {
    total: usize,
    active: usize,
    expired: usize,
    inactive: usize,
    scheduled: usize,
}

impl From<&Catalogue> for VoucherCounts {
    fn from(catalogue: &Catalogue) -> Self {
        let statuses = [
            VoucherStatus::Active,
            VoucherStatus::Expired,
            VoucherStatus::Inactive,
            VoucherStatus::Scheduled,
        ];
        let [active, expired, inactive, scheduled] = statuses.map(|status| catalogue.count(Some(status)));
        Self { total: catalogue.count(None), active, expired, inactive, scheduled }
    }
}

#[derive(Serialize, ToSchema)]
pub struct VoucherFigures {
    total_vouchers: usize,
    expired: usize,
    active: usize,
    /// The pounds that active vouchers could still give.
    active_value: Number,
    redeemed_today: u64,
    /// Since yesterday.
    redeemed_change_pct: Ratio,
    total_credit_distributed: Number,
    /// The last 30 days' redemptions, among those and the uses that were left unused in them.
    redemption_rate_30d: Ratio,
}

impl From<VoucherOverview> for VoucherFigures {
    fn from(overview: VoucherOverview) -> Self {
        let VoucherCounts { total, active, expired, .. } = (&overview.catalogue).into();
        Self {
            total_vouchers: total,
            expired,
            active,
            active_value: overview.active_value.number(),
            redeemed_today: overview.redeemed_today,
            redeemed_change_pct: overview.change_since_yesterday,
            total_credit_distributed: overview.credit_given.number(),
            redemption_rate_30d: overview.redemption_rate,
        }
    }
}
