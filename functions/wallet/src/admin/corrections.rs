//! Reversing a mistaken entry, with a second admin's approval.

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::{
        back_office::{Correction, CorrectionStatus, Mistake},
        http::{
            Idempotent, PathValue, Query, Routes, Valid,
            wallet::{Created, Pagination, Reply, Success},
        },
    },
    base::{
        id::{EntryId, UserId},
        input::{Note, Seen},
        time::Timestamp,
    },
    endpoints, form,
    kernel::{
        ledger::{Account, Posting},
        store::{PageNumber, PageRequest, PageSize},
    },
    platform::access::{Staff, need},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::admin::balances::BookedAmount;

type Admin = Staff<need::CorrectLedger>;

pub fn routes() -> Routes {
    endpoints![list_corrections, request_correction, approve_correction, reject_correction]
}

form! { Camel:
    #[derive(ToSchema)]
    struct CorrectionBody {
        id: Mistake,
        reason: Note,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct CorrectionsQuery {
        #[param(inline)]
        status: Option<CorrectionStatus>,
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<EntryId>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PostingView {
    account: &'static str,
    user_id: Option<UserId>,
    /// Negative for a debit.
    #[serde(flatten)]
    amount: BookedAmount,
}

impl From<Posting> for PostingView {
    fn from(Posting { account, amount }: Posting) -> Self {
        let user_id = if let Account::User(user) = account { Some(user) } else { None };
        Self { account: account.into(), user_id, amount: amount.into() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct CorrectionView {
    entry_id: EntryId,
    /// The transaction that posted the entry.
    reference: String,
    /// The entry's, which approval turns round.
    postings: Vec<PostingView>,
    reason: Note,
    status: CorrectionStatus,
    requested_by: UserId,
    requested_at: Timestamp,
    decided_by: Option<UserId>,
    reversal_id: Option<EntryId>,
}

impl From<Correction> for CorrectionView {
    fn from(
        Correction { entry, reason, status, requested_by, requested_at, decided_by, reversal }: Correction,
    ) -> Self {
        let postings = entry.postings.into_iter().map(Into::into).collect();
        Self {
            entry_id: entry.id,
            reference: entry.reference,
            postings,
            reason,
            status,
            requested_by,
            requested_at,
            decided_by,
            reversal_id: reversal,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct CorrectionList {
    corrections: Vec<CorrectionView>,
    pagination: Pagination,
}

/// List corrections
#[utoipa::path(get, path = "/api/admin/corrections", tag = "Staff: books", security(("bearer" = [])),
    params(CorrectionsQuery),
    responses((status = 200, description = "One page, the newest entry first", body = Success<CorrectionList>)))]
async fn list_corrections(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    Query(query): Query<CorrectionsQuery>,
) -> Reply<CorrectionList> {
    let page = PageRequest::new(query.page, query.limit, query.cursor);
    let page = app.back_office().corrections(&staff, query.status, page).await?.map(Into::into);
    Ok(CorrectionList { corrections: page.items, pagination: page.place.into() }.into())
}

/// Ask for an entry to be reversed
#[utoipa::path(post, path = "/api/admin/corrections", tag = "Staff: books", security(("bearer" = [])), request_body = CorrectionBody,
    responses((status = 201, description = "It waits for a second admin", body = Success<CorrectionView>)))]
async fn request_correction(
    State(app): State<App>,
    staff: Admin,
    Valid(body): Valid<CorrectionBody>,
) -> Result<Created<CorrectionView>> {
    Ok(Created(app.back_office().request_correction(&staff, body.id, body.reason).await?.into()))
}

/// Approve a correction, which reverses its entry
#[utoipa::path(post, path = "/api/admin/corrections/{entryId}/approve", tag = "Staff: books", security(("bearer" = [])),
    params(("entryId" = String, Path), Idempotent),
    responses((status = 200, description = "The correction", body = Success<CorrectionView>)))]
async fn approve_correction(
    State(app): State<App>,
    staff: Admin,
    PathValue(entry): PathValue<EntryId>,
    Idempotent(key): Idempotent,
) -> Reply<CorrectionView> {
    Ok(CorrectionView::from(
        app.back_office().decide_correction(&staff, entry, true, &Seen::default(), key).await?,
    )
    .into())
}

/// Reject a correction, or take your own back
#[utoipa::path(post, path = "/api/admin/corrections/{entryId}/reject", tag = "Staff: books", security(("bearer" = [])),
    params(("entryId" = String, Path)),
    responses((status = 200, description = "The correction", body = Success<CorrectionView>)))]
async fn reject_correction(
    State(app): State<App>,
    staff: Admin,
    PathValue(entry): PathValue<EntryId>,
) -> Reply<CorrectionView> {
    Ok(CorrectionView::from(
        app.back_office().decide_correction(&staff, entry, false, &Seen::default(), None).await?,
    )
    .into())
}
