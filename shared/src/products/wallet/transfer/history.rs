//! Each user's list of transfers and their totals, kept in the same transaction as the transfer.
//!
//! The sender sees a transfer from its start, and the recipient once it has completed.

use futures::TryStreamExt;

use super::{Kind, Purpose, Status, Transfer, Transfers};
use crate::base::time::{Month, Timestamp};
use crate::base::{error::Error, error::Result, id::Subject, id::TransferId, id::UserId, money::Usdc};
use crate::kernel::store::{Count, Counts, Key, List, Page, PageRequest, Range, Stored};
use crate::kernel::write::Change;
use crate::platform::user::User;
use crate::products::wallet::outflow;

const SENT: &str = "sent";
const RECEIVED: &str = "received";
const TRANSFERS: &str = "transfers";
const MONTHS_PER_READ: usize = 240;

fn tag(kind: Kind, status: Status) -> String {
    format!("{kind} {status}")
}

/// Counts the transfers that are on their way to a user, whose balance does not show them yet.
fn count_incoming(change: &mut Change, transfer: &Transfer, delta: i128) {
    if matches!(transfer.purpose, Purpose::Send | Purpose::Claim(_)) {
        for recipient in recipients(transfer) {
            count_unsettled(change, recipient, delta);
        }
    }
}

/// An operation that reverted counts here for its sender, whose Safe has paid gas that is not booked yet.
pub(crate) fn count_unsettled(change: &mut Change, user: UserId, delta: i128) {
    change.count(Count::new("incoming", Key::incoming(user)).plus(TRANSFERS, delta));
}

fn recipients(transfer: &Transfer) -> impl Iterator<Item = UserId> {
    transfer.claimant.into_iter().chain(transfer.to.user)
}

/// The change fails with `refusal` if a transfer is on its way to the user.
pub(crate) fn require_none_incoming(change: &mut Change, user: UserId, refusal: Error) {
    change.require_zero(Key::incoming(user), &[TRANSFERS], refusal);
}

pub(crate) fn record_start(change: &mut Change, transfer: &Transfer) {
    count_incoming(change, transfer, 1);
    if let Some(sender) = transfer.from.user.filter(|_| transfer.kind() != Kind::Deploy) {
        change.add_to_list(
            &List::history(sender),
            transfer.id,
            &tag(transfer.kind_for(sender), Status::Pending),
        );
    }
}

pub(super) fn record_restart(change: &mut Change, transfer: &Transfer) {
    count_incoming(change, transfer, 1);
    if let Some(sender) = transfer.from.user {
        let [old, new] =
            [Status::Failed, Status::Pending].map(|status| tag(transfer.kind_for(sender), status));
        change.retag_in_list(&List::history(sender), transfer.id, &old, &new);
    }
}

pub(super) fn record_finish(change: &mut Change, transfer: &Transfer) {
    if transfer.kind() == Kind::Deploy {
        return;
    }
    count_incoming(change, transfer, -1);
    let completed = transfer.status == Status::Completed;
    if let Some(sender) = transfer.from.user {
        let [old, new] =
            [Status::Pending, transfer.status].map(|status| tag(transfer.kind_for(sender), status));
        change.retag_in_list(&List::history(sender), transfer.id, &old, &new);
        if completed {
            add_to_totals(change, sender, SENT, transfer.amount);
        }
    }
    for recipient in recipients(transfer).filter(|_| completed) {
        change.add_to_list(
            &List::history(recipient),
            transfer.id,
            &tag(transfer.kind_for(recipient), transfer.status),
        );
        add_to_totals(change, recipient, RECEIVED, transfer.amount);
    }
    let is_pay = matches!(transfer.purpose, Purpose::Claim(_)) || transfer.row.is_some();
    if let Some(payee) = transfer.to.user.filter(|_| completed && is_pay && transfer.claimant.is_none()) {
        outflow::earn(change, payee, transfer.amount);
    }
}

/// For a deposit that was completed at `credited_at`, and has failed after all.
pub(super) fn record_undoing(change: &mut Change, deposit: &Transfer, user: UserId, credited_at: Timestamp) {
    let [old, new] = [Status::Completed, Status::Failed].map(|status| tag(Kind::Receive, status));
    change.retag_in_list(&List::history(user), deposit.id, &old, &new);
    change.touch(Subject::User(user));
    let month = Count::new("totals", Key::monthly_totals(user, credited_at.day().month()));
    change.count(month.plus(RECEIVED, -deposit.amount.micros()).plus(TRANSFERS, -1));
}

fn add_to_totals(change: &mut Change, user: UserId, direction: &str, amount: Usdc) {
    let month = Count::new("totals", Key::monthly_totals(user, change.now().day().month()));
    change.count(month.plus(direction, amount.micros()).plus(TRANSFERS, 1));
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Filter {
    pub kind: Option<Kind>,
    pub status: Option<Status>,
}

impl Filter {
    fn admits(self, tag: &str) -> bool {
        let (kind, status) = tag.split_once(' ').unwrap_or_default();
        self.kind.is_none_or(|wanted| wanted.to_string() == kind)
            && self.status.is_none_or(|wanted| wanted.to_string() == status)
    }
}

/// Completed transfers only, without their gas.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    pub sent: Usdc,
    pub received: Usdc,
    pub transfers: u64,
}

impl From<Counts> for Totals {
    fn from(counts: Counts) -> Self {
        Self {
            sent: Usdc::from_micros(counts.get(SENT)),
            received: Usdc::from_micros(counts.get(RECEIVED)),
            transfers: counts.quantity(TRANSFERS),
        }
    }
}

impl Totals {
    pub fn volume(self) -> Usdc {
        self.sent + self.received
    }

    pub fn average(self) -> Usdc {
        self.volume().split_among(self.transfers)
    }
}

pub struct Stats {
    pub all_time: Totals,
    pub this_month: Totals,
}

/// A transfer with those of its parties who are users.
pub struct Parties {
    pub transfer: Transfer,
    pub sender: Option<User>,
    pub recipient: Option<User>,
}

impl Transfers<'_> {
    pub(crate) async fn has_incoming(self, user: UserId) -> Result<bool> {
        Ok(self.core.store().counts(&Key::incoming(user)).await?.get(TRANSFERS) > 0)
    }

    pub async fn history(
        self,
        user: UserId,
        filter: Filter,
        page: PageRequest<TransferId>,
    ) -> Result<Page<Transfer>> {
        self.core.store().page(&List::history(user), |tag| filter.admits(tag), page, Key::transfer).await
    }

    /// Someone else's transfer answers as one that does not exist.
    pub async fn find(self, viewer: UserId, id: TransferId) -> Result<Parties> {
        let transfer = self.core.store().get::<Transfer>(&Key::transfer(id)).await?.map(Stored::into_inner);
        let visible = transfer.filter(|transfer| {
            transfer.purpose != Purpose::Pack && transfer.users().any(|user| user == viewer)
        });
        let mut found = self.pair_up(Vec::from_iter(visible), |transfer| transfer.users_for(viewer)).await?;
        found.pop().ok_or_else(|| Error::not_found("Transaction"))
    }

    pub(crate) async fn parties_of(self, transfer: Transfer) -> Result<Parties> {
        self.with_parties(vec![transfer]).await?.pop().ok_or_else(|| Error::internal("a transfer was lost"))
    }

    /// As staff see them. A claim to an outside address has its claimant as the recipient.
    pub(crate) async fn with_parties(self, transfers: Vec<Transfer>) -> Result<Vec<Parties>> {
        self.pair_up(transfers, |transfer| [transfer.from.user, transfer.to.user.or(transfer.claimant)]).await
    }

    pub(super) async fn pair_up(
        self,
        transfers: Vec<Transfer>,
        users_of: impl Fn(&Transfer) -> [Option<UserId>; 2],
    ) -> Result<Vec<Parties>> {
        let users = self.users.get_many(transfers.iter().flat_map(&users_of).flatten().collect()).await?;
        let parties = |transfer: Transfer| {
            let [sender, recipient] = users_of(&transfer).map(|user| users.get(&user?).cloned());
            Parties { transfer, sender, recipient }
        };
        Ok(transfers.into_iter().map(parties).collect())
    }

    pub(crate) async fn history_length(self, user: UserId) -> Result<u64> {
        self.core.store().length(&List::history(user), |_| true).await
    }

    pub async fn stats(self, user: UserId) -> Result<Stats> {
        let key = Key::monthly_totals(user, self.core.now().day().month());
        let (all_time, this_month) = tokio::try_join!(self.totals(user), self.core.store().counts(&key))?;
        Ok(Stats { all_time, this_month: this_month.into() })
    }

    /// What has left in each of the last `count` months, the earliest first.
    pub async fn sent_by_month(self, user: UserId, count: usize) -> Result<Vec<(Month, Usdc)>> {
        let months =
            std::iter::successors(Some(self.core.now().day().month()), |month| Some(month.previous()));
        let months = Vec::from_iter(months.take(count));
        let totals = self
            .core
            .store()
            .counts_of(months.iter().map(|month| Key::monthly_totals(user, *month)).collect())
            .await?;
        Ok(months
            .into_iter()
            .zip(totals)
            .map(|(month, counts)| (month, Totals::from(counts).sent))
            .rev()
            .collect())
    }

    /// Of all time: the sum of one small item for each month in which the user had a transfer.
    pub(crate) async fn totals(self, user: UserId) -> Result<Totals> {
        let months = self.core.store().counts_in_order(&Range::monthly_totals(user), None, MONTHS_PER_READ);
        let months: Vec<_> = months.try_collect().await?;
        Ok(months.into_iter().map(|(_, counts)| counts).sum::<Counts>().into())
    }
}
