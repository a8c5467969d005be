//! The gateway's three roles, as the common role table has them.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    App, Error, Result,
    access::{Requirement, RoleId, Staff},
    id::UserId,
    identity::{Caller, User},
    input::{self, Input, Value},
    webhook::{Owner, Registrar},
};

/// `admin` is read as the old name for `superadmin`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum GatewayRole {
    User,
    Merchant,
    Superadmin,
}

impl GatewayRole {
    pub fn can_create(self) -> &'static [Self] {
        match self {
            Self::User => &[],
            Self::Merchant => &[Self::User],
            Self::Superadmin => &[Self::User, Self::Merchant],
        }
    }
}

impl Input for GatewayRole {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        if text.eq_ignore_ascii_case("admin") {
            Ok(Self::Superadmin)
        } else {
            input::choice(Value::Text(text))
        }
    }
}

impl From<&User> for GatewayRole {
    fn from(user: &User) -> Self {
        match [RoleId::SUPER_ADMIN, RoleId::ADMIN, RoleId::MERCHANT].map(|role| user.roles.contains(&role)) {
            [true, ..] | [_, true, _] => Self::Superadmin,
            [.., true] => Self::Merchant,
            _ => Self::User,
        }
    }
}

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
    pub role: GatewayRole,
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
    pub(super) async fn scope<Need: Requirement>(&self, app: &App) -> Result<Scope> {
        Ok(match self.role {
            GatewayRole::Superadmin => self.as_staff::<Need>(app).await.map(|_| Scope::Everything)?,
            GatewayRole::Merchant => Scope::Merchant(self.id()),
            GatewayRole::User => Scope::User(self.id()),
        })
    }

    pub(super) async fn as_staff<Need: Requirement>(&self, app: &App) -> Result<Staff<Need>> {
        self.require(&[GatewayRole::Superadmin])?;
        Staff::check(app, self.caller.clone()).await
    }

    pub fn require(&self, roles: &[GatewayRole]) -> Result<()> {
        let names: Vec<_> = roles.iter().map(GatewayRole::to_string).collect();
        if roles.contains(&self.role) {
            Ok(())
        } else {
            Err(not_allowed(format!("Only a {} can do this", names.join(" or a "))))
        }
    }

    pub fn into_registrar(self) -> Result<Registrar> {
        self.require(&[GatewayRole::Merchant])?;
        Ok(Registrar { owner: Owner::Merchant(self.id()), caller: self.caller })
    }
}

pub(super) fn not_allowed(message: impl Into<String>) -> Error {
    Error::forbidden("INSUFFICIENT_PERMISSIONS", message)
}
