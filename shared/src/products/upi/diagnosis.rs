//! Checks for the debug routes. They read far more than a request in production may.

use futures::future::try_join_all;

use super::{Member, Order, OrderFilter, OrderStatus, PeopleFilter, Upi, listing::feed, member::Scope};
use crate::base::{error::Result, id::OrderId};
use crate::kernel::store::{Key, List, PageRequest, Row};
use crate::platform::directory::{Directory, PrimaryRole, UserFilter};
use crate::platform::user::{Membership, User, UserStatus};
use crate::platform::{access::need, projection::FeedFilter, projection::Projections};

/// The newest this many users and orders are checked.
const SAMPLE: u32 = 2000;

pub struct Integrity {
    pub users: usize,
    pub orders: usize,
    pub problems: Vec<String>,
}

pub struct Visibility {
    /// The partition that the caller's reads are keyed by.
    pub scope: String,
    pub users: u64,
    pub orders: u64,
    /// What the lists show although the records say that it is not the caller's.
    pub leaks: Vec<String>,
}

impl Upi<'_> {
    /// Compares users and orders with the rows that lead to them.
    pub async fn integrity(self, member: &Member) -> Result<Integrity> {
        member.as_staff::<need::ReadAccounts>(self.core).await?;
        let projections = Projections::in_use(self.core).await?;
        let users =
            Directory { projections }.page(&UserFilter::default(), PageRequest::first(SAMPLE)).await?.items;
        let ids = projections
            .walk::<OrderId>(feed(Scope::Everything), &FeedFilter::default(), None, 0, SAMPLE as usize)
            .await?;
        let orders: Vec<Order> = self.core.store().get_by_ids(&ids, Key::order).await?;
        let mut problems = Vec::new();
        for user in &users {
            problems.extend(
                self.problem_of_user(user).await?.map(|problem| format!("User {} {problem}", user.id)),
            );
        }
        for order in &orders {
            problems.extend(
                self.problem_of_order(order).await?.map(|problem| format!("Order {} {problem}", order.id)),
            );
        }
        Ok(Integrity { users: users.len(), orders: orders.len(), problems })
    }

    async fn problem_of_user(self, user: &User) -> Result<Option<&'static str>> {
        let Some(parent) = user.parent else { return Ok(None) };
        let is_listed =
            self.core.store().get::<Row>(&List::members(parent).rows().key(user.id)).await?.is_some();
        let parent = self.users.get(parent).await?;
        Ok(match Membership::of(user) {
            membership if membership.is_some() != is_listed => Some("and their merchant's list disagree"),
            Some(_)
                if parent.status == UserStatus::Deleted
                    || PrimaryRole::from(&parent) != PrimaryRole::Merchant =>
            {
                Some("has a parent who is no merchant")
            }
            _ => None,
        })
    }

    async fn problem_of_order(self, order: &Order) -> Result<Option<&'static str>> {
        let row = async |key: Key| self.core.store().get::<Row>(&key).await;
        let rows = try_join_all(
            order.scopes().map(|scope| row(List::orders(scope).rows().key(order.id))).collect::<Vec<_>>(),
        )
        .await?;
        if !rows.iter().all(|row| row.as_ref().is_some_and(|row| row.tag == order.status.to_string())) {
            return Ok(Some("and the lists of its user or merchant disagree"));
        }
        let claim = match &order.utr {
            Some(utr) => row(Key::utr(Scope::Everything, utr)).await?,
            None => None,
        };
        let needs_claim = matches!(order.status, OrderStatus::Submitted | OrderStatus::Verified);
        Ok((needs_claim && claim.is_none_or(|claim| claim.id != order.id.to_string()))
            .then_some("does not own its UTR"))
    }

    /// Runs the caller's own lists, and checks each item against its record.
    pub async fn visibility(self, member: &Member) -> Result<Visibility> {
        let scope = member.scope::<need::ReadAccounts>(self.core).await?;
        let users = self.people(member, PeopleFilter::default(), PageRequest::first(SAMPLE)).await?;
        let orders = self.orders(member, &OrderFilter::default(), PageRequest::first(SAMPLE)).await?;
        let strangers = users
            .items
            .iter()
            .filter(|user| user.id != member.id() && user.parent != Some(member.id()))
            .map(|user| user.id.to_string());
        let others = orders
            .items
            .iter()
            .filter(|placed| !placed.order.scopes().any(|owner| owner == scope))
            .map(|placed| placed.order.id.to_string());
        let leaks = strangers.chain(others).filter(|_| scope != Scope::Everything).collect();
        Ok(Visibility {
            scope: scope.to_string(),
            users: users.place.total,
            orders: orders.place.total,
            leaks,
        })
    }
}
