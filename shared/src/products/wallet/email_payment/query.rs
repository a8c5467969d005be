use super::{EmailPayment, EmailPayments};
use crate::base::{error::Error, error::Result, id::PaymentId, input::Token};
use crate::kernel::store::{Key, List, Page, PageRequest};
use crate::platform::user::User;

/// A payment as its recipient meets it.
pub struct Offer {
    pub payment: EmailPayment,
    pub sender: User,
}

impl EmailPayments<'_> {
    /// Anyone who has the token may look.
    pub async fn look_up(self, token: &Token) -> Result<Offer> {
        let payment = self.by_token(token.expose()).await?.into_inner();
        Ok(Offer { sender: self.users.get(payment.sender).await?, payment })
    }

    pub async fn sent(self, sender: &User, page: PageRequest<PaymentId>) -> Result<Page<EmailPayment>> {
        self.core.store().page(&List::sent_payments(sender.id), |_| true, page, Key::payment).await
    }

    /// Payments to the user's address, also from before they signed up. Until they have verified the
    /// address there are none, since it may not be theirs.
    pub async fn received(self, recipient: &User, page: PageRequest<PaymentId>) -> Result<Page<Offer>> {
        let list = List::received_payments(recipient.email.as_str());
        let verified = recipient.verified_email().is_some();
        let Page { items, place } =
            self.core.store().page::<EmailPayment, _>(&list, |_| verified, page, Key::payment).await?;
        let senders = self.users.get_many(items.iter().map(|payment| payment.sender).collect()).await?;
        let offer = |payment: EmailPayment| match senders.get(&payment.sender) {
            Some(sender) => Ok(Offer { sender: sender.clone(), payment }),
            None => Err(Error::internal(format!("the sender of {} is missing", payment.id))),
        };
        Ok(Page { items: items.into_iter().map(offer).collect::<Result<_>>()?, place })
    }
}
