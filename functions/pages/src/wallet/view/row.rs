//! One line in a list of payments and transfers.

use askama::{Template, filters::HtmlSafe};
use maya_shared::{
    App, Result,
    base::{
        id::{Id, UserId},
        time::Timestamp,
    },
    platform::user::User,
    products::wallet::{
        account::SavedAddress,
        api_key::KeyPayment,
        chain::Address,
        email_payment::{self, EmailPayment, Held, Offer},
        payout::{self, Summary},
        transfer::{Parties, Purpose, Status},
    },
};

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

impl Row {
    pub fn of_transfer(
        Parties { transfer, sender, recipient }: &Parties,
        viewer: UserId,
        saved: &[SavedAddress],
    ) -> Self {
        let name = |user: &Option<User>, address| {
            user.as_ref().map_or_else(|| name_of(address, saved), User::name_and_address)
        };
        let (title, sign) = match transfer.purpose {
            Purpose::Recovery => ("The fee for sending stray funds on".into(), "−"),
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
            Status::Completed => (None, sign),
            Status::Failed => (Some("Failed"), ""),
        };
        let fee = (transfer.purpose == Purpose::Recovery).then(|| transfer.fee().unwrap_or_default());
        let amount = format!("{sign}{}", fee.unwrap_or(transfer.amount));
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
            amount: payment.amount.to_string(),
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
                amount: held.to_string(),
                is_income: false,
            },
            Held::Transfer(deposit) if deposit.purpose == Purpose::Deposit => Self {
                path: deposit.wallet_path(),
                title: "Money added".into(),
                at: deposit.created_at,
                status: Some("Under review: we will email you"),
                amount: deposit.amount.to_string(),
                is_income: false,
            },
            Held::Transfer(transfer) => Self {
                path: transfer.wallet_path(),
                title: format!("To {}", name_of(transfer.to.address, saved)),
                at: transfer.created_at,
                status: Some("On its way"),
                amount: transfer.amount.to_string(),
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
            amount: if summary.awaits_a_choice() { String::new() } else { payout.total.to_string() },
            is_income: false,
        }
    }

    pub fn of_key_payment(KeyPayment { paid, at, .. }: &KeyPayment) -> Self {
        let (folder, title) = match paid.to.as_ref().map(|to| (to, to.parse())) {
            Some((_, Ok(address))) => ("activity", format!("To {}", name_of(address, &[]))),
            Some((email, Err(_))) => ("payments", format!("To {email}")),
            None => ("payouts", "A payout".into()),
        };
        let path = format!("/wallet/{folder}/{}", paid.id);
        Self { path, title, at: *at, status: None, amount: paid.amount.to_string(), is_income: false }
    }

    pub fn path(&self) -> &str {
        &self.path
    }
}

pub fn payment_status(status: email_payment::Status) -> &'static str {
    use email_payment::Status::{Cancelled, Claimed, Expired, Failed, Pending, WaitingClaim};
    match status {
        WaitingClaim => "Waiting to be claimed",
        Pending => "On its way",
        Claimed => "Claimed",
        Cancelled => "Cancelled",
        Expired => "Expired",
        Failed => "Not delivered",
    }
}

pub fn payout_status(summary: &Summary) -> &'static str {
    use payout::Status::{
        AwaitingApproval, Cancelled, Completed, Draft, Processing, Rejected, Sent, Validating,
    };
    match summary.status {
        Validating => "Being read",
        Draft if summary.payout.problem_count > 0 => "Needs correcting",
        Draft if summary.preview.as_ref().is_some_and(|preview| !preview.obstacles.is_empty()) => {
            "Cannot be paid yet"
        }
        Draft if summary.preview.is_some() => "Ready to confirm",
        Draft => "Not confirmed",
        AwaitingApproval => "Waiting for approval",
        Processing if summary.payout.holdup().is_some() => "Delayed",
        Processing => "Being paid",
        Sent => "Waiting for claims",
        Completed => "Completed",
        Cancelled => "Cancelled",
        Rejected => "Rejected",
    }
}

fn name_of(address: Address, saved: &[SavedAddress]) -> String {
    let name = saved.iter().find(|saved| saved.address == address).and_then(|saved| saved.name.as_ref());
    let digits = address.to_string();
    name.map_or_else(|| format!("{}…{}", &digits[..8], &digits[digits.len() - 6..]), ToString::to_string)
}
