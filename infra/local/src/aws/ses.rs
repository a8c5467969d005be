//! SES: rustack, with everything that it accepts kept in a file.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    fs::File,
    io::Write,
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use anyhow::{Context, Result};
use hyper::service::{Service, service_fn};
use mail_parser::MessageParser;
use rustack_ses_core::{
    config::SesConfig, handler::RustackSesHandler, provider::RustackSes, retrospection::EmailStore,
};
use rustack_ses_http::service::{SesHttpConfig, SesHttpService};
use serde::{Deserialize, Serialize};

use super::account::SuppressionList;
use crate::{data_dir::read_if_present, net::Tasks};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Mail {
    pub to: String,
    pub subject: String,
    pub text: String,
    pub html: String,
    /// Unfolded, and otherwise as they were sent.
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
}

impl Mail {
    fn parse(to: String, raw: &str) -> Result<Self> {
        let message = MessageParser::new().parse(raw).context("the message is not MIME")?;
        let unfold = |value: &str| value.split_whitespace().collect::<Vec<_>>().join(" ");
        let body = |part: Option<Cow<str>>| part.unwrap_or_default().replace("\r\n", "\n");
        Ok(Self {
            to,
            subject: message.subject().unwrap_or_default().into(),
            text: body(message.body_text(0)),
            html: body(message.body_html(0)),
            headers: message.headers_raw().map(|(name, value)| (name.into(), unfold(value))).collect(),
        })
    }
}

pub struct Inbox(Mutex<(File, Vec<Mail>)>);

impl Inbox {
    fn open(path: &Path) -> Result<Self> {
        let lines = read_if_present(path)?.unwrap_or_default();
        let mail = lines.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        Ok(Self(Mutex::new((File::options().append(true).create(true).open(path)?, mail))))
    }

    /// Oldest first.
    pub fn mail(&self) -> Vec<Mail> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).1.clone()
    }

    fn collect_from(&self, store: &EmailStore, suppressed: &SuppressionList) -> Result<()> {
        let (file, inbox) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for sent in store.query(None, None) {
            store.remove(&sent.id);
            let mail =
                Mail::parse(sent.destination.to_addresses.join(", "), &sent.raw_data.unwrap_or_default())?;
            if suppressed.addresses().contains(&mail.to) {
                continue;
            }
            file.write_all(format!("{}\n", serde_json::to_string(&mail)?).as_bytes())?;
            inbox.push(mail);
        }
        Ok(())
    }
}

/// Returns the endpoint and the inbox behind it.
pub async fn start(
    tasks: &mut Tasks,
    file: &Path,
    suppressed: SuppressionList,
) -> Result<(String, Arc<Inbox>)> {
    let inbox = Arc::new(Inbox::open(file)?);
    let provider = Arc::new(RustackSes::new(SesConfig::default()));
    let (store, kept) = (provider.email_store().clone(), inbox.clone());
    let ses = SesHttpService::new(Arc::new(RustackSesHandler::new(provider)), SesHttpConfig::default());
    let keeping = service_fn(move |request| {
        let (answer, store, kept) = (ses.call(request), store.clone(), kept.clone());
        let suppressed = suppressed.clone();
        async move {
            let answer = answer.await;
            if let Err(error) = kept.collect_from(&store, &suppressed) {
                tracing::error!(%error, "a mail was not kept");
            }
            answer
        }
    });
    Ok((tasks.listen(|listener| super::serve(listener, keeping)).await?, inbox))
}
