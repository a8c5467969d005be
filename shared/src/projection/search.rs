//! Search by the start of a word or of a hash. It reads one row per match.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::hex;
use futures::{StreamExt, TryStreamExt};
use unicode_normalization::UnicodeNormalization;
use utoipa::ToSchema;

use super::Projections;
use crate::{
    Error, Result,
    identity::User,
    input::{Input, Value, code_or_prose, plain_text},
    store::{Range, Row},
    transfer::Transfer,
};

pub const MAX_MATCHES: usize = 10_000;
const MAX_TERMS: usize = 6;
/// The old rows and the new ones of a user must fit in one transaction.
const MAX_WORDS: usize = 28;
const MAX_WORD_CHARS: usize = 100;

/// Up to six words. Letter case and accents are ignored.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize, ToSchema)]
pub struct Search(pub(super) String);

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

    /// What else the text may stand for. A bare `+` in a query string arrives as a space, and an
    /// international domain is stored as Punycode.
    fn spellings(&self) -> Vec<String> {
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

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

pub(crate) fn fold(text: &str) -> String {
    text.nfkd().filter(|c| !('\u{300}'..='\u{36f}').contains(c)).collect::<String>().to_lowercase()
}

fn clip(word: &str) -> String {
    word.chars().take(MAX_WORD_CHARS).collect()
}

fn is_separator(c: char) -> bool {
    c.is_ascii_punctuation() || c == '’'
}

/// Each word with whatever punctuation joins to its end, so `ada.okafor@example.com` is found by
/// `ada.o`, by `okafor@ex` and by `example.com`.
pub fn words_of(user: &User) -> BTreeSet<String> {
    let texts = [
        user.email.is_real().then(|| user.email.to_string()),
        user.username.as_ref().map(ToString::to_string),
        user.profile.name(),
    ];
    let text = fold(&texts.into_iter().flatten().collect::<Vec<_>>().join(" "));
    let whole = text.split_whitespace().map(|chunk| chunk.trim_start_matches(is_separator));
    let tails = text
        .split_whitespace()
        .flat_map(|chunk| chunk.match_indices(is_separator).map(|(at, mark)| &chunk[at + mark.len()..]));
    whole
        .chain(tails)
        .filter(|word| word.starts_with(|c| !is_separator(c)))
        .take(MAX_WORDS)
        .map(clip)
        .collect()
}

pub fn hashes_of(transfer: &Transfer) -> BTreeSet<String> {
    let earlier = transfer.earlier_tries.iter().map(|earlier| earlier.tx_hash);
    earlier
        .chain([transfer.tx_hash, transfer.operation.as_ref().map(|operation| operation.hash)])
        .flatten()
        .map(hex::encode)
        .collect()
}

pub fn too_broad() -> Error {
    Error::invalid_field("search", "matches too much: type more of it")
}

impl Projections<'_> {
    /// The ids of the users who match every term, with their tags.
    pub(crate) async fn users_matching(self, search: &Search) -> Result<BTreeMap<String, String>> {
        let mut found = BTreeMap::new();
        // As one address if anyone has it, and otherwise as separate words.
        let (joined, apart): (Vec<_>, _) =
            search.spellings().into_iter().partition(|text| !text.contains(' '));
        for spellings in [joined, apart] {
            for text in spellings.iter().filter(|_| found.is_empty()).collect::<Vec<_>>() {
                found.extend(self.matching_all(text).await?);
            }
        }
        Ok(found)
    }

    async fn matching_all(self, text: &str) -> Result<BTreeMap<String, String>> {
        let terms: BTreeSet<_> =
            fold(text).split_whitespace().map(|term| clip(term.trim_start_matches(is_separator))).collect();
        let mut matches: Option<BTreeMap<_, _>> = None;
        for term in terms.iter().filter(|term| !term.is_empty()) {
            let mut found = self.rows(&self.generation.words(term)).await?;
            found.retain(|id, _| matches.as_ref().is_none_or(|earlier| earlier.contains_key(id)));
            matches = Some(found);
        }
        Ok(matches.unwrap_or_default())
    }

    /// The ids in a range, with their tags.
    pub(super) async fn rows(self, range: &Range) -> Result<BTreeMap<String, String>> {
        let rows: Vec<Row> =
            self.app.store().in_order(range, None, 1000).take(MAX_MATCHES + 1).try_collect().await?;
        if rows.len() > MAX_MATCHES {
            Err(too_broad())
        } else {
            Ok(rows.into_iter().map(|row| (row.id, row.tag)).collect())
        }
    }
}
