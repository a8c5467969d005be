//! The dashboard's figures, from projections. Its revenue is the ledger's sales account.

use futures::future::try_join_all;

use super::{
    PlayerProfile, PlayerTransaction, Prizes, Total, TransactionKind, TransactionStatus, UserCounts,
    summary::{MOST_ACTIVE, REFERRER_COUNT, REFERRERS},
    transaction::TRANSACTIONS,
};
use crate::base::{error::Result, id::PlayerTransactionId, money::Pounds, time::Day, time::Timestamp};
use crate::kernel::store::{Counts, Key, PageRequest, TagFilter};
use crate::platform::audit::{self, AuditFilter, AuditRecord, STAFF_ACTIVITY};
use crate::platform::projection::{FeedFilter, Projections, listed};
use crate::platform::user::User;
use crate::platform::{access::Staff, access::need, directory::USERS, kyc::APPLICATIONS, kyc::ReviewStatus};

/// Enough for this month and all of the last.
const DAYS_READ: u32 = 62;
const ACTIVITY_DAYS: u32 = 30;
const RECENT: usize = 10;

const TOP_REFERRERS: usize = 10;

/// The transactions of some period.
#[derive(Clone, Default)]
pub struct TransactionTotals(pub(super) Counts);

impl TransactionTotals {
    pub fn count(&self, kind: TransactionKind, status: Option<TransactionStatus>) -> u64 {
        let tags = TagFilter::default().with(Some(kind)).with(status);
        listed(&self.0, |tag| tags.admits(tag))
    }

    /// Cash and credit together, whichever way they went.
    pub fn amount(&self, kind: TransactionKind, status: TransactionStatus) -> Pounds {
        Pounds::counted(
            ["cash", "credit"]
                .iter()
                .map(|part| self.0.get(&format!("{part} {status} {kind}")))
                .sum::<i128>()
                .abs(),
        )
    }

    pub fn completed(&self, kind: TransactionKind) -> Pounds {
        self.amount(kind, TransactionStatus::Completed)
    }

    /// The amount and the number of what is completed.
    pub fn net_of_refunds(&self, kind: TransactionKind) -> (Pounds, u64) {
        let count = |kind| self.count(kind, Some(TransactionStatus::Completed));
        match kind {
            TransactionKind::Purchase => {
                (self.ticket_sales(), count(kind).saturating_sub(count(TransactionKind::Refund)))
            }
            _ => (self.completed(kind), count(kind)),
        }
    }

    /// The parts of the product in which anything has happened, the busiest first.
    pub fn by_module(&self) -> Vec<(&'static str, u64)> {
        let mut modules = std::collections::BTreeMap::new();
        for &kind in <TransactionKind as strum::VariantArray>::VARIANTS {
            *modules.entry(kind.activity().1).or_default() += self.count(kind, None);
        }
        let mut modules: Vec<_> = modules.into_iter().filter(|(_, count)| *count > 0).collect();
        modules.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        modules
    }

    /// What tickets have brought in, less refunds.
    pub fn ticket_sales(&self) -> Pounds {
        self.completed(TransactionKind::Purchase) - self.completed(TransactionKind::Refund)
    }

    pub fn revenue(&self) -> Pounds {
        self.ticket_sales() + self.completed(TransactionKind::Subscription)
    }

    /// Less all that was given away: prizes, commissions and vouchers' credit.
    pub fn net_revenue(&self) -> Pounds {
        self.revenue()
            - [TransactionKind::Prize, TransactionKind::Referral, TransactionKind::Voucher]
                .map(|kind| self.completed(kind))
                .into_iter()
                .sum()
    }
}

pub struct Overview {
    pub users: UserCounts,
    /// Users who have had a ticket.
    pub players: u64,
    pub approved_today: u64,
    pub rejected_today: u64,
    pub active_competitions: u64,
    /// Created in the last 30 days.
    pub recent_competitions: u64,
    /// These two are for the last 30 days.
    pub active_staff: u64,
    pub staff_actions: u64,
    pub all_time: TransactionTotals,
    /// Oldest first, and ending with today.
    pub days: Vec<(Day, TransactionTotals)>,
    pub staff_activity: Vec<AuditRecord>,
    pub player_activity: Vec<(PlayerTransaction, Option<User>)>,
    pub most_active: Vec<(PlayerProfile, Option<Timestamp>)>,
}

impl Overview {
    pub fn on(&self, day: Day) -> TransactionTotals {
        self.days
            .iter()
            .find(|(other, _)| *other == day)
            .map(|(_, totals)| totals.clone())
            .unwrap_or_default()
    }

    /// The calendar month that `day` is in.
    pub fn month_of(&self, day: Day) -> TransactionTotals {
        TransactionTotals(
            self.days
                .iter()
                .filter(|(other, _)| other.month() == day.month())
                .map(|(_, totals)| totals.0.clone())
                .sum(),
        )
    }
}

pub struct ReferralStats {
    pub referrals: u64,
    pub referrers: u64,
    pub paid: Pounds,
    pub pending: Pounds,
    pub top: Vec<PlayerProfile>,
}

impl Prizes<'_> {
    pub async fn referral_stats(self, _: &Staff<need::ViewAnalytics>) -> Result<ReferralStats> {
        let projections = Projections::in_use(self.core).await?;
        let (counts, transactions, top) = tokio::try_join!(
            projections.all_time(REFERRERS),
            projections.all_time(TRANSACTIONS),
            projections.highest(REFERRERS, TOP_REFERRERS)
        )?;
        Ok(ReferralStats {
            referrals: counts.quantity(Total::Referrals.into()),
            referrers: counts.quantity(REFERRER_COUNT),
            paid: TransactionTotals(transactions).completed(TransactionKind::Referral),
            pending: Pounds::counted(counts.get(Total::CommissionPending.into())),
            top: self.profiles_by_id(&top).await?,
        })
    }

    pub async fn overview(self, _: &Staff<need::ViewAnalytics>) -> Result<Overview> {
        let projections = Projections::in_use(self.core).await?;
        let today = self.core.now().day();
        let everything = FeedFilter::default();
        let (users, decisions, staff, all_time, days, ticket_holders) = tokio::try_join!(
            projections.all_time(USERS),
            projections.figures_for(APPLICATIONS, Some(today..=today)),
            projections.last_days(STAFF_ACTIVITY, ACTIVITY_DAYS),
            projections.all_time(TRANSACTIONS),
            projections.last_days(TRANSACTIONS, DAYS_READ),
            projections.all_time(MOST_ACTIVE),
        )?;
        let (staff_activity, newest, most_active, (active_competitions, recent_competitions)) = tokio::try_join!(
            audit::list(self.core, AuditFilter::default(), PageRequest::first(RECENT as u32)),
            projections.walk::<PlayerTransactionId>(TRANSACTIONS, &everything, None, 0, RECENT),
            projections.highest(MOST_ACTIVE, RECENT),
            self.competitions().counts(ACTIVITY_DAYS),
        )?;
        let newest: Vec<PlayerTransaction> =
            self.core.store().get_by_ids(&newest, Key::player_transaction).await?;
        let people = self.users.get_many(newest.iter().map(|transaction| transaction.user).collect()).await?;
        let with_last = async |profile: PlayerProfile| {
            let last = self.transactions(profile.user.id, None, PageRequest::first(1)).await?.items.pop();
            Ok::<_, crate::base::error::Error>((profile, last.map(|transaction| transaction.created_at())))
        };
        let staff: Counts = staff.into_values().sum();
        Ok(Overview {
            users: UserCounts(users),
            players: ticket_holders.quantity(Total::Tickets.into()),
            approved_today: decisions.quantity(&ReviewStatus::Approved.to_string()),
            rejected_today: decisions.quantity(&ReviewStatus::Rejected.to_string()),
            active_competitions,
            recent_competitions,
            active_staff: staff.named("").count() as u64,
            staff_actions: staff.sum(|_| true) as u64,
            all_time: TransactionTotals(all_time),
            days: days.into_iter().map(|(day, counts)| (day, TransactionTotals(counts))).collect(),
            staff_activity: staff_activity.items,
            player_activity: newest
                .into_iter()
                .map(|transaction| (people.get(&transaction.user).cloned(), transaction))
                .map(|(user, transaction)| (transaction, user))
                .collect(),
            most_active: try_join_all(
                self.profiles_by_id(&most_active).await?.into_iter().map(with_last).collect::<Vec<_>>(),
            )
            .await?,
        })
    }
}
