//! Reading a user's lines.

use futures::{StreamExt, TryStreamExt, future::ready};

use super::{Line, LineKind, Movement, Position, Vault, VaultCurrency};
use crate::base::{error::Error, error::Result, id::UserId, time::Period};
use crate::kernel::store::{Key, List, Page, PageRequest, Range, Row, TagFilter};
use crate::platform::{access::Staff, access::need, user::Caller, user::User};

pub struct HistoryFilter {
    pub kind: Option<LineKind>,
    /// A conversion counts for both of its currencies.
    pub currency: Option<VaultCurrency>,
    pub period: Period,
}

/// A line, with what explains it.
pub struct Narrated {
    pub line: Line,
    pub movement: Movement,
    /// The usernames of a transfer's sender and recipient.
    pub parties: Option<(String, String)>,
}

impl Vault<'_> {
    /// Whose records a caller may read: their own, or as staff anyone's.
    pub async fn readable_user(self, caller: &Caller, user: Option<UserId>) -> Result<User> {
        match user.filter(|user| *user != caller.user.id) {
            None => Ok(caller.user.clone()),
            Some(other) => {
                Staff::<need::ReadTransactions>::check(self.core, caller.clone()).await?;
                self.users.existing(other.into()).await
            }
        }
    }

    /// Newest first.
    pub async fn history(
        self,
        user: &User,
        filter: HistoryFilter,
        page: PageRequest<Position>,
    ) -> Result<Page<Narrated>> {
        let tags = TagFilter::default().with(filter.kind).with(filter.currency);
        let count = |line: Option<Line>| line.map_or(0, |line| line.count(|tag| tags.admits(tag)));
        let (before, last) = self.lines_around(user.id, filter.period).await?;
        let earlier = count(before);
        let total = count(last.clone()) - earlier;

        let mut lines = Vec::new();
        if let Some((mut skip, last)) = page.skipped(total)?.zip(last) {
            let range = Range::lines(user.id);
            let newest = range.just_above(last.position);
            let start = page.cursor().map_or(newest.clone(), |cursor| range.key(cursor).min(newest));
            let mut older =
                self.core.store().in_order::<Line>(&range, Some(start), skip + page.size() + 1).boxed();
            // Each line knows how many wanted ones are left, so the walk ends with the last of them.
            while lines.len() <= page.size()
                && let Some(line) =
                    older.try_next().await?.filter(|line| line.count(|tag| tags.admits(tag)) > earlier)
            {
                match (tags.admits(&line.tag()), skip) {
                    (false, _) => {}
                    (true, 0) => lines.push(line),
                    (true, _) => skip -= 1,
                }
            }
        }
        let Page { items, place } = page.of(lines, total, |line| line.position.to_string());
        Ok(Page { items: self.narrate(items).await?, place })
    }

    /// The last line before a period, and the last one up to its end.
    pub(super) async fn lines_around(
        self,
        user: UserId,
        period: Period,
    ) -> Result<(Option<Line>, Option<Line>)> {
        let filed = self.file_lines(user).await?;
        let last_below = async |position: Option<Position>| {
            let range = Range::lines(user);
            self.core
                .store()
                .in_order::<Line>(&range, position.map(|position| range.key(position)), 1)
                .try_skip_while(|line| ready(Ok(line.number() > filed)))
                .boxed()
                .try_next()
                .await
        };
        let before = match period.start() {
            Some(start) => last_below(Some(Position::before(start))).await?,
            None => None,
        };
        Ok((before, last_below(period.end().map(Position::after)).await?))
    }

    pub(super) async fn narrate(self, lines: Vec<Line>) -> Result<Vec<Narrated>> {
        let movements = self
            .core
            .store()
            .get_many::<Movement>(lines.iter().map(|line| Key::movement(line.movement)).collect())
            .await?;
        let transfers = movements.iter().filter(|movement| movement.recipient().is_some());
        let users = self.users.get_many(transfers.flat_map(|transfer| transfer.parties()).collect()).await?;
        let narrate = |line: Line| {
            let movement = movements.iter().find(|movement| movement.id == line.movement)?;
            let parties = movement
                .recipient()
                .and_then(|to| Some((users.get(&movement.user)?.handle(), users.get(&to)?.handle())));
            Some(Narrated { line, movement: Movement::clone(movement), parties })
        };
        lines
            .into_iter()
            .map(narrate)
            .collect::<Option<_>>()
            .ok_or_else(|| Error::internal("a line has no movement"))
    }

    /// Takes the devices and bank accounts out of a deleted user's movements.
    pub(crate) async fn forget(self, user: UserId) -> Result<()> {
        self.file_lines(user).await?;
        let store = self.core.store();
        let cash = store
            .in_order::<Row>(List::cash(user).rows(), None, 1000)
            .and_then(async |row| row.id.parse().map_err(Error::internal));
        let lines = store.in_order::<Line>(&Range::lines(user), None, 1000).map_ok(|line| line.movement);
        let mut ids = cash.chain(lines).boxed();
        while let Some(id) = ids.try_next().await? {
            let plan = || async move {
                let mut change = self.core.change();
                let mut movement = store.require::<Movement>(&Key::movement(id)).await?;
                if movement.user == user && movement.device.take().is_some() {
                    if let super::Detail::Withdrawal { payee, .. } = &mut movement.detail {
                        *payee = None;
                    }
                    change.save(&movement);
                }
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }
}
