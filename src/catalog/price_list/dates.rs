//! Days as a spreadsheet writes them in any locale. A time behind the day counts only if it has a zone.

use jiff::ToSpan;
use jiff::civil::{Date, date};

const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// Day 0 of a spreadsheet's serial numbers.
const SERIAL_START: Date = date(1899, 12, 30);

/// A cell such as `2/1/2026` has two readings.
#[derive(Clone, Copy)]
pub struct Readings {
    pub month_first: Option<Date>,
    pub day_first: Option<Date>,
}

fn day(year: &str, month: &str, day: &str) -> Option<Date> {
    let named = MONTHS.iter().position(|name| month.to_ascii_lowercase().starts_with(name));
    let month = named.map(|index| index as i8 + 1).or_else(|| month.parse().ok())?;
    Date::new(year.parse().ok().filter(|_| year.len() == 4)?, month, day.parse().ok()?).ok()
}

pub fn read(cell: &str) -> Result<Readings, &'static str> {
    let certain = |day: Option<Date>| Readings { month_first: day, day_first: day };
    if let Ok(moment) = cell.parse::<jiff::Timestamp>() {
        return Ok(certain(Some(jiff::tz::Offset::UTC.to_datetime(moment).date())));
    }
    let parts: Vec<_> =
        cell.split(|it: char| !it.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).take(3).collect();
    let readings = match parts[..] {
        [digits] if digits.len() == 8 => certain(day(&digits[..4], &digits[4..6], &digits[6..])),
        [serial] | [serial, _] if (5..=7).contains(&serial.len()) => certain(
            serial
                .parse::<i32>()
                .ok()
                .filter(|days| *days < 3_000_000)
                .and_then(|days| SERIAL_START.checked_add(days.days()).ok()),
        ),
        [year, month, rest] if year.len() == 4 && year.parse::<u16>().is_ok() => {
            certain(day(year, month, rest.split('T').next().unwrap_or(rest)))
        }
        [_, _, year] if year.len() == 2 => return Err("has a year of two digits; save the file with whole years"),
        // No locale puts the month first between dots.
        [first, second, year] if cell.starts_with(&format!("{first}.")) => certain(day(year, second, first)),
        [first, second, year] if [first, second].iter().any(|part| part.parse::<u8>().is_err()) => {
            certain(day(year, first, second).or_else(|| day(year, second, first)))
        }
        [first, second, year] => {
            Readings { month_first: day(year, first, second), day_first: day(year, second, first) }
        }
        _ => certain(None),
    };
    readings.month_first.or(readings.day_first).map(|_| readings).ok_or("is no date; write it as 2026-01-31")
}
