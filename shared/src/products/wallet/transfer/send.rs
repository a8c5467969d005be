//! Transfers that a user asks for: a send to an address, and the deployment of their Safe.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use alloy_primitives::Address;
use serde::Serialize;
use tokio::sync::OnceCell;

use super::{Party, Purpose, SendAllQuote, Status, Transfer, Transfers};
use crate::base::{
    error::Error, error::Result, id::TransferId, input::Note, money::PositiveUsdc, money::Usdc,
};
use crate::kernel::write::{Idempotency, IdempotencyKey, Plan};
use crate::platform::{mail::Recipient, user::Name};
use crate::products::wallet::outflow::{Outflow, Payer, Preview, Way};
use crate::products::wallet::{account::Wallet, payee::Payee, reference::Labels};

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
        let (sender, fee, is_unsaved) = (payer.user.id, OnceCell::new(), AtomicBool::new(false));
        let plan = || async {
            let mut change = self.core.change();
            change.delay_projections(self.config.chain.projection_delay());
            let id = TransferId::at(change.now());
            let (outflow, quoted) = self.outflow_of(payer, &request, &fee).await;
            let (mut reservation, clearance) =
                self.reserve(&mut change, &outflow, id.into(), request.labels.reference.clone()).await?;
            quoted?;
            reservation.is_fixed_fee = matches!(request.amount, SendAmount::All(_));
            let destination = clearance.destination()?;
            let transfer = Transfer {
                id,
                note: request.note.clone(),
                labels: payer.signing(&request.labels),
                reservation: Some(reservation),
                ..Transfer::new(
                    Purpose::Send,
                    clearance.wallet.party(),
                    destination.into(),
                    outflow.amount,
                    change.now(),
                )
            };
            let transfer = self.start(&mut change, transfer, &clearance).await?;
            if destination.should_alert(transfer.amount) {
                self.mail.post(&mut change, Recipient::User(sender), &transfer.new_address_alert(payer))?;
                if payer.key.is_some() {
                    destination.note_announced(&mut change, sender, transfer.amount);
                }
            }
            is_unsaved.store(destination.saved.is_none(), Ordering::Relaxed);
            Ok((change, transfer))
        };
        let transfer = self.core.write_once(Idempotency::of(sender, key, "send", &request)?, plan).await?;
        // Only a person's own choice saves an address. That is apart from the payment, so that one
        // user's concurrent sends do not conflict over the book.
        let name = request.name.as_ref();
        if payer.key.is_none() && (is_unsaved.into_inner() || name.is_some()) && transfer.saves_address(name)
        {
            let plan = || async {
                let mut change = self.core.change();
                self.wallets()
                    .remember(&mut change, sender, request.to, request.name.clone())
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

    /// What [`Self::send`] would do now.
    pub async fn preview(self, payer: Payer<'_>, request: &SendRequest) -> Result<Preview> {
        let (outflow, quoted) = self.outflow_of(payer, request, &OnceCell::new()).await;
        let mut preview = self.outflows().preview(&outflow).await?;
        if let Err(error) = quoted {
            preview.obstacles.retain(|obstacle| obstacle.reason != "INSUFFICIENT_FUNDS");
            preview.obstacles.push(error);
        }
        Ok(preview)
    }

    /// If everything is to be sent and that cannot be quoted, the outflow is of nothing and the error comes
    /// with it. The check has the first word, since it knows better why an address cannot be paid.
    async fn outflow_of<'a>(
        self,
        payer: Payer<'a>,
        request: &SendRequest,
        fee: &OnceCell<Usdc>,
    ) -> (Outflow<'a>, Result<()>) {
        let of_nothing = SendAllQuote { amount: Usdc::ZERO, fee: self.config.chain.gas_reserve };
        let quote = match request.amount {
            SendAmount::Exactly(amount) => Ok(SendAllQuote { amount: amount.get(), ..of_nothing }),
            SendAmount::All(agreed) => self.split_balance(payer.user.id, request.to, agreed, fee).await,
        };
        let SendAllQuote { amount, fee } = quote.clone().unwrap_or(of_nothing);
        (
            Outflow { way: Way::Payment, payer, to: Some(Payee::Address(request.to)), amount, fee },
            quote.map(drop),
        )
    }

    /// Deploys the user's Safe now, at their cost. Asking again joins the request that is under way.
    pub async fn deploy(
        self,
        payer: Payer<'_>,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Deploying> {
        let user = payer.user;
        let wallet = self.wallets().of(user.id).await?;
        let idempotency = Idempotency::of(user.id, key, "deploy", &())?;
        let Some(transfer) = self.core.write_once(idempotency, || self.plan_deploy(payer)).await? else {
            return Ok(Deploying { wallet: self.wallets().of(user.id).await?, transfer: None });
        };
        let transfer = self.outcome(transfer, deadline).await;
        let wallet =
            if transfer.status == Status::Pending { wallet } else { self.wallets().of(user.id).await? };
        Ok(Deploying { wallet, transfer: Some(transfer) })
    }

    async fn plan_deploy(self, payer: Payer<'_>) -> Plan<Option<Transfer>> {
        let mut change = self.core.change();
        let mut wallet = self.wallets().stored(payer.user.id).await?;
        if wallet.deployment.is_some() {
            return Ok((change, None));
        }
        if let Some(under_way) = wallet.deploying {
            return Ok((change, Some(self.stored(under_way).await?.into_inner())));
        }
        let mut transfer =
            Transfer::new(Purpose::Deploy, wallet.party(), wallet.party(), Usdc::ZERO, change.now());
        let fee = self.config.chain.gas_reserve;
        let outflow = Outflow { way: Way::Deployment, payer, to: None, amount: Usdc::ZERO, fee };
        let (reservation, clearance) = self.reserve(&mut change, &outflow, transfer.id.into(), None).await?;
        (transfer.reservation, transfer.labels.created_by) = (Some(reservation), payer.author());
        let transfer = self.start(&mut change, transfer, &clearance).await?;
        wallet.deploying = Some(transfer.id);
        change.save(&wallet);
        Ok((change, Some(transfer)))
    }
}
