//! Making a company, and seeing who acts for it.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::{email::Email, id::UserId},
    form,
    kernel::store::PageRequest,
    platform::{
        access::{Staff, need},
        team::path_at,
        user::{Name, User},
    },
    products::wallet::company::{Colleague, NewCompany},
};

use super::Paging;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, Tone, words},
        viewer::{Viewer, Viewing},
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/companies";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(create)))
        .route("/console/companies/{id}/owner", post(name_owner))
}

fn creation(viewer: &Viewer) -> Action {
    Action::new(PATH, "Make the company").fields([
        Field::text("name", "Its name").hint("Its payees see this, and its mail comes from it."),
        Field::typed("payee", "owner_email", "Its first owner's email address")
            .hint("They are mailed, and add the others. By making it you vouch for it: it has no limits until you set some.")
            .holding(&viewer.caller.user.email),
    ])
}

/// For the overview of an install that has no company yet.
pub async fn first_step(viewer: &Viewer) -> Result<Vec<Block>> {
    let Some(staff) = viewer.staff().filter(|_| viewer.may::<need::ManageAccounts>()) else {
        return Ok(Vec::new());
    };
    if viewer.app.companies().all(&staff, PageRequest::first(1)).await?.place.total > 0 {
        return Ok(Vec::new());
    }
    let words =
        "To pay people, start by making your company. It has a balance of its own, and a team with roles.";
    Ok(vec![
        Block::Banner(Tone::Plain, words.into(), None),
        Block::Links(vec![("Make your company".into(), PATH.into())]),
    ])
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::InspectUsers>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let companies = app.companies().all(&staff, paging.request()).await?;
    let rows = companies.map(|company| {
        [Cell::user(&company), super::users::account_status(&company), Cell::time(company.created_at)]
    });
    let page = Page::new("Companies").with(Block::paged(
        ["Name", "Account", "Made (UTC)"],
        "There is no company yet.",
        rows,
    ));
    Ok(if viewer.may::<need::ManageAccounts>() {
        page.section("A new company", Block::Form(creation(&viewer)))
    } else {
        page
    })
}

/// For a company's page among the users.
pub async fn team(viewer: &Viewer, staff: &Staff<need::InspectUsers>, company: &User) -> Result<Vec<Block>> {
    let team = viewer.app.companies().team(staff, company.id).await?;
    let is_member = team.iter().any(|colleague| colleague.member.email == viewer.caller.user.email);
    let open = is_member
        .then(|| Block::Links(vec![("Open the company's own pages".into(), path_at(company.id, "/wallet"))]));
    let rows = team.into_iter().map(|Colleague { member, user }| {
        [
            Cell::text(member.email),
            Cell::text(words(member.role)),
            user.as_ref().map_or(Cell::badge("Has not signed in"), Cell::user),
        ]
    });
    let owner =
        Action::new(format!("{PATH}/{}/owner", company.id), "Name another owner")
            .field(Field::typed("payee", "email", "Their email address").hint(
                "For an owner who was mistyped or is gone. It works only while the company has no money. To empty it, suspend it and have two admins recover its balance.",
            ))
            .irreversible("They can then manage the company, and spend whatever it gets.");
    let team = [
        Block::Heading("Members"),
        Block::table(["Email", "Role", "User"], "It has none.", rows),
        Block::actions([(viewer.may::<need::ManageAccounts>(), owner)]),
    ];
    Ok(open.into_iter().chain(team).collect())
}

form! { Snake:
    struct CompanyForm {
        name: Name,
        owner_email: Email,
    }
}

async fn create(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    Idempotent(key): Idempotent,
    HtmlForm(CompanyForm { name, owner_email }): HtmlForm<CompanyForm>,
) -> Result<Done> {
    let company = app.companies().create(&staff, NewCompany { name, owner_email }, key).await?;
    done(
        format!("/console/users/{}", company.id),
        "The company is made. We are emailing its owner, who sets up the rest in its own pages.",
    )
}

form! { Snake:
    struct OwnerForm {
        email: Email,
    }
}

async fn name_owner(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    HtmlForm(OwnerForm { email }): HtmlForm<OwnerForm>,
) -> Result<Done> {
    app.back_office().name_owner(&staff, id, &email).await?;
    done(format!("/console/users/{id}"), format!("{email} is an owner."))
}
