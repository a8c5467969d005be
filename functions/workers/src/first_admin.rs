//! Creates the first super admin, or lets one in again. It has no route: only someone with AWS credentials can invoke it.

use maya_shared::{App, Error, Result, platform::identity::FirstPassword};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    email: String,
    /// Where the link in the mail points, unless there is a public URL.
    api_url: String,
    /// For a super admin who has lost their second factor.
    #[serde(default)]
    locked_out: bool,
}

#[derive(Serialize)]
pub struct Answer {
    message: String,
}

pub async fn handle(app: App, request: Request) -> Result<Answer> {
    app.core().load_keys().await?;
    let email = request.email.parse().map_err(|problem| Error::invalid_field("email", problem))?;
    let origin = request
        .api_url
        .parse()
        .map_err(|problem| Error::invalid_field("apiUrl", format!("is invalid: {problem}")))?;
    let origin = app.core().config().public_url.clone().unwrap_or(origin);
    if request.locked_out {
        app.identity().readmit_super_admin(&email, &origin).await?;
        // As an error, so that an alarm fires.
        tracing::error!("the first-admin function has removed a super admin's second factor and password");
        let message =
            format!("{email} has no second factor now, and has been mailed a link to set a password");
        return Ok(Answer { message });
    }
    if !app.identity().create_first_admin(&email, FirstPassword::Mailed(&origin)).await? {
        return Err(Error::conflict(
            "ALREADY_FOUNDED",
            "There is a super admin already. They can appoint others",
        ));
    }
    Ok(Answer {
        message: format!("{email} is the super admin, and has been mailed a link to set a password"),
    })
}
