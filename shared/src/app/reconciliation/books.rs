//! The ledger against itself, and against the records that its holds are for.

use std::collections::{BTreeMap, HashMap};

use super::{Findings, Invariant, Reconciler};
use crate::base::{error::Result, id::UserId, money::Currency, money::Money};
use crate::kernel::ledger::{self, Balance, Entry, Hold, UserPosting};
use crate::kernel::store::{Key, Record, Slice, Stored};
use crate::products::prizes::{PlayerTransaction, TransactionStatus};
use crate::products::vault::{Movement, MovementStatus};
use crate::products::wallet::{email_payment, email_payment::EmailPayment, payout::Payout};
use crate::products::wallet::{screening::HeldDeposit, transfer, transfer::Transfer};

/// How often a busy account is read before it is left for the next pass.
const LOOKS: u32 = 3;

impl Reconciler<'_> {
    /// Entries and postings never change, so there is nothing to read again.
    pub(super) async fn check_entries(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        let store = self.core.store();
        let entries = slice.records::<Entry>();
        let postings = slice.records::<UserPosting>();
        let expected: Vec<_> = entries.iter().flat_map(Entry::user_postings).collect();
        let (copies, originals) = tokio::try_join!(
            store.get_many::<UserPosting>(expected.iter().map(Record::key).collect()),
            store.get_many::<Entry>(postings.iter().map(|posting| Key::entry(posting.entry)).collect()),
        )?;
        for entry in entries.iter().filter(|entry| !entry.is_balanced()) {
            findings.note(Invariant::Entries, entry.id, "Its postings do not sum to zero");
        }
        let amounts = |postings: &mut dyn Iterator<Item = UserPosting>| {
            postings.map(|posting| (posting.key(), posting.amount)).collect::<HashMap<_, _>>()
        };
        let copies = amounts(&mut copies.into_iter().map(Stored::into_inner));
        for posting in expected.iter().filter(|posting| copies.get(&posting.key()) != Some(&posting.amount)) {
            findings.note(
                Invariant::Entries,
                posting.entry,
                format!("{} lacks its posting of {}", posting.user, posting.amount),
            );
        }
        let originals = amounts(&mut originals.iter().flat_map(|entry| entry.user_postings()));
        for posting in postings.iter().filter(|posting| !originals.contains_key(&posting.key())) {
            findings.note(
                Invariant::Entries,
                posting.entry,
                format!("It does not explain the posting of {} that {} has", posting.amount, posting.user),
            );
        }
        Ok(())
    }

    /// An account's items lie together, so most are added up from the slice alone.
    pub(super) async fn check_balances(
        self,
        slice: &Slice,
        after: Option<&Key>,
        findings: &mut Findings,
    ) -> Result<()> {
        let mut gaps = BTreeMap::<(UserId, Currency), (i128, i128)>::new();
        let mut add = |account, total: i128, held: i128| {
            let gap = gaps.entry(account).or_default();
            *gap = (gap.0 + total, gap.1 + held);
        };
        for (account, Balance { available, held }) in ledger::balances_in(slice) {
            add(account, available + held, held);
        }
        slice
            .records::<UserPosting>()
            .iter()
            .for_each(|posting| add((posting.user, posting.amount.currency), -posting.amount.minor, 0));
        slice
            .records::<Hold>()
            .iter()
            .for_each(|hold| add((hold.user, hold.amount.currency), 0, -hold.amount.minor));
        // One that runs on into the next slice is recounted whole here, and left out there.
        let done = after.and_then(Key::account);
        let cut = slice.next.as_ref().and_then(Key::account);
        for (account, gap) in gaps {
            if Some(account) != done && (gap != (0, 0) || Some(account) == cut) {
                self.recount(account, findings).await?;
            }
        }
        Ok(())
    }

    async fn recount(self, (user, currency): (UserId, Currency), findings: &mut Findings) -> Result<()> {
        let ledger = self.app.ledger();
        let mut earlier = None;
        for _ in 0..LOOKS {
            let (stored, counted) =
                (ledger.balance(user, currency).await?, ledger.recount(user, currency).await?);
            if stored == counted {
                return Ok(());
            }
            if earlier.replace((stored, counted)) == Some((stored, counted)) {
                let tell = |balance: Balance| {
                    format!(
                        "{} available and {} held",
                        Money::new(currency, balance.available),
                        Money::new(currency, balance.held)
                    )
                };
                findings.note(
                    Invariant::Balances,
                    user,
                    format!(
                        "The balance is {}, but its postings and holds make {}",
                        tell(stored),
                        tell(counted)
                    ),
                );
                return Ok(());
            }
        }
        findings.skipped += 1;
        Ok(())
    }

    /// A record ends in the transaction that closes its hold, so a hold that is seen after the end is an orphan.
    pub(super) async fn check_holds(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        for hold in slice.records::<Hold>() {
            if !self.is_open(&hold.reference).await?
                && self.core.store().get::<Hold>(&hold.key()).await?.is_some()
            {
                findings.note(
                    Invariant::Holds,
                    hold.id,
                    format!(
                        "It holds {} for {}, which has ended or does not exist",
                        hold.amount, hold.reference
                    ),
                );
            }
        }
        Ok(())
    }

    pub(super) async fn check_payouts(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        for payout in slice.records::<Payout>().iter().filter(|payout| payout.has_started()) {
            if let Some(problem) = self.app.payouts().audit(payout.id).await? {
                findings.note(Invariant::Payouts, payout.id, problem);
            }
        }
        Ok(())
    }

    async fn is_open(self, reference: &str) -> Result<bool> {
        use email_payment::Status::{Pending, WaitingClaim};
        let store = self.core.store();
        Ok(if let Ok(id) = reference.parse() {
            store
                .get::<Transfer>(&Key::transfer(id))
                .await?
                .is_some_and(|transfer| transfer.status == transfer::Status::Pending)
                || store.get::<HeldDeposit>(&Key::held_deposit(id)).await?.is_some()
        } else if let Ok(id) = reference.parse() {
            store.get::<Payout>(&Key::payout(id)).await?.is_some_and(|payout| payout.holds_funds())
        } else if let Ok(id) = reference.parse() {
            store
                .get::<EmailPayment>(&Key::payment(id))
                .await?
                .is_some_and(|payment| matches!(payment.recorded_status(), WaitingClaim | Pending))
        } else if let Ok(id) = reference.parse() {
            store
                .get::<Movement>(&Key::movement(id))
                .await?
                .is_some_and(|movement| movement.status == MovementStatus::Pending)
        } else if let Ok(id) = reference.parse() {
            store
                .get::<PlayerTransaction>(&Key::player_transaction(id))
                .await?
                .is_some_and(|transaction| transaction.status == TransactionStatus::Pending)
        } else {
            false
        })
    }
}
