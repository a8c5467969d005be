//! Hands a message to SES, as a raw message because of the unsubscribe headers.

use aws_sdk_ses::{
    operation::send_raw_email::SendRawEmailError,
    primitives::Blob,
    types::{MessageTag, RawMessage},
};
use futures::FutureExt;
use mail_builder::{
    MessageBuilder,
    headers::{raw::Raw, url::URL},
};

use super::{EmailMessage, Mail, MailStatus, TAG};
use crate::base::error::{Error, Result, with_sources};
use crate::base::{email::Email, id::MailId};

impl Mail<'_> {
    pub(super) async fn send(&self, id: MailId, to: &Email, message: &EmailMessage) -> Result<MailStatus> {
        let message = RawMessage::builder().data(Blob::new(self.compose(id, to, message)?));
        let request = self
            .core
            .aws()
            .ses()
            .send_raw_email()
            .source(self.core.config().mail_from.as_str())
            .destinations(to.as_str())
            .configuration_set_name(&self.core.config().mail_configuration_set)
            .tags(MessageTag::builder().name(TAG).value(id).build().map_err(Error::internal)?)
            .raw_message(message.build().map_err(Error::internal)?);
        match request.send().boxed().await {
            Ok(_) => Ok(MailStatus::Sent),
            // SES would reject the same message again, whereas throttling and outages pass.
            Err(error) if error.as_service_error().is_some_and(SendRawEmailError::is_message_rejected) => {
                tracing::error!(error = with_sources(&error), "SES rejected a mail");
                Ok(MailStatus::Failed)
            }
            Err(error) => Err(Error::unavailable("Mail", with_sources(&error))),
        }
    }

    fn compose(&self, id: MailId, to: &Email, message: &EmailMessage) -> Result<Vec<u8>> {
        let (brand, from) = (self.core.brand(), self.core.config().mail_from.as_str());
        let unsubscribe_url = if message.essential { None } else { self.unsubscribe_url(to)? };
        // A name must not be decoded as an RFC 2047 word.
        let plain = |text: &str| text.replace("=?", "= ?");
        let mut message = MessageBuilder::new()
            .message_id(format!("{id}.{from}"))
            .from((plain(message.from.as_ref().unwrap_or(&brand.name)), from.to_owned()))
            .to(to.as_str())
            .subject(plain(&message.subject))
            .text_body(message.text(brand, unsubscribe_url.as_deref())?)
            .html_body(message.html(brand, unsubscribe_url.as_deref())?);
        if let Some(support) = &brand.support {
            message = message.reply_to(support.as_str());
        }
        // RFC 8058.
        if let Some(url) = unsubscribe_url {
            message = message
                .header("List-Unsubscribe", URL::new(url))
                .header("List-Unsubscribe-Post", Raw::new("List-Unsubscribe=One-Click"));
        }
        message.write_to_vec().map_err(Error::internal)
    }
}
