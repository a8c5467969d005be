//! The one way in which a form is handled, on every page.
//!
//! A form carries a key that is new each time its page is shown, and the address of that page. Sending it always ends
//! in a redirect, so no page is the answer to a POST, and each can be reloaded and gone back to. The redirect is
//! [kept](maya_shared::platform::submission), and a second sending gets the same one without acting.
//!
//! A handler acts and returns [`Done`], or an error. An error leads back to the form's page, whose [`Form`] then has
//! what was typed and what was wrong. That, and whatever else a handler hands to the next page, is found by `?sent=`.

mod done;
mod field;
mod form;
mod refusal;

use axum::{
    Router,
    extract::{Request, State},
    http::{
        HeaderMap, StatusCode,
        header::{CONTENT_TYPE, LOCATION, SET_COOKIE},
        uri::PathAndQuery,
    },
    middleware::{Next, from_fn_with_state},
    response::{AppendHeaders, IntoResponse, Redirect, Response},
};
use done::Hands;
pub use done::{Done, done, go, mailed, onward, refused_on, showing};
pub use field::Field;
pub use form::{Confirmed, Form};
use form::{Kept, MAX_ADDRESS_BYTES, SENT};
use maya_shared::{
    App, Error, Result,
    app::http::{Posted, browser::Cookie},
    base::{origin::Origin, secret::Digest, secret::random_token},
    platform::submission,
};
pub use refusal::{Refusal, renamed};
use serde::{Deserialize, Serialize};

/// The pages under one path.
pub struct Site {
    pub root: &'static str,
    /// `None` where a link's token is all that lets anyone in.
    pub cookies: Option<Cookies>,
}

pub struct Cookies {
    pub session: Cookie,
    /// Holds what the last form did, until the next page has said so.
    pub notice: Cookie,
    /// Tells browsers apart before they have signed in.
    pub visitor: Cookie,
    /// Nothing reads it. Unless a cookie has changed, Chrome's Back shows a page as it was, even a `no-store` one.
    pub last_form: Cookie,
}

/// What every sending of one form is told.
#[derive(Serialize, Deserialize)]
struct Answer {
    location: String,
    cookies: Vec<String>,
    /// For the page at `location`, in the browser that this names.
    kept: Option<(Digest, Kept)>,
    is_repeatable: bool,
}

impl submission::Answer for Answer {
    fn is_repeatable(&self) -> bool {
        self.is_repeatable
    }
}

fn forged() -> Error {
    Error::forbidden(
        "CSRF",
        "This form is from another site or an earlier sign-in, so nothing was done. Try again",
    )
}

impl Site {
    /// Goes around the layer that lets people in, so that a sign-out or a closing that is sent twice is answered too.
    pub fn handle_forms(&'static self, routes: Router<App>, app: &App) -> Router<App> {
        let handle =
            async move |State(app): State<App>, origin: Origin, request: Request, next: Next| match request
                .method()
                .is_safe()
            {
                true => self.open(&app, &origin, request, next).await,
                false => self.send(&app, &origin, request, next).await,
            };
        routes.layer(from_fn_with_state(app.clone(), handle))
    }

    async fn open(&self, app: &App, origin: &Origin, mut request: Request, next: Next) -> Result<Response> {
        if self.cookies.is_some() && request.uri().path().strip_suffix('/') == Some(self.root) {
            return Ok(Redirect::to(self.root).into_response());
        }
        let headers = request.headers();
        let notice = self.cookies.as_ref().and_then(|cookies| cookies.notice.read(headers));
        let mut form = Form::of_page(request.uri(), self.csrf(headers), notice.clone());
        if let Some(token) = form.sent() {
            let browser = self.browser(&self.cookie(headers).unwrap_or_default());
            let kept = app.submissions().answer::<Answer>(token).await?.and_then(|answer| answer.kept);
            form.kept = kept.filter(|(own, _)| *own == browser).map(|(_, kept)| kept).unwrap_or_default();
        }
        let status = form.refusal().map(Refusal::status);
        request.extensions_mut().insert(form);

        let response = next.run(request).await;
        if !response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"))
        {
            return Ok(response);
        }
        let forget = self.cookies.as_ref().zip(notice).map(|(cookies, _)| cookies.notice.set(origin, ""));
        let status = status.filter(|_| response.status() == StatusCode::OK).unwrap_or(response.status());
        Ok((status, forget, response).into_response())
    }

    async fn send(&self, app: &App, origin: &Origin, request: Request, next: Next) -> Result<Response> {
        // This is also what keeps another site from signing a browser in.
        let is_foreign = request.headers().get("sec-fetch-site").is_some_and(|site| site != "same-origin");
        if is_foreign && self.cookies.is_some() {
            return Err(forged());
        }
        let (Posted { pairs, digest, excess }, mut request) = Posted::peek(request).await?;
        let action = request.uri().path_and_query().map(PathAndQuery::to_string).unwrap_or_default();
        if action.len() > MAX_ADDRESS_BYTES {
            return Err(Error::not_found("Page"));
        }
        let form = Form::of_post(pairs, self.root, self.csrf(request.headers()));
        let key = form.key().map_or_else(random_token, String::from);
        let token = Digest::of(format!("{key} {action} {}", digest.as_str()));
        if let Some(key) = form.idempotency_key().and_then(|key| key.parse().ok()) {
            request.headers_mut().insert("idempotency-key", key);
        }
        request.extensions_mut().insert(form.clone());

        let (cookie, stamp) = (self.cookie(request.headers()), random_token());
        let act = async {
            let mut response = match excess {
                Some(error) => error.into_response(),
                None => next.run(request).await,
            };
            let Some(done) = done_in(&mut response, &form) else { return Err(response) };
            let cookies =
                response.headers().get_all(SET_COOKIE).iter().filter_map(|value| value.to_str().ok());
            let is_repeatable = matches!(done.hands, Hands::Mailed | Hands::Typed | Hands::Refusal(_));
            let mut answer = Answer {
                location: done.to,
                cookies: cookies.map(String::from).collect(),
                kept: None,
                is_repeatable,
            };
            let mut set = |cookie: &Cookie, value: &str| {
                answer.cookies.extend(cookie.set(origin, value).map(|(_, text)| text))
            };
            self.cookies.iter().for_each(|cookies| set(&cookies.last_form, &stamp[..8]));
            let kept = match done.hands {
                Hands::Nothing | Hands::Mailed => return Ok(answer),
                Hands::Notice(notice) => {
                    self.cookies.iter().for_each(|cookies| set(&cookies.notice, &notice));
                    return Ok(answer);
                }
                Hands::Typed => form.keep(None),
                Hands::Refusal(error) => form.keep(Some(Refusal::new(action, error))),
                Hands::Shown(shown) => Kept { shown: Some(shown), ..Kept::default() },
            };
            // Without this, a link to someone's own refused form would fill in another's.
            let visitor = Digest::of(format!("visitor {key}"));
            let cookie = match (&cookie, &self.cookies) {
                (Some(cookie), _) => cookie,
                (None, Some(cookies)) => {
                    set(&cookies.visitor, visitor.as_str());
                    visitor.as_str()
                }
                (None, None) => "",
            };
            answer.location += &format!(
                "{}{SENT}={}",
                if answer.location.contains('?') { '&' } else { '?' },
                token.as_str()
            );
            Ok(Answer { kept: Some((self.browser(cookie), kept)), ..answer })
        };
        Ok(match app.submissions().once(token.as_str(), Box::pin(act)).await? {
            Ok(Answer { location, cookies, .. }) => {
                let cookies = AppendHeaders(cookies.into_iter().map(|cookie| (SET_COOKIE, cookie)));
                (cookies, Redirect::to(&location)).into_response()
            }
            Err(response) => response,
        })
    }

    /// What the forms of this session must carry.
    fn csrf(&self, headers: &HeaderMap) -> Option<Digest> {
        let token = self.cookies.as_ref()?.session.read(headers)?;
        Some(Digest::of(format!("{} form {token}", self.root.trim_start_matches('/'))))
    }

    fn cookie(&self, headers: &HeaderMap) -> Option<String> {
        let cookies = self.cookies.as_ref()?;
        cookies.session.read(headers).or_else(|| cookies.visitor.read(headers))
    }

    fn browser(&self, cookie: &str) -> Digest {
        Digest::of(format!("{} browser {cookie}", self.root))
    }
}

/// Where a handler's response leads. `None` for a failure of ours, and for a refusal that has no page to go back to.
fn done_in(response: &mut Response, form: &Form) -> Option<Done> {
    if let Some(error) = response.extensions().get::<Error>().filter(|error| !error.is_ours()) {
        return refused_on(form.page()?, error.clone()).ok();
    }
    let to = response.headers().get(LOCATION)?.to_str().ok()?.to_owned();
    response.extensions_mut().remove().or(go(to).ok())
}
