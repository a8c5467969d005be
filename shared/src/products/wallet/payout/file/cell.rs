//! What a single cell looks like.

use icu_properties::{CodePointMapData, props::GeneralCategory};

use super::vocabulary::{self as words, Words};
use crate::base::input::visible;
use crate::products::wallet::chain::Network;

/// The length of a transaction's hash, which also starts with `0x`.
const HASH_CHARS: usize = 66;

/// An attempt at a payee, which may still be wrong.
pub fn is_payee(cell: &str) -> bool {
    if !cell.contains(['@', 'x', 'X', '+', 'h', 'H']) {
        return false;
    }
    let cell = visible(cell).to_lowercase();
    let cell =
        cell.strip_suffix('>').and_then(|named| named.rsplit_once('<')).map_or(&*cell, |(_, inner)| inner);
    let is_email =
        cell.split_once('@').is_some_and(|(name, domain)| !name.is_empty() && domain.contains('.'));
    let is_address = (cell.starts_with("0x") && cell.len() != HASH_CHARS) || cell.contains(":0x");
    (is_email || is_address || cell.ends_with(".eth") || was_an_address(cell))
        && !cell.trim_end_matches([',', ';']).contains([',', ';', '\t', '|', ' ', '\n'])
}

/// A spreadsheet can take an address for a hexadecimal number, and shows that as `5.18E+47`.
pub fn was_an_address(cell: &str) -> bool {
    exponent(cell).is_some_and(|exponent| exponent >= 40)
        || (cell.len() > 40 && cell.bytes().all(|byte| byte.is_ascii_digit()))
}

/// That of a number such as `4.81235E+16`.
pub fn exponent(cell: &str) -> Option<i32> {
    let (digits, exponent) = cell.split_once(['e', 'E'])?;
    let is_a_number = digits.starts_with(|c: char| c.is_ascii_digit())
        && digits.bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte));
    exponent.parse().ok().filter(|_| is_a_number && exponent.starts_with(['+', '-']))
}

pub fn is_currency_sign(character: char) -> bool {
    CodePointMapData::<GeneralCategory>::new().get(character) == GeneralCategory::CurrencySymbol
}

pub fn is_dollars(cell: &str, network: Network) -> bool {
    network.is_usdc(cell) || Words::of(cell).are_only(&words::DOLLARS, &words::ABOUT_DOLLARS)
}

/// A code, a sign or a name, of any currency or token but the dollar.
pub fn is_other_currency(word: &str) -> bool {
    let (code, words) = (word.to_uppercase(), Words::of(word));
    let is_known = iso_currency::Currency::from_code(&code).is_some() || words.are(&words::OTHER_CURRENCIES);
    let is_a_sign = word.chars().count() <= 3 && word.contains(is_currency_sign);
    (is_a_sign || (is_known && (word == code || !words.are(&words::ALSO_WORDS))))
        && !["$", "US$", "USD"].contains(&&*code)
        && !has_a_digit(word)
}

pub fn has_a_digit(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
}

/// The other currency that a title or a name such as `Japanese yen` mentions.
pub fn other_currency_in(text: &str) -> Option<String> {
    let spaced = text.replace(|c: char| !(c.is_alphanumeric() || is_currency_sign(c)), " ");
    // `amountEUR` and `Amount€` have it at their end.
    let tail = |word: &str| {
        word.trim_start_matches(|c: char| c.is_uppercase()).trim_start_matches(char::is_lowercase).to_owned()
    };
    spaced.split_whitespace().flat_map(|word| [word.into(), tail(word)]).find(|word| is_other_currency(word))
}

pub fn is_currency(cell: &str, network: Network) -> bool {
    let is_a_name = || {
        cell.rsplit_once(' ').is_some_and(|(land, name)| {
            !land.contains(' ') && is_other_currency(name.trim_matches(['(', ')']))
        })
    };
    // `USDT (BEP20)`.
    let is_on_a_network = || {
        cell.split_once([' ', '-']).is_some_and(|(token, rest)| is_other_currency(token) && is_network(rest))
    };
    network.is_usdc(cell)
        || is_on_a_network()
        || (!has_a_digit(cell) && (is_dollars(cell, network) || is_other_currency(cell) || is_a_name()))
}

pub fn is_network(cell: &str) -> bool {
    Words::of(cell).are_only(&words::NETWORKS, &words::ABOUT_NETWORKS)
}

/// The network or the token that a title such as `Polygon address` names, unless it is the one that Maya pays with.
pub fn elsewhere_in(title: &str, network: Network) -> Option<String> {
    let mut words = title.split(|c: char| !c.is_alphanumeric());
    let named = words.find(|word| {
        is_network(word)
            && !["base", "sepolia", "mainnet"].contains(&&*word.to_lowercase())
            && !network.is_called(word)
    });
    named.map(String::from).or_else(|| other_currency_in(title))
}

pub fn is_settled(cell: &str) -> bool {
    Words::of(cell).are_only(&words::SETTLED, &words::ABOUT_STATUSES)
}

pub fn is_status(cell: &str) -> bool {
    is_settled(cell) || Words::of(cell).are_only(&words::OPEN, &words::ABOUT_STATUSES)
}
