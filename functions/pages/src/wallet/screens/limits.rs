//! How much a person can send, and the application that raises it.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::WithFiles,
    base::{
        input::{Line, Note},
        money::Usdc,
        time::Day,
    },
    form,
    platform::{
        kyc::{Address, Details, DocumentType},
        limits::{LIMITS_PATH, Limits, Usage},
        user::{Caller, KycStatus, KycTier, LimitOverrides, Name, User},
    },
};

use crate::{
    forms::{Done, Field, Form, done},
    wallet::view::{Page, Tab},
};

const APPLY: &str = "/wallet/settings/identity";

pub fn routes() -> Router<App> {
    Router::new().route(LIMITS_PATH, get(show)).route(APPLY, get(ask).merge(post(apply)))
}

enum Standing {
    MayApply,
    Waiting,
    Rejected(Option<Note>),
    Verified,
}

impl Standing {
    async fn of(app: &App, user: &User) -> Result<Self> {
        let application = app.kyc().application_of(user).await?;
        Ok(match (user.kyc.status, application) {
            (KycStatus::Verified, _) => Self::Verified,
            (KycStatus::Rejected, application) => {
                Self::Rejected(application.and_then(|application| application.decision()?.reason.clone()))
            }
            (KycStatus::Pending, Some(_)) => Self::Waiting,
            (KycStatus::Pending, None) => Self::MayApply,
        })
    }
}

#[derive(Template)]
#[template(path = "wallet/limits.html")]
struct Screen {
    usage: Usage,
    limits: Limits,
    /// What others have paid them, which their tier's limits do not hold back.
    earnings: Usdc,
    are_set_by_staff: bool,
    standing: Standing,
    /// What being verified would bring, if anything.
    raised: Option<Limits>,
}

async fn show(State(app): State<App>, Caller { user, .. }: Caller) -> Result<Page> {
    let tiers = &app.settings().wallet.tier_limits;
    let (usage, earnings, standing) = tokio::try_join!(
        tiers.usage(app.core(), &user),
        app.outflows().earnings(user.id),
        Standing::of(&app, &user)
    )?;
    let mut verified = user.clone();
    verified.kyc.status = KycStatus::Verified;
    verified.kyc.tier = if user.kyc.tier == KycTier::Tier0 { KycTier::Tier1 } else { user.kyc.tier };
    let limits = usage.limits.binding();
    let screen = Screen {
        usage,
        limits,
        earnings: earnings.left(),
        are_set_by_staff: user.limits != LimitOverrides::default(),
        standing,
        raised: Some(tiers.of(&verified).binding()).filter(|raised| *raised != limits),
    };
    Ok(Page::new("Your limits", &screen)?.under(Tab::Settings))
}

#[derive(Template)]
#[template(path = "wallet/identity.html")]
struct Application<'a> {
    document_type: Field,
    form: &'a Form,
}

async fn ask(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    if matches!(Standing::of(&app, &caller.user).await?, Standing::Waiting | Standing::Verified) {
        return Ok(Redirect::to(LIMITS_PATH).into_response());
    }
    let types = [
        (DocumentType::Passport, "Passport"),
        (DocumentType::NationalId, "National identity card"),
        (DocumentType::DriversLicense, "Driving licence"),
    ];
    let document_type = form.fill(Field::among("document_type", "Type of document", types), &[]);
    let page = Page::new("Verify your identity", &Application { document_type, form: &form })?;
    Ok(page.under(Tab::Settings).into_response())
}

form! { Snake:
    struct IdentityForm {
        first_name: Name,
        last_name: Name,
        date_of_birth: Day,
        street_address: Line,
        apartment: Option<Line>,
        city: Line,
        state: Option<Line>,
        postcode: Line,
        country: Line,
        document_type: DocumentType,
        document_number: Line,
    }
}

async fn apply(
    State(app): State<App>,
    caller: Caller,
    WithFiles(form, files): WithFiles<IdentityForm>,
) -> Result<Done> {
    let address = Address {
        line1: form.street_address.0,
        line2: form.apartment.map(|line| line.0),
        city: form.city.0,
        state: form.state.map(|line| line.0),
        postcode: form.postcode.0,
        country: form.country.0,
    };
    let details = Details {
        first_name: form.first_name,
        last_name: form.last_name,
        date_of_birth: form.date_of_birth,
        document_number: form.document_number.0,
        address,
    };
    app.kyc().submit_attached(&caller, details, form.document_type, &files).await?;
    done(LIMITS_PATH, "We have your application.")
}
