//! Typed ids: a prefix and a UUIDv7, so ids of one type sort by when they were made.

mod order;

pub use order::OrderId;

use crate::base::{error::Result, time::Timestamp};

/// An id that tells the time, if it was made with `at`. A period is then a run of ids.
pub trait Id: std::fmt::Display + std::str::FromStr<Err = String> + Copy {
    fn made_at(self) -> Timestamp;

    /// The highest id that can be made at that instant.
    fn last_at(at: Timestamp) -> Self;
}

/// The first 48 bits of a UUIDv7 are its time in milliseconds.
const UNTIMED_BITS: u32 = 80;

fn stamped(at: Timestamp, rest: uuid::Uuid) -> uuid::Uuid {
    let millis = u128::try_from(at.unix_millis()).unwrap_or_default();
    uuid::Uuid::from_u128(millis << UNTIMED_BITS | rest.as_u128() & ((1 << UNTIMED_BITS) - 1))
}

/// Has an id stored and read as its text.
macro_rules! as_text {
    ($name:ident) => {
        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                text.parse()
            }
        }

        impl From<$name> for String {
            fn from(id: $name) -> Self {
                id.to_string()
            }
        }

        $crate::base::input::from_text!($name);
    };
}
use as_text;

macro_rules! ids {
    ($($name:ident = $prefix:literal;)*) => {$(
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(try_from = "String", into = "String")]
        #[schema(value_type = String)]
        pub struct $name(uuid::Uuid);

        impl $name {
            pub fn generate() -> Self {
                Self(uuid::Uuid::now_v7())
            }

            /// The same id, for the API whose ids are UUIDs. Either form is read everywhere.
            pub fn uuid(self) -> String {
                self.0.to_string()
            }

            pub fn to_bytes(self) -> [u8; 16] {
                self.0.into_bytes()
            }

            pub fn from_bytes(bytes: [u8; 16]) -> Self {
                Self(uuid::Uuid::from_bytes(bytes))
            }

            /// A new id that carries the application's time.
            pub fn at(now: Timestamp) -> Self {
                Self(stamped(now, uuid::Uuid::now_v7()))
            }
        }

        impl Id for $name {
            fn made_at(self) -> Timestamp {
                Timestamp::from_millis((self.0.as_u128() >> UNTIMED_BITS) as i64)
            }

            fn last_at(at: Timestamp) -> Self {
                Self(stamped(at, uuid::Uuid::max()))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}_{}", $prefix, self.0.simple())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let as_uuid = Some(text).filter(|text| text.len() == uuid::fmt::Hyphenated::LENGTH && text.contains('-'));
                text.strip_prefix(concat!($prefix, "_"))
                    .or(as_uuid)
                    .and_then(|digits| uuid::Uuid::try_parse(digits).ok())
                    .map(Self)
                    .ok_or_else(|| format!("must be an id that starts with {}_", $prefix))
            }
        }

        as_text!($name);
    )*};
}

ids! {
    UserId = "usr";
    SessionId = "ses";
    WalletId = "acc";
    TransferId = "txn";
    PaymentId = "emp";
    EntryId = "ent";
    HoldId = "hld";
    JobId = "job";
    NoteId = "note";
    AuditId = "aud";
    ExportId = "exp";
    MovementId = "mov";
    MailId = "mail";
    EventId = "evt";
    EndpointId = "whk";
    FileId = "file";
    ApplicationId = "kyc";
    ConsentId = "con";
    AlertId = "alert";
    PlayerTransactionId = "dlg";
    VoucherId = "vch";
    CompetitionId = "cmp";
    PayoutId = "pyo";
    KeyId = "key";
    ProposalId = "pol";
    RecoveryId = "rcv";
    MemberId = "mem";
}

/// A record that the projections are made from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    #[strum(to_string = "{0}")]
    User(UserId),
    #[strum(to_string = "{0}")]
    Transfer(TransferId),
    #[strum(to_string = "{0}")]
    Payment(PaymentId),
    #[strum(to_string = "{0}")]
    Movement(MovementId),
    #[strum(to_string = "{0}")]
    Mail(MailId),
    #[strum(to_string = "{0}")]
    Order(OrderId),
    #[strum(to_string = "{0}")]
    #[serde(rename = "dealing")]
    PlayerTransaction(PlayerTransactionId),
    #[strum(to_string = "{0}")]
    Audit(AuditId),
}
