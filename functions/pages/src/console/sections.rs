//! The menu: its groups, what waits in each section, and which are switched off with their API. Each screen checks its
//! own permission.

use futures::future::join_all;
use maya_shared::{
    app::config::Settings,
    platform::{access::need, directory::PrimaryRole},
};

use crate::console::{queues::Queue, viewer::Viewer};

pub struct Section {
    pub path: &'static str,
    name: &'static str,
    is_for: fn(&Viewer) -> bool,
    queue: Option<Queue>,
}

const fn section(path: &'static str, name: &'static str, is_for: fn(&Viewer) -> bool) -> Section {
    Section { path, name, is_for, queue: None }
}

impl Section {
    const fn counting(self, queue: Queue) -> Self {
        Self { queue: Some(queue), ..self }
    }
}

struct Group {
    name: &'static str,
    is_on: fn(&Settings) -> bool,
    sections: &'static [Section],
}

const READER: fn(&Viewer) -> bool = Viewer::may::<need::ReadTransactions>;
const ROOT: fn(&Viewer) -> bool = Viewer::may::<need::Recover>;

const GROUPS: &[Group] = &[
    Group {
        name: "General",
        is_on: |_| true,
        sections: &[
            section("/console/overview", "Overview", Viewer::may::<need::ViewAnalytics>),
            section("/console/users", "Users", Viewer::may::<need::InspectUsers>),
            section("/console/kyc", "KYC", Viewer::may::<need::ManageKyc>).counting(Queue::Kyc),
            section("/console/books", "Books", READER),
            section("/console/exports", "Exports", |viewer| {
                READER(viewer) || viewer.may::<need::InspectUsers>() || viewer.may::<need::ManageContent>()
            }),
        ],
    },
    Group {
        name: "USDC wallet",
        is_on: |_| true,
        sections: &[
            section("/console/companies", "Companies", Viewer::may::<need::InspectUsers>),
            section("/console/transactions", "Transactions", READER),
            section("/console/usdc-payouts", "Payouts", READER),
            section("/console/screening", "Screening", READER).counting(Queue::HeldDeposits),
            section("/console/recoveries", "Recoveries", READER).counting(Queue::Recoveries),
        ],
    },
    Group {
        name: "Vault",
        is_on: |settings| settings.vault.enabled,
        sections: &[section("/console/cash", "Vault cash", READER).counting(Queue::Cash)],
    },
    Group {
        name: "Prizes",
        is_on: |settings| settings.prizes.enabled,
        sections: &[
            section("/console/competitions", "Competitions", Viewer::may::<need::SeeWinners>)
                .counting(Queue::Draws),
            section("/console/payouts", "Prize withdrawals", Viewer::may::<need::PayOut>)
                .counting(Queue::Withdrawals),
            section("/console/prizes", "Prizes to deliver", Viewer::may::<need::ManageWinners>)
                .counting(Queue::Prizes),
            section("/console/vouchers", "Vouchers", Viewer::may::<need::ManageContent>),
        ],
    },
    Group {
        name: "Vault and prizes",
        is_on: |settings| settings.vault.enabled || settings.prizes.enabled,
        sections: &[
            section("/console/shortfalls", "Card shortfalls", READER).counting(Queue::Shortfalls),
            section("/console/corrections", "Corrections", READER).counting(Queue::Corrections),
        ],
    },
    Group {
        name: "UPI",
        is_on: |settings| settings.upi.enabled,
        sections: &[section("/console/orders", "UPI orders", |viewer| {
            match PrimaryRole::from(&viewer.caller.user) {
                PrimaryRole::Superadmin => READER(viewer),
                role => role == PrimaryRole::Merchant,
            }
        })
        .counting(Queue::Orders)],
    },
    Group {
        name: "System",
        is_on: |_| true,
        sections: &[
            section("/console/dead-letters", "Dead letters", Viewer::may::<need::ManageSettings>)
                .counting(Queue::DeadLetters),
            section("/console/webhooks", "Webhooks", |viewer| {
                viewer.may::<need::ManageSettings>()
                    || (viewer.is_merchant() && viewer.app.settings().upi.enabled)
            }),
            section("/console/keys", "Keys", ROOT),
            section("/console/repair", "Repair", ROOT),
        ],
    },
    Group {
        name: "Access",
        is_on: |_| true,
        sections: &[
            section("/console/staff", "Staff", Viewer::may::<need::ReadAccounts>),
            section("/console/roles", "Roles", Viewer::may::<need::ReadRoles>),
            section("/console/audit", "Audit log", Viewer::may::<need::ReadAudit>),
            section("/console/account", "Your account", |_| true),
        ],
    },
];

impl Group {
    fn offered_to(&self, viewer: &Viewer) -> impl Iterator<Item = &'static Section> {
        let is_on = (self.is_on)(viewer.app.settings());
        self.sections.iter().filter(move |section| is_on && (section.is_for)(viewer))
    }
}

pub fn offered_to(viewer: &Viewer) -> Vec<&'static Section> {
    GROUPS.iter().flat_map(|group| group.offered_to(viewer)).collect()
}

pub fn is_switched_off(settings: &Settings, path: &str) -> bool {
    let off = GROUPS.iter().filter(|group| !(group.is_on)(settings));
    off.flat_map(|group| group.sections).any(|section| path.starts_with(section.path))
}

pub struct Menu {
    /// The viewer's.
    pub name: String,
    pub has_search: bool,
    pub groups: Vec<(&'static str, Vec<Entry>)>,
}

pub struct Entry {
    pub path: &'static str,
    pub name: &'static str,
    pub waiting: u64,
}

impl Menu {
    pub async fn of(viewer: &Viewer) -> Self {
        let groups = GROUPS.iter().map(|group| async move {
            let entries = group.offered_to(viewer).map(|section| Entry::of(section, viewer));
            (group.name, join_all(entries.collect::<Vec<_>>()).await)
        });
        let mut groups = join_all(groups.collect::<Vec<_>>()).await;
        groups.retain(|(_, entries)| !entries.is_empty());
        let has_search = READER(viewer) || viewer.may::<need::InspectUsers>();
        Self { name: viewer.caller.user.name(), has_search, groups }
    }

    pub fn waiting(&self) -> Vec<&Entry> {
        self.groups.iter().flat_map(|(_, entries)| entries).filter(|entry| entry.waiting > 0).collect()
    }
}

impl Entry {
    async fn of(section: &Section, viewer: &Viewer) -> Self {
        let waiting = match section.queue {
            Some(queue) => queue.length(viewer).await,
            None => Ok(0),
        };
        // A count that cannot be read must not take every screen with it.
        let waiting =
            waiting.inspect_err(|error| tracing::warn!(%error, "a queue is not counted")).unwrap_or_default();
        Self { path: section.path, name: section.name, waiting }
    }
}
