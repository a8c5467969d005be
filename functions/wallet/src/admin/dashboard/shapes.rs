use maya_shared::{
    Result,
    base::{
        decimal,
        email::Email,
        id::UserId,
        input::{Input, Value, whole_number},
        money::Usdc,
        ratio::Ratio,
        time::{Day, Moment, Period, Timestamp},
    },
    form,
    kernel::store::PageSize,
    platform::user::KycTier,
    products::wallet::{
        dashboard::{GasStats, Overview, PaymentStats, TopUser, TransferStats},
        email_payment::Status as PaymentStatus,
        transfer::{Kind, Status},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct PeriodQuery {
        /// Figures are kept by UTC day, so a timestamp stands for its whole day.
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
    }
}

impl PeriodQuery {
    pub fn period(&self) -> Result<Period> {
        Period::new(self.start_date, self.end_date)
    }
}

/// From 1 to 1,000. The default is 30.
#[derive(Clone, Copy, ToSchema)]
struct Days(u32);

impl Input for Days {
    fn read(value: Value) -> Result<Self, String> {
        whole_number(value, 1..=1000).map(Self)
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct DaysQuery {
        #[param(inline)]
        days: Option<Days>,
    }
}

impl DaysQuery {
    pub fn days(&self) -> u32 {
        self.days.map_or(30, |days| days.0)
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct TopQuery {
        /// The default is 10.
        #[param(inline)]
        pub limit: Option<PageSize>,
    }
}

/// The days that were counted. Null is an open end.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PeriodView {
    start_date: Option<Day>,
    end_date: Option<Day>,
}

impl From<Period> for PeriodView {
    fn from(period: Period) -> Self {
        Self { start_date: period.first_day(), end_date: period.last_day() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OverviewView {
    users: UserFigures,
    transactions: TransactionFigures,
    volume: VolumeFigures,
    email_payments: PaymentFigures,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct UserFigures {
    total: u64,
    /// Users who have signed in today.
    active_today: u64,
    new_today: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TransactionFigures {
    total: u64,
    today: u64,
    pending_count: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct VolumeFigures {
    total: Usdc,
    today: Usdc,
    this_month: Usdc,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PaymentFigures {
    total: u64,
    unclaimed: u64,
    unclaimed_value: Usdc,
}

impl From<Overview> for OverviewView {
    fn from(overview: Overview) -> Self {
        let Overview { all_time, this_month, today, payments, .. } = &overview;
        let unclaimed = payments.unclaimed();
        Self {
            users: UserFigures {
                total: overview.users,
                active_today: overview.users_active_today,
                new_today: overview.users_new_today,
            },
            transactions: TransactionFigures {
                total: all_time.count(),
                today: today.count(),
                pending_count: all_time.with_status(Status::Pending),
            },
            volume: VolumeFigures {
                total: all_time.completed().value,
                today: today.completed().value,
                this_month: this_month.completed().value,
            },
            email_payments: PaymentFigures {
                total: payments.all().count,
                unclaimed: unclaimed.count,
                unclaimed_value: unclaimed.value,
            },
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TransferStatsView {
    total_transactions: u64,
    /// Of the completed ones, as is every volume and the average.
    total_volume: Usdc,
    by_type: Vec<TypeFigures>,
    by_status: Vec<StatusFigures>,
    average_amount: Usdc,
    success_rate: Ratio,
    period: PeriodView,
}

#[derive(Serialize, ToSchema)]
struct TypeFigures {
    r#type: Kind,
    count: u64,
    volume: Usdc,
}

#[derive(Serialize, ToSchema)]
struct StatusFigures {
    status: Status,
    count: u64,
    percentage: Ratio,
}

impl TransferStatsView {
    pub fn new(stats: &TransferStats, period: Period) -> Self {
        let (total, completed) = (stats.count(), stats.completed());
        let by_type = |kind| TypeFigures {
            r#type: kind,
            count: stats.of_kind(kind).count,
            volume: stats.of_kind(kind).value,
        };
        let by_status = |status| {
            let count = stats.with_status(status);
            StatusFigures { status, count, percentage: Ratio::percent(count, total) }
        };
        Self {
            total_transactions: total,
            total_volume: completed.value,
            by_type: [Kind::Send, Kind::Receive, Kind::EmailPayment].map(by_type).into(),
            by_status: [Status::Completed, Status::Pending, Status::Failed].map(by_status).into(),
            average_amount: completed.average(),
            success_rate: Ratio::percent(completed.count, total),
            period: period.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct GrowthDay {
    pub date: Day,
    pub new_users: u64,
    pub total_users: u64,
}

#[derive(Serialize, ToSchema)]
pub struct VolumeDay {
    pub date: Day,
    pub volume: Usdc,
    pub count: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PaymentStatsView {
    total_sent: u64,
    total_claimed: u64,
    total_expired: u64,
    /// Includes claims that are on their way.
    total_waiting: u64,
    total_cancelled: u64,
    total_failed: u64,
    claim_rate: Ratio,
    total_value: Usdc,
    claimed_value: Usdc,
    waiting_value: Usdc,
    expired_value: Usdc,
    /// In hours.
    average_claim_time: Ratio,
    period: PeriodView,
}

impl PaymentStatsView {
    pub fn new(stats: &PaymentStats, period: Period) -> Self {
        use PaymentStatus::{Cancelled, Claimed, Expired, Failed};
        let [claimed, expired, cancelled, failed] =
            [Claimed, Expired, Cancelled, Failed].map(|status| stats.with_status(status));
        let (all, waiting) = (stats.all(), stats.unclaimed());
        Self {
            total_sent: all.count,
            total_claimed: claimed.count,
            total_expired: expired.count,
            total_waiting: waiting.count,
            total_cancelled: cancelled.count,
            total_failed: failed.count,
            claim_rate: stats.claim_rate(),
            total_value: all.value,
            claimed_value: claimed.value,
            waiting_value: waiting.value,
            expired_value: expired.value,
            average_claim_time: stats.average_hours_to_claim(),
            period: period.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TopUserView {
    user_id: UserId,
    email: Email,
    full_name: String,
    total_volume: Usdc,
    transaction_count: u64,
    kyc_tier: KycTier,
}

impl From<TopUser> for TopUserView {
    fn from(TopUser { user, totals }: TopUser) -> Self {
        Self {
            user_id: user.id,
            full_name: user.name(),
            email: user.email,
            total_volume: totals.volume(),
            transaction_count: totals.transfers,
            kyc_tier: user.kyc.tier,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PaymasterView {
    /// Operations that landed, including deployments and those that reverted.
    total_sponsored: u64,
    #[serde(rename = "totalGasCostUSDC")]
    total_gas_cost: Usdc,
    #[serde(rename = "totalGasCostETH")]
    total_ether: String,
    average_gas_cost: Usdc,
    sponsorship_rate: Ratio,
    /// `USER_PAID` counts deposits, whose senders paid their own gas.
    by_status: Vec<PayerFigures>,
    period: PeriodView,
}

#[derive(Serialize, ToSchema)]
struct PayerFigures {
    status: &'static str,
    count: u64,
}

impl PaymasterView {
    pub fn new(&GasStats { sponsored, ether, paid_by_others }: &GasStats, period: Period) -> Self {
        let payers = [("SPONSORED", sponsored.count), ("USER_PAID", paid_by_others)];
        Self {
            total_sponsored: sponsored.count,
            total_gas_cost: sponsored.value,
            total_ether: decimal::format(ether.minor, ether.currency.decimals(), 1),
            average_gas_cost: sponsored.average(),
            sponsorship_rate: Ratio::percent(sponsored.count, sponsored.count + paid_by_others),
            by_status: payers.map(|(status, count)| PayerFigures { status, count }).into(),
            period: period.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RebuildView {
    pub started_at: Timestamp,
}
