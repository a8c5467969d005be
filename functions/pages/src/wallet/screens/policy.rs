//! The approval policy, and the page on which an approver decides about loosening one.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{Acting, HtmlForm, PathValue, right},
    base::{email::Email, error::Kind, id::ProposalId, money::Usdc},
    form,
    platform::{
        team::{Actor, Right},
        user::User,
    },
    products::wallet::approval::{POLICY_PATH, Policy, Proposal, Terms, describe},
};

use crate::{
    forms::{Done, Form, done},
    wallet::view::{Page, Tab},
};

pub fn routes() -> Router<App> {
    Router::new()
        .route(POLICY_PATH, get(show).merge(post(save)))
        .route("/wallet/policy/remove", post(remove))
        .route("/wallet/policy/changes/{id}", get(review).merge(post(decide)))
}

#[derive(Template)]
#[template(path = "wallet/policy.html")]
struct Own<'a> {
    by: &'a Actor,
    policy: &'a Policy,
    proposal: Option<&'a Proposal>,
    left: Option<Usdc>,
    has_proven_approver: bool,
    form: &'a Form,
}

async fn show(State(app): State<App>, by: Acting<right::Read>, mut form: Form) -> Result<Page> {
    by.account().require_more_than_recipient(app.core())?;
    let approvals = app.approvals();
    let (policy, headroom) =
        tokio::try_join!(approvals.policy(by.account().id), approvals.headroom(by.account().id))?;
    if let Some(terms) = &policy.terms {
        form.prefill("approvers", Vec::from_iter(terms.approvers.iter().map(Email::as_str)).join(", "));
        form.prefill("threshold", terms.threshold);
    }
    // A box that was left unticked is not among what was typed.
    if !form.was_sent() && policy.terms.as_ref().map_or(by.member().is_some(), Terms::covers_every_payout) {
        form.prefill("every_payout", true);
    }
    let screen = Own {
        by: &by,
        policy: &policy,
        proposal: policy.proposal(app.now()),
        has_proven_approver: !approvals.proven(&policy, &by).await?.is_empty(),
        left: headroom.map(|headroom| headroom.left),
        form: &form,
    };
    Ok(Page::new("Approvals", &screen)?.under(Tab::Account))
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
        every_payout: Some(!form.value("every_payout").is_empty()),
    })
}

async fn save(State(app): State<App>, by: Acting<right::Manage>, form: Form) -> Result<Done> {
    set(&app, &by, Some(terms(&form)?)).await
}

async fn remove(State(app): State<App>, by: Acting<right::Manage>) -> Result<Done> {
    set(&app, &by, None).await
}

async fn set(app: &App, by: &Actor, terms: Option<Terms>) -> Result<Done> {
    match app.approvals().set(by, terms).await?.proposal(app.now()) {
        Some(_) => done(POLICY_PATH, "Nothing has changed yet. We are asking your approvers."),
        None => done(POLICY_PATH, "The policy is saved."),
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
    by: Acting<right::Read>,
    PathValue(id): PathValue<ProposalId>,
    form: Form,
) -> Result<Page> {
    let gone = "This request is not open to you. It may have been decided, taken back or replaced, or have run out of time";
    let (policy, owner) =
        app.approvals().proposed(&by.caller.user, id).await.map_err(|error| match error.kind {
            Kind::NotFound => Error::new(Kind::NotFound, "NOT_OPEN", gone),
            _ => error,
        })?;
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
    by: Acting<right::Read>,
    PathValue(id): PathValue<ProposalId>,
    HtmlForm(form): HtmlForm<DecisionForm>,
) -> Result<Done> {
    app.approvals().decide(&by.caller, id, form.approves).await?;
    done(
        "/wallet",
        if form.approves { "You have approved the change." } else { "You have rejected the change." },
    )
}
