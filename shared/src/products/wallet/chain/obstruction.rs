//! What Circle can do that stops a transfer, whoever its recipient is.

use alloy_primitives::Address;

use super::abi::{Pausable, Paymaster};
use super::{Chain, GasPayer};
use crate::base::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstruction {
    UsdcPaused,
    SenderBlacklisted,
    PaymasterPaused,
    /// The paymaster has a deny list of its own.
    SenderDenied,
}

impl Chain<'_> {
    /// A bundler reports all of these as a revert of the paymaster. What cannot be read counts as absent.
    pub async fn obstruction(self, safe: Address) -> Option<Obstruction> {
        let (usdc, blacklist, paymaster, deny_list) = tokio::join!(
            self.usdc_is_paused(),
            self.is_blacklisted(safe),
            self.paymaster_is_paused(),
            self.is_denied(safe)
        );
        let answers = [
            (Obstruction::UsdcPaused, usdc),
            (Obstruction::SenderBlacklisted, blacklist),
            (Obstruction::PaymasterPaused, paymaster),
            (Obstruction::SenderDenied, deny_list),
        ];
        answers.into_iter().find_map(|(obstruction, answer)| answer.ok()?.then_some(obstruction))
    }

    pub async fn usdc_is_paused(self) -> Result<bool> {
        Ok(self.node().await?.view(self.network().usdc(), Pausable::pausedCall, None).await?)
    }

    /// False while Maya does not use it.
    pub async fn paymaster_is_paused(self) -> Result<bool> {
        Ok(self.config.gas_payer == GasPayer::Sender
            && self.node().await?.view(self.network().paymaster(), Pausable::pausedCall, None).await?)
    }

    async fn is_denied(self, account: Address) -> Result<bool> {
        let call = Paymaster::isDenylistedCall { account };
        Ok(self.config.gas_payer == GasPayer::Sender
            && self.node().await?.view(self.network().paymaster(), call, None).await?)
    }
}
