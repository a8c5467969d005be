//! Making orders, and who may move them on.

use std::time::Duration;

use futures::{FutureExt, StreamExt, TryStreamExt};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::{
    Member, Order, OrderStatus, Upi,
    member::{Scope, not_allowed},
    order::{submit, take_step},
};
use crate::base::id::{OrderId, Subject, UserId};
use crate::base::input::{Note, Seen};
use crate::base::{error::Error, error::Result, money::Money};
use crate::kernel::due;
use crate::kernel::store::{DueIndex, Key, List, Range, Row, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::audit::{self, Action, Target};
use crate::platform::user::Name;
use crate::platform::{
    access::need, bank::Utr, bank::Vpa, directory::PrimaryRole, projection::Contribution,
    projection::Projections,
};

/// The scheduler sees to any more.
const MAX_EXPIRED_PER_REQUEST: usize = 50;

/// Seconds until the order expires, from 60 to 86,400. The default is 5,400.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(example = 5400)]
pub struct Validity(u32);

impl Default for Validity {
    fn default() -> Self {
        Self(5400)
    }
}

crate::base::input::in_range!(Validity, 60..=86_400);

#[derive(Serialize)]
pub struct NewOrder {
    pub amount: Money,
    pub vpa: Vpa,
    pub merchant_name: Option<Name>,
    pub note: Option<Note>,
    pub validity: Validity,
}

impl Upi<'_> {
    pub async fn create_order(
        self,
        member: &Member,
        new: NewOrder,
        key: Option<IdempotencyKey>,
    ) -> Result<Order> {
        let user = &member.caller.user;
        // An order has a page on the operator's domain, which asks for money to any account.
        if member.role == PrimaryRole::User && user.parent.or(user.created_by).is_none() {
            return Err(not_allowed(
                "Only a merchant, or a user whom a merchant or staff created, can make an order",
            ));
        }
        let most = self.config.max_amount;
        if new.amount.minor > most.minor {
            return Err(Error::invalid_field("amount", format!("must be at most {most}")));
        }
        let plan = || async {
            let merchant = match (member.role, user.parent) {
                (PrimaryRole::Merchant, _) => Some(user.clone()),
                (PrimaryRole::User, Some(parent)) => Some(self.users.get(parent).await?),
                _ => None,
            };
            if merchant.as_ref().is_some_and(|merchant| {
                !merchant.is_active() || PrimaryRole::from(merchant) != PrimaryRole::Merchant
            }) {
                return Err(Error::forbidden(
                    "MERCHANT_INACTIVE",
                    "Your merchant is not active, so nobody could verify this order",
                ));
            }
            let mut change = self.core.change();
            let own_name = || merchant.as_ref().unwrap_or(user).handle().parse().map_err(Error::internal);
            let order = Order {
                id: OrderId::at(change.now()),
                user: user.id,
                merchant: merchant.as_ref().map(|merchant| merchant.id),
                amount: new.amount,
                vpa: new.vpa.clone(),
                merchant_name: new.merchant_name.clone().map_or_else(own_name, Ok)?,
                note: new.note.clone(),
                status: OrderStatus::Pending,
                utr: None,
                earlier_utrs: Vec::new(),
                device: Some(member.caller.device.clone()),
                expires_at: change.now() + Duration::from_secs(new.validity.0.into()),
                steps: Vec::new(),
            };
            order.open(&mut change);
            Ok((change, order))
        };
        self.core.write_once(Idempotency::of(user.id, key, "create order", &new)?, plan).await
    }

    /// With `amends` it may correct another UTR, or come after the deadline.
    pub async fn submit_utr(self, member: &Member, id: OrderId, utr: Utr, amends: bool) -> Result<Order> {
        let step = |change: &mut Change, order: &mut Stored<Order>| {
            if !member.may_submit(order) {
                return Err(not_allowed("Only an order's owner or its merchant can submit its UTR"));
            }
            submit(change, order, &utr, Some(member.id()), amends)
        };
        self.advance(member, id, step).await
    }

    /// Only a merchant sees their bank account. A superadmin verifies the orders that have none. An order's version is
    /// its UTR. Unless that is named, the one that was found at the bank may be an earlier one, so those stay used.
    pub async fn verify(self, member: &Member, id: OrderId, seen: &Seen) -> Result<Order> {
        member.require(&[PrimaryRole::Merchant, PrimaryRole::Superadmin])?;
        let step = |change: &mut Change, order: &mut Stored<Order>| {
            if !member.may_verify(order) {
                return Err(not_allowed("Only this order's merchant can verify it"));
            }
            seen.require("This order's UTR", order.version())?;
            if seen.is_named() {
                order.free_earlier_utrs(change);
            }
            take_step(change, order, OrderStatus::Verified, Some(member.id()), None)
        };
        self.advance(member, id, step).await
    }

    /// Once a UTR is in, money may have moved, and it is no longer for the user to say.
    pub async fn cancel(
        self,
        member: &Member,
        id: OrderId,
        reason: Option<Note>,
        seen: &Seen,
    ) -> Result<Order> {
        let step = |change: &mut Change, order: &mut Stored<Order>| match (member.role, order.status) {
            (PrimaryRole::User, OrderStatus::Submitted) => Err(Error::conflict(
                "ILLEGAL_STATUS_CHANGE",
                "This order is SUBMITTED, so only its merchant can cancel it",
            )),
            _ => {
                seen.require("This order's UTR", order.version())?;
                take_step(change, order, OrderStatus::Cancelled, Some(member.id()), reason.clone())
            }
        };
        self.advance(member, id, step).await
    }

    /// The id of the order that has this UTR, or had it before a correction.
    pub(crate) async fn order_with_utr(self, utr: &str) -> Result<Option<String>> {
        let row = self.core.store().get::<Row>(&Key::utr(Scope::Everything, utr)).await?;
        Ok(row.map(|row| row.into_inner().id))
    }

    pub async fn invalidate(self, member: &Member, id: OrderId, reason: Note) -> Result<Order> {
        member.require(&[PrimaryRole::Superadmin])?;
        let step = |change: &mut Change, order: &mut Stored<Order>| {
            take_step(change, order, OrderStatus::Invalidated, Some(member.id()), Some(reason.clone()))
        };
        self.advance(member, id, step).await
    }

    async fn advance(
        self,
        member: &Member,
        id: OrderId,
        step: impl Fn(&mut Change, &mut Stored<Order>) -> Result<()> + Sync,
    ) -> Result<Order> {
        let scope = member.scope::<need::ManageTransactions>(self.core).await?;
        let plan = || async {
            let mut order = self.order_in(scope, id).await?;
            let mut change = self.core.change();
            let before = order.status;
            step(&mut change, &mut order)?;
            member.audit_step(&mut change, &order, before)?;
            Ok((change, order.into_inner()))
        };
        self.core.write(plan).await
    }

    /// A tenant's row is read first, so another's order answers as one that does not exist.
    pub(super) async fn order_in(self, scope: Scope, id: OrderId) -> Result<Stored<Order>> {
        let store = self.core.store();
        let is_theirs = scope == Scope::Everything
            || store.get::<Row>(&List::orders(scope).rows().key(id)).await?.is_some();
        let order = if is_theirs { store.get(&Key::order(id)).await? } else { None };
        order.ok_or_else(|| Error::not_found("Order"))
    }

    /// Writes down the expiries that are due, and says how many there were.
    pub async fn expire_orders(self) -> Result<usize> {
        due::work_through(self.core, DueIndex::Orders, |order: Order| self.expire(order.id)).await
    }

    /// Does that now for one scope, so that its lists and figures never wait for the scheduler.
    pub(super) async fn catch_up(self, scope: Scope) -> Result<()> {
        let (store, now) = (self.core.store(), self.core.now());
        let overdue: Vec<OrderId> = if scope == Scope::Everything {
            store
                .due::<Order>(DueIndex::Orders, now)
                .await?
                .0
                .iter()
                .map(|order| order.id)
                .take(MAX_EXPIRED_PER_REQUEST)
                .collect()
        } else {
            let range = Range::order_deadlines(scope);
            let rows = store
                .in_order::<Row>(&range, Some(range.just_above(now)), MAX_EXPIRED_PER_REQUEST)
                .take(MAX_EXPIRED_PER_REQUEST);
            rows.and_then(async |row| row.id.parse::<OrderId>().map_err(Error::internal))
                .boxed()
                .try_collect()
                .await?
        };
        for id in overdue {
            self.expire(id).await?;
            let project = |empty: Contribution| {
                async move { Ok(empty.of(&self.order_in(Scope::Everything, id).await?, Order::project)) }
                    .boxed()
            };
            for projections in Projections::live(self.core).await? {
                projections.refresh(&[Subject::Order(id)], &project).await?;
            }
        }
        Ok(())
    }

    async fn expire(self, id: OrderId) -> Result<()> {
        let plan = || async {
            let mut order = self.order_in(Scope::Everything, id).await?;
            let mut change = self.core.change();
            if order.status != order.status_at(change.now()) {
                take_step(&mut change, &mut order, OrderStatus::Expired, None, None)?;
            }
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Takes the devices out of a deleted user's orders.
    pub(crate) async fn forget(self, user: UserId) -> Result<()> {
        for row in self.core.store().all::<Row>(List::orders(Scope::User(user)).rows()).await? {
            let plan = || async {
                let mut change = self.core.change();
                let mut order =
                    self.order_in(Scope::Everything, row.id.parse().map_err(Error::internal)?).await?;
                if order.device.take().is_some() {
                    change.save(&order);
                }
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }
}

impl Member {
    pub fn may_submit(&self, order: &Order) -> bool {
        order.user == self.id() || order.merchant == Some(self.id())
    }

    pub fn may_verify(&self, order: &Order) -> bool {
        order.merchant.map_or(self.role == PrimaryRole::Superadmin, |merchant| merchant == self.id())
    }

    /// Everyone's steps are on the order. Those of staff are in the audit log too.
    pub(super) fn audit_step(&self, change: &mut Change, order: &Order, before: OrderStatus) -> Result<()> {
        if self.role != PrimaryRole::Superadmin {
            return Ok(());
        }
        let after = json!({ "status": order.status, "reason": order.steps.last().map(|step| &step.reason) });
        audit::action(
            change,
            &self.caller,
            Action::OrderStatusSet,
            Target::Order(order.id),
            &json!({ "status": before }),
            &after,
        )
    }
}
