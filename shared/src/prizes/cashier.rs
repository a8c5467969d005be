//! Cash out, by a bank transfer that staff make.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Dealing, DealingKind, DealingStatus, Prizes, Purse, dealing::DEALINGS, player::require_adult};
use crate::{
    Error, Result,
    access::{Staff, need},
    audit::{Action, Target},
    card,
    id::{DealingId, UserId},
    identity::{Name, User},
    input::{Line, Note},
    ledger::{self, Hold},
    mail::{Letter, Recipient},
    money::{Currency, Pounds},
    projection::Sieve,
    store::{Key, Page, PageRequest, Stored, TagFilter},
    write::{Change, Idempotency, IdempotencyKey},
};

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

    /// Staff do this before they pay at the bank, so that the player cannot cancel meanwhile.
    pub async fn start_withdrawal(self, staff: &Staff<need::PayOut>, id: DealingId) -> Result<Dealing> {
        let plan = || async {
            let (mut change, mut withdrawal) = (self.0.change(), self.withdrawal(id, None).await?);
            require_untouched(&withdrawal)?;
            let user = self.0.identity().user(withdrawal.user).await?;
            staff.require_above(staff.roles.rank_of(&user))?;
            if !user.is_active() {
                return Err(Error::conflict("PARTY_INACTIVE", "This user is suspended"));
            }
            self.0.require_unpaused().await?;
            card::require_no_shortfall(&mut change, withdrawal.user, Currency::Gbp);
            withdrawal.started_at = Some(change.now());
            change.save(&withdrawal);
            staff.audit(&mut change, Action::WithdrawalStarted, Target::Dealing(id), &(), &())?;
            Ok((change, withdrawal.into_inner()))
        };
        self.0.write(plan).await
    }

    pub async fn cancel_withdrawal(
        self,
        user: UserId,
        id: DealingId,
        key: Option<IdempotencyKey>,
    ) -> Result<Dealing> {
        let plan = || async {
            let (mut change, mut withdrawal) = (self.0.change(), self.withdrawal(id, Some(user)).await?);
            require_untouched(&withdrawal)?;
            withdrawal.conclude(&mut change, DealingStatus::Failed, Some("You cancelled it.".into()))?;
            withdrawal.is_cancelled = true;
            change.save(&withdrawal);
            Ok((change, withdrawal.into_inner()))
        };
        self.0.write_once(Idempotency::of(user, key, "cancel withdrawal of pounds", &id)?, plan).await
    }

    /// For cash that staff have paid to its owner outside Maya, or given up.
    pub(crate) async fn plan_removal(
        self,
        change: &mut Change,
        user: UserId,
        cash: Pounds,
        is_paid: bool,
    ) -> Result<()> {
        let (kind, description) = if is_paid {
            (DealingKind::Withdrawal, "Paid out by support")
        } else {
            (DealingKind::WriteOff, "Written off by support")
        };
        change.save(&self.player(user).await?);
        Dealing::new(change.now(), user, kind, Purse::of_cash(-cash), description).record(change).map(drop)
    }

    async fn withdrawal(self, id: DealingId, owner: Option<UserId>) -> Result<Stored<Dealing>> {
        let dealing = self.0.store().get::<Dealing>(&Key::dealing(id)).await?;
        dealing
            .filter(|dealing| {
                dealing.kind == DealingKind::Withdrawal && owner.is_none_or(|owner| owner == dealing.user)
            })
            .ok_or_else(|| Error::not_found("Withdrawal"))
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
            let mut withdrawal = self.withdrawal(id, None).await?;
            let (user, mut change) = (self.0.identity().user(withdrawal.user).await?, self.0.change());
            staff.require_above(staff.roles.rank_of(&user))?;
            if paid {
                self.0.require_unpaused().await?;
                // One that was paid before the debt arose has to be recorded.
                if withdrawal.started_at.is_none() {
                    card::require_no_shortfall(&mut change, user.id, Currency::Gbp);
                }
            }
            if paid && !user.is_active() && note.is_none() {
                return Err(Error::conflict(
                    "PARTY_INACTIVE",
                    "This user is suspended. Only a withdrawal that is already paid can be approved, with its reference",
                ));
            }
            if paid && withdrawal.is_cancelled && note.is_none() {
                return Err(Error::conflict(
                    "ALREADY_SETTLED",
                    "Its player has cancelled this withdrawal. If you have paid it already, approve it with its reference as the note",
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

fn require_untouched(withdrawal: &Dealing) -> Result<()> {
    match (withdrawal.status, withdrawal.started_at) {
        (DealingStatus::Pending, None) => Ok(()),
        (DealingStatus::Pending, Some(_)) => {
            Err(Error::conflict("BEING_PAID", "This withdrawal is already being paid"))
        }
        (status, _) => Err(Error::conflict("ALREADY_SETTLED", format!("This is already {status}"))),
    }
}
