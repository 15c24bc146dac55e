//! Moments as Partner Center writes them.

use std::fmt;
use std::str::FromStr;

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};
use jiff::fmt::temporal::{DateTimePrinter, Pieces};

/// A moment in UTC. Civil time, because a `jiff::Timestamp` cannot hold the last day of 9999.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UtcTime(DateTime);

#[derive(Debug, thiserror::Error)]
#[error("expected a date such as 2027-03-01 or 2027-03-01T09:30:00Z")]
pub struct NotATime;

impl UtcTime {
    /// .NET writes an unset date as year 1, which a zone can push into year 0.
    pub fn is_unset(self) -> bool {
        self.0.year() <= 1
    }

    pub fn now() -> Self {
        Self(jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()))
    }

    /// From milliseconds since 1970.
    pub fn from_millis(millis: i64) -> Self {
        Self(jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0).saturating_add(SignedDuration::from_millis(millis)))
    }

    /// As `2027-03-01`.
    pub fn day(self) -> String {
        format!("{:.10}", self.to_string())
    }

    pub fn millis(self) -> i64 {
        self.0.duration_since(Self::from_millis(0).0).as_millis() as i64
    }

    /// Units of 100 ns since year 1, rounded up: .NET's own measure, so no moment of Partner Center's is rounded.
    pub fn ticks(self) -> i64 {
        let nanos = self.0.duration_since(jiff::civil::date(1, 1, 1).at(0, 0, 0, 0)).as_nanos();
        (nanos + 99).div_euclid(100) as i64
    }

    /// The midnight that starts the day `days` after this one.
    pub fn start_of_day(self, days: i32) -> Self {
        Self(self.0.start_of_day().saturating_add(SignedDuration::from_hours(24 * i64::from(days))))
    }

    pub fn last_second_of_day(self) -> Self {
        Self(self.0.date().at(23, 59, 59, 0))
    }

    /// RFC 3339, with only as many fractional digits as it needs.
    pub fn write_to(self, text: &mut Vec<u8>) {
        // Writing to a vector cannot fail.
        DateTimePrinter::new().print_datetime(&self.0, &mut *text).ok();
        text.push(b'Z');
    }
}

impl FromStr for UtcTime {
    type Err = NotATime;

    fn from_str(text: &str) -> Result<Self, NotATime> {
        if let Some(time) = parse_usual(text.as_bytes()) {
            return Ok(Self(time));
        }
        let text = text.trim();
        if text.as_bytes().get(4) != Some(&b'-') {
            return Err(NotATime);
        }
        // Some published replies have a space after each colon.
        parse(text).or_else(|_| parse(&text.replace(": ", ":")))
    }
}

/// `2027-03-01T09:30:00Z`, with or without a fraction. A list has hundreds, and the general parser is slow for them.
fn parse_usual(text: &[u8]) -> Option<DateTime> {
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + i32::from(digit - b'0')))
    };
    let [y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2, b'T', h1, h2, b':', i1, i2, b':', s1, s2, ref fraction @ .., b'Z'] =
        *text
    else {
        return None;
    };
    let nanoseconds = match fraction {
        [] => 0,
        [b'.', digits @ ..] if (1..=9).contains(&digits.len()) => number(digits)? * 10_i32.pow(9 - digits.len() as u32),
        _ => return None,
    };
    let two = |first, second| number(&[first, second]).map(|number| number as i8);
    let year = number(&[y1, y2, y3, y4])? as i16;
    DateTime::new(year, two(m1, m2)?, two(d1, d2)?, two(h1, h2)?, two(i1, i2)?, two(s1, s2)?, nanoseconds).ok()
}

fn parse(text: &str) -> Result<UtcTime, NotATime> {
    let pieces = Pieces::parse(text).map_err(|_| NotATime)?;
    if pieces.time_zone_annotation().is_some() && pieces.offset().is_none() {
        return Err(NotATime);
    }
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Ok(UtcTime(match pieces.to_numeric_offset().map_or(0, |offset| offset.seconds()) {
        0 => local,
        seconds => local.saturating_sub(SignedDuration::from_secs(seconds.into())),
    }))
}

impl fmt::Display for UtcTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write_to(&mut text);
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn any_zone_gives_the_same_moment(second in 0..4_000_000_000_i64, quarter_hours in -48..56_i32) {
            let moment = jiff::Timestamp::from_second(second).unwrap();
            let offset = jiff::tz::Offset::from_seconds(quarter_hours * 900).unwrap();
            let read: UtcTime = moment.display_with_offset(offset).to_string().parse().unwrap();
            prop_assert_eq!(read.to_string(), moment.to_string());
        }

        #[test]
        fn the_usual_form_reads_as_the_library_reads_it(text in "[0-9]{4}-[01][0-9]-[0-3][0-9]T[0-2][0-9]:[0-6][0-9]:[0-6][0-9x](\\.[0-9]{0,10})?Z") {
            prop_assert_eq!(text.parse::<UtcTime>().ok(), parse(&text).ok());
        }

        #[test]
        fn what_is_read_prints_as_text_that_reads_back(text in "[0-9]{4}-[01][0-9]-[0-3][0-9][T ]?[0-9: .Z+-]{0,14}") {
            if let Some(time) = text.parse::<UtcTime>().ok().filter(|time| !time.is_unset()) {
                prop_assert_eq!(time.to_string().parse::<UtcTime>().unwrap(), time);
            }
        }
    }
}
