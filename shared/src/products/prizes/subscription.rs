//! Monthly subscriptions, paid from the wallet.

use std::time::Duration;

use super::{
    Player, PlayerBalance, PlayerTransaction, Prizes, TransactionKind, competition::CompetitionTask,
    player::require_adult,
};
use super::{Subscription, SubscriptionStatus, Tier};
use crate::base::{error::Error, error::Result, id::UserId, time::HOUR, time::Timestamp};
use crate::kernel::due;
use crate::kernel::store::{DueIndex, Range, Record, Row};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::{mail::EmailMessage, mail::Recipient, user::User};

/// A subscription that is about to renew holds for this long while it waits for the scheduler.
const GRACE: Duration = HOUR;

impl Subscription {
    pub(super) fn is_running(self) -> bool {
        matches!(self.status, SubscriptionStatus::Active | SubscriptionStatus::Cancelled)
    }

    fn row(self, user: UserId) -> Row {
        Row::new(Range::subscribers().key(format!("{} {user}", self.since)), user, "")
    }
}

impl Player {
    pub fn tier_at(&self, now: Timestamp) -> Option<Tier> {
        let holds = |subscription: &Subscription| {
            now < subscription.paid_until
                + if subscription.status == SubscriptionStatus::Active { GRACE } else { Duration::ZERO }
        };
        self.subscription
            .filter(|subscription| subscription.is_running())
            .filter(holds)
            .map(|subscription| subscription.tier)
    }

    pub(super) fn end_subscription(&mut self, change: &mut Change, status: SubscriptionStatus) {
        if let Some(subscription) =
            self.subscription.as_mut().filter(|subscription| subscription.is_running())
        {
            subscription.status = status;
            change.delete(subscription.row(self.user).key());
        }
    }
}

impl Prizes<'_> {
    /// Pays for the first month. While one is paid for, this only says what the next is to be.
    pub async fn subscribe(self, user: &User, tier: Tier, key: Option<IdempotencyKey>) -> Result<Player> {
        require_adult(user)?;
        let plan = || async {
            let mut player = self.player(user.id).await?;
            let balance = self.balance(user.id).await?;
            let mut change = self.core.change();
            let now = change.now();
            player.require_may_play(now)?;
            let subscription = match player.subscription.filter(|_| player.tier_at(now).is_some()) {
                Some(running) => {
                    Subscription { next_tier: tier, status: SubscriptionStatus::Active, ..running }
                }
                None => {
                    player.end_subscription(&mut change, SubscriptionStatus::Ended);
                    self.pay_for_a_month(&mut change, &mut player, balance, tier)?;
                    let new = Subscription {
                        tier,
                        next_tier: tier,
                        status: SubscriptionStatus::Active,
                        since: now,
                        paid_until: now.a_month_later(),
                    };
                    change.overwrite(&new.row(user.id));
                    new
                }
            };
            player.subscription = Some(subscription);
            change.save(&player);
            Ok((change, player.into_inner()))
        };
        self.core.write_once(Idempotency::of(user.id, key, "subscribe", &tier)?, plan).await
    }

    pub async fn unsubscribe(self, user: UserId) -> Result<Player> {
        self.edit_player(user, |player, _| {
            let running = player.subscription.as_mut().filter(|subscription| subscription.is_running());
            running
                .map(|subscription| subscription.status = SubscriptionStatus::Cancelled)
                .ok_or_else(|| Error::not_found("Subscription"))
        })
        .await
    }

    /// Renews or ends each subscription whose month is over, and says how many there were.
    pub async fn renew_subscriptions(self) -> Result<usize> {
        let plan = async |id| {
            let mut player = self.player(id).await?;
            let ((user, balance), mut change) =
                (tokio::try_join!(self.users.get(id), self.balance(id))?, self.core.change());
            let now = change.now();
            let Some(due) = player
                .subscription
                .filter(|subscription| subscription.is_running() && subscription.paid_until <= now)
            else {
                return Ok((change, ()));
            };
            // With the API switched off, nobody could use a subscription or cancel it.
            if due.status == SubscriptionStatus::Cancelled
                || !self.config.enabled
                || !user.is_active()
                || player.require_may_play(now).and(require_adult(&user)).is_err()
            {
                player.end_subscription(&mut change, SubscriptionStatus::Ended);
            } else if let Err(refusal) =
                self.pay_for_a_month(&mut change, &mut player, balance, due.next_tier)
            {
                player.end_subscription(&mut change, SubscriptionStatus::Lapsed);
                let message = EmailMessage::notice("Your subscription has lapsed")
                    .paragraph(format!("It could not be renewed. {}.", refusal.message));
                self.mail.post(&mut change, Recipient::User(id), &message)?;
            } else {
                // Nobody pays for time that passed without the subscription.
                let from = if now.since(due.paid_until) < GRACE { due.paid_until } else { now };
                player.subscription =
                    Some(Subscription { tier: due.next_tier, paid_until: from.a_month_later(), ..due });
            }
            change.save(&player);
            Ok((change, ()))
        };
        due::work_through(self.core, DueIndex::Subscriptions, |player: Player| {
            self.core.write(move || plan(player.user))
        })
        .await
    }

    /// A refusal leaves `change` and `player` as they were.
    fn pay_for_a_month(
        self,
        change: &mut Change,
        player: &mut Player,
        balance: PlayerBalance,
        tier: Tier,
    ) -> Result<()> {
        let price = self.config.subscription_prices.of(tier);
        let payment = balance.paying(price)?;
        player.spend(price, change.now())?;
        PlayerTransaction::new(
            change.now(),
            player.user,
            TransactionKind::Subscription,
            -payment,
            format!("A month of tier {}", tier as u8),
        )
        .record(change)?;
        change.enqueue(&CompetitionTask::EnterSubscriber(player.user))
    }
}
