//! Taking an account away from whoever holds it.

use super::{Handle, Kyc, KycStatus, Profile, User, UserStatus};
use crate::base::{error::Error, error::Result};
use crate::kernel::{store::Key, write::Change};
use crate::platform::role::RoleId;

impl User {
    /// Whoever had the account under an earlier address may be someone else, so nothing they set up survives.
    pub(crate) fn pass_to_address_owner(&mut self, change: &mut Change) {
        self.forget_person(change);
        self.email_verified_at = Some(change.now());
    }

    /// Removes the personal data, and frees the address and the username for someone new.
    pub(crate) fn erase(&mut self, change: &mut Change) -> Result<()> {
        self.forget_person(change);
        let handles = [Some(Handle::Email(self.email.clone())), self.username.take().map(Handle::Username)];
        handles.iter().flatten().for_each(|handle| change.delete(handle.key()));
        self.email = format!("{}@deleted.invalid", self.id).parse().map_err(Error::internal)?;
        self.lost_email = None;
        self.profile.first_name = "Deleted user".parse().ok();
        (self.status, self.email_verified_at, self.flag, self.last_login_at) =
            (UserStatus::Deleted, None, None, None);
        Ok(())
    }

    /// What staff have taken away stays taken, or a user could shed it by evicting themselves.
    fn forget_person(&mut self, change: &mut Change) {
        self.forget_credentials(change);
        change.delete(Key::approval_policy(self.id));
        (self.profile, self.roles) = (Profile::default(), [RoleId::USER].into());
        if self.kyc.status == KycStatus::Verified {
            self.kyc = Kyc::default();
        }
    }

    /// Leaves the mailbox as the only way in.
    pub(crate) fn forget_credentials(&mut self, change: &mut Change) {
        self.forget_web3auth(change);
        (self.password, self.two_factor) = (None, None);
        self.revoke_access(change);
    }

    pub(crate) fn forget_web3auth(&mut self, change: &mut Change) {
        for identity in self.web3auth.drain(..) {
            change.delete(Handle::Web3auth(identity).key());
        }
    }

    /// Ends their sessions, keys, webhooks and dated payouts.
    pub(crate) fn revoke_access(&mut self, change: &mut Change) {
        change.delete(Key::api_keys(self.id));
        change.delete(Key::user_webhook_endpoints(self.id));
        self.access_revoked_at = Some(change.now());
        self.revoke_everything(change.now());
    }
}
