//! Users, as the prizes back office lists them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Player, PlayerBalance, PlayerTransaction, Prizes, Totals};
use crate::base::{error::Result, id::UserId};
use crate::kernel::store::{Counts, Key, Page, PageRequest, TagFilter};
use crate::platform::directory::{Directory, USERS, UserFilter};
use crate::platform::{access::Staff, access::need, projection::Projections, projection::listed};
use crate::platform::{role::RoleId, user::User};

const RECENT: u32 = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum PrizeRole {
    User,
    Admin,
    Superadmin,
}
crate::base::input::one_of!(PrizeRole);

impl From<&User> for PrizeRole {
    fn from(user: &User) -> Self {
        match [RoleId::SUPER_ADMIN, RoleId::ADMIN].map(|role| user.roles.contains(&role)) {
            [true, _] => Self::Superadmin,
            [_, true] => Self::Admin,
            _ => Self::User,
        }
    }
}

impl PrizeRole {
    pub(super) fn tag(self) -> String {
        format!("role={self}")
    }
}

pub struct PlayerProfile {
    pub user: User,
    pub player: Player,
    pub balance: PlayerBalance,
    pub totals: Totals,
}

/// Users by what their tags say.
pub struct UserCounts(pub(super) Counts);

impl UserCounts {
    fn with(&self, words: &str) -> u64 {
        let tags = words.split_whitespace().fold(TagFilter::default(), |tags, word| tags.with(Some(word)));
        listed(&self.0, |tag| tags.admits(tag))
    }

    pub fn all(&self) -> u64 {
        self.with("")
    }

    pub fn active(&self) -> u64 {
        self.with("suspended=false")
    }

    pub fn awaiting_review(&self) -> u64 {
        self.with("waiting=true")
    }

    pub fn verified(&self) -> u64 {
        self.with("adult=true")
    }

    /// How many admins there are, and how many of them are active.
    pub fn admins(&self) -> (u64, u64) {
        (self.with("superadmin"), self.with("superadmin suspended=false"))
    }

    pub fn subscribers(&self) -> u64 {
        self.all() - self.with(&super::Tier::tag(None))
    }
}

impl Prizes<'_> {
    /// Everyone, and those who joined today and in the last seven days.
    pub async fn user_counts(self, _: &Staff<need::CountUsers>) -> Result<[UserCounts; 3]> {
        let projections = Projections::in_use(self.core).await?;
        let (all, week) = tokio::try_join!(projections.all_time(USERS), projections.last_days(USERS, 7))?;
        Ok([all, week.values().last().cloned().unwrap_or_default(), week.into_values().sum()].map(UserCounts))
    }

    pub async fn players(
        self,
        _: &Staff<need::InspectUsers>,
        filter: &UserFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<PlayerProfile>> {
        let Page { items, place } = Directory::open(self.core).await?.page(filter, page).await?;
        Ok(Page { items: self.profiles(items).await?, place })
    }

    /// One player, with their newest transactions.
    pub async fn player_detail(
        self,
        _: &Staff<need::InspectUsers>,
        id: UserId,
    ) -> Result<(PlayerProfile, Vec<PlayerTransaction>)> {
        let user = self.users.existing(id.into()).await?;
        let (profile, recent) =
            tokio::try_join!(self.profile(user), self.transactions(id, None, PageRequest::first(RECENT)))?;
        Ok((profile, recent.items))
    }

    pub async fn profile(self, user: User) -> Result<PlayerProfile> {
        let (player, balance, totals) =
            tokio::try_join!(self.player(user.id), self.balance(user.id), self.totals(user.id))?;
        Ok(PlayerProfile { user, player: player.into_inner(), balance, totals })
    }

    pub(super) async fn profiles_by_id(self, ids: &[String]) -> Result<Vec<PlayerProfile>> {
        self.profiles(self.core.store().get_by_ids(ids, Key::user).await?).await
    }

    pub(super) async fn profiles(self, users: Vec<User>) -> Result<Vec<PlayerProfile>> {
        let store = self.core.store();
        let ids = users.iter().map(|user| user.id).collect::<Vec<_>>();
        let keys = |key: fn(UserId) -> Key| ids.iter().copied().map(key).collect();
        let (players, balances, totals) = tokio::try_join!(
            store.get_many::<Player>(keys(Key::player)),
            self.balances(&ids),
            store.counts_of(keys(Key::player_totals))
        )?;
        let mut players = players.into_iter().peekable();
        let profile = |((user, balance), totals): ((User, PlayerBalance), Counts)| {
            let player = players
                .next_if(|player| player.user == user.id)
                .map_or_else(|| Player::new(user.id), |player| player.into_inner());
            PlayerProfile { user, player, balance, totals: Totals(totals) }
        };
        Ok(users.into_iter().zip(balances).zip(totals).map(profile).collect())
    }
}

pub fn awaiting_review() -> UserFilter {
    UserFilter { also: TagFilter::default().with(Some("waiting=true")), ..UserFilter::default() }
}
