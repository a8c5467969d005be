//! The list of each merchant's users.

use super::{User, UserStatus};
use crate::base::id::UserId;
use crate::kernel::{store::List, store::Row, write::Change};
use crate::platform::{role::Rank, role::RoleId};

/// A user's row in their merchant's list. They leave it when they are deleted or given another role.
#[derive(PartialEq)]
pub(crate) struct Membership(UserId, Row);

impl Membership {
    pub fn of(user: &User) -> Option<Self> {
        let is_plain =
            user.roles.iter().all(|role| role.rank() == Rank::Customer && *role != RoleId::MERCHANT);
        let merchant = user.parent.filter(|_| is_plain && user.status != UserStatus::Deleted)?;
        Some(Self(
            merchant,
            Row::new(List::members(merchant).rows().key(user.id), user.id, "user")
                .with_detail(&user.handle().to_lowercase()),
        ))
    }
}

pub(crate) fn relist(change: &mut Change, before: Option<Membership>, user: &User) {
    match (before, Membership::of(user)) {
        (before, after) if before == after => {}
        (before, Some(Membership(merchant, row))) => {
            change.put_in_list(&List::members(merchant), &row, before.map(|_| row.tag.as_str()))
        }
        (before, None) => before
            .into_iter()
            .for_each(|Membership(merchant, row)| change.remove_from_list(&List::members(merchant), &row)),
    }
}
