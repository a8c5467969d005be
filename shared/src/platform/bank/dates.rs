//! The days in a statement's date columns.

use jiff::civil::Date;

use crate::base::time::Day;

/// UPI began in this year, so an earlier one is a misreading.
const FIRST_YEAR: i16 = 2016;

/// What a date means under each order of day and month. `13/03/2026` has one reading, and `01/03/2026` two.
#[derive(Debug, Clone, Copy, Default)]
pub struct Readings {
    day_first: Option<Day>,
    month_first: Option<Day>,
}

impl Readings {
    pub fn of(cell: &str) -> Self {
        let without_time =
            cell.split_once(':').map_or(cell, |(start, _)| start.trim_end_matches(char::is_numeric));
        let mut parts =
            without_time.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty());
        let (first, second, third) = match (parts.next(), parts.next(), parts.next()) {
            (Some(first), Some(second), Some(third)) => (first, second, third),
            (Some(whole), ..) => return Self::run_together(whole),
            _ => return Self::default(),
        };
        let third = third.trim_end_matches('T');
        let certain = if first.len() == 4 && first.starts_with('2') {
            day(first, second, third)
        } else if second.starts_with(char::is_alphabetic) {
            day(third, second, first)
        } else if first.starts_with(char::is_alphabetic) {
            day(third, first, second)
        } else {
            return Self { day_first: day(third, second, first), month_first: day(third, first, second) };
        };
        Self { day_first: certain, month_first: certain }
    }

    /// `20260313`, `13032026`, `13MAR2026`, or a spreadsheet's count of days.
    fn run_together(text: &str) -> Self {
        let count = text.parse().ok().filter(|_| text.len() == 5);
        let counted = count.and_then(|days: i64| {
            Date::constant(1899, 12, 30).checked_add(jiff::Span::new().days(days)).ok()
        });
        let written = ["%Y%m%d", "%d%m%Y", "%d%b%Y"]
            .iter()
            .filter(|_| text.len() >= 8)
            .flat_map(|format| Date::strptime(format, text));
        let certain = counted.into_iter().chain(written).find_map(plausible);
        Self { day_first: certain, month_first: certain }
    }

    pub fn is_some(self) -> bool {
        self.day_first.or(self.month_first).is_some()
    }
}

fn day(year: &str, month: &str, day: &str) -> Option<Day> {
    let century = if year.len() == 2 { "20" } else { "" };
    let (format, month) = month.get(..3).map_or(("%Y %m %d", month), |name| ("%Y %b %d", name));
    plausible(Date::strptime(format, format!("{century}{year} {month} {day}")).ok()?)
}

fn plausible(date: Date) -> Option<Day> {
    date.to_string().parse().ok().filter(|_| (FIRST_YEAR..FIRST_YEAR + 84).contains(&date.year()))
}

/// Which orders of day and month some date in the file can only be read in.
#[derive(Default)]
pub struct DateOrder {
    day_first: bool,
    month_first: bool,
}

impl DateOrder {
    pub fn learn(&mut self, date: Readings) {
        self.day_first |= date.day_first.is_some() && date.month_first.is_none();
        self.month_first |= date.month_first.is_some() && date.day_first.is_none();
    }

    /// Of two meanings, one that is after `last_possible` does not count.
    pub fn latest(&self, date: Readings, last_possible: Day) -> Option<Day> {
        match (self.day_first, self.month_first) {
            (true, false) => date.day_first,
            (false, true) => date.month_first,
            _ => {
                let meanings = [date.day_first, date.month_first].into_iter().flatten();
                meanings.clone().filter(|day| *day <= last_possible).max().or(meanings.max())
            }
        }
    }
}
