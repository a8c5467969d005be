//! The approval policy, and the page on which an approver decides about loosening one.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{HtmlForm, PathValue},
    base::{email::Email, id::ProposalId, money::Usdc},
    form,
    platform::user::{Caller, User},
    products::wallet::approval::{POLICY_PATH, Policy, Proposal, Terms, describe},
};

use crate::{
    site::done,
    wallet::view::{Form, Page, Tab},
};

pub fn routes() -> Router<App> {
    Router::new()
        .route(POLICY_PATH, get(open).merge(post(save)))
        .route("/wallet/policy/remove", post(remove).merge(get(Redirect::to(POLICY_PATH))))
        .route("/wallet/policy/changes/{id}", get(review).merge(post(decide)))
}

#[derive(Template)]
#[template(path = "wallet/policy.html")]
struct Own<'a> {
    policy: &'a Policy,
    proposal: Option<&'a Proposal>,
    left: Option<Usdc>,
    has_proven_approver: bool,
    form: &'a Form,
}

async fn open(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let mut form = form.blank();
    if let Some(terms) = &app.approvals().policy(caller.user.id).await?.terms {
        form.set("approvers", Vec::from_iter(terms.approvers.iter().map(Email::as_str)).join(", "));
        form.set("threshold", terms.threshold);
    }
    show(&app, &caller, &form).await
}

async fn show(app: &App, caller: &Caller, form: &Form) -> Result<Response> {
    let approvals = app.approvals();
    let (policy, headroom) =
        tokio::try_join!(approvals.policy(caller.user.id), approvals.headroom(caller.user.id))?;
    let screen = Own {
        policy: &policy,
        proposal: policy.proposal(app.now()),
        has_proven_approver: !approvals.proven(&policy, &caller.user).await?.is_empty(),
        left: headroom.map(|headroom| headroom.left),
        form,
    };
    Page::new("Approvals", &screen)?.under(Tab::Settings).with_form(form)
}

form! { Snake:
 struct ThresholdForm {
  threshold: Usdc,
 }
}

fn terms(form: &Form) -> Result<Terms> {
    let typed = form.value("approvers").split([',', ';', ' ']).filter(|typed| !typed.is_empty());
    let approver = |typed: &str| {
        typed
            .parse()
            .map_err(|_| Error::refused("approvers", "NO_EMAIL", format!("{typed} is no email address")))
    };
    Ok(Terms {
        approvers: typed.map(approver).collect::<Result<_>>()?,
        threshold: form.read::<ThresholdForm>()?.threshold,
    })
}

async fn save(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    set(&app, &caller, terms(&form).map(Some), form).await
}

async fn remove(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    set(&app, &caller, Ok(None), form).await
}

async fn set(app: &App, caller: &Caller, terms: Result<Option<Terms>>, form: Form) -> Result<Response> {
    match async { app.approvals().set(caller, terms?).await }.await {
        Ok(policy) if policy.proposal(app.now()).is_some() => {
            done(POLICY_PATH, "We have asked your approvers.")
        }
        Ok(_) => done(POLICY_PATH, "The policy is saved."),
        Err(error) => show(app, caller, &form.refused(error)?).await,
    }
}

#[derive(Template)]
#[template(path = "wallet/policy_change.html")]
struct Change<'a> {
    owner: User,
    policy: &'a Policy,
    proposal: &'a Proposal,
    form: &'a Form,
}

async fn review(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<ProposalId>,
    form: Form,
) -> Result<Page> {
    let (policy, owner) = app.approvals().proposed(&caller.user, id).await?;
    let proposal = policy.proposal(app.now()).ok_or_else(|| Error::not_found("Policy change"))?;
    Ok(Page::new(
        "A change to an approval policy",
        &Change { owner, policy: &policy, proposal, form: &form },
    )?
    .under(Tab::Home))
}

form! { Snake:
 struct DecisionForm {
  approves: bool,
 }
}

async fn decide(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<ProposalId>,
    HtmlForm(form): HtmlForm<DecisionForm>,
) -> Result<Response> {
    app.approvals().decide(&caller, id, form.approves).await?;
    done(
        "/wallet",
        if form.approves { "You have approved the change." } else { "You have rejected the change." },
    )
}
