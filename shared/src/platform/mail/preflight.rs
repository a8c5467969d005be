//! Whether SES will send from the configured address.

use aws_sdk_ses::types::VerificationStatus;
use aws_sdk_sesv2::operation::get_account::GetAccountOutput;
use futures::FutureExt;

use super::Mail;
use crate::base::error::{Error, Result};
use crate::kernel::aws::unavailable;

impl Mail<'_> {
    /// It says whether SES has paused the account, and whether that is still in the sandbox.
    pub async fn ses_account(&self) -> Result<GetAccountOutput> {
        self.core.aws().ses_v2().get_account().send().boxed().await.map_err(unavailable("Mail"))
    }

    /// The address itself may be verified, or its domain, or one above that.
    pub async fn check_sender(&self) -> Result<String> {
        let address = self.core.config().mail_from.as_str();
        let domain = address.rsplit('@').next().unwrap_or_default();
        let above = domain
            .match_indices('.')
            .map(|(dot, _)| &domain[dot + 1..])
            .filter(|parent| parent.contains('.'));
        let identities = [address, domain].into_iter().chain(above).map(String::from).collect();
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
}
