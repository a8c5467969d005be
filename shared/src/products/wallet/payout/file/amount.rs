//! Amounts as spreadsheets show them: `$1,250.00`, `1.250,00`, `1 250 USD`.

use super::cell;
use crate::base::{input::visible, money::Usdc};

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
}

impl DecimalMarks {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut marks = Self { point: false, comma: false };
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
            (None, None) => return Err(not_a_number(cell)),
            (Some(only), None) | (None, Some(only)) => only,
            (Some(with_point), Some(with_comma)) if with_point == with_comma => with_point,
            (Some(with_point), Some(with_comma)) => match (self.point, self.comma) {
                (true, false) => with_point,
                (false, true) => with_comma,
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

/// For a workbook's cell that holds `value`. What it shows counts, and the value only tells which mark is the decimal one.
pub fn shown(cell: &str, value: &str) -> Result<Written, String> {
    let (number, currency) = split(cell);
    let roughly = |digits: &str| {
        let (whole, decimals) = digits.split_once('.').unwrap_or((digits, ""));
        format!("{whole}{:0<7.7}", decimals).parse::<i128>().ok()
    };
    let distance = |digits: &String| Some(roughly(digits)?.abs_diff(roughly(value)?));
    let readings = ['.', ','].into_iter().filter_map(|mark| plain(&number, mark));
    // An accountant's zero is a dash.
    let digits = readings
        .min_by_key(distance)
        .or((value == "0").then(|| value.into()))
        .ok_or_else(|| not_a_number(cell))?;
    if value.starts_with('-') && !digits.starts_with('-') {
        return Err(format!("is {value:.20}, though it shows without its minus: it must be more than 0"));
    }
    let differs = distance(&digits).is_none_or(|tenths_of_a_micro| tenths_of_a_micro >= 5);
    let doubt = differs.then(|| {
        format!("The amount shows as {number}, which is what is paid, but its cell holds {value:.20}")
    });
    Ok(Written { digits, currency, doubt })
}

fn not_a_number(cell: &str) -> String {
    match cell::exponent(cell) {
        Some(_) => {
            "is in scientific notation, which may have lost digits: write it out, as in 1250.00".into()
        }
        None if cell.starts_with('#') => {
            "is a spreadsheet's error: mend its formula, or type the number".into()
        }
        None if cell.starts_with('(') && is_number(cell.trim_matches(['(', ')'])) => {
            "is in brackets, which means below zero: it must be more than 0".into()
        }
        None => "must be a number such as 1250.00".into(),
    }
}

/// With or without a currency. `INV1001` is none.
pub fn is_number(cell: &str) -> bool {
    if cell.len() > 40 || !cell::has_a_digit(cell) {
        return false;
    }
    let (number, currency) = split(cell);
    let is_money = || {
        currency.contains(cell::is_currency_sign)
            || currency.to_uppercase().starts_with("USD")
            || cell::is_other_currency(&currency)
    };
    ['.', ','].iter().any(|mark| plain(&number, *mark).is_some()) && (currency.is_empty() || is_money())
}

/// A number with a currency, or with cents.
pub fn is_money(cell: &str) -> bool {
    let (number, currency) = split(cell);
    is_number(cell)
        && (!currency.is_empty() || number.rsplit_once(['.', ',']).is_some_and(|(_, cents)| cents.len() == 2))
}

/// Whether two cells could be one amount that was cut at its comma, as `1` and `250.00` are.
pub fn could_be_cut(cell: &str, next: &str) -> bool {
    let are_digits = |text: &str, lengths: std::ops::RangeInclusive<usize>| {
        lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    let (head, tail) = (split(cell).0, split(next).0);
    let is_a_tail = match tail.split_once('.') {
        Some((thousands, cents)) => are_digits(thousands, 3..=3) && are_digits(cents, 1..=6),
        None => are_digits(&tail, 2..=3),
    };
    is_a_tail
        && next.starts_with(&tail)
        && is_number(next)
        && are_digits(&head, 1..=if tail.len() == 2 { 6 } else { 3 })
}

/// The number, and the currency before or after it.
fn split(cell: &str) -> (String, String) {
    let cell = visible(cell);
    let is_currency = |c: char| c.is_alphabetic() || c.is_whitespace() || cell::is_currency_sign(c);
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
            let read = DecimalMarks::of(cells.iter().copied()).read(cells[0]);
            assert_eq!(read.ok().map(|written| written.digits).as_deref(), expected, "{cells:?}");
        }
    }

    #[test]
    fn a_workbooks_number_is_what_it_shows_and_its_value_settles_the_marks() {
        for (cell, value, digits, differs) in [
            ("1.125", "1.125", "1.125", false),
            ("1.125", "1125", "1125", false),
            ("1,250", "1249.6", "1250", true),
            ("1.250,00 €", "1250", "1250.00", false),
            ("50.10", "50.1000000000004", "50.10", false),
            ("34.56", "34.5599999999999", "34.56", false),
            ("22.50", "22.4985", "22.50", true),
            ("$ -", "0", "0", false),
        ] {
            let read = shown(cell, value).unwrap();
            assert_eq!((read.digits.as_str(), read.doubt.is_some()), (digits, differs), "{cell}");
        }
    }
}
