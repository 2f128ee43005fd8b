//! A point in a target's history.

use std::str::FromStr;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::format::{FormatError, PacketId, Timestamp};

/// A point in history: a version or an activation, or a time.
///
/// A time is in UTC unless it has an offset, and lasts to the end of the day, minute or second
/// that is written. So a time copied from a log includes its entry.
///
/// ```
/// use packhorse::packagemap::Moment;
///
/// for text in ["20240131-120000-8000beef", "2024-01-31", "2024-01-31 12:00", "2024-01-31T12:00:00+01:00"] {
///     text.parse::<Moment>()?;
/// }
/// # Ok::<(), packhorse::FormatError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment(pub(super) Point);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Point {
    Packet(PacketId),
    /// The last instant that counts, in seconds since 1970.
    Time(f64),
}

impl From<PacketId> for Moment {
    fn from(id: PacketId) -> Self {
        Self(Point::Packet(id))
    }
}

impl From<Timestamp> for Moment {
    fn from(time: Timestamp) -> Self {
        Self(Point::Time(time.seconds()))
    }
}

impl FromStr for Moment {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let point = text
            .parse()
            .ok()
            .map(Point::Packet)
            .or_else(|| last_instant(text.trim()).map(Point::Time));
        let expected =
            "expected a packet's id, or a time such as 2024-01-31 or 2024-01-31T12:00:00";
        point.map(Self).ok_or_else(|| FormatError::invalid("id or time", text, expected))
    }
}

fn last_instant(text: &str) -> Option<f64> {
    let second = if text.contains('.') { 0.0 } else { 1.0 };
    // Seconds since 1970, as JSON output has them. Anything shorter is more likely a mistyped date.
    if let Some(seconds) = text.parse::<f64>().ok().filter(|seconds| (1e9..1e10).contains(seconds))
    {
        return Some(before_next(seconds, second));
    }
    let text = text.trim_end_matches("UTC").trim_end_matches('Z').trim_end().replacen('T', " ", 1);
    let naive = |format| NaiveDateTime::parse_from_str(&text, format).ok();
    let zoned = |format| DateTime::parse_from_str(&text, format).ok().map(|time| time.naive_utc());
    let (start, length) = None
        .or_else(|| Some((naive("%F %T%.f").or_else(|| zoned("%F %T%.f%#z"))?, second)))
        .or_else(|| Some((naive("%F %R").or_else(|| zoned("%F %R%#z"))?, 60.0)))
        .or_else(|| {
            Some((NaiveDate::parse_from_str(&text, "%F").ok()?.and_time(NaiveTime::MIN), 86_400.0))
        })?;
    let since_1970 = start.and_utc() - DateTime::UNIX_EPOCH;
    Some(before_next(since_1970.as_seconds_f64(), length))
}

/// The last instant of a span, or `start` itself if it has no length.
fn before_next(start: f64, length: f64) -> f64 {
    (start + length).next_down().max(start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_lasts_to_the_end_of_its_last_unit() {
        const NOON: f64 = 1_706_702_400.0;
        for (text, end) in [
            ("2024-01-31", NOON + 43_200.0),
            ("2024-01-31 12:00", NOON + 60.0),
            ("2024-01-31 12:00:00 UTC", NOON + 1.0),
            ("2024-01-31T13:00:00+01:00", NOON + 1.0),
            ("2024-01-31T12:00:00.5Z", NOON + 0.5),
            ("1706702400", NOON + 1.0),
            ("1706702400.25", NOON + 0.25),
        ] {
            assert!((end - 1e-6..=end).contains(&last_instant(text).unwrap()), "{text}");
        }
        for text in ["", "tuesday", "20240131", "2024-13-01", "inf"] {
            assert_eq!(last_instant(text), None, "{text}");
        }
    }
}
