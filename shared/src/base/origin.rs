use std::str::FromStr;

use url::Url;

use crate::base::error::Result;

/// Where people reach this Maya: the start of every link that it mails.
#[derive(Debug, Clone)]
pub struct Origin(String);

impl Origin {
    pub fn of_domain(domain: &str) -> Self {
        Self(format!("https://{domain}"))
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.0)
    }
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_web = Url::parse(text).is_ok_and(|url| ["https", "http"].contains(&url.scheme()));
        is_web
            .then(|| Self(text.trim_end_matches('/').into()))
            .ok_or("expected a URL such as https://pay.example.com")
    }
}
