//! Staff and email payments: the story of one, and mailing it again or cancelling it for someone who asks.

use serde_json::json;

use super::BackOffice;
use crate::base::{email::Email, error::Error, error::Result, id::PaymentId, input::Note};
use crate::kernel::store::{Key, Page, PageRequest, Stored};
use crate::platform::mail::{self, Reach};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, user::User};
use crate::products::wallet::email_payment::{EmailPayment, Mailing, Offer, Resends};
use crate::products::wallet::transfer::Transfer;

type Reader = Staff<need::ReadTransactions>;
type Manager = Staff<need::ManageTransactions>;

/// A payment, and all that has become of it.
pub struct Story {
    pub payment: EmailPayment,
    pub sender: User,
    /// Whoever has the address now.
    pub recipient: Option<User>,
    pub reach: Reach,
    pub mailings: Vec<Mailing>,
    /// The newest attempt to claim it.
    pub claim: Option<Transfer>,
    /// The member of staff who cancelled it.
    pub cancelled_by: Option<User>,
}

impl BackOffice<'_> {
    /// Newest first, whether or not the address is a user's.
    pub async fn payments_to(
        self,
        _: &Reader,
        to: &Email,
        page: PageRequest<PaymentId>,
    ) -> Result<Page<Offer>> {
        self.app.email_payments().page_to(to, true, page).await
    }

    pub async fn story(self, _: &Reader, id: PaymentId) -> Result<Story> {
        let (payment, sender) = self.payment(id).await?;
        let (payment, users, mail) = (payment.into_inner(), self.app.users(), self.app.mail());
        let claims = payment.transfer.map(Key::transfer).into_iter().collect();
        let (recipient, mailings, mut claims, staff) = tokio::try_join!(
            users.with_email(&payment.recipient_email),
            self.app.email_payments().mailings(&payment),
            self.core.store().get_many::<Transfer>(claims),
            users.get_many(payment.cancelled_by.into_iter().collect())
        )?;
        let reach = mail.reach(&payment.recipient_email, recipient.as_ref()).await?;
        let (claim, cancelled_by) = (claims.pop().map(Stored::into_inner), staff.into_values().next());
        Ok(Story { payment, sender, recipient, reach, mailings, claim, cancelled_by })
    }

    /// The link goes only to the address that was paid. If mail to that has bounced, it is let through again.
    pub async fn resend_payment(self, staff: &Manager, id: PaymentId) -> Result<EmailPayment> {
        let (mut payment, sender) = self.payment(id).await?;
        // SES is told nothing if this is going to be refused.
        self.app.email_payments().plan_resend(
            &mut self.core.change(),
            &mut payment,
            &sender,
            Resends::BY_STAFF,
        )?;
        let to = &payment.recipient_email;
        let recipient = self.app.users().with_email(to).await?;
        let had_bounced = match self.app.mail().reach(to, recipient.as_ref()).await? {
            Reach::Everything => false,
            Reach::Bounced => {
                if let Some(user) = &recipient {
                    Staff::<need::ManageUsers>::check_against(
                        self.core,
                        staff.caller.clone(),
                        staff.roles.clone(),
                    )?
                    .require_above(staff.roles.rank_of(user))?;
                }
                self.app.mail().unsuppress_at_ses(to).await.map(|()| true)?
            }
            Reach::OptedOut | Reach::Complained => {
                let message = "This address has turned notices off, so no link would reach it. Its owner can sign in to the wallet, and claim the payment there";
                return Err(Error::conflict("NOTICES_OFF", message));
            }
        };
        let plan = || async {
            let (mut change, (mut payment, sender)) = (self.core.change(), self.payment(id).await?);
            self.app.email_payments().plan_resend(&mut change, &mut payment, &sender, Resends::BY_STAFF)?;
            if had_bounced {
                mail::lift_suppression(&mut change, to);
            }
            let facts = json!({ "had_bounced": had_bounced.then_some(true) });
            staff.audit(&mut change, Action::PaymentResent, Target::Payment(id), &(), &facts)?;
            Ok((change, payment.into_inner()))
        };
        self.core.write(plan).await
    }

    /// The money goes back to the sender, and both sides are told. The reason is for the audit log.
    pub async fn cancel_payment(self, staff: &Manager, id: PaymentId, reason: Note) -> Result<EmailPayment> {
        let plan = || async {
            let (mut change, (mut payment, sender)) = (self.core.change(), self.payment(id).await?);
            staff.require_above(staff.roles.rank_of(&sender))?;
            let before = json!({ "status": payment.status_at(change.now()) });
            payment.cancelled_by = Some(staff.caller.user.id);
            self.app.email_payments().plan_cancel(&mut change, &mut payment, &sender).await?;
            let after = json!({ "status": payment.status_at(change.now()), "reason": reason });
            staff.audit(&mut change, Action::PaymentCancelled, Target::Payment(id), &before, &after)?;
            Ok((change, payment.into_inner()))
        };
        self.core.write(plan).await
    }

    /// With its sender.
    async fn payment(self, id: PaymentId) -> Result<(Stored<EmailPayment>, User)> {
        let payment = self.core.store().get::<EmailPayment>(&Key::payment(id)).await?;
        let payment = payment.ok_or_else(|| Error::not_found("Payment"))?;
        let sender = self.app.users().get(payment.sender).await?;
        Ok((payment, sender))
    }
}
