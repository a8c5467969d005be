//! Decimal text to minor units and back. Nothing is ever rounded.

use crate::base::error::Result;

/// Thirty digits leave room to add up a hundred million amounts inside DynamoDB's 38.
const MAX_DIGITS: usize = 30;
pub const MAX: i128 = 10_i128.pow(MAX_DIGITS as u32) - 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum DecimalError {
    #[error("must be a decimal number such as 12.50")]
    Malformed,
    #[error("must not contain a comma: write a decimal point, and no thousands separator")]
    Comma,
    #[error("must not be negative")]
    Negative,
    #[error("must have at most {0} decimal places")]
    TooPrecise(u32),
    #[error("is too large")]
    TooLarge,
}

/// Reads an amount that is not negative. An exponent is allowed because JSON writers use one for
/// small numbers.
pub fn parse(text: &str, decimals: u32) -> Result<i128, DecimalError> {
    if text.contains(',') {
        return Err(DecimalError::Comma);
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let exponent: i16 = exponent.parse().map_err(|_| DecimalError::Malformed)?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(DecimalError::Malformed);
    }

    let significant = digits.trim_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    if text.starts_with('-') {
        return Err(DecimalError::Negative);
    }
    let trailing_zeros = digits.len() - digits.trim_end_matches('0').len();
    let zeros = i64::from(decimals) + i64::from(exponent) + trailing_zeros as i64 - fraction.len() as i64;
    let zeros = usize::try_from(zeros).map_err(|_| DecimalError::TooPrecise(decimals))?;
    if significant.len() + zeros > MAX_DIGITS {
        return Err(DecimalError::TooLarge);
    }
    [significant, &"0".repeat(zeros)].concat().parse().map_err(|_| DecimalError::TooLarge)
}

/// Writes every significant digit, and at least `min_decimals` after the point.
pub fn format(minor: i128, decimals: u32, min_decimals: usize) -> String {
    let unit = 10_u128.pow(decimals);
    let (whole, fraction) = (minor.unsigned_abs() / unit, minor.unsigned_abs() % unit);
    let fraction = format!("{fraction:0width$}", width = decimals as usize);
    let sign = if minor < 0 { "-" } else { "" };
    let text = format!("{sign}{whole}.{:0<min_decimals$}", fraction.trim_end_matches('0'));
    text.trim_end_matches('.').into()
}

#[cfg(test)]
mod tests {
    use proptest::{prop_assert_eq, proptest, test_runner::RngSeed};

    use super::{
        DecimalError::{Comma, Malformed, Negative, TooLarge, TooPrecise},
        format, parse,
    };

    #[test]
    fn reads_amounts_exactly_or_says_why_not() {
        let cases = [
            ("100", 6, Ok(100_000_000)),
            ("+007.50", 2, Ok(750)),
            (".5", 2, Ok(50)),
            ("5.", 2, Ok(500)),
            ("1.500000000", 2, Ok(150)),
            ("0.1", 18, Ok(100_000_000_000_000_000)),
            ("1.2e-5", 6, Ok(12)),
            ("1E+3", 2, Ok(100_000)),
            ("-0.00", 2, Ok(0)),
            ("0.0000001", 6, Err(TooPrecise(6))),
            ("1e-32000", 6, Err(TooPrecise(6))),
            ("4.047727242293578e+35", 2, Err(TooLarge)),
            ("1,5", 2, Err(Comma)),
            ("-1", 2, Err(Negative)),
            ("1.2.3", 2, Err(Malformed)),
            ("NaN", 2, Err(Malformed)),
            ("0x10", 2, Err(Malformed)),
            ("١٢", 2, Err(Malformed)),
            (".", 2, Err(Malformed)),
            ("", 2, Err(Malformed)),
        ];
        for (text, decimals, expected) in cases {
            assert_eq!(parse(text, decimals), expected, "{text}");
        }
    }

    #[test]
    fn writes_every_significant_digit() {
        assert_eq!(format(100_000_000, 6, 2), "100.00");
        assert_eq!(format(153_421, 6, 2), "0.153421");
        assert_eq!(format(-7563, 2, 2), "-75.63");
        assert_eq!(format(0, 18, 1), "0.0");
        assert_eq!(format(10_000, 2, 0), "100");
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_written_reads_back(minor in 0..10_i128.pow(30), decimals in 2..=18_u32) {
            prop_assert_eq!(parse(&format(minor, decimals, 2), decimals), Ok(minor));
        }
    }
}
