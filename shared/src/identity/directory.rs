//! Finding users, and the items that keep what they sign in with unique.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{Email, Identity, Standing, User, UserNumber, Username};
use crate::{
    Error, Result,
    id::UserId,
    input::{Input, Value},
    origin::Origin,
    secret::Digest,
    store::{Key, List, Record, Stored},
    webhook::{EventType, Facts},
    write::Change,
};

/// Something that names at most one user.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Handle {
    Email(Email),
    Number(UserNumber),
    Username(Username),
    Web3auth(Digest),
}

impl Handle {
    pub fn key(&self) -> Key {
        match self {
            Self::Email(email) => Key::email(email.as_str()),
            Self::Number(number) => Key::user_number(number.0),
            Self::Username(username) => Key::username(username.as_str()),
            Self::Web3auth(identity) => Key::web3auth(identity),
        }
    }

    /// If another writer takes the handle first, the plan runs again and finds it taken.
    pub fn assign(self, change: &mut Change, user: UserId) {
        change.insert(&Assignment { handle: self, user });
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Assignment {
    handle: Handle,
    user: UserId,
}

impl Record for Assignment {
    const TYPE: &'static str = "handle";

    fn key(&self) -> Key {
        self.handle.key()
    }
}

pub(super) fn email_taken() -> Error {
    Error::conflict("EMAIL_TAKEN", "This email address is already registered")
}

/// A user who exists once the caller has saved them in `change`. If their random number is taken,
/// the plan runs again and draws another.
pub(super) fn enrol(change: &mut Change, email: &Email) -> Stored<User> {
    let user = User::new(email.clone(), change.now());
    Handle::Email(email.clone()).assign(change, user.id);
    Handle::Number(user.number).assign(change, user.id);
    change.announce(EventType::UserCreated, Facts::about(user.id, user.id));
    Stored::new(user)
}

/// How an API names a user.
#[derive(Debug, Clone, strum::Display)]
pub enum UserRef {
    #[strum(to_string = "{0}")]
    Id(UserId),
    #[strum(to_string = "{0:?}")]
    Number(UserNumber),
    #[strum(to_string = "{0}")]
    Username(Username),
}

/// A username or an id.
impl Input for UserRef {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        text.parse().map(Self::Id).or_else(|_| text.parse().map(Self::Username))
    }
}

impl From<UserId> for UserRef {
    fn from(id: UserId) -> Self {
        Self::Id(id)
    }
}

impl From<UserNumber> for UserRef {
    fn from(number: UserNumber) -> Self {
        Self::Number(number)
    }
}

impl Identity<'_> {
    /// While registration is closed, only an address that has been paid gets an account, once it is proven.
    pub(super) async fn require_may_register(self, proven: Option<&Email>) -> Result<()> {
        let is_paid = async |email: &Email| {
            Ok::<_, Error>(
                self.0.store().length(&List::received_payments(email.as_str()), |_| true).await? > 0,
            )
        };
        match proven {
            _ if self.0.config().registration_is_open => Ok(()),
            Some(email) if is_paid(email).await? => Ok(()),
            _ => Err(Error::forbidden(
                "REGISTRATION_CLOSED",
                "New accounts are by invitation. If you were invited or paid, follow the link in that email",
            )),
        }
    }

    /// Gives `user` an address that they have yet to verify, and signs them out.
    pub(crate) async fn change_email(
        self,
        change: &mut Change,
        user: &mut User,
        email: &Email,
        origin: &Origin,
    ) -> Result<()> {
        if self.user_with_email(email).await?.is_some() {
            return Err(email_taken());
        }
        change.delete(Handle::Email(user.email.clone()).key());
        Handle::Email(email.clone()).assign(change, user.id);
        (user.email, user.email_verified_at) = (email.clone(), None);
        user.revoke_everything(change.now());
        self.mail_verification(change, email, origin)
    }

    /// A user that a record points to, who may have been deleted.
    pub async fn user(self, id: UserId) -> Result<User> {
        Ok(self.stored(id).await?.into_inner())
    }

    pub async fn users(self, ids: Vec<UserId>) -> Result<HashMap<UserId, User>> {
        let users = self.0.store().get_many::<User>(ids.into_iter().map(Key::user).collect()).await?;
        Ok(users.into_iter().map(|user| (user.id, user.into_inner().seen_at(self.0.now()))).collect())
    }

    /// The user who has this address, verified or not.
    pub async fn user_with_email(self, email: &Email) -> Result<Option<User>> {
        Ok(self.find(&Handle::Email(email.clone())).await?.map(Stored::into_inner))
    }

    /// A user that a request names.
    pub async fn existing(self, user: UserRef) -> Result<User> {
        Ok(self.named(user).await?.into_inner())
    }

    /// The same, to be saved.
    pub(crate) async fn named(self, user: UserRef) -> Result<Stored<User>> {
        let user = self.read(self.locate(user).await?).await?;
        user.filter(|user| user.standing != Standing::Deleted).ok_or_else(|| Error::not_found("User"))
    }

    /// Whom a reference points to, if anyone has that id.
    pub(crate) async fn locate(self, user: UserRef) -> Result<UserId> {
        let handle = match user {
            UserRef::Id(id) => return Ok(id),
            UserRef::Username(name) => Handle::Username(name),
            UserRef::Number(number) => Handle::Number(number),
        };
        let assignment = self.0.store().get::<Assignment>(&handle.key()).await?;
        assignment.map(|assignment| assignment.user).ok_or_else(|| Error::not_found("User"))
    }

    pub(super) async fn stored(self, id: UserId) -> Result<Stored<User>> {
        self.read(id).await?.ok_or_else(|| Error::internal(format!("{id} is missing")))
    }

    pub(super) async fn read(self, id: UserId) -> Result<Option<Stored<User>>> {
        let mut user = self.0.store().get::<User>(&Key::user(id)).await?;
        user.iter_mut().for_each(|user| _ = user.lapse(self.0.now()));
        Ok(user)
    }

    /// Gives `user` a username, in place of any that they had.
    pub(crate) async fn rename(
        self,
        change: &mut Change,
        user: &mut User,
        username: &Username,
    ) -> Result<()> {
        let handle = Handle::Username(username.clone());
        match self.find(&handle).await? {
            Some(holder) if holder.id != user.id => {
                return Err(Error::conflict("USERNAME_TAKEN", "This username is already taken"));
            }
            Some(_) => {}
            None => {
                user.username.take().into_iter().for_each(|old| change.delete(Handle::Username(old).key()));
                handle.assign(change, user.id);
            }
        }
        user.username = Some(username.clone());
        Ok(())
    }

    pub(super) async fn find(self, handle: &Handle) -> Result<Option<Stored<User>>> {
        match self.0.store().get::<Assignment>(&handle.key()).await? {
            Some(assignment) => self.stored(assignment.user).await.map(Some),
            None => Ok(None),
        }
    }

    /// [`Self::find`], with as many reads when there is no such user as when there is.
    pub(super) async fn find_evenly(self, handle: &Handle) -> Result<Option<User>> {
        let assignment = self.0.store().get::<Assignment>(&handle.key()).await?;
        let id = assignment.map_or_else(UserId::generate, |assignment| assignment.user);
        Ok(self.read(id).await?.map(Stored::into_inner))
    }
}
