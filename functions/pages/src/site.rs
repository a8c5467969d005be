//! What the wallet and the console share around their pages: the stylesheet, one script, and the headers.

use axum::{
    Router,
    extract::State,
    http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY},
    response::{Html, IntoResponse, Response},
    routing::get,
};
use maya_shared::{App, base::brand::Brand};

const ASSETS: [&str; 2] = ["/style.css", "/upload.js"];

/// The routes under `root` that need nobody to be signed in. `rules` follow the brand's colours.
pub fn assets(root: &'static str, rules: &'static str) -> Router<App> {
    let headers = |kind| [(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=3600")];
    let styles = async move |State(app): State<App>| {
        (headers("text/css; charset=utf-8"), app.brand().css_variables() + rules)
    };
    let script = (headers("text/javascript; charset=utf-8"), include_str!("../assets/upload.mjs"));
    let [stylesheet, upload] = ASSETS.map(|name| format!("{root}{name}"));
    Router::new().route(&stylesheet, get(styles)).route(&upload, get(script))
}

pub fn is_asset(root: &str, path: &str) -> bool {
    path.strip_prefix(root).is_some_and(|name| ASSETS.contains(&name))
}

/// A whole page under its policy. `pictures` are more origins that it may show images from, each after a space.
pub fn respond(brand: &Brand, html: String, pictures: &str) -> Response {
    let scripts = if html.contains("<script ") { " script-src 'self';" } else { "" };
    let policy = format!(
        "default-src 'none'; style-src 'self';{scripts} img-src data:{pictures}{}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
        brand.logo_source()
    );
    ([(CONTENT_SECURITY_POLICY, policy), (REFERRER_POLICY, "same-origin".into())], Html(html)).into_response()
}
