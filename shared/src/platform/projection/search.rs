//! Search by the start of a word or of a hash. It reads one row per match.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt};
use unicode_normalization::UnicodeNormalization;
use utoipa::ToSchema;

use super::Projections;
use crate::base::input::{Input, Value, code_or_prose, plain_text};
use crate::base::{error::Error, error::Result, money::Usdc};
use crate::kernel::{store::Range, store::Row};

pub const MAX_MATCHES: usize = 10_000;
const MAX_TERMS: usize = 6;
const MIN_CODE_CHARS: usize = 5;

/// Up to six words. Letter case and accents are ignored.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize, ToSchema)]
pub struct Search(String);

impl Input for Search {
    fn read(value: Value) -> Result<Self, String> {
        let text = plain_text(&code_or_prose(value)?, 300)?;
        if text.split_whitespace().count() > MAX_TERMS {
            Err(format!("must be at most {MAX_TERMS} words"))
        } else {
            Ok(Self(text))
        }
    }
}

impl Search {
    /// Whether each word stands somewhere in a text that has been [folded](fold).
    pub(crate) fn is_in(&self, folded: &str) -> bool {
        self.spellings().iter().any(|text| fold(text).split_whitespace().all(|word| folded.contains(word)))
    }

    /// Whether each word is the `amount`, stands somewhere in `prose`, or starts one of the ids and addresses in `codes`.
    pub(crate) fn finds(&self, amount: Usdc, prose: &[String], codes: &[String]) -> bool {
        let prose = fold(&prose.join(" "));
        let is_found = |word: &str| {
            word.trim_start_matches('$').replace(',', "").parse() == Ok(amount)
                || prose.contains(word)
                || (word.len() >= MIN_CODE_CHARS && codes.iter().any(|code| fold(code).starts_with(word)))
        };
        self.spellings().iter().any(|text| fold(text).split_whitespace().all(is_found))
    }

    /// What else the text may stand for. A bare `+` in a query string arrives as a space, and an
    /// international domain is stored as Punycode.
    pub(crate) fn spellings(&self) -> Vec<String> {
        let joined = (self.0.contains('@') && self.0.contains(' ')).then(|| self.0.replace(' ', "+"));
        let in_punycode = |word: &str| {
            let (local, domain) = word.split_at(word.rfind('@').map_or(0, |at| at + 1));
            idna::domain_to_ascii(domain).map_or_else(|_| word.into(), |domain| format!("{local}{domain}"))
        };
        let mut spellings: Vec<_> = joined.into_iter().chain([self.0.clone()]).collect();
        let international = spellings.iter().filter(|text| !text.is_ascii());
        let encoded =
            international.map(|text| text.split(' ').map(in_punycode).collect::<Vec<_>>().join(" "));
        spellings.extend(encoded.collect::<Vec<_>>());
        spellings
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

pub(crate) fn fold(text: &str) -> String {
    text.nfkd().filter(|c| !('\u{300}'..='\u{36f}').contains(c)).collect::<String>().to_lowercase()
}

pub fn too_broad() -> Error {
    Error::invalid_field("search", "matches too much: type more of it")
}

impl Projections<'_> {
    /// The ids in a range, with their tags.
    pub(crate) async fn rows(self, range: &Range) -> Result<BTreeMap<String, String>> {
        let rows: Vec<Row> =
            self.core.store().in_order(range, None, 1000).take(MAX_MATCHES + 1).try_collect().await?;
        if rows.len() > MAX_MATCHES {
            Err(too_broad())
        } else {
            Ok(rows.into_iter().map(|row| (row.id, row.tag)).collect())
        }
    }
}
