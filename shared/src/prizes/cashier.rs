//! Cash in by card, and out by a bank transfer that staff make.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Dealing, DealingKind, DealingStatus, Prizes, Purse, dealing::DEALINGS, player::require_adult};
use crate::{
    Error, Result,
    access::{Staff, need},
    audit::{Action, Target},
    card::{Checkout, Outcome, PaymentMethodId, Purchase},
    id::DealingId,
    identity::{Name, User},
    input::{Line, Note},
    ledger::{self, Hold},
    mail::{Letter, Recipient},
    money::Pounds,
    projection::Sieve,
    store::{Key, Page, PageRequest, TagFilter},
    write::{Change, Idempotency, IdempotencyKey},
};

const TOP_UPS: std::ops::RangeInclusive<Pounds> = Pounds::whole(1)..=Pounds::whole(10_000);

/// A UK bank account.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct BankAccount {
    account_name: Name,
    sort_code: String,
    account_number: String,
}

impl BankAccount {
    pub fn new(account_name: Name, sort_code: Line, account_number: Line) -> Result<Self> {
        let digits = |field, text: Line, length| {
            let digits = text.0.replace([' ', '-'], "");
            let is_right = digits.len() == length && digits.bytes().all(|byte| byte.is_ascii_digit());
            is_right
                .then_some(digits)
                .ok_or_else(|| Error::invalid_field(field, format!("must be {length} digits")))
        };
        Ok(Self {
            account_name,
            sort_code: digits("sort_code", sort_code, 6)?,
            account_number: digits("account_number", account_number, 8)?,
        })
    }
}

pub enum WithdrawalVerdict {
    /// Staff have made the bank transfer.
    Paid {
        reference: Option<Note>,
    },
    Rejected {
        reason: Option<Note>,
    },
}

impl Prizes<'_> {
    /// Credits nothing until Stripe says that the card has paid.
    pub async fn top_up(
        self,
        user: &User,
        amount: Pounds,
        card: Option<PaymentMethodId>,
        key: Option<IdempotencyKey>,
    ) -> Result<(Dealing, Checkout)> {
        if !TOP_UPS.contains(&amount) {
            return Err(Error::invalid_field(
                "amount",
                format!("must be from {} to {}", TOP_UPS.start(), TOP_UPS.end()),
            ));
        }
        let cards = self.0.cards()?;
        require_adult(user)?;
        let plan = || async {
            let (player, mut change) = (self.player(user.id).await?, self.0.change());
            player.require_may_play(change.now())?;
            change.save(&player);
            let dealing = Dealing::new(
                change.now(),
                user.id,
                DealingKind::Deposit,
                Purse::of_cash(amount),
                "Card top-up",
            );
            let dealing = Dealing { status: DealingStatus::Pending, ..dealing }.record(&mut change)?;
            Ok((change, dealing))
        };
        let dealing: Dealing =
            self.0.write_once(Idempotency::of(user.id, key, "top up", &(amount, &card))?, plan).await?;
        let checkout = cards.check_out(Purchase::TopUp(dealing.id), amount.cash(), card).await?;
        Ok((dealing, checkout))
    }

    /// What Stripe has said may be old news, or a repeat. Then it changes nothing.
    pub(crate) async fn plan_card_outcome(
        self,
        change: &mut Change,
        id: DealingId,
        outcome: &Outcome,
    ) -> Result<()> {
        let mut top_up = self.0.store().require::<Dealing>(&Key::dealing(id)).await?;
        match (outcome, top_up.status) {
            (Outcome::Paid { intent }, DealingStatus::Pending | DealingStatus::Failed) => {
                let player = self.player(top_up.user).await?;
                if player.is_closed {
                    tracing::error!(intent, "a deleted user has paid by card: refund them at Stripe");
                    return Ok(());
                }
                change.save(&player);
                top_up.conclude(change, DealingStatus::Completed, None)?;
            }
            (Outcome::Failed { reason }, DealingStatus::Pending) => {
                top_up.conclude(change, DealingStatus::Failed, Some(reason.clone()))?
            }
            _ => return Ok(()),
        }
        change.save(&top_up);
        Ok(())
    }

    /// Holds the cash until staff have paid it. Someone who has excluded themselves can still withdraw.
    pub async fn withdraw(
        self,
        user: &User,
        amount: Pounds,
        account: BankAccount,
        key: Option<IdempotencyKey>,
    ) -> Result<Dealing> {
        if amount == Pounds::ZERO {
            return Err(Error::invalid_field("amount", "must be greater than 0"));
        }
        require_adult(user)?;
        let payee = self.0.data_key().seal_json(&account)?;
        let plan = || async {
            self.0.require_unpaused().await?;
            let (player, mut change) = (self.player(user.id).await?, self.0.change());
            change.save(&player);
            let dealing = Dealing::new(
                change.now(),
                user.id,
                DealingKind::Withdrawal,
                Purse::of_cash(-amount),
                "Withdrawal to a bank account",
            );
            let too_little = Error::refused(
                "amount",
                ledger::insufficient_funds().reason,
                "Insufficient cash. Site credit cannot be withdrawn",
            );
            let hold = Some(Hold::place(&mut change, user.id, amount.cash(), dealing.id, too_little)?);
            let dealing =
                Dealing { status: DealingStatus::Pending, hold, payee: Some(payee.clone()), ..dealing }
                    .record(&mut change)?;
            self.0.mail().post(&mut change, Recipient::User(user.id), &Letter::withdrawal_asked(amount))?;
            Ok((change, dealing))
        };
        // Keyed, because an account number is short enough to be guessed from a plain digest.
        let request = self.0.data_key().digest(&json!([amount, account]).to_string());
        self.0.write_once(Idempotency::of(user.id, key, "withdraw pounds", &request)?, plan).await
    }

    /// Newest first, with who asked and where to pay.
    pub async fn withdrawals(
        self,
        _: &Staff<need::PayOut>,
        status: Option<DealingStatus>,
        page: PageRequest<DealingId>,
    ) -> Result<Page<(Dealing, Option<User>, Option<BankAccount>)>> {
        let sieve = Sieve {
            tags: TagFilter::default().with(Some(DealingKind::Withdrawal)).with(status),
            ..Sieve::default()
        };
        let ids = self.0.projections().await?.page(DEALINGS, &sieve, page).await?;
        let Page { items, place }: Page<Dealing> = self.0.store().resolve(ids, Key::dealing).await?;
        let users = self.0.identity().users(items.iter().map(|dealing| dealing.user).collect()).await?;
        let open = |dealing: Dealing| {
            let (user, account) = (
                users.get(&dealing.user).cloned(),
                dealing.payee.as_ref().map(|payee| self.0.data_key().open_json(payee)).transpose()?,
            );
            Ok((dealing, user, account))
        };
        Ok(Page { items: items.into_iter().map(open).collect::<Result<_>>()?, place })
    }

    pub async fn rule_on_withdrawal(
        self,
        staff: &Staff<need::PayOut>,
        id: DealingId,
        verdict: WithdrawalVerdict,
        key: Option<IdempotencyKey>,
    ) -> Result<Dealing> {
        let (paid, note) = match verdict {
            WithdrawalVerdict::Paid { reference } => (true, reference),
            WithdrawalVerdict::Rejected { reason } => (false, reason),
        };
        let plan = || async {
            let withdrawal = self.0.store().get::<Dealing>(&Key::dealing(id)).await?;
            let mut withdrawal = withdrawal
                .filter(|dealing| dealing.kind == DealingKind::Withdrawal)
                .ok_or_else(|| Error::not_found("Withdrawal"))?;
            let (user, mut change) = (self.0.identity().user(withdrawal.user).await?, self.0.change());
            staff.require_above(staff.roles.rank_of(&user))?;
            if paid {
                self.0.require_unpaused().await?;
            }
            if paid && !user.is_active() && note.is_none() {
                return Err(Error::conflict(
                    "PARTY_INACTIVE",
                    "This user is suspended. Only a withdrawal that is already paid can be approved, with its reference",
                ));
            }
            let (status, action, news) = if paid {
                (DealingStatus::Completed, Action::CashApproved, "has been paid")
            } else {
                (DealingStatus::Failed, Action::CashRejected, "was rejected")
            };
            let reason = note.as_ref().filter(|_| !paid).map(Note::to_string);
            withdrawal.conclude(&mut change, status, reason.clone())?;
            change.save(&withdrawal);
            let amount = -withdrawal.change.cash;
            staff.audit(
                &mut change,
                action,
                Target::Dealing(id),
                &(),
                &json!({ "amount": amount.to_string(), "note": note }),
            )?;
            self.0.mail().post(
                &mut change,
                Recipient::User(user.id),
                &Letter::notice(format!("Your withdrawal of {amount} {news}")).quote(reason),
            )?;
            Ok((change, withdrawal.into_inner()))
        };
        self.0
            .write_once(
                Idempotency::of(staff.caller.user.id, key, "rule on withdrawal", &(id, paid, &note))?,
                plan,
            )
            .await
    }
}
