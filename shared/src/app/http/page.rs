//! Pages for people: plain forms, which need no script and no cookie.

use askama::Template;
use axum::{
    http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY},
    response::{Html, IntoResponse, Response},
};

use super::{Envelope, Group, Incident, Routes};
use crate::base::{brand::Brand, error::Error, error::Kind};
use crate::platform::rate_limit::RatePolicy;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub fn group(routes: Routes) -> Group {
    Group::new(routes, Envelope { render: problem, describe: |_| {} }, Some(RatePolicy::Pages))
}

/// A page's address holds a token, so no other site is told it.
pub fn respond(brand: &Brand, page: &impl Template) -> Response {
    respond_allowing(brand, page, "")
}

/// `more` is added to the content security policy.
pub fn respond_allowing(brand: &Brand, page: &impl Template, more: &str) -> Response {
    let policy = format!("{POLICY}; img-src data:{}{more}", brand.logo_source());
    let html = page.render().map(Html).map_err(Error::internal);
    ([(CONTENT_SECURITY_POLICY, policy), (REFERRER_POLICY, "no-referrer".into())], html).into_response()
}

#[derive(Template)]
#[template(path = "notice.html")]
struct Notice<'a> {
    brand: &'a Brand,
    heading: &'a str,
    advice: &'a str,
}

/// A page that only says something.
pub fn notice(brand: &Brand, heading: &str, advice: &str) -> Response {
    respond(brand, &Notice { brand, heading, advice })
}

fn problem(error: &Error, Incident { brand, .. }: &Incident) -> Response {
    let (heading, advice) = match error.kind {
        Kind::NotFound => {
            ("This link does not work", "Check that you copied all of it, or ask for a new one.")
        }
        _ if error.is_ours() => {
            ("Something went wrong on our side", "Nothing is lost. Please open the link again in a minute.")
        }
        _ => ("That did not work", error.message.as_str()),
    };
    notice(brand, heading, advice)
}
