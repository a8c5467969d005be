//! Amounts as spreadsheets show them: `$1,250.00`, `1.250,00`, `1 250 USD`.

use crate::base::{input::visible, money::Usdc};

pub const SYMBOLS: &str = "$€£¥₹₿";

/// An amount without its decoration.
#[derive(Debug, Default, PartialEq)]
pub struct Written {
    /// With a decimal point, and no other mark but a sign. Empty if the cell is.
    pub digits: String,
    /// The symbol or the code beside it.
    pub currency: String,
    /// Why it is worth a second look.
    pub doubt: Option<String>,
}

impl Written {
    pub fn micros(&self) -> Option<i128> {
        self.digits.parse().ok().map(Usdc::micros)
    }
}

/// The decimal marks that a file's unmistakable amounts use. They decide what `1,250` means.
#[derive(Debug, Clone, Copy)]
pub struct DecimalMarks {
    point: bool,
    comma: bool,
    /// Its numbers are read with a point, whatever its text cells use.
    is_workbook: bool,
}

impl DecimalMarks {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, is_workbook: bool) -> Self {
        let mut marks = Self { point: false, comma: false, is_workbook };
        for (number, _) in cells.map(split) {
            let [with_point, with_comma] = ['.', ','].map(|mark| plain(&number, mark));
            marks.point |= with_point.is_some() && with_comma.is_none();
            marks.comma |= with_comma.is_some() && with_point.is_none();
        }
        marks
    }

    /// The error continues a sentence that starts with "The amount".
    pub fn read(self, cell: &str) -> Result<Written, String> {
        let (number, currency) = split(cell);
        let mut doubt = None;
        let digits = match (plain(&number, '.'), plain(&number, ',')) {
            _ if visible(cell).is_empty() => String::new(),
            (None, None) => return Err("must be a number such as 1250.00".into()),
            (Some(only), None) | (None, Some(only)) => only,
            (Some(with_point), Some(with_comma)) if with_point == with_comma => with_point,
            (Some(with_point), Some(with_comma)) => match (self.point, self.comma) {
                (true, false) => with_point,
                (false, true) if !(self.is_workbook && number.contains('.')) => with_comma,
                // USDC has six decimal places, and this is the smaller reading.
                (false, false) if number.contains('.') => {
                    doubt = Some(format!(
                        "The amount {number} is read with a decimal point, and not as {with_comma}"
                    ));
                    with_point
                }
                _ => {
                    return Err(format!(
                        "could be {with_point} or {with_comma}: write it with two decimal places, as in 1250.00"
                    ));
                }
            },
        };
        Ok(Written { digits, currency, doubt })
    }
}

/// Whether two cells could be one amount that was cut at its comma, as `1` and `250.00` are.
pub fn could_be_cut(cell: &str, next: &str) -> bool {
    let are_digits = |text: &str, lengths: std::ops::RangeInclusive<usize>| {
        lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    let is_a_tail = match next.split_once('.') {
        Some((thousands, cents)) => are_digits(thousands, 3..=3) && are_digits(cents, 1..=6),
        None => are_digits(next, 2..=3),
    };
    is_a_tail && are_digits(&split(cell).0, 1..=3)
}

/// The number, and the currency before or after it.
fn split(cell: &str) -> (String, String) {
    let cell = visible(cell);
    let is_currency = |c: char| c.is_alphabetic() || c.is_whitespace() || SYMBOLS.contains(c);
    let (sign, unsigned) = cell.strip_prefix(['-', '−']).map_or(("", cell.as_str()), |rest| ("-", rest));
    let rest = unsigned.trim_start_matches(is_currency);
    let number = rest.trim_end_matches(is_currency);
    let [before, after] = [&unsigned[..unsigned.len() - rest.len()], &rest[number.len()..]].map(str::trim);
    // A dollar sign beside a code, as in `$5 USD`, adds nothing to it.
    let currency = if before == "$" && !after.is_empty() { after.into() } else { [before, after].concat() };
    (format!("{sign}{}", number.trim_start_matches('+')), currency)
}

/// The number as plain digits, if it makes sense with `mark` as its decimal mark.
fn plain(number: &str, mark: char) -> Option<String> {
    let (sign, number) = number.strip_prefix('-').map_or(("", number), |rest| ("-", rest));
    let (whole, fraction) = number.split_once(mark).unwrap_or((number, ""));
    let groups: Vec<_> = whole.split(|c: char| c.is_whitespace() || ".,'’".contains(c)).collect();
    let is_grouped = match groups.as_slice() {
        [] | [_] => true,
        // In threes, or in twos and a last three as in India.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|size| middle.iter().all(|group| group.len() == *size))
        }
    };
    let whole = groups.concat();
    let is_digits = [whole.as_str(), fraction].concat().bytes().all(|byte| byte.is_ascii_digit());
    let point = if fraction.is_empty() { "" } else { "." };
    (is_grouped && is_digits && whole.len() + fraction.len() > 0)
        .then(|| format!("{sign}{whole}{point}{fraction}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_amount_is_read_in_the_light_of_the_rest() {
        for (cells, expected) in [
            (&["$1,250.00"][..], Some("1250.00")),
            (&["1.250,00"], Some("1250.00")),
            (&["1\u{a0}250,5 USD"], Some("1250.5")),
            (&["1'250.50"], Some("1250.50")),
            (&["1,25,000.00"], Some("125000.00")),
            (&["100,50"], Some("100.50")),
            (&["0,250"], Some("0.250")),
            (&["-$5"], Some("-5")),
            (&["1,250", "3.50"], Some("1250")),
            (&["1,250", "3,50"], Some("1.250")),
            (&["1.250", "3,50"], Some("1250")),
            (&["1.250", "7"], Some("1.250")),
            (&["1,250", "7"], None),
            (&["1,250", "3.50", "3,50"], None),
            (&["1,2,3"], None),
            (&["12 34"], None),
            (&["1e3"], None),
            (&["(5.00)"], None),
            (&["ten"], None),
        ] {
            let read = DecimalMarks::of(cells.iter().copied(), false).read(cells[0]);
            assert_eq!(read.ok().map(|written| written.digits).as_deref(), expected, "{cells:?}");
        }
    }

    #[test]
    fn a_number_in_a_workbook_is_never_multiplied_by_a_thousand() {
        assert!(DecimalMarks::of(["1.125", "3,50"].into_iter(), true).read("1.125").is_err());
    }
}
