//! A company: its team, its payouts and its pages.

mod approvals;
mod dated;
mod follow_up;
mod journey;
mod leavers;
mod members;
mod pages;
mod paying;
mod races;

use serde_json::Value;

use crate::support::{TestApp, text};

/// The mail to `to` whose subject has these words.
async fn mail_about(app: &TestApp, to: &str, words: &str) -> Vec<Value> {
    let mut mail = app.mail(to).await;
    mail.retain(|mail| text(&mail["subject"]).contains(words));
    mail
}
