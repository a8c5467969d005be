use maya_shared::{
    app::http::accounts::{AccountMessage, AccountProfile, SessionView},
    base::id::SessionId,
    form,
    platform::{
        identity::Code,
        user::{Name, NewPassword, Password},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

form! { Snake:
    #[derive(ToSchema)]
    pub struct NamesBody {
        pub first_name: Option<Name>,
        pub last_name: Option<Name>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct PasswordChangeBody {
        pub current_password: Password,
        pub new_password: NewPassword,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct SecondFactorBody {
        pub token: Code,
    }
}

#[derive(Serialize, ToSchema)]
pub struct Authenticator {
    /// A PNG image in a data URL.
    pub qr_code: String,
    /// In base 32, for typing in.
    pub secret: String,
    pub otpauth_url: String,
}

#[derive(Serialize, ToSchema)]
pub struct RecoveryCodes {
    pub message: &'static str,
    /// Each stands in for one code from the app. They are not shown again.
    pub recovery_codes: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct SessionList {
    pub sessions: Vec<SessionView>,
}

/// The user again at the top level, where some front ends read it.
#[derive(Serialize, ToSchema)]
pub struct UpdatedProfile {
    #[serde(flatten)]
    pub message: AccountMessage,
    #[serde(flatten)]
    pub profile: AccountProfile,
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct SessionQuery {
        pub session_id: SessionId,
    }
}
