//! Cash out, by a bank transfer that staff make.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{
    PlayerBalance, PlayerTransaction, Prizes, TransactionKind, TransactionStatus, player::require_adult,
    transaction::TRANSACTIONS,
};
use crate::base::{error::Error, error::Result, id::PlayerTransactionId, id::UserId};
use crate::base::{input::Line, input::Note, money::Currency, money::Pounds};
use crate::kernel::store::{Key, Page, PageRequest, Stored, TagFilter};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::kernel::{ledger, ledger::Hold};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, card};
use crate::platform::{mail::EmailMessage, mail::Recipient, projection::FeedFilter, projection::Projections};
use crate::platform::{user::Name, user::User};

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
    ) -> Result<PlayerTransaction> {
        if amount == Pounds::ZERO {
            return Err(Error::invalid_field("amount", "must be greater than 0"));
        }
        require_adult(user)?;
        let payee = self.core.data_key()?.seal_json(&account)?;
        let plan = || async {
            self.pause.require_unpaused().await?;
            let player = self.player(user.id).await?;
            let mut change = self.core.change();
            change.save(&player);
            let transaction = PlayerTransaction::new(
                change.now(),
                user.id,
                TransactionKind::Withdrawal,
                PlayerBalance::of_cash(-amount),
                "Withdrawal to a bank account",
            );
            let too_little = Error::refused(
                "amount",
                ledger::insufficient_funds().reason,
                "Insufficient cash. Site credit cannot be withdrawn",
            );
            let hold = Some(Hold::place(&mut change, user.id, amount.cash(), transaction.id, too_little)?);
            let transaction = PlayerTransaction {
                status: TransactionStatus::Pending,
                hold,
                payee: Some(payee.clone()),
                ..transaction
            }
            .record(&mut change)?;
            self.mail.post(&mut change, Recipient::User(user.id), &EmailMessage::withdrawal_asked(amount))?;
            Ok((change, transaction))
        };
        // Keyed, because an account number is short enough to be guessed from a plain digest.
        let request = self.core.data_key()?.digest(&json!([amount, account]).to_string());
        self.core.write_once(Idempotency::of(user.id, key, "withdraw pounds", &request)?, plan).await
    }

    /// Newest first, with who asked and where to pay.
    pub async fn withdrawals(
        self,
        _: &Staff<need::PayOut>,
        status: Option<TransactionStatus>,
        page: PageRequest<PlayerTransactionId>,
    ) -> Result<Page<(PlayerTransaction, Option<User>, Option<BankAccount>)>> {
        let feed_filter = FeedFilter {
            tags: TagFilter::default().with(Some(TransactionKind::Withdrawal)).with(status),
            ..FeedFilter::default()
        };
        let ids = Projections::in_use(self.core).await?.page(TRANSACTIONS, &feed_filter, page).await?;
        let Page { items, place }: Page<PlayerTransaction> =
            self.core.store().resolve(ids, Key::player_transaction).await?;
        let users = self.users.get_many(items.iter().map(|transaction| transaction.user).collect()).await?;
        let open = |transaction: PlayerTransaction| {
            let user = users.get(&transaction.user).cloned();
            let account =
                transaction.payee.as_ref().map(|payee| self.core.data_key()?.open_json(payee)).transpose()?;
            Ok((transaction, user, account))
        };
        Ok(Page { items: items.into_iter().map(open).collect::<Result<_>>()?, place })
    }

    /// Staff do this before they pay at the bank, so that the player cannot cancel meanwhile.
    pub async fn start_withdrawal(
        self,
        staff: &Staff<need::PayOut>,
        id: PlayerTransactionId,
    ) -> Result<PlayerTransaction> {
        let plan = || async {
            let mut change = self.core.change();
            let mut withdrawal = self.withdrawal(id, None).await?;
            require_untouched(&withdrawal)?;
            let user = self.users.get(withdrawal.user).await?;
            staff.require_above(staff.roles.rank_of(&user))?;
            if !user.is_active() {
                return Err(Error::conflict("PARTY_INACTIVE", "This user is suspended"));
            }
            self.pause.require_unpaused().await?;
            card::require_no_shortfall(&mut change, withdrawal.user, Currency::Gbp);
            withdrawal.started_at = Some(change.now());
            change.save(&withdrawal);
            staff.audit(&mut change, Action::WithdrawalStarted, Target::PlayerTransaction(id), &(), &())?;
            Ok((change, withdrawal.into_inner()))
        };
        self.core.write(plan).await
    }

    pub async fn cancel_withdrawal(
        self,
        user: UserId,
        id: PlayerTransactionId,
        key: Option<IdempotencyKey>,
    ) -> Result<PlayerTransaction> {
        let plan = || async {
            let mut change = self.core.change();
            let mut withdrawal = self.withdrawal(id, Some(user)).await?;
            require_untouched(&withdrawal)?;
            withdrawal.conclude(&mut change, TransactionStatus::Failed, Some("You cancelled it.".into()))?;
            withdrawal.is_cancelled = true;
            change.save(&withdrawal);
            Ok((change, withdrawal.into_inner()))
        };
        self.core.write_once(Idempotency::of(user, key, "cancel withdrawal of pounds", &id)?, plan).await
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
            (TransactionKind::Withdrawal, "Paid out by support")
        } else {
            (TransactionKind::WriteOff, "Written off by support")
        };
        change.save(&self.player(user).await?);
        PlayerTransaction::new(change.now(), user, kind, PlayerBalance::of_cash(-cash), description)
            .record(change)
            .map(drop)
    }

    async fn withdrawal(
        self,
        id: PlayerTransactionId,
        owner: Option<UserId>,
    ) -> Result<Stored<PlayerTransaction>> {
        let transaction = self.core.store().get::<PlayerTransaction>(&Key::player_transaction(id)).await?;
        transaction
            .filter(|transaction| {
                transaction.kind == TransactionKind::Withdrawal
                    && owner.is_none_or(|owner| owner == transaction.user)
            })
            .ok_or_else(|| Error::not_found("Withdrawal"))
    }

    pub async fn rule_on_withdrawal(
        self,
        staff: &Staff<need::PayOut>,
        id: PlayerTransactionId,
        verdict: WithdrawalVerdict,
        key: Option<IdempotencyKey>,
    ) -> Result<PlayerTransaction> {
        let (paid, note) = match verdict {
            WithdrawalVerdict::Paid { reference } => (true, reference),
            WithdrawalVerdict::Rejected { reason } => (false, reason),
        };
        let plan = || async {
            let mut withdrawal = self.withdrawal(id, None).await?;
            let user = self.users.get(withdrawal.user).await?;
            let mut change = self.core.change();
            staff.require_above(staff.roles.rank_of(&user))?;
            if paid {
                self.pause.require_unpaused().await?;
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
                (TransactionStatus::Completed, Action::CashApproved, "has been paid")
            } else {
                (TransactionStatus::Failed, Action::CashRejected, "was rejected")
            };
            let reason = note.as_ref().filter(|_| !paid).map(Note::to_string);
            withdrawal.conclude(&mut change, status, reason.clone())?;
            change.save(&withdrawal);
            let amount = -withdrawal.change.cash;
            staff.audit(
                &mut change,
                action,
                Target::PlayerTransaction(id),
                &(),
                &json!({ "amount": amount.to_string(), "note": note }),
            )?;
            self.mail.post(
                &mut change,
                Recipient::User(user.id),
                &EmailMessage::notice(format!("Your withdrawal of {amount} {news}")).quote(reason),
            )?;
            Ok((change, withdrawal.into_inner()))
        };
        self.core
            .write_once(
                Idempotency::of(staff.caller.user.id, key, "rule on withdrawal", &(id, paid, &note))?,
                plan,
            )
            .await
    }
}

fn require_untouched(withdrawal: &PlayerTransaction) -> Result<()> {
    match (withdrawal.status, withdrawal.started_at) {
        (TransactionStatus::Pending, None) => Ok(()),
        (TransactionStatus::Pending, Some(_)) => {
            Err(Error::conflict("BEING_PAID", "This withdrawal is already being paid"))
        }
        (status, _) => Err(Error::conflict("ALREADY_SETTLED", format!("This is already {status}"))),
    }
}
