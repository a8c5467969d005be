//! The gateway's dashboard. Each merchant and each user has projections of their own.

use futures::{StreamExt, TryStreamExt, stream};

use super::{Gateway, GatewayRole, Member, Order, OrderStatus, Placed, member::Scope};
use crate::{
    Result,
    access::need,
    id::UserId,
    identity::User,
    money::{Currency, Money},
    projection::{Feed, Footprint, USERS, UserFilter, listed},
    store::{Counts, Key, List, Page, PageRequest, TagFilter},
    time::{DAY, Day},
};

const CHART_DAYS: u32 = 30;
const CONCURRENCY: usize = 8;
const RECENT: usize = 10;
const REVENUE: &str = "revenue";
/// Followed by a status.
const AMOUNT: &str = "amount ";

pub(super) fn feed(scope: Scope) -> Feed {
    match scope {
        Scope::Everything => Feed::named("orders"),
        Scope::Merchant(merchant) => Feed::named("merchant orders").of(merchant),
        Scope::User(user) => Feed::named("user orders").of(user),
    }
}

impl Order {
    /// An order counts on the day that it was made, and its revenue on the day that it was verified.
    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        let status = self.status.to_string();
        footprint.list(feed(Scope::Everything), self.id, &status, &self.searchable(), None::<String>);
        for scope in self.scopes().chain([Scope::Everything]) {
            footprint.add(feed(scope), self.created_at().day(), &status, 1);
            footprint.add(
                feed(scope),
                self.created_at().day(),
                format!("{AMOUNT}{status}"),
                self.amount.minor,
            );
            footprint.rank(feed(scope), self.updated_at(), self.id);
            if self.status == OrderStatus::Verified {
                footprint.add(feed(scope), self.updated_at().day(), REVENUE, self.amount.minor);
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

impl Gateway<'_> {
    /// Each merchant's orders of the last `days`. The newest merchant comes first.
    pub async fn merchant_performance(
        self,
        member: &Member,
        days: u32,
        page: PageRequest<UserId>,
    ) -> Result<Page<(User, Tally)>> {
        member.require(&[GatewayRole::Superadmin])?;
        member.scope::<need::ViewAnalytics>(self.0).await?;
        let (projections, now) = (self.0.projections().await?, self.0.now());
        let filter = UserFilter { gateway_role: Some(GatewayRole::Merchant), ..UserFilter::default() };
        let (Page { items, place }, period) =
            (projections.users(&filter, page).await?, (now - DAY * (days - 1)).day()..=now.day());
        let reads: Vec<_> = items
            .iter()
            .map(|merchant| projections.figures_for(feed(Scope::Merchant(merchant.id)), Some(period.clone())))
            .collect();
        let figures: Vec<_> = stream::iter(reads).buffered(CONCURRENCY).map_ok(Tally).try_collect().await?;
        Ok(Page { items: items.into_iter().zip(figures).collect(), place })
    }

    pub async fn dashboard(self, member: &Member) -> Result<Dashboard> {
        let scope = member.scope::<need::ViewAnalytics>(self.0).await?;
        self.catch_up(scope).await?;
        let (projections, feed) = (self.0.projections().await?, feed(scope));
        let (all_time, days, recent) = tokio::try_join!(
            projections.all_time(feed),
            projections.last_days(feed, CHART_DAYS),
            projections.highest(feed, RECENT)
        )?;
        let (users, merchants) = match scope {
            Scope::Everything => {
                let (counts, merchants) = (
                    projections.all_time(USERS).await?,
                    TagFilter::default().with(Some(GatewayRole::Merchant)),
                );
                (Some(listed(&counts, |_| true)), Some(listed(&counts, |tag| merchants.admits(tag))))
            }
            Scope::Merchant(merchant) => {
                (Some(self.0.store().length(&List::members(merchant), |_| true).await?), None)
            }
            Scope::User(_) => (None, None),
        };
        let recent = self.with_people(self.0.store().get_by_ids(&recent, Key::order).await?).await?;
        Ok(Dashboard {
            users,
            merchants,
            all_time: Tally(all_time),
            days: days.into_iter().map(|(day, counts)| (day, Tally(counts))).collect(),
            recent,
        })
    }
}
