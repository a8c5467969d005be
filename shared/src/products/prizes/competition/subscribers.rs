//! Entering subscribers without their asking.

use futures::TryStreamExt;

use super::{Category, Competition, CompetitionTask, Competitions, PER_TASK, Route, Status, TicketRequest};
use crate::base::{error::Error, error::Result, id::CompetitionId, id::UserId, time::Period};
use crate::kernel::store::{Key, Range, Record, Row};

impl Competitions<'_> {
    /// The longest-standing first, until the competition is full.
    pub(super) async fn enter_subscribers(self, id: CompetitionId, past: Option<Key>) -> Result<()> {
        let rows = self.core.store().in_order::<Row>(&Range::subscribers().ascending(), past, PER_TASK);
        let rows: Vec<_> = futures::StreamExt::take(rows, PER_TASK).try_collect().await?;
        for row in &rows {
            if !self.offer_entry(row.id.parse().map_err(Error::internal)?, id).await? {
                return Ok(());
            }
        }
        match rows.get(PER_TASK - 1) {
            Some(last) => self.core.enqueue(&CompetitionTask::EnterSubscribers(id, Some(last.key()))).await,
            None => Ok(()),
        }
    }

    /// For someone who has just paid for a month.
    pub(super) async fn enter_subscriber(self, user: UserId) -> Result<()> {
        let ids = self.ids_of(Some(Status::Active), Some(Category::Subscription), Period::default()).await?;
        for competition in self.core.store().get_by_ids::<Competition, _>(&ids, Key::competition).await? {
            if competition.enters_subscribers() {
                self.offer_entry(user, competition.id).await?;
            }
        }
        Ok(())
    }

    /// Says whether the competition can take anyone else.
    async fn offer_entry(self, user: UserId, id: CompetitionId) -> Result<bool> {
        let user = self.users.get(user).await?;
        if !user.is_active() || user.is_staff() {
            return Ok(true);
        }
        match self.core.write(|| self.plan_entry(&user, id, Route::Subscriber, &TicketRequest::ONE)).await {
            Err(error) if error.is_ours() => Err(error),
            Err(refusal) => Ok(matches!(refusal.reason, "ENTRY_LIMIT" | "TIER_REQUIRED" | "SELF_EXCLUDED")),
            Ok(_) => Ok(true),
        }
    }
}

impl Competition {
    pub(super) fn enters_subscribers(&self) -> bool {
        self.terms.membership.as_ref().is_some_and(|membership| membership.auto_entry_enabled)
    }
}
