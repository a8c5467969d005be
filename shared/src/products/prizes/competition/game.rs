//! Mini-games. A ticket is one play, the operator's game server reports its score, and the top of
//! each leaderboard wins.

use futures::TryStreamExt;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Competitions, RoundId, entry::Stake};
use crate::base::input::{Fields, Figure, Form};
use crate::base::{error::Error, error::Result, id::CompetitionId, id::UserId};
use crate::kernel::store::{Key, Range, Record, Row};
use crate::kernel::write::Idempotency;
use crate::platform::{user::User, webhook::Signature, webhook::signing};

crate::base::input::form! { Snake:
    #[derive(Serialize, ToSchema)]
    #[schema(as = GameScore)]
    pub struct Score {
        user_id: UserId,
        score: Figure,
    }
}

pub struct Placing {
    pub user: User,
    pub score: u32,
}

impl Stake {
    /// Of two equal scores, the earlier is higher.
    fn row(&self) -> Option<Row> {
        let (score, at) = self.best?;
        let key = Range::leaderboard(self.round).key(format!(
            "{score:010} {:019} {}",
            i64::MAX - at.unix_millis(),
            self.user
        ));
        Some(Row::new(key, self.user, &score.to_string()))
    }
}

impl Competitions<'_> {
    /// What the game server signs one competition's scores with.
    pub(super) fn game_secret(self, id: CompetitionId) -> Result<String> {
        Ok(signing::secret_from(
            self.core.data_key()?.digest(&format!("game server {id}")).as_str().as_bytes(),
        ))
    }

    /// A message that is sent again counts once. Returns the player's best score, and their plays left.
    pub async fn take_score(
        self,
        id: CompetitionId,
        signature: &Signature,
        body: &[u8],
    ) -> Result<(u32, u32)> {
        signature.verify(&self.game_secret(id)?, body, self.core.now())?;
        let report = Score::from_fields(Fields::from_json(body)?)?;
        let (user, score) = (report.user_id, report.score.0);
        let plan = || async {
            let competition = self.stored(id).await?;
            let mut stake = self.stake(user, competition.round()).await?;
            let mut change = self.core.change();
            let game = competition.terms.game.as_ref().ok_or_else(|| Error::not_found("Game"))?;
            if !competition.is_live() || competition.has_round_ended(change.now()) {
                return Err(Error::conflict("ROUND_ENDED", "This leaderboard has closed"));
            }
            if stake.plays == stake.tickets {
                return Err(Error::conflict(
                    "NO_PLAYS_LEFT",
                    "This player has no entry that is still to be played",
                ));
            }
            let before = Stake::clone(&stake);
            stake.plays += 1;
            if stake.best.is_none_or(|(best, _)| score > best) {
                stake.best = Some((score, change.now()));
                before.row().iter().for_each(|row| change.delete(row.key()));
                stake.row().iter().for_each(|row| change.overwrite(row));
            }
            super::achievement::award(
                &mut change,
                &competition,
                (&before, &stake),
                game.points_per_play.into(),
            )?;
            change.save(&stake);
            change.rely_on(&competition);
            Ok((change, (stake.best.map_or(score, |(best, _)| best), stake.tickets - stake.plays)))
        };
        let key = format!("score {id} {}", signature.id)
            .parse()
            .map_err(|problem| Error::invalid_field("webhook-id", problem))?;
        self.core.write_once(Idempotency::of(user, Some(key), "score", &report)?, plan).await
    }

    /// Of one round, or with `None` of the latest.
    pub async fn leaderboard(
        self,
        id: CompetitionId,
        number: Option<u32>,
        places: usize,
    ) -> Result<(RoundId, Vec<Placing>)> {
        let competition = self.stored(id).await?;
        let round = competition
            .round_numbered(number)
            .filter(|_| competition.terms.game.is_some())
            .ok_or_else(|| Error::not_found("Leaderboard"))?;
        Ok((round, self.placings(round, places).await?))
    }

    pub(super) async fn placings(self, round: RoundId, places: usize) -> Result<Vec<Placing>> {
        let rows = self.core.store().in_order::<Row>(&Range::leaderboard(round), None, places);
        let rows: Vec<_> = futures::StreamExt::take(rows, places).try_collect().await?;
        let users: Vec<User> = self
            .core
            .store()
            .get_by_ids(&rows.iter().map(|row| row.id.clone()).collect::<Vec<_>>(), Key::user)
            .await?;
        users
            .into_iter()
            .zip(rows)
            .map(|(user, row)| Ok(Placing { user, score: row.tag.parse().map_err(Error::internal)? }))
            .collect()
    }
}
