//! The menu, and which screens are switched off with their API. Each screen checks its own permission.

use maya_shared::{
    app::config::Settings,
    platform::{access::need, directory::PrimaryRole},
};

use crate::console::guard::Viewer;

pub struct Section {
    pub path: &'static str,
    pub name: &'static str,
    is_on: fn(&Settings) -> bool,
    is_for: fn(&Viewer) -> bool,
}

const fn section(
    path: &'static str,
    name: &'static str,
    is_on: fn(&Settings) -> bool,
    is_for: fn(&Viewer) -> bool,
) -> Section {
    Section { path, name, is_on, is_for }
}

const ALWAYS: fn(&Settings) -> bool = |_| true;
const PRIZES: fn(&Settings) -> bool = |config| config.prizes.enabled;

const SECTIONS: &[Section] = &[
    section("/console/overview", "Overview", ALWAYS, Viewer::may::<need::ViewAnalytics>),
    section("/console/users", "Users", ALWAYS, Viewer::may::<need::InspectUsers>),
    section("/console/transactions", "Transactions", ALWAYS, Viewer::may::<need::ReadTransactions>),
    section("/console/usdc-payouts", "Payouts", ALWAYS, Viewer::may::<need::ReadTransactions>),
    section("/console/screening", "Screening", ALWAYS, Viewer::may::<need::ReadTransactions>),
    section("/console/kyc", "KYC", PRIZES, Viewer::may::<need::ManageKyc>),
    section(
        "/console/cash",
        "Vault cash",
        |config| config.vault.enabled,
        Viewer::may::<need::ReadTransactions>,
    ),
    section("/console/payouts", "Prize withdrawals", PRIZES, Viewer::may::<need::PayOut>),
    section("/console/prizes", "Prizes to deliver", PRIZES, Viewer::may::<need::ManageWinners>),
    section(
        "/console/shortfalls",
        "Card shortfalls",
        |config| config.vault.enabled || config.prizes.enabled,
        Viewer::may::<need::ReadTransactions>,
    ),
    section("/console/dead-letters", "Dead letters", ALWAYS, Viewer::may::<need::ManageSettings>),
    section("/console/webhooks", "Webhooks", ALWAYS, |viewer| {
        viewer.may::<need::ManageSettings>() || (viewer.is_merchant() && viewer.app.settings().upi.enabled)
    }),
    section(
        "/console/orders",
        "UPI orders",
        |config| config.upi.enabled,
        |viewer| match PrimaryRole::from(&viewer.caller.user) {
            PrimaryRole::Superadmin => viewer.may::<need::ReadTransactions>(),
            role => role == PrimaryRole::Merchant,
        },
    ),
    section("/console/competitions", "Competitions", PRIZES, Viewer::may::<need::SeeWinners>),
    section("/console/vouchers", "Vouchers", PRIZES, Viewer::may::<need::ManageContent>),
    section("/console/staff", "Staff", ALWAYS, Viewer::may::<need::ReadAccounts>),
    section("/console/roles", "Roles", ALWAYS, Viewer::may::<need::ReadRoles>),
    section("/console/audit", "Audit log", ALWAYS, Viewer::may::<need::ReadAudit>),
    section("/console/exports", "Exports", ALWAYS, |viewer| {
        viewer.may::<need::ReadTransactions>()
            || viewer.may::<need::InspectUsers>()
            || viewer.may::<need::ManageContent>()
    }),
    section("/console/account", "Your account", ALWAYS, |_| true),
];

pub fn offered_to(viewer: &Viewer) -> Vec<&'static Section> {
    SECTIONS
        .iter()
        .filter(|section| (section.is_on)(viewer.app.settings()) && (section.is_for)(viewer))
        .collect()
}

pub fn is_switched_off(config: &Settings, path: &str) -> bool {
    SECTIONS.iter().any(|section| path.starts_with(section.path) && !(section.is_on)(config))
}
