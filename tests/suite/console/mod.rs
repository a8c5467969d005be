//! The console: who gets in, through HTTP, and the main flows in a browser.

mod access;
mod flows;
mod queues;
mod support;

use crate::support::{Answer, Client, TestApp, text};

/// Signed in with the cookie.
struct Visitor {
    client: Client,
    csrf: String,
}

async fn admin_password(app: &TestApp) -> String {
    text(&app.get("/_local/info").await.json["admin"]["password"]).into()
}

impl Visitor {
    async fn new(app: &TestApp, login: &str, password: &str) -> Self {
        let answer =
            app.post_form("/console/session", &[("login", login), ("password", password)]).await.expect(303);
        let client = app.header("cookie", answer.header("set-cookie").split(';').next().unwrap());
        let page = client.get("/console/account").await.expect(200).text;
        Self {
            csrf: page.split_once(r#"name="csrf" value=""#).unwrap().1.split('"').next().unwrap().into(),
            client,
        }
    }

    async fn admin(app: &TestApp) -> Self {
        Self::new(app, "admin", &admin_password(app).await).await
    }

    async fn get(&self, path: &str) -> Answer {
        self.client.get(&format!("/console{path}")).await
    }

    async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        self.client.post_form(&format!("/console{path}"), &[fields, &[("csrf", &self.csrf)]].concat()).await
    }

    /// Sends a form with its box ticked, and returns the page that it leads to.
    async fn confirm(&self, path: &str, fields: &[(&str, &str)]) -> String {
        let answer = self.post(path, &[fields, &[("confirmed", "true")]].concat()).await.expect(303);
        self.client.get(answer.header("location")).await.expect(200).text
    }
}
