//! What each party to a transfer may see of it.

use super::{Kind, Purpose, Transfer};
use crate::base::{id::UserId, input::Note};
use crate::platform::user::User;
use crate::products::wallet::{outflow, reference::Labels};

impl Transfer {
    /// Whether `viewer` is a third user, to whom the claimant passed the payment on. To them it is a
    /// plain transfer from the claimant, and what the sender wrote is not for their eyes.
    fn is_passed_on_to(&self, viewer: UserId) -> bool {
        self.claimant.is_some() && self.to.user == Some(viewer)
    }

    pub fn note_for(&self, viewer: UserId) -> Option<&Note> {
        self.note.as_ref().filter(|_| !self.is_passed_on_to(viewer))
    }

    /// Only the sender sees them.
    pub fn labels_for(&self, viewer: UserId) -> Labels {
        if self.from.user == Some(viewer) { self.labels.clone() } else { Labels::default() }
    }

    /// The same with its author, unless staff have ordered it.
    pub fn signed_labels_for(&self, viewer: &User) -> Labels {
        let labels = self.labels_for(viewer.id);
        if self.from.user == Some(viewer.id) && self.mandate.is_none() { labels.of(viewer) } else { labels }
    }

    pub fn kind_for(&self, viewer: UserId) -> Kind {
        let is_sent_to_viewer = self.purpose == Purpose::Send && self.from.user != Some(viewer);
        if is_sent_to_viewer || self.is_passed_on_to(viewer) { Kind::Receive } else { self.kind() }
    }

    /// The sender and the recipient, as `viewer` knows them. Nobody learns whose an address is by paying it.
    pub(super) fn users_for(&self, viewer: UserId) -> [Option<UserId>; 2] {
        match self.claimant {
            Some(claimant) if self.is_passed_on_to(viewer) => [Some(claimant), self.to.user],
            Some(claimant) => [self.from.user, Some(claimant)],
            None if self.purpose == Purpose::Send => {
                [self.from.user, self.to.user.filter(|user| *user == viewer)]
            }
            None => [self.from.user, self.to.user],
        }
    }

    /// What whoever chose its destination should know about that.
    pub fn warning_for(&self, viewer: UserId) -> Option<String> {
        self.resembles.filter(|_| self.claimant.or(self.from.user) == Some(viewer)).map(outflow::resemblance)
    }
}
