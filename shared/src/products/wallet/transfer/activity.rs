//! A user's history as they look through it themselves: by direction, status, period and words.

use serde::{Deserialize, Serialize};

use super::{Kind, Parties, Purpose, Status, Transfer, Transfers};
use crate::base::{error::Result, id::TransferId, id::UserId, time::Period};
use crate::kernel::store::{Key, List, Sift, Sifted, Stored, TagFilter};
use crate::platform::{projection::Search, user::User};
use crate::products::wallet::{account::SavedAddress, screening::Screening};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Activity {
    /// [`Kind::Receive`] is all that has come in, by email too.
    pub kind: Option<Kind>,
    pub status: Option<Status>,
    pub period: Period,
    /// The other party, a note, a reference or the amount.
    pub search: Option<Search>,
}

impl Activity {
    /// A tag does not say which way an email payment went.
    fn may_hold(&self, tag: &str) -> bool {
        let has = |kind| TagFilter::default().with(kind).with(self.status).admits(tag);
        has(self.kind) || (self.kind == Some(Kind::Receive) && has(Some(Kind::EmailPayment)))
    }

    fn holds(
        &self,
        Parties { transfer, sender, recipient }: &Parties,
        user: UserId,
        saved: &[SavedAddress],
    ) -> bool {
        let is_out = transfer.from.user == Some(user);
        let is_found = |search: &Search| {
            let other = if is_out { recipient } else { sender };
            let names = saved.iter().filter(|saved| saved.address == transfer.to.address);
            let prose = [
                other.as_ref().map(User::name_and_address),
                names.filter_map(|saved| saved.name.as_ref()).next().map(ToString::to_string),
                transfer.note_for(user).map(ToString::to_string),
                transfer.labels_for(user).reference.map(|reference| reference.to_string()),
            ];
            let codes = [
                transfer.id.to_string(),
                transfer.from.address.to_string(),
                transfer.to.address.to_string(),
                transfer.tx_hash.map(|hash| hash.to_string()).unwrap_or_default(),
            ];
            search.finds(transfer.amount, &prose.map(Option::unwrap_or_default), &codes)
        };
        !(is_out && self.kind == Some(Kind::Receive)) && self.search.as_ref().is_none_or(is_found)
    }
}

impl Transfers<'_> {
    /// Up to `size` of them, newest first.
    pub async fn activity(
        self,
        user: UserId,
        activity: &Activity,
        before: Option<TransferId>,
        size: usize,
    ) -> Result<Sifted<TransferId, Parties>> {
        let store = self.core.store();
        let saved = match activity.search {
            Some(_) => &self.wallets().saved_addresses(user).await?,
            None => &Vec::new(),
        };
        let keep = |ids: Vec<TransferId>| async move {
            let transfers = store.get_many::<Transfer>(ids.into_iter().map(Key::transfer).collect()).await?;
            let transfers = transfers.into_iter().map(Stored::into_inner).collect();
            let found = self.pair_up(transfers, |transfer| transfer.users_for(user)).await?;
            let found = found.into_iter().filter(|parties| activity.holds(parties, user, saved));
            Ok(found.map(|parties| (parties.transfer.id, parties)).collect())
        };
        let sift = Sift { period: activity.period, before, size };
        store.sift(List::history(user).rows(), sift, |tag| activity.may_hold(tag), keep).await
    }

    /// The deposits among `transfers` that screening holds. Their own status says only that they have arrived.
    pub async fn held_among(self, transfers: Vec<&Transfer>) -> Result<Vec<TransferId>> {
        let deposits = transfers.into_iter().filter(|transfer| transfer.purpose == Purpose::Deposit);
        let deposits = deposits.map(|deposit| deposit.id).collect();
        Screening::new(self.core, self.config).held_among(deposits).await
    }
}
