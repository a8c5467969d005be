//! How a form's handler ends: with where to go, and what that page is handed.

use axum::{
    Extension,
    response::{IntoResponse, Redirect, Response},
};
use maya_shared::{Error, Result};
use serde::Serialize;
use serde_json::Value;

#[derive(Clone)]
pub struct Done {
    pub(super) to: String,
    pub(super) hands: Hands,
}

#[derive(Clone)]
pub(super) enum Hands {
    Nothing,
    Mailed,
    Notice(String),
    Typed,
    Shown(Value),
    Refusal(Error),
}

pub fn go(path: impl Into<String>) -> Result<Done> {
    Ok(Done { to: path.into(), hands: Hands::Nothing })
}

/// For a form that mails a code. Whoever sends it again after a while wants another.
pub fn mailed(path: impl Into<String>) -> Result<Done> {
    Ok(Done { to: path.into(), hands: Hands::Mailed })
}

/// The notice says what has happened, and is shown once.
pub fn done(path: impl Into<String>, notice: impl Into<String>) -> Result<Done> {
    Ok(Done { to: path.into(), hands: Hands::Notice(notice.into()) })
}

/// To the next step, which gets what was typed.
pub fn onward(path: impl Into<String>) -> Result<Done> {
    Ok(Done { to: path.into(), hands: Hands::Typed })
}

/// For what is stored nowhere else, such as a secret. The page gets it from [`Form::shown`](super::Form::shown).
pub fn showing(path: impl Into<String>, shown: &impl Serialize) -> Result<Done> {
    Ok(Done { to: path.into(), hands: Hands::Shown(serde_json::to_value(shown).map_err(Error::internal)?) })
}

/// For an error that another page than the form's own should show.
pub fn refused_on(path: impl Into<String>, error: Error) -> Result<Done> {
    if error.is_ours() { Err(error) } else { Ok(Done { to: path.into(), hands: Hands::Refusal(error) }) }
}

impl IntoResponse for Done {
    fn into_response(self) -> Response {
        (Extension(self.clone()), Redirect::to(&self.to)).into_response()
    }
}
