//! The audit trail. A record commits with the action it describes, and is never changed.
//!
//! Records outlive a deletion, so of the user acted on they hold only the id and states. They do hold the
//! address and device of the member of staff or the merchant who acted.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::base::id::{
    AlertId, AuditId, CompetitionId, EndpointId, EntryId, ExportId, MailId, MovementId, OrderId, PaymentId,
    PlayerTransactionId, Subject, TransferId, UserId, VoucherId,
};
use crate::base::input::{Input, one_of, plain_text};
use crate::base::{error::Error, error::Result, time::Period, time::Timestamp};
use crate::kernel::store::{Key, List, Page, PageRequest, Reader, Record, TagFilter};
use crate::kernel::{core::Core, write::Change};
use crate::platform::{projection::Contribution, projection::Feed, role::RoleId, user::Caller, user::Device};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<AuditRecord>()];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[schema(as = AuditAction)]
pub enum Action {
    SignedIn,
    PasswordChanged,
    TwoFactorEnabled,
    TwoFactorDisabled,
    RecoveryCodesRenewed,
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
    UserPasswordLinkSent,
    UserSignedOut,
    UserAllowedToPay,
    CompanyCreated,
    CompanyOwnerNamed,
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
    PaymentResent,
    PaymentCancelled,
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
    ScreeningListSet,
    OfacListAccepted,
    DepositReleased,
    ApprovalPolicyRemoved,
    DataKeyRotated,
    DataKeysRetired,
    SessionSecretRotated,
    SigningKeyQuoted,
    SigningKeyRotated,
    RepairPlanned,
    RepairApplied,
    AccountRestored,
    RecoveryRequested,
    RecoveryRejected,
    StrayFundsSent,
    FundsReturned,
    CorrectionRequested,
    CorrectionApproved,
    CorrectionRejected,
    JournalExported,
}

one_of!(Action);

#[derive(Debug, Clone, Copy, derive_more::Display)]
#[display(rename_all = "lowercase")]
pub enum Target {
    User(UserId),
    Transfer(TransferId),
    Payment(PaymentId),
    #[display("role_{_0}")]
    Role(RoleId),
    Export(ExportId),
    Movement(MovementId),
    Mail(MailId),
    Order(OrderId),
    Alert(AlertId),
    Voucher(VoucherId),
    PlayerTransaction(PlayerTransactionId),
    Competition(CompetitionId),
    Webhook(EndpointId),
    Entry(EntryId),
    Keys,
    Projections,
    Ledger,
    Queues,
    Rates,
    Screening,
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
    pub email: crate::base::email::Email,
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
    pub(crate) fn project(&self, contribution: &mut Contribution) {
        if let Some(actor) = self.actor.as_ref().filter(|actor| actor.is_staff) {
            contribution.add(STAFF_ACTIVITY, self.at.day(), actor.id, 1);
        }
    }

    /// What kind of thing its target is, and that thing's id: as a UUID, if it has one.
    pub fn entity(&self) -> (&str, String) {
        let (prefix, id) = self.target.split_once('_').unwrap_or((&self.target, &self.target));
        let kind = match prefix {
            "usr" => "user",
            "cmp" => "competition",
            "vch" => "voucher",
            "emp" => "payment",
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
    let id = AuditId::at(change.now());
    let target = target.to_string();
    let at = change.now();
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
    fn read(value: crate::base::input::Value) -> Result<Self, String> {
        plain_text(&value.into_text()?, 64).map(Self)
    }
}

pub(crate) async fn list(
    core: &Core,
    filter: AuditFilter,
    page: PageRequest<AuditId>,
) -> Result<Page<AuditRecord>> {
    let list = match filter.scope {
        Scope::Everything => List::audit(),
        Scope::By(actor) => List::audit_by(actor),
        Scope::About(TargetId(target)) => List::audit_about(&target),
    };
    let ids = core
        .store()
        .page_within(&list, &TagFilter::default().with(filter.action), filter.period, page)
        .await?;
    core.store().resolve(ids, Key::audit).await
}
