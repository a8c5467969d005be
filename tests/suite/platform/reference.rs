use serde_json::Value;

use crate::support::{Setup, TestApp, repository_file};

#[test]
fn the_committed_openapi_document_is_what_the_handlers_generate() {
    let (path, generated) = (
        repository_file("docs/openapi.json"),
        maya_shared::app::http::document(crate::support::groups()).to_pretty_json().unwrap() + "\n",
    );
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == generated, "run `UPDATE_OPENAPI=1 cargo test openapi`");
}

#[test]
fn every_reference_in_the_openapi_document_resolves_and_operation_ids_are_unique() {
    fn collect<'a>(value: &'a Value, wanted: &str, found: &mut Vec<&'a str>) {
        found.extend(value[wanted].as_str());
        let children = value.as_object().into_iter().flat_map(|fields| fields.values());
        children
            .chain(value.as_array().into_iter().flatten())
            .for_each(|child| collect(child, wanted, found));
    }
    let document = crate::support::openapi();
    let (mut references, mut ids) = (Vec::new(), Vec::new());
    collect(&document, "$ref", &mut references);
    collect(&document, "operationId", &mut ids);
    assert!(!references.is_empty());
    references.retain(|reference| document.pointer(&reference[1..]).is_none());
    assert_eq!(references, [""; 0]);
    assert_eq!(ids.iter().collect::<std::collections::BTreeSet<_>>().len(), ids.len());
}

#[test]
fn no_two_functions_give_one_name_to_different_schemas() {
    let (mut seen, mut clashes) = (std::collections::BTreeMap::new(), Vec::new());
    for (_, group) in maya_local::functions::groups() {
        for (name, schema) in group().openapi().components.unwrap_or_default().schemas {
            clashes.extend((*seen.entry(name.clone()).or_insert(schema.clone()) != schema).then_some(name));
        }
    }
    assert_eq!(clashes, [""; 0]);
}

#[tokio::test]
async fn the_reference_is_served_with_everything_it_loads() {
    let app = TestApp::init().await;
    assert_eq!(app.get("/").await.header("location"), "/wallet");
    let page = app.get("/docs/").await.expect(200);
    assert!(page.header("content-security-policy").starts_with("default-src 'self'"));
    let links =
        page.text.split(['"']).filter(|part| [".js", ".css"].iter().any(|ending| part.ends_with(ending)));
    let links: Vec<_> = links.collect();
    assert!(links.len() >= 3, "{}", page.text);
    for link in links {
        app.get(&format!("/docs/{}", link.trim_start_matches("./"))).await.expect(200);
    }
    assert!(app.get("/docs/swagger-initializer.js").await.text.contains("/openapi.json"));
    assert!(app.get("/openapi.json").await.json["paths"]["/api/payments/send"]["post"].is_object());
}

#[tokio::test]
async fn the_reference_is_compressed_cached_and_limited() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "reference=6/86400").start().await;
    app.start_of_day().await;
    for path in ["/openapi.json", "/docs/swagger-ui-bundle.js"] {
        let plain = app.get(path).await.expect(200);
        let packed = app.header("accept-encoding", "gzip, br").get(path).await.expect(200);
        let unpacked = std::io::read_to_string(flate2::read::GzDecoder::new(&packed.bytes[..])).unwrap();
        assert!(unpacked == plain.text && packed.bytes.len() * 3 < plain.bytes.len(), "{path}");
        assert_eq!(packed.header("cache-control"), "public, max-age=3600");
        assert!(
            app.header("if-none-match", packed.header("etag")).get(path).await.expect(304).bytes.is_empty()
        );
    }
    assert!(!app.get("/openapi.json").await.expect(429).header("cache-control").contains("public"));
}
