//! Prizes that are not money, from the win until staff have sent them or paid cash in their place.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Competitions, Prize};
use crate::base::{error::Error, error::Result, id::PlayerTransactionId, id::UserId};
use crate::base::{input::Note, input::one_of, money::Pounds, secret::Sealed};
use crate::base::{input::Seen, secret::Digest};
use crate::kernel::store::{Key, List, Page, PageRequest, Record, Row, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::user::{Name, Phone, User};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::platform::{mail::EmailMessage, mail::Recipient};
use crate::products::prizes::{PlayerBalance, PlayerTransaction, TransactionKind};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum FulfilmentStatus {
    Pending,
    Sent,
    PaidInCash,
}

one_of!(FulfilmentStatus);

#[derive(Clone, Serialize, Deserialize)]
pub struct Fulfilment {
    /// That of its win.
    pub id: PlayerTransactionId,
    pub user: UserId,
    pub title: String,
    pub prizes: Vec<String>,
    pub status: FulfilmentStatus,
    /// A [`PostalAddress`], kept only until the prize is on its way.
    address: Option<Sealed>,
}

impl Fulfilment {
    /// It changes when the winner gives another address.
    pub fn version(&self) -> String {
        Digest::of(self.address.as_ref().map(Sealed::to_string).unwrap_or_default()).as_str().into()
    }
}

impl Record for Fulfilment {
    const TYPE: &'static str = "fulfilment";

    fn key(&self) -> Key {
        Key::fulfilment(self.id)
    }
}

crate::base::input::form! { Snake:
    #[derive(Serialize, Deserialize, ToSchema)]
    #[schema(as = DeliveryAddress)] pub struct PostalAddress {
        name: Name,
        /// As it would stand on a parcel.
        address: Note,
        phone: Option<Phone>,
    }
}

#[derive(Serialize)]
pub enum Handover {
    /// With a note for the winner, such as a tracking number.
    Sent(Option<Note>),
    Cash(Pounds),
}

impl Fulfilment {
    /// Says whether any of `prizes` is not money.
    pub(super) fn open(
        change: &mut Change,
        payment: &PlayerTransaction,
        title: &str,
        prizes: &[Prize],
    ) -> bool {
        let goods = prizes.iter().filter(|prize| prize.reward == PlayerBalance::default());
        let prizes: Vec<_> = goods.map(|prize| prize.name.clone()).collect();
        if prizes.is_empty() {
            return false;
        }
        let id = payment.id;
        let status = FulfilmentStatus::Pending;
        change.insert(&Self { id, user: payment.user, title: title.into(), prizes, status, address: None });
        change.add_to_list(&List::fulfilments(), id, &status.to_string());
        true
    }

    pub fn has_address(&self) -> bool {
        self.address.is_some()
    }
}

impl Competitions<'_> {
    pub(super) fn delivery_notice(self) -> String {
        let brand = self.core.brand();
        let contact =
            brand.support.as_ref().map_or("contact support".into(), |support| format!("write to {support}"));
        format!(
            "The {} team will deliver your prize. Please give your address under your wins in your account, or {contact}.",
            brand.name
        )
    }

    pub async fn give_address(
        self,
        user: UserId,
        win: PlayerTransactionId,
        address: PostalAddress,
    ) -> Result<Fulfilment> {
        let plan = || async {
            let mut change = self.core.change();
            let mut fulfilment = self.pending_fulfilment(win, Some(user)).await?;
            fulfilment.address = Some(self.core.data_key()?.seal_json(&address)?);
            change.save(&fulfilment);
            Ok((change, fulfilment.into_inner()))
        };
        self.core.write(plan).await
    }

    /// The fulfilments of those wins that have one.
    pub async fn fulfilments_of(self, wins: &[PlayerTransactionId]) -> Result<Vec<Fulfilment>> {
        let found = self.core.store().get_many(wins.iter().copied().map(Key::fulfilment).collect()).await?;
        Ok(found.into_iter().map(Stored::into_inner).collect())
    }

    /// Newest first, with the winner and where to send it.
    pub async fn fulfilments(
        self,
        _: &Staff<need::ManageWinners>,
        status: Option<FulfilmentStatus>,
        page: PageRequest<PlayerTransactionId>,
    ) -> Result<Page<(Fulfilment, Option<User>, Option<PostalAddress>)>> {
        let wanted = |tag: &str| status.is_none_or(|status| status.to_string() == tag);
        let Page { items, place }: Page<Fulfilment> =
            self.core.store().page(&List::fulfilments(), wanted, page, Key::fulfilment).await?;
        let users = self.users.get_many(items.iter().map(|fulfilment| fulfilment.user).collect()).await?;
        let open = |fulfilment: Fulfilment| {
            let address = fulfilment
                .address
                .as_ref()
                .map(|address| self.core.data_key()?.open_json(address))
                .transpose()?;
            let user = users.get(&fulfilment.user).cloned();
            Ok((fulfilment, user, address))
        };
        Ok(Page { items: items.into_iter().map(open).collect::<Result<_>>()?, place })
    }

    pub async fn fulfil(
        self,
        staff: &Staff<need::ManageWinners>,
        id: PlayerTransactionId,
        handover: Handover,
        seen: &Seen,
        key: Option<IdempotencyKey>,
    ) -> Result<Fulfilment> {
        if matches!(handover, Handover::Cash(Pounds::ZERO)) {
            return Err(Error::invalid_field("amount", "must be greater than 0"));
        }
        // Naming an amount is as much as setting a prize.
        if matches!(handover, Handover::Cash(_)) {
            Staff::<need::ManageCompetitions>::check_against(
                self.core,
                staff.caller.clone(),
                staff.roles.clone(),
            )?;
        }
        let plan = || async {
            let mut change = self.core.change();
            let mut fulfilment = self.pending_fulfilment(id, None).await?;
            seen.require("The winner's address", fulfilment.version())?;
            let user = fulfilment.user;
            staff.require_above(staff.roles.rank_of(&self.users.get(user).await?))?;
            let (status, action, message, facts) = match &handover {
                Handover::Sent(note) => {
                    let message = EmailMessage::announcement("Your prize is on its way")
                        .paragraph(&fulfilment.title)
                        .quote(note.as_ref());
                    (
                        FulfilmentStatus::Sent,
                        Action::PrizeSent,
                        message.footnote("If it does not arrive, contact support."),
                        json!({}),
                    )
                }
                &Handover::Cash(cash) => {
                    PlayerTransaction::new(
                        change.now(),
                        user,
                        TransactionKind::Prize,
                        PlayerBalance::of_cash(cash),
                        &fulfilment.title,
                    )
                    .record(&mut change)?;
                    let message =
                        EmailMessage::announcement(format!("Your prize of {cash} is in your wallet"))
                            .paragraph(&fulfilment.title);
                    (
                        FulfilmentStatus::PaidInCash,
                        Action::PrizePaidInCash,
                        message,
                        json!({ "amount": cash.to_string() }),
                    )
                }
            };
            change.retag_in_list(
                &List::fulfilments(),
                id,
                &fulfilment.status.to_string(),
                &status.to_string(),
            );
            (fulfilment.status, fulfilment.address) = (status, None);
            change.save(&fulfilment);
            staff.audit(&mut change, action, Target::PlayerTransaction(id), &(), &facts)?;
            self.mail.post(&mut change, Recipient::User(user), &message)?;
            Ok((change, fulfilment.into_inner()))
        };
        self.core
            .write_once(Idempotency::of(staff.caller.user.id, key, "fulfil", &(id, &handover))?, plan)
            .await
    }

    pub(crate) async fn count_undelivered(self) -> Result<u64> {
        self.core
            .store()
            .length(&List::fulfilments(), |tag| tag == FulfilmentStatus::Pending.to_string())
            .await
    }

    pub(crate) async fn require_all_delivered(self, user: UserId) -> Result<()> {
        let wins: Vec<_> = self
            .core
            .store()
            .all::<Row>(List::wins(user).rows())
            .await?
            .into_iter()
            .map(|row| row.id)
            .collect();
        let fulfilments: Vec<Fulfilment> = self.core.store().get_by_ids(&wins, Key::fulfilment).await?;
        let is_waiting = fulfilments.iter().any(|fulfilment| fulfilment.status == FulfilmentStatus::Pending);
        if is_waiting {
            Err(Error::conflict("FUNDS_REMAIN", "A prize is still to be delivered to this user"))
        } else {
            Ok(())
        }
    }

    async fn pending_fulfilment(
        self,
        id: PlayerTransactionId,
        winner: Option<UserId>,
    ) -> Result<Stored<Fulfilment>> {
        let fulfilment = self.core.store().get::<Fulfilment>(&Key::fulfilment(id)).await?;
        match fulfilment.filter(|fulfilment| winner.is_none_or(|winner| winner == fulfilment.user)) {
            None => Err(Error::not_found("Prize to deliver")),
            Some(open) if open.status == FulfilmentStatus::Pending => Ok(open),
            Some(_) => Err(Error::conflict("ALREADY_SETTLED", "This prize has been handed over already")),
        }
    }
}
