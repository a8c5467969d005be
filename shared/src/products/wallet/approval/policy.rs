//! The policy itself: its terms, who can decide under it, and what loosens it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{email::Email, id::ProposalId, id::UserId, money::Usdc, secret::Digest, time::Timestamp};
use crate::kernel::store::{Key, Range, Record, Row};
use crate::platform::user::User;

crate::base::input::form! { Camel:
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    #[schema(as = PolicyTerms)]
    pub struct Terms {
        /// From one to five. Any one of them can approve. A company's are among its members.
        pub approvers: BTreeSet<Email>,
        /// The most USDC that may leave in any 24 hours without approval.
        pub threshold: Usdc,
        /// Each payout waits for an approver, whatever the threshold lets single payments do.
        #[serde(rename = "everyPayout", default, skip_serializing_if = "Option::is_none")]
        pub every_payout: Option<bool>,
    }
}

impl Terms {
    pub fn covers_every_payout(&self) -> bool {
        self.every_payout == Some(true)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Policy {
    pub user: UserId,
    /// `None` when there is no policy.
    pub terms: Option<Terms>,
    pub(super) proposal: Option<Proposal>,
}

/// A change that waits for an approver.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Proposal {
    pub id: ProposalId,
    /// `None` removes the policy.
    pub terms: Option<Terms>,
    /// The member who asks for it, and so cannot approve it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<Email>,
    pub expires_at: Timestamp,
}

impl Proposal {
    pub fn is_by(&self, user: &User) -> bool {
        self.by.as_ref().is_some_and(|by| by.is_same_mailbox(&user.email))
    }
}

impl Record for Policy {
    const TYPE: &'static str = "approval_policy";

    fn key(&self) -> Key {
        Key::approval_policy(self.user)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct ProposalOwner {
    pub id: ProposalId,
    pub user: UserId,
    pub expires_at: Timestamp,
}

impl Record for ProposalOwner {
    const TYPE: &'static str = "policy_proposal";

    fn key(&self) -> Key {
        Key::policy_proposal(self.id)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.expires_at)
    }
}

impl Policy {
    pub fn proposal(&self, now: Timestamp) -> Option<&Proposal> {
        self.proposal.as_ref().filter(|proposal| now < proposal.expires_at)
    }

    /// An owner who has come by an approver's address is still the owner.
    pub fn has_approver(&self, owner: &User, user: &User) -> bool {
        let is_named = |email: &Email| self.approvers().any(|approver| approver == email);
        user.id != owner.id
            && user
                .verified_email()
                .is_some_and(|email| is_named(email) && !email.is_same_mailbox(&owner.email))
    }

    pub fn approvers(&self) -> impl Iterator<Item = &Email> {
        self.terms.iter().flat_map(|terms| &terms.approvers)
    }

    pub fn has_no_approver_left(&self) -> bool {
        self.terms.as_ref().is_some_and(|terms| terms.approvers.is_empty())
    }

    /// What leads each approver to it. It may outlive the policy, which alone says who approves.
    pub(crate) fn rows(&self) -> Vec<Row> {
        self.approvers()
            .map(|approver| Row::new(overseen_by(approver).key(self.user), self.user, ""))
            .collect()
    }

    /// Dropping all who are `proven` loosens it too, since the list could then be corrected at will.
    pub(super) fn is_loosened_by(&self, new: Option<&Terms>, proven: &BTreeSet<Email>) -> bool {
        let replaces = |old: &Terms, new: &Terms| {
            !new.approvers.is_subset(&old.approvers) || new.approvers.is_disjoint(proven)
        };
        self.terms.as_ref().is_some_and(|old| {
            new.is_none_or(|new| {
                new.threshold > old.threshold
                    || (old.covers_every_payout() && !new.covers_every_payout())
                    || (!proven.is_empty() && replaces(old, new))
            })
        })
    }
}

pub(super) fn overseen_by(approver: &Email) -> Range {
    Range::overseen_by(&Digest::of(approver.as_str()))
}

/// The policy in words, for mail and pages.
pub fn describe(terms: Option<&Terms>) -> String {
    let Some(terms) = terms else { return "No approvals are needed.".into() };
    let (threshold, approvers) =
        (terms.threshold.grouped(), Vec::from_iter(terms.approvers.iter().map(Email::as_str)));
    let what = match terms.covers_every_payout() {
        true => format!("Every payout, and more than {threshold} USDC of single payments in 24 hours,"),
        false => format!("More than {threshold} USDC in 24 hours"),
    };
    match approvers.is_empty() {
        true => format!("{what} needs approval, and no approver is left."),
        false => format!("{what} needs the approval of {}.", approvers.join(" or ")),
    }
}
