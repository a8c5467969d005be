//! Recoveries: sending on what no ordinary payment can move.
//!
//! A user sends on ETH and other tokens that reached their Safe by mistake, of which the ledger knows nothing.
//! Whatever they cannot do alone takes [two admins](by_staff).

mod by_staff;

pub use by_staff::{Decision, Recovery, Wanted};

use std::time::Instant;

use alloy_primitives::{Address, U256};
use serde::Serialize;

use crate::base::{error::Error, error::Result, id::TransferId, id::UserId, money::Usdc};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Reader};
use crate::kernel::write::{Idempotency, IdempotencyKey};
use crate::platform::mail::{EmailMessage, Mail, Recipient};
use crate::platform::user::Users;
use crate::products::wallet::chain::{Chain, SafeCall};
use crate::products::wallet::outflow::{Outflow, Payer, Way};
use crate::products::wallet::transfer::{Party, Purpose, Transfer, Transfers};
use crate::products::wallet::{account::Wallets, config::WalletConfig, payee::Payee};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Recovery>()];

#[derive(Clone, Copy, Serialize)]
pub struct StrayFunds {
    /// `None` for ETH.
    pub token: Option<Address>,
    pub to: Address,
}

/// Stray funds on their way out.
pub struct Sweep {
    pub funds: StrayFunds,
    /// In the smallest unit.
    pub amount: U256,
    pub transfer: Transfer,
}

impl TryFrom<Transfer> for Sweep {
    type Error = Error;

    fn try_from(transfer: Transfer) -> Result<Self> {
        let Some(SafeCall::Sweep { token, to, amount }) = transfer.call else {
            return Err(Error::not_found("Recovery"));
        };
        Ok(Self { funds: StrayFunds { token, to }, amount, transfer })
    }
}

#[derive(Clone, Copy)]
pub struct Recoveries<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> Recoveries<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), users: Users::new(core) }
    }

    fn chain(self) -> Chain<'a> {
        Chain::new(self.core, &self.config.chain)
    }

    fn transfers(self) -> Transfers<'a> {
        Transfers::new(self.core, self.config)
    }

    fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }

    /// Sends on all of it, then waits until `deadline` for the chain. The user pays for gas in USDC.
    pub async fn sweep(
        self,
        payer: Payer<'_>,
        funds: StrayFunds,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Sweep> {
        let user = payer.user;
        let plan = || async {
            let mut change = self.core.change();
            let id = TransferId::at(change.now());
            let (to, fee) = (Some(Payee::Address(funds.to)), self.config.chain.gas_reserve);
            let outflow = Outflow { way: Way::Recovery, payer, to, amount: Usdc::ZERO, fee };
            let (reservation, clearance) =
                self.transfers().reserve(&mut change, &outflow, id.into(), None).await?;
            if funds.token == Some(self.chain().network().usdc()) {
                return Err(not_stray());
            }
            let (from, to) = (clearance.wallet.party(), Party { address: funds.to, user: None });
            let transfer = Transfer {
                id,
                call: Some(funds.call(self.chain(), from.address).await?),
                note: Some("A recovery of stray funds".into()),
                labels: payer.signing(&Default::default()),
                reservation: Some(reservation),
                ..Transfer::new(Purpose::Recovery, from, to, Usdc::ZERO, change.now())
            };
            self.mail.post(&mut change, Recipient::User(user.id), &funds.alert(payer))?;
            self.transfers().start(&mut change, transfer, &clearance).await.map(|transfer| (change, transfer))
        };
        let idempotency = Idempotency::of(user.id, key, "recover stray funds", &(user.id, funds))?;
        self.transfers().outcome(self.core.write_once(idempotency, plan).await?, deadline).await.try_into()
    }

    /// Someone else's answers as one that does not exist.
    pub async fn find_sweep(self, user: UserId, id: TransferId) -> Result<Sweep> {
        let transfer = self.core.store().get::<Transfer>(&Key::transfer(id)).await?;
        let own = transfer.filter(|transfer| transfer.from.user == Some(user));
        own.ok_or_else(|| Error::not_found("Recovery"))?.into_inner().try_into()
    }
}

fn not_stray() -> Error {
    Error::refused("token", "NOT_STRAY", "USDC is in the balance, and its owner can send it as usual")
}

impl StrayFunds {
    /// The call that sends on all that `safe` has of it.
    async fn call(self, chain: Chain<'_>, safe: Address) -> Result<SafeCall> {
        let Self { token, to } = self;
        let no_token = || {
            let message = format!("There is no ERC-20 token at this address on {}", chain.title());
            Error::refused("token", "NOT_A_TOKEN", message)
        };
        let amount = chain.holding(safe, token).await?.ok_or_else(no_token)?;
        let call = SafeCall::Sweep { token, to, amount };
        if amount.is_zero() {
            Err(Error::refused(
                "token",
                "NOTHING_TO_RECOVER",
                format!("{safe} has none of this on {}", chain.title()),
            ))
        } else if Some(to) == token || !chain.would_succeed(safe, call).await? {
            let message = "The token or this address refuses the transfer, or would keep it for good. Try another address";
            Err(Error::refused("toAddress", "UNPAYABLE_ADDRESS", message))
        } else {
            Ok(call)
        }
    }

    fn name(self) -> String {
        self.token.map_or_else(|| "the ETH".into(), |token| format!("the token {token}"))
    }

    /// Nobody can mute it, since it is how the owner of a stolen session finds out.
    fn alert(self, payer: Payer<'_>) -> EmailMessage {
        let message = EmailMessage::essential("Stray funds are leaving your wallet").paragraph(format!(
            "We are sending {} in your wallet to {}.",
            self.name(),
            self.to
        ));
        payer.named_in(
            message,
            "sign the other devices out in Settings",
            ("Open your wallet", "/wallet".into()),
        )
    }
}
