//! An order, its legal moves, and the rows that lead to it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::member::Scope;
use crate::base::id::{Id, OrderId, Subject, UserId};
use crate::base::{error::Error, error::Result, input::Note, money::Money, money::Number, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, List, Range, Record, Row, Stored};
use crate::kernel::write::Change;
use crate::platform::{bank::Utr, bank::Vpa, event::EventData, event::EventType, user::Device, user::Name};

/// The most of a note that UPI apps take.
const MAX_LINK_NOTE_CHARS: usize = 50;
const MAX_CORRECTIONS: usize = 3;
/// Those of the payer included.
const MAX_MERCHANT_CORRECTIONS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum OrderStatus {
    Pending,
    Submitted,
    Verified,
    Expired,
    Cancelled,
    Invalidated,
}
crate::base::input::one_of!(OrderStatus);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Order {
    pub id: OrderId,
    pub user: UserId,
    /// The user's merchant, or the user if they are one.
    pub merchant: Option<UserId>,
    pub amount: Money,
    pub vpa: Vpa,
    pub merchant_name: Name,
    pub note: Option<Note>,
    /// Read it through [`Self::status_at`], which knows about expiry.
    pub(super) status: OrderStatus,
    pub utr: Option<Utr>,
    /// The UTRs that were corrected. No other order can have one while the merchant may still be looking at it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_utrs: Vec<Utr>,
    /// `None` once the user has been deleted.
    pub device: Option<Device>,
    pub expires_at: Timestamp,
    /// Every move since it was made.
    pub steps: Vec<Step>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = OrderStep)]
pub struct Step {
    pub status: OrderStatus,
    /// Null for the payer on the checkout page, and for an expiry.
    pub by: Option<UserId>,
    pub reason: Option<Note>,
    pub at: Timestamp,
}

impl Record for Order {
    const TYPE: &'static str = "upi_order";

    fn key(&self) -> Key {
        Key::order(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Order(self.id))
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        (self.status == OrderStatus::Pending).then_some((DueIndex::Orders, self.expires_at))
    }
}

impl Order {
    pub fn created_at(&self) -> Timestamp {
        self.id.made_at()
    }

    pub fn updated_at(&self) -> Timestamp {
        self.steps.last().map_or(self.created_at(), |step| step.at)
    }

    pub fn reached(&self, status: OrderStatus) -> Option<Timestamp> {
        self.steps.iter().find(|step| step.status == status).map(|step| step.at)
    }

    /// An order is expired from its deadline on, even before anything has written that down.
    pub fn status_at(&self, now: Timestamp) -> OrderStatus {
        if self.status == OrderStatus::Pending && now >= self.expires_at {
            OrderStatus::Expired
        } else {
            self.status
        }
    }

    fn submissions(&self) -> impl Iterator<Item = Timestamp> {
        self.steps.iter().filter(|step| step.status == OrderStatus::Submitted).map(|step| step.at)
    }

    /// When its present UTR came, if that was after its deadline.
    pub fn submitted_late_at(&self) -> Option<Timestamp> {
        self.submissions().last().filter(|at| *at >= self.expires_at)
    }

    /// What a merchant's decision is about.
    pub fn version(&self) -> String {
        self.utr.as_ref().map_or("none".into(), Utr::to_string)
    }

    pub fn upi_link(&self) -> String {
        let escape = |text: &str| {
            form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
        };
        let amount = if self.amount.minor % 100 == 0 {
            Number::from(self.amount).to_string()
        } else {
            self.amount.digits()
        };
        let link = format!(
            "upi://pay?pa={}&pn={}&tr={}&am={amount}&cu=INR",
            self.vpa,
            escape(&self.merchant_name.to_string()),
            self.id.reference()
        );
        let note = self.note.as_ref().map(|note| {
            note.to_string().replace(['\n', '\t'], " ").chars().take(MAX_LINK_NOTE_CHARS).collect::<String>()
        });
        note.into_iter().fold(link, |link, note| format!("{link}&tn={}", escape(&note)))
    }

    /// The tenants who may see it.
    pub(super) fn scopes(&self) -> impl Iterator<Item = Scope> + use<> {
        [Scope::User(self.user)].into_iter().chain(self.merchant.map(Scope::Merchant))
    }

    /// What a search looks through.
    pub(super) fn searchable(&self) -> String {
        let utrs = Vec::from_iter(self.utr.iter().chain(&self.earlier_utrs).map(Utr::to_string));
        format!("{} {}", self.id.reference().to_lowercase(), utrs.join(" "))
    }

    pub(super) fn open(&self, change: &mut Change) {
        change.insert(self);
        self.scopes().for_each(|scope| change.overwrite(&self.deadline_row(scope)));
        self.publish(change, None);
    }

    fn deadline_row(&self, scope: Scope) -> Row {
        Row::new(Range::order_deadlines(scope).key(format!("{} {}", self.expires_at, self.id)), self.id, "")
    }

    fn utr_rows(&self, scopes: impl IntoIterator<Item = Scope>) -> Vec<Row> {
        scopes
            .into_iter()
            .filter_map(|scope| Some(Row::new(Key::utr(scope, self.utr.as_ref()?), self.id, "")))
            .collect()
    }

    /// For an order that is ended by someone who knows its present UTR.
    pub(super) fn free_earlier_utrs(&mut self, change: &mut Change) {
        self.earlier_utrs.drain(..).for_each(|utr| change.delete(Key::utr(Scope::Everything, utr)));
    }

    fn publish(&self, change: &mut Change, before: Option<OrderStatus>) {
        for list in self.scopes().map(List::orders) {
            let row = Row::new(list.rows().key(self.id), self.id, &self.status.to_string())
                .with_detail(&self.searchable());
            change.put_in_list(&list, &row, before.map(|status| status.to_string()).as_deref());
        }
        let event = match self.status {
            OrderStatus::Pending => EventType::UpiOrderCreated,
            OrderStatus::Submitted => EventType::UpiOrderSubmitted,
            OrderStatus::Verified => EventType::UpiOrderVerified,
            OrderStatus::Expired => EventType::UpiOrderExpired,
            OrderStatus::Cancelled => EventType::UpiOrderCancelled,
            OrderStatus::Invalidated => EventType::UpiOrderInvalidated,
        };
        let facts =
            EventData::about(self.id, self.user).amount(self.amount).with("orderId", self.id.reference());
        event.announce(change, facts.maybe("utr", self.utr.as_ref()).for_merchant(self.merchant));
    }
}

/// Gives an order its UTR. Only one that `amends` can correct another, or come after the deadline.
pub(super) fn submit(
    change: &mut Change,
    order: &mut Stored<Order>,
    utr: &Utr,
    by: Option<UserId>,
    amends: bool,
) -> Result<()> {
    let current = order.status_at(change.now());
    if amends && current == OrderStatus::Submitted && order.utr.as_ref() == Some(utr) {
        return Ok(());
    }
    if !amends && current != OrderStatus::Pending {
        return Err(illegal(current, OrderStatus::Submitted));
    }
    order.utr_rows(order.scopes()).iter().for_each(|row| change.delete(row.key()));
    let is_claimed = order.earlier_utrs.contains(utr);
    let corrected = order.utr.replace(utr.clone());
    order.earlier_utrs.retain(|earlier| earlier != utr);
    order.earlier_utrs.extend(corrected);
    take_step(change, order, OrderStatus::Submitted, by, None)?;
    let (at_most, advice) = match by.is_some() && by == order.merchant {
        true => (MAX_MERCHANT_CORRECTIONS, "Cancel this order"),
        false => (MAX_CORRECTIONS, "Give the right one to the merchant"),
    };
    if order.submissions().count() > at_most + 1 {
        let message = format!("A UTR can be corrected {at_most} times. {advice}");
        return Err(Error::conflict("TOO_MANY_CORRECTIONS", message));
    }
    let used = Error::conflict("UTR_USED", "This UTR has already been given for another order");
    for row in order.utr_rows([Scope::Everything]).iter().filter(|_| !is_claimed) {
        change.insert_once(row, used.clone());
    }
    order.utr_rows(order.scopes()).iter().for_each(|row| change.overwrite(row));
    Ok(())
}

fn illegal(current: OrderStatus, next: OrderStatus) -> Error {
    Error::conflict("ILLEGAL_STATUS_CHANGE", format!("This order is {current}, and cannot become {next}"))
}

/// Every legal move. An order becomes submitted through [`submit`].
pub(super) fn take_step(
    change: &mut Change,
    order: &mut Stored<Order>,
    next: OrderStatus,
    by: Option<UserId>,
    reason: Option<Note>,
) -> Result<()> {
    use OrderStatus::{Cancelled, Expired, Invalidated, Pending, Submitted, Verified};
    let (stored, current) = (order.status, order.status_at(change.now()));
    match (stored, current, next) {
        (Pending, Expired, Expired) => {}
        (_, Pending | Submitted | Expired, Submitted)
        | (_, Pending, Cancelled | Invalidated)
        | (_, Submitted, Verified | Cancelled | Invalidated)
        | (_, Verified, Invalidated) => {}
        _ => return Err(illegal(current, next)),
    }
    if stored == Pending {
        order.scopes().for_each(|scope| change.delete(order.deadline_row(scope).key()));
    }
    // It has paid nothing, and may be another order's that was typed here by mistake.
    if matches!((stored, next), (Submitted, Cancelled | Invalidated)) {
        order
            .utr_rows(order.scopes().chain([Scope::Everything]))
            .iter()
            .for_each(|row| change.delete(row.key()));
    }
    if matches!(next, Cancelled | Invalidated) {
        order.free_earlier_utrs(change);
    }
    let at = if next == Expired { order.expires_at } else { change.now() };
    order.status = next;
    order.steps.push(Step { status: next, by, reason, at });
    change.save(order);
    order.publish(change, Some(stored));
    Ok(())
}
