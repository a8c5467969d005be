//! Finding orders.

use super::{Member, Order, OrderStatus, Upi, member::Scope};
use crate::base::{error::Error, error::Result, id::OrderId, time::Period};
use crate::kernel::store::{Key, List, Page, PageRequest, Row, TagFilter};
use crate::platform::projection::{Feed, FeedFilter, Projections, Search};
use crate::platform::{access::need, bank::Utr, user::User};

#[derive(Default)]
pub struct OrderFilter {
    pub status: Option<OrderStatus>,
    /// Any part of an `orderId` or a UTR.
    pub search: Option<Search>,
    pub period: Period,
}

/// An order, with the people that it names.
pub struct Placed {
    pub order: Order,
    pub user: User,
    pub merchant: Option<User>,
}

pub(super) fn feed(scope: Scope) -> Feed {
    match scope {
        Scope::Everything => Feed::named("orders"),
        Scope::Merchant(merchant) => Feed::named("merchant orders").of(merchant),
        Scope::User(user) => Feed::named("user orders").of(user),
    }
}

impl Upi<'_> {
    pub async fn order(self, member: &Member, id: OrderId) -> Result<Placed> {
        let order = self.order_in(member.scope::<need::ReadTransactions>(self.core).await?, id).await?;
        self.with_people(vec![order.into_inner()]).await?.pop().ok_or_else(|| Error::not_found("Order"))
    }

    /// Newest first.
    pub async fn orders(
        self,
        member: &Member,
        filter: &OrderFilter,
        page: PageRequest<OrderId>,
    ) -> Result<Page<Placed>> {
        let scope = member.scope::<need::ReadTransactions>(self.core).await?;
        self.catch_up(scope).await?;
        let store = self.core.store();
        let tags = TagFilter::default().with(filter.status);
        let matches = |text: &str| filter.search.as_ref().is_none_or(|search| search.is_in(text));
        let ids = match (self.named_by(scope, filter.search.as_ref()).await?, scope) {
            (Some(order), _) => {
                let is_wanted =
                    tags.admits(&order.status.to_string()) && filter.period.contains(order.created_at());
                page.among(is_wanted.then(|| order.id.to_string()).into_iter().collect())
            }
            (None, Scope::Everything) => {
                let feed_filter = FeedFilter {
                    tags,
                    period: filter.period,
                    party: None,
                    detail: filter.search.as_ref().map(|_| &matches as _),
                };
                Projections::in_use(self.core).await?.page(feed(scope), &feed_filter, page).await?
            }
            (None, _) if filter.search.is_none() => {
                store.page_within(&List::orders(scope), &tags, filter.period, page).await?
            }
            (None, _) => {
                let rows = store.rows_within::<OrderId>(List::orders(scope).rows(), filter.period).await?;
                page.among(
                    rows.into_iter()
                        .filter(|row| tags.admits(&row.tag) && matches(&row.detail))
                        .map(|row| row.id)
                        .collect(),
                )
            }
        };
        let Page { items, place } = store.resolve(ids, Key::order).await?;
        Ok(Page { items: self.with_people(items).await?, place })
    }

    /// A whole id or UTR is looked up, however many orders there are.
    async fn named_by(self, scope: Scope, search: Option<&Search>) -> Result<Option<Order>> {
        let text = search.map(Search::as_str).unwrap_or_default();
        let id = match text.parse::<Utr>() {
            Ok(utr) => self
                .core
                .store()
                .get::<Row>(&Key::utr(scope, &utr))
                .await?
                .and_then(|row| row.id.parse().ok()),
            Err(_) => text.parse().ok(),
        };
        let Some(id) = id else { return Ok(None) };
        match self.order_in(scope, id).await {
            Err(error) if !error.is_ours() => Ok(None),
            order => Ok(Some(order?.into_inner())),
        }
    }

    pub(super) async fn with_people(self, orders: Vec<Order>) -> Result<Vec<Placed>> {
        let users = self
            .users
            .get_many(orders.iter().flat_map(|order| [Some(order.user), order.merchant]).flatten().collect())
            .await?;
        let user = |id| users.get(&id).cloned().ok_or_else(|| Error::internal(format!("{id} is missing")));
        orders
            .into_iter()
            .map(|order| {
                Ok(Placed { user: user(order.user)?, merchant: order.merchant.map(user).transpose()?, order })
            })
            .collect()
    }
}
