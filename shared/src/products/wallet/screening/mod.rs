//! Addresses that Maya does not pay: those that staff or OFAC have listed, and those that USDC blacklists.

mod held_deposit;
mod ofac;
mod sdn;
mod shard;

pub use held_deposit::HeldDeposit;
pub use ofac::{Ofac, OfacConfig, OfacList};
pub use sdn::Edition;

use std::collections::{BTreeSet, HashSet};

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::base::{error::Error, error::Result, input::visible, time::Timestamp};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};
use crate::platform::mail::Mail;
use crate::products::wallet::{chain::Address, chain::Chain, config::WalletConfig};
use shard::{Shard, Source};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<ListSummary>(),
    Reader::of::<OfacList>(),
    Reader::of::<Shard>(),
    Reader::of::<HeldDeposit>(),
];

const MAX_ADDRESSES: usize = 50_000;
const CONCURRENT_CALLS: usize = 8;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ListSummary {
    pub addresses: u64,
    /// Entries of the last upload that are addresses of other kinds of chain.
    pub skipped: u64,
    pub updated_at: Option<Timestamp>,
}

impl Record for ListSummary {
    const TYPE: &'static str = "screening_list";

    fn key(&self) -> Key {
        Key::screening_list()
    }
}

#[derive(Clone, Copy)]
pub struct Screening<'a> {
    core: &'a Core,
    chain: Chain<'a>,
    mail: Mail<'a>,
}

impl<'a> Screening<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, chain: Chain::new(core, &config.chain), mail: Mail::new(core) }
    }

    pub(crate) async fn is_listed(self, address: Address) -> Result<bool> {
        Ok(!self.listed(&[address]).await?.is_empty())
    }

    /// Those of `addresses` that are on the staff's list or on OFAC's.
    pub(crate) async fn listed(self, addresses: &[Address]) -> Result<HashSet<Address>> {
        let keys = addresses.iter().copied().flat_map(shard::keys_of).collect();
        let wanted: HashSet<_> = addresses.iter().collect();
        let shards = self.core.store().get_many::<Shard>(keys).await?;
        Ok(shards
            .iter()
            .flat_map(|shard| &shard.addresses)
            .filter(|address| wanted.contains(address))
            .copied()
            .collect())
    }

    /// Those of `addresses` that USDC refuses. It takes a call to the node for each.
    pub(crate) async fn blacklisted(self, addresses: &[Address]) -> Result<HashSet<Address>> {
        let ask = |address| async move {
            Ok::<_, Error>(self.chain.is_blacklisted(address).await?.then_some(address))
        };
        let calls: Vec<_> = addresses.iter().copied().map(ask).collect();
        let answers: Vec<_> = stream::iter(calls).buffer_unordered(CONCURRENT_CALLS).try_collect().await?;
        Ok(answers.into_iter().flatten().collect())
    }

    pub async fn summary(self, _: &Staff<need::ReadTransactions>) -> Result<ListSummary> {
        Ok(self.stored_summary().await?.into_inner())
    }

    /// Replaces the staff's whole list, since entries are also taken off it.
    pub async fn set_list(self, staff: &Staff<need::ManageSettings>, file: &[u8]) -> Result<ListSummary> {
        let (addresses, skipped) =
            read_list(file).map_err(|problem| Error::invalid_field("list", problem))?;
        let plan = || async {
            let mut change = self.core.change();
            let mut summary = self.stored_summary().await?;
            let [before, after] = [summary.addresses, addresses.len() as u64]
                .map(|count| serde_json::json!({ "addresses": count }));
            *summary =
                ListSummary { addresses: addresses.len() as u64, skipped, updated_at: Some(change.now()) };
            change.save(&summary);
            Source::Staff.replace(&mut change, &addresses);
            staff.audit(&mut change, Action::ScreeningListSet, Target::Screening, &before, &after)?;
            Ok((change, summary.into_inner()))
        };
        self.core.write(plan).await
    }

    async fn stored_summary(self) -> Result<Stored<ListSummary>> {
        self.core.store().get_or(&Key::screening_list(), ListSummary::default).await
    }
}

/// The addresses, and how many entries belong to other chains. A checksum is not asked for, since a
/// list's letter case proves nothing. Any other doubt refuses the upload, so that a wrong file cannot
/// empty the list.
fn read_list(file: &[u8]) -> Result<(BTreeSet<Address>, u64), String> {
    let text = visible(&crate::base::table::decode(file).map_err(|error| error.to_string())?);
    let entries: Vec<String> = match text.chars().next() {
        None => return Err("is empty: send [] to remove every address".into()),
        Some('[') => {
            serde_json::from_str(&text).map_err(|error| format!("is no JSON array of strings: {error}"))?
        }
        Some(_) => text.lines().map(|line| line.split('#').next().unwrap_or_default().into()).collect(),
    };
    let mut addresses = BTreeSet::new();
    let mut skipped = 0;
    for (number, entry) in (1..).zip(&entries) {
        let entry = entry.trim().to_lowercase();
        let is_one_word =
            entry.len() >= 25 && entry.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b':');
        match entry.strip_prefix("0x").map(|_| entry.parse()) {
            Some(Ok(address)) => _ = addresses.insert(address),
            None if entry.is_empty() => {}
            None if is_one_word && entry.parse::<Address>().is_err() => skipped += 1,
            _ => {
                return Err(format!(
                    "has an entry, number {number}, that is not 0x and 40 hexadecimal digits"
                ));
            }
        }
    }
    match addresses.len() {
        0 if !entries.is_empty() => Err("has no address that starts with 0x".into()),
        ..=MAX_ADDRESSES => Ok((addresses, skipped)),
        _ => Err(format!("has more than {MAX_ADDRESSES} addresses")),
    }
}
