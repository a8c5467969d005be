//! Paying out a round: its prizes and commissions, or its refunds. Each payment commits with the mark
//! that says it was made, so any of this can be run again.

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt};

use super::{Competition, CompetitionTask, Competitions, Outcome, PER_TASK, Prize, RoundId, TicketPurchase};
use crate::base::{error::Result, id::PlayerTransactionId, money::Pounds};
use crate::kernel::{store::Key, write::Plan};
use crate::platform::{mail::EmailMessage, mail::Recipient};
use crate::products::prizes::{PlayerBalance, PlayerTransaction, TransactionKind};

const CONCURRENT_REFUNDS: usize = 8;

impl Competitions<'_> {
    pub(super) async fn settle(self, id: RoundId, past: Option<(u32, u32)>) -> Result<()> {
        let is_void = matches!(self.closed_round(id).await?.outcome, Outcome::Void);
        if !is_void {
            self.pay_winners(id).await?;
        } else if let Some(reached) = self.refund_some(id, past).await? {
            return self.core.enqueue(&CompetitionTask::Settle(id, Some(reached))).await;
        }
        self.prizes().settle_commissions(id, !is_void).await?;
        let plan = || async {
            let mut round = self.closed_round(id).await?;
            let mut change = self.core.change();
            round.is_settled = true;
            change.save(&round);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    pub(super) async fn pay_winners(self, id: RoundId) -> Result<()> {
        let competition = self.core.store().require::<Competition>(&Key::competition(id.competition)).await?;
        let pay_next = || async {
            let mut round = self.closed_round(id).await?;
            let mut change = self.core.change();
            let title = round.title.clone();
            let Outcome::Decided { winners, .. } = &mut round.outcome else { return Ok((change, false)) };
            let Some(winner) = winners.iter_mut().find(|winner| !winner.is_paid) else {
                return Ok((change, false));
            };
            winner.is_paid = true;
            let name = if winner.prize > Pounds::ZERO {
                format!("{} in cash", winner.prize)
            } else {
                competition.terms.prize_description.clone().unwrap_or_else(|| title.clone())
            };
            let prize =
                Prize { name, ticket: winner.ticket_number(), reward: PlayerBalance::of_cash(winner.prize) };
            self.pay_prizes(&mut change, winner.user, (id, &title), false, vec![prize])?;
            change.save(&round);
            Ok((change, true))
        };
        while self.core.write(pay_next).await? {}
        Ok(())
    }

    /// Returns the lane and the place that it has reached, if there may be more.
    async fn refund_some(self, id: RoundId, past: Option<(u32, u32)>) -> Result<Option<(u32, u32)>> {
        let sales: Vec<_> = self.sales(id, past).take(PER_TASK).try_collect().await?;
        let entries: BTreeSet<_> = sales.iter().map(|sale| sale.entry).collect();
        let refunds: Vec<_> =
            entries.into_iter().map(|entry| self.core.write(move || self.plan_refund(entry))).collect();
        futures::stream::iter(refunds).buffer_unordered(CONCURRENT_REFUNDS).try_collect::<()>().await?;
        Ok(sales.get(PER_TASK - 1).map(|last| (last.run.lane, last.run.first)))
    }

    /// Cash goes back as cash, credit as credit, and entitlements as they were.
    async fn plan_refund(self, id: PlayerTransactionId) -> Plan<()> {
        let (mut entry, mut change) = (
            self.core.store().require::<TicketPurchase>(&Key::competition_entry(id)).await?,
            self.core.change(),
        );
        if std::mem::replace(&mut entry.is_refunded, true) {
            return Ok((change, ()));
        }
        let mut player = self.prizes().player(entry.user).await?;
        player.entitlements.restore(&entry.entitlements);
        let refund = PlayerTransaction::new(
            change.now(),
            entry.user,
            TransactionKind::Refund,
            entry.paid,
            &entry.title,
        )
        .about(entry.round.competition.uuid());
        PlayerTransaction { tickets: Some(entry.quantity()), ..refund }.record(&mut change)?;
        entry.count_in_totals(&mut change, -1);
        let message = EmailMessage::notice("Your entry is refunded").paragraph(format!(
            "This competition will not be drawn, so {} is back in your wallet.",
            entry.paid.pounds()
        ));
        self.mail.post(&mut change, Recipient::User(entry.user), &message.quote(Some(&entry.title)))?;
        change.save(&player);
        change.save(&entry);
        Ok((change, ()))
    }
}
