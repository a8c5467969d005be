use super::{EmailPayment, EmailPayments};
use crate::base::{email::Email, input::Note};
use crate::base::{error::Error, error::Result, id::PaymentId, input::Token, time::Period};
use crate::kernel::store::{Key, List, Page, PageRequest, Range, Sift, Sifted, Stored};
use crate::platform::{projection::Search, user::User};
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
        self.page_to(&recipient.email, recipient.verified_email().is_some(), page).await
    }

    pub(crate) async fn page_to(
        self,
        to: &Email,
        is_shown: bool,
        page: PageRequest<PaymentId>,
    ) -> Result<Page<Offer>> {
        let list = List::received_payments(to.as_str());
        let Page { items, place } = self.core.store().page(&list, |_| is_shown, page, Key::payment).await?;
        Ok(Page { items: self.with_senders(items).await?, place })
    }

    /// Those that `user` has sent, or else was sent, by the other party, the note or the amount. Newest first.
    pub async fn look_through(
        self,
        user: &User,
        are_sent: bool,
        search: Option<&Search>,
        sift: Sift<PaymentId>,
    ) -> Result<Sifted<PaymentId, Offer>> {
        let store = self.core.store();
        let is_found = |Offer { payment, sender }: &Offer| {
            let other =
                if are_sent { payment.recipient_email.to_string() } else { sender.name_and_address() };
            let reference = payment.labels.reference.as_ref().filter(|_| are_sent).map(Reference::to_string);
            let prose = [Some(other), payment.message.as_ref().map(Note::to_string), reference];
            let (prose, id) = (prose.map(Option::unwrap_or_default), payment.id.to_string());
            search.is_none_or(|search| search.finds(payment.amount, &prose, &[id]))
        };
        let keep = |ids: Vec<PaymentId>| async move {
            let payments = store.get_many(ids.into_iter().map(Key::payment).collect()).await?;
            let offers = self.with_senders(payments.into_iter().map(Stored::into_inner).collect()).await?;
            Ok(offers.into_iter().filter(is_found).map(|offer| (offer.payment.id, offer)).collect())
        };
        let list = if are_sent {
            List::sent_payments(user.id)
        } else {
            List::received_payments(user.email.as_str())
        };
        store.sift(list.rows(), sift, |_| are_sent || user.verified_email().is_some(), keep).await
    }

    pub(crate) async fn with_senders(self, payments: Vec<EmailPayment>) -> Result<Vec<Offer>> {
        let senders = self.users.get_many(payments.iter().map(|payment| payment.sender).collect()).await?;
        let offer = |payment: EmailPayment| match senders.get(&payment.sender) {
            Some(sender) => Ok(Offer { sender: sender.clone(), payment }),
            None => Err(Error::internal(format!("the sender of {} is missing", payment.id))),
        };
        payments.into_iter().map(offer).collect()
    }
}
