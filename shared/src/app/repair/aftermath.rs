//! What a restore has brought back that the chain knows nothing of: deleted keys, removed members and cancelled payments.
//! Only their owners can tell which those are.

use std::collections::BTreeSet;

use super::{Repair, Repairs, Stage};
use crate::base::id::{Id, PayoutId};
use crate::base::{error::Result, id::UserId};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::products::wallet::{account::Wallet, email_payment::Held, email_payment::Status};

const HOLDS_PER_MAIL: usize = 100;

impl Repairs<'_> {
    pub(super) async fn stop_keys(self, repair: &mut Repair) -> Result<()> {
        let slice = self.core.store().slice(repair.after.as_ref()).await?;
        self.app.api_keys().stop_all(&slice).await?;
        self.app.companies().stop_all(&slice).await?;
        repair.after = slice.next;
        if repair.after.is_none() {
            repair.stage = Stage::Indexing;
        }
        Ok(())
    }

    /// It comes after the booking, which closes whatever the chain has paid.
    pub(super) async fn tell_senders(self, repair: &mut Repair) -> Result<()> {
        let slice = self.core.store().slice(repair.after.as_ref()).await?;
        for wallet in slice.records::<Wallet>() {
            self.tell_sender(wallet.user).await?;
        }
        repair.after = slice.next;
        if repair.after.is_none() { self.finish(repair).await } else { Ok(()) }
    }

    async fn tell_sender(self, sender: UserId) -> Result<()> {
        let holds = self.app.email_payments().held_for(sender, HOLDS_PER_MAIL).await?;
        let payout = |id: PayoutId| format!("A payout of {} ({id})", id.made_at().day());
        let in_words = |held: &Held| match held {
            // A payout stands for its rows.
            Held::Payment(payment)
                if payment.row.is_none() && payment.status_at(self.core.now()) == Status::WaitingClaim =>
            {
                Some(format!(
                    "{} USDC to {}, of {} ({})",
                    payment.amount,
                    payment.recipient_email,
                    payment.created_at.day(),
                    payment.id
                ))
            }
            Held::Payment(payment) => payment.row.map(|row| payout(row.payout)),
            Held::Payout(id, _) => Some(payout(*id)),
            Held::Transfer(_) => None,
        };
        let dated = self.app.payouts().dated(sender).await?.into_iter().map(|dated| payout(dated.id));
        let open: BTreeSet<_> = holds.iter().filter_map(in_words).chain(dated).collect();
        if open.is_empty() {
            return Ok(());
        }
        let message = EmailMessage::essential("Please check your open payments")
            .paragraph("We had to restore our records from a backup. A payment that you cancelled shortly before may be open again, and could be claimed or paid.")
            .paragraph(if holds.len() < HOLDS_PER_MAIL { "These are open now:" } else { "These are the newest of those that are open now:" });
        let message = open
            .into_iter()
            .fold(message, EmailMessage::paragraph)
            .paragraph("Cancel again any that you do not mean to pay.")
            .button("See what is on hold", "/wallet".into());
        let plan = || async {
            let mut change = self.core.change();
            self.app.mail().post(&mut change, Recipient::User(sender), &message).map(|()| (change, ()))
        };
        self.core.write(plan).await
    }
}
