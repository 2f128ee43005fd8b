//! Reads the time of day, for the modules that may. The pure ones above are given it instead.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use chrono::Utc;
use parking_lot::Mutex;

use crate::format::{Hash, PacketId, Record, Timestamp};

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
