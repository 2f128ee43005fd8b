//! Reads the time. The modules above this one are pure, and are given the time instead.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use chrono::Utc;
use parking_lot::Mutex;

use crate::format::{Hash, PacketId, Record, Timestamp};

/// Measures and spends time for a policy that waits, so that a test can run it without waiting.
pub(crate) trait Clock: Send + Sync {
    fn now(&self) -> Instant;

    fn sleep(&self, length: Duration);
}

pub(crate) struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Instant {
        Instant::now()
    }

    fn sleep(&self, length: Duration) {
        std::thread::sleep(length);
    }
}

/// A clock that moves only when it is slept on.
#[cfg(test)]
pub(crate) struct ManualClock(Mutex<Instant>);

#[cfg(test)]
impl ManualClock {
    pub(crate) fn new() -> std::sync::Arc<Self> {
        std::sync::Arc::new(Self(Mutex::new(Instant::now())))
    }
}

#[cfg(test)]
impl Clock for ManualClock {
    fn now(&self) -> Instant {
        *self.0.lock()
    }

    fn sleep(&self, length: Duration) {
        *self.0.lock() += length;
    }
}

pub(crate) fn now() -> Timestamp {
    let since_1970 = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Timestamp::from_seconds(since_1970.as_secs_f64())
}

/// How long ago `time` was. A time that is still to come has no age.
pub(crate) fn age(time: Timestamp) -> Duration {
    Duration::try_from_secs_f64(now().seconds() - time.seconds()).unwrap_or_default()
}

/// A new id that sorts after every other that this process has made, as outpack requires.
pub(crate) fn new_id() -> PacketId {
    static LAST: Mutex<Option<PacketId>> = Mutex::new(None);
    let mut last = LAST.lock();
    let mut id = PacketId::at(Utc::now());
    if let Some(last) = *last {
        id = id.after(last);
    }
    *last = Some(id);
    id
}

/// The record of a location that takes a packet now. `hash` is that of the packet's metadata.
pub(crate) fn new_record(packet: PacketId, hash: Hash) -> Record {
    Record { packet, time: now(), hash }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_made_in_one_clock_tick_sort_in_the_order_made() {
        let ids: Vec<_> = (0..10_000).map(|_| new_id().to_string()).collect();
        assert!(ids.is_sorted_by(|a, b| a < b));
    }
}
