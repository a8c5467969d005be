//! `/prizes/api/competitions` and `/me`: running competitions, playing in them, and checking their draws.

mod browsing;
mod drawing;
mod games;
mod managing;
mod playing;
mod shapes;

use maya_shared::{
    app::http::{Group, Routes, prizes},
    platform::rate_limit::RatePolicy,
};

pub fn group() -> Group {
    let routes = [managing::routes(), playing::routes(), games::routes(), drawing::routes()]
        .into_iter()
        .fold(browsing::routes(), Routes::merge);
    prizes::group(routes).except(&[
        ("/prizes/api/competitions/{id}/scores", RatePolicy::Scores),
        ("/prizes/api/competitions/{id}/media/{file}", RatePolicy::Media),
    ])
}
