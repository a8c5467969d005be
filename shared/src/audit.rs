//! The audit trail. A record commits with the action it describes, and is never changed.
//!
//! Records outlive a deletion, so of the user acted on they hold only the id and states. They do hold the
//! address and device of the member of staff or the merchant who acted.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    App, Error, Result,
    access::{RoleId, Staff, need},
    id::{
        AlertId, AuditId, CompetitionId, DealingId, EndpointId, ExportId, MailId, MovementId, Subject,
        TransferId, UserId, VoucherId,
    },
    identity::{Caller, Device},
    input::{Input, one_of, plain_text},
    projection::{Feed, Footprint},
    store::{Key, List, Page, PageRequest, Reader, Record, TagFilter},
    time::{Period, Timestamp},
    upi::OrderId,
    write::Change,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<AuditRecord>()];

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[schema(as = AuditAction)]
pub enum Action {
    SignedIn,
    PasswordChanged,
    TwoFactorEnabled,
    TwoFactorDisabled,
    FirstSuperAdminCreated,
    UserCreated,
    UserUpdated,
    UserEmailChanged,
    UserSuspended,
    UserUnsuspended,
    UserFlagged,
    UserUnflagged,
    UserKycUpdated,
    UserLimitsUpdated,
    UserNoteAdded,
    UserTwoFactorReset,
    UserImpersonated,
    UserDeleted,
    AccountClosed,
    UserMailResumed,
    UserVerificationSent,
    UserSignedOut,
    RoleAssigned,
    RoleRemoved,
    RoleCreated,
    RoleUpdated,
    RolePermissionsSet,
    RoleDeleted,
    TransactionStatusSet,
    TransactionFlagged,
    TransactionUnflagged,
    TransactionRetried,
    TransactionsExported,
    ProjectionsRebuilt,
    ReconciliationStarted,
    PaymentsPaused,
    PaymentsResumed,
    DeadLettersRedriven,
    AdminCreated,
    AdminUpdated,
    AdminPasswordReset,
    AlertDismissed,
    KycDocumentViewed,
    SheetExported,
    VoucherCreated,
    VoucherUpdated,
    VoucherDeleted,
    CompetitionCreated,
    CompetitionUpdated,
    CompetitionDeleted,

    CompetitionDrawn,
    PostalEntryRecorded,
    OrderStatusSet,
    CashApproved,
    CashRejected,
    WithdrawalStarted,
    BalancePaidOut,
    BalanceWrittenOff,
    ShortfallWrittenOff,
    PrizeSent,
    PrizePaidInCash,
    RatesAccepted,
    StatementDownloaded,
    MailMarkedRead,
    MailDeleted,
    WebhookCreated,
    WebhookUpdated,
    WebhookSecretRotated,
    WebhookDeleted,
    WebhookRedelivered,
}

one_of!(Action);

#[derive(Debug, Clone, Copy)]
pub enum Target {
    User(UserId),
    Transfer(TransferId),
    Role(RoleId),
    Export(ExportId),
    Movement(MovementId),
    Mail(MailId),
    Order(OrderId),
    Alert(AlertId),
    Voucher(VoucherId),
    Dealing(DealingId),
    Competition(CompetitionId),
    Webhook(EndpointId),
    Projections,
    Ledger,
    Queues,
    Rates,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::User(id) => id.fmt(f),
            Self::Transfer(id) => id.fmt(f),
            Self::Role(id) => write!(f, "role_{id}"),
            Self::Export(id) => id.fmt(f),
            Self::Movement(id) => id.fmt(f),
            Self::Mail(id) => id.fmt(f),
            Self::Order(id) => id.fmt(f),
            Self::Alert(id) => id.fmt(f),
            Self::Voucher(id) => id.fmt(f),
            Self::Dealing(id) => id.fmt(f),
            Self::Competition(id) => id.fmt(f),
            Self::Webhook(id) => id.fmt(f),
            Self::Rates => f.write_str("rates"),
            Self::Ledger => f.write_str("ledger"),
            Self::Queues => f.write_str("queues"),
            Self::Projections => f.write_str("projections"),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AuditRecord {
    pub id: AuditId,
    /// `None` for a command that was run with AWS credentials. CloudTrail knows whose.
    pub actor: Option<Actor>,
    pub action: Action,
    pub target: String,
    /// The fields that differ, as JSON.
    before: String,
    after: String,
    pub at: Timestamp,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Actor {
    pub id: UserId,
    pub email: crate::identity::Email,
    pub device: Device,
    /// False for a merchant.
    is_staff: bool,
}

impl Record for AuditRecord {
    const TYPE: &'static str = "audit";

    fn key(&self) -> Key {
        Key::audit(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Audit(self.id))
    }
}

/// Counts each day's actions by the id of the member of staff.
pub(crate) const STAFF_ACTIVITY: Feed = Feed::named("staff activity");

impl AuditRecord {
    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        if let Some(actor) = self.actor.as_ref().filter(|actor| actor.is_staff) {
            footprint.add(STAFF_ACTIVITY, self.at.day(), actor.id, 1);
        }
    }

    /// What kind of thing its target is, and that thing's id: as a UUID, if it has one.
    pub fn entity(&self) -> (&str, String) {
        let (prefix, id) = self.target.split_once('_').unwrap_or((&self.target, &self.target));
        let kind = match prefix {
            "usr" => "user",
            "cmp" => "competition",
            "vch" => "voucher",
            "exp" => "export",
            "whk" => "webhook",
            "txn" | "mov" | "dlg" => "transaction",
            word => word,
        };
        (kind, uuid::Uuid::try_parse(id).map_or_else(|_| self.target.clone(), |uuid| uuid.to_string()))
    }

    pub fn before_and_after(&self) -> (Value, Value) {
        (self.before.parse().unwrap_or_default(), self.after.parse().unwrap_or_default())
    }
}

fn record(
    change: &mut Change,
    caller: Option<&Caller>,
    action: Action,
    target: Target,
    (before, after): (Value, Value),
) {
    let actor = caller.map(|caller| Actor {
        id: caller.user.id,
        email: caller.user.email.clone(),
        device: caller.device.clone(),
        is_staff: caller.user.is_staff(),
    });
    let (id, target, at) = (AuditId::at(change.now()), target.to_string(), change.now());
    let lists = [
        Some(List::audit()),
        Some(List::audit_about(&target)),
        actor.as_ref().map(|actor| List::audit_by(actor.id)),
    ];
    lists.iter().flatten().for_each(|list| change.add_to_list(list, id, &action.to_string()));
    change.insert(&AuditRecord {
        id,
        actor,
        action,
        target,
        before: before.to_string(),
        after: after.to_string(),
        at,
    });
}

/// Something that a user does to their own login. It is recorded only for staff.
pub(crate) fn own_action(change: &mut Change, caller: &Caller, action: Action) {
    if caller.user.is_staff() {
        record(change, Some(caller), action, Target::User(caller.user.id), Default::default());
    }
}

pub(crate) fn anonymous_action(change: &mut Change, action: Action, user: UserId) {
    record(change, None, action, Target::User(user), Default::default());
}

/// Of two objects, only the fields that differ are kept.
pub(crate) fn action(
    change: &mut Change,
    caller: &Caller,
    action: Action,
    target: Target,
    before: &impl Serialize,
    after: &impl Serialize,
) -> Result<()> {
    let mut before = serde_json::to_value(before).map_err(Error::internal)?;
    let mut after = serde_json::to_value(after).map_err(Error::internal)?;
    if let (Value::Object(before), Value::Object(after)) = (&mut before, &mut after) {
        before.retain(|name, value| after.get(name) != Some(value) || after.remove(name).is_none());
    }
    record(change, Some(caller), action, target, (before, after));
    Ok(())
}

impl<Need> Staff<Need> {
    pub(crate) fn audit(
        &self,
        change: &mut Change,
        done: Action,
        target: Target,
        before: &impl Serialize,
        after: &impl Serialize,
    ) -> Result<()> {
        action(change, &self.caller, done, target, before, after)
    }
}

#[derive(Default)]
pub struct AuditFilter {
    pub scope: Scope,
    pub action: Option<Action>,
    pub period: Period,
}

/// Whose records to list.
#[derive(Default)]
pub enum Scope {
    #[default]
    Everything,
    By(UserId),
    About(TargetId),
}

/// Only what was done to this: a user's `uid`, a transaction's id, or `role_` and a role's id.
#[derive(ToSchema)]
pub struct TargetId(String);

impl Input for TargetId {
    fn read(value: crate::input::Value) -> Result<Self, String> {
        plain_text(&value.into_text()?, 64).map(Self)
    }
}

impl App {
    pub async fn audit_log(
        &self,
        _: &Staff<need::ReadAudit>,
        filter: AuditFilter,
        page: PageRequest<AuditId>,
    ) -> Result<Page<AuditRecord>> {
        self.audit_records(filter, page).await
    }

    pub(crate) async fn audit_records(
        &self,
        filter: AuditFilter,
        page: PageRequest<AuditId>,
    ) -> Result<Page<AuditRecord>> {
        let list = match filter.scope {
            Scope::Everything => List::audit(),
            Scope::By(actor) => List::audit_by(actor),
            Scope::About(TargetId(target)) => List::audit_about(&target),
        };
        let ids = self
            .store()
            .page_within(&list, &TagFilter::default().with(filter.action), filter.period, page)
            .await?;
        self.store().resolve(ids, Key::audit).await
    }
}
