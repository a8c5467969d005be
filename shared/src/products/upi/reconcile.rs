//! Verifying orders from the merchant's bank statement.

use std::collections::{HashMap, HashSet};

use super::{Member, Order, OrderStatus, Upi, order::take_step};
use crate::base::{error::Result, time::DAY};
use crate::kernel::{store::Key, store::Row, write::Plan};
use crate::platform::bank::{Credit, Flaw, Statement, Utr};
use crate::platform::{access::need, directory::PrimaryRole};

/// An order takes up to thirteen items in a transaction, which holds a hundred.
const ORDERS_PER_TRANSACTION: usize = 7;
/// What fits well inside one request. Uploading the statement again does the rest.
const MAX_VERIFIED: usize = 1000;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Finding {
    /// Or on a dry run, it would be.
    #[error("The UTR and the amount match")]
    Verified,
    #[error("The order was verified before")]
    AlreadyVerified,
    #[error("It matches, but one upload verifies at most {MAX_VERIFIED} orders: upload the statement again")]
    Deferred,
    #[error("The order with this UTR is for another amount")]
    AmountDiffers,
    #[error("The order with this UTR is {0}")]
    NotSubmitted(OrderStatus),
    #[error("The statement also has a debit, a reversal or an unreadable row with this UTR")]
    Reversed,
    #[error(
        "This credit is dated before the day that its order was made. Verify the order by hand if it is right"
    )]
    DatedBeforeOrder,
    #[error("This credit is dated after its order had expired. Verify the order by hand if it is right")]
    DatedAfterOrder,
    #[error("An earlier row has the same UTR and amount")]
    Repeated,
    #[error("None of your orders has this UTR")]
    NoOrder,
    #[error(transparent)]
    Flawed(Flaw),
}

pub struct Reported {
    pub credit: Credit,
    /// As it was before this upload.
    pub order: Option<Order>,
    pub finding: Finding,
}

impl Reported {
    pub fn is_dated_before_order(&self) -> bool {
        self.order.as_ref().is_some_and(|order| predates(&self.credit, order))
    }
}

/// An old credit that no order has claimed must not pay a new one. A day ends 5½ hours later in UTC than
/// in India, which leaves room for a bank that closes its day late.
fn predates(credit: &Credit, order: &Order) -> bool {
    credit.latest_day.is_some_and(|day| day < order.created_at().day())
}

/// Nor may an old link take a later credit. A bank can date one a day late.
fn postdates(credit: &Credit, order: &Order) -> bool {
    let Some(submitted) = order.submitted_late_at().map(|at| at.day()) else { return false };
    credit.latest_day.unwrap_or(submitted).min(submitted) > (order.expires_at + DAY).day()
}

pub struct Reconciliation {
    pub credits: Vec<Reported>,
    pub debits: u64,
    pub passed_over: u64,
}

impl Reconciliation {
    pub fn count(&self, finding: &Finding) -> usize {
        self.credits.iter().filter(|reported| reported.finding == *finding).count()
    }
}

impl Upi<'_> {
    /// Safe to repeat, also after a failure halfway.
    pub async fn reconcile(self, member: &Member, file: &[u8], dry_run: bool) -> Result<Reconciliation> {
        member.require(&[PrimaryRole::Merchant, PrimaryRole::Superadmin])?;
        let scope = member.scope::<need::ManageTransactions>(self.core).await?;
        let store = self.core.store();
        let Statement { credits, debits, passed_over, debited } = Statement::read(file, self.core.now())?;
        let keys = credits.iter().flat_map(|credit| &credit.utr).map(|utr| Key::utr(scope, utr)).collect();
        let ids: Vec<_> =
            store.get_many::<Row>(keys).await?.into_iter().map(|row| row.into_inner().id).collect();
        let orders: Vec<Order> = store.get_by_ids(&ids, Key::order).await?;
        let orders: HashMap<_, _> = orders
            .into_iter()
            .filter(|order| member.may_verify(order))
            .filter_map(|order| Some((order.utr.clone()?, order)))
            .collect();

        let mut seen = HashSet::new();
        let report = |credit: Credit| {
            let order = credit.utr.as_ref().ok().and_then(|utr| orders.get(utr)).cloned();
            Reported { finding: judge(&credit, order.as_ref(), &debited, &mut seen), credit, order }
        };
        let mut credits: Vec<_> = credits.into_iter().map(report).collect();
        let mut to_verify: Vec<_> =
            credits.iter_mut().filter(|reported| reported.finding == Finding::Verified).collect();
        to_verify
            .drain(to_verify.len().min(MAX_VERIFIED)..)
            .for_each(|reported| reported.finding = Finding::Deferred);
        for batch in to_verify.chunks_mut(ORDERS_PER_TRANSACTION).filter(|_| !dry_run) {
            let matched: Vec<_> = batch.iter().flat_map(|reported| &reported.order).collect();
            let findings = self.core.write(|| self.plan_verifying(member, &matched)).await?;
            batch.iter_mut().zip(findings).for_each(|(reported, finding)| reported.finding = finding);
        }
        Ok(Reconciliation { credits, debits, passed_over })
    }

    /// An order's amount never changes, so only its status and its UTR have to be looked at again.
    async fn plan_verifying(self, member: &Member, matched: &[&Order]) -> Plan<Vec<Finding>> {
        let mut change = self.core.change();
        let mut findings = Vec::new();
        let keys = matched.iter().map(|order| Key::order(order.id)).collect();
        for (mut order, matched) in self.core.store().get_many::<Order>(keys).await?.into_iter().zip(matched)
        {
            let finding = if order.utr == matched.utr { by_status(order.status) } else { Finding::NoOrder };
            findings.push(finding.clone());
            if finding == Finding::Verified {
                order.free_earlier_utrs(&mut change);
                take_step(
                    &mut change,
                    &mut order,
                    OrderStatus::Verified,
                    Some(member.id()),
                    Some("Found on a bank statement".into()),
                )?;
                member.audit_step(&mut change, &order, OrderStatus::Submitted)?;
            }
        }
        Ok((change, findings))
    }
}

fn judge(credit: &Credit, order: Option<&Order>, debited: &HashSet<Utr>, seen: &mut HashSet<Utr>) -> Finding {
    match (&credit.utr, order) {
        (Err(flaw), _) => Finding::Flawed(flaw.clone()),
        (_, None) => Finding::NoOrder,
        (_, Some(order)) if credit.amount != Some(order.amount) => Finding::AmountDiffers,
        (Ok(utr), _) if debited.contains(utr) => Finding::Reversed,

        (_, Some(order)) if order.status == OrderStatus::Submitted && predates(credit, order) => {
            Finding::DatedBeforeOrder
        }
        (_, Some(order)) if order.status == OrderStatus::Submitted && postdates(credit, order) => {
            Finding::DatedAfterOrder
        }
        (Ok(utr), _) if !seen.insert(utr.clone()) => Finding::Repeated,
        (_, Some(order)) => by_status(order.status),
    }
}

fn by_status(status: OrderStatus) -> Finding {
    match status {
        OrderStatus::Submitted => Finding::Verified,
        OrderStatus::Verified => Finding::AlreadyVerified,
        other => Finding::NotSubmitted(other),
    }
}
