//! Instants, calendar days and the clock. Everything is UTC.

mod period;

pub use period::{Days, Moment, Period};

use std::{
    fmt,
    ops::{Add, Sub},
    time::Duration,
};

use jiff::{civil::Date, tz::Offset};
use serde::{Deserialize, Serialize, Serializer};
use utoipa::ToSchema;

use crate::base::error::Result;

pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(60 * 60);
pub const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Where the application reads the time, so that local runs and tests can move it.
pub trait Clock: Send + Sync {
    fn now(&self) -> Timestamp;
}

pub struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(jiff::Timestamp::now().as_millisecond())
    }
}

/// An instant, to the millisecond. Its text has a fixed width, so it sorts as time does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, ToSchema)]
#[schema(value_type = String, format = DateTime, example = "2026-03-01T09:30:00.000Z")]
pub struct Timestamp(jiff::Timestamp);

impl Timestamp {
    pub(crate) fn from_millis(millis: i64) -> Self {
        let edge = if millis < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
        Self(jiff::Timestamp::from_millisecond(millis).unwrap_or(edge))
    }

    pub fn from_unix_secs(secs: i64) -> Self {
        Self::from_millis(secs.saturating_mul(1000))
    }

    pub(crate) fn unix_millis(self) -> i64 {
        self.0.as_millisecond()
    }

    pub fn unix_secs(self) -> i64 {
        self.0.as_second()
    }

    /// How long after `earlier` this is; zero if it is not later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::try_from(self.0.duration_since(earlier.0)).unwrap_or_default()
    }

    pub fn day(self) -> Day {
        Day(Offset::UTC.to_datetime(self.0).date())
    }

    /// The same day and time next month, or that month's last day.
    pub fn a_month_later(self) -> Self {
        let later = Offset::UTC.to_datetime(self.0).saturating_add(jiff::Span::new().months(1));
        Self(Offset::UTC.to_timestamp(later).unwrap_or(jiff::Timestamp::MAX))
    }

    /// In a `strftime` pattern.
    pub fn written(self, pattern: &str) -> String {
        self.0.strftime(pattern).to_string()
    }

    /// For people: `1 March 2026, 09:30 UTC`.
    pub fn spelled_out(self) -> String {
        self.0.strftime("%-d %B %Y, %H:%M UTC").to_string()
    }
}

fn millis(duration: Duration) -> i64 {
    i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self::from_millis(self.0.as_millisecond().saturating_add(millis(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self::from_millis(self.0.as_millisecond().saturating_sub(millis(duration)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", self.0)
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A calendar day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[derive(derive_more::Display)]
#[schema(value_type = String, format = Date)]
pub struct Day(Date);

impl Day {
    pub const FIRST: Self = Self(jiff::civil::date(1, 1, 1));
    pub const LAST: Self = Self(jiff::civil::date(9999, 12, 29));

    pub fn start(self) -> Timestamp {
        Timestamp(Offset::UTC.to_timestamp(self.0.at(0, 0, 0, 0)).unwrap_or(jiff::Timestamp::MAX))
    }

    /// The first instant of the next day.
    pub fn end(self) -> Timestamp {
        self.start() + DAY
    }

    /// The first instant of the next Monday.
    pub fn end_of_week(self) -> Timestamp {
        self.end() + DAY * u32::from(6 - self.0.weekday().to_monday_zero_offset().unsigned_abs())
    }

    /// Whole years, as an age is counted. Someone born on 29 February is a year older on 1 March.
    pub fn years_since(self, birth: Self) -> i16 {
        self.0.year()
            - birth.0.year()
            - i16::from((self.0.month(), self.0.day()) < (birth.0.month(), birth.0.day()))
    }

    pub fn month(self) -> Month {
        Month(self.0.first_of_month())
    }
}

impl std::str::FromStr for Day {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<Self, jiff::Error> {
        text.parse().map(Self)
    }
}

impl crate::base::input::Input for Day {
    fn read(value: crate::base::input::Value) -> Result<Self, String> {
        Moment::read(value).map(|moment| moment.first().day())
    }
}

/// A calendar month.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Month(Date);

impl Month {
    pub fn first_day(self) -> Day {
        Day(self.0)
    }

    pub fn previous(self) -> Self {
        (self.first_day().start() - DAY).day().month()
    }

    /// The first instant of the next month.
    pub fn end(self) -> Timestamp {
        Day(self.0.last_of_month()).end()
    }
}

impl fmt::Display for Month {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.strftime("%Y-%m").fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::Timestamp;

    #[test]
    fn days_and_months_end_at_utc_midnight() {
        let leap_day = Timestamp("2028-02-29T23:59:59.5Z".parse().unwrap());
        assert_eq!(leap_day.to_string(), "2028-02-29T23:59:59.500Z");
        assert_eq!(leap_day.day().end().to_string(), "2028-03-01T00:00:00.000Z");
        let december = Timestamp("2026-12-05T10:00:00Z".parse().unwrap()).day().month();
        assert_eq!(december.to_string(), "2026-12");
        assert_eq!(december.end().to_string(), "2027-01-01T00:00:00.000Z");
    }
}
