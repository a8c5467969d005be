//! What a key has done besides paying. The record outlives the key.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ApiKey, ApiKeys};
use crate::base::id::{AuditId, KeyId, UserId};
use crate::base::{error::Result, time::Timestamp};
use crate::kernel::store::{Key, Range, Record};
use crate::kernel::write::Change;
use crate::platform::team::Right;

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = KeyDeed)]
pub enum Deed {
    Drafted,
    Changed,
    Deleted,
    Cancelled,
    /// Had a payment's link mailed again, or those of a payout.
    Reminded,
}

impl Deed {
    pub(crate) fn right(self) -> Right {
        match self {
            Self::Drafted | Self::Changed | Self::Deleted => Right::Propose,
            Self::Cancelled | Self::Reminded => Right::Pay,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeyAction {
    id: AuditId,
    user: UserId,
    key: KeyId,
    pub deed: Deed,
    /// The id of an email payment or a payout.
    pub target: String,
    pub at: Timestamp,
}

impl Record for KeyAction {
    const TYPE: &'static str = "key_action";

    fn key(&self) -> Key {
        Range::key_actions(self.user, self.key).key(self.id)
    }
}

impl ApiKey {
    pub(crate) fn note(&self, change: &mut Change, user: UserId, deed: Deed, target: String) {
        let at = change.now();
        change.insert(&KeyAction { id: AuditId::at(at), user, key: self.id, deed, target, at });
    }
}

impl ApiKeys<'_> {
    /// One page, newest first, and the cursor of the next.
    pub async fn actions(
        self,
        user: UserId,
        key: KeyId,
        cursor: Option<&str>,
    ) -> Result<(Vec<KeyAction>, Option<String>)> {
        let range = Range::key_actions(user, key);
        self.page_of(&range, cursor.map(|id| range.key(id)), |action: &KeyAction| action.id.into()).await
    }
}
