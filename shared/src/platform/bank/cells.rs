//! Amounts and UTRs, as they stand in a statement's cells.

use std::collections::HashSet;

use super::Utr;
use crate::base::{decimal, error::Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Credit,
    Debit,
}

impl Side {
    pub fn named(text: &str) -> Option<Self> {
        match text.trim_matches(|c: char| !c.is_alphabetic()).to_lowercase().as_str() {
            "c" | "cr" | "credit" | "credited" | "deposit" | "in" | "received" => Some(Self::Credit),
            "d" | "dr" | "db" | "debit" | "debited" | "withdrawal" | "out" | "paid" | "sent" => {
                Some(Self::Debit)
            }
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sum {
    pub paise: i128,
    /// From a minus sign, brackets, or a `Cr` or `Dr` beside it.
    pub side: Option<Side>,
}

pub struct Unreadable;

/// `None` for a blank, a dash or zero.
pub fn sum(cell: &str) -> Result<Option<Sum>, Unreadable> {
    if cell.contains(|c: char| c.is_numeric() && !c.is_ascii()) {
        return Err(Unreadable);
    }
    let Some((first, last)) =
        cell.find(|c: char| c.is_ascii_digit()).zip(cell.rfind(|c: char| c.is_ascii_digit()))
    else {
        return Ok(None);
    };
    // The point in `.50` is a decimal point, and the one in `Rs.50` is not.
    let first = cell[..first]
        .strip_suffix('.')
        .filter(|before| !before.ends_with(char::is_alphabetic))
        .map_or(first, str::len);
    let around = format!("{} {}", &cell[..first], cell[last + 1..].replace("/-", "")).to_lowercase();
    let words: Vec<_> = around
        .split(|c: char| !c.is_ascii_alphabetic())
        .filter(|word| !["", "rs", "inr"].contains(word))
        .collect();
    let named = match words[..] {
        [] => None,
        [word] => Some(Side::named(word).ok_or(Unreadable)?),
        _ => return Err(Unreadable),
    };
    if around.contains(['$', '€', '£']) {
        return Err(Unreadable);
    }
    let is_negative = around.contains(['-', '−', '–']) || (around.contains('(') && named.is_none());
    let paise = paise(&cell[first..=last]).ok_or(Unreadable)?;
    Ok((paise > 0).then_some(Sum { paise, side: if is_negative { Some(Side::Debit) } else { named } }))
}

/// `1,00,000.00`, `100,000.00`, `1 500,50` or `1.500,50`. In `1.500` the point could be either kind.
fn paise(number: &str) -> Option<i128> {
    let number: String = number.chars().filter(|c| !c.is_whitespace() && !['\'', '’'].contains(c)).collect();
    let (whole, fraction, grouping) = match number
        .rfind(['.', ','])
        .map(|at| (&number[..at], &number[at..=at], &number[at + 1..]))
    {
        Some((whole, ",", fraction)) if fraction.len() < 3 => (whole, fraction, '.'),
        Some((whole, ".", fraction)) if fraction.len() == 3 && (1..=3).contains(&whole.len()) => return None,
        Some((whole, ".", fraction)) => (whole, fraction, ','),
        _ => (number.as_str(), "", ','),
    };
    let groups: Vec<_> = whole.rsplit(grouping).map(str::len).collect();
    let is_grouped_well = match groups[..] {
        [last, ref middle @ .., first] => {
            last == 3 && (1..=3).contains(&first) && middle.iter().all(|size| [2, 3].contains(size))
        }
        _ => true,
    };
    let digits = format!("{}.{fraction}", whole.replace(grouping, ""));
    decimal::parse(&digits, 2).ok().filter(|_| is_grouped_well && !digits.contains(['e', 'E']))
}

/// In upper case. A UPI address becomes the word `VPA`, because its owner chooses its digits.
pub fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut parts = text.split('@').enumerate().peekable();
    while let Some((index, mut part)) = parts.next() {
        if index > 0 {
            words.push("VPA".into());
            part = part.trim_start_matches(|c: char| c.is_alphanumeric() || c == '.');
        }
        if parts.peek().is_some() {
            part = before_address(part);
        }
        words.extend(
            part.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_uppercase),
        );
    }
    words
}

/// `text` ends at an `@`. A hyphen is inside the address where slashes part the fields, and in `name-2`.
fn before_address(text: &str) -> &str {
    let in_name = |c: char| c.is_alphanumeric() || ['.', '_'].contains(&c);
    let before_field = text.trim_end_matches(|c| in_name(c) || c == '-');
    if before_field.ends_with('/') {
        return before_field;
    }
    let mut text = text;
    while let Some((name, _)) =
        text.rsplit_once('-').filter(|(_, n)| n.len() < 10 && n.bytes().all(|byte| byte.is_ascii_digit()))
    {
        text = name;
    }
    text.trim_end_matches(in_name)
}

pub fn has_any(words: &[String], wanted: &[&str]) -> bool {
    words.iter().any(|word| wanted.contains(&word.as_str()))
}

pub fn utr_in_word(word: &str) -> Option<Utr> {
    let digits =
        ["UTR", "RRN", "UPI", "REF"].iter().find_map(|label| word.strip_prefix(label)).unwrap_or(word);
    // Some banks pad it with zeros to 16 digits.
    digits.strip_prefix("0000").filter(|rest| rest.len() == 12).unwrap_or(digits).parse().ok()
}

/// Every run of 12 digits in a cell, once each.
pub fn utrs(cell: &str) -> Vec<Utr> {
    let whole = scientific(cell).flatten();
    let words = words(cell);
    let mut seen = HashSet::new();
    let found = whole.into_iter().chain(words.iter().filter_map(|word| utr_in_word(word)));
    found.filter(|utr| seen.insert(utr.clone())).collect()
}

/// A cell that is one UTR, with at most a label. Zeros at the start mark a cheque number or a filler.
pub fn bare_utr(cell: &str) -> Option<Utr> {
    let is_bare = scientific(cell).is_some()
        || words(cell).iter().all(|word| {
            ["UPI", "UTR", "RRN", "REF", "NO", "0", "00"].contains(&word.as_str())
                || utr_in_word(word).is_some()
        });
    let [utr] = <[Utr; 1]>::try_from(utrs(cell)).ok()?;
    (is_bare && !utr.0.starts_with("0000")).then_some(utr)
}

/// `Some` for a number such as `4.12346E+11`, with the UTR only if all its digits are left.
pub fn scientific(cell: &str) -> Option<Option<Utr>> {
    let (mantissa, exponent) = cell.trim().split_once(['E', 'e'])?;
    let digits = mantissa.replacen(['.', ','], "", 1);
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let exponent: u8 = exponent.parse().ok().filter(|_| is_number)?;
    Some(digits.parse().ok().filter(|_| exponent == 11 && mantissa.find(['.', ',']) == Some(1)))
}

#[cfg(test)]
mod tests {
    use super::{
        Side::{Credit, Debit},
        sum, utrs,
    };

    #[test]
    fn an_amount_is_read_exactly_or_not_at_all() {
        let read = |cell| sum(cell).ok().map(|sum| sum.map(|sum| (sum.paise, sum.side)));
        let cases = [
            ("1,00,000.00", 10_000_000, None),
            ("100,000", 10_000_000, None),
            ("1.500,5", 150_050, None),
            ("1\u{a0}500,50", 150_050, None),
            ("Rs.50/-", 5000, None),
            ("₹ .50", 50, None),
            ("INR 1500.000", 150_000, None),
            ("75.63(Cr)", 7563, Some(Credit)),
            ("75.63 DR.", 7563, Some(Debit)),
            ("(75.63)", 7563, Some(Debit)),
            ("−75.63", 7563, Some(Debit)),
            ("75.63-", 7563, Some(Debit)),
        ];
        for (cell, paise, side) in cases {
            assert_eq!(read(cell), Some(Some((paise, side))), "{cell}");
        }
        for cell in ["", "-", "0.00", "NA"] {
            assert_eq!(read(cell), Some(None), "{cell}");
        }
        for cell in ["1.500", "12,34.00", "1500.005", "1.5E+3", "01/03/2026", "$15", "15 USD", "1.2.3"] {
            assert_eq!(read(cell), None, "{cell}");
        }
    }

    #[test]
    fn a_utr_is_found_only_where_it_stands_alone() {
        let found = |cell| utrs(cell).iter().map(ToString::to_string).collect::<Vec<_>>();
        for cell in [
            "=\"412345678901\"",
            "412345678901.0",
            "0000412345678901",
            "UTR412345678901",
            "4.12345678901E+11",
            "UPI-ASHA-919876543210@ybl-HDFC0001234-412345678901-tea",
        ] {
            assert_eq!(found(cell), ["412345678901"], "{cell}");
        }
        for cell in ["4.12346E+11", "4123456789012", "N412345678901"] {
            assert_eq!(found(cell), [""; 0], "{cell}");
        }
    }
}
