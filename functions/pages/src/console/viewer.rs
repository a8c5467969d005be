//! Who is looking at the console, and what they may do there.

use axum::Extension;
use maya_shared::{
    App, Error, Result,
    platform::{
        access::{Requirement, RoleTable, Staff},
        identity::Audience,
        role::RoleId,
        user::{Caller, Device},
    },
};

/// Whoever is signed in.
#[derive(Clone)]
pub struct Viewer {
    pub app: App,
    pub caller: Caller,
    pub roles: RoleTable,
}

impl Viewer {
    /// For a part of a page that only some may see.
    pub fn staff<Need: Requirement>(&self) -> Option<Staff<Need>> {
        self.require().ok()
    }

    pub fn require<Need: Requirement>(&self) -> Result<Staff<Need>> {
        Staff::check_against(self.app.core(), self.caller.clone(), self.roles.clone())
    }

    pub fn may<Need: Requirement>(&self) -> bool {
        self.staff::<Need>().is_some()
    }

    pub fn is_merchant(&self) -> bool {
        self.caller.user.roles.contains(&RoleId::MERCHANT)
    }

    pub async fn of(app: App, token: &str, device: Device) -> Result<Self> {
        let caller = app.identity().authenticate(token, device).await?;
        let roles = RoleTable::read(app.core()).await?.into_inner();
        Audience::StaffOrMerchant.require_role(&roles, &caller.user)?;
        if caller.session.impersonator.is_some() {
            return Err(Error::forbidden("ROLE_REQUIRED", "An impersonation cannot enter the console"));
        }
        Ok(Self { app, caller, roles })
    }
}

pub type Viewing = Extension<Viewer>;
