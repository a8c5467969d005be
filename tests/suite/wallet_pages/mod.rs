//! The wallet in a browser: who gets in and what its forms do, through HTTP, and the journey in Chromium.

mod access;
mod closing;
mod forms;
pub mod journey;
mod limits;
mod payouts;
mod truth;

use crate::support::{Answer, Client, TestApp};

/// Signed in with the cookie.
struct Visitor {
    client: Client,
    csrf: String,
}

/// The value of the first input with this name.
fn value_of(page: &str, name: &str) -> String {
    let (_, rest) = page
        .split_once(&format!(r#"name="{name}" value=""#))
        .unwrap_or_else(|| panic!("no {name} in {page}"));
    rest.split('"').next().unwrap().into()
}

async fn mailed_code(app: &TestApp, email: &str) -> String {
    app.post_form("/wallet/sign-in/mail", &[("email", email)]).await.expect(303);
    app.newest_code(email).await
}

impl Visitor {
    async fn new(app: &TestApp, email: &str) -> Self {
        let code = mailed_code(app, email).await;
        Self::from(app, app.post_form("/wallet/sign-in/code", &[("email", email), ("code", &code)]).await)
            .await
    }

    async fn from(app: &TestApp, signed_in: Answer) -> Self {
        let client =
            app.header("cookie", signed_in.expect(303).header("set-cookie").split(';').next().unwrap());
        Self { csrf: value_of(&client.get("/wallet/settings").await.expect(200).text, "csrf"), client }
    }

    async fn get(&self, path: &str) -> Answer {
        self.client.get(&format!("/wallet{path}")).await
    }

    async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        self.client.post_form(&format!("/wallet{path}"), &[fields, &[("csrf", &self.csrf)]].concat()).await
    }
}
