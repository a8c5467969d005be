//! Requests that carry files.

use axum::{
    body::Bytes,
    extract::{FromRequest, FromRequestParts, Request},
    http::header::CONTENT_TYPE,
};

use super::{Valid, extract::body_up_to};
use crate::app::App;
use crate::base::error::{Error, Kind, Result};
use crate::base::{input::Fields, input::Form, input::Text, secret::Digest};
use crate::platform::{files::Attachment, user::Name};
use crate::products::wallet::email_payment::Lifetime;
use crate::products::wallet::payout::{self, Choices, NewPayout};
use crate::products::wallet::reference::{Labels, Metadata, Reference};
use crate::products::wallet::{config::ClaimUrl, payee};

const LAMBDA_MAX_BYTES: usize = 6 * 1024 * 1024;
/// Base 64 takes a quarter of what Lambda does.
const MAX_BYTES: usize = 4 * 1024 * 1024;
const MAX_PARTS: usize = 200;

/// A file, as the whole body or as the part `file` of a multipart form, and the form's other fields.
pub struct Upload {
    pub file: Bytes,
    pub file_name: Option<String>,
    pub fields: Fields,
}

struct Part {
    pub name: String,
    pub file_name: Option<String>,
    pub bytes: Bytes,
}

fn boundary(request: &Request) -> Option<String> {
    multer::parse_boundary(request.headers().get(CONTENT_TYPE)?.to_str().ok()?).ok()
}

/// `advice` follows the refusal of a body that is too large.
async fn parts(request: Request, boundary: String, advice: &str) -> Result<Vec<Part>> {
    split(body_up_to(request, MAX_BYTES, advice).await?, boundary).await
}

async fn split(body: Bytes, boundary: String) -> Result<Vec<Part>> {
    let malformed = |problem: &dyn std::fmt::Display| {
        Error::new(Kind::Invalid, "MALFORMED_BODY", format!("The multipart body is malformed: {problem}"))
    };
    let mut form = multer::Multipart::new(futures::stream::iter([Ok::<_, Error>(body)]), boundary);
    let mut parts = Vec::new();
    while let Some(field) = form.next_field().await.map_err(|error| malformed(&error))? {
        if parts.len() == MAX_PARTS {
            return Err(Error::new(Kind::Invalid, "LIMIT_PART_COUNT", "Too many parts in the form"));
        }
        let (name, file_name) =
            (field.name().unwrap_or_default().to_owned(), field.file_name().map(String::from));
        parts.push(Part { name, file_name, bytes: field.bytes().await.map_err(|error| malformed(&error))? });
    }
    Ok(parts)
}

fn fields(parts: &[Part]) -> Result<Fields> {
    Fields::from_pairs(
        parts
            .iter()
            .filter(|part| part.file_name.is_none())
            .map(|part| (part.name.as_str().into(), String::from_utf8_lossy(&part.bytes))),
    )
}

/// A browser's form, as it was sent.
pub struct Posted {
    /// Without its files.
    pub pairs: Vec<(String, String)>,
    /// Of all that it holds, and so the same each time that it is sent.
    pub digest: Digest,
    /// The refusal of files that are past the limit.
    pub excess: Option<Error>,
}

impl Posted {
    /// Returns the request too, as it came.
    pub async fn peek(request: Request) -> Result<(Self, Request)> {
        let (boundary, (head, body)) = (boundary(&request), request.into_parts());
        let Some(boundary) = boundary else {
            let body = super::extract::body(Request::new(body)).await?;
            let pairs = form_urlencoded::parse(&body).into_owned().collect();
            let posted = Self { pairs, digest: Digest::of(&body), excess: None };
            return Ok((posted, Request::from_parts(head, body.into())));
        };
        let body = body_up_to(Request::new(body), LAMBDA_MAX_BYTES, "").await?;
        let parts = split(body.clone(), boundary).await?;
        // The boundary is new each time.
        let digests = parts.iter().map(|part| format!("{} {}", part.name, Digest::of(&part.bytes).as_str()));
        let digest = Digest::of(Vec::from_iter(digests).join(" "));
        let largest = parts.iter().max_by_key(|part| part.bytes.len()).filter(|_| body.len() > MAX_BYTES);
        let excess = largest.map(|part| {
            let message = "At most 4 MB can be sent at once. Choose a smaller file";
            let mut error = Error::refused(&part.name, "BODY_TOO_LARGE", message);
            error.kind = Kind::TooLarge;
            error
        });
        let texts = parts.into_iter().filter(|part| part.file_name.is_none());
        let pairs = texts.map(|part| (part.name, String::from_utf8_lossy(&part.bytes).into())).collect();
        Ok((Self { pairs, digest, excess }, Request::from_parts(head, body.into())))
    }
}

impl FromRequest<App> for Upload {
    type Rejection = Error;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        Self::read(request, "").await
    }
}

impl Upload {
    async fn read(request: Request, advice: &str) -> Result<Self> {
        let Some(boundary) = boundary(&request) else {
            return Ok(Self {
                file: body_up_to(request, MAX_BYTES, advice).await?,
                file_name: None,
                fields: Fields::default(),
            });
        };
        let (files, rest): (Vec<_>, _) =
            parts(request, boundary, advice).await?.into_iter().partition(|part| part.name == "file");
        let [file] = <[Part; 1]>::try_from(files)
            .map_err(|_| Error::invalid_field("file", "must be given exactly once"))?;
        Ok(Self { file: file.bytes, file_name: file.file_name, fields: fields(&rest)? })
    }
}

/// A list of payments: as JSON, as the part `file` of a multipart form, or as a body of type `text/csv`.
pub struct PayoutBody(pub NewPayout);

crate::base::input::form! { Camel:
    struct PayoutFields {
        reference: Option<Reference>,
        metadata: Option<Metadata>,
        name: Option<Name>,
        sheet: Option<Text<100>>,
        columns: Option<Choices>,
        expiration_days: Option<Lifetime>,
        pay_at: Option<Text<100>>,
    }
}

impl FromRequest<App> for PayoutBody {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let is_csv =
            request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/csv"));
        let is_file = is_csv || boundary(&request).is_some();
        let (network, (mut head, body)) = (app.chain().network(), request.into_parts());
        let query = Fields::from_urlencoded(head.uri.query().unwrap_or_default().as_bytes())?;
        payee::require_usdc_here(&query, "", network)?;
        let claim_url = ClaimUrl::from_request_parts(&mut head, app).await?;
        let Upload { file, file_name, fields } =
            Upload::read(Request::from_parts(head, body), ". A payout holds at most 4 MB: split the list")
                .await?;
        let items = (!is_file).then(|| payout::Upload::of_json(file.clone(), network)).transpose()?;
        let fields = if is_file { fields } else { Fields::from_json(&file)? };
        payee::require_usdc_here(&fields, "", network)?;
        let PayoutFields { reference, metadata, name, sheet, columns, expiration_days, pay_at } =
            PayoutFields::from_fields(fields)?;
        if pay_at.is_some() {
            return Err(Error::invalid_field("payAt", "is given when the draft is confirmed"));
        }
        let (sheet, columns) = (sheet.map(|Text(sheet)| sheet), columns.unwrap_or_default());
        let upload = items.map_or_else(|| payout::Upload::of_file(file, sheet.as_deref()), Ok)?;
        Ok(Self(NewPayout {
            upload,
            sheet,
            columns,
            name,
            file_name,
            labels: Labels::new(reference, metadata),
            lifetime: expiration_days.unwrap_or_default(),
            claim_url,
        }))
    }
}

/// A JSON body, or a multipart form with its files.
pub struct WithFiles<T>(pub T, pub Vec<Attachment>);

impl<T: Form> FromRequest<App> for WithFiles<T> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let Some(boundary) = boundary(&request) else {
            return Valid::from_request(request, app).await.map(|Valid(form)| Self(form, Vec::new()));
        };
        let advice = ". Images of up to 10 MB and video of up to 50 MB go by presigned upload: see POST /prizes/api/competitions/uploads";
        let parts = parts(request, boundary, advice).await?;
        let form = T::from_fields(fields(&parts)?)?;
        // A browser sends a file input that was left empty as a part without a name or content.
        let files = parts.into_iter().filter_map(|part| {
            Some(Attachment { field: part.name, name: part.file_name?, bytes: part.bytes })
        });
        Ok(Self(form, files.filter(|file| !(file.name.is_empty() && file.bytes.is_empty())).collect()))
    }
}
