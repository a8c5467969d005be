//! Who has which role, and helping them to sign in.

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
        directory::{PrimaryRole, UserFilter},
        role::RoleId,
        user::{Name, ProfileChanges, User},
    },
};

use super::Paging;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, words},
        viewer::{Viewer, Viewing},
    },
    forms::{Confirmed, Done, Form, done},
};

const PATH: &str = "/console/staff";

type Manager = Staff<need::ManageAccounts>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/staff/invite", post(invite))
        .route("/console/staff/assign", post(assign))
        .route("/console/staff/{id}/remove", post(remove))
        .route("/console/staff/{id}/password-link", post(send_password_link))
        .route("/console/staff/{id}/reset-two-factor", post(reset_two_factor))
}

pub fn role_names(roles: &RoleTable, user: &User) -> Cell {
    Cell::Text(roles.of(user).map(|role| words(&role.name)).collect::<Vec<_>>().join(", "))
}

fn role_field<'a>(roles: impl Iterator<Item = &'a Role>) -> Field {
    Field::among(
        "role",
        "Role",
        roles.filter(|role| role.id != RoleId::USER).map(|role| (role.id, words(&role.name))),
    )
}

fn is_invited(user: &User) -> bool {
    user.is_active() && !user.has_password() && user.last_login_at.is_none()
}

/// For this list, and for a user's own page.
pub fn login_actions(viewer: &Viewer, user: &User) -> [(bool, Action); 3] {
    let may_act = viewer.may::<need::ManageAccounts>();
    let action = |path, label| Action::new(format!("{PATH}/{}/{path}", user.id), label);
    let has_role = user.roles.iter().any(|role| *role != RoleId::USER);
    let link = if is_invited(user) { "Send the invitation again" } else { "Email a password link" };
    let mut remove = action("remove", "Remove a role").field(role_field(viewer.roles.of(user)));
    if user.id == viewer.caller.user.id {
        remove = remove.irreversible(
            "It is your own, and you may lose the console. Only another admin can give it back.",
        );
    }
    [
        (may_act && has_role, remove),
        (may_act && user.verified_email().is_some(), action("password-link", link)),
        (
            may_act && user.has_two_factor(),
            action("reset-two-factor", "Reset 2FA")
                .irreversible("Their app and their recovery codes stop working."),
        ),
    ]
}

form! { Snake:
    struct StaffQuery {
        merchants: Option<bool>,
    }
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadAccounts>,
    Query(query): Query<StaffQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let (roles, are_merchants) = (&staff.roles, query.merchants == Some(true));
    let primary_role = are_merchants.then_some(PrimaryRole::Merchant);
    let filter = UserFilter { staff: !are_merchants, primary_role, ..UserFilter::default() };
    let rows = app.back_office().accounts(&staff, &filter, paging.request()).await?.map(|user| {
        [
            Cell::user(&user),
            super::users::email(&user),
            role_names(roles, &user),
            Cell::text(if user.has_two_factor() { "On" } else { "Off" }),
            if is_invited(&user) { Cell::badge("Invited") } else { super::users::account_status(&user) },
            Cell::actions(login_actions(&viewer, &user)),
        ]
    });
    let (email, role) =
        (Field::typed("payee", "email", "Email"), role_field(roles.all().iter().rev()).unchosen());
    let may_act = viewer.may::<need::ManageAccounts>();
    let invite = Action::new(format!("{PATH}/invite"), "Invite someone")
        .fields([Field::text("name", "Name"), email.clone()])
        .fields(may_act.then(|| role.clone()));
    let assign = Action::new(format!("{PATH}/assign"), "Give a role").fields([email, role]);
    let lists = [("Staff".into(), PATH.into()), ("Merchants".into(), format!("{PATH}?merchants=true"))];
    Ok(Page::new(if are_merchants { "Merchants" } else { "Staff" })
        .with(Block::Links(lists.into()))
        .with(Block::actions([(viewer.may::<need::CreateUsers>(), invite), (may_act, assign)]))
        .with(Block::paged(
            ["Name", "Email", "Roles", "2FA", "Account", "Act"],
            "There is nobody. A change takes a moment to show here.",
            rows,
        )))
}

/// These forms stand on a user's page too.
fn back(form: &Form, notice: &str) -> Result<Done> {
    done(form.page().unwrap_or(PATH), notice)
}

form! { Snake:
    struct InvitationForm {
        name: Name,
        email: Email,
        role: Option<RoleId>,
    }
}

async fn invite(
    State(app): State<App>,
    staff: Staff<need::CreateUsers>,
    origin: Origin,
    form: Form,
) -> Result<Done> {
    let InvitationForm { name, email, role } = form.read()?;
    let profile = ProfileChanges { full_name: Some(name), ..ProfileChanges::default() };
    let new = NewUser { email, profile, roles: role.into_iter().collect(), is_active: true };
    let user = app.back_office().create_user(&staff, new, Some(&origin)).await?;
    done(
        format!("/console/users/{}", user.id),
        "We are emailing them a link to choose a password. It works for 24 hours.",
    )
}

form! { Snake:
    struct AssignmentForm {
        email: Email,
        role: RoleId,
    }
}

async fn assign(State(app): State<App>, staff: Manager, form: Form) -> Result<Done> {
    let AssignmentForm { email, role } = form.read()?;
    let unknown = || Error::refused("email", "NOT_A_USER", "No user has this address. Invite them instead");
    let user = app.users().with_email(&email).await?.ok_or_else(unknown)?;
    app.back_office().assign_role(&staff, user.id.into(), role).await?;
    back(&form, "The role is given.")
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
    form: Form,
    confirmed: Result<Confirmed>,
    HtmlForm(RoleForm { role }): HtmlForm<RoleForm>,
) -> Result<Done> {
    if id == staff.caller.user.id {
        confirmed?;
    }
    app.back_office().remove_role(&staff, id.into(), role).await?;
    back(&form, "The role is removed.")
}

async fn send_password_link(
    State(app): State<App>,
    staff: Manager,
    origin: Origin,
    PathValue(id): PathValue<UserId>,
    form: Form,
) -> Result<Done> {
    let user = app.back_office().send_password_link(&staff, id.into(), &origin).await?;
    back(&form, &format!("We are emailing {} a link to choose a password.", user.email))
}

async fn reset_two_factor(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    form: Form,
) -> Result<Done> {
    app.back_office().reset_two_factor(&staff, id.into()).await?;
    back(&form, "Two-factor authentication is reset.")
}
