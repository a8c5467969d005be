//! Who has which role.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::{
        back_office::NewUser,
        http::{HtmlForm, PathValue, Query},
    },
    base::{email::Email, id::UserId, origin::Origin},
    form,
    platform::{
        access::{Role, RoleTable, Staff, need},
        directory::UserFilter,
        role::RoleId,
        user::{Name, ProfileChanges, User},
    },
};

use super::Paging;
use crate::{
    console::{
        guard::{Confirmed, Viewing},
        view::{Block, Cell, Field, Form, Page, words},
    },
    site::{Done, done},
};

const PATH: &str = "/console/staff";

type Manager = Staff<need::ManageAccounts>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/staff/invite", post(invite))
        .route("/console/staff/assign", post(assign))
        .route("/console/staff/{id}/remove", post(remove))
        .route("/console/staff/{id}/reset-two-factor", post(reset_two_factor))
}

pub fn role_names(roles: &RoleTable, user: &User) -> Cell {
    Cell::Text(roles.of(user).map(|role| words(&role.name)).collect::<Vec<_>>().join(", "))
}

fn role_field<'a>(roles: impl Iterator<Item = &'a Role>) -> Field {
    Field::among(
        "role",
        "Role",
        roles.filter(|role| role.id != RoleId::USER).map(|role| (role.id.to_string(), words(&role.name))),
    )
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadAccounts>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let roles = &staff.roles;
    let may_act = viewer.may::<need::ManageAccounts>();
    let rows = app
        .back_office()
        .accounts(&staff, &UserFilter { staff: true, ..UserFilter::default() }, paging.request())
        .await?
        .map(|user| {
            let actions = Cell::actions([
                (
                    may_act,
                    Form::new(format!("{PATH}/{}/remove", user.id), "Remove a role")
                        .field(role_field(roles.of(&user))),
                ),
                (
                    may_act && user.has_two_factor(),
                    Form::new(format!("{PATH}/{}/reset-two-factor", user.id), "Reset 2FA")
                        .irreversible("Their app and their recovery codes stop working."),
                ),
            ]);
            [
                Cell::user(&user),
                super::users::email(&user),
                role_names(roles, &user),
                Cell::text(if user.has_two_factor() { "On" } else { "Off" }),
                super::users::account_status(&user),
                actions,
            ]
        });
    let email = || Field::typed("email", "email", "Email");
    Ok(Page::new("Staff")
        .with(Block::actions([
            (
                viewer.may::<need::CreateUsers>(),
                Form::new(format!("{PATH}/invite"), "Invite someone")
                    .fields([Field::text("name", "Name"), email()]),
            ),
            (
                may_act,
                Form::new(format!("{PATH}/assign"), "Give a role")
                    .fields([email(), role_field(roles.all().iter().rev())]),
            ),
        ]))
        .with(Block::paged(
            ["Name", "Email", "Roles", "2FA", "Account", "Act"],
            "The list has not caught up yet.",
            rows,
        )))
}

form! { Snake:
 struct InvitationForm {
  name: Name,
  email: Email,
 }
}

async fn invite(
    State(app): State<App>,
    staff: Staff<need::CreateUsers>,
    origin: Origin,
    HtmlForm(form): HtmlForm<InvitationForm>,
) -> Result<Done> {
    let profile = ProfileChanges { full_name: Some(form.name), ..ProfileChanges::default() };
    let new = NewUser { email: form.email, profile, roles: [].into(), is_active: true };
    app.back_office().create_user(&staff, new, Some(&origin)).await?;
    done(PATH, "They have been mailed a link to choose a password. Give them a role next.")
}

form! { Snake:
 struct AssignmentForm {
  email: Email,
  role: RoleId,
 }
}

async fn assign(
    State(app): State<App>,
    staff: Manager,
    HtmlForm(form): HtmlForm<AssignmentForm>,
) -> Result<Done> {
    let user = app.users().with_email(&form.email).await?.ok_or_else(|| Error::not_found("User"))?;
    app.back_office().assign_role(&staff, user.id.into(), form.role).await?;
    done(PATH, "The role is given.")
}

form! { Snake:
 struct RoleForm {
  role: RoleId,
 }
}

async fn remove(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
    HtmlForm(form): HtmlForm<RoleForm>,
) -> Result<Done> {
    app.back_office().remove_role(&staff, id.into(), form.role).await?;
    done(PATH, "The role is removed.")
}

async fn reset_two_factor(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
) -> Result<Done> {
    app.back_office().reset_two_factor(&staff, id.into()).await?;
    done(PATH, "Two-factor authentication is reset.")
}
