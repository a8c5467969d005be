//! One line in a list of payments and transfers.

use askama::{Template, filters::HtmlSafe};
use maya_shared::{
    App, Result,
    base::{
        id::{Id, TransferId, UserId},
        time::Timestamp,
    },
    platform::user::User,
    products::wallet::{
        account::SavedAddress,
        api_key::KeyPayment,
        approval::{POLICY_PATH, Proposal},
        chain::Address,
        email_payment::{EmailPayment, Held, Offer},
        payout::{Payout, Summary},
        transfer::{Parties, Purpose, Status},
    },
};

use crate::wording::{payment_status, payout_status};

#[derive(Template)]
#[template(path = "wallet/row.html")]
pub struct Row {
    path: String,
    title: String,
    at: Timestamp,
    status: Option<&'static str>,
    amount: String,
    is_income: bool,
}

impl HtmlSafe for Row {}

const UNDER_REVIEW: &str = "On hold, under review";

impl Row {
    pub fn of_transfer(
        Parties { transfer, sender, recipient }: &Parties,
        viewer: UserId,
        saved: &[SavedAddress],
        held: &[TransferId],
    ) -> Self {
        let name = |user: &Option<User>, address| {
            user.as_ref().map_or_else(|| name_of(address, saved), User::name_and_address)
        };
        let (title, sign) = match transfer.purpose {
            Purpose::Recovery => ("The fee for sending stray funds on".into(), "−"),
            _ if transfer.from.user == Some(viewer) && transfer.mandate.is_some() => {
                (format!("Sent by support to {}", name_of(transfer.to.address, saved)), "−")
            }
            _ if transfer.from.user == Some(viewer) => {
                (format!("To {}", name(recipient, transfer.to.address)), "−")
            }
            // It never touched the balance.
            _ if transfer.claimant == Some(viewer) => (
                format!(
                    "From {} to {}",
                    name(sender, transfer.from.address),
                    name_of(transfer.to.address, saved)
                ),
                "",
            ),
            Purpose::Deposit => ("Money added".into(), "+"),
            _ => (format!("From {}", name(sender, transfer.from.address)), "+"),
        };
        let (status, sign) = match transfer.status {
            Status::Pending => (Some("On its way"), sign),
            Status::Completed if held.contains(&transfer.id) => (Some(UNDER_REVIEW), ""),
            Status::Completed => (None, sign),
            Status::Failed if transfer.paid_as.is_some() => (Some("Paid, and listed again"), ""),
            Status::Failed => (Some("Failed"), ""),
        };
        let fee = (transfer.purpose == Purpose::Recovery).then(|| transfer.fee().unwrap_or_default());
        let amount = format!("{sign}{}", fee.unwrap_or(transfer.amount).grouped());
        Self {
            path: transfer.wallet_path(),
            title,
            at: transfer.created_at,
            status,
            amount,
            is_income: sign == "+",
        }
    }

    pub fn of_sent(payment: &EmailPayment, now: Timestamp) -> Self {
        Self {
            path: payment.wallet_path(),
            title: format!("To {}", payment.recipient_email),
            at: payment.created_at,
            status: Some(payment_status(payment.status_at(now))),
            amount: payment.amount.grouped(),
            is_income: false,
        }
    }

    pub fn of_received(app: &App, Offer { payment, sender }: &Offer) -> Result<Self> {
        let path = format!("/wallet/claim/{}", app.email_payments().link(payment)?.token);
        Ok(Self {
            path,
            title: format!("From {}", sender.name_and_address()),
            ..Self::of_sent(payment, app.now())
        })
    }

    pub fn of_hold(held: &Held, now: Timestamp, saved: &[SavedAddress]) -> Self {
        match held {
            Held::Payment(payment) => Self::of_sent(payment, now),
            Held::Payout(id, held) => Self {
                path: format!("/wallet/payouts/{id}"),
                title: "A payout".into(),
                at: id.made_at(),
                status: None,
                amount: held.grouped(),
                is_income: false,
            },
            Held::Transfer(deposit) if deposit.purpose == Purpose::Deposit => Self {
                path: deposit.wallet_path(),
                title: "Money added".into(),
                at: deposit.created_at,
                status: Some(UNDER_REVIEW),
                amount: deposit.amount.grouped(),
                is_income: false,
            },
            Held::Transfer(transfer) => Self {
                path: transfer.wallet_path(),
                title: format!("To {}", name_of(transfer.to.address, saved)),
                at: transfer.created_at,
                status: Some("On its way"),
                amount: transfer.amount.grouped(),
                is_income: false,
            },
        }
    }

    pub fn of_payout(summary: &Summary) -> Self {
        let payout = &summary.payout;
        let recipients = format!("{} recipient{}", payout.rows, if payout.rows == 1 { "" } else { "s" });
        let reference = payout.labels.reference.as_ref().map(ToString::to_string);
        Self {
            path: payout.wallet_path(),
            title: payout
                .name
                .as_ref()
                .map(ToString::to_string)
                .or(reference)
                .or(payout.file_name.clone())
                .unwrap_or(recipients),
            at: payout.created_at,
            status: Some(payout_status(summary)),
            amount: if summary.awaits_a_choice() { String::new() } else { payout.total.grouped() },
            is_income: false,
        }
    }

    pub fn of_key_payment(KeyPayment { paid, at, .. }: &KeyPayment) -> Self {
        let title = match paid.to.as_ref().map(|to| (to, to.parse())) {
            Some((_, Ok(address))) => format!("To {}", name_of(address, &[])),
            Some((email, Err(_))) => format!("To {email}"),
            None => "A payout".into(),
        };
        Self {
            path: path_of(&paid.id),
            title,
            at: *at,
            status: None,
            amount: paid.amount.grouped(),
            is_income: false,
        }
    }

    /// For an approver.
    pub fn of_request(payout: &Payout, sender: &User) -> Self {
        Self {
            path: payout.wallet_path(),
            title: format!("A payout from {}", sender.name_and_address()),
            at: payout.confirmed_at.unwrap_or(payout.created_at),
            status: None,
            amount: payout.total.grouped(),
            is_income: false,
        }
    }

    pub fn of_proposal(proposal: &Proposal, owner: &User) -> Self {
        Self {
            path: format!("{POLICY_PATH}/changes/{}", proposal.id),
            title: format!("A change to the policy of {}", owner.name_and_address()),
            at: proposal.id.made_at(),
            status: None,
            amount: String::new(),
            is_income: false,
        }
    }

    pub fn path(&self) -> &str {
        &self.path
    }
}

/// The page of a transfer, an email payment or a payout, for its sender.
pub fn path_of(id: &str) -> String {
    let folder = match id.split('_').next() {
        Some("emp") => "payments",
        Some("pyo") => "payouts",
        _ => "activity",
    };
    format!("/wallet/{folder}/{id}")
}

fn name_of(address: Address, saved: &[SavedAddress]) -> String {
    let name = saved.iter().find(|saved| saved.address == address).and_then(|saved| saved.name.as_ref());
    let digits = address.to_string();
    name.map_or_else(|| format!("{}…{}", &digits[..8], &digits[digits.len() - 6..]), ToString::to_string)
}
