//! What each role may do.

use std::collections::BTreeSet;

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, PathValue},
    base::{
        input::{Case, Fields, Form as _, Note},
        secret::Digest,
    },
    form,
    platform::{
        access::{Role, RoleName, Staff, need},
        role::{Permission, RoleId},
    },
};

use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, words},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/roles";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(create)))
        .route("/console/roles/{id}/permissions", post(set_permissions))
        .route("/console/roles/{id}/delete", post(delete))
}

fn version(role: &Role) -> String {
    Digest::of(format!("{:?}", role.permissions())).as_str().into()
}

async fn list(Extension(viewer): Viewing, staff: Staff<need::ReadRoles>) -> Page {
    let row = |role: &Role| {
        let held = role.permissions();
        let ticks = Permission::ALL
            .iter()
            .map(|permission| Field::tick(permission.into(), permission.into(), held.contains(permission)));
        let actions = Cell::actions([
            (
                role.id != RoleId::SUPER_ADMIN && viewer.may::<need::AssignPermissions>(),
                Action::new(format!("{PATH}/{}/permissions", role.id), "Set permissions")
                    .about(version(role))
                    .fields(ticks),
            ),
            (
                !role.id.is_built_in() && viewer.may::<need::DeleteRoles>(),
                Action::new(format!("{PATH}/{}/delete", role.id), "Delete")
                    .irreversible("Whoever has this role loses it."),
            ),
        ]);
        [
            Cell::Text(words(&role.name)),
            Cell::text(&role.description),
            Cell::Text(held.iter().map(Permission::to_string).collect::<Vec<_>>().join(", ")),
            actions,
        ]
    };
    let new = Action::new(PATH, "New role")
        .fields([Field::text("name", "Name"), Field::text("description", "Description").optional()]);
    Page::new("Roles").with(Block::actions([(viewer.may::<need::CreateRoles>(), new)])).with(Block::table(
        ["Role", "Description", "Permissions", "Act"],
        "",
        staff.roles.all().iter().map(row),
    ))
}

form! { Snake:
 struct NewRoleForm {
  name: RoleName,
  description: Option<Note>,
 }
}

async fn create(
    State(app): State<App>,
    staff: Staff<need::CreateRoles>,
    HtmlForm(form): HtmlForm<NewRoleForm>,
) -> Result<Done> {
    app.roles().create(&staff, form.name, form.description, BTreeSet::new()).await?;
    done(PATH, "The role is created, with no permissions.")
}

async fn set_permissions(
    State(app): State<App>,
    staff: Staff<need::AssignPermissions>,
    PathValue(id): PathValue<RoleId>,
    HtmlForm(mut fields): HtmlForm<Fields>,
) -> Result<Done> {
    super::Version::from_fields(fields.clone())?
        .version
        .require("This role", version(staff.roles.get(id)?))?;
    let mut is_ticked =
        |permission: &Permission| fields.take(permission.into(), Case::Snake, &mut Vec::new()) == Some(true);
    let ticked = Permission::ALL.iter().copied().filter(&mut is_ticked).collect();
    app.roles().set_permissions(&staff, id, ticked).await?;
    done(PATH, "The permissions are set.")
}

async fn delete(
    State(app): State<App>,
    staff: Staff<need::DeleteRoles>,
    _: Confirmed,
    PathValue(id): PathValue<RoleId>,
) -> Result<Done> {
    app.roles().delete(&staff, id).await?;
    done(PATH, "The role is deleted.")
}
