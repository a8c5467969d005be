//! Stands between Maya and one of its services, to watch the calls and make some go wrong.

use std::io::Write;
use std::sync::{Arc, Mutex};
use std::{collections::HashSet, time::Duration};

use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use flate2::{Compression, write::GzEncoder};
use futures::FutureExt;
use serde_json::{Value, json};

#[derive(Debug, Clone)]
pub struct Call {
    /// The JSON-RPC method or the AWS action.
    pub name: String,
    pub body: Value,
    pub headers: HeaderMap,
    /// One more than that of the deepest call that had been answered when it began.
    pub depth: u32,
}

pub enum Verdict {
    Pass,
    Delay(Duration),
    /// The service never hears of the call.
    Answer(u16, Value),
    /// The service acts on the call, but its answer is lost.
    LoseAnswer,
    /// The service acts on the call, and its answer is changed.
    Edit(Box<dyn FnOnce(&mut Value) + Send>),
    /// The service gets another request.
    Replace(Value),
}

impl Verdict {
    pub fn outage() -> Self {
        Self::Answer(503, json!({ "message": "down" }))
    }

    /// What DynamoDB answers when another transaction has one of this one's items.
    pub fn conflict(transaction: &Value) -> Self {
        let reasons: Vec<_> = (0..transaction["TransactItems"].as_array().unwrap().len())
            .map(|index| json!({ "Code": if index == 0 { "TransactionConflict" } else { "None" } }))
            .collect();
        Self::Answer(
            400,
            json!({ "__type": "com.amazonaws.dynamodb.v20120810#TransactionCanceledException", "CancellationReasons": reasons }),
        )
    }

    pub fn rpc_error(code: i64, message: &str) -> Self {
        Self::Answer(200, json!({ "jsonrpc": "2.0", "id": 1, "error": { "code": code, "message": message } }))
    }

    pub fn rpc_result(result: Value) -> Self {
        Self::Answer(200, json!({ "jsonrpc": "2.0", "id": 1, "result": result }))
    }
}

/// The bodies of the calls that reached the service, and of their answers.
#[derive(Debug, Clone, Copy, Default)]
pub struct Traffic {
    pub calls: usize,
    pub bytes_sent: usize,
    pub bytes_received: usize,
}

type Rule = Box<dyn FnMut(&Call) -> Verdict + Send>;

#[derive(Clone, Default)]
pub struct Proxy(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    target: String,
    rule: Option<Rule>,
    calls: Vec<Call>,
    is_forgetful: bool,
    deepest_answered: u32,
    compresses: bool,
    traffic: Traffic,
    /// The keys of the transactions under way, if overlapping ones are to conflict.
    locked: Option<HashSet<String>>,
}

impl Proxy {
    /// One that keeps no calls.
    pub fn forgetful() -> Self {
        Self(Arc::new(Mutex::new(Inner { is_forgetful: true, ..Inner::default() })))
    }

    /// From now on a transaction fails if another that is under way has one of its items, as on AWS.
    pub fn contend(&self) {
        self.0.lock().unwrap().locked = Some(HashSet::new());
    }

    /// From now on it answers in gzip when it is asked to, as providers of nodes do.
    pub fn compress(&self) {
        self.0.lock().unwrap().compresses = true;
    }

    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.0.lock().unwrap().traffic)
    }

    pub fn take_calls(&self) -> Vec<Call> {
        let mut inner = self.0.lock().unwrap();
        inner.deepest_answered = 0;
        std::mem::take(&mut inner.calls)
    }

    pub fn rule(&self, rule: impl FnMut(&Call) -> Verdict + Send + 'static) {
        self.0.lock().unwrap().rule = Some(Box::new(rule));
    }

    /// Applies `verdict` to every call of one name.
    pub fn on(&self, name: &'static str, mut verdict: impl FnMut() -> Verdict + Send + 'static) {
        self.rule(move |call| if call.name == name { verdict() } else { Verdict::Pass });
    }

    pub fn heal(&self) {
        self.0.lock().unwrap().rule = None;
    }

    pub fn calls(&self, name: &str) -> Vec<Value> {
        self.0
            .lock()
            .unwrap()
            .calls
            .iter()
            .filter(|call| call.name == name)
            .map(|call| call.body.clone())
            .collect()
    }

    /// Starts forwarding to `target`, and returns the URL to use in its place.
    pub fn stand_before(&self, target: &str) -> String {
        self.0.lock().unwrap().target = target.into();
        let listener = maya_local::bind(0).now_or_never().expect("binding does not wait").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router =
            Router::new().fallback(forward).with_state((self.clone(), crate::client::pooled_client()));
        tokio::spawn(async { axum::serve(listener, router).await });
        url
    }
}

/// `None` if another transaction has one of them.
fn lock(locked: &mut HashSet<String>, call: &Value) -> Option<Vec<String>> {
    let writes = call["TransactItems"]
        .as_array()
        .into_iter()
        .flatten()
        .flat_map(|write| write.as_object().unwrap().values());
    let keys: Vec<_> = writes
        .map(|write| write.get("Key").unwrap_or(&write["Item"]))
        .map(|item| format!("{}{}", item["pk"], item["sk"]))
        .collect();
    keys.iter().all(|key| !locked.contains(key)).then(|| locked.extend(keys.clone())).map(|()| keys)
}

/// Notes the end of a call of some depth, and frees its keys.
struct Answered<'a>(&'a Proxy, u32, Vec<String>);

impl Drop for Answered<'_> {
    fn drop(&mut self) {
        let mut inner = self.0.0.lock().unwrap();
        inner.deepest_answered = inner.deepest_answered.max(self.1);
        inner.locked.iter_mut().for_each(|locked| locked.retain(|key| !self.2.contains(key)));
    }
}

async fn forward(
    State((proxy, web)): State<(Proxy, reqwest::Client)>,
    method: Method,
    uri: Uri,
    mut headers: HeaderMap,
    mut body: Bytes,
) -> Response {
    let json: Value = serde_json::from_slice(&body).unwrap_or_default();
    let action = headers.get("x-amz-target").and_then(|target| target.to_str().ok()?.rsplit('.').next());
    let mut call = Call {
        name: action.or(json["method"].as_str()).unwrap_or(method.as_str()).into(),
        body: json,
        headers: headers.clone(),
        depth: 0,
    };
    let (target, verdict, _answered) = {
        let mut inner = proxy.0.lock().unwrap();
        call.depth = inner.deepest_answered + 1;
        if !inner.is_forgetful {
            inner.calls.push(call.clone());
        }
        let keys = inner.locked.as_mut().map_or(Some(Vec::new()), |locked| lock(locked, &call.body));
        let verdict = if keys.is_some() {
            inner.rule.as_mut().map_or(Verdict::Pass, |rule| rule(&call))
        } else {
            Verdict::conflict(&call.body)
        };
        (inner.target.clone(), verdict, Answered(&proxy, call.depth, keys.unwrap_or_default()))
    };
    match &verdict {
        Verdict::Answer(status, answer) => {
            let answer = answer.as_str().map_or_else(|| answer.to_string(), String::from);
            return (StatusCode::from_u16(*status).unwrap(), answer).into_response();
        }
        Verdict::Delay(delay) => tokio::time::sleep(*delay).await,
        Verdict::Replace(request) => body = request.to_string().into(),
        _ => {}
    }

    headers.remove(header::CONTENT_LENGTH);
    let takes_gzip = headers
        .remove(header::ACCEPT_ENCODING)
        .is_some_and(|encodings| encodings.to_str().unwrap().contains("gzip"));
    let bytes_sent = body.len();
    // In a task of its own, so that the service finishes the call even if the caller has gone.
    let target = if uri.path() == "/" { target } else { format!("{}{uri}", target.trim_end_matches('/')) };
    let request = web.request(method, target).headers(headers).body(body);
    let exchange = tokio::spawn(async {
        let response = request.send().await?;
        Ok::<_, reqwest::Error>((response.status(), response.bytes().await?))
    });
    let Ok(Ok((status, answer))) = exchange.await else { return StatusCode::BAD_GATEWAY.into_response() };
    let mut answer = match verdict {
        Verdict::LoseAnswer => return StatusCode::SERVICE_UNAVAILABLE.into_response(),
        Verdict::Edit(edit) => {
            let mut answer = serde_json::from_slice(&answer).unwrap();
            edit(&mut answer);
            answer.to_string().into_bytes()
        }
        _ => answer.into(),
    };
    let (mut inner, mut headers) = (proxy.0.lock().unwrap(), HeaderMap::new());
    if inner.compresses && takes_gzip {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&answer).unwrap();
        answer = encoder.finish().unwrap();
        headers.insert(header::CONTENT_ENCODING, "gzip".parse().unwrap());
    }
    inner.traffic.calls += 1;
    inner.traffic.bytes_sent += bytes_sent;
    inner.traffic.bytes_received += answer.len();
    (status, headers, answer).into_response()
}
