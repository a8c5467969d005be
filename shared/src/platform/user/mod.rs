//! Users: who they are, what is kept about them, and how to find one.

mod eviction;
mod kind;
mod lookup;
mod membership;
mod password;
mod profile;
mod session;
mod username;

pub use kind::AccountKind;
pub(crate) use lookup::{Handle, email_taken, enrol, enrol_as, enrol_in_place_of};
pub use lookup::{UserRef, Users};
pub(crate) use membership::{Membership, relist};
pub use password::{NewPassword, Password, PasswordHash};
pub use profile::{Country, Name, Phone, PreferenceChanges, Preferences, Profile, ProfileChanges};
pub use session::{Caller, Device, Lifetimes, Session};
pub use username::Username;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use utoipa::ToSchema;

use crate::base::id::{ApplicationId, Subject, UserId};
use crate::base::input::{Note, one_of};
use crate::base::time::Timestamp;
use crate::base::{email::Email, error::Error, error::Result, money::Usdc, secret::Digest, secret::Sealed};
use crate::kernel::store::{DueIndex, Key, Reader, Record};
use crate::platform::flag::Flag;
use crate::platform::role::{Permission, Rank, RoleId};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<lookup::Assignment>(), Reader::of::<Session>(), Reader::of::<User>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct User {
    pub id: UserId,
    pub number: UserNumber,
    /// `None` for a person of format 3, which did not tell recipients from others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) kind: Option<AccountKind>,
    pub email: Email,
    pub email_verified_at: Option<Timestamp>,
    /// The unverified address that they had, until its owner turned up. `email` then only stands in for one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) lost_email: Option<Email>,
    pub username: Option<Username>,
    pub profile: Profile,
    pub kyc: Kyc,
    pub limits: LimitOverrides,
    #[serde(rename = "standing")]
    pub status: UserStatus,
    pub flag: Option<Flag>,
    pub roles: BTreeSet<RoleId>,
    /// If set, their roles give them no staff permission but these.
    pub ceiling: Option<BTreeSet<Permission>>,
    /// Their merchant in the UPI gateway. It never changes.
    pub parent: Option<UserId>,
    pub created_by: Option<UserId>,
    pub(crate) password: Option<PasswordHash>,
    pub(crate) two_factor: Option<TwoFactor>,
    /// The Web3Auth identities that sign in as this user.
    pub(crate) web3auth: Vec<Digest>,
    /// A session is valid only while this is what it was at sign-in.
    pub(crate) session_epoch: u32,
    /// Links that were mailed before this are void.
    pub(crate) credentials_changed_at: Option<Timestamp>,
    /// A payout that was confirmed before this, for a later date, may be someone else's order.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) access_revoked_at: Option<Timestamp>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub last_login_at: Option<Timestamp>,
}

impl Record for User {
    const TYPE: &'static str = "user";

    fn key(&self) -> Key {
        Key::user(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::User(self.id))
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        Some((DueIndex::Suspensions, self.suspension()?.until?))
    }
}

impl User {
    pub(crate) fn new(email: Email, now: Timestamp) -> Self {
        Self {
            id: UserId::at(now),
            number: UserNumber(rand::random_range(1..=UserNumber::MAX)),
            kind: Some(AccountKind::Person),
            email,
            email_verified_at: None,
            lost_email: None,
            username: None,
            profile: Profile::default(),
            kyc: Kyc::default(),
            limits: LimitOverrides::default(),
            status: UserStatus::Active,
            flag: None,
            roles: [RoleId::USER].into(),
            ceiling: None,
            parent: None,
            created_by: None,
            password: None,
            two_factor: None,
            web3auth: Vec::new(),
            session_epoch: 0,
            credentials_changed_at: None,
            access_revoked_at: None,
            created_at: now,
            updated_at: now,
            last_login_at: None,
        }
    }

    /// What others see: the full name, or failing that the username or the start of the email address.
    pub fn name(&self) -> String {
        self.profile
            .name()
            .or(self.username.as_ref().map(Username::to_string))
            .unwrap_or_else(|| self.email.local_part().into())
    }

    /// What someone they pay sees. Anyone can choose any name, so the address stands beside it, and a
    /// name that could pass for an address is left out.
    pub fn name_and_address(&self) -> String {
        let name = self.profile.name().or(self.username.as_ref().map(Username::to_string));
        if self.status == UserStatus::Deleted {
            return "Someone who has closed their account".into();
        }
        if !self.email.is_real() {
            return self.name();
        }
        let email = &self.email;
        match (name.filter(|name| !could_pass_for_an_address(name)), self.verified_email()) {
            (Some(name), Some(_)) => format!("{name} ({email})"),
            (Some(name), None) => format!("{name} ({email}, unverified)"),
            (None, Some(_)) => email.to_string(),
            (None, None) => format!("{email} (unverified)"),
        }
    }

    /// Whether those whom they pay must be told that the address may not be theirs.
    pub fn is_unproven(&self) -> bool {
        !self.is_vouched_for() && self.status != UserStatus::Deleted
    }

    /// A person has proved their address, and staff have made a company.
    pub fn is_vouched_for(&self) -> bool {
        self.verified_email().is_some() || self.is_company()
    }

    /// What others can pay them by: the username, or failing that the id.
    pub fn handle(&self) -> String {
        self.username.as_ref().map_or_else(|| self.id.to_string(), Username::to_string)
    }

    /// A suspension is over at its end, before the scheduler has written that down.
    pub(crate) fn seen_at(mut self, now: Timestamp) -> Self {
        self.lapse(now);
        self
    }

    /// Says whether a suspension has ended.
    pub(crate) fn lapse(&mut self, now: Timestamp) -> bool {
        let is_over = self.due().is_some_and(|(_, until)| until <= now);
        if is_over {
            self.status = UserStatus::Active;
        }
        is_over
    }

    pub fn verified_email(&self) -> Option<&Email> {
        self.email_verified_at.map(|_| &self.email)
    }

    /// Whether they have lost their address to its owner, and have yet to give another.
    pub fn needs_email(&self) -> bool {
        self.lost_email.is_some()
    }

    pub fn has_two_factor(&self) -> bool {
        self.two_factor.as_ref().is_some_and(|two_factor| two_factor.confirmed)
    }

    pub fn recovery_codes_left(&self) -> usize {
        self.two_factor.as_ref().map_or(0, |two_factor| two_factor.recovery_codes.len())
    }

    pub fn has_password(&self) -> bool {
        self.password.is_some()
    }

    pub fn is_active(&self) -> bool {
        self.status == UserStatus::Active
    }

    pub fn is_staff(&self) -> bool {
        self.roles.iter().any(|role| role.rank() >= Rank::Staff)
    }

    pub fn suspension(&self) -> Option<&Suspension> {
        if let UserStatus::Suspended(suspension) = &self.status { Some(suspension) } else { None }
    }

    pub(crate) fn is_active_super_admin(&self) -> bool {
        self.is_active() && self.roles.contains(&RoleId::SUPER_ADMIN)
    }

    pub(crate) fn require_active(&self) -> Result<()> {
        if self.is_active() {
            Ok(())
        } else {
            Err(Error::forbidden("USER_INACTIVE", "This account is suspended"))
        }
    }

    /// Ends every session, and voids every link that has been mailed.
    pub(crate) fn revoke_everything(&mut self, now: Timestamp) {
        self.session_epoch += 1;
        self.credentials_changed_at = Some(now);
        self.updated_at = now;
    }
}

pub fn could_pass_for_an_address(name: &str) -> bool {
    name.nfkc().any(|c| c == '@')
}

/// A user's integer id. It is random, so that it needs no counter and tells nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct UserNumber(pub(crate) u32);

impl UserNumber {
    /// Clients may keep it in a signed 32-bit integer.
    const MAX: u32 = i32::MAX.unsigned_abs();
}

crate::base::input::in_range!(UserNumber, 1..=Self::MAX);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UserStatus {
    Active,
    Suspended(Suspension),
    /// The personal data is gone. The record stays because the ledger points to it.
    Deleted,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Suspension {
    pub reason: Note,
    pub by: UserId,
    pub at: Timestamp,
    /// `None` lasts until it is lifted.
    pub until: Option<Timestamp>,
    /// Only the word for it differs: the account is closed, and not under a sanction.
    pub is_deactivation: bool,
}

impl Suspension {
    pub(crate) fn deactivation(by: UserId, at: Timestamp) -> Self {
        Self { reason: "Deactivated".into(), by, at, until: None, is_deactivation: true }
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Kyc {
    pub status: KycStatus,
    pub tier: KycTier,
    pub verified_at: Option<Timestamp>,
    /// False for a new user, whose status is pending though nobody has anything to look at.
    pub is_under_way: bool,
    /// The details and documents that they sent last.
    pub application: Option<ApplicationId>,
}

impl Kyc {
    /// Staff verify only adults.
    pub fn is_age_verified(self) -> bool {
        self.status == KycStatus::Verified
    }

    pub fn awaits_review(self) -> bool {
        self.status == KycStatus::Pending && self.is_under_way
    }

    /// A tier counts only while the verification behind it stands.
    pub fn tier_in_force(self) -> KycTier {
        if self.status == KycStatus::Verified { self.tier } else { KycTier::Tier0 }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum KycStatus {
    #[default]
    Pending,
    Verified,
    Rejected,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::VariantArray)]
pub enum KycTier {
    #[default]
    #[serde(rename = "TIER_0")]
    Tier0,
    #[serde(rename = "TIER_1")]
    Tier1,
    #[serde(rename = "TIER_2")]
    Tier2,
    #[serde(rename = "TIER_3")]
    Tier3,
}

impl std::fmt::Display for KycTier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "TIER_{}", *self as u8)
    }
}

one_of!(KycStatus, KycTier);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TwoFactor {
    pub secret: Sealed,
    /// False until the user has shown a code, so that a set-up left halfway locks nobody out.
    pub confirmed: bool,
    /// Codes for this time step and earlier ones are spent.
    pub last_step: u64,
    pub recovery_codes: Vec<Digest>,
}

/// Limits that staff have set for one user, in place of their tier's.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct LimitOverrides {
    pub single: Option<Usdc>,
    pub daily: Option<Usdc>,
    pub monthly: Option<Usdc>,
}

impl LimitOverrides {
    pub(crate) fn over(self, earlier: Self) -> Self {
        Self {
            single: self.single.or(earlier.single),
            daily: self.daily.or(earlier.daily),
            monthly: self.monthly.or(earlier.monthly),
        }
    }
}
