//! The OpenAPI document, put together from what the handlers declare.

use utoipa::{
    ToSchema,
    openapi::{
        ContentBuilder, InfoBuilder, OpenApi, OpenApiBuilder, Ref, ResponseBuilder,
        path::Operation,
        security::{HttpAuthScheme, HttpBuilder, SecurityScheme},
    },
};

use super::{Group, extract::header_parameter, principal::ACCOUNT};

pub fn document(groups: impl IntoIterator<Item = Group>) -> OpenApi {
    let info = InfoBuilder::new().title("Maya").version(env!("CARGO_PKG_VERSION")).description(Some(
        "USDC on Base, sent to an address or an email address, with accounts and a back office.",
    ));
    let mut document = OpenApiBuilder::new().info(info).build();
    groups.into_iter().for_each(|group| document.merge(group.openapi()));
    let bearer = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build();
    document.components.get_or_insert_default().add_security_scheme("bearer", SecurityScheme::Http(bearer));
    document
}

/// Declares `Body` as the answer to every failure of every operation.
pub(super) fn describe_failures<Body: ToSchema>(openapi: &mut OpenApi) {
    let mut schemas = vec![(Body::name().into_owned(), Body::schema())];
    Body::schemas(&mut schemas);
    openapi.components.get_or_insert_default().schemas.extend(schemas);

    let failures = [
        ("4XX", "The request was refused, and nothing changed"),
        ("5XX", "Maya or a service behind it failed"),
    ];
    for operation in operations(openapi) {
        for (status, description) in failures {
            let content = ContentBuilder::new().schema(Some(Ref::from_schema_name(Body::name()))).build();
            let response =
                ResponseBuilder::new().description(description).content("application/json", content);
            operation.responses.responses.insert(status.into(), response.build().into());
        }
    }
}

pub(super) fn describe_account_header(openapi: &mut OpenApi) {
    for operation in operations(openapi).filter(|operation| operation.security.is_some()) {
        let header =
            header_parameter(ACCOUNT, "The id of a company, to act on that as its member. A key needs none.");
        operation.parameters.get_or_insert_default().extend(header.into_iter().map(Into::into));
    }
}

fn operations(openapi: &mut OpenApi) -> impl Iterator<Item = &mut Operation> {
    let paths = openapi.paths.paths.values_mut();
    paths
        .flat_map(|path| [&mut path.get, &mut path.post, &mut path.put, &mut path.patch, &mut path.delete])
        .flatten()
}
