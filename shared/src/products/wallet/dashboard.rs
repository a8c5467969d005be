//! The dashboard's figures. Each costs a few reads per day asked for, however many transfers there are.
//!
//! A record counts on the UTC day that it was made, in the state that it has now. Volume is
//! completed transfers only.

use strum::VariantArray;

use crate::base::money::{Currency, Money, Usdc};
use crate::base::time::{Day, HOUR, Period};
use crate::base::{error::Error, error::Result, id::UserId, ratio::Ratio};
use crate::kernel::core::Core;
use crate::kernel::store::{Counts, TagFilter};
use crate::platform::{directory::LAST_SEEN, directory::USERS, projection::Projections, projection::listed};
use crate::platform::{user::User, user::Users};
use crate::products::wallet::transfer::{self, Kind, Status, Totals, Transfers, projection::TRANSFERS};
use crate::products::wallet::{email_payment, email_payment::Status as PaymentStatus};

/// A number of things, and what they are worth.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub count: u64,
    pub value: Usdc,
}

impl std::ops::Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { count: self.count + other.count, value: self.value + other.value }
    }
}

impl Tally {
    pub fn average(self) -> Usdc {
        self.value.split_among(self.count)
    }
}

pub struct Overview {
    pub users: u64,
    pub users_active_today: u64,
    pub users_new_today: u64,
    pub all_time: TransferStats,
    pub this_month: TransferStats,
    pub today: TransferStats,
    pub payments: PaymentStats,
}

pub struct TransferStats(Counts);

impl TransferStats {
    pub fn count(&self) -> u64 {
        listed(&self.0, |_| true)
    }

    pub fn with_status(&self, status: Status) -> u64 {
        listed(&self.0, |tag| TagFilter::default().with(Some(status)).admits(tag))
    }

    /// Every transfer of the kind, and the volume of the completed ones.
    pub fn of_kind(&self, kind: Kind) -> Tally {
        let count = listed(&self.0, |tag| TagFilter::default().with(Some(kind)).admits(tag));
        Tally { count, value: Usdc::from_micros(self.0.get(&transfer::projection::volume(kind))) }
    }

    pub fn completed(&self) -> Tally {
        let value = Usdc::from_micros(self.0.sum(|name| name.starts_with(transfer::projection::VOLUME)));
        Tally { count: self.with_status(Status::Completed), value }
    }
}

pub struct PaymentStats(Counts);

impl PaymentStats {
    pub fn with_status(&self, status: PaymentStatus) -> Tally {
        let value = Usdc::from_micros(self.0.get(&email_payment::projection::payment_value(status)));
        Tally { count: self.0.quantity(&email_payment::projection::payments(status)), value }
    }

    pub fn all(&self) -> Tally {
        PaymentStatus::VARIANTS.iter().fold(Tally::default(), |sum, status| sum + self.with_status(*status))
    }

    /// The payments whose funds are still held.
    pub fn unclaimed(&self) -> Tally {
        self.with_status(PaymentStatus::WaitingClaim) + self.with_status(PaymentStatus::Pending)
    }

    pub fn claim_rate(&self) -> Ratio {
        Ratio::percent(self.with_status(PaymentStatus::Claimed).count, self.all().count)
    }

    pub fn average_hours_to_claim(&self) -> Ratio {
        let claims = self.with_status(PaymentStatus::Claimed).count;
        Ratio::quotient(
            self.0.get(email_payment::projection::SECS_TO_CLAIM),
            i128::from(claims) * i128::from(HOUR.as_secs()),
        )
    }
}

pub struct GasStats {
    /// Operations that landed, reverted ones and deployments included, and what users paid for them.
    pub sponsored: Tally,
    /// What the paymaster paid for them.
    pub ether: Money,
    /// Deposits, whose senders paid their own gas.
    pub paid_by_others: u64,
}

pub struct TopUser {
    pub user: User,
    pub totals: Totals,
}

pub struct Dashboard<'a> {
    projections: Projections<'a>,
    transfers: Transfers<'a>,
}

impl<'a> Dashboard<'a> {
    pub(crate) async fn open(core: &'a Core, transfers: Transfers<'a>) -> Result<Self> {
        Ok(Self { projections: Projections::in_use(core).await?, transfers })
    }

    pub async fn overview(&self) -> Result<Overview> {
        let day = self.projections.core.now().day();
        let (all_time, month, users, users_today) = tokio::try_join!(
            self.projections.all_time(TRANSFERS),
            self.projections.by_day(TRANSFERS, day.month().first_day()..=day),
            self.projections.all_time(USERS),
            self.projections.figures_for(USERS, Some(day..=day))
        )?;
        let today = month.get(&day).cloned().unwrap_or_default();
        Ok(Overview {
            users: listed(&users, |_| true),
            users_active_today: users_today.quantity(LAST_SEEN),
            users_new_today: listed(&users_today, |_| true),
            payments: PaymentStats(all_time.clone()),
            all_time: TransferStats(all_time),
            this_month: TransferStats(month.into_values().sum()),
            today: TransferStats(today),
        })
    }

    pub async fn transfers(&self, period: Period) -> Result<TransferStats> {
        self.projections.figures_for(TRANSFERS, period.days()).await.map(TransferStats)
    }

    pub async fn payments(&self, period: Period) -> Result<PaymentStats> {
        self.projections.figures_for(TRANSFERS, period.days()).await.map(PaymentStats)
    }

    pub async fn gas(&self, period: Period) -> Result<GasStats> {
        let counts = self.projections.figures_for(TRANSFERS, period.days()).await?;
        Ok(GasStats {
            sponsored: Tally {
                count: counts.quantity(transfer::projection::OPERATIONS),
                value: Usdc::from_micros(counts.get(transfer::projection::GAS_MICROS)),
            },
            ether: Money::new(Currency::Eth, counts.get(transfer::projection::GAS_WEI)),
            paid_by_others: TransferStats(counts).of_kind(Kind::Receive).count,
        })
    }

    /// Completed transfers on each of the last `days`, oldest first.
    pub async fn volume(&self, days: u32) -> Result<Vec<(Day, Tally)>> {
        Ok(self
            .projections
            .last_days(TRANSFERS, days)
            .await?
            .into_iter()
            .map(|(day, counts)| (day, TransferStats(counts).completed()))
            .collect())
    }

    /// The email payments that were made, and the gas that users paid, on each of the last `days`, oldest first.
    pub async fn payments_and_gas(&self, days: u32) -> Result<Vec<(Day, PaymentStats, Usdc)>> {
        let split = |(day, counts): (Day, Counts)| {
            let gas = Usdc::from_micros(counts.get(transfer::projection::GAS_MICROS));
            (day, PaymentStats(counts), gas)
        };
        Ok(self.projections.last_days(TRANSFERS, days).await?.into_iter().map(split).collect())
    }

    /// New users and all users on each of the last `days`, oldest first.
    pub async fn growth(&self, days: u32) -> Result<Vec<(Day, u64, u64)>> {
        let (all_time, by_day) =
            tokio::try_join!(self.projections.all_time(USERS), self.projections.last_days(USERS, days))?;
        let joined = |counts: &Counts| listed(counts, |_| true);
        let before = joined(&all_time).saturating_sub(by_day.values().map(joined).sum());
        let running = by_day.iter().scan(before, |total, (day, counts)| {
            *total += joined(counts);
            Some((*day, joined(counts), *total))
        });
        Ok(running.collect())
    }

    /// By what they have sent and received.
    pub async fn top_users(&self, limit: usize) -> Result<Vec<TopUser>> {
        let ids = self.projections.highest(USERS, limit).await?;
        let top = ids.iter().map(|id| Ok(self.top_user(id.parse().map_err(Error::internal)?)));
        futures::future::try_join_all(top.collect::<Result<Vec<_>>>()?).await
    }

    async fn top_user(&self, id: UserId) -> Result<TopUser> {
        let (user, totals) =
            tokio::try_join!(Users::new(self.projections.core).get(id), self.transfers.totals(id))?;
        Ok(TopUser { user, totals })
    }
}
