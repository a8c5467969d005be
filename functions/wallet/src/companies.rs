//! `/api/companies`: the caller's companies, and their members. No key can call these routes.

use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use maya_shared::{
    App, Error, Result,
    app::http::{
        Group, Idempotent, PathValue, Valid,
        wallet::{Created, ENVELOPE, Reply, Success},
    },
    base::{email::Email, id::MemberId, id::PayoutId, id::UserId, money::Usdc, time::Timestamp},
    endpoints, form,
    platform::{
        rate_limit::RatePolicy,
        team::{Actor, Member, MemberRole, Right, Team},
        user::Caller,
    },
    products::wallet::company::{Colleague, Departure},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::keys::KeyView;

pub fn group() -> Group {
    let routes = endpoints![
        list_companies,
        get_company,
        set_low_balance,
        confirm_team,
        list_members,
        add_member,
        set_member_role,
        remove_member
    ];
    Group::new(routes, ENVELOPE, Some(RatePolicy::Wallet))
}

/// A member of the company that the path names, and its team.
struct InCompany(Actor, Team);

impl FromRequestParts<App> for InCompany {
    type Rejection = Error;

    /// Only an owner changes anything here.
    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        let PathValue(id) = PathValue::<UserId>::from_request_parts(parts, app).await?;
        let actor = Actor::at(app.core(), caller, id).await?;
        let team = actor.team().cloned().ok_or_else(|| Error::not_found("Company"))?;
        actor
            .require(if parts.method.is_safe() { Right::Read } else { Right::Manage })
            .map(|()| Self(actor, team))
    }
}

#[derive(Serialize, ToSchema)]
struct MembershipView {
    /// For `Maya-Account`.
    id: UserId,
    name: String,
    /// The caller's.
    role: Option<MemberRole>,
}

#[derive(Serialize, ToSchema)]
struct CompanyList {
    companies: Vec<MembershipView>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct CompanyView {
    #[serde(flatten)]
    membership: MembershipView,
    /// It is told when its balance falls under this.
    low_balance: Option<Usdc>,
    /// After a restore, all but its owners can only read until one of them confirms the team.
    stopped: bool,
}

impl CompanyView {
    async fn of(app: &App, by: &Actor, stopped: bool) -> Result<Self> {
        let membership = MembershipView { id: by.account().id, name: by.account().name(), role: by.role() };
        Ok(Self { low_balance: app.companies().alert(membership.id).await?.below, membership, stopped })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CompanyMember)]
struct MemberView {
    id: MemberId,
    email: Email,
    role: MemberRole,
    /// These two are null until they have proved their address.
    user_id: Option<UserId>,
    name: Option<String>,
    added_at: Timestamp,
}

impl From<Colleague> for MemberView {
    fn from(Colleague { member, user }: Colleague) -> Self {
        let Member { id, email, role, added_at } = member;
        Self {
            id,
            email,
            role,
            added_at,
            user_id: user.as_ref().map(|user| user.id),
            name: user.map(|user| user.name()),
        }
    }
}

impl MemberView {
    async fn of(app: &App, member: Member) -> Result<Self> {
        let colleague = app.companies().colleagues(vec![member.clone()]).await?.pop();
        Ok(colleague.unwrap_or(Colleague { member, user: None }).into())
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = CompanyMemberList)]
struct MemberList {
    members: Vec<MemberView>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DepartureView {
    #[serde(flatten)]
    member: MemberView,
    /// Those whose secret they were shown. These go on working until they are deleted.
    keys: Vec<KeyView>,
    /// Those that they have had a hand in. These go ahead unless they are cancelled.
    dated_payouts: Vec<PayoutId>,
    /// For an owner: where the company's events go. They may have set these, and seen their secrets.
    webhooks: Vec<String>,
}

form! { Camel:
    #[derive(ToSchema)]
    struct NewMemberBody {
        email: Email,
        role: MemberRole,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct MemberRoleBody {
        role: MemberRole,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct LowBalanceBody {
        /// Without it, the company is told only of a dated payout that is not covered.
        amount: Option<Usdc>,
    }
}

/// List the caller's companies
#[utoipa::path(get, path = "/api/companies", tag = "Companies", security(("bearer" = [])),
    responses((status = 200, description = "All of them, oldest first", body = Success<CompanyList>)))]
async fn list_companies(State(app): State<App>, caller: Caller) -> Reply<CompanyList> {
    let companies = app.companies().of(&caller.user).await?.into_iter();
    let companies = companies.map(|(company, role)| MembershipView {
        id: company.id,
        name: company.name(),
        role: Some(role),
    });
    Ok(CompanyList { companies: companies.collect() }.into())
}

/// Get a company
#[utoipa::path(get, path = "/api/companies/{id}", tag = "Companies", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The company", body = Success<CompanyView>)))]
async fn get_company(State(app): State<App>, InCompany(by, team): InCompany) -> Reply<CompanyView> {
    Ok(CompanyView::of(&app, &by, team.is_stopped).await?.into())
}

/// Set the low-balance alert
///
/// Under that amount, owners and payers are mailed, and webhooks get `wallet.balance.low`.
#[utoipa::path(put, path = "/api/companies/{id}/low-balance", tag = "Companies", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = LowBalanceBody,
    responses((status = 200, description = "The company", body = Success<CompanyView>)))]
async fn set_low_balance(
    State(app): State<App>,
    InCompany(by, team): InCompany,
    Valid(body): Valid<LowBalanceBody>,
) -> Reply<CompanyView> {
    app.companies().set_alert(&by, body.amount).await?;
    Ok(CompanyView::of(&app, &by, team.is_stopped).await?.into())
}

/// Confirm a team that is stopped
///
/// A restore of the table brings removed members back, so the repair stops every team.
#[utoipa::path(post, path = "/api/companies/{id}/confirm", tag = "Companies", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The company", body = Success<CompanyView>)))]
async fn confirm_team(State(app): State<App>, InCompany(by, _): InCompany) -> Reply<CompanyView> {
    app.companies().confirm_team(&by).await?;
    Ok(CompanyView::of(&app, &by, false).await?.into())
}

/// List members
#[utoipa::path(get, path = "/api/companies/{id}/members", tag = "Companies", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "All of them, of whom there are at most 50", body = Success<MemberList>)))]
async fn list_members(State(app): State<App>, InCompany(_, team): InCompany) -> Reply<MemberList> {
    Ok(MemberList {
        members: app.companies().colleagues(team.members).await?.into_iter().map(Into::into).collect(),
    }
    .into())
}

/// Add a member
///
/// They are mailed, and count once they have proved that address.
#[utoipa::path(post, path = "/api/companies/{id}/members", tag = "Companies", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = NewMemberBody,
    responses((status = 201, description = "The member", body = Success<MemberView>)))]
async fn add_member(
    State(app): State<App>,
    InCompany(by, _): InCompany,
    Idempotent(key): Idempotent,
    Valid(body): Valid<NewMemberBody>,
) -> Result<Created<MemberView>> {
    MemberView::of(&app, app.companies().add_member(&by, &body.email, body.role, key).await?)
        .await
        .map(Created)
}

/// Change a member's role
///
/// It binds at their next request. The last owner stays.
#[utoipa::path(put, path = "/api/companies/{id}/members/{memberId}", tag = "Companies", security(("bearer" = [])),
    params(("id" = String, Path), ("memberId" = String, Path)), request_body = MemberRoleBody,
    responses((status = 200, description = "The member", body = Success<MemberView>)))]
async fn set_member_role(
    State(app): State<App>,
    InCompany(by, _): InCompany,
    PathValue(id): PathValue<MemberId, 1>,
    Valid(body): Valid<MemberRoleBody>,
) -> Reply<MemberView> {
    Ok(MemberView::of(&app, app.companies().set_role(&by, id, body.role).await?).await?.into())
}

/// Remove a member
///
/// They stop being an approver too. The last owner stays.
#[utoipa::path(delete, path = "/api/companies/{id}/members/{memberId}", tag = "Companies", security(("bearer" = [])),
    params(("id" = String, Path), ("memberId" = String, Path)),
    responses((status = 200, description = "Who it was, and what they leave running", body = Success<DepartureView>)))]
async fn remove_member(
    State(app): State<App>,
    InCompany(by, _): InCompany,
    PathValue(id): PathValue<MemberId, 1>,
) -> Reply<DepartureView> {
    let Departure { member, keys, dated, webhooks } = app.companies().remove_member(&by, id).await?;
    Ok(DepartureView {
        member: MemberView::of(&app, member).await?,
        keys: keys.into_iter().map(Into::into).collect(),
        dated_payouts: dated.iter().map(|payout| payout.id).collect(),
        webhooks,
    }
    .into())
}
