use maya_shared::{
    app::http::accounts::AccountProfile,
    base::{email::Email, input::Token},
    form,
    platform::{
        identity::Code,
        user::{Name, NewPassword, Password},
    },
    products::prizes::ReferralCode,
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

form! { Snake:
    #[derive(ToSchema)]
    pub struct NewAccountBody {
        pub email: Email,
        pub password: NewPassword,
        pub first_name: Name,
        pub last_name: Name,
        /// A player's code from the prizes API.
        pub referral_code: Option<ReferralCode>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct PasswordLoginBody {
        pub email: Email,
        pub password: Password,
        /// For a user who has turned on two-factor authentication. `totpToken` works too.
        pub totp_token: Option<Code>,
        /// Another name for `totp_token`.
        pub two_factor_code: Option<Code>,
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct LinkQuery {
        pub token: Token,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct AddressBody {
        pub email: Email,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct ResetBody {
        pub token: Token,
        pub new_password: NewPassword,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct RenewalBody {
        /// The default is the cookie that signing in has set.
        pub refresh_token: Option<Token>,
    }
}

#[derive(Serialize, ToSchema)]
pub struct AccountSession {
    pub access_token: String,
    pub refresh_token: String,
    pub user: AccountProfile,
}

#[derive(Serialize, ToSchema)]
pub struct Renewal {
    pub access_token: String,
    /// The same as before.
    pub refresh_token: String,
}
