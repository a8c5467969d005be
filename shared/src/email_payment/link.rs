//! Claim tokens and the links that carry them.
//!
//! A token names a payment and nothing more: the sender knows it too, so it never authorises a claim.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use url::Url;

use super::{EmailPayment, EmailPayments};
use crate::{
    Error, Result,
    id::PaymentId,
    origin::Origin,
    secret::{Digest, Sealed, random_token},
    store::{Key, Record, Stored},
    write::Change,
};

const PLACEHOLDER: &str = "{token}";

/// Where claim links point: a URL with `{token}` in it, or one that the token is appended to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ClaimUrl(String);

impl ClaimUrl {
    /// Maya's own claim page.
    pub fn at(origin: &Origin) -> Self {
        Self(origin.url(&format!("/claim/{PLACEHOLDER}")))
    }
}

impl FromStr for ClaimUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !Url::parse(text).is_ok_and(|url| ["https", "http"].contains(&url.scheme())) {
            return Err("expected a URL such as https://pay.example.com/claim/{token}");
        }
        Ok(Self(if text.contains(PLACEHOLDER) {
            text.into()
        } else {
            format!("{}/{PLACEHOLDER}", text.trim_end_matches('/'))
        }))
    }
}

pub struct ClaimLink {
    pub token: String,
    pub url: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TokenOwner {
    token: Digest,
    payment: PaymentId,
}

impl Record for TokenOwner {
    const TYPE: &'static str = "claim_token";

    fn key(&self) -> Key {
        Key::claim_token(&self.token)
    }
}

impl EmailPayments<'_> {
    pub fn link(self, payment: &EmailPayment) -> Result<ClaimLink> {
        let token = self.0.data_key().open(&payment.token)?;
        Ok(ClaimLink { url: payment.claim_url.0.replace(PLACEHOLDER, &token), token })
    }

    /// The token is found by its digest, and kept sealed because reminders repeat it.
    pub(super) fn issue_token(self, change: &mut Change, payment: PaymentId) -> Result<Sealed> {
        let token = format!("claim_{}", random_token());
        change.insert(&TokenOwner { token: Digest::of(&token), payment });
        self.0.data_key().seal(&token)
    }

    pub(super) async fn by_token(self, token: &str) -> Result<Stored<EmailPayment>> {
        let owner = self.0.store().get::<TokenOwner>(&Key::claim_token(&Digest::of(token))).await?;
        self.stored(owner.ok_or_else(|| Error::not_found("Payment"))?.payment).await
    }
}
