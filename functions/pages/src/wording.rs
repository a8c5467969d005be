//! What pages call the states of things.

use std::fmt::Display;

use heck::ToSnakeCase;
use maya_shared::base::money::Usdc;
use maya_shared::products::wallet::{
    email_payment,
    payout::{self, Summary},
    payout_row::RowStatus,
};

const ABBREVIATIONS: [&str; 6] = ["ifsc", "kyc", "ofac", "upi", "usdc", "utr"];

/// `WAITING_CLAIM` or `waitingClaim` as `Waiting claim`.
pub fn words(name: impl Display) -> String {
    let spell = |word: &str| if ABBREVIATIONS.contains(&word) { word.to_uppercase() } else { word.into() };
    let mut words = Vec::from_iter(name.to_string().to_snake_case().split('_').map(spell)).join(" ");
    words.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    words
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

/// A payout that has ended is named by what became of its rows.
pub fn payout_status(summary: &Summary) -> &'static str {
    use payout::Status::{
        AwaitingApproval, Cancelled, Completed, Draft, Processing, Rejected, Scheduled, Sent, Validating,
    };
    let paid = summary.count(RowStatus::Paid);
    match summary.status {
        Validating => "Being read",
        Draft if summary.payout.problem_count > 0 => "Needs correcting",
        Draft if summary.preview.as_ref().is_some_and(|preview| !preview.obstacles.is_empty()) => {
            "Cannot be paid yet"
        }
        Draft if summary.preview.is_some() => "Ready to confirm",
        Draft => "Not confirmed",
        AwaitingApproval => "Waiting for approval",
        Scheduled if summary.payout.overdue_because().is_some() => "Could not start yet",
        Scheduled => "Waiting for its date",
        Processing if summary.payout.holdup().is_some() => "Delayed",
        Processing => "Being paid",
        Sent => "Waiting for claims",
        Completed if summary.is_paid_in_full() => "Paid",
        Completed if paid == 0 => "Nothing was paid",
        Completed => "Partly paid",
        Cancelled if summary.has_lapsed() => "Lapsed",
        Cancelled if paid > 0 => "Cancelled, partly paid",
        Cancelled => "Cancelled",
        Rejected => "Rejected",
    }
}

pub fn row_status(status: &RowStatus) -> &'static str {
    match status {
        RowStatus::Pending => "Not paid yet",
        RowStatus::WaitingClaim => "Waiting to be claimed",
        RowStatus::Paid => "Paid",
        RowStatus::Failed => "Failed",
        RowStatus::Blocked => "Blocked",
        RowStatus::Expired => "Expired",
        RowStatus::Cancelled => "Cancelled",
    }
}

/// Gives the amounts in one of the API's sentences their separators.
pub fn with_separators(sentence: &str) -> String {
    let words: Vec<_> = sentence.split(' ').collect();
    let spell = |(at, word): (usize, &&str)| match word.parse::<Usdc>() {
        Ok(amount) if words.get(at + 1).is_some_and(|next| next.starts_with("USDC")) => amount.grouped(),
        _ => (*word).into(),
    };
    Vec::from_iter(words.iter().enumerate().map(spell)).join(" ")
}
