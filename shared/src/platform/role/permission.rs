use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, Type},
};

use crate::base::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, strum::Display, strum::EnumString, strum::IntoStaticStr, VariantArray)]
#[serde(into = "&str", try_from = "String")]
pub enum Permission {
    #[strum(serialize = "users.create")]
    UsersCreate,
    /// Everyone has this. Only together with an admin role does it show other users.
    #[strum(serialize = "users.read")]
    UsersRead,
    #[strum(serialize = "users.inspect")]
    UsersInspect,
    #[strum(serialize = "users.update")]
    UsersUpdate,
    #[strum(serialize = "users.delete")]
    UsersDelete,
    #[strum(serialize = "users.impersonate")]
    UsersImpersonate,
    #[strum(serialize = "kyc.manage")]
    KycManage,
    #[strum(serialize = "transactions.read")]
    TransactionsRead,
    #[strum(serialize = "transactions.manage")]
    TransactionsManage,
    #[strum(serialize = "analytics.view")]
    AnalyticsView,
    #[strum(serialize = "settings.manage")]
    SettingsManage,
    #[strum(serialize = "roles.create")]
    RolesCreate,
    #[strum(serialize = "roles.read")]
    RolesRead,
    #[strum(serialize = "roles.update")]
    RolesUpdate,
    #[strum(serialize = "roles.delete")]
    RolesDelete,
    #[strum(serialize = "permissions.read")]
    PermissionsRead,
    #[strum(serialize = "permissions.assign")]
    PermissionsAssign,
    #[strum(serialize = "audit.read")]
    AuditRead,
    #[strum(serialize = "mail.read")]
    MailRead,
    #[strum(serialize = "mail.manage")]
    MailManage,
    #[strum(serialize = "competitions.manage")]
    CompetitionsManage,
    #[strum(serialize = "winners.manage")]
    WinnersManage,
    #[strum(serialize = "content.manage")]
    ContentManage,
    #[strum(serialize = "reviews.create")]
    ReviewsCreate,
    #[strum(serialize = "reviews.read")]
    ReviewsRead,
    #[strum(serialize = "reviews.update")]
    ReviewsUpdate,
    #[strum(serialize = "reviews.delete")]
    ReviewsDelete,
}

impl Permission {
    pub const ALL: &[Self] = Self::VARIANTS;

    /// What the wallet API calls it, if it knows it.
    pub fn wallet_name(self) -> Option<&'static str> {
        Some(match self {
            Self::UsersInspect => "USER_READ",
            Self::UsersUpdate => "USER_MANAGE",
            Self::TransactionsRead => "TRANSACTION_READ",
            Self::TransactionsManage => "TRANSACTION_MANAGE",
            Self::KycManage => "KYC_MANAGE",
            Self::AnalyticsView => "ANALYTICS_VIEW",
            Self::SettingsManage => "SETTINGS_MANAGE",
            _ => return None,
        })
    }

    /// Whether only a staff role may have it.
    pub fn is_for_staff(self) -> bool {
        !matches!(
            self,
            Self::UsersRead
                | Self::ReviewsCreate
                | Self::ReviewsRead
                | Self::ReviewsUpdate
                | Self::ReviewsDelete
        )
    }
}

crate::base::input::one_of!(Permission);

impl TryFrom<String> for Permission {
    type Error = strum::ParseError;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        name.parse()
    }
}

impl PartialSchema for Permission {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::String)
            .enum_values(Some(Self::ALL.iter().map(Self::to_string)))
            .into()
    }
}

impl ToSchema for Permission {}
