//! Every kind of item in the table. Reconciliation reports one that is not listed here.

use super::Integrity;
use crate::store::{Reader, Row};

const COUNTERS: [&str; 12] = [
    "balance",
    "entrants",
    "figures",
    "incidents",
    "incoming",
    "journal",
    "limit_usage",
    "list_counts",
    "player_totals",
    "rate_window",
    "totals",
    "voucher_uses",
];

pub(super) fn readers() -> Vec<Reader> {
    let concepts = [
        crate::access::RECORDS,
        crate::alert::RECORDS,
        crate::audit::RECORDS,
        crate::card::RECORDS,
        crate::chain::RECORDS,
        crate::email_payment::RECORDS,
        crate::export::RECORDS,
        crate::identity::RECORDS,
        crate::kyc::RECORDS,
        crate::ledger::RECORDS,
        crate::mail::RECORDS,
        crate::outbox::RECORDS,
        crate::pause::RECORDS,
        crate::prizes::competition::RECORDS,
        crate::prizes::RECORDS,
        crate::prizes::voucher::RECORDS,
        crate::projection::RECORDS,
        crate::staff::RECORDS,
        crate::transfer::RECORDS,
        crate::upi::RECORDS,
        crate::vault::RECORDS,
        crate::wallet::RECORDS,
        crate::webhook::RECORDS,
        crate::write::RECORDS,
    ];
    let own = [Reader::of::<Row>(), Reader::of::<Integrity>()];
    [concepts.concat(), own.into(), COUNTERS.map(Reader::counter).into()].concat()
}

pub fn item_types() -> Vec<&'static str> {
    readers().into_iter().map(Reader::item_type).collect()
}
