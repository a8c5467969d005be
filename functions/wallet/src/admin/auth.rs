use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Routes, Valid,
        wallet::{Reply, Success},
    },
    base::{
        email::Email,
        id::UserId,
        time::{HOUR, Timestamp},
    },
    endpoints, form,
    platform::{
        access::{RoleName, RoleTable, Staff, need},
        identity::{Audience, Code, Credential, Enrolment, SignInOptions, SignInOutcome},
        role::Rank,
        user::{Device, Lifetimes, Password, User},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

/// A working day, with no refresh.
const LIFETIMES: Lifetimes = Lifetimes { access: HOUR.saturating_mul(8), session: HOUR.saturating_mul(8) };

pub fn routes() -> Routes {
    endpoints![login_as_staff, set_up_staff_two_factor, confirm_staff_two_factor, get_staff_profile]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct StaffLoginBody {
        email: Email,
        password: Password,
        totp_token: Option<Code>,
        /// Another name for `totpToken`.
        two_factor_code: Option<Code>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct TotpBody {
        token: Code,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum StaffLoginView {
    #[serde(rename_all = "camelCase")]
    SignedIn {
        admin: AdminView,
        token: String,
        /// Until two-factor authentication is set up, the token is good for nothing else.
        requires_two_factor_setup: bool,
    },
    #[serde(rename_all = "camelCase")]
    NeedsCode { requires_two_factor: bool, admin_id: UserId },
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AdminView {
    id: UserId,
    email: Email,
    full_name: String,
    /// `SUPER_ADMIN`, `ADMIN`, or `MODERATOR` for any other staff role.
    role: &'static str,
    roles: Vec<RoleName>,
    permissions: Vec<&'static str>,
    two_factor_enabled: bool,
    is_active: bool,
    created_at: Timestamp,
    last_login_at: Option<Timestamp>,
}

impl AdminView {
    fn new(user: &User, roles: &RoleTable) -> Self {
        Self {
            id: user.id,
            email: user.email.clone(),
            full_name: user.name(),
            role: match roles.rank_of(user) {
                Rank::SuperAdmin => "SUPER_ADMIN",
                Rank::Admin => "ADMIN",
                Rank::Staff | Rank::Customer => "MODERATOR",
            },
            roles: roles.of(user).map(|role| role.name.clone()).collect(),
            permissions: roles
                .permissions_of(user)
                .into_iter()
                .filter_map(|permission| permission.wallet_name())
                .collect(),
            two_factor_enabled: user.has_two_factor(),
            is_active: user.is_active(),
            created_at: user.created_at,
            last_login_at: user.last_login_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct EnrolmentView {
    /// A PNG image in a data URL.
    qr_code: String,
    secret: String,
    /// The secret in groups of four.
    manual_entry_key: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TwoFactorView {
    two_factor_enabled: bool,
    message: &'static str,
    /// Each stands in for one code from the app. They are not shown again.
    recovery_codes: Vec<String>,
}

/// Sign in as staff
///
/// With the right password but no code, an account that has two-factor authentication answers
/// `requiresTwoFactor`. Send the request again with `totpToken`.
#[utoipa::path(post, path = "/api/admin/auth/login", tag = "Staff: auth", request_body = StaffLoginBody,
    responses((status = 200, description = "A token for eight hours, or a request for the code", body = Success<StaffLoginView>)))]
async fn login_as_staff(
    State(app): State<App>,
    device: Device,
    Valid(body): Valid<StaffLoginBody>,
) -> Reply<StaffLoginView> {
    let options = SignInOptions {
        second_factor: body.totp_token.or(body.two_factor_code),
        device,
        lifetimes: LIFETIMES,
        audience: Audience::Staff,
    };
    let view = match app
        .identity()
        .sign_in(Credential::Password { login: body.email.into(), password: body.password }, &options)
        .await?
    {
        SignInOutcome::NeedsSecondFactor(admin_id) => {
            StaffLoginView::NeedsCode { requires_two_factor: true, admin_id }
        }
        SignInOutcome::SignedIn(signed_in) => StaffLoginView::SignedIn {
            admin: AdminView::new(&signed_in.user, &*RoleTable::read(app.core()).await?),
            requires_two_factor_setup: app.core().config().staff_need_two_factor
                && !signed_in.user.has_two_factor(),
            token: signed_in.tokens.access,
        },
    };
    Ok(view.into())
}

/// Set up two-factor authentication
#[utoipa::path(post, path = "/api/admin/auth/2fa/setup", tag = "Staff: auth", security(("bearer" = [])),
    responses((status = 200, description = "The secret for an authenticator app", body = Success<EnrolmentView>)))]
async fn set_up_staff_two_factor(
    State(app): State<App>,
    staff: Staff<need::OwnLogin>,
) -> Reply<EnrolmentView> {
    let Enrolment { secret, qr_code, .. } = app.identity().begin_two_factor(&staff.caller).await?;
    let groups: Vec<_> = secret.as_bytes().chunks(4).map(String::from_utf8_lossy).collect();
    Ok(EnrolmentView { qr_code, manual_entry_key: groups.join(" "), secret }.into())
}

/// Turn two-factor authentication on
#[utoipa::path(post, path = "/api/admin/auth/2fa/verify", tag = "Staff: auth", security(("bearer" = [])), request_body = TotpBody,
    responses((status = 200, description = "Every login now needs a code", body = Success<TwoFactorView>)))]
async fn confirm_staff_two_factor(
    State(app): State<App>,
    staff: Staff<need::OwnLogin>,
    Valid(body): Valid<TotpBody>,
) -> Reply<TwoFactorView> {
    let recovery_codes = app.identity().confirm_two_factor(&staff.caller, &body.token).await?;
    Ok(TwoFactorView { two_factor_enabled: true, message: "2FA enabled successfully", recovery_codes }.into())
}

/// Get the caller's role and permissions
#[utoipa::path(get, path = "/api/admin/auth/me", tag = "Staff: auth", security(("bearer" = [])),
    responses((status = 200, description = "The caller", body = Success<AdminView>)))]
async fn get_staff_profile(staff: Staff<need::OwnLogin>) -> Reply<AdminView> {
    Ok(AdminView::new(&staff.caller.user, &staff.roles).into())
}
