//! What users say about themselves.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::Result;
use crate::base::input::{Note, from_text, plain_text};

/// A name in any script, of at most 100 characters.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "Ada Okafor")]
pub struct Name(String);

impl FromStr for Name {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        plain_text(text, 100).map(Self)
    }
}

/// A phone number. Spaces, dashes, dots and brackets are dropped.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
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

crate::base::input::read_with!(Name, |value| value.into_prose()?.parse());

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

crate::base::input::form! { Camel:
    /// A channel that is left out stays as it is.
    #[derive(Debug, Clone, Copy, Default, ToSchema)]
    pub struct PreferenceChanges {
        pub email: Option<bool>,
        pub sms: Option<bool>,
        pub push: Option<bool>,
    }
}

crate::base::input::as_object!(PreferenceChanges);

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
        let wanted = changes.notifications;
        let current = self.notifications;
        self.notifications = Preferences {
            email: wanted.email.unwrap_or(current.email),
            sms: wanted.sms.unwrap_or(current.sms),
            push: wanted.push.unwrap_or(current.push),
        };
    }
}
