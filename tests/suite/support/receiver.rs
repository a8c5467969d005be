//! Somebody's webhook endpoint.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, Uri},
};
use serde_json::Value;

#[derive(Clone)]
pub struct Received {
    pub path: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Received {
    pub fn json(&self) -> Value {
        self.body.parse().unwrap()
    }

    /// By Standard Webhooks' own library.
    pub fn is_signed_with(&self, secret: &Value) -> bool {
        standardwebhooks::Webhook::new(super::text(secret))
            .unwrap()
            .verify(self.body.as_bytes(), &self.headers)
            .is_ok()
    }
}

pub struct Receiver {
    pub url: String,
    state: Arc<Mutex<(u16, Vec<Received>)>>,
}

impl Receiver {
    pub async fn start() -> Self {
        let (listener, state) = (maya_local::bind(0).await.unwrap(), Arc::new(Mutex::new((200, Vec::new()))));
        let (url, shared) = (format!("http://{}/hook", listener.local_addr().unwrap()), state.clone());
        let take = move |uri: Uri, headers, body| async move {
            let (status, received) = &mut *shared.lock().unwrap();
            received.push(Received { path: uri.path().into(), headers, body });
            (
                StatusCode::from_u16(*status).unwrap(),
                [("location", "/elsewhere"), ("retry-after", if *status == 429 { "7200" } else { "" })],
            )
        };
        tokio::spawn(async { axum::serve(listener, Router::new().fallback(take)).await });
        Self { url, state }
    }

    /// With 429 it also asks for a pause of two hours.
    pub fn answer(&self, status: u16) {
        self.state.lock().unwrap().0 = status;
    }

    /// What has come since the last call.
    pub fn take(&self) -> Vec<Received> {
        std::mem::take(&mut self.state.lock().unwrap().1)
    }

    /// The types of those events, sorted.
    pub fn take_types(&self) -> Vec<String> {
        let mut types: Vec<_> =
            self.take().iter().map(|received| super::text(&received.json()["type"]).to_owned()).collect();
        types.sort();
        types
    }
}
