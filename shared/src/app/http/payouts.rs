//! How payouts look to their senders, their approvers and staff.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::wallet::Pagination;
use crate::base::id::{PayoutId, UserId};
use crate::base::{input::Note, money::Usdc, time::Timestamp};
use crate::kernel::store::{Page, PageNumber, PageRequest, PageSize};
use crate::platform::user::Name;
use crate::products::wallet::payout::{Holdup, Reading, Status, Summary};
use crate::products::wallet::payout_row::{Remark, RowStatus};
use crate::products::wallet::{author::Author, email_payment::Lifetime, reference::Labels};

/// How many problems and warnings each payout of a list shows.
const LISTED_REMARKS: usize = 10;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PayoutView {
    id: PayoutId,
    sender_id: UserId,
    status: Status,
    #[serde(flatten)]
    labels: Labels,
    name: Option<Name>,
    file_name: Option<String>,
    /// It rises with each change to a draft's rows or expiry.
    version: u32,
    /// How its file was read. Null for a list that came as JSON, and in a list of payouts.
    reading: Option<Reading>,
    item_count: u32,
    /// Of all rows, paid or not.
    total: Usdc,
    /// The most that gas can cost. It is held beside the total, and what is not used comes back.
    max_fees: Usdc,
    /// What gas has cost so far: the sum of the rows' fees.
    fees: Usdc,
    /// How many rows have each status. A status that no row has is left out.
    counts: BTreeMap<RowStatus, u64>,
    /// With any, it cannot be confirmed. A list of payouts shows the first 10 of each, and a payout up to 20,000.
    problems: Vec<Remark>,
    problem_count: u32,
    /// The 200 that matter most, or the first 10 in a list of payouts.
    warnings: Vec<Remark>,
    warning_count: u32,
    /// For a draft that is read by itself: each thing that would refuse it now, such as a limit or a short balance.
    obstacles: Vec<ObstacleView>,
    /// Whether it has to be approved, or for such a draft whether it would have to be now.
    needs_approval: bool,
    /// Why its pending rows are not moving. They go on by themselves.
    held_up_by: Option<Holdup>,
    decision: Option<DecisionView>,
    confirmed_by: Option<Author>,
    /// How long its rows to email addresses wait for their claims.
    expiration_days: Lifetime,
    /// The date that it was confirmed for.
    pay_at: Option<Timestamp>,
    /// Why it has not started, although that date has come. It is tried again until `expiresAt`.
    overdue_because: Option<String>,
    created_at: Timestamp,
    confirmed_at: Option<Timestamp>,
    /// While it waits for its sender, an approver or its date.
    expires_at: Option<Timestamp>,
    /// When its last row ended.
    finished_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = PayoutObstacle)]
struct ObstacleView {
    /// That of the error which confirming would answer.
    #[schema(example = "LIMIT_EXCEEDED")]
    reason: &'static str,
    message: String,
}

/// Who approved or rejected it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PayoutDecision)]
struct DecisionView {
    user_id: UserId,
    at: Timestamp,
    reason: Option<Note>,
}

impl From<Summary> for PayoutView {
    fn from(
        Summary { payout, sender, status, counts, fees, problems, warnings, reading, preview, .. }: Summary,
    ) -> Self {
        let obstacles = preview.iter().flat_map(|preview| &preview.obstacles);
        Self {
            obstacles: obstacles
                .map(|error| ObstacleView { reason: error.reason, message: error.message.clone() })
                .collect(),
            needs_approval: preview.map_or(payout.needs_approval, |preview| preview.needs_approval),
            held_up_by: payout.holdup(),
            confirmed_by: payout.confirmer(&sender),
            overdue_because: payout.overdue_because().map(Into::into),
            pay_at: payout.dated.map(|dated| dated.at),
            expiration_days: payout.lifetime,
            id: payout.id,
            sender_id: payout.sender,
            status,
            labels: payout.labels.of(&sender),
            name: payout.name,
            file_name: payout.file_name,
            version: payout.version,
            reading,
            item_count: payout.rows,
            total: payout.total,
            max_fees: payout.max_fees,
            fees,
            counts,
            problems,
            problem_count: payout.problem_count,
            warnings,
            warning_count: payout.warning_count,
            decision: payout.decision.map(|decision| DecisionView {
                user_id: decision.by,
                at: decision.at,
                reason: decision.reason,
            }),
            created_at: payout.created_at,
            confirmed_at: payout.confirmed_at,
            expires_at: payout.lapses_at,
            finished_at: payout.finished_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct PayoutList {
    payouts: Vec<PayoutView>,
    pagination: Pagination,
}

impl From<Page<Summary>> for PayoutList {
    fn from(page: Page<Summary>) -> Self {
        let view = |mut summary: Summary| {
            summary.problems.truncate(LISTED_REMARKS);
            summary.warnings.truncate(LISTED_REMARKS);
            summary.into()
        };
        Self { payouts: page.items.into_iter().map(view).collect(), pagination: page.place.into() }
    }
}

crate::base::input::form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct PayoutsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        /// The `nextCursor` of the page before.
        #[param(inline)]
        cursor: Option<PayoutId>,
    }
}

impl From<PayoutsQuery> for PageRequest<PayoutId> {
    fn from(query: PayoutsQuery) -> Self {
        Self::new(query.page, query.limit, query.cursor)
    }
}
