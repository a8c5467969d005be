//! Finding users, and the items that keep what they sign in with unique.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{User, UserNumber, UserStatus, Username};
use crate::base::secret::Digest;
use crate::base::{email::Email, error::Error, error::Result, id::UserId, input::Input, input::Value};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::{event::EventData, event::EventType};

/// Something that names at most one user.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Handle {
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

    /// The same change must save the user who had it, so that only one writer takes it from them.
    pub fn reassign(self, change: &mut Change, user: UserId) {
        change.overwrite(&Assignment { handle: self, user });
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Assignment {
    handle: Handle,
    user: UserId,
}

impl Record for Assignment {
    const TYPE: &'static str = "handle";

    fn key(&self) -> Key {
        self.handle.key()
    }
}

pub(crate) fn email_taken() -> Error {
    Error::conflict("EMAIL_TAKEN", "This email address is already registered")
}

/// A user who exists once the caller has saved them in `change`. If their random number is taken,
/// the plan runs again and draws another.
pub(crate) fn enrol(change: &mut Change, email: &Email) -> Stored<User> {
    enrol_as(change, email, UserId::at(change.now()))
}

/// The same under an id that they had before.
pub(crate) fn enrol_as(change: &mut Change, email: &Email, id: UserId) -> Stored<User> {
    Handle::Email(email.clone()).assign(change, id);
    welcome(change, User { id, ..User::new(email.clone(), change.now()) })
}

/// The same with the address of `holder`, who is left without one.
pub(crate) fn enrol_in_place_of(change: &mut Change, holder: &mut User) -> Result<Stored<User>> {
    let email = std::mem::replace(&mut holder.email, Email::none()?);
    let user = User::new(email.clone(), change.now());
    Handle::Email(holder.email.clone()).assign(change, holder.id);
    Handle::Email(email.clone()).reassign(change, user.id);
    (holder.lost_email, holder.updated_at) = (Some(email), change.now());
    Ok(welcome(change, user))
}

fn welcome(change: &mut Change, user: User) -> Stored<User> {
    Handle::Number(user.number).assign(change, user.id);
    EventType::UserCreated.announce(change, EventData::about(user.id, user.id));
    Stored::new(user)
}

impl User {
    /// Gives them an address that nobody has, as yet unverified.
    pub(crate) fn move_to(&mut self, change: &mut Change, email: &Email) {
        change.delete(Handle::Email(self.email.clone()).key());
        Handle::Email(email.clone()).assign(change, self.id);
        (self.email, self.email_verified_at, self.lost_email) = (email.clone(), None, None);
        self.updated_at = change.now();
    }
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

#[derive(Clone, Copy)]
pub struct Users<'a> {
    pub(super) core: &'a Core,
}

impl<'a> Users<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }

    /// A user that a record points to, who may have been deleted.
    pub async fn get(self, id: UserId) -> Result<User> {
        Ok(self.stored(id).await?.into_inner())
    }

    pub async fn get_many(self, ids: Vec<UserId>) -> Result<HashMap<UserId, User>> {
        let users = self.core.store().get_many::<User>(ids.into_iter().map(Key::user).collect()).await?;
        Ok(users.into_iter().map(|user| (user.id, user.into_inner().seen_at(self.core.now()))).collect())
    }

    /// The user who has this address, verified or not.
    pub async fn with_email(self, email: &Email) -> Result<Option<User>> {
        Ok(self.find(&Handle::Email(email.clone())).await?.map(Stored::into_inner))
    }

    /// Those users who have one of these addresses, verified or not.
    pub(crate) async fn with_emails(self, emails: &[Email]) -> Result<Vec<User>> {
        let keys = emails.iter().map(|email| Key::email(email.as_str())).collect();
        let holders = self.core.store().get_many::<Assignment>(keys).await?;
        Ok(self.get_many(holders.iter().map(|holder| holder.user).collect()).await?.into_values().collect())
    }

    /// A user that a request names.
    pub async fn existing(self, user: UserRef) -> Result<User> {
        Ok(self.named(user).await?.into_inner())
    }

    /// Like [`Self::existing`], for a caller who will save the user.
    pub(crate) async fn named(self, user: UserRef) -> Result<Stored<User>> {
        let user = self.read(self.locate(user).await?).await?;
        user.filter(|user| user.status != UserStatus::Deleted).ok_or_else(|| Error::not_found("User"))
    }

    /// Whom a reference points to, if anyone has that id.
    pub(crate) async fn locate(self, user: UserRef) -> Result<UserId> {
        let handle = match user {
            UserRef::Id(id) => return Ok(id),
            UserRef::Username(name) => Handle::Username(name),
            UserRef::Number(number) => Handle::Number(number),
        };
        let assignment = self.core.store().get::<Assignment>(&handle.key()).await?;
        assignment.map(|assignment| assignment.user).ok_or_else(|| Error::not_found("User"))
    }

    pub(crate) async fn stored(self, id: UserId) -> Result<Stored<User>> {
        self.read(id).await?.ok_or_else(|| Error::internal(format!("{id} is missing")))
    }

    pub(crate) async fn read(self, id: UserId) -> Result<Option<Stored<User>>> {
        let mut user = self.core.store().get::<User>(&Key::user(id)).await?;
        user.iter_mut().for_each(|user| _ = user.lapse(self.core.now()));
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

    pub(crate) async fn find(self, handle: &Handle) -> Result<Option<Stored<User>>> {
        match self.core.store().get::<Assignment>(&handle.key()).await? {
            Some(assignment) => self.stored(assignment.user).await.map(Some),
            None => Ok(None),
        }
    }

    /// [`Self::find`], with as many reads when there is no such user as when there is.
    pub(crate) async fn find_evenly(self, handle: &Handle) -> Result<Option<User>> {
        let assignment = self.core.store().get::<Assignment>(&handle.key()).await?;
        let id = assignment.map_or_else(UserId::generate, |assignment| assignment.user);
        Ok(self.read(id).await?.map(Stored::into_inner))
    }
}
