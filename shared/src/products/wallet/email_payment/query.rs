use super::{EmailPayment, EmailPayments};
use crate::base::{error::Error, error::Result, id::PaymentId, input::Token, time::Period};
use crate::kernel::store::{Key, List, Page, PageRequest, Range};
use crate::platform::user::User;
use crate::products::wallet::reference::Reference;

#[derive(Default)]
pub struct SentFilter {
    pub reference: Option<Reference>,
    pub status: Option<super::Status>,
    pub period: Period,
}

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

    /// Newest first.
    pub async fn sent(
        self,
        sender: &User,
        filter: &SentFilter,
        page: PageRequest<PaymentId>,
    ) -> Result<Page<EmailPayment>> {
        let store = self.core.store();
        let list = List::sent_payments(sender.id);
        let range = match &filter.reference {
            Some(reference) => Range::payments_with_reference(sender.id, reference.as_str()),
            None if filter.status.is_some() || filter.period.days().is_some() => list.rows().clone(),
            None => return store.page(&list, |_| true, page, Key::payment).await,
        };
        let mut ids: Vec<_> = store
            .rows_within::<PaymentId>(&range, filter.period)
            .await?
            .into_iter()
            .map(|row| row.id)
            .collect();
        // Time alone can change a status, so only the payments themselves know theirs.
        if let Some(status) = filter.status {
            let now = self.core.now();
            for batch in std::mem::take(&mut ids).chunks(1000) {
                let payments = store.get_by_ids::<EmailPayment, _>(batch, Key::payment).await?;
                ids.extend(
                    payments
                        .iter()
                        .filter(|payment| payment.status_at(now) == status)
                        .map(|payment| payment.id.to_string()),
                );
            }
        }
        store.resolve(page.among(ids), Key::payment).await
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
