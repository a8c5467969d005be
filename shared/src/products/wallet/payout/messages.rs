//! What a payout's sender and approvers are told. Nobody gets a mail for each row.

use strum::VariantArray;

use super::{LAPSE_DAYS, Payout, Payouts, Status};
use crate::base::error::Result;
use crate::kernel::write::Change;
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::user::User;
use crate::products::wallet::api_key::ApiKey;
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

    /// Nobody can mute it, since it is how the owner of a stolen session or key finds out.
    pub(super) fn confirmation(&self, key: Option<&ApiKey>, repeat: Option<&Remark>) -> EmailMessage {
        let message = EmailMessage::essential(format!("You confirmed a payout of {}", self.in_brief()))
            .paragraph(if self.needs_approval {
                "It is on hold until an approver agrees."
            } else {
                "It is being paid now."
            });
        match key {
            Some(key) => key.named_in(warning_of(message, repeat)),
            None => warning_of(message, repeat)
                .paragraph("If this was not you, cancel it, sign the other devices out in Settings and contact support at once.")
                .button("See the payout", self.wallet_path()),
        }
    }

    pub(super) fn approval_request(&self, sender: &User, repeat: Option<&Remark>) -> EmailMessage {
        let message = EmailMessage::essential(format!(
            "{} asks you to approve {}",
            sender.name_and_address(),
            self.in_brief()
        ));
        warning_of(message, repeat)
            .paragraph("They have named you as an approver. Sign in with this email address to see every row, and then approve or reject it.")
            .button("Review the payout", self.wallet_path())
            .footnote(format!("Nothing is paid unless an approver agrees within {LAPSE_DAYS} days."))
    }

    pub(super) fn decision_notice(&self, approver: &User) -> EmailMessage {
        let (verdict, consequence) = match self.status {
            Status::Rejected => ("rejected", "Nothing was paid, and the money is back in your balance."),
            _ => ("approved", "It is being paid now."),
        };
        EmailMessage::notice(format!("Your payout of {} was {verdict}", self.in_brief()))
            .paragraph(format!("{} {verdict} it. {consequence}", approver.name_and_address()))
            .quote(self.decision.as_ref().and_then(|decision| decision.reason.as_ref()))
    }

    pub(super) fn lapse_notice(&self) -> EmailMessage {
        EmailMessage::notice(format!("Your payout of {} has lapsed", self.in_brief()))
            .paragraph("No approver agreed in time. The money is back in your balance, and you can upload the list again.")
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
