//! A company's members, its alert and its limits.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{Acting, Idempotent, PathValue, right},
    base::{email::Email, id::MemberId, money::Usdc},
    form,
    platform::{
        limits::Limits,
        team::{Actor, MemberRole, Right, Team},
    },
    products::wallet::{
        account::SavedAddress,
        approval::{POLICY_PATH, Policy, describe},
        chain::Address,
        company::{Colleague, Departure, TEAM_PATH},
        outflow::COMPANY_EMAILS_PER_DAY,
    },
};
use strum::VariantArray;

use crate::{
    forms::{Done, Field, Form, done},
    wallet::account::ACCOUNTS,
    wallet::view::{Cell, Page, Tab, Table},
    wording::words,
};

pub fn routes() -> Router<App> {
    Router::new()
        .route(TEAM_PATH, get(show))
        .route("/wallet/company/members", post(add))
        .route("/wallet/company/members/{id}", get(show_member).merge(post(set_role)))
        .route("/wallet/company/members/{id}/remove", post(remove))
        .route("/wallet/company/confirm", post(confirm))
        .route("/wallet/company/alert", post(set_alert))
        .route("/wallet/company/addresses/{address}/forget", post(forget_address))
}

fn team_of(by: &Actor) -> Result<&Team> {
    by.team().ok_or_else(|| Error::not_found("Company"))
}

fn role_field(form: &Form) -> Field {
    let roles = MemberRole::VARIANTS.iter().map(|role| (role, words(role)));
    let rights = MemberRole::VARIANTS.iter().map(|role| format!("{}s {}.", words(role), role.in_words()));
    form.fill(Field::among("role", "Role", roles).hint(Vec::from_iter(rights).join(" ")), &[])
}

fn limit(limit: &Usdc) -> String {
    if *limit == Limits::NONE { "No limit".into() } else { format!("{} USDC", limit.grouped()) }
}

#[derive(Template)]
#[template(path = "wallet/company.html")]
struct Screen<'a> {
    by: &'a Actor,
    members: Table,
    policy: &'a Policy,
    below: Option<Usdc>,
    limits: Limits,
    saved: Vec<SavedAddress>,
    form: &'a Form,
}

async fn show(State(app): State<App>, by: Acting<right::Read>, mut form: Form) -> Result<Page> {
    let (company, companies) = (by.account(), app.companies());
    let (colleagues, policy, alert, saved) = tokio::try_join!(
        companies.colleagues(team_of(&by)?.members.clone()),
        app.approvals().policy(company.id),
        companies.alert(company.id),
        app.wallets().saved_addresses(company.id)
    )?;
    let cells = |Colleague { member, user }: Colleague| {
        let path = by.may(Right::Manage).then(|| format!("{TEAM_PATH}/members/{}", member.id));
        let is_approver = policy.approvers().any(|approver| *approver == member.email);
        let standing = match &user {
            Some(user) if user.has_two_factor() => "With two-factor",
            Some(_) => "Without two-factor",
            None => "Has not signed in yet",
        };
        vec![
            Cell::text(&member.email).link(path).notes("soft", user.and_then(|user| user.profile.name())),
            Cell::text(words(member.role)).notes("mark", is_approver.then_some("Approver")),
            Cell::text(standing),
            Cell::day(member.added_at),
        ]
    };
    let members = Table::new(
        "Members",
        &["Member", "Role", "Sign-in", "Added"],
        colleagues.into_iter().map(cells).collect(),
        &form,
    );
    form.prefill("amount", alert.below.map(|below| below.to_string()).unwrap_or_default());
    let limits = app.settings().wallet.tier_limits.of(company).binding();
    let screen = Screen { by: &by, members, policy: &policy, below: alert.below, limits, saved, form: &form };
    Ok(Page::new("Company", &screen)?.under(Tab::Account))
}

form! { Snake:
    struct MemberForm {
        email: Email,
        role: MemberRole,
    }
}

async fn add(
    State(app): State<App>,
    by: Acting<right::Manage>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let MemberForm { email, role } = form.read()?;
    app.companies().add_member(&by, &email, role, key).await.map_err(|error| form.at("email", error))?;
    let doubt = email.likely_meant().map(|meant| format!(" If you meant {meant}, remove them at once."));
    done(
        TEAM_PATH,
        format!("We are emailing {email}. They count once they have signed in.{}", doubt.unwrap_or_default()),
    )
}

#[derive(Template)]
#[template(path = "wallet/member.html")]
struct MemberScreen<'a> {
    departure: Departure,
    is_approver: bool,
    is_last_approver: bool,
    form: &'a Form,
}

async fn show_member(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<MemberId>,
    mut form: Form,
) -> Result<Page> {
    let (company, member) = (by.account().id, team_of(&by)?.member(id)?);
    let (departure, policy) = tokio::try_join!(
        app.companies().departure(company, member.clone()),
        app.approvals().policy(company)
    )?;
    form.prefill("role", member.role);
    let screen = MemberScreen {
        departure,
        is_approver: policy.approvers().any(|approver| *approver == member.email),
        is_last_approver: policy.approvers().eq([&member.email]),
        form: &form,
    };
    Ok(Page::new("A member", &screen)?.under(Tab::Account))
}

form! { Snake:
    struct RoleForm {
        role: MemberRole,
    }
}

async fn set_role(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<MemberId>,
    form: Form,
) -> Result<Done> {
    let member = app.companies().set_role(&by, id, form.read::<RoleForm>()?.role).await?;
    done(TEAM_PATH, format!("{} can now {}.", member.email, member.role.in_words()))
}

async fn remove(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<MemberId>,
) -> Result<Done> {
    let Departure { member, keys, .. } = app.companies().remove_member(&by, id).await?;
    if member.email == by.caller.user.email {
        done(ACCOUNTS, "You have left the company.")
    } else if keys.is_empty() {
        let is_unattended = app.approvals().policy(by.account().id).await?.has_no_approver_left();
        let next = if is_unattended { POLICY_PATH } else { TEAM_PATH };
        done(next, format!("{} is removed. They had made no key.", member.email))
    } else {
        done(
            "/wallet/keys",
            format!("{} is removed. The keys that they made still work, and are marked below.", member.email),
        )
    }
}

async fn confirm(State(app): State<App>, by: Acting<right::Manage>) -> Result<Done> {
    app.companies().confirm_team(&by).await?;
    done(TEAM_PATH, "The team is confirmed, and everyone can act again.")
}

form! { Snake:
    struct AlertForm {
        amount: Option<Usdc>,
    }
}

async fn set_alert(State(app): State<App>, by: Acting<right::Manage>, form: Form) -> Result<Done> {
    let AlertForm { amount } = form.read()?;
    app.companies().set_alert(&by, amount).await?;
    done(TEAM_PATH, if amount.is_some() { "The alert is saved." } else { "The alert is off." })
}

async fn forget_address(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(address): PathValue<Address>,
) -> Result<Done> {
    app.wallets().forget_address(team_of(&by)?.company, address).await?;
    done(TEAM_PATH, "The address is forgotten.")
}
