//! Sending the whole available balance.
//!
//! The paymaster takes the most that gas can cost before the transfer runs, and refunds the rest
//! after it, so no transfer can leave a Safe empty. Here the fee is fixed beforehand instead: the
//! amount is the balance less that fee, and the refund stays in the Safe as the operator's dust.

use alloy_primitives::Address;
use serde::Serialize;
use tokio::sync::OnceCell;

use super::{Failure, Transfers};
use crate::base::{error::Error, error::Result, id::UserId, money::Usdc};
use crate::products::wallet::chain::GasPayer;
use crate::products::wallet::chain::Rejection;

/// The two add up to the available balance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct SendAllQuote {
    pub amount: Usdc,
    pub fee: Usdc,
}

impl Transfers<'_> {
    /// `fee` keeps the chain's answer for a plan that runs again.
    pub(super) async fn split_balance(
        self,
        sender: UserId,
        to: Address,
        agreed: Option<SendAllQuote>,
        fee: &OnceCell<Usdc>,
    ) -> Result<SendAllQuote> {
        let insufficient = |message: String| Error::refused("amount", "INSUFFICIENT_FUNDS", message);
        let available = self.wallets().funds(sender).await?.available;
        if available == Usdc::ZERO {
            return Err(insufficient("Insufficient balance: nothing is available to send".into()));
        }
        let least_fee = Usdc::from_micros((self.config.chain.gas_payer == GasPayer::Sender).into());
        let fee = match agreed {
            None => *fee.get_or_try_init(|| self.fee_to(sender, to)).await?,
            // A fee that is too low harms nobody: nothing is signed that could cost more.
            Some(SendAllQuote { amount, fee })
                if amount + fee == available
                    && (least_fee..=self.config.chain.gas_reserve).contains(&fee) =>
            {
                fee
            }
            Some(_) => {
                let message =
                    "Your balance has changed since you saw these figures. Please review them again";
                return Err(Error::refused("amount", "QUOTE_OUTDATED", message));
            }
        };
        if available <= fee {
            return Err(insufficient(format!(
                "Insufficient balance: {available} USDC does not cover the network fee of {fee} USDC"
            )));
        }
        Ok(SendAllQuote { amount: available - fee, fee })
    }

    pub(crate) async fn fee_to(self, sender: UserId, to: Address) -> Result<Usdc> {
        let (chain, wallet) = (self.chain(), self.wallets().of(sender).await?);
        let rejection = match chain.quote_fee(wallet.safe(), to).await {
            Ok(fee) => return Ok(fee),
            Err(rejection) => rejection,
        };
        Err(match (chain.obstruction(wallet.address).await, rejection) {
            (Some(obstruction), _) => Error::conflict("CANNOT_SEND", Failure::from(obstruction).to_string()),
            (None, Rejection::Reverts(_)) => {
                Error::refused("recipientAddress", "UNPAYABLE_ADDRESS", Failure::WouldRevert.to_string())
            }
            (None, rejection) => Error::unavailable("The blockchain", rejection),
        })
    }
}
