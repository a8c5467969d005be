//! ETH and other tokens that were sent to a Safe by mistake. The ledger knows nothing of them.

use std::time::Instant;

use alloy_primitives::{Address, B256, U256};
use serde::Serialize;

use super::{Failure, Purpose, Status, Transfer, Transfers};
use crate::base::{error::Error, error::Result, id::TransferId, id::UserId, money::Usdc};
use crate::kernel::store::Key;
use crate::kernel::write::{Idempotency, IdempotencyKey};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, user::User};
use crate::products::wallet::chain::SafeCall;

#[derive(Clone, Copy, Serialize)]
pub struct StrayFunds {
    /// `None` for ETH.
    pub token: Option<Address>,
    pub to: Address,
}

/// Stray funds on their way out.
pub struct Sweep {
    pub id: TransferId,
    pub funds: StrayFunds,
    /// In the smallest unit.
    pub amount: U256,
    pub status: Status,
    pub tx_hash: Option<B256>,
    pub gas_cost: Option<Usdc>,
    pub failure: Option<Failure>,
}

impl Transfer {
    fn sweep(&self) -> Result<Sweep> {
        let Some(SafeCall::Sweep { token, to, amount }) = self.call else {
            return Err(Error::not_found("Recovery"));
        };
        let Self { id, status, tx_hash, gas_cost, failure, .. } = *self;
        Ok(Sweep { id, funds: StrayFunds { token, to }, amount, status, tx_hash, gas_cost, failure })
    }
}

impl Transfers<'_> {
    /// Sends on all of it, then waits until `deadline` for the chain. The user pays for gas in USDC,
    /// unless `staff` do this for them: then the operator pays in ETH.
    pub async fn sweep(
        self,
        user: &User,
        staff: Option<&Staff<need::CorrectLedger>>,
        funds: StrayFunds,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Sweep> {
        let wallet = self.wallets().of(user.id).await?;
        let plan = || async {
            user.require_active()?;
            self.pause.require_unpaused().await?;
            let call = self.sweep_of(wallet.address, funds).await?;
            let mut change = self.core.change();
            let transfer =
                Transfer::new(Purpose::Call, wallet.party(), wallet.party(), Usdc::ZERO, change.now());
            let reservation = match staff {
                Some(staff) => staff
                    .audit(&mut change, Action::StrayFundsSent, Target::User(user.id), &(), &call)
                    .map(|()| None)?,
                None => Some(
                    self.reserve(&mut change, user.into(), transfer.id.into(), Usdc::ZERO, None, None)
                        .await?,
                ),
            };
            self.mail.post(&mut change, Recipient::User(user.id), &funds.alert())?;
            let transfer = transfer.start_call(&mut change, call, reservation)?;
            Ok((change, transfer))
        };
        let by = staff.map_or(user.id, |staff| staff.caller.user.id);
        let transfer = self
            .core
            .write_once(Idempotency::of(by, key, "recover stray funds", &(user.id, funds))?, plan)
            .await?;
        self.outcome(transfer, deadline).await.sweep()
    }

    /// Someone else's answers as one that does not exist.
    pub async fn find_sweep(self, user: UserId, id: TransferId) -> Result<Sweep> {
        let transfer = self.core.store().get::<Transfer>(&Key::transfer(id)).await?;
        transfer
            .filter(|transfer| transfer.from.user == Some(user))
            .ok_or_else(|| Error::not_found("Recovery"))?
            .sweep()
    }

    async fn sweep_of(self, safe: Address, StrayFunds { token, to }: StrayFunds) -> Result<SafeCall> {
        let chain = self.chain();
        if token == Some(chain.network().usdc()) {
            return Err(Error::refused("token", "NOT_STRAY", "USDC is in your balance. Send it as usual"));
        }
        if to == safe || Some(to) == token {
            return Err(Error::refused(
                "toAddress",
                "UNPAYABLE_ADDRESS",
                "This is the wallet's own address, or the token's. Give one of yours",
            ));
        }
        self.party_at(to, "toAddress").await?;
        self.screening().require_payable(to).await?;
        let no_token = || {
            Error::refused(
                "token",
                "NOT_A_TOKEN",
                format!("There is no ERC-20 token at this address on {}", chain.network().title()),
            )
        };
        let amount = chain.holding(safe, token).await?.ok_or_else(no_token)?;
        let call = SafeCall::Sweep { token, to, amount };
        if amount.is_zero() {
            Err(Error::refused(
                "token",
                "NOTHING_TO_RECOVER",
                format!("{safe} has none of this on {}", chain.network().title()),
            ))
        } else if !chain.would_succeed(safe, call).await? {
            Err(Error::refused(
                "toAddress",
                "UNPAYABLE_ADDRESS",
                "The token or this address refuses the transfer. Try another address",
            ))
        } else {
            Ok(call)
        }
    }
}

impl StrayFunds {
    /// Nobody can mute it, since it is how the owner of a stolen session finds out.
    fn alert(self) -> EmailMessage {
        let what = self.token.map_or_else(|| "The ETH".into(), |token| format!("The token {token}"));
        EmailMessage::essential("Stray funds are leaving your wallet")
            .paragraph(format!("{what} in your wallet is being sent to {}.", self.to))
            .paragraph("If you did not ask for this, sign the other devices out in Settings and contact support at once.")
            .button("Open your wallet", "/wallet".into())
    }
}
