use maya_shared::base::money::Usdc;
use reqwest::{Method, header::HeaderMap};
use serde_json::Value;

#[derive(Clone)]
pub struct Client {
    web: reqwest::Client,
    url: String,
    headers: HeaderMap,
}

pub(crate) fn pooled_client() -> reqwest::Client {
    reqwest::Client::builder()
        .no_gzip()
        .no_proxy()
        .tls_certs_only([])
        .redirect(reqwest::redirect::Policy::none())
        .build()
        .unwrap()
}

impl Client {
    /// One that keeps its connections open.
    pub fn pooled(&self) -> Self {
        Self { web: pooled_client(), ..self.clone() }
    }

    pub fn new(url: &str) -> Self {
        Self { web: maya_local::web_client().unwrap(), url: url.into(), headers: HeaderMap::new() }
    }

    pub fn header(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.insert(name, value.parse().unwrap());
        client
    }

    pub fn bearer(&self, token: &Value) -> Self {
        self.header("authorization", &format!("Bearer {}", text(token)))
    }

    pub fn with_key(&self, key: &str) -> Self {
        self.header("idempotency-key", key)
    }

    pub fn without_waiting(&self) -> Self {
        self.header("prefer", "respond-async")
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.request(Method::GET, path, Vec::new()).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        self.json(Method::POST, path, body).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Answer {
        self.json(Method::PUT, path, body).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Answer {
        self.json(Method::PATCH, path, body).await
    }

    pub async fn delete(&self, path: &str, body: Value) -> Answer {
        self.json(Method::DELETE, path, body).await
    }

    /// As a browser sends a form.
    pub async fn post_form(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let url = reqwest::Url::parse_with_params("http://127.0.0.1", fields).unwrap();
        let client = self.header("content-type", "application/x-www-form-urlencoded");
        client.request(Method::POST, path, url.query().unwrap_or_default()).await
    }

    /// A null body is no body.
    pub async fn json(&self, method: Method, path: &str, body: Value) -> Answer {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        self.header("content-type", "application/json").request(method, path, body).await
    }

    pub async fn request(&self, method: Method, path: &str, body: impl Into<Vec<u8>>) -> Answer {
        let request = self.web.request(method, format!("{}{path}", self.url)).headers(self.headers.clone());
        let response = request.body(body.into()).send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let bytes = response.bytes().await.unwrap().to_vec();
        let text = String::from_utf8_lossy(&bytes).into_owned();
        Answer { status, headers, json: text.parse().unwrap_or_default(), text, bytes }
    }
}

pub struct Answer {
    pub bytes: Vec<u8>,
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
}

impl std::fmt::Debug for Answer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.status, self.text)
    }
}

impl Answer {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text);
        self
    }

    /// The `data` of a 200.
    #[track_caller]
    pub fn data(self) -> Value {
        let mut json = self.expect(200).json;
        assert_eq!(json["success"], true);
        json["data"].take()
    }

    /// The `error` of a refusal in the wallet API's envelope.
    #[track_caller]
    pub fn refused(self, status: u16, reason: &str) -> Value {
        let mut json = self.expect(status).json;
        assert_eq!(
            (&json["success"], text(&json["error"]["reason"])),
            (&Value::Bool(false), reason),
            "{json}"
        );
        json["error"].take()
    }

    /// Every JSON number under this name, as it was written.
    pub fn digits(&self, name: &str) -> Vec<&str> {
        let marker = format!("\"{name}\":");
        let values = self.text.match_indices(&marker).map(|(at, _)| &self.text[at + marker.len()..]);
        values
            .filter_map(|rest| rest.split([',', '}']).next())
            .filter(|value| value.starts_with(|c: char| c.is_ascii_digit()))
            .collect()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// One field of each item in a list.
#[track_caller]
pub fn column(list: &Value, field: &str) -> Value {
    list.as_array()
        .unwrap_or_else(|| panic!("{list} is not a list"))
        .iter()
        .map(|item| item[field].clone())
        .collect()
}

#[track_caller]
pub fn usdc(amount: impl Into<Value>) -> Usdc {
    text(&amount.into()).parse().unwrap()
}

/// Checks that `actual` has every field of `sample`, with the same JSON type.
#[track_caller]
pub fn assert_shape(actual: &Value, sample: Value) {
    fn mismatch(actual: &Value, sample: &Value, path: &str) -> Option<String> {
        match sample {
            _ if std::mem::discriminant(actual) != std::mem::discriminant(sample) => {
                Some(format!("{path} is {actual}"))
            }
            Value::Object(fields) => fields
                .iter()
                .find_map(|(name, field)| mismatch(&actual[name], field, &format!("{path}.{name}"))),
            Value::Array(items) => mismatch(&actual[0], items.first()?, &format!("{path}[0]")),
            _ => None,
        }
    }
    assert_eq!(mismatch(actual, &sample, "data"), None, "in {actual}");
}
