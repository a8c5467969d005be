//! An account's approval policy: who has to agree before more than a threshold leaves in 24 hours.
//!
//! The policy is there for the day that the owner's session or key is stolen, so the owner alone can
//! only tighten it. Until an approver has proved their address, though, the owner can correct the list,
//! or one typing error would lock the account. A company's approvers are members, and stop being approvers when they leave.

mod headroom;
mod policy;

pub(crate) use headroom::give_back;
pub use policy::{Policy, Proposal, Terms, describe};
use policy::{ProposalOwner, overseen_by};

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt};

use crate::base::{email::Email, id::ProposalId, id::UserId, time::DAY};
use crate::base::{error::Error, error::Result};
use crate::kernel::store::{Key, Reader, Record, Row, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};
use crate::platform::mail::{EmailMessage, Mail, Recipient};
use crate::platform::team::{Actor, Right};
use crate::platform::user::{Caller, User, Users};
use crate::platform::{identity, rate_limit::RatePolicy};
use crate::products::wallet::config::WalletConfig;

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Policy>(), Reader::of::<ProposalOwner>()];

const MAX_APPROVERS: usize = 5;
/// How many owners' requests an approver's home page shows. Each request is mailed too.
const MAX_OVERSEEN: usize = 50;
const PROPOSAL_DAYS: u32 = 7;
pub const POLICY_PATH: &str = "/wallet/policy";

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

    /// The approvers who could decide on a change that `by` asks for: the others who have proved their address.
    pub async fn proven(self, policy: &Policy, by: &Actor) -> Result<BTreeSet<Email>> {
        let users = self.users.with_emails(&Vec::from_iter(policy.approvers().cloned())).await?;
        let can_decide = |user: &User| {
            policy.has_approver(by.account(), user) && !user.email.is_same_mailbox(&by.caller.user.email)
        };
        Ok(users.into_iter().filter(can_decide).map(|user| user.email).collect())
    }

    /// In a company, approving is a right like any other.
    pub(crate) async fn rely_on_approver(
        self,
        change: &mut Change,
        approver: &Caller,
        owner: &User,
    ) -> Result<()> {
        if owner.is_company() {
            Actor::at(self.core, approver.clone(), owner.id)
                .await?
                .rely_on(self.core, change, Right::Approve)
                .await?;
        }
        Ok(())
    }

    /// For a member who leaves. The policy is saved in any case, so that nobody names them in the same moment.
    pub(crate) async fn drop_approver(
        self,
        change: &mut Change,
        company: UserId,
        member: &Email,
    ) -> Result<Policy> {
        let mut policy = self.policy(company).await?;
        change.delete(overseen_by(member).key(company));
        let involves = |proposal: &mut Proposal| {
            proposal.by.as_ref() == Some(member)
                || proposal.terms.iter().any(|terms| terms.approvers.contains(member))
        };
        policy.proposal.take_if(involves);
        policy.terms.iter_mut().for_each(|terms| _ = terms.approvers.remove(member));
        change.save(&policy);
        Ok(policy.into_inner())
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
    pub async fn set(self, by: &Actor, terms: Option<Terms>) -> Result<Policy> {
        let owner = by.account();
        let terms =
            terms.map(|terms| Terms { every_payout: terms.every_payout.filter(|every| *every), ..terms });
        if let Some(Terms { approvers, .. }) = &terms {
            self.users.admit_sender(owner).await?;
            // Approvers are told whose policy it is, and nobody may borrow an address for that.
            if !owner.is_vouched_for() {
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
            by.rely_on_managing(self.core, &mut change).await?;
            if let Some((_, terms)) = by.team().zip(terms.as_ref()) {
                let team = by.current_team(self.core, Right::Manage).await?;
                if let Some(stranger) = terms.approvers.iter().find(|email| team.with_email(email).is_none())
                {
                    let message = format!("{stranger} is not a member of the company. Add them first");
                    return Err(Error::refused("approvers", "NOT_A_MEMBER", message));
                }
            }
            let mut policy = self.policy(owner.id).await?;
            let proven = self.proven(&policy, by).await?;
            if !policy.is_loosened_by(terms.as_ref(), &proven) {
                self.apply(&mut change, &mut policy, owner, terms.clone())?;
            } else if owner.is_company()
                && policy.approvers().all(|email| email.is_same_mailbox(&by.caller.user.email))
            {
                let message = "Loosening the policy takes another approver, and there is none. Change only the approvers first";
                return Err(Error::refused("approvers", "NO_APPROVER", message));
            } else {
                self.propose(&mut change, &mut policy, by, terms.clone())?;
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
        let proposal =
            policy.proposal(self.core.now()).filter(|proposal| proposal.id == id).ok_or_else(missing)?;
        if !policy.has_approver(&owner, approver) {
            return Err(missing());
        }
        if proposal.is_by(approver) { Err(own_approval()) } else { Ok((policy, owner)) }
    }

    pub async fn decide(self, approver: &Caller, id: ProposalId, approves: bool) -> Result<Policy> {
        let plan = || async {
            let mut change = self.core.change();
            let (mut policy, owner) = self.proposed(&approver.user, id).await?;
            self.rely_on_approver(&mut change, approver, &owner).await?;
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
            self.tell_approvers(&mut change, policy.approvers(), &message)?;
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

    pub(crate) fn tell_approvers<'b>(
        self,
        change: &mut Change,
        mut approvers: impl Iterator<Item = &'b Email>,
        message: &EmailMessage,
    ) -> Result<()> {
        approvers.try_for_each(|email| self.mail.post(change, Recipient::Address(email.clone()), message))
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
            self.mail.post(change, Recipient::Address(approver.clone()), &message.opening_at(owner))?;
            // A member can register for as long as they are one.
            if !owner.is_company() {
                identity::allow_registration(change, approver);
            }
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
        by: &Actor,
        terms: Option<Terms>,
    ) -> Result<()> {
        let (id, owner) = (ProposalId::at(change.now()), by.account());
        let asker = by.caller.user.name_and_address();
        let whose = by
            .member()
            .map_or("their approval policy".into(), |_| format!("the approval policy of {}", owner.name()));
        let expires_at = change.now() + DAY * PROPOSAL_DAYS;
        let message = EmailMessage::essential(format!("{asker} wants to loosen {whose}"))
            .paragraph(format!("Now: {}", describe(policy.terms.as_ref())))
            .paragraph(format!("Proposed: {}", describe(terms.as_ref())))
            .button("Review the change", format!("{POLICY_PATH}/changes/{id}"))
            .footnote(format!("Nothing changes unless an approver agrees by {}.", expires_at.spelled_out()));
        let others = policy.approvers().filter(|email| **email != by.caller.user.email);
        self.tell_approvers(change, others, &message.opening_at(owner))?;
        policy.proposal =
            Some(Proposal { id, terms, by: by.member().map(|member| member.email.clone()), expires_at });
        change.save(policy);
        change.insert(&ProposalOwner { id, user: owner.id, expires_at });
        Ok(())
    }
}

pub(crate) fn own_approval() -> Error {
    Error::forbidden("OWN_APPROVAL", "Someone else has to approve this")
}
