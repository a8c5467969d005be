//! One line in a list of payments and transfers.

use askama::{Template, filters::HtmlSafe};
use maya_shared::{
    App, Result,
    base::{
        id::{Id, TransferId, UserId},
        money::Usdc,
        time::Timestamp,
    },
    platform::{team::path_at, user::User},
    products::wallet::{
        account::SavedAddress,
        api_key::{Deed, KeyAction, KeyPayment},
        approval::{POLICY_PATH, Proposal},
        chain::Address,
        email_payment::{EmailPayment, Held, Offer},
        payout::{Payout, Summary},
        transfer::{Parties, Purpose, Status},
    },
};

use super::{Cell, Table};
use crate::{
    forms::Form,
    wording::{payment_status, payout_status},
};

#[derive(Template)]
#[template(path = "wallet/row.html")]
pub struct Row {
    path: String,
    title: String,
    at: Timestamp,
    status: Option<&'static str>,
    /// What is written before the amount: a plus, a minus or nothing.
    sign: &'static str,
    amount: Option<Usdc>,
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
        Self {
            path: transfer.wallet_path(),
            title,
            at: transfer.created_at,
            status,
            sign,
            amount: Some(fee.unwrap_or(transfer.amount)),
        }
    }

    pub fn of_sent(payment: &EmailPayment, now: Timestamp) -> Self {
        Self {
            path: payment.wallet_path(),
            title: format!("To {}", payment.recipient_email),
            at: payment.created_at,
            status: Some(payment_status(payment.status_at(now))),
            amount: Some(payment.amount),
            sign: "",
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
                amount: Some(*held),
                sign: "",
            },
            Held::Transfer(deposit) if deposit.purpose == Purpose::Deposit => Self {
                path: deposit.wallet_path(),
                title: "Money added".into(),
                at: deposit.created_at,
                status: Some(UNDER_REVIEW),
                amount: Some(deposit.amount),
                sign: "",
            },
            Held::Transfer(transfer) => Self {
                path: transfer.wallet_path(),
                title: format!("To {}", name_of(transfer.to.address, saved)),
                at: transfer.created_at,
                status: Some("On its way"),
                amount: Some(transfer.amount),
                sign: "",
            },
        }
    }

    pub fn of_payout(summary: &Summary) -> Self {
        let payout = &summary.payout;
        Self {
            path: payout.wallet_path(),
            title: payout.title(),
            at: payout.created_at,
            status: Some(payout_status(summary)),
            amount: (!summary.awaits_a_choice()).then_some(payout.total),
            sign: "",
        }
    }

    pub fn of_key_payment(KeyPayment { paid, at, .. }: &KeyPayment) -> Self {
        let title = match paid.to.as_ref().map(|to| (to, to.parse())) {
            Some((_, Ok(address))) => format!("To {}", name_of(address, &[])),
            Some((email, Err(_))) => format!("To {email}"),
            None => "A payout".into(),
        };
        Self { path: path_of(&paid.id), title, at: *at, status: None, amount: Some(paid.amount), sign: "" }
    }

    /// For an approver.
    pub fn of_request(payout: &Payout, sender: &User) -> Self {
        Self {
            path: path_in(sender, payout.wallet_path()),
            title: match sender.is_company() {
                true => format!("{}: {}", sender.name(), payout.title()),
                false => format!("A payout from {}", sender.name_and_address()),
            },
            at: payout.confirmed_at.unwrap_or(payout.created_at),
            status: None,
            amount: Some(payout.total),
            sign: "",
        }
    }

    pub fn of_proposal(proposal: &Proposal, owner: &User) -> Self {
        Self {
            path: path_in(owner, format!("{POLICY_PATH}/changes/{}", proposal.id)),
            title: format!("A change to the policy of {}", owner.name_and_address()),
            at: proposal.id.made_at(),
            status: None,
            amount: None,
            sign: "",
        }
    }

    pub fn of_dated(payout: &Payout, at: Timestamp, missing: Option<Usdc>) -> Self {
        let status =
            if missing.is_some() { "The balance does not cover it" } else { "Covered by the balance" };
        Self {
            path: payout.wallet_path(),
            title: payout.title(),
            at,
            status: Some(status),
            sign: "",
            amount: Some(payout.total),
        }
    }

    pub fn of_key_action(KeyAction { deed, target, at, .. }: &KeyAction) -> Self {
        let (deed, what) = (*deed, if target.starts_with("pyo") { "a payout" } else { "an email payment" });
        let title = match deed {
            Deed::Drafted => "Made a draft".into(),
            Deed::Changed => "Changed a draft".into(),
            Deed::Deleted => "Deleted a draft".into(),
            Deed::Cancelled => format!("Cancelled {what}"),
            Deed::Reminded => format!("Sent a reminder of {what}"),
        };
        Self { path: path_of(target), title, at: *at, status: None, sign: "", amount: None }
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    fn sum(&self) -> String {
        self.amount.map(|amount| format!("{}{}", self.sign, amount.grouped())).unwrap_or_default()
    }

    /// With `is_signed`, the total is what came in less what went out, and leaves out what moved nothing.
    pub fn table(rows: Vec<Self>, caption: &'static str, is_signed: bool, form: &Form) -> Table {
        let cells = |row: Self| {
            let amount = Cell::amount(
                row.amount.map(|amount| if row.sign == "−" { Usdc::ZERO - amount } else { amount }),
            )
            .reading(row.sum());
            let amount = if is_signed && row.sign.is_empty() { amount.uncounted() } else { amount };
            vec![
                Cell::text(row.title).link(row.path),
                Cell::day(row.at),
                Cell::text(row.status.unwrap_or("Completed")),
                amount,
            ]
        };
        Table::new(
            caption,
            &["Payment", "Date (UTC)", "Status", "USDC"],
            rows.into_iter().map(cells).collect(),
            form,
        )
    }
}

/// A company's page opens in that company.
fn path_in(account: &User, path: String) -> String {
    if account.is_company() { path_at(account.id, &path) } else { path }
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
