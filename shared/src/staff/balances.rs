//! The way out for the money of a user who can no longer sign in to take it.

use serde::Serialize;
use serde_json::json;

use super::BackOffice;
use crate::{
    Error, Result,
    access::{Staff, need},
    audit::{Action, Target},
    card,
    id::UserId,
    input::Note,
    mail::{Letter, Recipient},
    money::{Book, Currency, Money, Pounds},
    vault::{self, Adjustment, BankReference},
    write::{Idempotency, IdempotencyKey},
};

#[derive(Serialize)]
pub struct Removal {
    pub currency: Currency,
    /// `None` is all that is available.
    pub amount: Option<Money>,
    /// Of the payment that staff have made outside Maya. Without one, the money is written off.
    pub paid_with: Option<BankReference>,
    pub reason: Note,
}

impl BackOffice<'_> {
    /// Says how much it was. Only for a suspended user, since anyone else can withdraw by themselves.
    pub async fn remove_balance(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: UserId,
        removal: Removal,
        key: Option<IdempotencyKey>,
    ) -> Result<Money> {
        let Removal { currency, amount, paid_with, reason } = &removal;
        if currency.book() != Book::Vault && *currency != Currency::Gbp {
            return Err(Error::invalid_field("currency", "must be one of INR, BTC, ETH, DOGE, GBP"));
        }
        let plan = || async {
            let (mut change, user) = (self.0.change(), self.0.identity().existing(id.into()).await?);
            staff.require_above(staff.roles.rank_of(&user))?;
            if user.is_active() {
                return Err(Error::conflict(
                    "USER_ACTIVE",
                    "This user can withdraw by themselves. Suspend them first",
                ));
            }
            let available = Money::new(*currency, self.0.ledger().balance(id, *currency).await?.available);
            let amount =
                Some(amount.unwrap_or(available)).filter(|amount| amount.minor > 0).ok_or_else(|| {
                    Error::refused(
                        "amount",
                        "INSUFFICIENT_FUNDS",
                        format!("There is no {currency} to take out"),
                    )
                })?;
            let (adjustment, action, news) = match paid_with {
                Some(_) => (Adjustment::PaidOut, Action::BalancePaidOut, "has been paid out to you"),
                None => (Adjustment::WrittenOff, Action::BalanceWrittenOff, "has been written off"),
            };
            if paid_with.is_some() {
                self.0.require_unpaused().await?;
            }
            if *currency == Currency::Gbp {
                self.0
                    .prizes()
                    .plan_removal(&mut change, id, Pounds::counted(amount.minor), paid_with.is_some())
                    .await?;
            } else {
                card::require_no_shortfall(&mut change, id, Currency::Inr);
                vault::plan_adjustment(&mut change, id, amount, adjustment)?;
            }
            let after = json!({ "amount": amount.to_string(), "reference": paid_with, "reason": reason });
            staff.audit(&mut change, action, Target::User(id), &(), &after)?;
            let letter = Letter::announcement(format!("{amount} of your balance {news}"))
                .paragraph("If you have a question about this, contact support.");
            self.0.mail().post(&mut change, Recipient::User(id), &letter)?;
            Ok((change, amount))
        };
        self.0
            .vault()
            .write(
                &[id],
                Idempotency::of(staff.caller.user.id, key, "remove balance", &(id, &removal))?,
                plan,
            )
            .await
    }
}
