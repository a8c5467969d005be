//! ETH and other tokens in the wallet of a user who has no USDC to pay for moving them.

use axum::extract::State;
use maya_shared::App;
use maya_shared::app::http::stray_funds::{RecoveryBody, RecoveryView};
use maya_shared::app::http::{Idempotent, MaxWait, PathValue, Valid, wallet::Reply, wallet::Success};
use maya_shared::base::id::UserId;
use maya_shared::platform::{access::Staff, access::need, user::UserRef};
use maya_shared::{app::http::Routes, endpoints};

pub fn routes() -> Routes {
    Routes::new().with(endpoints![recover_for_user])
}

/// Send a user's stray funds on
///
/// To an address that the user has named. The signing key's address pays for the gas, in ETH. The user is mailed.
#[utoipa::path(post, path = "/api/admin/users/{userId}/recoveries", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path), Idempotent, MaxWait), request_body = RecoveryBody,
    responses((status = 200, description = "The recovery, finished or pending", body = Success<RecoveryView>)))]
async fn recover_for_user(
    State(app): State<App>,
    staff: Staff<need::CorrectLedger>,
    PathValue(user): PathValue<UserId>,
    Idempotent(key): Idempotent,
    MaxWait(deadline): MaxWait,
    Valid(body): Valid<RecoveryBody>,
) -> Reply<RecoveryView> {
    let user = app.users().existing(UserRef::Id(user)).await?;
    Ok(RecoveryView::from(app.transfers().sweep(&user, Some(&staff), body.into(), key, deadline).await?)
        .into())
}
