//! The people who act for a company, and what each of them may do.
//!
//! A member is an email address with a role. Whoever has proved that address is the member, so nobody has to accept an
//! invitation. A team is one item, which every request reads and every write relies on.

mod actor;
mod right;

pub use actor::Actor;
pub use right::{MemberRole, Right, Scope};

use serde::{Deserialize, Serialize};

use crate::base::id::{MemberId, UserId};
use crate::base::{email::Email, error::Error, error::Result, time::Timestamp};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::platform::user::User;

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Team>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Team {
    pub company: UserId,
    /// In the order in which they were added.
    pub members: Vec<Member>,
    /// The table has been restored, which brings removed members back. Until an owner confirms the team, the others only read.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_stopped: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Member {
    pub id: MemberId,
    pub email: Email,
    pub role: MemberRole,
    pub added_at: Timestamp,
}

impl Record for Team {
    const TYPE: &'static str = "team";

    fn key(&self) -> Key {
        Key::team(self.company)
    }
}

impl Team {
    pub(crate) async fn of(core: &Core, company: UserId) -> Result<Option<Stored<Self>>> {
        core.store().get(&Key::team(company)).await
    }

    pub fn with_email(&self, email: &Email) -> Option<&Member> {
        self.members.iter().find(|member| member.email == *email)
    }

    pub fn role_of(&self, user: &User) -> Option<MemberRole> {
        Some(self.with_email(user.verified_email()?)?.role)
    }

    pub fn member(&self, id: MemberId) -> Result<&Member> {
        self.members.iter().find(|member| member.id == id).ok_or_else(|| Error::not_found("Member"))
    }
}

/// Where the wallet's pages open `path` for an account.
pub fn path_at(account: UserId, path: &str) -> String {
    format!("/wallet/at/{account}{}", path.strip_prefix("/wallet").unwrap_or_default())
}
