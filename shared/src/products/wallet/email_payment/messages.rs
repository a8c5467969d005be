//! What the two sides of a payment are told.

use super::{ClaimLink, EmailPayment, EmailPayments};
use crate::base::{error::Result, money::Usdc};
use crate::kernel::write::Change;
use crate::platform::{mail::EmailMessage, mail::Recipient, user::User};
use crate::products::wallet::transfer::Transfer;

impl EmailPayments<'_> {
    /// For what all rows of a payout are told at about the same time.
    pub(super) fn send_bulk_mail(
        self,
        change: &mut Change,
        payment: &EmailPayment,
        sender: &User,
        message: EmailMessage,
    ) -> Result<()> {
        let mail = if payment.row.is_some() { self.mail.in_bulk() } else { self.mail };
        Self { mail, ..self }.tell_recipient(change, payment, sender, message)
    }

    pub(super) fn tell_recipient(
        self,
        change: &mut Change,
        payment: &EmailPayment,
        sender: &User,
        message: EmailMessage,
    ) -> Result<()> {
        self.mail.post(
            change,
            Recipient::Address(payment.recipient_email.clone()),
            &message.on_behalf_of(sender),
        )
    }
}

pub(super) fn offer(payment: &EmailPayment, sender: &User, link: ClaimLink) -> EmailMessage {
    inviting(offer_opening(sender, payment.amount), payment, link)
        .if_undelivered(payment.sender, not_notified(payment))
}

/// What an offer says above its sender's own words.
pub fn offer_opening(sender: &User, amount: Usdc) -> EmailMessage {
    let message =
        EmailMessage::notice(format!("{} sent you {} USDC", sender.name_and_address(), amount.grouped()))
            .paragraph(
                "USDC is a digital dollar. Claiming it is free, and all you need is this email address.",
            );
    match sender.is_vouched_for() {
        true => message,
        false => {
            message.paragraph("The sender has not shown that the address is theirs, so it may be anyone.")
        }
    }
}

fn not_notified(payment: &EmailPayment) -> EmailMessage {
    EmailMessage::notice(format!("{} gets no mail about your payment", payment.recipient_email))
        .paragraph("That address has turned our notices off, or it does not accept mail.")
        .paragraph(format!(
            "The {} USDC is still waiting. Pass the claim link on yourself, or cancel the payment if the address is wrong.",
            payment.amount.grouped()
        ))
        .button("Get the link, or cancel", payment.wallet_path())
}

pub(super) fn reminder(payment: &EmailPayment, sender: &User, link: ClaimLink) -> EmailMessage {
    let message =
        EmailMessage::notice(format!("Reminder: {} USDC is waiting for you", payment.amount.grouped()))
            .paragraph(format!("You have not yet claimed the payment from {}.", sender.name_and_address()));
    inviting(message, payment, link)
}

pub(super) fn try_again(payment: &EmailPayment, sender: &User, link: ClaimLink) -> EmailMessage {
    let message = EmailMessage::notice(format!("Please claim your {} USDC again", payment.amount.grouped()))
        .paragraph(format!(
            "The payment from {} did not get through. It is still reserved for you.",
            sender.name_and_address()
        ));
    inviting(message, payment, link)
}

fn inviting(message: EmailMessage, payment: &EmailPayment, link: ClaimLink) -> EmailMessage {
    message
        .quote(payment.message.as_ref())
        .button(&format!("Claim {} USDC", payment.amount.grouped()), link.url)
        .footnote(format!(
            "Claim it by {}. After that it goes back to the sender.",
            payment.expires_at.spelled_out()
        ))
}

pub(super) fn cancelled(payment: &EmailPayment, sender: &User) -> EmailMessage {
    let sender = sender.name_and_address();
    let what_happened = match payment.cancelled_by {
        Some(_) => format!("Support cancelled the payment from {sender} before it was claimed."),
        None => format!("{sender} took the payment back before it was claimed."),
    };
    EmailMessage::notice(format!("A payment of {} USDC was cancelled", payment.amount.grouped()))
        .paragraph(format!("{what_happened} You need not do anything."))
        .button("See the payments sent to you", "/wallet/activity/received".into())
}

pub(super) fn received(payment: &EmailPayment, sender: &User, transfer: &Transfer) -> EmailMessage {
    let subject = format!("You received {} USDC", payment.amount.grouped());
    let sender = sender.name_and_address();
    let message = match transfer.claimant {
        None => EmailMessage::notice(subject).paragraph(format!("The payment from {sender} is now in your wallet.")),
        // Nobody can mute this one, since it is how the owner of a stolen session finds out.
        Some(_) => EmailMessage::essential(subject)
            .paragraph(format!("The payment from {sender} has gone to the address that you chose: {}", transfer.to.address))
            .footnote("If you did not choose it, sign the other devices out in Settings and contact support at once."),
    };
    message.button("See it in your wallet", transfer.wallet_path())
}

pub(super) fn claimed(payment: &EmailPayment) -> EmailMessage {
    EmailMessage::notice(format!("Your payment of {} USDC was claimed", payment.amount.grouped()))
        .paragraph(format!("{} has received it.", payment.recipient_email))
        .button("See it in your wallet", payment.wallet_path())
}

/// `what_happened` completes "Your payment …".
pub(super) fn returned(payment: &EmailPayment, what_happened: &str) -> EmailMessage {
    EmailMessage::notice(format!("Your payment of {} USDC {what_happened}", payment.amount.grouped()))
        .paragraph(format!("The amount you sent to {} is back in your balance.", payment.recipient_email))
        .button("See it in your wallet", payment.wallet_path())
}
