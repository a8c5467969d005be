//! What may have changed between a transfer's clearance and its signature.

use super::{Failure, Leg, Mandate, Transfer, Transfers};
use crate::base::{error::Result, id::UserId, money::Usdc};
use crate::platform::user::UserStatus;
use crate::products::wallet::{account::Wallet, chain::SafeCall};

impl Transfers<'_> {
    /// For each of the legs that `from` is about to pay, why nothing may be signed for it, if anything stands in the way.
    /// `alone` is the transfer of the only leg, if it is one that shares no operation.
    pub(crate) async fn check_before_signing(
        self,
        from: &Wallet,
        legs: &[Leg],
        alone: Option<&Transfer>,
    ) -> Result<Vec<Option<Failure>>> {
        let (call, mandate) = alone.map_or((None, None), |transfer| (transfer.call, transfer.mandate));
        // A key that has leaked must be replaced whatever else is going on.
        if matches!(call, Some(SafeCall::SwapOwner { .. })) {
            return Ok(vec![None]);
        }
        let may_pay = async {
            match mandate {
                // Two admins act also for someone who is suspended or gone.
                Some(_) => self.screening().is_listed(from.address).await.map(|is_listed| !is_listed),
                None => self.outflows().may_pay(from.user).await,
            }
        };
        let obstacles = async {
            match (call, mandate, legs) {
                (Some(SafeCall::Sweep { to, .. }), ..) => {
                    Ok(vec![self.screening().is_listed(to).await?.then_some(Failure::Blocked)])
                }
                (_, Some(Mandate::Deposit { from, .. }), [leg]) if from == leg.to.address => Ok(vec![None]),
                (.., [leg]) if leg.amount == Usdc::ZERO => Ok(vec![None]),
                _ => self.obstacles(legs).await,
            }
        };
        let (obstacles, is_paused, may_pay) = tokio::try_join!(obstacles, self.pause.is_paused(), may_pay)?;
        let stopped = (!may_pay).then_some(Failure::Stopped).or(is_paused.then_some(Failure::Paused));
        Ok(obstacles.into_iter().map(|obstacle| stopped.or(obstacle)).collect())
    }

    async fn obstacles(self, legs: &[Leg]) -> Result<Vec<Option<Failure>>> {
        let addresses: Vec<_> = legs.iter().map(|leg| leg.to.address).collect();
        let users = legs.iter().flat_map(|leg| [leg.to.user, leg.claimant]).flatten().collect();
        let (wallets, outside) = (
            self.wallets(),
            legs.iter().filter(|leg| leg.to.user.is_none()).map(|leg| leg.to.address).collect(),
        );
        let (listed, users, reopened) = tokio::try_join!(
            self.screening().listed(&addresses),
            self.users.get_many(users),
            wallets.owners(outside)
        )?;
        let status = |user: Option<UserId>| Some(&users.get(&user?)?.status);
        let obstacle = |leg: &Leg| {
            let is_gone = status(leg.to.user) == Some(&UserStatus::Deleted);
            let claimant_is_inactive =
                status(leg.claimant).is_some_and(|status| *status != UserStatus::Active);
            // It would be booked as leaving Maya, and its recipient would never be credited.
            let is_ours_now = reopened.iter().any(|owner| owner.address == leg.to.address);
            let blocked = listed.contains(&leg.to.address).then_some(Failure::Blocked);
            blocked.or((is_gone || is_ours_now || claimant_is_inactive).then_some(Failure::Stopped))
        };
        Ok(legs.iter().map(obstacle).collect())
    }
}
