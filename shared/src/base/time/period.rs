//! The span between a request's `startDate` and `endDate`.

use std::{ops::RangeInclusive, time::Duration};

use jiff::{civil::DateTime, tz::Offset};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{DAY, Day, Timestamp};
use crate::base::{error::Error, error::Result, input::Input, input::Value};

/// A date, or a full timestamp. One without an offset is in UTC.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, example = "2026-03-01")]
pub struct Moment(RangeEnds);

/// The first and the last instant that a moment covers.
type RangeEnds = (Timestamp, Timestamp);

impl Moment {
    pub fn first(self) -> Timestamp {
        self.0.0
    }

    pub fn last(self) -> Timestamp {
        self.0.1
    }
}

impl Input for Moment {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        let whole_day = |day: Day| (day.start(), day.end() - Duration::from_millis(1));
        let instant = || {
            let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>()?);
            // The `+` of an offset arrives as a space if it was not escaped.
            let with_plus = |(time, offset)| format!("{time}+{offset}").parse().ok();
            let at = text
                .parse()
                .ok()
                .or_else(|| in_utc().ok())
                .or_else(|| text.rsplit_once(' ').and_then(with_plus))?;
            let at = Timestamp::from_millis(Timestamp(at).unix_millis());
            Some((at, at))
        };
        let ends =
            if text.len() == "2026-03-01".len() { text.parse().ok().map(whole_day) } else { instant() };
        let ends = ends.filter(|(first, _)| *first >= Day::FIRST.start());
        ends.map(Self).ok_or_else(|| "must be a date such as 2026-03-01, or an ISO 8601 timestamp".into())
    }
}

/// A number of days above zero and up to 36,500, which may have a fraction.
#[derive(Debug, Clone, Copy, ToSchema)]
#[schema(value_type = crate::base::money::Number)]
pub struct Days(pub Duration);

impl Input for Days {
    fn read(value: Value) -> Result<Self, String> {
        const DECIMALS: u32 = 20;
        let days = crate::base::decimal::parse(&value.into_numeral()?, DECIMALS).ok();
        let secs = days
            .map(|days| (days.unsigned_abs() * u128::from(DAY.as_secs())).div_ceil(10_u128.pow(DECIMALS)));
        let length = secs.and_then(|secs| secs.try_into().ok()).map(Duration::from_secs);
        length
            .filter(|length| !length.is_zero() && *length <= DAY * 36_500)
            .map(Self)
            .ok_or_else(|| "must be a number of days above 0, up to 36500".into())
    }
}

/// Both ends are included, and either may be open.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Period {
    start: Option<Timestamp>,
    end: Option<Timestamp>,
}

impl Period {
    pub fn new(start: Option<Moment>, end: Option<Moment>) -> Result<Self> {
        let period =
            Self { start: start.map(|Moment((first, _))| first), end: end.map(|Moment((_, last))| last) };
        if period.start.zip(period.end).is_some_and(|(start, end)| start > end) {
            return Err(Error::invalid_field("endDate", "must not be before startDate"));
        }
        Ok(period)
    }

    pub fn since(start: Timestamp) -> Self {
        Self { start: Some(start), end: None }
    }

    pub(crate) fn at(instant: Timestamp) -> Self {
        Self { start: Some(instant), end: Some(instant) }
    }

    pub fn until(end: Timestamp) -> Self {
        Self { start: None, end: Some(end) }
    }

    pub fn contains(self, at: Timestamp) -> bool {
        self.start.is_none_or(|start| start <= at) && self.end.is_none_or(|end| at <= end)
    }

    pub fn start(self) -> Option<Timestamp> {
        self.start
    }

    pub fn end(self) -> Option<Timestamp> {
        self.end
    }

    pub fn covers(self, day: Day) -> bool {
        self.contains(day.start()) && self.contains(day.end() - Duration::from_millis(1))
    }

    pub fn first_day(self) -> Option<Day> {
        self.start.map(Timestamp::day)
    }

    pub fn last_day(self) -> Option<Day> {
        self.end.map(Timestamp::day)
    }

    /// The days that it touches. `None` for all time.
    pub fn days(self) -> Option<RangeInclusive<Day>> {
        self.start
            .or(self.end)
            .map(|_| self.first_day().unwrap_or(Day::FIRST)..=self.last_day().unwrap_or(Day::LAST))
    }
}
