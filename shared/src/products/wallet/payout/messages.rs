//! What a payout's sender and approvers are told. Nobody gets a mail for each row.

use strum::VariantArray;

use super::{LAPSE_DAYS, Payout, Payouts, Status};
use crate::base::{error::Result, time::Timestamp};
use crate::kernel::write::Change;
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::user::User;
use crate::products::wallet::outflow::Payer;
use crate::products::wallet::payout_row::{Remark, RowStatus, Tally};

impl Payouts<'_> {
    pub(super) fn tell_sender(
        self,
        change: &mut Change,
        payout: &Payout,
        message: EmailMessage,
    ) -> Result<()> {
        self.mail.post(
            change,
            Recipient::User(payout.sender),
            &message.button("See the payout", payout.wallet_path()),
        )
    }
}

impl Payout {
    /// "25.00 USDC to 3 recipients".
    pub fn in_brief(&self) -> String {
        format!(
            "{} USDC to {} recipient{}",
            self.total.grouped(),
            self.rows,
            if self.rows == 1 { "" } else { "s" }
        )
    }

    /// What its sender knows it by.
    pub fn title(&self) -> String {
        let named = self.name.as_ref().map(ToString::to_string).or(self
            .labels
            .reference
            .as_ref()
            .map(ToString::to_string));
        named
            .or(self.file_name.clone())
            .unwrap_or_else(|| format!("{} recipient{}", self.rows, if self.rows == 1 { "" } else { "s" }))
    }

    /// For one that has just been confirmed or approved, or whose date has just come.
    pub(super) fn what_happens_now(&self) -> String {
        match (self.status, self.pays_at().map(Timestamp::spelled_out)) {
            (Status::AwaitingApproval, None) => "It is on hold until an approver agrees.".into(),
            (Status::AwaitingApproval, Some(at)) => {
                format!("It is paid on {at}, if an approver agrees. Nothing is held until then.")
            }
            (Status::Rejected, _) if self.funds.is_none() => "Nothing was paid.".into(),
            (Status::Rejected, _) => "Nothing was paid, and the money is back in your balance.".into(),
            (_, Some(at)) => {
                format!("It is paid on {at}. Nothing is held, so the balance has to cover it then.")
            }
            (_, None) => "It is being paid now.".into(),
        }
    }

    /// Nobody can mute it, since it is how the owner of a stolen session or key finds out.
    pub(super) fn confirmation(&self, payer: Payer<'_>, repeat: Option<&Remark>) -> EmailMessage {
        let subject = match payer.user.is_company() {
            true => format!("A payout of {} was confirmed", self.in_brief()),
            false => format!("You confirmed a payout of {}", self.in_brief()),
        };
        let message = warning_of(EmailMessage::essential(subject).paragraph(self.what_happens_now()), repeat);
        payer.named_in(
            message,
            "cancel it, sign the other devices out in Settings",
            ("See the payout", self.wallet_path()),
        )
    }

    pub(super) fn approval_request(&self, sender: &User, repeat: Option<&Remark>) -> EmailMessage {
        let message = EmailMessage::essential(format!(
            "{} asks you to approve {}",
            sender.name_and_address(),
            self.in_brief()
        ));
        let by = self
            .confirmed_by
            .iter()
            .filter(|_| sender.is_company())
            .map(|by| format!("{by} has confirmed it."));
        let date = self.pays_at().map(|at| format!("It is to be paid on {}.", at.spelled_out()));
        by.chain(date)
            .fold(warning_of(message, repeat), EmailMessage::paragraph)
            .paragraph("They have named you as an approver. Sign in with this email address to see every row, and then approve or reject it.")
            .button("Review the payout", self.wallet_path())
            .footnote(format!("Nothing is paid unless an approver agrees within {LAPSE_DAYS} days{}.", self.pays_at().map_or("", |_| " of that date")))
            .opening_at(sender)
    }

    pub(super) fn nobody_can_approve(&self) -> EmailMessage {
        EmailMessage::essential(format!("Nobody can approve the payout of {}", self.in_brief())).paragraph(
            "Each approver has had a hand in it, has seen the secret of the key that made it, or has left. An owner can name another approver, or you can cancel it.",
        )
    }

    pub(super) fn decision_notice(&self, approver: &User) -> EmailMessage {
        let verdict = if self.status == Status::Rejected { "rejected" } else { "approved" };
        EmailMessage::notice(format!("Your payout of {} was {verdict}", self.in_brief()))
            .paragraph(format!("{} {verdict} it. {}", approver.name_and_address(), self.what_happens_now()))
            .quote(self.decision.as_ref().and_then(|decision| decision.reason.as_ref()))
    }

    pub(super) fn lapse_notice(&self) -> EmailMessage {
        let cause = if self.status == Status::Scheduled {
            "It could not start in time"
        } else {
            "No approver agreed in time"
        };
        let money =
            if self.funds.is_some() { "The money is back in your balance" } else { "Nothing was paid" };
        EmailMessage::notice(format!("Your payout of {} has lapsed", self.in_brief()))
            .paragraph(format!("{cause}. {money}, and you can upload the list again."))
    }

    pub(super) fn final_notice(&self, tally: &Tally) -> EmailMessage {
        let statuses = RowStatus::VARIANTS.iter().filter(|status| tally.of(**status) > 0);
        let counts: Vec<_> = statuses
            .map(|status| format!("{} {}", tally.of(*status), status.to_string().to_lowercase()))
            .collect();
        EmailMessage::notice(format!("Your payout of {} has ended", self.in_brief()))
            .paragraph(format!("Its rows: {}. Network fees were {} USDC.", counts.join(", "), tally.fees()))
            .paragraph(
                "The report lists every row. The money of any that was not paid is back in your balance.",
            )
    }
}

fn warning_of(message: EmailMessage, repeat: Option<&Remark>) -> EmailMessage {
    repeat.into_iter().fold(message, |message, repeat| message.paragraph(format!("{}.", repeat.message)))
}
