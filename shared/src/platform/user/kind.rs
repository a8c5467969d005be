//! What an account is: a person's, a recipient's or a company's.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{User, Users};
use crate::base::{error::Error, error::Result};
use crate::kernel::core::Core;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum AccountKind {
    Person,
    /// Someone who got in only by being paid, while registration was closed.
    Recipient,
    /// It has no login. Its members act for it.
    Company,
}

impl User {
    pub fn kind(&self) -> AccountKind {
        self.kind.unwrap_or(AccountKind::Person)
    }

    pub fn is_company(&self) -> bool {
        self.kind() == AccountKind::Company
    }

    /// Whether they can only take what they are paid, and pass it on to an address.
    pub fn is_recipient_only(&self, core: &Core) -> bool {
        self.kind() == AccountKind::Recipient && !self.is_staff() && !core.config().registration_is_open
    }

    /// For whatever would let a stranger in, or mail one under the operator's name.
    pub fn require_more_than_recipient(&self, core: &Core) -> Result<()> {
        let message =
            "This account is for receiving money and cashing it out. Ask support if you need to pay others";
        if self.is_recipient_only(core) { Err(Error::forbidden("RECIPIENT_ONLY", message)) } else { Ok(()) }
    }

    /// For whatever would give it a login.
    pub(crate) fn require_person(&self) -> Result<()> {
        let message = "A company has no login. Its members act for it";
        if self.is_company() { Err(Error::forbidden("COMPANY_ACCOUNT", message)) } else { Ok(()) }
    }
}

impl Users<'_> {
    /// Refuses a recipient. One who is let through because registration has opened keeps that when it closes again.
    pub(crate) async fn admit_sender(self, user: &User) -> Result<()> {
        user.require_more_than_recipient(self.core)?;
        if user.kind() != AccountKind::Recipient {
            return Ok(());
        }
        let plan = || async {
            let (mut change, mut user) = (self.core.change(), self.stored(user.id).await?);
            user.kind = Some(AccountKind::Person);
            change.save_unprojected(&user);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }
}
