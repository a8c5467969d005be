//! Claim tokens and the links that carry them.
//!
//! A token names a payment and nothing more: the sender knows it too, so it never authorises a claim.

use serde::{Deserialize, Serialize};

use super::{EmailPayment, EmailPayments};
use crate::base::secret::{Digest, Sealed, random_token};
use crate::base::{error::Error, error::Result, id::PaymentId};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;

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
        let token = self.core.data_key()?.open(&payment.token)?;
        Ok(ClaimLink { url: payment.claim_url.with(&token), token })
    }

    /// The token is found by its digest, and kept sealed because reminders repeat it.
    pub(super) fn issue_token(self, change: &mut Change, payment: PaymentId) -> Result<Sealed> {
        let token = format!("claim_{}", random_token());
        change.insert(&TokenOwner { token: Digest::of(&token), payment });
        self.core.data_key()?.seal(&token)
    }

    pub(super) async fn by_token(self, token: &str) -> Result<Stored<EmailPayment>> {
        let owner = self.core.store().get::<TokenOwner>(&Key::claim_token(&Digest::of(token))).await?;
        self.stored(owner.ok_or_else(|| Error::not_found("Payment"))?.payment).await
    }
}
