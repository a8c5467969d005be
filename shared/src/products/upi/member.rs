//! Who calls the UPI API, and whose records they may read.

use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::core::Core;
use crate::platform::{access::Requirement, access::Staff, directory::PrimaryRole, user::Caller};
use crate::platform::{webhook::Owner, webhook::WebhookManager};

/// Whose keys a request reads. Nothing outside them is ever fetched, so nothing needs filtering out.
/// Its text is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
pub(crate) enum Scope {
    #[strum(to_string = "ALL")]
    Everything,
    #[strum(to_string = "MERCHANT#{0}")]
    Merchant(UserId),
    #[strum(to_string = "USER#{0}")]
    User(UserId),
}

/// A caller, as the gateway sees them.
pub struct Member {
    pub caller: Caller,
    pub role: PrimaryRole,
}

impl From<Caller> for Member {
    fn from(caller: Caller) -> Self {
        Self { role: (&caller.user).into(), caller }
    }
}

impl Member {
    pub(super) fn id(&self) -> UserId {
        self.caller.user.id
    }

    /// A superadmin reaches everything only with what `Need` asks of staff, their second factor included.
    pub(super) async fn scope<Need: Requirement>(&self, core: &Core) -> Result<Scope> {
        Ok(match self.role {
            PrimaryRole::Superadmin => self.as_staff::<Need>(core).await.map(|_| Scope::Everything)?,
            PrimaryRole::Merchant => Scope::Merchant(self.id()),
            PrimaryRole::User => Scope::User(self.id()),
        })
    }

    pub(super) async fn as_staff<Need: Requirement>(&self, core: &Core) -> Result<Staff<Need>> {
        self.require(&[PrimaryRole::Superadmin])?;
        Staff::check(core, self.caller.clone()).await
    }

    pub fn require(&self, roles: &[PrimaryRole]) -> Result<()> {
        let names: Vec<_> = roles.iter().map(PrimaryRole::to_string).collect();
        if roles.contains(&self.role) {
            Ok(())
        } else {
            Err(not_allowed(format!("Only a {} can do this", names.join(" or a "))))
        }
    }

    pub fn into_webhook_manager(self) -> Result<WebhookManager> {
        self.require(&[PrimaryRole::Merchant])?;
        Ok(WebhookManager { owner: Owner::Merchant(self.id()), actor: self.caller.into() })
    }
}

pub(super) fn not_allowed(message: impl Into<String>) -> Error {
    Error::forbidden("INSUFFICIENT_PERMISSIONS", message)
}
