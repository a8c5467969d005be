//! What users say about themselves.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Caller, Email, Identity, User, directory::Handle};
use crate::{
    Result,
    input::{self, Input, Note, Value, from_text, plain_text},
    write::Change,
};

/// A name in any script, of at most 100 characters.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(example = "Ada Okafor")]
pub struct Name(String);

impl FromStr for Name {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        plain_text(text, 100).map(Self)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A phone number. Spaces, dashes, dots and brackets are dropped.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(example = "+14155550132")]
pub struct Phone(String);

impl FromStr for Phone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number: String = text.chars().filter(|c| !c.is_whitespace() && !"-.()".contains(*c)).collect();
        let digits = number.strip_prefix('+').unwrap_or(&number);
        if (7..=15).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit()) {
            Ok(Self(number))
        } else {
            Err("must be a phone number of 7 to 15 digits, such as +14155550132".into())
        }
    }
}

/// A two-letter ISO 3166 country code.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(example = "US")]
pub struct Country(String);

impl FromStr for Country {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        isocountry::CountryCode::for_alpha2_caseless(text)
            .map(|country| Self(country.alpha2().into()))
            .map_err(|_| "must be a two-letter ISO 3166 country code, such as US or GB".into())
    }
}

impl Input for Name {
    fn read(value: Value) -> Result<Self, String> {
        value.into_prose()?.parse()
    }
}

from_text!(Phone);
from_text!(Country);

/// Maya sends only email. The other two are kept for the operator's own channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Preferences {
    pub email: bool,
    pub sms: bool,
    pub push: bool,
}

impl Default for Preferences {
    fn default() -> Self {
        Self { email: true, sms: false, push: true }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Profile {
    /// Someone who only ever signed in with an emailed code has given no name.
    pub first_name: Option<Name>,
    pub last_name: Option<Name>,
    pub phone: Option<Phone>,
    pub country: Option<Country>,
    pub address: Option<Note>,
    pub notifications: Preferences,
}

crate::form! { Camel:
    /// A channel that is left out stays as it is.
    #[derive(Debug, Clone, Copy, Default, ToSchema)]
    pub struct PreferenceChanges {
        pub email: Option<bool>,
        pub sms: Option<bool>,
        pub push: Option<bool>,
    }
}

impl Input for PreferenceChanges {
    fn read(value: Value) -> Result<Self, String> {
        input::nested(value)
    }
}

/// `None` leaves a value as it is.
#[derive(Debug, Clone, Default)]
pub struct ProfileChanges {
    /// Replaces both parts. Its last word becomes the last name.
    pub full_name: Option<Name>,
    pub first_name: Option<Name>,
    pub last_name: Option<Name>,
    pub phone: Option<Phone>,
    pub country: Option<Country>,
    pub address: Option<Note>,
    pub notifications: PreferenceChanges,
}

impl Profile {
    pub fn name(&self) -> Option<String> {
        [&self.first_name, &self.last_name]
            .into_iter()
            .flatten()
            .map(Name::to_string)
            .reduce(|first, last| format!("{first} {last}"))
    }

    pub(crate) fn apply(&mut self, changes: ProfileChanges) {
        if let Some(Name(full)) = &changes.full_name {
            let (first, last) =
                full.rsplit_once(' ').map_or((full.as_str(), None), |(first, last)| (first, Some(last)));
            (self.first_name, self.last_name) =
                (Some(Name(first.into())), last.map(|last| Name(last.into())));
        }
        self.first_name = changes.first_name.or(self.first_name.take());
        self.last_name = changes.last_name.or(self.last_name.take());
        self.phone = changes.phone.or(self.phone.take());
        self.country = changes.country.or(self.country.take());
        self.address = changes.address.or(self.address.take());
        let (wanted, current) = (changes.notifications, self.notifications);
        self.notifications = Preferences {
            email: wanted.email.unwrap_or(current.email),
            sms: wanted.sms.unwrap_or(current.sms),
            push: wanted.push.unwrap_or(current.push),
        };
    }
}

impl Identity<'_> {
    /// For the user who has proven `email`, if there is one.
    pub(crate) async fn set_mail_preference(
        self,
        change: &mut Change,
        email: &Email,
        wanted: bool,
    ) -> Result<()> {
        let holder = self.find(&Handle::Email(email.clone())).await?;
        if let Some(mut user) = holder
            .filter(|user| user.verified_email().is_some() && user.profile.notifications.email != wanted)
        {
            user.profile.notifications.email = wanted;
            user.updated_at = change.now();
            change.save(&user);
        }
        Ok(())
    }

    pub async fn update_profile(self, caller: &Caller, changes: ProfileChanges) -> Result<User> {
        let plan = || async {
            let (mut change, mut user) = (self.0.change(), self.still_signed_in(caller).await?);
            user.profile.apply(changes.clone());
            if let (Some(true), Some(email)) = (changes.notifications.email, user.verified_email()) {
                self.0.mail().opt_in(&mut change, email);
            }
            user.updated_at = change.now();
            change.save(&user);
            Ok((change, user.into_inner()))
        };
        self.0.write(plan).await
    }
}

impl fmt::Display for Phone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
