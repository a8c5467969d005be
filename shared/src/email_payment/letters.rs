//! What the two sides of a payment are told.

use super::{ClaimLink, EmailPayment, EmailPayments};
use crate::{
    Result,
    identity::User,
    mail::{Letter, Recipient},
    transfer::Transfer,
    write::Change,
};

impl EmailPayments<'_> {
    pub(super) fn tell_recipient(
        self,
        change: &mut Change,
        payment: &EmailPayment,
        letter: Letter,
    ) -> Result<()> {
        self.0.mail().post(change, Recipient::Address(payment.recipient_email.clone()), &letter)
    }
}

pub(super) fn offer(payment: &EmailPayment, sender: &User, link: ClaimLink) -> Letter {
    let letter = Letter::notice(format!("{} sent you {} USDC", sender.name_and_address(), payment.amount))
        .paragraph("USDC is a digital dollar. Claiming it is free, and all you need is this email address.");
    let letter = match sender.verified_email() {
        Some(_) => letter,
        None => letter.paragraph("The sender has not shown that the address is theirs, so it may be anyone."),
    };
    inviting(letter, payment, link).if_undelivered(payment.sender, not_notified(payment))
}

fn not_notified(payment: &EmailPayment) -> Letter {
    Letter::notice(format!("{} gets no mail about your payment", payment.recipient_email))
        .paragraph("That address has turned our notices off, or it does not accept mail.")
        .paragraph(format!(
            "The {} USDC is still waiting. Pass the claim link on yourself, or cancel the payment if the address is wrong.",
            payment.amount
        ))
        .button("Get the link, or cancel", payment.wallet_path())
}

pub(super) fn reminder(payment: &EmailPayment, sender: &User, link: ClaimLink) -> Letter {
    let letter = Letter::notice(format!("Reminder: {} USDC is waiting for you", payment.amount))
        .paragraph(format!("You have not yet claimed the payment from {}.", sender.name_and_address()));
    inviting(letter, payment, link)
}

pub(super) fn try_again(payment: &EmailPayment, sender: &User, link: ClaimLink) -> Letter {
    let letter =
        Letter::notice(format!("Please claim your {} USDC again", payment.amount)).paragraph(format!(
            "The payment from {} did not get through. It is still reserved for you.",
            sender.name_and_address()
        ));
    inviting(letter, payment, link)
}

fn inviting(letter: Letter, payment: &EmailPayment, link: ClaimLink) -> Letter {
    letter
        .quote(payment.message.as_ref())
        .button(&format!("Claim {} USDC", payment.amount), link.url)
        .footnote(format!(
            "Claim it by {}. After that it goes back to the sender.",
            payment.expires_at.spelled_out()
        ))
}

pub(super) fn cancelled(payment: &EmailPayment, sender: &User) -> Letter {
    Letter::notice(format!("A payment of {} USDC was cancelled", payment.amount))
        .paragraph(format!(
            "{} took the payment back before it was claimed. You need not do anything.",
            sender.name_and_address()
        ))
        .button("See the payments sent to you", "/wallet/activity/received".into())
}

pub(super) fn received(payment: &EmailPayment, sender: &User, transfer: &Transfer) -> Letter {
    let (subject, sender) = (format!("You received {} USDC", payment.amount), sender.name_and_address());
    let letter = match transfer.claimant {
        None => Letter::notice(subject).paragraph(format!("The payment from {sender} is now in your wallet.")),
        // Nobody can mute this one, since it is how the owner of a stolen session finds out.
        Some(_) => Letter::essential(subject)
            .paragraph(format!("The payment from {sender} has gone to the address that you chose: {}", transfer.to.address))
            .footnote("If you did not choose it, sign the other devices out in Settings and contact support at once."),
    };
    letter.button("See it in your wallet", transfer.wallet_path())
}

pub(super) fn claimed(payment: &EmailPayment) -> Letter {
    Letter::notice(format!("Your payment of {} USDC was claimed", payment.amount))
        .paragraph(format!("{} has received it.", payment.recipient_email))
        .button("See it in your wallet", payment.wallet_path())
}

/// `what_happened` completes "Your payment …".
pub(super) fn returned(payment: &EmailPayment, what_happened: &str) -> Letter {
    Letter::notice(format!("Your payment of {} USDC {what_happened}", payment.amount))
        .paragraph(format!("The amount you sent to {} is back in your balance.", payment.recipient_email))
        .button("See it in your wallet", payment.wallet_path())
}
