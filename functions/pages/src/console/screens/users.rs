//! Finding a user, all that they hold, and what staff can do about them.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        back_office::{Sanction, UserDetail},
        http::{HtmlForm, PathValue, Query},
    },
    base::{
        id::UserId,
        input::{Note, Seen},
        money::Usdc,
    },
    form,
    platform::{
        access::{Staff, need},
        directory::UserFilter,
        kyc::Decision,
        limits::Limits,
        mail::Reach,
        projection::Search,
        user::{KycStatus, KycTier, LimitOverrides, User, UserStatus},
    },
    products::{vault::VaultCurrency, wallet::approval::describe},
};

use super::{Paging, Reason};
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, Tone, grouped, words},
        viewer::{Viewer, Viewing},
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/users";
const COMPANY_FACTS: [&str; 5] = ["Id", "Account", "Limits", "Approval policy", "Safe"];

type Inspector = Staff<need::InspectUsers>;
type Manager = Staff<need::ManageUsers>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/users/{id}", get(show))
        .route("/console/users/{id}/note", post(add_note))
        .route("/console/users/{id}/suspend", post(suspend))
        .route("/console/users/{id}/unsuspend", post(unsuspend))
        .route("/console/users/{id}/limits", post(set_limits))
        .route("/console/users/{id}/allow-paying", post(allow_paying))
        .route("/console/users/{id}/tier", post(set_tier))
        .route("/console/users/{id}/resume-mail", post(resume_mail))
        .route("/console/users/{id}/remove-policy", post(remove_policy))
}

form! { Snake:
 struct UsersQuery {
  search: Option<Search>,
  kyc: Option<KycStatus>,
  suspended: Option<bool>,
  flagged: Option<bool>,
 }
}

pub fn account_status(user: &User) -> Cell {
    Cell::status(match (&user.status, &user.flag) {
        (UserStatus::Deleted, _) => "deleted",
        (UserStatus::Suspended(_), _) => "suspended",
        (UserStatus::Active, Some(_)) => "flagged",
        (UserStatus::Active, None) => "active",
    })
}

pub fn email(user: &User) -> Cell {
    Cell::or_none(Some(&user.email).filter(|email| email.is_real()), Cell::text)
}

pub const COLUMNS: [&str; 5] = ["Name", "Email", "Account", "KYC", "Joined (UTC)"];

pub fn row(user: User) -> [Cell; 5] {
    [Cell::user(&user), email(&user), account_status(&user), kyc_status(&user), Cell::time(user.created_at)]
}

/// A user who has never applied is stored as pending.
fn kyc_status(user: &User) -> Cell {
    match user.kyc.status {
        _ if user.is_company() => Cell::badge("Company"),
        KycStatus::Pending if !user.kyc.awaits_review() => Cell::badge("Has not applied"),
        status => Cell::status(status),
    }
}

/// The limits that bind, whichever of them staff have set.
pub fn limits_in_words(app: &App, user: &User) -> String {
    let limits = app.settings().wallet.tier_limits.of(user).binding();
    if limits.single == Limits::NONE {
        return "unlimited".into();
    }
    let in_words = |limit: Usdc| if limit == Limits::NONE { "any amount".into() } else { limit.grouped() };
    let [single, daily, monthly] = [limits.single, limits.daily, limits.monthly].map(in_words);
    format!("{single} USDC a payment, {daily} a day and {monthly} a month")
}

pub fn reach_in_words(reach: Reach) -> &'static str {
    match reach {
        Reach::Everything => "Gets all mail",
        Reach::OptedOut => "Has turned notices off",
        Reach::Complained => "Has reported our mail as spam, and gets no notices",
        Reach::Bounced => "Has bounced, and gets no mail at all",
    }
}

async fn list(
    State(app): State<App>,
    staff: Inspector,
    Query(query): Query<UsersQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let filter = UserFilter {
        search: query.search,
        kyc_status: query.kyc,
        suspended: query.suspended,
        flagged: query.flagged,
        ..UserFilter::default()
    };
    let users = app.back_office().directory(&staff, &filter, paging.request()).await?;
    Ok(Page::new("Users")
        .with(Block::Filter(vec![
            Field::typed("search", "search", "Name, username or email"),
            Field::choice::<KycStatus>("kyc", "KYC"),
            Field::yes_or_no("suspended", "Suspended"),
            Field::yes_or_no("flagged", "Flagged"),
        ]))
        .with(Block::paged(COLUMNS, "No user matches.", users.map(row))))
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Inspector,
    PathValue(id): PathValue<UserId>,
) -> Result<Page> {
    let detail = app.back_office().user_detail(&staff, id).await?;
    let user = &detail.user;
    let (approvals, mail) = (app.approvals(), app.mail());
    let (policy, reach) = tokio::try_join!(approvals.policy(id), mail.reach(&user.email, Some(user)))?;
    let authors = app.users().get_many(detail.notes.iter().map(|note| note.author).collect()).await?;
    let notes = detail.notes.iter().map(|note| {
        [
            Cell::time(note.created_at),
            Cell::or_none(authors.get(&note.author), Cell::user),
            Cell::text(&note.text),
        ]
    });
    let links = [
        user.kyc
            .application
            .filter(|_| viewer.may::<need::ManageKyc>())
            .map(|_| ("KYC application".into(), format!("/console/kyc/{id}"))),
        viewer.may::<need::ReadAudit>().then(|| super::audit::link(id)),
    ];
    let page = Page::new(user.name())
        .maybe(
            user.suspension().map(|suspension| {
                Block::Banner(Tone::Bad, format!("Suspended: {}", suspension.reason), None)
            }),
        )
        .maybe(
            user.flag
                .as_ref()
                .map(|flag| Block::Banner(Tone::Waiting, format!("Flagged: {}", flag.reason), None)),
        )
        .maybe(user.is_recipient_only(app.core()).then(|| {
            Block::Banner(
                Tone::Plain,
                "They got in by being paid, so they can claim and cash out, and cannot pay others.".into(),
                None,
            )
        }))
        .maybe(if user.is_company() {
            super::companies::team(&viewer, &staff, user).await?
        } else {
            Vec::new()
        })
        .with(Block::Facts(
            [
                ("Id", Cell::code(id)),
                ("Email", email(user)),
                ("Account", account_status(user)),
                ("Roles", super::staff::role_names(&viewer.roles, user)),
                ("KYC", kyc_status(user)),
                ("Tier", Cell::Text(words(user.kyc.tier_in_force()))),
                ("Limits", Cell::Text(limits_in_words(&app, user))),
                ("Approval policy", Cell::Text(describe(policy.terms.as_ref()))),
                ("Mail", Cell::text(reach_in_words(reach))),
                ("Safe", Cell::or_none(detail.wallet.as_ref(), |(wallet, _)| Cell::code(wallet.address))),
                ("Last sign-in (UTC)", Cell::or_none(user.last_login_at, Cell::time)),
            ]
            .into_iter()
            .filter(|(name, _)| !user.is_company() || COMPANY_FACTS.contains(name))
            .collect(),
        ))
        .with(Block::Links(links.into_iter().flatten().collect()))
        .with(actions(&viewer, user, reach, policy.terms.is_some()))
        .section("Balances", balances(&app, &detail).await?)
        .maybe(super::balances::removal_forms(&viewer, user))
        .section("Notes", Block::table(["When (UTC)", "By", "Note"], "Nobody has left a note.", notes));
    Ok(match viewer.staff() {
        Some(reader) => page.maybe(super::history::latest(&app, &reader, user).await?),
        None => page,
    })
}

fn actions(viewer: &Viewer, user: &User, reach: Reach, has_policy: bool) -> Block {
    let may_manage = viewer.may::<need::ManageUsers>();
    let action = |path, label| Action::new(format!("{PATH}/{}/{path}", user.id), label);
    let limit = |name, label, own: Option<Usdc>| {
        Field::text(name, label).optional().holding(own.map(|own| own.to_string()).unwrap_or_default())
    };
    let limits = action("limits", "Set limits").fields([
        limit("single_limit", "One payment (USDC)", user.limits.single).hint(if user.is_company() {
            "One that is left empty is no limit."
        } else {
            "One that is left empty follows the tier."
        }),
        limit("daily_limit", "A day (USDC)", user.limits.daily),
        limit("monthly_limit", "A month (USDC)", user.limits.monthly),
    ]);
    let mut tier = action("tier", "Set the tier").fields([
        super::kyc::tier_field(&viewer.app.settings().wallet.tier_limits, user.kyc.tier),
        super::reason(),
    ]);
    if user.kyc.status != KycStatus::Verified {
        tier = tier.irreversible(
            "I have checked who this person is, and that they are an adult. Mark them as verified.",
        );
    }
    let has_applied = user.kyc.awaits_review() && user.kyc.application.is_some();
    let own = [
        (true, action("note", "Add a note").field(Field::text("note", "Note"))),
        (may_manage, limits),
        // An application is decided on its own page, beside its documents.
        (viewer.may::<need::ManageKyc>() && !has_applied && !user.is_company(), tier),
        (
            may_manage && user.is_recipient_only(viewer.app.core()),
            action("allow-paying", "Let them pay others"),
        ),
        (may_manage && user.is_active(), action("suspend", "Suspend").field(super::reason())),
        (may_manage && user.suspension().is_some(), action("unsuspend", "Lift the suspension")),
        (
            may_manage && matches!(reach, Reach::Bounced | Reach::Complained),
            action("resume-mail", "Let mail through again"),
        ),
        (
            has_policy && viewer.may::<need::ManageAccounts>(),
            action("remove-policy", "Remove the policy")
                .irreversible("Their money can then leave without any approver."),
        ),
    ];
    Block::actions(own.into_iter().chain(super::staff::login_actions(viewer, user)))
}

async fn balances(app: &App, UserDetail { user, wallet, .. }: &UserDetail) -> Result<Block> {
    let funds = wallet.as_ref().map(|(_, funds)| (funds.available, funds.held)).unwrap_or_default();
    let mut tiles = vec![("USDC", funds.0.grouped()), ("USDC held", funds.1.grouped())];
    if app.settings().vault.enabled {
        let vault = app.vault().balances(user.id).await?;
        let currencies = [
            ("INR", VaultCurrency::Inr),
            ("BTC", VaultCurrency::Btc),
            ("ETH", VaultCurrency::Eth),
            ("DOGE", VaultCurrency::Doge),
        ];
        tiles.extend(currencies.map(|(name, currency)| (name, grouped(vault.of(currency).digits()))));
    }
    if app.settings().prizes.enabled {
        let balance = app.prizes().balance(user.id).await?;
        tiles.extend([
            ("Cash", grouped(balance.cash)),
            ("Site credit", grouped(balance.credit)),
            ("Points", grouped(balance.points)),
        ]);
    }
    Ok(Block::Tiles(tiles))
}

form! { Snake:
 struct NoteForm {
  note: Note,
 }
}

async fn add_note(
    State(app): State<App>,
    staff: Inspector,
    PathValue(id): PathValue<UserId>,
    HtmlForm(form): HtmlForm<NoteForm>,
) -> Result<Done> {
    app.back_office().add_note(&staff, id, form.note).await?;
    done(format!("{PATH}/{id}"), "The note is added.")
}

async fn suspend(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
    HtmlForm(Reason { reason }): HtmlForm<Reason>,
) -> Result<Done> {
    app.back_office()
        .suspend(&staff, id, Sanction { reason, lasts: None, notify: true, is_deactivation: false })
        .await?;
    done(format!("{PATH}/{id}"), "The user is suspended.")
}

async fn unsuspend(State(app): State<App>, staff: Manager, PathValue(id): PathValue<UserId>) -> Result<Done> {
    app.back_office().unsuspend(&staff, id).await?;
    done(format!("{PATH}/{id}"), "The suspension is lifted.")
}

form! { Snake:
    struct LimitsForm {
        single_limit: Option<Usdc>,
        daily_limit: Option<Usdc>,
        monthly_limit: Option<Usdc>,
    }
}

async fn set_limits(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
    HtmlForm(form): HtmlForm<LimitsForm>,
) -> Result<Done> {
    let overrides =
        LimitOverrides { single: form.single_limit, daily: form.daily_limit, monthly: form.monthly_limit };
    let user = app.back_office().set_limits(&staff, id, overrides, true).await?;
    let limits = app.settings().wallet.tier_limits.of(&user);
    let is_held_back = overrides.single.is_some_and(|single| single > limits.binding().single)
        || overrides.daily.is_some_and(|daily| daily > limits.binding().daily);
    let advice = if is_held_back {
        " That is less than you typed, since no limit passes that of a longer period: raise that too."
    } else {
        ""
    };
    done(format!("{PATH}/{id}"), format!("The limits are now {}.{advice}", limits_in_words(&app, &user)))
}

form! { Snake:
    struct TierForm {
        tier: KycTier,
        reason: Note,
    }
}

async fn set_tier(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    confirmed: Result<Confirmed>,
    PathValue(id): PathValue<UserId>,
    HtmlForm(TierForm { tier, reason }): HtmlForm<TierForm>,
) -> Result<Done> {
    let user = app.users().existing(id.into()).await?;
    if user.kyc.status != KycStatus::Verified {
        confirmed?;
    }
    // The page showed no application that waits, and none may be decided unseen.
    let decided =
        app.kyc().application_of(&user).await?.filter(|application| application.decision().is_some());
    let seen = Seen::of(decided.map(|application| application.version()).unwrap_or_default());
    let decision =
        Decision { status: KycStatus::Verified, tier: Some(tier), notes: Some(reason), reason: None, seen };
    let user = app.kyc().decide(&staff, id, decision).await?;
    done(format!("{PATH}/{id}"), format!("The limits are now {}.", limits_in_words(&app, &user)))
}

async fn allow_paying(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
) -> Result<Done> {
    app.back_office().allow_to_pay(&staff, id).await?;
    done(format!("{PATH}/{id}"), "They can now pay others. We are emailing them.")
}

async fn resume_mail(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
) -> Result<Done> {
    app.back_office().resume_mail(&staff, id).await?;
    done(format!("{PATH}/{id}"), "Mail goes to this address again.")
}

async fn remove_policy(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
) -> Result<Done> {
    app.approvals().remove(&staff, id).await?;
    done(format!("{PATH}/{id}"), "The policy is removed. We are emailing its owner and its approvers.")
}
