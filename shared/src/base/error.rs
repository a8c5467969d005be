//! The one error type. Each API puts it in its own envelope.

use std::{collections::BTreeMap, fmt, time::Duration};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Invalid,
    TooLarge,
    Unauthenticated,
    Forbidden,
    NotFound,
    WrongMethod,
    Conflict,
    /// Well formed, but it cannot be carried out.
    Unprocessable,
    TooMany,
    /// A service behind Maya failed. The same request may work later.
    Unavailable,
    /// No failure: a queue's job has to wait, for `retry_after` or else for a person.
    Waiting,
    /// A bug, or stored data that breaks an invariant.
    Internal,
}

#[derive(Debug, Clone)]
pub struct Error {
    pub kind: Kind,
    /// The cause as a constant that programs can match on, such as `INSUFFICIENT_FUNDS`.
    pub reason: &'static str,
    /// Safe to show to the caller.
    pub message: String,
    /// What is wrong with each refused field.
    pub fields: BTreeMap<String, String>,
    pub retry_after: Option<Duration>,
    /// For the log only.
    cause: Option<String>,
}

impl Error {
    pub fn new(kind: Kind, reason: &'static str, message: impl Into<String>) -> Self {
        Self {
            kind,
            reason,
            message: message.into(),
            fields: BTreeMap::new(),
            retry_after: None,
            cause: None,
        }
    }

    /// Refuses fields. Each problem continues a sentence that starts with its field's name.
    pub fn invalid_fields(problems: impl IntoIterator<Item = (String, String)>) -> Self {
        let fields: BTreeMap<_, _> = problems
            .into_iter()
            .map(|(field, problem)| (field.clone(), format!("{field} {problem}")))
            .collect();
        let sentences: Vec<_> = fields.values().map(String::as_str).collect();
        let message = format!("Invalid request parameters: {}", sentences.join("; "));
        Self { fields, ..Self::new(Kind::Invalid, "INVALID_FIELD", message) }
    }

    pub fn invalid_field(field: &str, problem: impl Into<String>) -> Self {
        Self::invalid_fields([(field.to_owned(), problem.into())])
    }

    /// Refuses fields, each with a whole sentence. `Ok` if there are none.
    pub fn unless_valid(problems: Vec<(&str, String)>) -> Result<()> {
        let mut fields = BTreeMap::<String, String>::new();
        for (field, sentence) in problems {
            fields.entry(field.into()).or_insert(sentence);
        }
        let message = fields.values().map(String::as_str).collect::<Vec<_>>().join("; ");
        if fields.is_empty() {
            Ok(())
        } else {
            Err(Self { fields, ..Self::new(Kind::Invalid, "INVALID_FIELD", message) })
        }
    }

    /// Refuses files, each with a whole sentence.
    pub fn invalid_files(sentences: Vec<String>) -> Self {
        let error = Self::new(Kind::Invalid, "INVALID_FILE", sentences.join("; "));
        Self {
            fields: (0..)
                .zip(sentences)
                .map(|(index, sentence)| (format!("files[{index}]"), sentence))
                .collect(),
            ..error
        }
    }

    /// Refuses a well-formed value that a business rule does not allow.
    pub fn refused(field: &str, reason: &'static str, message: impl Into<String>) -> Self {
        let error = Self::new(Kind::Invalid, reason, message);
        Self { fields: [(field.to_owned(), error.message.clone())].into(), ..error }
    }

    pub fn unauthenticated(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(Kind::Unauthenticated, reason, message)
    }

    pub fn forbidden(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(Kind::Forbidden, reason, message)
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(Kind::NotFound, "NOT_FOUND", format!("{what} not found"))
    }

    pub fn conflict(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(Kind::Conflict, reason, message)
    }

    pub fn too_many(what: &str, retry_after: Duration) -> Self {
        let wait = match retry_after.as_secs().div_ceil(60) {
            0 | 1 => "1 minute".to_owned(),
            minutes @ ..=120 => format!("{minutes} minutes"),
            minutes => format!("{} hours", minutes.div_ceil(60)),
        };
        let message = format!("Too many {what}. Please try again in {wait}.");
        Self { retry_after: Some(retry_after), ..Self::new(Kind::TooMany, "RATE_LIMIT_EXCEEDED", message) }
    }

    pub fn unavailable(service: &str, cause: impl fmt::Display) -> Self {
        let message = format!("{service} is unavailable. Please try again.");
        Self { cause: Some(cause.to_string()), ..Self::new(Kind::Unavailable, "UNAVAILABLE", message) }
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Self { cause: Some(cause.to_string()), ..Self::new(Kind::Internal, "INTERNAL", "Server error") }
    }

    pub fn retry_in(self, wait: Duration) -> Self {
        Self { retry_after: Some(wait), ..self }
    }

    /// For a failure after which a write may or may not have happened.
    pub fn outcome_unknown(self) -> Self {
        let message = "This request may or may not have taken effect. Check first, or repeat it with the same Idempotency-Key.";
        Self { reason: "OUTCOME_UNKNOWN", message: message.into(), ..self }
    }

    /// For an operator. It can say more than a caller may know.
    pub fn cause(&self) -> &str {
        self.cause.as_deref().unwrap_or(&self.message)
    }

    /// Whether Maya or a service behind it is at fault, and not the caller.
    pub fn is_ours(&self) -> bool {
        matches!(self.kind, Kind::Unavailable | Kind::Internal)
    }
}

/// The log form, which includes the cause. Responses use [`Error::message`].
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.cause.iter().try_for_each(|cause| write!(f, " ({cause})"))
    }
}

impl std::error::Error for Error {}

/// An error and everything that caused it, on one line.
pub fn with_sources(error: &dyn std::error::Error) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
