//! Someone who is signed in, and the account that they act on.

use super::{MemberRole, Right, Team};
use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::{core::Core, store::Stored, write::Change};
use crate::platform::access::lacks_two_factor;
use crate::platform::user::{Caller, User, Users};

/// Everyone who has one may read the account.
#[derive(Debug, Clone)]
pub struct Actor {
    pub caller: Caller,
    /// `None` in their own account, where they have every right.
    seat: Option<Box<Seat>>,
}

#[derive(Debug, Clone)]
struct Seat {
    company: User,
    team: Team,
    lacks_two_factor: bool,
}

impl From<Caller> for Actor {
    fn from(caller: Caller) -> Self {
        Self { caller, seat: None }
    }
}

/// To anyone but its members, a company does not exist.
fn no_company() -> Error {
    Error::not_found("Company")
}

impl Actor {
    pub async fn at(core: &Core, caller: Caller, account: UserId) -> Result<Self> {
        if account == caller.user.id {
            return Ok(caller.into());
        }
        let (company, team) = tokio::try_join!(Users::new(core).read(account), Team::of(core, account))?;
        let team = team.filter(|team| team.role_of(&caller.user).is_some());
        let (company, team) = company.zip(team).ok_or_else(no_company)?;
        if !company.is_active() {
            return Err(Error::forbidden("USER_INACTIVE", "This company is suspended. Contact support"));
        }
        let lacks_two_factor = lacks_two_factor(core, &caller);
        let seat = Seat { company: company.into_inner(), team: team.into_inner(), lacks_two_factor };
        Ok(Self { caller, seat: Some(seat.into()) })
    }

    pub fn account(&self) -> &User {
        self.seat.as_ref().map_or(&self.caller.user, |seat| &seat.company)
    }

    /// As it was when the request began. `None` in their own account.
    pub fn team(&self) -> Option<&Team> {
        self.seat.as_ref().map(|seat| &seat.team)
    }

    pub fn role(&self) -> Option<MemberRole> {
        self.team()?.role_of(&self.caller.user)
    }

    /// Who they are, if they act for a company.
    pub fn member(&self) -> Option<&User> {
        self.seat.as_ref().map(|_| &self.caller.user)
    }

    /// Whether a page should offer it. They may still be asked for a second factor.
    pub fn may(&self, right: Right) -> bool {
        self.role().is_none_or(|role| role.has(right))
    }

    pub fn lacks_two_factor(&self) -> bool {
        self.seat.as_ref().is_some_and(|seat| seat.lacks_two_factor)
    }

    pub fn require(&self, right: Right) -> Result<()> {
        self.team().map_or(Ok(()), |team| self.require_in(team, right))
    }

    fn require_in(&self, team: &Team, right: Right) -> Result<()> {
        let (role, needs) = (team.role_of(&self.caller.user).ok_or_else(no_company)?, right.needs());
        let (reason, message) = if !role.has(right) {
            (
                "INSUFFICIENT_ROLE",
                format!(
                    "This takes {}, and you are {}. Ask an owner of the company",
                    needs.role.with_article(),
                    role.with_article()
                ),
            )
        } else if team.is_stopped && role != MemberRole::Owner && right != Right::Read {
            ("TEAM_STOPPED", "Our records were restored, so an owner has to confirm the team first".into())
        } else if needs.two_factor && self.lacks_two_factor() {
            ("TWO_FACTOR_REQUIRED", "Whoever pays, approves or manages for a company must use two-factor authentication: set it up, or sign in again with a code".into())
        } else {
            return Ok(());
        };
        Err(Error::forbidden(reason, message))
    }

    /// The team as it is now, if that still gives them `right`.
    pub(crate) async fn current_team(&self, core: &Core, right: Right) -> Result<Stored<Team>> {
        let team = Team::of(core, self.account().id).await?.ok_or_else(no_company)?;
        self.require_in(&team, right).map(|()| team)
    }

    /// Nothing that a member does commits after they have lost the right to it.
    pub(crate) async fn rely_on(&self, core: &Core, change: &mut Change, right: Right) -> Result<()> {
        if self.seat.is_some() {
            change.rely_on(&self.current_team(core, right).await?);
        }
        Ok(())
    }

    /// For setting up something that outlives the session.
    pub(crate) async fn rely_on_managing(&self, core: &Core, change: &mut Change) -> Result<()> {
        self.caller.rely_on_session(core, change).await?;
        self.rely_on(core, change, Right::Manage).await
    }
}
