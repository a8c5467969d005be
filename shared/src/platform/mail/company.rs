//! Mail to a company, which has no mailbox.

use super::{Delivery, EmailMessage, Mail, Recipient};
use crate::base::{error::Result, id::MailId};
use crate::platform::team::{Member, Right, Team};
use crate::platform::user::User;

impl Mail<'_> {
    /// Each member who may pay gets a copy, once they have proved their address.
    pub(super) async fn pass_to_team(
        &self,
        company: &User,
        delivery: &Delivery,
        mut message: EmailMessage,
    ) -> Result<()> {
        let Some(team) = Team::of(self.core, company.id).await? else { return Ok(()) };
        let payers = Vec::from_iter(team.members.iter().filter(|member| member.role.has(Right::Pay)));
        let users =
            self.users.with_emails(&Vec::from_iter(payers.iter().map(|member| member.email.clone()))).await?;
        message.subject = format!("{}: {}", company.name(), message.subject);
        let message = message.opening_at(company);
        let copy = |member: &Member| {
            let user = users.iter().find(|user| user.verified_email() == Some(&member.email))?;
            let (id, context) = (id_of_copy(delivery.id, member), delivery.request_context.clone());
            Some(self.delivery_as(id, context, Recipient::User(user.id), &message))
        };
        self.core.enqueue_shared(&payers.into_iter().filter_map(copy).collect::<Result<Vec<_>>>()?).await
    }
}

/// It is the same each time, so that a job which runs twice mails nobody twice. The first half has the time, and is kept.
fn id_of_copy(original: MailId, member: &Member) -> MailId {
    let mut id = original.to_bytes();
    id.iter_mut().zip(member.id.to_bytes()).skip(9).for_each(|(byte, other)| *byte ^= other);
    MailId::from_bytes(id)
}
