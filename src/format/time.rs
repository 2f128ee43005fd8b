//! Moments in time, as outpack writes them.

use std::fmt;

use chrono::DateTime;
use serde::{Deserialize, Serialize};

/// Seconds since 1970 UTC, with a fraction. It displays as a date and time in UTC.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timestamp(f64);

impl Timestamp {
    pub(crate) fn from_seconds(seconds: f64) -> Self {
        Self(seconds)
    }

    /// Seconds since 1970 UTC.
    pub fn seconds(self) -> f64 {
        self.0
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        #[expect(
            clippy::cast_possible_truncation,
            reason = "the fraction is not shown, and the cast saturates"
        )]
        match DateTime::from_timestamp(self.0.floor() as i64, 0) {
            Some(instant) => instant.format("%Y-%m-%d %H:%M:%S UTC").fmt(f),
            None => write!(f, "{} s", self.0),
        }
    }
}
