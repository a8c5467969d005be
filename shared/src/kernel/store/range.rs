//! The runs of keys that are read together.

use std::fmt::Display;

use super::Key;
use crate::base::id::{EndpointId, KeyId, PayoutId, UserId};
use crate::base::{id::EntryId, id::ExportId, id::HoldId, id::JobId, id::NoteId, id::SessionId, time::Month};
use crate::base::{money::Currency, secret::Digest};

/// A job is looked for where this number puts it, so changing it takes a migration.
const RECENT_JOB_SHARDS: u32 = 64;

fn account_partition(user: UserId, currency: Currency) -> String {
    format!("ACCOUNT#{user}#{currency}")
}

/// The items of one partition whose sort keys share a prefix, from the highest key down.
#[derive(Debug, Clone)]
pub struct Range {
    pub(super) pk: String,
    pub(super) prefix: String,
    pub(super) ascending: bool,
}

impl Range {
    pub(super) fn new(pk: String, prefix: &str) -> Self {
        Self { pk, prefix: prefix.into(), ascending: false }
    }

    /// From the lowest key up.
    pub fn ascending(self) -> Self {
        Self { ascending: true, ..self }
    }

    /// Keyed by deadline, then order id.
    pub fn order_deadlines(scope: impl Display) -> Self {
        Self::new(List::orders(scope).rows.pk, "DEADLINE#")
    }

    /// The partitions of recent jobs, each from its oldest job on.
    pub fn recent_jobs() -> impl Iterator<Item = Self> {
        (0..RECENT_JOB_SHARDS).map(Self::recent_jobs_in)
    }

    fn recent_jobs_in(shard: u32) -> Self {
        Self::new(format!("OUTBOX#{shard}"), "JOB#").ascending()
    }

    /// Keyed by month.
    pub fn monthly_totals(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "TOTALS#")
    }

    pub fn consents(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "CONSENT#")
    }

    /// Keyed by when they subscribed, then user id.
    pub fn subscribers() -> Self {
        Self::new("SUBSCRIBERS".into(), "ROW#")
    }

    pub fn competitions(is_live: bool) -> Self {
        Self::new("COMPETITIONS".into(), if is_live { "LIVE#" } else { "OVER#" })
    }

    /// Keyed by their first place in the lane.
    pub fn sales(round: impl Display, lane: u32) -> Self {
        Self::new(format!("SALES#{round}#{lane}"), "SALE#")
    }

    /// Keyed by round.
    pub fn stakes(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "STAKE#")
    }

    /// Keyed by score, then earliness, then user id.
    pub fn leaderboard(round: impl Display) -> Self {
        Self::new(Key::round(round).pk, "SCORE#")
    }

    /// Keyed by the buyer.
    pub fn commissions(round: impl Display) -> Self {
        Self::new(Key::round(round).pk, "COMMISSION#")
    }

    pub fn lines(user: UserId) -> Self {
        Self::new(Key::journal(user).pk, "LINE#")
    }

    pub fn mail_to(address: &Digest) -> Self {
        Self::new(format!("MAILBOX#{}", address.as_str()), "MAIL#")
    }

    pub fn holds(user: UserId, currency: Currency) -> Self {
        Self::new(account_partition(user, currency), "HOLD#")
    }

    pub fn postings(user: UserId, currency: Currency) -> Self {
        Self::new(account_partition(user, currency), "POSTING#")
    }

    /// What a user's Safe has yet to sign.
    pub fn waiting_transfers(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "WAITING#").ascending()
    }

    /// Where format 3 kept the claims of a payout that were not yet booked.
    pub fn waiting_claims(payout: PayoutId) -> Self {
        Self::new(Key::payout(payout).pk, "CLAIM#")
    }

    /// Everyone's confirmed payouts that have this reference, in any letter case.
    pub fn payouts_with_reference(reference: &str) -> Self {
        Self::new(format!("PAYOUTREF#{}", reference.to_lowercase()), "PAYOUT#")
    }

    /// A sender's payouts that wait for an approver.
    pub fn awaiting_approval(sender: UserId) -> Self {
        Self::new(Key::user(sender).pk, "AWAITING#")
    }

    /// A sender's payouts that are confirmed for a later date, and hold nothing yet.
    pub fn dated_payouts(sender: UserId) -> Self {
        Self::new(Key::user(sender).pk, "DATED#")
    }

    /// The companies that have a member, whose address this is the digest of.
    pub fn companies_of(member: &Digest) -> Self {
        Self::new(format!("MEMBER#{}", member.as_str()), "COMPANY#").ascending()
    }

    /// The users whose policy names an approver, whose address this is the digest of.
    pub fn overseen_by(approver: &Digest) -> Self {
        Self::new(format!("APPROVER#{}", approver.as_str()), "OWNER#")
    }

    pub fn payments_with_reference(user: UserId, reference: &str) -> Self {
        Self::new(Key::reference(user, reference).pk, "PAYMENT#")
    }

    /// Keyed by day.
    pub fn closings() -> Self {
        Self::new(Key::books().pk, "CLOSING#")
    }

    /// Keyed by day.
    pub fn closing_balances(user: UserId, currency: Currency) -> Self {
        Self::new(account_partition(user, currency), "CLOSING#")
    }

    /// What one run of the repair has found, in the chain's order.
    pub fn repair_items(run: u32) -> Self {
        Self::new(format!("REPAIR#{run}"), "ITEM#").ascending()
    }

    /// The wallets that it has still to look into.
    pub fn wallets_behind(run: u32) -> Self {
        Self::new(format!("REPAIR#{run}"), "BEHIND#")
    }

    /// The address of every Safe.
    pub fn safes() -> Self {
        Self::new("SAFES".into(), "SAFE#")
    }

    /// The closed accounts that money has reached. Keyed by user.
    pub fn stranded() -> Self {
        Self::new("STRANDED".into(), "ACCOUNT#")
    }

    /// Keyed by the id of what was paid, without its prefix, and so by time.
    pub fn key_payments(user: UserId, key: KeyId) -> Self {
        Self::new(Key::user(user).pk, &format!("KEYPAID#{key}#"))
    }

    /// All else that a key has done.
    pub fn key_actions(user: UserId, key: KeyId) -> Self {
        Self::new(Key::user(user).pk, &format!("KEYDID#{key}#"))
    }

    /// Keyed by chain transaction and position.
    pub fn pending_deposits(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "PENDING#")
    }

    pub fn sessions(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "SESSION#")
    }

    pub fn exports(user: UserId) -> Self {
        Self::new(format!("EXPORTS#{user}"), "EXPORT#")
    }

    pub fn notes(user: UserId) -> Self {
        Self::new(Key::user(user).pk, "NOTE#")
    }

    /// A place to read down from that leaves `id` itself in.
    pub fn just_above(&self, id: impl Display) -> Key {
        self.key(format!("{id}~"))
    }

    pub fn key(&self, id: impl Display) -> Key {
        Key::new(&self.pk, format!("{}{id}", self.prefix))
    }
}

/// Ids in order of creation, beside a count of them. See [`super::Store::page`].
#[derive(Debug, Clone)]
pub struct List {
    pub(super) rows: Range,
    /// How many items share the counting.
    pub(super) counters: u32,
}

impl List {
    fn new(pk: String) -> Self {
        Self { rows: Range::new(pk, "ITEM#"), counters: 1 }
    }

    /// For a list that many write to at once. The number may grow, but never shrink.
    fn busy(pk: String) -> Self {
        Self { counters: 8, ..Self::new(pk) }
    }

    pub fn history(user: UserId) -> Self {
        Self::new(format!("HISTORY#{user}"))
    }

    pub fn sent_payments(user: UserId) -> Self {
        Self::new(format!("SENT#{user}"))
    }

    pub fn received_payments(email: &str) -> Self {
        Self::new(format!("RECEIVED#{email}"))
    }

    pub fn payouts(user: UserId) -> Self {
        Self::new(format!("PAYOUTS#{user}"))
    }

    pub fn confirmed_payouts() -> Self {
        Self::busy("PAYOUTS".into())
    }

    pub fn companies() -> Self {
        Self::new("COMPANIES".into())
    }

    pub fn corrections() -> Self {
        Self::new("CORRECTIONS".into())
    }

    pub fn recoveries() -> Self {
        Self::new("RECOVERIES".into())
    }

    pub fn held_deposits() -> Self {
        Self::new("HELDDEPOSITS".into())
    }

    pub fn cash(user: UserId) -> Self {
        Self::new(format!("CASH#{user}"))
    }

    pub fn webhook_deliveries(endpoint: EndpointId) -> Self {
        Self::busy(format!("DELIVERIES#{endpoint}"))
    }

    pub fn orders(scope: impl Display) -> Self {
        Self::busy(format!("ORDERS#{scope}"))
    }

    pub fn members(merchant: UserId) -> Self {
        Self::new(format!("MEMBERS#{merchant}"))
    }

    pub fn player_transactions(user: UserId) -> Self {
        Self::new(format!("DEALINGS#{user}"))
    }

    pub fn entries(user: UserId) -> Self {
        Self::new(format!("ENTRIES#{user}"))
    }

    /// The wins of a player, or those in a competition.
    pub fn wins(of: impl Display) -> Self {
        Self::new(format!("WINS#{of}"))
    }

    pub fn fulfilments() -> Self {
        Self::new("FULFILMENTS".into())
    }

    pub fn vouchers() -> Self {
        Self::new("VOUCHERS".into())
    }

    pub fn audit() -> Self {
        Self::new("TRAIL".into())
    }

    pub fn audit_by(actor: UserId) -> Self {
        Self::new(format!("TRAIL#BY#{actor}"))
    }

    pub fn audit_about(target: &str) -> Self {
        Self::new(format!("TRAIL#ABOUT#{target}"))
    }

    pub fn rows(&self) -> &Range {
        &self.rows
    }

    pub(crate) fn counts(&self, counter: u32) -> Key {
        Key::new(&self.rows.pk, format!("COUNTS#{counter}"))
    }
}

/// The keys of items that lie in a range.
impl Key {
    pub fn session(user: UserId, session: SessionId) -> Self {
        Range::sessions(user).key(session)
    }

    pub fn note(user: UserId, note: NoteId) -> Self {
        Range::notes(user).key(note)
    }

    pub fn monthly_totals(user: UserId, month: Month) -> Self {
        Range::monthly_totals(user).key(month)
    }

    pub fn balance(user: UserId, currency: Currency) -> Self {
        Self::new(Range::holds(user, currency).pk, "BALANCE")
    }

    pub fn hold(user: UserId, currency: Currency, hold: HoldId) -> Self {
        Range::holds(user, currency).key(hold)
    }

    pub fn posting(user: UserId, currency: Currency, entry: EntryId) -> Self {
        Range::postings(user, currency).key(entry)
    }

    pub fn export(user: UserId, export: ExportId) -> Self {
        Range::exports(user).key(export)
    }

    pub fn recent_job(job: JobId) -> Self {
        Range::recent_jobs_in(super::shard_of(&job.uuid(), RECENT_JOB_SHARDS)).key(job)
    }
}
