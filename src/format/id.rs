//! Packet ids, which sort by the time they were made.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Timelike, Utc};

use crate::format::FormatError;

/// A packet's identity: `YYYYMMDD-HHMMSS-` in UTC, four hex digits of the second's fraction and
/// four random ones.
///
/// ```
/// let id: packhorse::PacketId = "20240131-120000-8000beef".parse()?;
/// assert_eq!(id.to_string(), "20240131-120000-8000beef");
/// # Ok::<(), packhorse::FormatError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PacketId {
    date: u32,
    time: u32,
    fraction: u16,
    random: u16,
}

impl PacketId {
    /// This id if it sorts after `earlier`, and otherwise one just after `earlier`.
    pub(crate) fn after(self, earlier: Self) -> Self {
        if self > earlier {
            return self;
        }
        let random = fastrand::u16(..);
        if let Some(fraction) = earlier.fraction.checked_add(1) {
            return Self { fraction, random, ..earlier };
        }
        match earlier.second() {
            Some(second) => Self::at(second + TimeDelta::seconds(1)),
            None => Self { time: (earlier.time + 1).min(999_999), fraction: 0, random, ..earlier },
        }
    }

    /// An id for a packet that starts at `instant`.
    pub(crate) fn at(instant: DateTime<Utc>) -> Self {
        let fraction = u64::from(instant.nanosecond()) * 0x1_0000 / 1_000_000_000;
        Self {
            date: instant.year().unsigned_abs().min(9999) * 10_000
                + instant.month() * 100
                + instant.day(),
            time: instant.hour() * 10_000 + instant.minute() * 100 + instant.second(),
            fraction: u16::try_from(fraction).unwrap_or(u16::MAX),
            random: fastrand::u16(..),
        }
    }

    /// The second that the id names. The format allows digits that name none.
    fn second(self) -> Option<DateTime<Utc>> {
        let Self { date, time, .. } = self;
        let day =
            NaiveDate::from_ymd_opt((date / 10_000).cast_signed(), date / 100 % 100, date % 100)?;
        Some(day.and_hms_opt(time / 10_000, time / 100 % 100, time % 100)?.and_utc())
    }

    /// Twelve bytes that sort as ids do.
    pub(crate) fn to_bytes(self) -> [u8; 12] {
        let Self { date, time, fraction, random } = self;
        let number = u128::from(date) << 64
            | u128::from(time) << 32
            | u128::from(fraction) << 16
            | u128::from(random);
        std::array::from_fn(|index| number.to_be_bytes()[4 + index])
    }

    pub(crate) fn from_bytes(bytes: [u8; 12]) -> Self {
        let word =
            |start: usize| u32::from_be_bytes(std::array::from_fn(|index| bytes[start + index]));
        let half = |start: usize| u16::from_be_bytes([bytes[start], bytes[start + 1]]);
        Self { date: word(0), time: word(4), fraction: half(8), random: half(10) }
    }

    /// Every search reads the name of every record, so this is written for speed.
    pub(crate) fn read(text: &[u8]) -> Option<Self> {
        let number = |digits: &[u8], radix: u32| {
            let mut number = 0;
            for digit in digits {
                if digit.is_ascii_uppercase() {
                    return None;
                }
                number = number * radix + char::from(*digit).to_digit(radix)?;
            }
            Some(number)
        };
        if text.len() != 24 || text[8] != b'-' || text[15] != b'-' {
            return None;
        }
        Some(Self {
            date: number(&text[..8], 10)?,
            time: number(&text[9..15], 10)?,
            fraction: number(&text[16..20], 16)?.try_into().ok()?,
            random: number(&text[20..], 16)?.try_into().ok()?,
        })
    }
}

impl FromStr for PacketId {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        Self::read(text.as_bytes()).ok_or_else(|| {
            FormatError::invalid("packet id", text, "an id looks like 20240131-120000-8000beef")
        })
    }
}

impl fmt::Display for PacketId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}-{:06}-{:04x}{:04x}", self.date, self.time, self.fraction, self.random)
    }
}

impl fmt::Debug for PacketId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

serde_as_text!(PacketId);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_can_follow_one_from_a_clock_that_runs_ahead() {
        for (ahead, expected) in [
            ("29991231-235959-0001ffff", "29991231-235959-0002"),
            ("29991231-235959-ffff0000", "30000101-000000-0000"),
            ("29999999-000000-ffff0000", "29999999-000001-0000"),
        ] {
            let next = PacketId::at(DateTime::UNIX_EPOCH).after(ahead.parse().unwrap());
            assert!(next.to_string().starts_with(expected), "{next} follows {ahead}");
        }
    }

    #[test]
    fn malformed_ids_are_refused() {
        for text in [
            "",
            "20240131-120000",
            "20240131-120000-8000BEEF",
            "+0240131-120000-8000beef",
            "20240131-120000-8000beé",
        ] {
            assert!(text.parse::<PacketId>().is_err(), "{text}");
        }
    }
}
