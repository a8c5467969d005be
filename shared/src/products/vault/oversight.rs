//! The vault as staff see it: every movement, and what is owed.

use futures::future::try_join_all;

use super::{Balances, Detail, Movement, MovementKind, MovementStatus, Payee, Vault, VaultCurrency};
use crate::base::money::{Amount, Money, sortable};
use crate::base::{error::Error, error::Result, id::MovementId, id::UserId, time::Period};
use crate::kernel::store::{Key, Page, PageRequest, TagFilter};
use crate::platform::projection::{Contribution, Feed, FeedFilter, Projections};
use crate::platform::{access::Staff, access::need, role::Permission, user::User};

pub(crate) const MOVEMENTS: Feed = Feed::rolled_up("movements");
const OWED: &str = "owed";
const HELD: &str = "held";
const AWAITED: &str = "awaited";
const FEES: &str = "fees";

pub struct MovementFilter {
    pub kind: Option<MovementKind>,
    pub status: Option<MovementStatus>,
    /// A conversion counts for both of its currencies.
    pub currency: Option<VaultCurrency>,
    pub user: Option<UserId>,
    /// Compared with the movement's amount, in whatever currency that is.
    pub min: Option<Amount>,
    pub max: Option<Amount>,
    pub period: Period,
}

pub struct Overseen {
    pub movement: Movement,
    pub user: User,
    pub recipient: Option<User>,
    /// Only for staff who may pay withdrawals.
    pub payee: Option<Payee>,
}

/// One currency in the treasury report.
pub struct Owed {
    /// All that users have, which the operator must be able to pay.
    pub to_users: Money,
    /// The part of it that withdrawals are waiting for.
    pub held: Money,
    /// Deposits that are not confirmed, and so not owed.
    pub awaited: Money,
    pub fees_earned: Money,
}

impl Movement {
    pub(crate) fn project(&self, contribution: &mut Contribution) {
        let bought = self.received().map(|received| format!(" {}", received.currency)).unwrap_or_default();
        let tag = format!("{} {} {}{bought}", self.status, self.kind(), self.amount.currency);
        contribution.list(MOVEMENTS, self.id, &tag, &self.amount.digits(), self.parties());
        // Only cash has more than one status.
        self.reference().iter().for_each(|reference| contribution.mark(reference, self.id));
        contribution.is_final = self.method().is_none();
        let figures = match (&self.detail, self.status) {
            (Detail::Deposit { .. }, MovementStatus::Pending) => vec![(AWAITED, self.amount)],
            (Detail::Deposit { .. }, MovementStatus::Completed) => vec![(OWED, self.amount)],
            (Detail::Withdrawal { .. }, MovementStatus::Pending) => vec![(HELD, self.amount)],
            (Detail::Withdrawal { .. }, MovementStatus::Completed) => vec![(OWED, -self.amount)],
            (&Detail::Conversion { received, fee, .. }, _) => {
                vec![(OWED, -self.amount), (OWED, received), (FEES, fee)]
            }
            (Detail::Adjustment { reason, refunded_fee }, _) => [(OWED, reason.signed(self.amount))]
                .into_iter()
                .chain(refunded_fee.map(|fee| (FEES, -fee)))
                .collect(),
            _ => Vec::new(),
        };
        for (name, money) in figures {
            contribution.add(
                MOVEMENTS,
                self.created_at.day(),
                format!("{name} {}", money.currency),
                money.minor,
            );
        }
    }
}

impl Vault<'_> {
    /// Newest first.
    pub async fn movements(
        self,
        staff: &Staff<need::ReadTransactions>,
        filter: MovementFilter,
        page: PageRequest<MovementId>,
    ) -> Result<Page<Overseen>> {
        let bound =
            |amount: &Option<Amount>, field| amount.as_ref().map(|amount| amount.sortable(field)).transpose();
        let (min, max) = (bound(&filter.min, "minAmount")?, bound(&filter.max, "maxAmount")?);
        if min.as_ref().zip(max.as_ref()).is_some_and(|(min, max)| min > max) {
            return Err(Error::invalid_field("maxAmount", "must not be below minAmount"));
        }
        let in_range = |digits: &str| {
            let amount = sortable(digits);
            min.is_none_or(|min| amount >= Some(min)) && max.is_none_or(|max| amount <= Some(max))
        };
        let feed_filter = FeedFilter {
            tags: TagFilter::default().with(filter.kind).with(filter.status).with(filter.currency),
            period: filter.period,
            party: filter.user.map(String::from),
            detail: min.or(max).map(|_| &in_range as _),
        };
        let ids = Projections::in_use(self.core).await?.page(MOVEMENTS, &feed_filter, page).await?;
        let Page { items, place } = self.core.store().resolve(ids, Key::movement).await?;
        Ok(Page { items: self.overseen(staff, items).await?, place })
    }

    pub(super) async fn overseen<Need>(
        self,
        staff: &Staff<Need>,
        movements: Vec<Movement>,
    ) -> Result<Vec<Overseen>> {
        let users = self.users.get_many(movements.iter().flat_map(Movement::parties).collect()).await?;
        let user = |id| users.get(&id).cloned().ok_or_else(|| Error::internal(format!("{id} is missing")));
        let may_pay = staff.permissions().contains(&Permission::TransactionsManage);
        let oversee = |movement: Movement| {
            let payee = match &movement.detail {
                Detail::Withdrawal { payee: Some(payee), .. } if may_pay => {
                    Some(self.core.data_key()?.open_json(payee)?)
                }
                _ => None,
            };
            Ok(Overseen {
                user: user(movement.user)?,
                recipient: movement.recipient().map(user).transpose()?,
                payee,
                movement,
            })
        };
        movements.into_iter().map(oversee).collect()
    }

    pub async fn treasury(self, _: &Staff<need::ViewAnalytics>) -> Result<[Owed; 4]> {
        let figures = Projections::in_use(self.core).await?.all_time(MOVEMENTS).await?;
        Ok(VaultCurrency::ALL.map(|currency| {
            let [to_users, held, awaited, fees_earned] = [OWED, HELD, AWAITED, FEES]
                .map(|name| currency.money(figures.get(&format!("{name} {currency}"))));
            Owed { to_users, held, awaited, fees_earned }
        }))
    }

    pub async fn with_balances(self, users: Page<User>) -> Result<Page<(User, Balances)>> {
        let balances = try_join_all(users.items.iter().map(|user| self.balances(user.id))).await?;
        Ok(Page { items: users.items.into_iter().zip(balances).collect(), place: users.place })
    }
}
