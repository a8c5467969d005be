//! The gateway's dashboard. Each merchant and each user has projections of their own.

use futures::{StreamExt, TryStreamExt, stream};

use super::{Member, Order, OrderStatus, Placed, Upi, listing::feed, member::Scope};
use crate::base::{error::Result, id::UserId, money::Currency, money::Money, time::DAY, time::Day};
use crate::kernel::store::{Counts, Key, List, Page, PageRequest, TagFilter};
use crate::platform::directory::{Directory, PrimaryRole, USERS, UserFilter};
use crate::platform::projection::{Contribution, Projections, listed};
use crate::platform::{access::need, user::User};

const CHART_DAYS: u32 = 30;
const CONCURRENCY: usize = 8;
const RECENT: usize = 10;
const REVENUE: &str = "revenue";
/// A figure's name is this, followed by a status.
const AMOUNT: &str = "amount ";

impl Order {
    /// An order counts on the day that it was made, and its revenue on the day that it was verified.
    pub(crate) fn project(&self, contribution: &mut Contribution) {
        let status = self.status.to_string();
        contribution.list(feed(Scope::Everything), self.id, &status, &self.searchable(), None::<String>);
        for scope in self.scopes().chain([Scope::Everything]) {
            contribution.add(feed(scope), self.created_at().day(), &status, 1);
            contribution.add(
                feed(scope),
                self.created_at().day(),
                format!("{AMOUNT}{status}"),
                self.amount.minor,
            );
            contribution.rank(feed(scope), self.updated_at(), self.id);
            if self.status == OrderStatus::Verified {
                contribution.add(feed(scope), self.updated_at().day(), REVENUE, self.amount.minor);
            }
        }
    }
}

/// Orders by status.
pub struct Tally(pub(super) Counts);

impl Tally {
    pub fn with(&self, status: OrderStatus) -> u64 {
        self.0.quantity(&status.to_string())
    }

    pub fn amount_with(&self, status: OrderStatus) -> Money {
        Money::new(Currency::Inr, self.0.get(&format!("{AMOUNT}{status}")))
    }

    pub fn open(&self) -> u64 {
        self.with(OrderStatus::Pending) + self.with(OrderStatus::Submitted)
    }

    pub fn all(&self) -> u64 {
        <OrderStatus as strum::VariantArray>::VARIANTS.iter().map(|status| self.with(*status)).sum()
    }

    pub fn revenue(&self) -> Money {
        Money::new(Currency::Inr, self.0.get(REVENUE))
    }
}

pub struct Dashboard {
    /// `None` for those who have none.
    pub users: Option<u64>,
    pub merchants: Option<u64>,
    pub all_time: Tally,
    /// Oldest first, and ending with today.
    pub days: Vec<(Day, Tally)>,
    /// The orders that something happened to last.
    pub recent: Vec<Placed>,
}

impl Upi<'_> {
    /// Each merchant's orders of the last `days`. The newest merchant comes first.
    pub async fn merchant_performance(
        self,
        member: &Member,
        days: u32,
        page: PageRequest<UserId>,
    ) -> Result<Page<(User, Tally)>> {
        member.require(&[PrimaryRole::Superadmin])?;
        member.scope::<need::ViewAnalytics>(self.core).await?;
        let projections = Projections::in_use(self.core).await?;
        let now = self.core.now();
        let filter = UserFilter { primary_role: Some(PrimaryRole::Merchant), ..UserFilter::default() };
        let (Page { items, place }, period) = (
            Directory { projections }.page(&filter, page).await?,
            (now - DAY * (days - 1)).day()..=now.day(),
        );
        let reads: Vec<_> = items
            .iter()
            .map(|merchant| projections.figures_for(feed(Scope::Merchant(merchant.id)), Some(period.clone())))
            .collect();
        let figures: Vec<_> = stream::iter(reads).buffered(CONCURRENCY).map_ok(Tally).try_collect().await?;
        Ok(Page { items: items.into_iter().zip(figures).collect(), place })
    }

    pub async fn dashboard(self, member: &Member) -> Result<Dashboard> {
        let scope = member.scope::<need::ViewAnalytics>(self.core).await?;
        self.catch_up(scope).await?;
        let projections = Projections::in_use(self.core).await?;
        let feed = feed(scope);
        let (all_time, days, recent) = tokio::try_join!(
            projections.all_time(feed),
            projections.last_days(feed, CHART_DAYS),
            projections.highest(feed, RECENT)
        )?;
        let (users, merchants) = match scope {
            Scope::Everything => {
                let counts = projections.all_time(USERS).await?;
                let merchants = TagFilter::default().with(Some(PrimaryRole::Merchant));
                (Some(listed(&counts, |_| true)), Some(listed(&counts, |tag| merchants.admits(tag))))
            }
            Scope::Merchant(merchant) => {
                (Some(self.core.store().length(&List::members(merchant), |_| true).await?), None)
            }
            Scope::User(_) => (None, None),
        };
        let recent = self.with_people(self.core.store().get_by_ids(&recent, Key::order).await?).await?;
        Ok(Dashboard {
            users,
            merchants,
            all_time: Tally(all_time),
            days: days.into_iter().map(|(day, counts)| (day, Tally(counts))).collect(),
            recent,
        })
    }
}
