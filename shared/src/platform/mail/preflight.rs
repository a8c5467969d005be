//! Whether SES will send from the configured address, and sign what it sends.

use aws_sdk_ses::types::VerificationStatus;
use aws_sdk_sesv2::operation::get_account::GetAccountOutput;
use aws_sdk_sesv2::{error::ProvideErrorMetadata, types::DkimStatus};
use futures::FutureExt;

use super::Mail;
use crate::base::error::{Error, Result};
use crate::kernel::aws::unavailable;

pub enum Dkim {
    /// SES signs for this domain.
    Signed(String),
    /// These records have to be in the DNS. There are none until SES has an identity for the domain.
    Unsigned(Vec<String>),
}

impl Mail<'_> {
    /// It says whether SES has paused the account, and whether that is still in the sandbox.
    pub async fn ses_account(&self) -> Result<GetAccountOutput> {
        self.core.aws().ses_v2().get_account().send().boxed().await.map_err(unavailable("Mail"))
    }

    /// The address itself may be verified, or its domain, or one above that.
    pub async fn check_sender(&self) -> Result<String> {
        let address = self.core.config().mail_from.as_str();
        let identities = [address].into_iter().chain(self.domains()).map(String::from).collect();
        let request = self.core.aws().ses().get_identity_verification_attributes();
        let answer = request.set_identities(Some(identities)).send().boxed().await;
        let known = answer.map_err(unavailable("Mail"))?.verification_attributes;
        let verified = known
            .into_iter()
            .find(|(_, identity)| identity.verification_status == VerificationStatus::Success);
        verified
            .map(|(identity, _)| format!("SES has verified {identity}"))
            .ok_or_else(|| Error::internal(format!("SES has verified neither {address} nor its domain")))
    }

    /// Mail that is not signed for its domain fails DMARC, and so is refused or taken for spam.
    pub async fn check_dkim(&self) -> Result<Dkim> {
        let mut pending = None;
        for domain in self.domains() {
            let request = self.core.aws().ses_v2().get_email_identity().email_identity(domain);
            let dkim = match request.send().boxed().await {
                Err(error) if error.code() == Some("NotFoundException") => continue,
                answer => answer.map_err(unavailable("Mail"))?.dkim_attributes,
            };
            let Some(dkim) = dkim else { continue };
            if dkim.signing_enabled && dkim.status == Some(DkimStatus::Success) {
                return Ok(Dkim::Signed(domain.into()));
            }
            let zone = dkim.signing_hosted_zone().unwrap_or("dkim.amazonses.com");
            let record = |token| format!("{token}._domainkey.{domain} CNAME {token}.{zone}");
            pending.get_or_insert_with(|| dkim.tokens().iter().map(record).collect());
        }
        Ok(Dkim::Unsigned(pending.unwrap_or_default()))
    }

    /// The domain that mail comes from, and then each one above it.
    fn domains(&self) -> impl Iterator<Item = &str> {
        let domain = self.core.config().mail_from.as_str().rsplit('@').next();
        std::iter::successors(domain, |domain| {
            Some(domain.split_once('.')?.1).filter(|above| above.contains('.'))
        })
    }
}
