//! What is in a user's Safe, by the ledger and by the chain, and the closed accounts that money has reached.

use alloy_primitives::Address;
use futures::future::try_join_all;

use super::{AddressOwner, Funds, Wallets};
use crate::base::{error::Error, error::Result, id::UserId, money::Money, money::Usdc};
use crate::kernel::store::{Range, Record, Row, Slice};
use crate::kernel::write::Change;

/// A ten-thousandth of an ether. Less than that, or than a cent, is what spammers send, and costs more to return.
const NOTABLE_WEI: i128 = 100_000_000_000_000;

pub struct Holdings {
    pub user: UserId,
    pub address: Address,
    pub funds: Funds,
    /// USDC in the Safe that the ledger has yet to hear of, from the indexer or from a repair.
    pub unbooked: Usdc,
    pub ether: Money,
}

impl Holdings {
    fn are_notable(&self) -> bool {
        self.funds.available + self.funds.held + self.unbooked >= Usdc::CENT
            || self.ether.minor >= NOTABLE_WEI
    }
}

fn stranded_row(user: UserId) -> Row {
    Row::new(Range::stranded().key(user), user, "")
}

impl Wallets<'_> {
    /// `None` for a user who has never had a Safe.
    pub async fn holdings(self, user: UserId) -> Result<Option<Holdings>> {
        let chain = self.chain();
        let safe = match self.existing(user).await? {
            Some(wallet) => Some((wallet.address, wallet.dust)),
            // A restore may have lost the wallet.
            None if chain.anchor().await?.is_some() => self
                .used_safe(&*chain.current_anchor().await?, user)
                .await?
                .map(|address| (address, Usdc::ZERO)),
            None => None,
        };
        let Some((address, dust)) = safe else { return Ok(None) };
        // The ledger comes first. A deposit that is credited between the two reads then counts as unbooked, and not as absent.
        let (funds, head) = (self.funds(user).await?, chain.head().await?);
        let (on_chain, ether) =
            tokio::try_join!(chain.usdc_balance(address, Some(head)), chain.ether_balance(address))?;
        let unbooked = (on_chain - funds.available - funds.held - dust).max(Usdc::ZERO);
        Ok(Some(Holdings { user, address, funds, unbooked, ether }))
    }

    /// The closed accounts that have money in them. One that has been emptied leaves the list here.
    pub(crate) async fn stranded(self) -> Result<Vec<Holdings>> {
        let look = async |row: Row| {
            let holdings =
                self.holdings(row.id.parse().map_err(Error::internal)?).await?.filter(Holdings::are_notable);
            if holdings.is_none() {
                self.core.store().discard(&row.key()).await?;
            }
            Ok::<_, Error>(holdings)
        };
        let looks: Vec<_> =
            self.core.store().all::<Row>(&Range::stranded()).await?.into_iter().map(look).collect();
        Ok(try_join_all(looks).await?.into_iter().flatten().collect())
    }

    /// Joins a change that credits a closed account.
    pub(crate) fn note_stranded(self, change: &mut Change, user: UserId) {
        change.overwrite(&stranded_row(user));
    }

    /// For what no deposit announces: ETH, and what a repair has credited.
    pub(crate) async fn find_stranded(self, slice: &Slice) -> Result<()> {
        for owner in slice.records::<AddressOwner>().iter().filter(|owner| owner.closed) {
            if self.holdings(owner.user).await?.is_some_and(|holdings| holdings.are_notable()) {
                self.core.store().put(&stranded_row(owner.user)).await?;
            }
        }
        Ok(())
    }
}
