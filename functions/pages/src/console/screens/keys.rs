//! Rotating the session secret, the data key and the signing key.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        http::HtmlForm,
        secret_rotation::{Resealing, RingStatus},
    },
    base::error::Kind,
    form,
    platform::access::{Staff, need},
    products::wallet::key_rotation::{Rotation, Stage},
};

use super::Version;
use crate::{
    console::{
        session::SIGN_IN,
        view::{Action, Block, Cell, Field, Page, Tone},
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/keys";

type Root = Staff<need::Recover>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show))
        .route("/console/keys/session/rotate", post(rotate_session_secret))
        .route("/console/keys/data/rotate", post(rotate_data_key))
        .route("/console/keys/data/retire", post(retire_data_keys))
        .route("/console/keys/signing/quote", post(quote))
        .route("/console/keys/signing/rotate", post(rotate_signing_key))
}

fn action(path: &str, label: &str) -> Action {
    Action::new(format!("{PATH}/{path}"), label)
}

fn ring(RingStatus { keys, newest_from }: RingStatus) -> Vec<(&'static str, Cell)> {
    let newest = newest_from.map_or_else(|| Cell::text("It was never rotated"), Cell::time);
    vec![("Keys accepted", Cell::figure(keys)), ("The newest from (UTC)", newest)]
}

async fn show(State(app): State<App>, staff: Root) -> Result<Page> {
    let secrets = app.secret_rotation();
    let (session, (data, resealing)) =
        tokio::try_join!(secrets.session_secret(&staff), secrets.data_key(&staff))?;
    let rotation = match app.key_rotation().latest(&staff).await {
        Err(error) if error.kind == Kind::NotFound => None,
        found => Some(found?),
    };
    let rotate_session = action("session/rotate", "Rotate the session secret")
        .field(Field::tick("sign_out_everyone", "It has leaked: sign everyone out now, me too", false))
        .irreversible("Sign new sessions with a new secret.");
    let rotate_data = action("data/rotate", "Rotate the data key").irreversible(
        "Seal with a new key from ten minutes on, and then seal again what the earlier ones sealed.",
    );
    let retire = action("data/retire", "Drop the earlier keys")
        .field(Field::tick("at_once", "Do not wait 35 days for the backups to age out", false))
        .irreversible("A backup from before the resealing will not open any more.");
    let is_resealed = resealing.as_ref().is_some_and(|resealing| resealing.finished_at.is_some());
    let has_earlier_keys = data.keys > 1;
    let mut facts = ring(data);
    facts.extend(resealing.map(|resealing| ("Resealing", Cell::Text(progress(&resealing)))));
    let mut page = Page::new("Keys");
    page.is_under_way = (has_earlier_keys && !is_resealed)
        || rotation.as_ref().is_some_and(|rotation| !matches!(rotation.stage, Stage::Quoted | Stage::Done));
    Ok(page
        .section("The session secret", Block::Facts(ring(session)))
        .with(Block::Actions(vec![rotate_session]))
        .section("The data key", Block::Facts(facts))
        .with(Block::actions([(true, rotate_data), (has_earlier_keys && is_resealed, retire)]))
        .with(Block::Heading("The signing key"))
        .maybe(signing_key(rotation)))
}

fn progress(Resealing { starts_at, items_read, items_resealed, finished_at, .. }: &Resealing) -> String {
    match (starts_at, finished_at) {
        (Some(at), _) => format!("It starts on {}", at.spelled_out()),
        (_, Some(at)) => format!("Finished on {}. Items sealed again: {items_resealed}", at.spelled_out()),
        _ => format!("Under way. Items read: {items_read}. Sealed again: {items_resealed}"),
    }
}

fn signing_key(rotation: Option<Rotation>) -> Vec<Block> {
    let quote = action("signing/quote", "Work out what a rotation costs");
    let how = "Deploy with NextSigningKeyArn set, work out the cost, send that much ETH to the new key's address, and then move the Safes.";
    let Some(rotation) = rotation else { return vec![Block::Text(how.into()), Block::Actions(vec![quote])] };
    let stage = match rotation.stage {
        Stage::Quoting => "The cost is being worked out",
        Stage::Quoted => "Send the ETH to the new key's address, and then move the Safes",
        Stage::Moving => "The Safes are being moved",
        Stage::Verifying => "The moves are being checked against a final block",
        Stage::Done if rotation.foreign == 0 => {
            "Done. Deploy with the new key as SigningKeyArn, and then disable the old one"
        }
        Stage::Done => {
            "Done, but keep the old key: some Safes have an owner that Maya does not expect. Reconciliation names them"
        }
    };
    let start = action("signing/rotate", "Move every Safe").about(rotation.new_owner).irreversible(format!(
        "Make {} the owner of every Safe. Addresses stay, and payments go on.",
        rotation.new_owner
    ));
    let facts = Block::Facts(vec![
        ("Stage", Cell::text(stage)),
        ("The new key's address", Cell::code(rotation.new_owner)),
        ("ETH that it needs", Cell::or_none(rotation.ether_needed, Cell::figure)),
        ("Safes moved", Cell::Progress(rotation.moved, rotation.safes)),
        ("Not final yet", Cell::figure(rotation.left)),
    ]);
    let is_quoted = rotation.stage == Stage::Quoted;
    let actions = Block::actions([(is_quoted, start), (is_quoted || rotation.stage == Stage::Done, quote)]);
    rotation
        .problem
        .map(|problem| Block::Banner(Tone::Bad, problem, None))
        .into_iter()
        .chain([facts, actions])
        .collect()
}

form! { Snake:
    struct Switches {
        sign_out_everyone: Option<bool>,
        at_once: Option<bool>,
    }
}

async fn rotate_session_secret(
    State(app): State<App>,
    staff: Root,
    _: Confirmed,
    HtmlForm(form): HtmlForm<Switches>,
) -> Result<Done> {
    let signs_out = form.sign_out_everyone.unwrap_or_default();
    app.secret_rotation().rotate_session_secret(&staff, signs_out).await?;
    match signs_out {
        true => done(SIGN_IN, "The secret is rotated. Within a minute everyone is signed out."),
        false => done(PATH, "The secret is rotated. Sessions go on until they end."),
    }
}

async fn rotate_data_key(State(app): State<App>, staff: Root, _: Confirmed) -> Result<Done> {
    app.secret_rotation().rotate_data_key(&staff).await?;
    done(PATH, "The new key seals from ten minutes on.")
}

async fn retire_data_keys(
    State(app): State<App>,
    staff: Root,
    _: Confirmed,
    HtmlForm(form): HtmlForm<Switches>,
) -> Result<Done> {
    app.secret_rotation().retire_data_keys(&staff, form.at_once.unwrap_or_default()).await?;
    done(PATH, "The earlier keys are dropped.")
}

async fn quote(State(app): State<App>, staff: Root) -> Result<Done> {
    app.key_rotation().quote(&staff).await?;
    done(PATH, "The cost is being worked out.")
}

async fn rotate_signing_key(
    State(app): State<App>,
    staff: Root,
    _: Confirmed,
    HtmlForm(form): HtmlForm<Version>,
) -> Result<Done> {
    form.version.require("The next key", app.key_rotation().latest(&staff).await?.new_owner)?;
    app.key_rotation().start(&staff).await?;
    done(PATH, "The move has started.")
}
