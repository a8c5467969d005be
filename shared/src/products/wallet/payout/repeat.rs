//! Noticing that a list is paid twice.
//!
//! The other payout may be confirmed or cancelled at any time, so this is worked out whenever a payout is read,
//! confirmed or approved, and is never stored with it.

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};

use super::{Payout, Payouts, Status};
use crate::base::{error::Error, error::Result, id::PayoutId, id::UserId, secret::Digest, time::Timestamp};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;
use crate::products::wallet::payout_row::{Remark, RowStatus, Tally};

const MAX_EARLIER: usize = 10;

/// What confirming or approving does with a list that another payout pays too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfRepeat {
    Pay,
    /// With `REPEATED_LIST`, so that a person can be asked.
    Refuse,
}

/// The payouts of these amounts to these recipients, in the order in which they were confirmed or approved.
#[derive(Serialize, Deserialize)]
pub(super) struct PaidList {
    user: UserId,
    digest: Digest,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<PayoutId>,
    /// The last payout that paid this list.
    payout: PayoutId,
    at: Timestamp,
}

impl Record for PaidList {
    const TYPE: &'static str = "paid_list";

    fn key(&self) -> Key {
        Key::paid_list(self.user, &self.digest)
    }
}

impl Payouts<'_> {
    /// The warning that another payout pays the same list, or has paid it.
    pub(super) async fn repeat_of(self, payout: &Payout) -> Result<Option<Remark>> {
        Ok(self.twins(payout, &*self.paid_list(payout).await?).await?.pop().map(|twin| twin.as_warning()))
    }

    /// Notes that `payout` pays its list, and returns the warning if it is not the first to. Of two
    /// that are confirmed at once, the second runs again and finds the first.
    pub(crate) async fn note_list(
        self,
        change: &mut Change,
        payout: &Payout,
        if_repeat: IfRepeat,
    ) -> Result<Option<Remark>> {
        let mut list = self.paid_list(payout).await?;
        let twins = self.twins(payout, &list).await?;
        let warning = twins.last().map(Payout::as_warning);
        if let Some(warning) = warning.as_ref().filter(|_| if_repeat == IfRepeat::Refuse) {
            return Err(Error::conflict(
                "REPEATED_LIST",
                format!("{}. Tick the box to pay it again", warning.message),
            ));
        }
        list.earlier =
            twins.iter().skip(twins.len().saturating_sub(MAX_EARLIER)).map(|twin| twin.id).collect();
        (list.payout, list.at) = (payout.id, change.now());
        change.save(&list);
        Ok(warning)
    }

    /// The others that have paid a row, or still may. One that has started is a repeat only of those before it.
    async fn twins(self, payout: &Payout, list: &PaidList) -> Result<Vec<Payout>> {
        let is_listed = list.payout == payout.id || list.earlier.contains(&payout.id);
        let ids = list
            .earlier
            .iter()
            .chain([&list.payout])
            .take_while(|id| !payout.has_started() || (is_listed && **id != payout.id));
        let keys = ids.filter(|id| **id != payout.id).map(|id| Key::payout(*id)).collect();
        let pays = async |other: Stored<Payout>| {
            let is_open = matches!(
                other.status_at(self.core.now()),
                Status::AwaitingApproval | Status::Scheduled | Status::Processing | Status::Sent
            );
            let pays = is_open
                || (other.has_started() && other.holds_funds())
                || Tally::read(self.core, other.id).await?.of(RowStatus::Paid) > 0;
            Ok::<_, Error>(pays.then(|| other.into_inner()))
        };
        let others: Vec<_> = self.core.store().get_many(keys).await?.into_iter().map(pays).collect();
        Ok(try_join_all(others).await?.into_iter().flatten().collect())
    }

    async fn paid_list(self, payout: &Payout) -> Result<Stored<PaidList>> {
        let (user, digest) = (payout.sender, payout.digest.clone());
        let first = || PaidList { user, digest, earlier: Vec::new(), payout: payout.id, at: self.core.now() };
        self.core.store().get_or(&Key::paid_list(user, &payout.digest), first).await
    }
}

impl Payout {
    fn as_warning(&self) -> Remark {
        let state = if self.status == Status::AwaitingApproval {
            "is already waiting for approval".into()
        } else {
            format!("was already confirmed on {}", self.confirmed_at.unwrap_or(self.created_at).day())
        };
        let message = format!("A payout with the same recipients and amounts {state}");
        Remark { payout_id: Some(self.id), ..Remark::new(None, "file", message) }
    }
}
