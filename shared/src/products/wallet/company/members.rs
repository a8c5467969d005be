//! Adding, changing and removing members.

use serde_json::json;

use super::{Companies, TEAM_PATH, companies_of};
use crate::base::{email::Email, error::Error, error::Result, id::MemberId, id::UserId};
use crate::kernel::store::{Row, Slice, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::team::{Actor, Member, MemberRole, Right, Team};
use crate::platform::{identity, user::User, webhook};
use crate::products::wallet::api_key::{ApiKeys, ShownKey};
use crate::products::wallet::{approval::Approvals, payout::Payout, payout::Payouts};

const MAX_MEMBERS: usize = 50;
const IF_UNEXPECTED: &str = "If you did not expect that, contact support at once.";

pub struct Colleague {
    pub member: Member,
    /// `None` until someone has proved the member's address.
    pub user: Option<User>,
}

/// What a member who leaves still has their hands on.
pub struct Departure {
    pub member: Member,
    /// Those whose secret they were shown. They go on working until an owner deletes them.
    pub keys: Vec<ShownKey>,
    /// Those that they have had a hand in. They go ahead unless someone cancels them.
    pub dated: Vec<Payout>,
    /// Where the company's events go, if they were an owner and so could have set that.
    pub webhooks: Vec<String>,
}

impl Companies<'_> {
    fn approvals(&self) -> Approvals<'_> {
        Approvals::new(self.core, self.config)
    }

    pub async fn colleagues(self, members: Vec<Member>) -> Result<Vec<Colleague>> {
        let users = self
            .users
            .with_emails(&Vec::from_iter(members.iter().map(|member| member.email.clone())))
            .await?;
        let colleague = |member: Member| Colleague {
            user: users.iter().find(|user| user.verified_email() == Some(&member.email)).cloned(),
            member,
        };
        Ok(members.into_iter().map(colleague).collect())
    }

    pub async fn team(self, _: &Staff<need::InspectUsers>, company: UserId) -> Result<Vec<Colleague>> {
        let team = Team::of(self.core, company).await?;
        self.colleagues(team.map(|team| team.into_inner().members).unwrap_or_default()).await
    }

    pub async fn add_member(
        self,
        by: &Actor,
        email: &Email,
        role: MemberRole,
        key: Option<IdempotencyKey>,
    ) -> Result<Member> {
        let (company, owner) = (by.account(), by.caller.user.name_and_address());
        self.approvals().count_request(company.id).await?;
        let plan = || async {
            let (mut change, mut team) =
                (self.core.change(), by.current_team(self.core, Right::Manage).await?);
            let member = self.invite(&mut change, (company, &mut team), &owner, email, role)?;
            self.save(&mut change, &team, format!("{owner} added {email}, as {}.", role.with_article()))?;
            Ok((change, member))
        };
        self.core.write_once(Idempotency::of(company.id, key, "add member", &(email, role))?, plan).await
    }

    /// For an owner who was mistyped or is gone. The caller makes sure that the company has nothing to take over.
    pub(crate) async fn name_owner(
        self,
        change: &mut Change,
        staff: &Staff<need::ManageAccounts>,
        company: UserId,
        email: &Email,
    ) -> Result<()> {
        let mut team = Team::of(self.core, company).await?.ok_or_else(|| Error::not_found("Company"))?;
        let company = self.users.get(company).await?;
        match team.members.iter_mut().find(|member| member.email == *email) {
            Some(member) => member.role = MemberRole::Owner,
            None => _ = self.invite(change, (&company, &mut team), "Support", email, MemberRole::Owner)?,
        }
        self.save(change, &team, format!("Support made {email} an owner."))?;
        let member = team.with_email(email).map(|member| member.id);
        staff.audit(
            change,
            Action::CompanyOwnerNamed,
            Target::User(company.id),
            &(),
            &json!({ "member": member }),
        )
    }

    pub async fn set_role(self, by: &Actor, id: MemberId, role: MemberRole) -> Result<Member> {
        let plan = || async {
            let (mut change, mut team) =
                (self.core.change(), by.current_team(self.core, Right::Manage).await?);
            let before = team.member(id)?.clone();
            if before.role != role {
                team.members
                    .iter_mut()
                    .filter(|member| member.id == id)
                    .for_each(|member| member.role = role);
                self.require_an_owner(&team).await?;
                let (owner, now) = (by.caller.user.name_and_address(), role.with_article());
                self.save(&mut change, &team, format!("{owner} made {} {now}.", before.email))?;
                let subject = format!("Your role at {} has changed", by.account().name());
                self.tell(&mut change, &before, subject, format!("{owner} made you {now}."))?;
            }
            Ok((change, Member { role, ..before }))
        };
        self.core.write(plan).await
    }

    pub async fn remove_member(self, by: &Actor, id: MemberId) -> Result<Departure> {
        let (company, owner) = (by.account(), by.caller.user.name_and_address());
        let plan = || async {
            let (mut change, mut team) =
                (self.core.change(), by.current_team(self.core, Right::Manage).await?);
            let member = team.member(id)?.clone();
            team.members.retain(|member| member.id != id);
            self.require_an_owner(&team).await?;
            change.delete(companies_of(&member.email).key(company.id));
            identity::count_invitation(&mut change, &member.email, -1);
            let policy = self.approvals().drop_approver(&mut change, company.id, &member.email).await?;
            let remark = if policy.has_no_approver_left() {
                " No approver is left, so an owner has to name another."
            } else {
                ""
            };
            self.save(&mut change, &team, format!("{owner} removed {}.{remark}", member.email))?;
            let subject = format!("You are no longer a member of {}", company.name());
            self.tell(&mut change, &member, subject, format!("{owner} removed you."))?;
            Ok((change, member))
        };
        self.departure(company.id, self.core.write(plan).await?).await
    }

    pub async fn departure(self, company: UserId, member: Member) -> Result<Departure> {
        let (mut keys, mut dated, mut webhooks) = tokio::try_join!(
            ApiKeys::new(self.core, self.config).list(company),
            Payouts::new(self.core, self.config).dated(company),
            webhook::urls_of(self.core, company)
        )?;
        keys.retain(|shown| shown.key.made_by.contains(&member.email));
        dated.retain(|payout| payout.is_work_of(&member.email));
        webhooks.retain(|_| member.role.has(Right::Manage));
        Ok(Departure { member, keys, dated, webhooks })
    }

    /// Lets a team that a repair has stopped act again.
    pub async fn confirm_team(self, by: &Actor) -> Result<()> {
        let plan = || async {
            let (mut change, mut team) =
                (self.core.change(), by.current_team(self.core, Right::Manage).await?);
            team.is_stopped = false;
            change.save(&team);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Stops the teams in a slice of a restored table, and tells them.
    pub(crate) async fn stop_all(self, slice: &Slice) -> Result<()> {
        for Team { company, .. } in slice.records() {
            let plan = || async {
                let mut change = self.core.change();
                if let Some(mut team) = Team::of(self.core, company).await?.filter(|team| !team.is_stopped) {
                    team.is_stopped = true;
                    change.save(&team);
                    let message = EmailMessage::essential("Please confirm your team")
                        .paragraph("We had to restore our records from a backup, which may have brought back a member who was removed, or an earlier role.")
                        .paragraph("Until an owner has checked the list and confirmed it, the other members can only read.")
                        .button("See the team", TEAM_PATH.into());
                    self.mail.post(&mut change, Recipient::User(company), &message)?;
                }
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }

    pub(super) fn invite(
        self,
        change: &mut Change,
        (company, team): (&User, &mut Team),
        by: &str,
        email: &Email,
        role: MemberRole,
    ) -> Result<Member> {
        if !email.is_real() {
            return Err(Error::invalid_field("email", "must be an address that can get mail"));
        } else if team.with_email(email).is_some() {
            return Err(Error::conflict("ALREADY_MEMBER", format!("{email} is a member already")));
        } else if team.members.len() >= MAX_MEMBERS {
            return Err(Error::conflict(
                "TOO_MANY_MEMBERS",
                format!("A company can have at most {MAX_MEMBERS} members"),
            ));
        }
        let member =
            Member { id: MemberId::at(change.now()), email: email.clone(), role, added_at: change.now() };
        team.members.push(member.clone());
        change.overwrite(&Row::new(companies_of(email).key(company.id), company.id, ""));
        identity::count_invitation(change, email, 1);
        let message = EmailMessage::essential(format!("You are now a member of {}", company.name()))
            .paragraph(format!("{by} has added you as {}. You can {}.", role.with_article(), role.in_words()))
            .paragraph(
                "Sign in with this email address. We send you a code, so there is no password to choose.",
            )
            .button("Open the company", "/wallet".into())
            .footnote("If you do not know this company, ignore this message.");
        self.mail.post(change, Recipient::Address(email.clone()), &message.opening_at(company))?;
        Ok(member)
    }

    /// The company hears of each change, since that is how it finds out about a stolen sign-in.
    fn save(self, change: &mut Change, team: &Stored<Team>, news: String) -> Result<()> {
        change.save(team);
        let message = EmailMessage::essential("The team has changed")
            .paragraph(news)
            .paragraph(IF_UNEXPECTED)
            .button("See the team", TEAM_PATH.into());
        self.mail.post(change, Recipient::User(team.company), &message)
    }

    /// Whoever loses their rights may be the only one to notice that an owner's sign-in is stolen.
    fn tell(self, change: &mut Change, member: &Member, subject: String, news: String) -> Result<()> {
        let message = EmailMessage::essential(subject).paragraph(news).paragraph(IF_UNEXPECTED);
        self.mail.post(change, Recipient::Holder(member.email.clone()), &message)
    }

    /// One who has not proved their address does not count, since that may be mistyped.
    async fn require_an_owner(self, team: &Team) -> Result<()> {
        let owners = team.members.iter().filter(|member| member.role == MemberRole::Owner).cloned().collect();
        if self.colleagues(owners).await?.iter().any(|owner| owner.user.is_some()) {
            return Ok(());
        }
        Err(Error::conflict("LAST_OWNER", "The last owner stays. Add another, and have them sign in first"))
    }
}
