//! The dashboard's money. Revenue is tickets and subscriptions, less refunds. A top-up is not revenue.

use maya_shared::{
    base::{
        money::{Number, Pounds},
        ratio::Ratio,
        time::{DAY, Day, Timestamp},
    },
    products::prizes::{Overview, TransactionKind, TransactionStatus, TransactionTotals},
};
use serde::Serialize;
use utoipa::ToSchema;

const TREND_DAYS: usize = 30;

#[derive(Serialize, ToSchema)]
pub struct Revenue {
    overview: RevenueOverview,
    breakdown: RevenueBreakdown,
    metrics: RevenueMetrics,
    /// The last 30 days, oldest first.
    daily_trend: Vec<RevenueDay>,
}

#[derive(Serialize, ToSchema)]
struct RevenueOverview {
    total: RevenueFigure,
    this_month: RevenueFigure,
    today: RevenueFigure,
    yesterday: RevenueFigure,
}

#[derive(Serialize, ToSchema)]
struct RevenueFigure {
    value: Number,
    formatted: String,
    /// In percent, since the month or the day before.
    #[serde(skip_serializing_if = "Option::is_none")]
    growth: Option<Ratio>,
}

impl RevenueFigure {
    fn new(totals: &TransactionTotals, before: Option<&TransactionTotals>) -> Self {
        let value = totals.revenue();
        let growth =
            before.map(|before| Ratio::growth(before.revenue().pence().into(), value.pence().into()));
        Self { value: value.number(), formatted: value.to_string(), growth }
    }
}

#[derive(Serialize, ToSchema)]
struct RevenueBreakdown {
    purchases: RevenueStream,
    deposits: RevenueStream,
    subscriptions: SubscriptionRevenue,
    withdrawals: WithdrawalTotals,
    referral_payouts: RevenueStream,
}

#[derive(Serialize, ToSchema)]
struct RevenueStream {
    total: Number,
    formatted: String,
    count: u64,
    pending: u64,
    average: String,
}

impl RevenueStream {
    fn new(totals: &TransactionTotals, kind: TransactionKind) -> Self {
        let (total, count) = totals.net_of_refunds(kind);
        let pending = totals.count(kind, Some(TransactionStatus::Pending));
        Self {
            total: total.number(),
            formatted: total.to_string(),
            count,
            pending,
            average: total.split_among(count).to_string(),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct SubscriptionRevenue {
    #[serde(flatten)]
    stream: RevenueStream,
    active_users: u64,
}

#[derive(Serialize, ToSchema)]
struct WithdrawalTotals {
    /// Paid and pending together.
    requested: Number,
    formatted: String,
    paid: Number,
    pending: Number,
    count: u64,
}

impl From<&TransactionTotals> for WithdrawalTotals {
    fn from(totals: &TransactionTotals) -> Self {
        let standing = [TransactionStatus::Completed, TransactionStatus::Pending];
        let [paid, pending] = standing.map(|status| totals.amount(TransactionKind::Withdrawal, status));
        let count =
            standing.map(|status| totals.count(TransactionKind::Withdrawal, Some(status))).iter().sum();
        Self {
            requested: (paid + pending).number(),
            formatted: (paid + pending).to_string(),
            paid: paid.number(),
            pending: pending.number(),
            count,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct RevenueMetrics {
    /// Less prizes, commissions and vouchers' credit.
    net_revenue: String,
    /// Over the last 30 days.
    average_daily_revenue: String,
    /// The users who have had a ticket.
    conversion_rate: String,
}

#[derive(Serialize, ToSchema)]
struct RevenueDay {
    date: Day,
    purchase_revenue: Number,
    deposit_revenue: Number,
    withdrawal_amount: Number,
}

impl Revenue {
    pub fn new(overview: &Overview, now: Timestamp) -> Self {
        let (all, trend) =
            (&overview.all_time, &overview.days[overview.days.len().saturating_sub(TREND_DAYS)..]);
        let [today, yesterday] = [now, now - DAY].map(|at| overview.on(at.day()));
        let last_month = overview.month_of((now.day().month().first_day().start() - DAY).day());
        let day = |(date, totals): &(Day, TransactionTotals)| RevenueDay {
            date: *date,
            purchase_revenue: totals.ticket_sales().number(),
            deposit_revenue: totals.completed(TransactionKind::Deposit).number(),
            withdrawal_amount: totals.completed(TransactionKind::Withdrawal).number(),
        };
        Self {
            overview: RevenueOverview {
                total: RevenueFigure::new(all, None),
                this_month: RevenueFigure::new(&overview.month_of(now.day()), Some(&last_month)),
                today: RevenueFigure::new(&today, Some(&yesterday)),
                yesterday: RevenueFigure::new(&yesterday, None),
            },
            breakdown: RevenueBreakdown {
                purchases: RevenueStream::new(all, TransactionKind::Purchase),
                deposits: RevenueStream::new(all, TransactionKind::Deposit),
                subscriptions: SubscriptionRevenue {
                    stream: RevenueStream::new(all, TransactionKind::Subscription),
                    active_users: overview.users.subscribers(),
                },
                withdrawals: all.into(),
                referral_payouts: RevenueStream::new(all, TransactionKind::Referral),
            },
            metrics: RevenueMetrics {
                net_revenue: all.net_revenue().to_string(),
                average_daily_revenue: trend
                    .iter()
                    .map(|(_, totals)| totals.revenue())
                    .sum::<Pounds>()
                    .split_among(TREND_DAYS as u64)
                    .to_string(),
                conversion_rate: format!("{}%", Ratio::percent(overview.players, overview.users.all())),
            },
            daily_trend: trend.iter().map(day).collect(),
        }
    }
}
