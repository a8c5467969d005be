//! The ledger against the chain.

use futures::{StreamExt, stream};

use super::{Findings, Invariant, Reconciler};
use crate::base::{error::Result, id::UserId, money::Currency, money::Usdc};
use crate::kernel::store::Slice;
use crate::products::wallet::account::Wallet;

const CONCURRENCY: usize = 8;

enum Verdict {
    Agrees,
    Unsettled,
    Differs { booked: Usdc, on_chain: Usdc },
}

impl Reconciler<'_> {
    pub(super) async fn check_safes(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        let wallets = slice.records::<Wallet>();
        if wallets.is_empty() {
            return Ok(());
        }
        let balances = self
            .app
            .ledger()
            .balances(&wallets.iter().map(|wallet| wallet.user).collect::<Vec<_>>(), Currency::Usdc)
            .await?;
        let looks: Vec<_> = wallets
            .iter()
            .zip(balances)
            .map(|(wallet, balance)| {
                self.compare(wallet, Usdc::from_micros(balance.available + balance.held) + wallet.dust)
            })
            .collect();
        for (wallet, verdict) in
            wallets.iter().zip(stream::iter(looks).buffered(CONCURRENCY).collect::<Vec<_>>().await)
        {
            match verdict {
                Ok(Verdict::Agrees) => {}
                Ok(Verdict::Differs { booked, on_chain }) => {
                    findings.note(
                        Invariant::Chain,
                        wallet.user,
                        format!(
                            "The ledger has {booked} USDC, but the Safe {} has {on_chain}",
                            wallet.address
                        ),
                    );
                }
                Ok(Verdict::Unsettled) | Err(_) => findings.skipped += 1,
            }
        }
        Ok(())
    }

    /// Until a Safe is deployed, its address fixes its owner.
    pub(super) async fn check_owners(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        let wallets = slice.records::<Wallet>();
        let checks: Vec<_> = wallets
            .iter()
            .filter(|wallet| wallet.deployment.is_some())
            .map(|wallet| self.other_owners(wallet))
            .collect();
        for check in stream::iter(checks).buffered(CONCURRENCY).collect::<Vec<_>>().await {
            match check {
                Ok(None) => {}
                Ok(Some((user, problem))) => findings.note(Invariant::Owners, user, problem),
                Err(_) => findings.skipped += 1,
            }
        }
        Ok(())
    }

    async fn other_owners(self, wallet: &Wallet) -> Result<Option<(UserId, String)>> {
        let chain = self.app.chain();
        let (expected, owners) =
            (chain.anchored().await?.owner_of(wallet.safe()), chain.owners(wallet.address).await?);
        if owners == [expected] {
            return Ok(None);
        }
        let now = self.app.wallets().stored(wallet.user).await?;
        let is_being_moved = now.rotating.is_some() || now.owner != wallet.owner;
        let problem = format!(
            "The Safe {} should be owned by {expected} alone, but its owners are {owners:?}",
            wallet.address
        );
        Ok((!is_being_moved).then_some((wallet.user, problem)))
    }

    async fn compare(self, wallet: &Wallet, booked: Usdc) -> Result<Verdict> {
        let chain = self.app.chain();
        let safe = wallet.address;
        if chain.usdc_balance(safe, None).await? == booked {
            return Ok(Verdict::Agrees);
        }
        let Some(before) = self.at_rest(wallet.user).await? else { return Ok(Verdict::Unsettled) };
        let (booked, head) = (before.0, chain.head().await?);
        let (on_chain, unindexed) =
            tokio::try_join!(chain.usdc_balance(safe, Some(head)), chain.unindexed(head))?;
        // A surplus that came after the last indexed block is a deposit that is still to be credited.
        let is_recent = match unindexed {
            _ if on_chain <= booked => false,
            Some(blocks) => chain.received(safe, blocks).await? > Usdc::ZERO,
            None => true,
        };
        Ok(match () {
            () if on_chain == booked => Verdict::Agrees,
            () if is_recent || self.at_rest(wallet.user).await? != Some(before) => Verdict::Unsettled,
            () => Verdict::Differs { booked, on_chain },
        })
    }

    /// What a user's Safe should hold, and its nonce, unless a transfer from or to them is under way.
    async fn at_rest(self, user: UserId) -> Result<Option<(Usdc, u64)>> {
        let wallets = self.app.wallets();
        let wallet = wallets.stored(user).await?;
        let is_busy = self.app.relay().is_busy(&wallet).await?;
        let is_expecting = self.app.transfers().has_incoming(user).await?;
        let funds = wallets.funds(user).await?;
        Ok((!is_busy && !is_expecting).then_some((funds.available + funds.held + wallet.dust, wallet.nonce)))
    }
}
