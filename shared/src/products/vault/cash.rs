//! The user's side of paying rupees in and out. Both wait for a [settlement](super::settlement).

use futures::future::try_join_all;
use serde::Serialize;
use utoipa::ToSchema;

use super::{BankReference, CashMethod, Detail, LineKind, Movement, MovementStatus, Payee, Vault, journal};
use crate::base::time::{DAY, Period, Timestamp};
use crate::base::{error::Error, error::Result, id::MovementId, id::UserId, input::one_of};
use crate::base::{money::Currency, money::Money};
use crate::kernel::store::{Key, List, Page, PageRequest, TagFilter};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::kernel::{ledger, ledger::Hold};
use crate::platform::card::{self, Checkout, PaymentMethodId, Purchase};
use crate::platform::{mail::EmailMessage, mail::Recipient, user::Caller};

const MAX_DEPOSIT: Money = Money::new(Currency::Inr, 10_i128.pow(14));

#[derive(Serialize)]
pub struct DepositRequest {
    pub amount: Money,
    pub method: CashMethod,
    pub reference: Option<BankReference>,
    pub card: Option<PaymentMethodId>,
}

pub struct Deposited {
    pub record: CashRecord,
    /// For a card: what the client needs to confirm the payment with Stripe.
    pub checkout: Option<Checkout>,
}

#[derive(Serialize)]
pub struct WithdrawalRequest {
    pub amount: Money,
    pub payee: Payee,
}

pub struct CashRecord {
    pub movement: Movement,
    /// After the last change that it made. If it has made none, when it was asked for.
    pub balance_after: Money,
}

#[derive(Debug, Clone, Copy, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum CashKind {
    Deposit,
    Withdrawal,
}
one_of!(CashKind);

pub struct CashFilter {
    pub kind: Option<CashKind>,
    pub status: Option<MovementStatus>,
    pub period: Period,
}

impl Movement {
    pub(super) fn cash_tag(&self) -> String {
        format!("{} {}", self.kind(), self.status)
    }

    /// What the user is told to expect. Staff pay withdrawals by hand.
    pub fn expected_by(&self) -> Timestamp {
        self.created_at + DAY * if self.method() == Some(CashMethod::Upi) { 1 } else { 3 }
    }

    fn open(&self, change: &mut Change) {
        change.insert(self);
        change.add_to_list(&List::cash(self.user), self.id, &self.cash_tag());
        self.announce(change);
    }
}

impl Vault<'_> {
    /// Records a deposit. It is credited only once it has been paid.
    pub async fn deposit(
        self,
        caller: &Caller,
        request: DepositRequest,
        key: Option<IdempotencyKey>,
    ) -> Result<Deposited> {
        let user = caller.user.id;
        let is_card = request.method == CashMethod::Card;
        if request.amount.minor > MAX_DEPOSIT.minor {
            return Err(Error::invalid_field("amount", format!("must be at most {MAX_DEPOSIT}")));
        }
        let cards = is_card.then(|| self.cards()).transpose()?;
        let plan = || async {
            let balance_then =
                Money::new(Currency::Inr, self.ledger.balance(user, Currency::Inr).await?.available);
            let mut change = self.core.change();
            let detail = Detail::Deposit {
                method: request.method,
                reference: request.reference.clone(),
                balance_then,
            };
            let movement = Movement::new(MovementId::at(change.now()), caller, request.amount, detail);
            movement.open(&mut change);
            cards.inspect(|cards| {
                cards.open(&mut change, Purchase::VaultDeposit(movement.id), request.amount)
            });
            Ok((change, movement))
        };
        let movement = self.core.write_once(Idempotency::of(user, key, "deposit", &request)?, plan).await?;
        let checkout = match cards {
            Some(cards) => Some(cards.check_out(self, movement.id, request.amount, request.card).await?),
            None => None,
        };
        Ok(Deposited { record: self.cash_record(movement).await?, checkout })
    }

    /// Holds the funds until staff have paid them out.
    pub async fn withdraw(
        self,
        caller: &Caller,
        request: WithdrawalRequest,
        key: Option<IdempotencyKey>,
    ) -> Result<CashRecord> {
        let user = caller.user.id;
        let amount = request.amount;
        let payee = self.core.data_key()?.seal_json(&request.payee)?;
        let plan = || async {
            self.pause.require_unpaused().await?;
            let mut change = self.core.change();
            card::require_no_shortfall(&mut change, user, Currency::Inr);
            let id = MovementId::at(change.now());
            let hold = Hold::place(&mut change, user, amount, id, ledger::insufficient_funds())?;
            journal::append(&mut change, user, id, LineKind::Withdrawal, &[-amount])?;
            let detail =
                Detail::Withdrawal { method: request.payee.method(), payee: Some(payee.clone()), hold };
            let movement = Movement::new(id, caller, amount, detail);
            movement.open(&mut change);
            self.mail.post(&mut change, Recipient::User(user), &EmailMessage::withdrawal_asked(amount))?;
            Ok((change, movement))
        };
        // Keyed, because an account number is short enough to be guessed from a plain digest.
        let request =
            self.core.data_key()?.digest(&serde_json::to_string(&request).map_err(Error::internal)?);
        let movement = self.write(&[user], Idempotency::of(user, key, "withdraw", &request)?, plan).await?;
        let (movement, line) = self.receipt(movement, LineKind::Withdrawal).await?;
        Ok(CashRecord { movement, balance_after: line.balances.of(Currency::Inr) })
    }

    /// Newest first.
    pub async fn cash_history(
        self,
        user: UserId,
        filter: CashFilter,
        page: PageRequest<MovementId>,
    ) -> Result<Page<CashRecord>> {
        let tags = TagFilter::default().with(filter.kind).with(filter.status);
        let ids = self.core.store().page_within(&List::cash(user), &tags, filter.period, page).await?;
        let Page { items, place } = self.core.store().resolve(ids, Key::movement).await?;
        Ok(Page {
            items: try_join_all(items.into_iter().map(|movement| self.cash_record(movement))).await?,
            place,
        })
    }

    pub(super) async fn cash_record(self, movement: Movement) -> Result<CashRecord> {
        let ruled_at = movement.resolution.as_ref().map_or(movement.created_at, |resolution| resolution.at);
        let (kind, at) = match (&movement.detail, movement.status) {
            (Detail::Deposit { .. }, MovementStatus::Completed) => (LineKind::Deposit, ruled_at),
            (&Detail::Deposit { balance_then, .. }, _) => {
                return Ok(CashRecord { movement, balance_after: balance_then });
            }
            (_, MovementStatus::Failed) => (LineKind::Reversal, ruled_at),
            _ => (LineKind::Withdrawal, movement.created_at),
        };
        let balance_after = self.line_of(&movement, kind, at).await?.balances.of(Currency::Inr);
        Ok(CashRecord { movement, balance_after })
    }
}
