//! Finding users by the start of a word. It reads one row per match.

use std::collections::{BTreeMap, BTreeSet};

use super::Directory;
use crate::base::error::Result;
use crate::platform::{projection::Search, projection::fold, user::User};

/// The old rows and the new ones of a user must fit in one transaction.
const MAX_WORDS: usize = 28;

const MAX_WORD_CHARS: usize = 100;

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

impl Directory<'_> {
    /// The ids of the users who match every term, with their tags.
    pub(crate) async fn matching(self, search: &Search) -> Result<BTreeMap<String, String>> {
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
            let mut found = self.projections.rows(&self.projections.generation.words(term)).await?;
            found.retain(|id, _| matches.as_ref().is_none_or(|earlier| earlier.contains_key(id)));
            matches = Some(found);
        }
        Ok(matches.unwrap_or_default())
    }
}
