//! `/prizes/draws/{id}`: a draw's proof, for people.

use askama::Template;
use axum::{extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{Group, PathValue, Query},
    base::{brand::Brand, id::CompetitionId, input::Quantity},
    endpoints, form,
    products::prizes::competition::Proof,
};
use utoipa::IntoParams;

pub fn group() -> Group {
    maya_shared::app::http::page::group(endpoints![show_draw])
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct DrawPageQuery {
        /// The default is the last that has closed.
        #[param(inline)]
        round: Option<Quantity>,
    }
}

#[derive(Template)]
#[template(path = "draw.html")]
struct DrawPage<'a> {
    brand: &'a Brand,
    proof: Proof,
}

/// Show a draw's proof
#[utoipa::path(get, path = "/prizes/draws/{id}", tag = "Prizes: draws", params(("id" = String, Path), DrawPageQuery),
    responses((status = "default", description = "The winning tickets, and how to check them", content_type = "text/html")))]
async fn show_draw(
    State(app): State<App>,
    PathValue(id): PathValue<CompetitionId>,
    Query(query): Query<DrawPageQuery>,
) -> Result<Response> {
    let proof = app.competitions().proof(id, query.round.map(|round| round.0)).await?;
    Ok(maya_shared::app::http::page::respond(app.brand(), &DrawPage { brand: app.brand(), proof }))
}
