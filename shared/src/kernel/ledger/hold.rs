use serde::{Deserialize, Serialize};

use super::{Entry, NewEntry, adjust, post};
use crate::base::{error::Error, error::Result, id::HoldId, id::UserId, money::Money};
use crate::kernel::{store::Key, store::Record, write::Change};

/// Funds set aside: still the user's, but not available. The item exists while the hold is open,
/// and closing the hold must delete it, so a hold closes exactly once.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hold {
    pub id: HoldId,
    pub user: UserId,
    pub amount: Money,
    /// The id of the record that placed the hold.
    pub reference: String,
}

impl Record for Hold {
    const TYPE: &'static str = "hold";

    fn key(&self) -> Key {
        Key::hold(self.user, self.amount.currency, self.id)
    }
}

impl Hold {
    /// The change fails with `insufficient` unless the user has `amount` available.
    pub fn place(
        change: &mut Change,
        user: UserId,
        amount: Money,
        reference: impl ToString,
        insufficient: Error,
    ) -> Result<Self> {
        if amount.minor <= 0 {
            return Err(Error::internal(format!("a hold of {amount}")));
        }
        let hold = Self { id: HoldId::generate(), user, amount, reference: reference.to_string() };
        change.insert(&hold);
        adjust(change, user, -amount, amount.minor, insufficient);
        Ok(hold)
    }

    /// Makes the funds available again.
    pub fn release(&self, change: &mut Change) {
        change.delete_once(
            self.key(),
            Error::conflict("HOLD_CLOSED", "These funds were already settled or released"),
        );
        adjust(change, self.user, self.amount, -self.amount.minor, super::insufficient_funds());
    }

    /// Makes `part` available again, and returns the hold on the rest, if any is left.
    pub fn release_part(&self, change: &mut Change, part: Money) -> Result<Option<Self>> {
        self.release(change);
        let rest = Money::new(self.amount.currency, self.amount.minor - part.minor);
        (rest.minor != 0)
            .then(|| Self::place(change, self.user, rest, &self.reference, super::insufficient_funds()))
            .transpose()
    }

    /// Pays `entry` out of the held funds and makes the rest available again.
    pub fn settle(&self, change: &mut Change, entry: NewEntry) -> Result<Entry> {
        self.release(change);
        post(change, entry)
    }
}
