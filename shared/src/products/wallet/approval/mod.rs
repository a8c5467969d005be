//! A user's approval policy: who has to agree before more than a threshold leaves in 24 hours.
//!
//! The policy is there for the day that the owner's session or key is stolen, so the owner alone can
//! only tighten it. Until an approver has proved their address, though, the owner can correct the list,
//! or one typing error would lock the account.

mod headroom;

pub(crate) use headroom::give_back;

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{email::Email, id::ProposalId, id::UserId, money::Usdc, time::DAY, time::Timestamp};
use crate::base::{error::Error, error::Result, secret::Digest};
use crate::kernel::store::{Key, Range, Reader, Record, Row, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};
use crate::platform::mail::{EmailMessage, Mail, Recipient};
use crate::platform::user::{Caller, User, Users};
use crate::platform::{identity, rate_limit::RatePolicy};
use crate::products::wallet::config::WalletConfig;

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Policy>(), Reader::of::<ProposalOwner>()];

const MAX_APPROVERS: usize = 5;
/// How many owners' requests an approver's home page shows. Each request is mailed too.
const MAX_OVERSEEN: usize = 50;
const PROPOSAL_DAYS: u32 = 7;
pub const POLICY_PATH: &str = "/wallet/policy";

crate::base::input::form! { Camel:
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    #[schema(as = PolicyTerms)]
    pub struct Terms {
        /// From one to five. Any one of them can approve.
        pub approvers: BTreeSet<Email>,
        /// The most USDC that may leave in any 24 hours without approval.
        pub threshold: Usdc,
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Policy {
    pub user: UserId,
    /// `None` when there is no policy.
    pub terms: Option<Terms>,
    proposal: Option<Proposal>,
}

/// A change that waits for an approver.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Proposal {
    pub id: ProposalId,
    /// `None` removes the policy.
    pub terms: Option<Terms>,
    pub expires_at: Timestamp,
}

impl Record for Policy {
    const TYPE: &'static str = "approval_policy";

    fn key(&self) -> Key {
        Key::approval_policy(self.user)
    }
}

#[derive(Serialize, Deserialize)]
struct ProposalOwner {
    id: ProposalId,
    user: UserId,
    expires_at: Timestamp,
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

    fn approvers(&self) -> impl Iterator<Item = &Email> {
        self.terms.iter().flat_map(|terms| &terms.approvers)
    }

    /// What leads each approver to it. It may outlive the policy, which alone says who approves.
    pub(crate) fn rows(&self) -> Vec<Row> {
        self.approvers()
            .map(|approver| Row::new(overseen_by(approver).key(self.user), self.user, ""))
            .collect()
    }

    /// Dropping all who are `proven` loosens it too, since the list could then be corrected at will.
    fn is_loosened_by(&self, new: Option<&Terms>, proven: &BTreeSet<Email>) -> bool {
        let replaces = |old: &Terms, new: &Terms| {
            !new.approvers.is_subset(&old.approvers) || new.approvers.is_disjoint(proven)
        };
        self.terms.as_ref().is_some_and(|old| {
            new.is_none_or(|new| new.threshold > old.threshold || (!proven.is_empty() && replaces(old, new)))
        })
    }
}

fn overseen_by(approver: &Email) -> Range {
    Range::overseen_by(&Digest::of(approver.as_str()))
}

/// The policy in words, for mail and pages.
pub fn describe(terms: Option<&Terms>) -> String {
    terms.map_or("No approvals are needed.".into(), |Terms { approvers, threshold }| {
        let approvers: Vec<_> = approvers.iter().map(Email::as_str).collect();
        format!(
            "More than {} USDC in 24 hours needs the approval of {}.",
            threshold.grouped(),
            approvers.join(" or ")
        )
    })
}

#[derive(Clone, Copy)]
pub struct Approvals<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> Approvals<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), users: Users::new(core) }
    }

    pub async fn policy(self, user: UserId) -> Result<Stored<Policy>> {
        self.core
            .store()
            .get_or(&Key::approval_policy(user), || Policy { user, terms: None, proposal: None })
            .await
    }

    /// The approvers who have proved their address, and so can decide.
    pub async fn proven(self, policy: &Policy, owner: &User) -> Result<BTreeSet<Email>> {
        let users = self.users.with_emails(&Vec::from_iter(policy.approvers().cloned())).await?;
        Ok(users.into_iter().filter(|user| policy.has_approver(owner, user)).map(|user| user.email).collect())
    }

    /// The policies under which `approver` decides, each with its owner.
    pub async fn overseen_by(self, approver: &User) -> Result<Vec<(Policy, User)>> {
        let store = self.core.store();
        let rows = store.in_order::<Row>(&overseen_by(&approver.email).ascending(), None, MAX_OVERSEEN);
        let rows: Vec<_> = rows.take(MAX_OVERSEEN).try_collect().await?;
        let owners: Vec<UserId> = rows.iter().filter_map(|row| row.id.parse().ok()).collect();
        let keys = owners.iter().copied().map(Key::approval_policy).collect();
        let (policies, mut owners) =
            tokio::try_join!(store.get_many::<Policy>(keys), self.users.get_many(owners))?;
        let pairs = policies
            .into_iter()
            .filter_map(|policy| Some((owners.remove(&policy.user)?, policy.into_inner())));
        Ok(pairs
            .filter(|(owner, policy)| policy.has_approver(owner, approver))
            .map(|(owner, policy)| (policy, owner))
            .collect())
    }

    /// Sets the policy, or with `None` removes it. A change that loosens it only becomes a proposal.
    pub async fn set(self, caller: &Caller, terms: Option<Terms>) -> Result<Policy> {
        let owner = &caller.user;
        if let Some(Terms { approvers, .. }) = &terms {
            // Approvers are told whose policy it is, and nobody may borrow an address for that.
            if owner.verified_email().is_none() {
                return Err(Error::forbidden(
                    "EMAIL_NOT_VERIFIED",
                    "Verify your email address before you name approvers",
                ));
            }
            if !(1..=MAX_APPROVERS).contains(&approvers.len()) {
                let problem = format!("must be from 1 to {MAX_APPROVERS} email addresses");
                return Err(Error::invalid_field("approvers", problem));
            }
            if approvers.iter().any(|approver| approver.is_same_mailbox(&owner.email)) {
                return Err(Error::refused(
                    "approvers",
                    "OWN_APPROVER",
                    "You cannot be your own approver, under any spelling of your address",
                ));
            }
        }
        self.count_request(owner.id).await?;
        let plan = || async {
            let mut change = self.core.change();
            caller.rely_on_session(self.core, &mut change).await?;
            let mut policy = self.policy(owner.id).await?;
            if policy.is_loosened_by(terms.as_ref(), &self.proven(&policy, owner).await?) {
                self.propose(&mut change, &mut policy, owner, terms.clone())?;
            } else {
                self.apply(&mut change, &mut policy, owner, terms.clone())?;
            }
            Ok((change, policy.into_inner()))
        };
        self.core.write(plan).await
    }

    /// The policy that a proposal would change, and its owner. To anyone but an approver there is none.
    pub async fn proposed(self, approver: &User, id: ProposalId) -> Result<(Stored<Policy>, User)> {
        let missing = || Error::not_found("Policy change");
        let owner = self
            .core
            .store()
            .get::<ProposalOwner>(&Key::policy_proposal(id))
            .await?
            .ok_or_else(missing)?
            .user;
        let (policy, owner) = tokio::try_join!(self.policy(owner), self.users.get(owner))?;
        if approver.id == owner.id {
            return Err(own_approval());
        }
        let is_open = policy.proposal(self.core.now()).is_some_and(|proposal| proposal.id == id);
        if is_open && policy.has_approver(&owner, approver) { Ok((policy, owner)) } else { Err(missing()) }
    }

    pub async fn decide(self, approver: &Caller, id: ProposalId, approves: bool) -> Result<Policy> {
        let plan = || async {
            let mut change = self.core.change();
            let (mut policy, owner) = self.proposed(&approver.user, id).await?;
            match policy.proposal.take() {
                Some(proposal) if approves => self.apply(&mut change, &mut policy, &owner, proposal.terms)?,
                _ => {
                    change.save(&policy);
                    let message = EmailMessage::essential("Your change to the approval policy was rejected")
                        .paragraph(format!(
                            "{} rejected it, so the policy stays as it was.",
                            approver.user.email
                        ))
                        .button("See the policy", POLICY_PATH.into());
                    self.mail.post(&mut change, Recipient::User(owner.id), &message)?;
                }
            }
            Ok((change, policy.into_inner()))
        };
        self.core.write(plan).await
    }

    /// The way out for an owner whose approvers are all gone. They are told too, in case they are not.
    pub async fn remove(self, staff: &Staff<need::ManageAccounts>, user: UserId) -> Result<Policy> {
        if user == staff.caller.user.id {
            return Err(own_approval());
        }
        let plan = || async {
            let mut change = self.core.change();
            let (mut policy, owner) = (self.policy(user).await?, self.users.existing(user.into()).await?);
            staff.require_above(staff.roles.rank_of(&owner))?;
            let threshold = policy.terms.as_ref().ok_or_else(|| Error::not_found("Policy"))?.threshold;
            let message = EmailMessage::essential("You are no longer an approver")
                .paragraph(format!("Our staff removed the approval policy of {}.", owner.name_and_address()))
                .paragraph("If you did not expect that, contact support at once.");
            self.tell_approvers(&mut change, &policy, &message)?;
            self.apply(&mut change, &mut policy, &owner, None)?;
            let before = serde_json::json!({ "threshold": threshold });
            staff.audit(&mut change, Action::ApprovalPolicyRemoved, Target::User(user), &before, &())?;
            Ok((change, policy.into_inner()))
        };
        self.core.write(plan).await
    }

    /// Approvers are any addresses that a user names, so what mails them is limited.
    pub(crate) async fn count_request(self, owner: UserId) -> Result<()> {
        self.config
            .rate_limits
            .limit_user(self.core, RatePolicy::Approvals, owner, "requests for approval")
            .await
    }

    pub(crate) fn tell_approvers(
        self,
        change: &mut Change,
        policy: &Policy,
        message: &EmailMessage,
    ) -> Result<()> {
        policy
            .approvers()
            .try_for_each(|email| self.mail.post(change, Recipient::Address(email.clone()), message))
    }

    /// Any proposal lapses, since it was made against other terms.
    fn apply(
        self,
        change: &mut Change,
        policy: &mut Stored<Policy>,
        owner: &User,
        terms: Option<Terms>,
    ) -> Result<()> {
        let named = terms.iter().flat_map(|terms| &terms.approvers);
        for approver in named.filter(|named| policy.approvers().all(|approver| approver != *named)) {
            let message = EmailMessage::essential(format!("{} has named you as an approver", owner.name_and_address()))
                .paragraph(describe(terms.as_ref()))
                .paragraph("Sign in once with this email address, if you never have. Until an approver has, the list of approvers can be changed without you. We write again whenever they ask for an approval.")
                .button("Sign in", "/wallet".into())
                .footnote("If you do not know them, ignore this message.");
            self.mail.post(change, Recipient::Address(approver.clone()), &message)?;
            identity::allow_registration(change, approver);
        }
        if policy.terms != terms {
            let message = EmailMessage::essential("Your approval policy has changed")
                .paragraph(describe(terms.as_ref()))
                .paragraph("If you did not ask for this, contact support at once.")
                .button("See the policy", POLICY_PATH.into());
            self.mail.post(change, Recipient::User(policy.user), &message)?;
        }
        let earlier = policy.rows();
        (policy.terms, policy.proposal) = (terms, None);
        let rows = policy.rows();
        earlier.iter().filter(|row| !rows.contains(row)).for_each(|row| change.delete(row.key()));
        rows.iter().for_each(|row| change.overwrite(row));
        change.save(policy);
        Ok(())
    }

    fn propose(
        self,
        change: &mut Change,
        policy: &mut Stored<Policy>,
        owner: &User,
        terms: Option<Terms>,
    ) -> Result<()> {
        let id = ProposalId::at(change.now());
        let expires_at = change.now() + DAY * PROPOSAL_DAYS;
        let message = EmailMessage::essential(format!(
            "{} wants to loosen their approval policy",
            owner.name_and_address()
        ))
        .paragraph(format!("Now: {}", describe(policy.terms.as_ref())))
        .paragraph(format!("Proposed: {}", describe(terms.as_ref())))
        .button("Review the change", format!("{POLICY_PATH}/changes/{id}"))
        .footnote(format!("Nothing changes unless an approver agrees by {}.", expires_at.spelled_out()));
        self.tell_approvers(change, policy, &message)?;
        policy.proposal = Some(Proposal { id, terms, expires_at });
        change.save(policy);
        change.insert(&ProposalOwner { id, user: owner.id, expires_at });
        Ok(())
    }
}

pub(crate) fn own_approval() -> Error {
    Error::forbidden("OWN_APPROVAL", "Someone else has to approve this")
}
