//! The owner of an address turns up, and finds that someone has registered it without verifying it.
//!
//! That may be a squatter who lies in wait for the owner's money, or an honest person who mistyped and has
//! deposited their own. So neither gets anything of the other's: the owner gets a new account, and the earlier
//! one loses only the address. It lies dormant unless it has had money, or until some arrives.

use serde::{Deserialize, Serialize};

use super::Identity;
use crate::base::{email::Email, error::Result, id::UserId, secret::Digest};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::{ledger::Ledger, write::Change};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::user::{Handle, KycStatus, User, enrol_in_place_of};

/// Those who have lost an address, and still sign in under it.
#[derive(Serialize, Deserialize)]
pub(super) struct FormerHolders {
    email: Digest,
    users: Vec<UserId>,
}

impl Record for FormerHolders {
    const TYPE: &'static str = "former_holders";

    fn key(&self) -> Key {
        Key::former_holders(&self.email)
    }
}

impl Identity<'_> {
    /// The user for someone who has just proven the address that `holder` has. The caller saves them.
    pub(super) async fn owner_in_place_of(
        self,
        change: &mut Change,
        mut holder: Stored<User>,
    ) -> Result<Stored<User>> {
        if holder.verified_email().is_some() {
            return Ok(holder);
        }
        // Staff have given it this address, and it has no other way in.
        if !holder.has_password() && holder.web3auth.is_empty() {
            holder.pass_to_address_owner(change);
            return Ok(holder);
        }
        let email = holder.email.clone();
        let mut owner = enrol_in_place_of(change, &mut holder)?;
        owner.email_verified_at = Some(change.now());
        // What staff have imposed stays with the address too, or a user could shed it by proving their own.
        (owner.status, owner.flag, owner.limits) =
            (holder.status.clone(), holder.flag.clone(), holder.limits);
        if holder.kyc.status == KycStatus::Rejected {
            owner.kyc.status = KycStatus::Rejected;
        }
        if self.is_dormant(&holder).await? {
            holder.revoke_access(change);
            owner.username = holder.username.take();
            owner.username.iter().for_each(|name| Handle::Username(name.clone()).reassign(change, owner.id));
        } else {
            self.mail.post(change, Recipient::Address(email.clone()), &two_accounts())?;
        }
        change.save(&holder);
        let mut former = self.stored_holders(&email).await?;
        former.users.push(holder.id);
        change.save(&former);
        Ok(owner)
    }

    /// Those who may still sign in under `email`, though it is no longer theirs.
    pub(super) async fn former_holders(self, email: Option<&Email>) -> Result<Vec<User>> {
        let Some(email) = email else { return Ok(Vec::new()) };
        let mut users = Vec::new();
        for id in self.stored_holders(email).await?.into_inner().users {
            let user = self.users.get(id).await?;
            if user.lost_email.as_ref() == Some(email) && !self.is_dormant(&user).await? {
                users.push(user);
            }
        }
        Ok(users)
    }

    /// Whether they have lost their address and have nothing to come back for.
    pub(super) async fn is_dormant(self, user: &User) -> Result<bool> {
        Ok(user.needs_email() && !Ledger::new(self.core).has_had_money(user.id).await?)
    }

    async fn stored_holders(self, email: &Email) -> Result<Stored<FormerHolders>> {
        let email = Digest::of(email.as_str());
        self.core
            .store()
            .get_or(&Key::former_holders(&email), || FormerHolders {
                email: email.clone(),
                users: Vec::new(),
            })
            .await
    }
}

fn two_accounts() -> EmailMessage {
    EmailMessage::essential("You have a new account")
        .paragraph("Someone had registered this address without verifying it. Their account keeps its own money and its own login, and no longer has your address.")
        .paragraph("If that was you, sign in with that earlier password or login to reach it. If you have lost that, contact support.")
}
