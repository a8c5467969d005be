//! A client of the API, for the demo and the sample data.

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use serde_json::{Value, json};

use crate::web_client;

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

#[derive(Clone)]
pub struct Client {
    pub web: reqwest::Client,
    url: String,
    token: String,
    account: Option<String>,
}

impl Client {
    pub fn new(url: &str) -> Result<Self> {
        Ok(Self { web: web_client()?, url: url.into(), token: String::new(), account: None })
    }

    pub fn bearer(&self, token: &Value) -> Self {
        Self { token: text(token).into(), ..self.clone() }
    }

    pub fn signed_in(&self, answer: &Value) -> Self {
        self.bearer(&answer["tokens"]["accessToken"])
    }

    /// Signed in as the first admin.
    pub async fn admin(&self) -> Result<Self> {
        let login = self.get("/_local/info").await?["admin"].take();
        Ok(self.bearer(&self.post("/api/v1/auth/login", login).await?["access_token"]))
    }

    pub fn acting_for(&self, company: &Value) -> Self {
        Self { account: Some(text(&company["id"]).into()), ..self.clone() }
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        self.call(Method::GET, path, Value::Null).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Result<Value> {
        self.call(Method::POST, path, body).await
    }

    /// The answer's `data`, if it has an envelope.
    pub async fn call(&self, method: Method, path: &str, body: Value) -> Result<Value> {
        let request = self.web.request(method, format!("{}{path}", self.url));
        let request = if self.token.is_empty() { request } else { request.bearer_auth(&self.token) };
        let request =
            self.account.iter().fold(request, |request, account| request.header("maya-account", account));
        let response = if body.is_null() { request } else { request.json(&body) }.send().await?;
        let (status, answer) = (response.status(), response.json::<Value>().await?);
        ensure!(status.is_success(), "{path} answered {status}: {answer}");
        Ok(answer.get("data").unwrap_or(&answer).clone())
    }

    pub async fn settle(&self) -> Result<()> {
        self.post("/_local/settle", Value::Null).await.map(drop)
    }

    pub async fn newest_mail(&self, to: &str) -> Result<Value> {
        self.settle().await?;
        let inbox = self.get(&format!("/_local/mail?to={to}")).await?;
        inbox.as_array().and_then(|mail| mail.last()).cloned().with_context(|| format!("{to} got no mail"))
    }

    /// Through the Web3Auth stand-in. `route` is `register` or `login`.
    pub async fn enter(&self, route: &str, email: &str, name: &str) -> Result<Value> {
        let login = self.post("/_local/web3auth-token", json!({ "email": email })).await?;
        let form = json!({ "email": email, "fullName": name, "web3AuthToken": login["token"], "web3AuthPublicKey": login["publicKey"] });
        self.post(&format!("/api/auth/{route}"), form).await
    }
}
