//! A user's address, name and sessions, as staff look after them. Staff never set a password.

use futures::{StreamExt, TryStreamExt, stream};

use super::BackOffice;
use crate::base::{email::Email, error::Error, error::Result, id::SessionId, id::UserId, origin::Origin};
use crate::kernel::{store::Key, store::PageRequest, write::Change};
use crate::platform::directory::{Directory, UserFilter, UserOrder};
use crate::platform::user::{KycStatus, ProfileChanges, Session, Suspension, User, UserRef, UserStatus};
use crate::platform::{access::Staff, access::need, audit::Action, mail::EmailMessage, mail::Recipient};
use crate::platform::{moderation::Edit, role::RoleId};

const CONCURRENCY: usize = 16;

type Manager = Staff<need::ManageAccounts>;

impl BackOffice<'_> {
    /// Whoever reads an account's mail can sign in to it. So its address can be changed only while there is
    /// nothing to take over, and the old address is told.
    pub async fn update_user(
        self,
        staff: &Manager,
        user: UserRef,
        email: Option<Email>,
        profile: ProfileChanges,
        origin: &Origin,
    ) -> Result<User> {
        let plan = || async {
            let mut edit = Edit::begin(self.core, staff.into(), user.clone()).await?;
            let change = &mut edit.change;
            let user = &mut *edit.user;
            user.profile.apply(profile.clone());
            let new_email = email.as_ref().filter(|email| **email != user.email);
            if let Some(email) = new_email {
                self.require_nothing_to_take_over(change, user).await?;
                let message =
                    EmailMessage::essential("Your account has a new email address").paragraph(format!(
                        "Support has changed it to {}. If you did not ask for that, contact them at once.",
                        email.masked()
                    ));
                self.app.mail().post(change, Recipient::Address(user.email.clone()), &message)?;
                self.app.identity().change_email(change, user, email, origin).await?;
            }
            edit.finish(
                if new_email.is_some() { Action::UserEmailChanged } else { Action::UserUpdated },
                None,
            )
            .await
        };
        self.core.write(plan).await
    }

    async fn require_nothing_to_take_over(self, change: &mut Change, user: &User) -> Result<()> {
        if user.is_staff() || user.roles.contains(&RoleId::MERCHANT) {
            return Err(Error::conflict(
                "STAFF_ADDRESS",
                "The address of a member of staff or a merchant cannot be changed. Take the role away first",
            ));
        }
        if user.kyc.status == KycStatus::Verified {
            return Err(Error::conflict(
                "KYC_VERIFIED",
                "The address of a user with a verified identity cannot be changed",
            ));
        }
        if let Some((company, _)) = self.app.companies().of(user).await?.first() {
            let message = format!(
                "They are a member of {}, and that would stay with the old address. An owner has to remove them first",
                company.name()
            );
            return Err(Error::conflict("COMPANY_MEMBER", message));
        }
        self.require_empty(change, user.id).await
    }

    /// A suspension that is in force keeps its reason.
    pub async fn set_active(self, staff: &Manager, user: UserRef, is_active: bool) -> Result<User> {
        let set = |change: &mut Change, user: &mut User| {
            if is_active {
                user.status = UserStatus::Active;
            } else if user.is_active() {
                user.status =
                    UserStatus::Suspended(Suspension::deactivation(staff.caller.user.id, change.now()));
            }
            Ok(())
        };
        Edit::apply(
            self.core,
            staff,
            user,
            if is_active { Action::UserUnsuspended } else { Action::UserSuspended },
            set,
        )
        .await
    }

    pub async fn send_verification(self, staff: &Manager, user: UserRef, origin: &Origin) -> Result<User> {
        let send = |change: &mut Change, user: &mut User| match user.verified_email() {
            Some(_) => Err(Error::conflict("ALREADY_VERIFIED", "This address is verified already")),
            None => self.app.identity().mail_verification(change, &user.email, origin),
        };
        Edit::apply(self.core, staff, user, Action::UserVerificationSent, send).await
    }

    pub async fn send_password_link(self, staff: &Manager, user: UserRef, origin: &Origin) -> Result<User> {
        let send = |change: &mut Change, user: &mut User| {
            self.app.identity().mail_password_link(change, user, origin)
        };
        Edit::apply(self.core, staff, user, Action::UserPasswordLinkSent, send).await
    }

    /// The open sessions of one user, or of a page of the users who signed in last.
    pub async fn sessions(
        self,
        _: &Staff<need::ReadAccounts>,
        user: Option<UserRef>,
        page: PageRequest<UserId>,
    ) -> Result<Vec<(User, Vec<Session>)>> {
        self.open_sessions(user, page).await
    }

    async fn open_sessions(
        self,
        user: Option<UserRef>,
        page: PageRequest<UserId>,
    ) -> Result<Vec<(User, Vec<Session>)>> {
        let users = match user {
            Some(user) => vec![self.app.users().existing(user).await?],
            None => {
                Directory::open(self.core)
                    .await?
                    .page(&UserFilter { order: UserOrder::LastLogin, ..UserFilter::default() }, page)
                    .await?
                    .items
            }
        };
        let reads: Vec<_> = users.iter().map(|user| self.app.identity().sessions(user)).collect();
        let sessions: Vec<_> = stream::iter(reads).buffered(CONCURRENCY).try_collect().await?;
        Ok(users.into_iter().zip(sessions).collect())
    }

    /// Without `user`, the session is looked for among those of the hundred users who signed in last.
    pub async fn end_session(self, staff: &Manager, id: SessionId, user: Option<UserRef>) -> Result<User> {
        let open = self.open_sessions(user, PageRequest::first(100)).await?;
        let (owner, _) = open
            .iter()
            .find(|(_, sessions)| sessions.iter().any(|session| session.id == id))
            .ok_or_else(|| Error::not_found("Session"))?;
        let end = |change: &mut Change, user: &mut User| {
            change.delete_once(Key::session(user.id, id), Error::not_found("Session"));
            Ok(())
        };
        Edit::apply(self.core, staff, owner.id, Action::UserSignedOut, end).await
    }

    pub async fn end_all_sessions(self, staff: &Manager, user: UserRef) -> Result<User> {
        let end = |change: &mut Change, user: &mut User| {
            user.revoke_everything(change.now());
            Ok(())
        };
        Edit::apply(self.core, staff, user, Action::UserSignedOut, end).await
    }
}
