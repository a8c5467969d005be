//! What every outgoing amount counts against: the sender's limits, their key's budget and their approval policy.

use serde::{Deserialize, Serialize};

use crate::base::{error::Error, error::Result, id::UserId, money::Usdc, time::Day, time::Timestamp};
use crate::kernel::{core::Core, write::Change};
use crate::platform::{limits, user::User};
use crate::products::wallet::approval::{self, Approvals, Policy};
use crate::products::wallet::{api_key::ApiKey, config::WalletConfig};

/// A sender, and the key that acts for them if they are not signed in themselves.
#[derive(Clone, Copy)]
pub struct Payer<'a> {
    pub user: &'a User,
    pub key: Option<&'a ApiKey>,
}

impl<'a> From<&'a User> for Payer<'a> {
    fn from(user: &'a User) -> Self {
        Self { user, key: None }
    }
}

/// When an amount was counted, so that it goes back to the same period.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Counted {
    counted_on: Day,
    /// `None` without a policy, or if an approver has to agree.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unapproved_at: Option<Timestamp>,
}

impl Payer<'_> {
    /// Counts one payment. The change fails if it passes a limit or the key's budget.
    pub(crate) async fn spend(
        self,
        core: &Core,
        config: &WalletConfig,
        change: &mut Change,
        amount: Usdc,
    ) -> Result<Counted> {
        match self.spend_or_ask(core, config, change, amount, amount).await? {
            (counted, None) => Ok(counted),
            (_, Some(_)) => Err(Error::forbidden(
                "APPROVAL_REQUIRED",
                "This is more than your approval policy lets leave in 24 hours. Send it as a payout, which an approver can release",
            )),
        }
    }

    /// The same for `total`, of which no recipient gets more than `largest`. Past the threshold it
    /// returns the policy, one of whose approvers must agree before anything leaves.
    pub(crate) async fn spend_or_ask(
        self,
        core: &Core,
        config: &WalletConfig,
        change: &mut Change,
        total: Usdc,
        largest: Usdc,
    ) -> Result<(Counted, Option<Policy>)> {
        let counted_on = config.tier_limits.of(self.user).spend(change, self.user.id, total, largest)?;
        self.key.into_iter().for_each(|key| key.spend(change, total));
        let headroom = Approvals::new(core, config).headroom(self.user.id).await?;
        let unapproved_at = headroom.as_ref().and_then(|headroom| headroom.take(change, total));
        let policy = headroom.filter(|_| unapproved_at.is_none()).map(|headroom| headroom.policy);
        Ok((Counted { counted_on, unapproved_at }, policy))
    }
}

impl Counted {
    /// For an amount that did not leave after all.
    pub(crate) fn give_back(self, change: &mut Change, user: UserId, amount: Usdc) {
        limits::give_back(change, user, amount, self.counted_on);
        self.unapproved_at.into_iter().for_each(|at| approval::give_back(change, user, amount, at));
    }
}
