//! The credentials that prove who a user is, and the tokens of their sessions.
//!
//! A user may have several credentials. Only a verified email address ties two of them together.

mod account;
mod displacement;
mod email_code;
mod mailed_link;
mod password;
mod session;
mod sign_in;
mod throttle;
mod two_factor;
mod web3auth;

pub use account::{FirstPassword, NewAccount};
pub(crate) use account::{allow_registration, count_invitation};
pub use email_code::{Code, CodePurpose};
pub use password::Login;
pub(crate) use session::LONGEST_SESSION;
pub use session::Tokens;
pub use sign_in::{Audience, Credential, Registration, SignInOptions, SignInOutcome, SignedIn};
pub use two_factor::Enrolment;
pub use web3auth::{Proof, PublicKey, Web3Auth};

use crate::kernel::{core::Core, store::Reader};
use crate::platform::{mail::Mail, user::Users};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<displacement::FormerHolders>(),
    Reader::of::<email_code::Mailbox>(),
    Reader::of::<mailed_link::Link>(),
    Reader::of::<throttle::Failures>(),
];

#[derive(Clone, Copy)]
pub struct Identity<'a> {
    core: &'a Core,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> Identity<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core, mail: Mail::new(core), users: Users::new(core) }
    }
}
