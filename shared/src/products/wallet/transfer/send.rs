//! Transfers that a user asks for: a send to an address, and the deployment of their Safe.

use std::time::{Duration, Instant};

use alloy_primitives::Address;
use serde::Serialize;
use tokio::sync::OnceCell;

use super::{Party, Purpose, SendAllQuote, Status, Transfer, Transfers};
use crate::base::{error::Error, error::Result, input::Note, money::PositiveUsdc, money::Usdc};
use crate::kernel::write::{Idempotency, IdempotencyKey, Plan};
use crate::platform::{mail::Recipient, user::Name, user::User};
use crate::products::wallet::{account::Wallet, reference::Labels, spending::Payer};

/// The money has left by then, and the sender must hear so before the function's time is up.
const ADDRESS_BOOK_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Serialize)]
pub struct SendRequest {
    pub to: Address,
    pub amount: SendAmount,
    pub note: Option<Note>,
    /// What the sender's address book is to call the address. `None` keeps the name that it has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    #[serde(skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
}

#[derive(Clone, Copy, Serialize)]
#[serde(untagged)]
pub enum SendAmount {
    Exactly(PositiveUsdc),
    /// The available balance less a fixed fee. With a quote, on exactly those terms or not at all.
    All(Option<SendAllQuote>),
}

pub struct Deploying {
    pub wallet: Wallet,
    /// `None` if the Safe was deployed before it was asked for.
    pub transfer: Option<Transfer>,
}

impl Wallet {
    pub(crate) fn party(&self) -> Party {
        Party { address: self.address, user: Some(self.user) }
    }
}

impl Transfers<'_> {
    /// Reserves the funds and queues the transfer, then waits until `deadline` for the chain.
    pub async fn send(
        self,
        payer: Payer<'_>,
        request: SendRequest,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Transfer> {
        let sender = payer.user;
        let (route, book, screened) = tokio::join!(
            self.route(sender, request.to),
            self.saved_addresses(sender.id),
            self.screening().require_payable(request.to)
        );
        let ((wallet, to), book) = (route?, book?);
        let is_new_address = book.iter().all(|saved| saved.address != request.to);
        let fee = OnceCell::new();

        let plan = || async {
            // In here, so that a repeated request still gets its first answer.
            screened.clone()?;
            self.pause.require_unpaused().await?;
            let (amount, fixed_fee) = match request.amount {
                SendAmount::Exactly(amount) => (amount.get(), None),
                SendAmount::All(agreed) => {
                    let quote = self.split_balance(sender.id, request.to, agreed, &fee).await?;
                    (quote.amount, Some(quote.fee))
                }
            };
            let mut change = self.core.change();
            change.delay_projections(self.config.chain.projection_delay());
            let transfer = Transfer::new(Purpose::Send, wallet.party(), to, amount, change.now());
            let reservation = self
                .reserve(
                    &mut change,
                    payer,
                    transfer.id.into(),
                    amount,
                    fixed_fee,
                    request.labels.reference.clone(),
                )
                .await?;
            let transfer =
                Transfer { note: request.note.clone(), labels: request.labels.clone(), ..transfer }
                    .start(&mut change, reservation)?;
            if is_new_address {
                self.mail.post(&mut change, Recipient::User(sender.id), &transfer.new_address_alert())?;
            }
            Ok((change, transfer))
        };
        let transfer = self.core.write_once(Idempotency::of(sender.id, key, "send", &request)?, plan).await?;
        // Apart from the payment, so that one user's concurrent sends do not conflict over the book.
        if is_new_address || request.name.is_some() {
            let plan = || async {
                let mut change = self.core.change();
                self.remember(&mut change, sender.id, request.to, request.name.clone())
                    .await
                    .map(|()| (change, ()))
            };
            let saved = tokio::time::timeout(ADDRESS_BOOK_TIMEOUT, self.core.write(plan)).await;
            if let Err(error) = saved.map_err(Error::internal).flatten() {
                tracing::warn!(%error, "an address was not saved");
            }
        }
        Ok(self.outcome(transfer, deadline).await)
    }

    /// The two ends of a send, if `sender` may send to `address`.
    pub async fn route(self, sender: &User, address: Address) -> Result<(Wallet, Party)> {
        let wallets = self.wallets();
        let (wallet, to) =
            tokio::try_join!(wallets.of(sender.id), self.party_at(address, "recipientAddress"))?;
        if address == wallet.address {
            return Err(Error::refused(
                "recipientAddress",
                "SELF_PAYMENT",
                "You cannot send USDC to your own address",
            ));
        }
        Ok((wallet, to))
    }

    /// Whoever is at `address`, unless money sent there is lost. `field` is what the request calls it.
    pub(crate) async fn party_at(self, address: Address, field: &str) -> Result<Party> {
        let owner = self.wallets().owners(vec![address]).await?.pop();
        if self.chain().network().swallows_funds(address) || owner.as_ref().is_some_and(|owner| owner.closed)
        {
            let message = "USDC sent to this address would be lost: it is the zero address, a system contract or a closed account";
            return Err(Error::refused(field, "UNPAYABLE_ADDRESS", message));
        }
        Ok(Party { address, user: owner.map(|owner| owner.user) })
    }

    /// Deploys the user's Safe now, at their cost. Asking again joins the request that is under way.
    pub async fn deploy(
        self,
        user: &User,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Deploying> {
        let wallet = self.wallets().of(user.id).await?;
        let idempotency = Idempotency::of(user.id, key, "deploy", &())?;
        let Some(transfer) = self.core.write_once(idempotency, || self.plan_deploy(user)).await? else {
            return Ok(Deploying { wallet: self.wallets().of(user.id).await?, transfer: None });
        };
        let transfer = self.outcome(transfer, deadline).await;
        let wallet =
            if transfer.status == Status::Pending { wallet } else { self.wallets().of(user.id).await? };
        Ok(Deploying { wallet, transfer: Some(transfer) })
    }

    async fn plan_deploy(self, user: &User) -> Plan<Option<Transfer>> {
        let mut change = self.core.change();
        let mut wallet = self.wallets().stored(user.id).await?;
        if wallet.deployment.is_some() {
            return Ok((change, None));
        }
        if let Some(under_way) = wallet.deploying {
            return Ok((change, Some(self.stored(under_way).await?.into_inner())));
        }
        self.pause.require_unpaused().await?;
        let transfer =
            Transfer::new(Purpose::Deploy, wallet.party(), wallet.party(), Usdc::ZERO, change.now());
        let reservation =
            self.reserve(&mut change, user.into(), transfer.id.into(), Usdc::ZERO, None, None).await?;
        let transfer = transfer.start(&mut change, reservation)?;
        wallet.deploying = Some(transfer.id);
        change.save(&wallet);
        Ok((change, Some(transfer)))
    }
}
