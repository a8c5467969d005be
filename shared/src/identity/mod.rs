//! Users, the credentials that prove who they are, and their sessions.
//!
//! A user may have several credentials. Only a verified email address ties two of them together.

mod account;
mod directory;
mod email;
mod email_code;
mod eviction;
mod mailed_link;
mod password;
mod profile;
mod session;
mod sign_in;
mod throttle;
mod two_factor;
mod user;
mod username;
mod web3auth;

pub use account::{FirstPassword, NewAccount};
pub use directory::UserRef;
pub use email::Email;
pub use email_code::{Code, CodePurpose};
pub use password::{Login, NewPassword, Password};
pub use profile::{Country, Name, Phone, PreferenceChanges, Preferences, Profile, ProfileChanges};
pub use session::{Caller, Device, Lifetimes, Session, Tokens};
pub use sign_in::{Admission, Audience, Credential, Registration, SignedIn, Visit};
pub use two_factor::Enrolment;
pub use user::{Kyc, KycStatus, KycTier, Standing, Suspension, User, UserNumber};
pub use username::Username;
pub use web3auth::{KeySetCache, PublicKey};

use crate::{App, store::Reader};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<directory::Assignment>(),
    Reader::of::<email_code::Mailbox>(),
    Reader::of::<mailed_link::Link>(),
    Reader::of::<session::Session>(),
    Reader::of::<throttle::Failures>(),
    Reader::of::<user::User>(),
];

#[derive(Clone, Copy)]
pub struct Identity<'a>(&'a App);

impl App {
    pub fn identity(&self) -> Identity<'_> {
        Identity(self)
    }
}
