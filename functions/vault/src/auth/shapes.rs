use maya_shared::{
    app::http::vault::{AccountStatus, Named, VaultBalances},
    base::{email::Email, input::Note, time::Timestamp},
    form,
    platform::{
        identity::{Code, Login, NewAccount, SignedIn},
        user::{KycStatus, Name, NewPassword, Password, Phone, ProfileChanges, User, Username},
    },
    products::vault::Balances,
};
use serde::Serialize;
use utoipa::ToSchema;

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct VaultRegisterBody {
        username: Username,
        email: Email,
        password: NewPassword,
        full_name: Name,
        phone_number: Phone,
        address: Option<Note>,
    }
}

impl From<VaultRegisterBody> for NewAccount {
    fn from(body: VaultRegisterBody) -> Self {
        let profile = ProfileChanges {
            full_name: Some(body.full_name),
            phone: Some(body.phone_number),
            address: body.address,
            ..ProfileChanges::default()
        };
        Self { email: body.email, username: Some(body.username), password: body.password, profile }
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct VaultLoginBody {
        pub username: Option<Login>,
        /// It counts if both are given.
        pub email: Option<Email>,
        pub password: Password,
        pub two_factor_code: Option<Code>,
        /// Another name for `twoFactorCode`.
        pub totp_token: Option<Code>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct VaultProfileBody {
        full_name: Option<Name>,
        phone_number: Option<Phone>,
        address: Option<Note>,
        pub password: Option<NewPassword>,
        pub current_password: Option<Password>,
    }
}

impl VaultProfileBody {
    pub fn changes(&self) -> ProfileChanges {
        ProfileChanges {
            full_name: self.full_name.clone(),
            phone: self.phone_number.clone(),
            address: self.address.clone(),
            ..ProfileChanges::default()
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct VaultSession {
    #[serde(flatten)]
    user: Named,
    token: String,
    expires_at: Timestamp,
}

impl From<SignedIn> for VaultSession {
    fn from(SignedIn { user, tokens }: SignedIn) -> Self {
        Self { user: (&user).into(), token: tokens.access, expires_at: tokens.expires_at }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct VaultRegistration {
    email: Email,
    full_name: String,
    created_at: Timestamp,
    #[serde(flatten)]
    session: VaultSession,
}

impl From<SignedIn> for VaultRegistration {
    fn from(signed_in: SignedIn) -> Self {
        let user = &signed_in.user;
        Self {
            email: user.email.clone(),
            full_name: user.name(),
            created_at: user.created_at,
            session: signed_in.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct VaultProfile {
    #[serde(flatten)]
    user: Named,
    full_name: String,
    email_verified: bool,
    /// `verified`, `pending`, or `not_submitted`, as also after a rejection.
    kyc_status: &'static str,
    account_status: AccountStatus,
    email: Email,
    phone_number: Option<Phone>,
    address: Option<Note>,
    balances: VaultBalances,
    account_created: Timestamp,
    updated_at: Timestamp,
}

impl VaultProfile {
    pub fn new(user: User, balances: Balances) -> Self {
        Self {
            user: (&user).into(),
            full_name: user.name(),
            email_verified: user.verified_email().is_some(),
            kyc_status: match user.kyc.status {
                KycStatus::Verified => "verified",
                KycStatus::Pending if user.kyc.is_under_way => "pending",
                KycStatus::Pending | KycStatus::Rejected => "not_submitted",
            },
            account_status: (&user).into(),
            email: user.email,
            phone_number: user.profile.phone,
            address: user.profile.address,
            balances: balances.into(),
            account_created: user.created_at,
            updated_at: user.updated_at,
        }
    }
}
