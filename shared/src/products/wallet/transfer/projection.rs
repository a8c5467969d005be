//! What transfers contribute to the projections.

use std::collections::BTreeSet;

use alloy_primitives::hex;

use super::{Kind, Purpose, Status, Totals, Transfer};
use crate::base::id::{Subject, UserId};
use crate::kernel::store::Row;
use crate::platform::{directory::USERS, projection::Contribution, projection::Feed};

pub(crate) const TRANSFERS: Feed = Feed::rolled_up("transfers");

pub const OPERATIONS: &str = "operations";

pub const GAS_MICROS: &str = "gas micros";

pub const GAS_WEI: &str = "gas wei";

pub const VOLUME: &str = "volume ";

pub fn volume(kind: Kind) -> String {
    format!("{VOLUME}{kind}")
}

pub(super) fn tag(transfer: &Transfer) -> String {
    format!("{} {} flagged={}", transfer.status, transfer.kind(), transfer.flag.is_some())
}

fn hashes_of(transfer: &Transfer) -> BTreeSet<String> {
    let earlier = transfer.earlier_tries.iter().map(|earlier| earlier.tx_hash);
    // An operation mostly lands within seconds, so it is listed only once it has ended. A row is found by its transaction.
    let operation = transfer.operation.as_ref();
    let operation = operation.filter(|_| transfer.status != Status::Pending && transfer.row.is_none());
    earlier
        .chain([transfer.tx_hash, operation.map(|operation| operation.hash)])
        .flatten()
        .map(hex::encode)
        .collect()
}

impl Transfer {
    /// Everything about a transfer counts on the day that it was made.
    pub(crate) fn project(&self, contribution: &mut Contribution) {
        let generation = contribution.generation;
        let id = self.id;
        let day = self.created_at.day();
        let earlier = self.earlier_tries.iter().map(|earlier| (earlier.gas_cost, earlier.gas_wei));
        // In format 3 a pack counted the gas of its rows, and they have none in wei.
        let counts_gas = self.row.is_none() || self.gas_wei.is_some();
        for (cost, wei) in earlier.chain([(self.fee(), self.gas_wei)]).filter(|_| counts_gas) {
            let Some(cost) = cost else { continue };
            contribution.add(TRANSFERS, day, OPERATIONS, 1);
            contribution.add(TRANSFERS, day, GAS_MICROS, cost.micros());
            contribution.add(TRANSFERS, day, GAS_WEI, wei.unwrap_or_default().into());
        }

        for hash in hashes_of(self).into_iter().filter(|_| self.purpose != Purpose::Pack) {
            contribution.rows.push(Row::new(generation.hashes(&hash).key(format!(" {id}")), id, ""));
        }
        if self.kind() == Kind::Deploy {
            return;
        }
        for outsider in [self.from, self.to].iter().filter(|party| party.user.is_none()) {
            contribution.mark(outsider.address, id);
        }
        // A claim is found through its payment.
        if let (Purpose::Send, Some(reference)) = (self.purpose, &self.labels.reference) {
            contribution.mark(reference, id);
        }
        let parties: std::collections::BTreeSet<_> = self.users().collect();
        contribution.list(TRANSFERS, id, &tag(self), "", parties);
        if self.status == Status::Completed {
            contribution.add(TRANSFERS, day, volume(self.kind()), self.amount.micros());
            contribution.parties.extend(self.users().map(Subject::User));
        }
    }
}

impl Totals {
    pub(crate) fn project(self, user: UserId, contribution: &mut Contribution) {
        if self.transfers > 0 {
            contribution.rank(USERS, format!("{:038}", self.volume().micros()), user);
        }
    }
}
