//! Applying the plan.

use std::collections::HashSet;

use futures::{StreamExt, TryStreamExt};

use super::{Finding, Item, Repair, Repairs, Stage};
use crate::base::{error::Error, error::Result, id::TransferId, id::UserId, money::Usdc, time::HOUR};
use crate::kernel::{ledger, store::Record};
use crate::products::wallet::chain::PastOperation;

const ITEMS_PER_SLICE: usize = 10;

impl Repairs<'_> {
    /// Lets the schedule's own jobs catch up, and says whether they have.
    pub(super) async fn has_indexed(self, repair: &Repair) -> Result<bool> {
        // An operation that waits for a person must not hold up the rest.
        if let Err(error) = self.app.relay().confirm(None).await {
            tracing::warn!(%error, "an operation could not be confirmed");
        }
        self.app.email_payments().remind_or_expire(None).await?;
        self.app.transfers().index_deposits().await?;
        Ok(repair.last_block == 0 || self.app.chain().indexed_block().await? >= repair.last_block)
    }

    pub(super) async fn book(self, repair: &mut Repair) -> Result<()> {
        let items: Vec<Item> =
            self.items_after(repair.run, repair.after.take()).take(ITEMS_PER_SLICE).try_collect().await?;
        if items.is_empty() && repair.follows_restore {
            repair.stage = Stage::TellingSenders;
        } else if items.is_empty() {
            self.finish(repair).await?;
        }
        for mut item in items {
            repair.after = Some(item.key());
            let outcome = match &item.finding {
                Finding::Operation(user, past) => self.book_operation(repair.run, &item, *user, past).await,
                Finding::LostAccount(account) if account.email.is_some() && !item.is_applied => {
                    self.reopen(None, account).await.map(drop)
                }
                Finding::DroppedOperations(user, nonces) => {
                    self.app.relay().reopen_operations(*user, nonces.clone()).await
                }
                Finding::DroppedDeposit(user, id, amount) => self.undo_deposit(*user, *id, *amount).await,
                Finding::LostAccount(_) | Finding::Note { .. } => continue,
            };
            match outcome {
                Ok(()) => (item.is_applied, item.problem) = (true, None),
                Err(refusal) if !refusal.is_ours() => item.problem = Some(refusal.message),
                Err(error) => return Err(error),
            }
            repair.totals.booked +=
                u64::from(item.is_applied && matches!(item.finding, Finding::Operation(..)));
            self.core.store().put(&item).await?;
        }
        Ok(())
    }

    async fn undo_deposit(self, user: UserId, id: TransferId, amount: Usdc) -> Result<()> {
        self.core.write(|| self.app.transfers().plan_undoing(id)).await.map_err(|error| match error.reason {
            reason if reason == ledger::insufficient_funds().reason => Error::conflict(
                reason,
                format!("{user} has spent some of this deposit, or holds it for a payment. Once they have {amount} USDC available, by a deposit of theirs or yours, plan again"),
            ),
            _ => error,
        })
    }

    /// The chain shows that the money was there to spend, so what holds it in the table must have ended since.
    async fn book_operation(self, run: u32, item: &Item, user: UserId, past: &PastOperation) -> Result<()> {
        let mut spared = HashSet::from_iter(item.finding.pays());
        loop {
            let shortage = match self.app.relay().catch_up(user, past).await {
                Err(error) if error.reason == ledger::insufficient_funds().reason => error,
                outcome => return outcome,
            };
            spared.extend(
                self.items_after(run, Some(item.key()))
                    .map_ok(|later| later.finding.pays())
                    .try_concat()
                    .await?,
            );
            let (id, is_called_off) =
                self.app.relay().free_funds(user, past, &spared).await?.ok_or(shortage)?;
            if is_called_off {
                self.add(
                    run,
                    Finding::note(
                        &id,
                        format!(
                            "It was called off, since {user} had spent the money that it held. Tell them"
                        ),
                    ),
                )
                .await?;
            }
            spared.insert(id);
        }
    }

    /// The jobs that were postponed are not due for up to an hour.
    pub(super) async fn finish(self, repair: &mut Repair) -> Result<()> {
        self.core.outbox().sweep(self.core.now() + HOUR).await?;
        self.app.reconciler().start(None).await?;
        (repair.stage, repair.totals, repair.finished_at) =
            (Stage::Done, self.add_up(repair.run).await?, Some(self.core.now()));
        Ok(())
    }
}
