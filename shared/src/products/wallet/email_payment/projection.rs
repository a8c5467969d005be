//! What email payments contribute to the projections.

use super::{EmailPayment, Status};
use crate::platform::projection::Contribution;
use crate::products::wallet::transfer::projection::TRANSFERS;

pub const SECS_TO_CLAIM: &str = "secs to claim";

pub fn payments(status: Status) -> String {
    format!("payments {status}")
}

pub fn payment_value(status: Status) -> String {
    format!("payment value {status}")
}

impl EmailPayment {
    pub(crate) fn project(&self, contribution: &mut Contribution) {
        let day = self.created_at.day();
        let status = self.recorded_status();
        contribution.add(TRANSFERS, day, payments(status), 1);
        contribution.add(TRANSFERS, day, payment_value(status), self.amount.micros());
        self.labels.reference.iter().for_each(|reference| contribution.mark(reference, self.id));
        if let Some(at) = self.claimed_at() {
            contribution.add(TRANSFERS, day, SECS_TO_CLAIM, at.since(self.created_at).as_secs().into());
        }
    }
}
