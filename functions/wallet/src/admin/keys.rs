//! Rotating the session secret, the data key and the signing key.

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::{
        http::{
            Routes, Valid,
            wallet::{Accepted, Reply, Success},
        },
        secret_rotation::{Resealing, RingStatus},
    },
    base::{money::Money, time::Timestamp},
    endpoints, form,
    platform::access::{Staff, need},
    products::wallet::key_rotation::{Rotation, Stage},
};
use serde::Serialize;
use utoipa::ToSchema;

type Root = Staff<need::Recover>;

pub fn routes() -> Routes {
    endpoints![
        get_session_secret,
        rotate_session_secret,
        get_data_key,
        rotate_data_key,
        retire_data_keys,
        get_signing_key_rotation,
        quote_signing_key_rotation,
        rotate_signing_key
    ]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct SessionRotationBody {
        /// For a secret that has leaked. Your own session ends too.
        sign_out_everyone: Option<bool>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct RetirementBody {
        /// Without waiting for the backups to age out.
        at_once: Option<bool>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct KeyRingView {
    /// How many keys are accepted.
    keys: usize,
    /// When the newest comes or came into use. Null before the first rotation.
    newest_from: Option<Timestamp>,
}

impl From<RingStatus> for KeyRingView {
    fn from(RingStatus { keys, newest_from }: RingStatus) -> Self {
        Self { keys, newest_from }
    }
}

#[derive(Serialize, ToSchema)]
struct DataKeyView {
    #[serde(flatten)]
    ring: KeyRingView,
    resealing: Option<ResealingView>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ResealingView {
    /// Null once it has started.
    starts_at: Option<Timestamp>,
    items_read: u64,
    items_resealed: u64,
    /// From then on the earlier keys can be retired.
    finished_at: Option<Timestamp>,
}

impl From<Resealing> for ResealingView {
    fn from(Resealing { starts_at, items_read, items_resealed, finished_at, .. }: Resealing) -> Self {
        Self { starts_at, items_read, items_resealed, finished_at }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RotationView {
    stage: Stage,
    /// The address of the next key. Send the ETH here.
    new_owner: String,
    /// How many Safes the quote found to move.
    safes: u64,
    /// Those of them that the move has to deploy.
    undeployed: u64,
    gas: u64,
    /// At twice the price of gas when it was quoted. What is not used stays at `newOwner`.
    eth_needed: Option<String>,
    moved: u64,
    /// What the last verification found still to move, or not yet final.
    left: u64,
    /// Safes with an owner that Maya does not expect. Reconciliation names them.
    foreign: u64,
    problem: Option<String>,
    old_key_can_be_disabled: bool,
    started_at: Option<Timestamp>,
    finished_at: Option<Timestamp>,
}

impl From<Rotation> for RotationView {
    fn from(rotation: Rotation) -> Self {
        let Rotation { stage, safes, undeployed, moved, left, foreign, started_at, finished_at, .. } =
            rotation;
        Self {
            stage,
            new_owner: rotation.new_owner.to_string(),
            safes,
            undeployed,
            gas: rotation.gas(),
            eth_needed: rotation.ether_needed.map(Money::digits),
            moved,
            left,
            foreign,
            problem: rotation.problem,
            old_key_can_be_disabled: stage == Stage::Done && foreign == 0,
            started_at,
            finished_at,
        }
    }
}

/// See the session secret's keys
#[utoipa::path(get, path = "/api/admin/keys/session", tag = "Staff: keys", security(("bearer" = [])),
    responses((status = 200, description = "Its ring", body = Success<KeyRingView>)))]
async fn get_session_secret(State(app): State<App>, staff: Root) -> Reply<KeyRingView> {
    Ok(KeyRingView::from(app.secret_rotation().session_secret(&staff).await?).into())
}

/// Rotate the session secret
#[utoipa::path(post, path = "/api/admin/keys/session/rotate", tag = "Staff: keys", security(("bearer" = [])), request_body = SessionRotationBody,
    responses((status = 200, description = "Its ring", body = Success<KeyRingView>)))]
async fn rotate_session_secret(
    State(app): State<App>,
    staff: Root,
    Valid(body): Valid<SessionRotationBody>,
) -> Reply<KeyRingView> {
    let signs_out = body.sign_out_everyone.unwrap_or_default();
    Ok(KeyRingView::from(app.secret_rotation().rotate_session_secret(&staff, signs_out).await?).into())
}

/// See the data key's ring, and how far the resealing is
#[utoipa::path(get, path = "/api/admin/keys/data", tag = "Staff: keys", security(("bearer" = [])),
    responses((status = 200, description = "Its ring", body = Success<DataKeyView>)))]
async fn get_data_key(State(app): State<App>, staff: Root) -> Reply<DataKeyView> {
    data_key(&app, &staff).await.map(Into::into)
}

/// Rotate the data key
///
/// The new key seals from ten minutes on. A task then seals again what the earlier keys sealed.
#[utoipa::path(post, path = "/api/admin/keys/data/rotate", tag = "Staff: keys", security(("bearer" = [])),
    responses((status = 202, description = "It goes on in the background", body = Success<DataKeyView>)))]
async fn rotate_data_key(State(app): State<App>, staff: Root) -> Result<Accepted<DataKeyView>> {
    app.secret_rotation().rotate_data_key(&staff).await?;
    data_key(&app, &staff).await.map(Accepted)
}

/// Drop the earlier data keys
///
/// A backup from before the resealing does not open without them, so this is refused for 35 days.
#[utoipa::path(post, path = "/api/admin/keys/data/retire", tag = "Staff: keys", security(("bearer" = [])),
    request_body = RetirementBody,
    responses((status = 200, description = "Its ring", body = Success<DataKeyView>)))]
async fn retire_data_keys(
    State(app): State<App>,
    staff: Root,
    Valid(body): Valid<RetirementBody>,
) -> Reply<DataKeyView> {
    app.secret_rotation().retire_data_keys(&staff, body.at_once.unwrap_or_default()).await?;
    data_key(&app, &staff).await.map(Into::into)
}

async fn data_key(app: &App, staff: &Root) -> Result<DataKeyView> {
    let (ring, resealing) = app.secret_rotation().data_key(staff).await?;
    Ok(DataKeyView { ring: ring.into(), resealing: resealing.map(Into::into) })
}

/// Follow the rotation of the signing key
#[utoipa::path(get, path = "/api/admin/keys/signing", tag = "Staff: keys", security(("bearer" = [])),
    responses((status = 200, description = "The latest rotation", body = Success<RotationView>)))]
async fn get_signing_key_rotation(State(app): State<App>, staff: Root) -> Reply<RotationView> {
    Ok(RotationView::from(app.key_rotation().latest(&staff).await?).into())
}

/// Work out what moving every Safe to the next key costs
#[utoipa::path(post, path = "/api/admin/keys/signing/quote", tag = "Staff: keys", security(("bearer" = [])),
    responses((status = 202, description = "It is ready at the stage `QUOTED`", body = Success<RotationView>)))]
async fn quote_signing_key_rotation(State(app): State<App>, staff: Root) -> Result<Accepted<RotationView>> {
    Ok(Accepted(app.key_rotation().quote(&staff).await?.into()))
}

/// Move every Safe to the next key
///
/// Addresses stay, and payments go on.
#[utoipa::path(post, path = "/api/admin/keys/signing/rotate", tag = "Staff: keys", security(("bearer" = [])),
    responses((status = 202, description = "It goes on in the background", body = Success<RotationView>)))]
async fn rotate_signing_key(State(app): State<App>, staff: Root) -> Result<Accepted<RotationView>> {
    Ok(Accepted(app.key_rotation().start(&staff).await?.into()))
}
