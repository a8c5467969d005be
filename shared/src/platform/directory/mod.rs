//! The directory of users that staff page through.

mod search;

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::base::input::{self, Input, Value};
use crate::base::{error::Error, error::Result, id::UserId, time::Timestamp};
use crate::kernel::core::Core;
use crate::kernel::store::{Generation, Key, Page, PageRequest, Range, Row, Stored, TagFilter};
use crate::platform::projection::{Contribution, Feed, LISTED, Projections, Search, fold, listed};
use crate::platform::role::RoleId;
use crate::platform::user::{KycStatus, Name, User};

pub(crate) const USERS: Feed = Feed::named("users");
/// Staff have rows of their own too, in the order that they joined.
const STAFF: &str = "Staff";
/// Sorting the matches of a search reads each of them.
const MAX_SORTED_MATCHES: usize = 2000;
/// Users whose newest sign-in was on that day.
pub(crate) const LAST_SEEN: &str = "last seen";

#[derive(Debug, Clone, Default)]
pub struct UserFilter {
    pub search: Option<Search>,
    pub kyc_status: Option<KycStatus>,
    pub primary_role: Option<PrimaryRole>,
    pub suspended: Option<bool>,
    pub flagged: Option<bool>,
    /// Only those who are flagged, suspended or both.
    pub marked: bool,
    /// Only those who have a role besides user and merchant.
    pub staff: bool,
    /// More words that their tag must have.
    pub also: TagFilter,
    pub order: UserOrder,
    pub ascending: bool,
}

/// A user who has no such time comes before all who do. `Flagged` and `Suspended` list only marked users.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display, strum::VariantArray)]
pub enum UserOrder {
    #[default]
    Joined,
    Username,
    LastLogin,
    Flagged,
    Suspended,
    /// These three have no rows, and are sorted as they are read.
    Email,
    FirstName,
    LastName,
}

impl UserOrder {
    fn key(self, user: &User) -> String {
        let time = |at: Option<Timestamp>| at.map(|at| at.to_string()).unwrap_or_default();
        let name =
            |name: &Option<Name>| name.as_ref().map(|name| fold(&name.to_string())).unwrap_or_default();
        let value = match self {
            Self::Joined => String::new(),
            Self::Username => user.handle().to_lowercase(),
            Self::Email => user.email.to_string(),
            Self::FirstName => name(&user.profile.first_name),
            Self::LastName => name(&user.profile.last_name),
            Self::LastLogin => time(user.last_login_at),
            Self::Flagged => time(user.flag.as_ref().map(|flag| flag.at)),
            Self::Suspended => time(user.suspension().map(|suspension| suspension.at)),
        };
        format!("{value} {}", user.id)
    }

    fn is_sorted_on_reading(self) -> bool {
        matches!(self, Self::Email | Self::FirstName | Self::LastName)
    }

    /// The few marked users have rows of their own, so that listing them does not read past everyone else.
    fn rows(self, generation: Generation, marked: bool) -> Option<Range> {
        match (self, marked) {
            _ if self.is_sorted_on_reading() => None,
            (_, true) => Some(generation.marked_users(self)),
            (Self::Flagged | Self::Suspended, false) => None,
            (_, false) => Some(generation.users(self)),
        }
    }
}

impl UserFilter {
    fn is_among_marked(&self) -> bool {
        self.marked || self.suspended == Some(true) || self.flagged == Some(true)
    }

    pub(crate) fn tags(&self) -> TagFilter {
        self.also
            .clone()
            .with(self.kyc_status)
            .with(self.primary_role)
            .with(self.suspended.map(|suspended| format!("suspended={suspended}")))
            .with(self.flagged.map(|flagged| format!("flagged={flagged}")))
            .with(self.marked.then_some("marked"))
            .with(self.staff.then_some("staff"))
    }
}

pub(crate) fn project(user: &User, more_words: &str, contribution: &mut Contribution) {
    let generation = contribution.generation;
    let id = user.id;
    let marked = !user.is_active() || user.flag.is_some();
    let is_staff = user.roles.iter().any(|role| ![RoleId::USER, RoleId::MERCHANT].contains(role));
    let tag = format!(
        "{} {} suspended={} flagged={} {more_words}{}{}",
        user.kyc.status,
        PrimaryRole::from(user),
        !user.is_active(),
        user.flag.is_some(),
        if marked { " marked" } else { "" },
        if is_staff { " staff" } else { "" }
    );
    contribution.add(USERS, user.created_at.day(), format!("{}{tag}", LISTED), 1);
    if let Some(at) = user.last_login_at {
        contribution.add(USERS, at.day(), LAST_SEEN, 1);
    }
    for order in <UserOrder as strum::VariantArray>::VARIANTS {
        let ranges = [order.rows(generation, false), order.rows(generation, true).filter(|_| marked)];
        contribution
            .rows
            .extend(ranges.iter().flatten().map(|range| Row::new(range.key(order.key(user)), id, &tag)));
    }
    if is_staff {
        contribution.rows.push(Row::new(generation.users(STAFF).key(UserOrder::Joined.key(user)), id, &tag));
    }
    for word in search::words_of(user) {
        contribution.rows.push(Row::new(generation.words(&word).key(format!(" {id}")), id, &tag));
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Directory<'a> {
    pub projections: Projections<'a>,
}

impl<'a> Directory<'a> {
    pub async fn open(core: &'a Core) -> Result<Self> {
        Ok(Self { projections: Projections::in_use(core).await? })
    }

    pub(crate) async fn page(self, filter: &UserFilter, page: PageRequest<UserId>) -> Result<Page<User>> {
        let ids = match &filter.search {
            Some(search) => self.sorted(self.matching(search).await?, filter, page).await?,
            None if filter.order.is_sorted_on_reading() => {
                let everyone =
                    self.projections.rows(&self.projections.generation.users(UserOrder::Joined)).await?;
                self.sorted(everyone, filter, page).await?
            }
            None => self.listed_users(filter, page).await?,
        };
        let now = self.projections.core.now();
        Ok(self.projections.core.store().resolve(ids, Key::user).await?.map(|user: User| user.seen_at(now)))
    }

    async fn listed_users(self, filter: &UserFilter, page: PageRequest<UserId>) -> Result<Page<String>> {
        let store = self.projections.core.store();
        let tags = filter.tags();
        let range = match (filter.staff || filter.primary_role == Some(PrimaryRole::Superadmin), filter.order)
        {
            (true, UserOrder::Joined) => Some(self.projections.generation.users(STAFF)),
            (_, order) => order.rows(self.projections.generation, filter.is_among_marked()),
        };
        let range = range
            .ok_or_else(|| Error::invalid_field("sortBy", "applies only to flagged and banned users"))?;
        let range = if filter.ascending { range.ascending() } else { range };
        let after = match page.cursor() {
            Some(id) => {
                let user = store.get::<User>(&Key::user(id)).await?.map(Stored::into_inner);
                Some(range.key(
                    filter.order.key(&user.ok_or_else(|| Error::invalid_field("cursor", "names no user"))?),
                ))
            }
            None => None,
        };
        let total = listed(&self.projections.all_time(USERS).await?, |tag| tags.admits(tag));
        store.page_of_ids(&range, after, total, |tag| tags.admits(tag), page).await
    }

    /// `matches` are ids with their tags.
    async fn sorted(
        self,
        matches: BTreeMap<String, String>,
        filter: &UserFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<String>> {
        let tags = filter.tags();
        let mut ids: Vec<_> =
            matches.into_iter().filter(|(_, tag)| tags.admits(tag)).map(|(id, _)| id).collect();
        if filter.order != UserOrder::Joined {
            if ids.len() > MAX_SORTED_MATCHES {
                return Err(Error::invalid_field(
                    "search",
                    format!("must narrow the list to {MAX_SORTED_MATCHES} users for this order"),
                ));
            }
            let mut users: Vec<User> = self.projections.core.store().get_by_ids(&ids, Key::user).await?;
            users.sort_by_cached_key(|user| filter.order.key(user));
            ids = users.iter().map(|user| user.id.to_string()).collect();
        }
        if !filter.ascending {
            ids.reverse();
        }
        Ok(page.among_sorted(ids))
    }
}

/// `admin` is read as the old name for `superadmin`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = GatewayRole)]
pub enum PrimaryRole {
    User,
    Merchant,
    Superadmin,
}

impl PrimaryRole {
    pub fn can_create(self) -> &'static [Self] {
        match self {
            Self::User => &[],
            Self::Merchant => &[Self::User],
            Self::Superadmin => &[Self::User, Self::Merchant],
        }
    }
}

impl Input for PrimaryRole {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        if text.eq_ignore_ascii_case("admin") {
            Ok(Self::Superadmin)
        } else {
            input::choice(Value::Text(text))
        }
    }
}

impl From<&User> for PrimaryRole {
    fn from(user: &User) -> Self {
        match [RoleId::SUPER_ADMIN, RoleId::ADMIN, RoleId::MERCHANT].map(|role| user.roles.contains(&role)) {
            [true, ..] | [_, true, _] => Self::Superadmin,
            [.., true] => Self::Merchant,
            _ => Self::User,
        }
    }
}
