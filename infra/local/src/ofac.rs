//! Stands in for OFAC's Sanctions List Service. Like the real one at its strictest, it refuses a caller
//! whose `User-Agent` is missing, short or unlike a browser's, and redirects others to a signed link on another server.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use axum::extract::RawQuery;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::{Router, body::Bytes, routing::get};

use crate::net::Tasks;

const PATH: &str = "/api/PublicationPreview/exports/SDN.XML";
const SIGNATURE: &str = "X-Amz-Expires=3600&X-Amz-Signature=local";
/// Nobody has the key to this address.
pub const SAMPLE_ADDRESS: &str = "0x0fac0fac0fac0fac0fac0fac0fac0fac0fac0fac";

/// What the service has published. With `None` it is down.
#[derive(Clone, Default)]
pub struct Publication(Arc<Mutex<Option<Bytes>>>);

impl Publication {
    pub fn set(&self, file: Option<String>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = file.map(Bytes::from);
    }

    fn file(&self) -> Result<Bytes, StatusCode> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone().ok_or(StatusCode::SERVICE_UNAVAILABLE)
    }
}

/// An `SDN.XML` with an entry for each pair of an `idType` and an `idNumber`.
pub fn sdn_xml(ids: &[(&str, String)]) -> String {
    let entry = |(uid, (kind, number)): (usize, &(&str, String))| {
        format!(
            "  <sdnEntry>\r\n    <uid>{uid}</uid>\r\n    <lastName>SMITH &amp; MÜLLER</lastName>\r\n    \
             <sdnType>Entity</sdnType>\r\n    <programList><program>CYBER2</program></programList>\r\n    \
             <idList><id><uid>{uid}</uid><idType>{kind}</idType><idNumber>{number}</idNumber></id></idList>\r\n  \
             </sdnEntry>\r\n"
        )
    };
    format!(
        "<?xml version=\"1.0\" standalone=\"yes\"?>\r\n\
         <sdnList xmlns=\"https://sanctionslistservice.ofac.treas.gov/api/PublicationPreview/exports/XML\">\r\n  \
         <publshInformation><Publish_Date>11/13/2026</Publish_Date><Record_Count>{}</Record_Count>\
         </publshInformation>\r\n{}</sdnList>",
        ids.len(),
        ids.iter().enumerate().map(entry).collect::<String>()
    )
}

/// Returns the URL of the file.
pub(crate) async fn start(tasks: &mut Tasks) -> Result<(String, Publication)> {
    let publication = Publication::default();
    publication.set(Some(sdn_xml(&[("Digital Currency Address - ETH", SAMPLE_ADDRESS.into())])));
    let published = publication.clone();
    let file = move |RawQuery(query): RawQuery| async move {
        match query.as_deref() {
            Some(SIGNATURE) => published.file().map(|file| ([(header::CONTENT_TYPE, "text/xml")], file)),
            _ => Err(StatusCode::FORBIDDEN),
        }
    };
    let bucket = tasks.serve(Router::new().route("/Published/SDN.XML", get(file))).await?;
    let export = move |headers: HeaderMap| async move {
        let link = [(header::LOCATION, format!("{bucket}/Published/SDN.XML?{SIGNATURE}"))];
        match headers
            .get(header::USER_AGENT)
            .filter(|agent| agent.len() >= 40 && agent.as_bytes().starts_with(b"Mozilla/"))
        {
            Some(_) => (StatusCode::FOUND, link).into_response(),
            None => StatusCode::FORBIDDEN.into_response(),
        }
    };
    Ok((tasks.serve(Router::new().route(PATH, get(export))).await? + PATH, publication))
}
