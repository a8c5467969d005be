//! The way out for the money of a user who can no longer sign in to take it.

use serde::Serialize;
use serde_json::json;

use super::BackOffice;
use crate::base::money::{Book, Currency, Money, Pounds};
use crate::base::{error::Error, error::Result, id::UserId, input::Note};
use crate::kernel::{write::Idempotency, write::IdempotencyKey};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, card};
use crate::platform::{mail::EmailMessage, mail::Recipient};
use crate::products::vault::{self, Adjustment, BankReference};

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
            let mut change = self.core.change();
            let user = self.app.users().existing(id.into()).await?;
            staff.require_above(staff.roles.rank_of(&user))?;
            if user.is_active() {
                return Err(Error::conflict(
                    "USER_ACTIVE",
                    "This user can withdraw by themselves. Suspend them first",
                ));
            }
            let available = Money::new(*currency, self.app.ledger().balance(id, *currency).await?.available);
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
                self.app.pause().require_unpaused().await?;
            }
            if *currency == Currency::Gbp {
                self.app
                    .prizes()
                    .plan_removal(&mut change, id, Pounds::counted(amount.minor), paid_with.is_some())
                    .await?;
            } else {
                card::require_no_shortfall(&mut change, id, Currency::Inr);
                vault::plan_adjustment(&mut change, id, amount, adjustment)?;
            }
            let after = json!({ "amount": amount.to_string(), "reference": paid_with, "reason": reason });
            staff.audit(&mut change, action, Target::User(id), &(), &after)?;
            let message = EmailMessage::announcement(format!("{amount} of your balance {news}"))
                .paragraph("If you have a question about this, contact support.");
            self.app.mail().post(&mut change, Recipient::User(id), &message)?;
            Ok((change, amount))
        };
        self.app
            .vault()
            .write(
                &[id],
                Idempotency::of(staff.caller.user.id, key, "remove balance", &(id, &removal))?,
                plan,
            )
            .await
    }
}
