use maya_shared::{
    App, Result,
    app::http::wallet::{SmartAccountView, UserView},
    base::{email::Email, input::Token},
    form,
    platform::{
        identity::{Code, PublicKey, Registration, SignedIn, Tokens},
        user::{Country, Name, Phone, ProfileChanges},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct RegisterBody {
        email: Email,
        full_name: Name,
        web3_auth_token: Token,
        web3_auth_public_key: PublicKey,
        phone_number: Option<Phone>,
        country: Option<Country>,
        /// For a user who has turned on two-factor authentication.
        pub totp_token: Option<Code>,
        /// Another name for `totpToken`.
        pub two_factor_code: Option<Code>,
    }
}

impl RegisterBody {
    pub async fn verified(self, app: &App) -> Result<Registration> {
        let proof = app.settings().web3auth.verify(app.core(), &self.web3_auth_token, &self.email).await?;
        let profile = ProfileChanges {
            full_name: Some(self.full_name),
            phone: self.phone_number,
            country: self.country,
            ..ProfileChanges::default()
        };
        Ok(Registration { email: self.email, proof, public_key: self.web3_auth_public_key, profile })
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct LoginBody {
        pub email: Email,
        pub web3_auth_token: Token,
        /// For a user who has turned on two-factor authentication.
        pub totp_token: Option<Code>,
        /// Another name for `totpToken`.
        pub two_factor_code: Option<Code>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    pub struct CodeRequestBody {
        pub email: Email,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct CodeBody {
        pub email: Email,
        pub code: Code,
        /// For a user who has turned on two-factor authentication.
        pub totp_token: Option<Code>,
        /// Another name for `totpToken`.
        pub two_factor_code: Option<Code>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct RefreshBody {
        pub refresh_token: Token,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessView {
    access_token: String,
    /// In seconds.
    expires_in: u64,
}

impl From<&Tokens> for AccessView {
    fn from(tokens: &Tokens) -> Self {
        Self { access_token: tokens.access.clone(), expires_in: tokens.expires_in.as_secs() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TokensView {
    #[serde(flatten)]
    access: AccessView,
    refresh_token: String,
}

#[derive(Serialize, ToSchema)]
pub struct SignedInView {
    user: UserView,
    tokens: TokensView,
}

impl From<SignedIn> for SignedInView {
    fn from(SignedIn { user, tokens }: SignedIn) -> Self {
        Self {
            user: user.into(),
            tokens: TokensView { access: (&tokens).into(), refresh_token: tokens.refresh },
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RegisteredView {
    #[serde(flatten)]
    pub signed_in: SignedInView,
    pub smart_account: SmartAccountView,
}
