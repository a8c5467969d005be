//! A workbook's values as text: as they were typed, or as their formats show them.

use calamine::Data;
use ssfmt::{DateSystem, FormatOptions, NumberFormat};

/// Excel takes no longer format.
pub const MAX_FORMAT_CHARS: usize = 255;
/// An unformatted number shows in full if it has at most this many decimal places.
const TYPED_DECIMALS: usize = 6;
const EXACT_DIGITS: usize = 15;

#[derive(Clone, Copy, PartialEq)]
pub enum View {
    /// Every cell's value, as a program wrote it.
    Values,
    /// What a person sees.
    Shown,
}

#[derive(Default, Clone)]
pub struct Cell {
    pub text: String,
    pub number: Option<f64>,
    pub is_struck_through: bool,
}

/// A workbook holds its numbers as floats, of which 15 digits count. Only those are passed on.
pub fn plain(number: f64) -> String {
    format!("{number:.14e}").parse().unwrap_or(number).to_string()
}

/// A spreadsheet rounds its 15 digits half up, so 1.005 shows as 1.01 although the float is a little less. A 16th digit does that.
fn just_above(number: f64) -> f64 {
    let digits = format!("{number:.14e}");
    if plain(number).contains('.') { digits.replace('e', "2e") } else { digits }.parse().unwrap_or(number)
}

/// `None` for the general format, and for the short date, which each computer shows in its own way.
pub fn format(id: u32, custom: Option<&str>) -> Option<NumberFormat> {
    let code = match (id, custom.filter(|code| !code.eq_ignore_ascii_case("general") && *code != "@")) {
        (14 | 22, _) => return None,
        (_, Some(code)) => code,
        (5 | 6 | 42, None) => "$#,##0",
        (7 | 8 | 44, None) => "$#,##0.00",
        (41, None) => "#,##0",
        (43, None) => "#,##0.00",
        (0 | 49, None) => return None,
        (_, None) => ssfmt::format_code_from_id(id)?,
    };
    // Other countries' dollars and pesos show the same sign, and only the format's locale tells them apart.
    let locale = code.split_once("[$$-").and_then(|(_, rest)| rest.split(']').next());
    let foreign = locale.filter(|locale| {
        !["409", "540A", "-US"].iter().any(|american| locale.to_uppercase().ends_with(american))
    });
    let code =
        &foreign.map_or(code.into(), |locale| code.replace(&format!("[$$-{locale}]"), "\"foreign $\""));
    // A format that is not understood may name a currency, so its cells show the format and cannot be paid.
    NumberFormat::parse(code)
        .or_else(|_| NumberFormat::parse(&format!("0.00\" {}\"", code.replace('"', ""))))
        .ok()
}

pub fn of(value: &Data, view: View, format: Option<&NumberFormat>, is_1904: bool) -> Cell {
    let date_system = if is_1904 { DateSystem::Date1904 } else { DateSystem::Date1900 };
    let options = || FormatOptions { date_system, ..FormatOptions::default() };
    let number = match value {
        Data::Float(number) => Some(*number),
        Data::Int(number) => Some(*number as f64),
        _ => None,
    };
    let text = match (value, number, format.filter(|_| view == View::Shown)) {
        (_, Some(number), Some(format)) => format.format(just_above(number), &options()),
        (_, Some(number), None) => {
            let plain = plain(number);
            let (whole, decimals) = plain.split_once('.').unwrap_or((&plain, ""));
            let is_typed = whole.len() <= EXACT_DIGITS && decimals.len() <= TYPED_DECIMALS;
            if is_typed || view == View::Values {
                plain
            } else {
                ssfmt::format_default(number, "General").unwrap_or(plain)
            }
        }
        (Data::DateTime(moment), _, Some(format)) => format.format(moment.as_f64(), &options()),
        (Data::DateTime(moment), ..)
            if view == View::Shown || (1.0..100_000.0).contains(&moment.as_f64()) =>
        {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}")
        }
        (other, ..) => other.to_string(),
    };
    Cell { text, number, is_struck_through: false }
}
