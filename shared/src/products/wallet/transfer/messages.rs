//! What the parties to a transfer are told.

use super::{Failure, Transfer};
use crate::platform::{mail::EmailMessage, user::User};
use crate::products::wallet::outflow::{Payer, resemblance};

impl Transfer {
    /// Where the wallet shows it.
    pub fn wallet_path(&self) -> String {
        format!("/wallet/activity/{}", self.id)
    }

    pub(crate) fn deposit_notice(&self) -> EmailMessage {
        EmailMessage::notice(format!("You received {} USDC", self.amount.grouped()))
            .paragraph(format!("A deposit of {} USDC is now in your wallet.", self.amount.grouped()))
            .button("See it in your wallet", self.wallet_path())
    }

    pub(super) fn held_deposit_notice(&self) -> EmailMessage {
        EmailMessage::announcement(format!("A deposit of {} USDC is on hold", self.amount.grouped()))
            .paragraph(
                "We have to review it before you can use it. The rest of your balance is not affected.",
            )
            .paragraph("We will write again when it is available. Contact support if you have questions.")
            .button("See it in your wallet", "/wallet".into())
    }

    pub(super) fn undone_notice(&self) -> EmailMessage {
        EmailMessage::essential(format!(
            "A deposit of {} USDC did not arrive after all",
            self.amount.grouped()
        ))
        .paragraph(
            "The network has taken back the transaction that brought it, so it is no longer in your balance.",
        )
        .paragraph(format!("Whoever sent it from {} still has it, and can send it again.", self.from.address))
        .button("See it in your wallet", self.wallet_path())
    }

    /// For the user whose Safe was paid.
    pub(crate) fn receipt_notice(&self, from: &User) -> EmailMessage {
        EmailMessage::notice(format!("You received {} USDC", self.amount.grouped()))
            .paragraph(format!(
                "{} sent {} USDC to your wallet.",
                from.name_and_address(),
                self.amount.grouped()
            ))
            .on_behalf_of(from)
            .quote(self.to.user.and_then(|recipient| self.note_for(recipient)))
            .button("See it in your wallet", self.wallet_path())
    }

    pub(crate) fn failure_notice(&self, failure: Failure) -> EmailMessage {
        EmailMessage::notice(format!("Your transfer of {} USDC failed", self.amount.grouped()))
            .paragraph(failure.to_string())
            .paragraph(format!(
                "The {} USDC for {} is back in your balance.",
                self.amount.grouped(),
                self.to.address
            ))
            .button("See it in your wallet", self.wallet_path())
    }

    /// Nobody can mute it, since it is how the owner of a stolen session or key finds out.
    pub(super) fn new_address_alert(&self, payer: Payer<'_>) -> EmailMessage {
        let message = EmailMessage::essential(format!(
            "You are sending {} USDC to a new address",
            self.amount.grouped()
        ))
        .paragraph(format!("It is not among your saved addresses: {}", self.to.address));
        let message = self
            .resembles
            .into_iter()
            .fold(message, |message, known| message.paragraph(format!("{}.", resemblance(known))));
        payer.named_in(
            message,
            "sign the other devices out in Settings",
            ("See it in your wallet", self.wallet_path()),
        )
    }
}
