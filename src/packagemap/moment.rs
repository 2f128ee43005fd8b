//! A point in a target's history.

use std::str::FromStr;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::format::{FormatError, PacketId, Timestamp};
use crate::packagemap::Event;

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
pub struct Moment {
    point: Point,
    /// Whether it asks what a cluster was serving, and not what was active in the repository.
    pub(super) is_deployed: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Point {
    Packet(PacketId),
    /// The first and the last instant of what was written, in seconds since 1970.
    Time {
        first: f64,
        last: f64,
    },
}

impl Moment {
    /// The end of the history, whatever any clock says.
    pub const NOW: Self = Self::at(Point::Time { first: f64::INFINITY, last: f64::INFINITY });

    /// The same moment, but asking what the cluster was serving then, according to the records of
    /// deployments and captures.
    #[must_use]
    pub fn deployed(self) -> Self {
        Self { is_deployed: true, ..self }
    }

    const fn at(point: Point) -> Self {
        Self { point, is_deployed: false }
    }

    /// The entry that it names, unless it is a time.
    pub(super) fn entry(self) -> Option<PacketId> {
        match self.point {
            Point::Packet(id) => Some(id),
            Point::Time { .. } => None,
        }
    }

    /// Whether an event came after this entry, or at or after the start of this time.
    pub(super) fn precedes(self, event: &Event) -> bool {
        match self.point {
            Point::Packet(id) => event.id > id,
            Point::Time { first, .. } => event.time.seconds() >= first,
        }
    }

    /// Whether an event had happened by the end of this moment.
    pub(super) fn follows(self, event: &Event) -> bool {
        match self.point {
            Point::Packet(id) => event.id <= id,
            Point::Time { last, .. } => event.time.seconds() <= last,
        }
    }
}

impl From<PacketId> for Moment {
    fn from(id: PacketId) -> Self {
        Self::at(Point::Packet(id))
    }
}

impl From<Timestamp> for Moment {
    fn from(time: Timestamp) -> Self {
        Self::at(span(time.seconds(), 0.0))
    }
}

impl FromStr for Moment {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let point = text.parse().ok().map(Point::Packet).or_else(|| parse_time(text.trim()));
        let expected =
            "expected a packet's id, or a time such as 2024-01-31 or 2024-01-31T12:00:00";
        point.map(Self::at).ok_or_else(|| FormatError::invalid("id or time", text, expected))
    }
}

fn parse_time(text: &str) -> Option<Point> {
    let second = if text.contains('.') { 0.0 } else { 1.0 };
    // Seconds since 1970, as JSON output has them. Anything shorter is more likely a mistyped date.
    if let Some(seconds) = text.parse::<f64>().ok().filter(|seconds| (1e9..1e10).contains(seconds))
    {
        return Some(span(seconds, second));
    }
    let text = text.trim_end_matches("UTC").trim_end_matches('Z').trim_end().replacen('T', " ", 1);
    let naive = |format| NaiveDateTime::parse_from_str(&text, format).ok();
    let zoned = |format| DateTime::parse_from_str(&text, format).ok().map(|time| time.naive_utc());
    let (start, length) = if let Some(start) = naive("%F %T%.f").or_else(|| zoned("%F %T%.f%#z")) {
        (start, second)
    } else if let Some(start) = naive("%F %R").or_else(|| zoned("%F %R%#z")) {
        (start, 60.0)
    } else {
        (NaiveDate::parse_from_str(&text, "%F").ok()?.and_time(NaiveTime::MIN), 86_400.0)
    };
    let since_1970 = start.and_utc() - DateTime::UNIX_EPOCH;
    Some(span(since_1970.as_seconds_f64(), length))
}

/// The time that lasts `length` seconds from `first`, or that one instant if it has no length.
fn span(first: f64, length: f64) -> Point {
    Point::Time { first, last: (first + length).next_down().max(first) }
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
            let is_right = |last: f64| (end - 1e-6..=end).contains(&last);
            assert!(
                matches!(parse_time(text), Some(Point::Time { last, .. }) if is_right(last)),
                "{text}"
            );
        }
        for text in ["", "tuesday", "20240131", "2024-13-01", "inf"] {
            assert_eq!(parse_time(text), None, "{text}");
        }
    }
}
