//! Every kind of item in the table. Reconciliation reports one that is not listed here.

use super::Integrity;
use crate::kernel::{store::Reader, store::Row};

const COUNTERS: [&str; 16] = [
    "balance",
    "entrants",
    "figures",
    "incidents",
    "incoming",
    "invitations",
    "journal",
    "key_usage",
    "limit_usage",
    "list_counts",
    "payout_counts",
    "player_totals",
    "rate_window",
    "totals",
    "unapproved",
    "voucher_uses",
];

pub(super) fn readers() -> Vec<Reader> {
    let concepts = [
        crate::platform::access::RECORDS,
        crate::app::alerts::RECORDS,
        crate::app::back_office::RECORDS,
        crate::app::books::RECORDS,
        crate::app::repair::RECORDS,
        crate::app::secret_rotation::RECORDS,
        crate::products::wallet::key_rotation::RECORDS,
        crate::platform::audit::RECORDS,
        crate::platform::submission::RECORDS,
        crate::platform::card::RECORDS,
        crate::products::wallet::chain::RECORDS,
        crate::products::wallet::api_key::RECORDS,
        crate::products::wallet::approval::RECORDS,
        crate::products::wallet::outflow::RECORDS,
        crate::products::wallet::recovery::RECORDS,
        crate::products::wallet::relay::RECORDS,
        crate::products::wallet::payout::RECORDS,
        crate::products::wallet::payout_row::RECORDS,
        crate::products::wallet::reference::RECORDS,
        crate::products::wallet::screening::RECORDS,
        crate::products::wallet::email_payment::RECORDS,
        crate::platform::export::RECORDS,
        crate::platform::identity::RECORDS,
        crate::platform::kyc::RECORDS,
        crate::kernel::ledger::RECORDS,
        crate::platform::mail::RECORDS,
        crate::kernel::outbox::RECORDS,
        crate::platform::pause::RECORDS,
        crate::products::prizes::competition::RECORDS,
        crate::products::prizes::RECORDS,
        crate::products::prizes::voucher::RECORDS,
        crate::platform::projection::RECORDS,
        crate::platform::moderation::notes::RECORDS,
        crate::platform::team::RECORDS,
        crate::products::wallet::company::RECORDS,
        crate::platform::user::RECORDS,
        crate::products::wallet::transfer::RECORDS,
        crate::products::upi::RECORDS,
        crate::products::vault::RECORDS,
        crate::products::wallet::account::RECORDS,
        crate::platform::webhook::RECORDS,
        crate::kernel::write::RECORDS,
    ];
    let own = [Reader::of::<Row>(), Reader::of::<Integrity>()];
    [concepts.concat(), own.into(), COUNTERS.map(Reader::counter).into()].concat()
}

pub fn item_types() -> Vec<&'static str> {
    readers().into_iter().map(Reader::item_type).collect()
}
