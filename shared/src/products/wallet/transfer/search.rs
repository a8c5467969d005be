//! All transfers, as staff page through them and search them.

use std::collections::BTreeSet;

use alloy_primitives::Address;

use super::{
    Kind, Status, Transfer, Transfers,
    projection::{TRANSFERS, tag},
};
use crate::base::{error::Error, error::Result, id::TransferId, time::Period};
use crate::kernel::store::{Key, Page, PageRequest, TagFilter};
use crate::platform::directory::Directory;
use crate::platform::projection::{FeedFilter, MAX_MATCHES, Projections, Search, too_broad};

const MAX_SEARCHED_USERS: usize = 200;

#[derive(Debug, Clone, Default)]
pub struct TransferFilter {
    /// A transfer's id, the start of a hash, a reference, an address, or the start of a party's name or email.
    pub search: Option<Search>,
    pub kind: Option<Kind>,
    pub status: Option<Status>,
    pub flagged: Option<bool>,
}

impl TransferFilter {
    pub(crate) fn feed_filter(&self, period: Period) -> FeedFilter<'static> {
        let flagged = self.flagged.map(|flagged| format!("flagged={flagged}"));
        FeedFilter {
            tags: TagFilter::default().with(self.kind).with(self.status).with(flagged),
            period,
            ..FeedFilter::default()
        }
    }

    /// Whether a transfer, as it is now, still belongs in the list. Its row may be a moment older.
    pub(crate) fn holds(&self, transfer: &Transfer) -> bool {
        self.feed_filter(Period::default()).tags.admits(&tag(transfer))
    }
}

impl Transfers<'_> {
    /// Newest first.
    pub(crate) async fn search(
        self,
        filter: &TransferFilter,
        page: PageRequest<TransferId>,
    ) -> Result<Page<Transfer>> {
        let store = self.core.store();
        let projections = Projections::in_use(self.core).await?;
        if let Some(search) = &filter.search {
            let ids = self.matching(projections, search).await?;
            let keys = ids
                .iter()
                .rev()
                .map(|id| id.parse().map(Key::transfer).map_err(Error::internal))
                .collect::<Result<_>>()?;
            let found = store.get_many::<Transfer>(keys).await?;
            let ids = found
                .iter()
                .filter(|transfer| filter.holds(transfer))
                .map(|transfer| transfer.id.to_string());
            return store.resolve(page.among(ids.collect()), Key::transfer).await;
        }

        store
            .resolve(
                projections.page(TRANSFERS, &filter.feed_filter(Period::default()), page).await?,
                Key::transfer,
            )
            .await
    }

    async fn matching(self, projections: Projections<'_>, search: &Search) -> Result<BTreeSet<String>> {
        let text = search.as_str().to_lowercase();
        if let Ok(id) = text.parse::<TransferId>() {
            return Ok([id.to_string()].into());
        }
        let mut ids = BTreeSet::new();
        let digits = text.strip_prefix("0x").or((text.len() == 64).then_some(&text));
        if let Some(digits) =
            digits.filter(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
        {
            ids.extend(projections.rows(&projections.generation.hashes(digits)).await?.into_keys());
        }
        let marked = projections.rows(&projections.generation.marked(&text)).await?;
        ids.extend(marked.into_keys().filter(|id| id.parse::<TransferId>().is_ok()));
        let users: Vec<_> = match text.parse::<Address>() {
            Ok(address) => {
                self.wallets().owners(vec![address]).await?.iter().map(|owner| owner.user).collect()
            }
            Err(_) => Directory { projections }
                .matching(search)
                .await?
                .keys()
                .map(|id| id.parse().map_err(Error::internal))
                .collect::<Result<_>>()?,
        };
        if users.len() > MAX_SEARCHED_USERS {
            return Err(too_broad());
        }
        for user in users {
            ids.extend(projections.rows(&projections.generation.party(TRANSFERS, user)).await?.into_keys());
            if ids.len() > MAX_MATCHES {
                return Err(too_broad());
            }
        }
        Ok(ids)
    }
}
