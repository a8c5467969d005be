//! Cash in by card.

use super::{
    PlayerBalance, PlayerTransaction, Prizes, TransactionKind, TransactionStatus, player::require_adult,
};
use crate::base::{error::Error, error::Result, id::PlayerTransactionId, id::UserId};
use crate::base::{money::Money, money::Pounds, time::DAY, time::Period};
use crate::kernel::store::{Key, List, TagFilter};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::card::{Checkout, Outcome, PaymentMethodId, Purchase, Seller};
use crate::platform::user::User;

const TOP_UPS: std::ops::RangeInclusive<Pounds> = Pounds::whole(1)..=Pounds::whole(10_000);

impl Prizes<'_> {
    /// Credits nothing until Stripe says that the card has paid.
    pub async fn top_up(
        self,
        user: &User,
        amount: Pounds,
        card: Option<PaymentMethodId>,
        key: Option<IdempotencyKey>,
    ) -> Result<(PlayerTransaction, Checkout)> {
        if !TOP_UPS.contains(&amount) {
            return Err(Error::invalid_field(
                "amount",
                format!("must be from {} to {}", TOP_UPS.start(), TOP_UPS.end()),
            ));
        }
        let cards = self.cards()?;
        require_adult(user)?;
        let plan = || async {
            let player = self.player(user.id).await?;
            let mut change = self.core.change();
            player.require_may_play(change.now())?;
            change.save(&player);
            let transaction = PlayerTransaction::new(
                change.now(),
                user.id,
                TransactionKind::Deposit,
                PlayerBalance::of_cash(amount),
                "Card top-up",
            );
            let transaction = PlayerTransaction { status: TransactionStatus::Pending, ..transaction }
                .record(&mut change)?;
            cards.open(&mut change, Purchase::TopUp(transaction.id), amount.cash());
            Ok((change, transaction))
        };
        let transaction: PlayerTransaction =
            self.core.write_once(Idempotency::of(user.id, key, "top up", &(amount, &card))?, plan).await?;
        let checkout = cards.check_out(self, transaction.id, amount.cash(), card).await?;
        Ok((transaction, checkout))
    }

    /// Takes a chargeback from the user. A negative amount returns one.
    pub(crate) async fn plan_chargeback(self, change: &mut Change, user: UserId, taken: Money) -> Result<()> {
        let description =
            if taken.minor > 0 { "A top-up was refunded or disputed" } else { "A top-up stands after all" };
        change.save(&self.player(user).await?);
        let cash = PlayerBalance::of_cash(-Pounds::counted(taken.minor));
        PlayerTransaction::new(change.now(), user, TransactionKind::Chargeback, cash, description)
            .record(change)
            .map(drop)
    }

    /// Also those whose card was declined, since another card could still pay them.
    pub(super) async fn cancel_top_ups(self, user: UserId) -> Result<()> {
        let Ok(cards) = self.cards() else { return Ok(()) };
        let list = List::player_transactions(user);
        let top_ups = TagFilter::default().with(Some(TransactionKind::Deposit));
        let recent = self
            .core
            .store()
            .rows_within::<PlayerTransactionId>(list.rows(), Period::since(self.core.now() - DAY * 2))
            .await?;
        let paid = top_ups.clone().with(Some(TransactionStatus::Completed));
        for row in recent.iter().filter(|row| top_ups.admits(&row.tag) && !paid.admits(&row.tag)) {
            cards.cancel(self, row.id.parse().map_err(Error::internal)?).await?;
        }
        Ok(())
    }
}

impl Seller for Prizes<'_> {
    type Id = PlayerTransactionId;

    fn purchase(id: PlayerTransactionId) -> Purchase {
        Purchase::TopUp(id)
    }

    async fn plan_outcome(
        self,
        change: &mut Change,
        id: PlayerTransactionId,
        outcome: &Outcome,
    ) -> Result<Option<UserId>> {
        let mut top_up = self.core.store().require::<PlayerTransaction>(&Key::player_transaction(id)).await?;
        let player = self.player(top_up.user).await?;
        match (outcome, top_up.status) {
            (Outcome::Paid { .. }, TransactionStatus::Pending | TransactionStatus::Failed)
                if !player.is_closed =>
            {
                change.save(&player);
                top_up.conclude(change, TransactionStatus::Completed, None)?;
            }
            (Outcome::Failed { reason }, TransactionStatus::Pending) => {
                top_up.conclude(change, TransactionStatus::Failed, Some(reason.clone()))?
            }
            (_, status) => return Ok((status == TransactionStatus::Completed).then_some(top_up.user)),
        }
        change.save(&top_up);
        Ok((top_up.status == TransactionStatus::Completed).then_some(top_up.user))
    }
}
