//! What ties a payment to the sender's own books. The recipient never sees any of it.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::base::input::{Input, Value, code_or_prose, plain_text};
use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::store::{Key, Reader, Record};
use crate::kernel::{core::Core, write::Change};
use crate::platform::{event::EventData, user::User};
use crate::products::wallet::author::{Author, AuthorKind};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Taken>()];

/// The sender's own name for a payment, of up to 64 characters. It pays once, and is free again only if
/// its payment fails, expires or is cancelled.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(as = SenderReference, example = "INV-2041")]
pub struct Reference(String);

impl Input for Reference {
    fn read(value: Value) -> Result<Self, String> {
        plain_text(&code_or_prose(value)?, 64).map(Self)
    }
}

/// Up to 20 strings of 500 characters, under names of up to 40.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = SenderMetadata)]
pub struct Metadata(BTreeMap<String, String>);

impl Input for Metadata {
    fn read(value: Value) -> Result<Self, String> {
        let pairs: Vec<_> = value.into_fields().ok_or("must be an object of strings")?.into_pairs().collect();
        if pairs.len() > 20 {
            return Err("must have at most 20 entries".into());
        }
        let entry = |(name, value): (String, Value)| {
            let name = plain_text(&name, 40).map_err(|problem| format!("has a name that {problem}"))?;
            let text = if let Value::Number(digits) = value { Ok(digits) } else { value.into_exact_text() };
            match text.and_then(|text| plain_text(&text, 500)) {
                _ if name.is_empty() => Err("has an entry without a name".into()),
                Ok(text) => Ok((name, text)),
                Err(problem) => Err(format!("has an entry, {name}, that {problem}")),
            }
        };
        pairs.into_iter().map(entry).collect::<Result<_, _>>().map(Self)
    }
}

/// What a payment, a transfer and a payout carry for their sender alone.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Labels {
    pub reference: Option<Reference>,
    pub metadata: Option<Metadata>,
    // It is not stored for a person in their own account, whose name must go when that is closed.
    #[serde(rename = "createdBy", default, skip_serializing_if = "Option::is_none")]
    pub created_by: Option<Author>,
}

impl Labels {
    pub fn new(reference: Option<Reference>, metadata: Option<Metadata>) -> Self {
        Self { reference, metadata, created_by: None }
    }

    pub fn is_empty(&self) -> bool {
        self.reference.is_none() && self.metadata.is_none() && self.created_by.is_none()
    }

    /// With the author that is not stored.
    pub fn of(self, sender: &User) -> Self {
        Self { created_by: self.created_by.or((!sender.is_company()).then(|| sender.into())), ..self }
    }

    /// `sender` is `None` for what no user has ordered.
    pub(crate) fn added_to(&self, data: EventData, sender: Option<UserId>) -> EventData {
        let unnamed = sender.map(|id| json!({ "type": AuthorKind::User, "id": id, "name": null }));
        let author = self.created_by.as_ref().map(|author| json!(author)).or(unnamed);
        author
            .into_iter()
            .fold(data, EventData::created_by)
            .maybe("reference", self.reference.as_ref())
            .with_map("metadata", self.metadata.as_ref().map(|map| &map.0))
    }

    /// As one cell of a spreadsheet.
    pub fn metadata_as_json(&self) -> Option<String> {
        self.metadata.as_ref().and_then(|metadata| serde_json::to_string(metadata).ok())
    }
}

/// Exists for as long as a reference is not free.
#[derive(Serialize, Deserialize)]
struct Taken {
    user: UserId,
    reference: Reference,
    /// The id of a payment, a transfer or a payout.
    by: String,
}

impl Record for Taken {
    const TYPE: &'static str = "sender_reference";

    fn key(&self) -> Key {
        Key::reference(self.user, &self.reference.0)
    }
}

impl Reference {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Refused with the id of whatever has it.
    pub(crate) async fn take(
        &self,
        core: &Core,
        change: &mut Change,
        user: UserId,
        by: impl ToString,
    ) -> Result<()> {
        if let Some(taken) = core.store().get::<Taken>(&Key::reference(user, &self.0)).await? {
            return Err(self.duplicate_of(&taken.by));
        }
        self.take_free(change, user, by);
        Ok(())
    }

    /// For one that [`holders`] has found free. The plan runs again if it has been taken since.
    pub(crate) fn take_free(&self, change: &mut Change, user: UserId, by: impl ToString) {
        change.insert(&Taken { user, reference: self.clone(), by: by.to_string() });
    }

    /// For a payment that turns out to have been paid. Whatever has the reference now keeps it.
    pub(crate) async fn take_again(
        &self,
        core: &Core,
        change: &mut Change,
        user: UserId,
        by: impl ToString,
    ) -> Result<bool> {
        let is_free = holders(core, user, vec![self]).await?.is_empty();
        if is_free {
            self.take_free(change, user, by);
        }
        Ok(is_free)
    }

    /// Only for whatever has taken it.
    pub(crate) fn free(&self, change: &mut Change, user: UserId) {
        change.delete(Key::reference(user, &self.0));
    }

    pub(crate) fn duplicate_of(&self, first: &str) -> Error {
        let mut error = Error::conflict(
            "DUPLICATE_REFERENCE",
            format!("The reference {self} is already used by {first}"),
        );
        error.fields = [("reference".into(), error.message.clone()), ("id".into(), first.into())].into();
        error
    }
}

/// Those of `references` that are taken, each with the id of what has it.
pub(crate) async fn holders(
    core: &Core,
    user: UserId,
    references: Vec<&Reference>,
) -> Result<HashMap<Reference, String>> {
    let keys = references.into_iter().map(|reference| Key::reference(user, &reference.0)).collect();
    let taken = core.store().get_many::<Taken>(keys).await?.into_iter().map(|taken| taken.into_inner());
    Ok(taken.map(|taken| (taken.reference, taken.by)).collect())
}
