//! What may have changed between a transfer's clearance and its signature.

use super::{Failure, Leg, Mandate, Transfer, Transfers};
use crate::base::{error::Result, id::UserId};
use crate::platform::user::UserStatus;
use crate::products::wallet::chain::SafeCall;

impl Transfers<'_> {
    /// Why nothing may be signed for `transfer`, if anything stands in the way.
    pub(crate) async fn check_before_signing(self, transfer: &Transfer) -> Result<Option<Failure>> {
        // A key that has leaked must be replaced whatever else is going on.
        if matches!(transfer.call, Some(SafeCall::SwapOwner { .. })) {
            return Ok(None);
        }
        let mut legs = transfer.legs();
        legs.retain(
            |leg| !matches!(transfer.mandate, Some(Mandate::Deposit { from, .. }) if from == leg.to.address),
        );
        let may_pay = async {
            match transfer.mandate {
                // Two admins act also for someone who is suspended or gone.
                Some(_) => {
                    self.screening().is_listed(transfer.from.address).await.map(|is_listed| !is_listed)
                }
                None => self.outflows().may_pay(transfer.sender()?).await,
            }
        };
        let sweeps_to_listed = async {
            let Some(SafeCall::Sweep { to, .. }) = transfer.call else { return Ok(false) };
            self.screening().is_listed(to).await
        };
        let (obstacles, is_paused, may_pay, sweeps_to_listed) =
            tokio::try_join!(self.obstacles(&legs), self.pause.is_paused(), may_pay, sweeps_to_listed)?;
        let stopped = (is_paused || !may_pay).then_some(Failure::Stopped);
        Ok(stopped
            .or(sweeps_to_listed.then_some(Failure::Blocked))
            .or(obstacles.into_iter().flatten().next()))
    }

    /// For each leg, why nothing may be signed for it, if anything stands in the way.
    pub(crate) async fn obstacles(self, legs: &[Leg]) -> Result<Vec<Option<Failure>>> {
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
