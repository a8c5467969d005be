//! Cash in by card.

use super::{Dealing, DealingKind, DealingStatus, Prizes, Purse, player::require_adult};
use crate::{
    Error, Result,
    card::{Checkout, Outcome, PaymentMethodId, Purchase},
    id::{DealingId, UserId},
    identity::User,
    money::{Money, Pounds},
    store::{Key, List, TagFilter},
    time::{DAY, Period},
    write::{Change, Idempotency, IdempotencyKey},
};

const TOP_UPS: std::ops::RangeInclusive<Pounds> = Pounds::whole(1)..=Pounds::whole(10_000);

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
            cards.open(&mut change, Purchase::TopUp(dealing.id), amount.cash());
            Ok((change, dealing))
        };
        let dealing: Dealing =
            self.0.write_once(Idempotency::of(user.id, key, "top up", &(amount, &card))?, plan).await?;
        let checkout = cards.check_out(Purchase::TopUp(dealing.id), amount.cash(), card).await?;
        Ok((dealing, checkout))
    }

    /// What Stripe has said may be old news. Says whom the top-up has credited, now or before.
    pub(crate) async fn plan_card_outcome(
        self,
        change: &mut Change,
        id: DealingId,
        outcome: &Outcome,
    ) -> Result<Option<UserId>> {
        let mut top_up = self.0.store().require::<Dealing>(&Key::dealing(id)).await?;
        let player = self.player(top_up.user).await?;
        match (outcome, top_up.status) {
            (Outcome::Paid { .. }, DealingStatus::Pending | DealingStatus::Failed) if !player.is_closed => {
                change.save(&player);
                top_up.conclude(change, DealingStatus::Completed, None)?;
            }
            (Outcome::Failed { reason }, DealingStatus::Pending) => {
                top_up.conclude(change, DealingStatus::Failed, Some(reason.clone()))?
            }
            (_, status) => return Ok((status == DealingStatus::Completed).then_some(top_up.user)),
        }
        change.save(&top_up);
        Ok((top_up.status == DealingStatus::Completed).then_some(top_up.user))
    }

    /// A negative amount gives back.
    pub(crate) async fn plan_chargeback(self, change: &mut Change, user: UserId, taken: Money) -> Result<()> {
        let description =
            if taken.minor > 0 { "A top-up was refunded or disputed" } else { "A top-up stands after all" };
        change.save(&self.player(user).await?);
        let cash = Purse::of_cash(-Pounds::counted(taken.minor));
        Dealing::new(change.now(), user, DealingKind::Chargeback, cash, description).record(change).map(drop)
    }

    /// Also those whose card was declined, since another card could still pay them.
    pub(super) async fn cancel_top_ups(self, user: UserId) -> Result<()> {
        let Ok(cards) = self.0.cards() else { return Ok(()) };
        let (list, top_ups) = (List::dealings(user), TagFilter::default().with(Some(DealingKind::Deposit)));
        let recent = self
            .0
            .store()
            .rows_within::<DealingId>(list.rows(), Period::since(self.0.now() - DAY * 2))
            .await?;
        let paid = top_ups.clone().with(Some(DealingStatus::Completed));
        for row in recent.iter().filter(|row| top_ups.admits(&row.tag) && !paid.admits(&row.tag)) {
            cards.cancel(Purchase::TopUp(row.id.parse().map_err(Error::internal)?)).await?;
        }
        Ok(())
    }
}
