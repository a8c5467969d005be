//! The approval policy. No key can call these routes.

use std::collections::BTreeSet;

use axum::{extract::State, http::StatusCode};
use maya_shared::{
    App, Result,
    app::http::{
        Acting, PathValue, Routes, Valid, right,
        wallet::{Reply, Success},
    },
    base::{
        email::Email,
        id::{ProposalId, UserId},
        money::Usdc,
        time::Timestamp,
    },
    endpoints,
    products::wallet::approval::{Policy, Proposal, Terms},
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![
        get_policy,
        set_policy,
        remove_policy,
        get_policy_change,
        approve_policy_change,
        reject_policy_change
    ]
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = ApprovalPolicy)]
struct PolicyView {
    owner_id: UserId,
    #[serde(flatten)]
    terms: TermsView,
    /// A change that waits for an approver.
    pending_change: Option<ChangeView>,
}

/// Without a policy there are no approvers and no threshold.
#[derive(Serialize, ToSchema)]
#[schema(as = ApprovalTerms)]
struct TermsView {
    approvers: BTreeSet<Email>,
    threshold: Option<Usdc>,
    #[serde(rename = "everyPayout")]
    every_payout: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PolicyChange)]
struct ChangeView {
    id: ProposalId,
    #[serde(flatten)]
    terms: TermsView,
    expires_at: Timestamp,
}

impl From<Option<Terms>> for TermsView {
    fn from(terms: Option<Terms>) -> Self {
        Self {
            threshold: terms.as_ref().map(|terms| terms.threshold),
            every_payout: terms.as_ref().is_some_and(Terms::covers_every_payout),
            approvers: terms.map(|terms| terms.approvers).unwrap_or_default(),
        }
    }
}

impl PolicyView {
    fn new(app: &App, policy: Policy) -> Self {
        let change =
            |Proposal { id, terms, expires_at, .. }| ChangeView { id, terms: terms.into(), expires_at };
        Self {
            pending_change: policy.proposal(app.now()).cloned().map(change),
            owner_id: policy.user,
            terms: policy.terms.into(),
        }
    }

    fn done_or_accepted(self) -> (StatusCode, Success<Self>) {
        (if self.pending_change.is_some() { StatusCode::ACCEPTED } else { StatusCode::OK }, self.into())
    }
}

/// Get the approval policy
#[utoipa::path(get, path = "/api/payouts/policy", tag = "Approvals", security(("bearer" = [])),
    responses((status = 200, description = "The caller's policy", body = Success<PolicyView>)))]
async fn get_policy(State(app): State<App>, by: Acting<right::Read>) -> Reply<PolicyView> {
    Ok(PolicyView::new(&app, app.approvals().policy(by.account().id).await?.into_inner()).into())
}

/// Set the approval policy
///
/// A higher threshold, a new approver or an end to `everyPayout` waits for one of today's approvers, who are mailed. Until one of them has
/// proved their address, the list can be corrected at once.
#[utoipa::path(put, path = "/api/payouts/policy", tag = "Approvals", security(("bearer" = [])), request_body = Terms,
    responses((status = 200, description = "The policy, in force", body = Success<PolicyView>),
        (status = 202, description = "The policy as it was, with `pendingChange`", body = Success<PolicyView>)))]
async fn set_policy(
    State(app): State<App>,
    by: Acting<right::Manage>,
    Valid(terms): Valid<Terms>,
) -> Result<(StatusCode, Success<PolicyView>)> {
    Ok(PolicyView::new(&app, app.approvals().set(&by, Some(terms)).await?).done_or_accepted())
}

/// Ask to remove the approval policy
#[utoipa::path(delete, path = "/api/payouts/policy", tag = "Approvals", security(("bearer" = [])),
    responses((status = 200, description = "There was none", body = Success<PolicyView>),
        (status = 202, description = "The policy as it was, with `pendingChange`", body = Success<PolicyView>)))]
async fn remove_policy(
    State(app): State<App>,
    by: Acting<right::Manage>,
) -> Result<(StatusCode, Success<PolicyView>)> {
    Ok(PolicyView::new(&app, app.approvals().set(&by, None).await?).done_or_accepted())
}

/// Look at a change to a policy
///
/// For one of its approvers.
#[utoipa::path(get, path = "/api/payouts/policy/changes/{id}", tag = "Approvals", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The policy, with `pendingChange`", body = Success<PolicyView>)))]
async fn get_policy_change(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<ProposalId>,
) -> Reply<PolicyView> {
    Ok(PolicyView::new(&app, app.approvals().proposed(&by.caller.user, id).await?.0.into_inner()).into())
}

/// Approve a change to a policy
#[utoipa::path(post, path = "/api/payouts/policy/changes/{id}/approve", tag = "Approvals", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The policy that is now in force", body = Success<PolicyView>)))]
async fn approve_policy_change(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<ProposalId>,
) -> Reply<PolicyView> {
    Ok(PolicyView::new(&app, app.approvals().decide(&by.caller, id, true).await?).into())
}

/// Reject a change to a policy
#[utoipa::path(post, path = "/api/payouts/policy/changes/{id}/reject", tag = "Approvals", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The policy that is now in force", body = Success<PolicyView>)))]
async fn reject_policy_change(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<ProposalId>,
) -> Reply<PolicyView> {
    Ok(PolicyView::new(&app, app.approvals().decide(&by.caller, id, false).await?).into())
}
