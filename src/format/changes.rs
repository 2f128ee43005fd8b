//! A server's list of packets, a page at a time, and less what the client already has right.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::format::{PacketId, Record};

/// The most records on a page, which is about 7 MB.
pub(crate) const PAGE: usize = 50_000;

/// A stretch of a client's list: the records after the previous span's, up to and including `last`.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Span {
    last: PacketId,
    digest: String,
    /// It spares the server from reading a span that cannot be the same.
    #[serde(default)]
    count: Option<usize>,
}

/// One page.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Changes {
    /// For each span that the page covers, whether the server's records in it are the same.
    same: Vec<bool>,
    records: Vec<Record>,
    /// The last id that the page covers, if there are more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    last: Option<PacketId>,
}

impl Changes {
    /// `ids` are the server's, ascending, and `read` gives their records.
    pub(crate) fn between(
        spans: &[Span],
        mut ids: &[PacketId],
        limit: usize,
        read: impl Fn(&[PacketId]) -> Vec<Record>,
    ) -> Self {
        let mut page = Self::default();
        for span in spans.iter().map(Some).chain([None]) {
            let count = span.map_or(ids.len(), |span| ids.partition_point(|id| *id <= span.last));
            let is_same = span.is_some_and(|span| {
                span.count.is_none_or(|theirs| theirs == count)
                    && digest(&read(&ids[..count])) == span.digest
            });
            page.same.extend(span.map(|_| is_same));
            if is_same {
                ids = &ids[count..];
                continue;
            }
            let taken;
            (taken, ids) = ids.split_at(count.min(limit - page.records.len()));
            page.records.extend(read(taken));
            if !ids.is_empty() && (taken.len() < count || page.records.len() == limit) {
                page.last = taken.last().copied();
                break;
            }
        }
        page
    }
}

/// A server's whole list, ascending. `earlier` is what it was last seen to be. `ask` gets the page that
/// follows an id, given the spans of what does.
pub(crate) fn list(
    mut earlier: &[Record],
    ask: impl Fn(Option<PacketId>, &[Span]) -> Option<Changes>,
) -> Option<Vec<Record>> {
    let (mut records, mut after) = (Vec::new(), None);
    loop {
        let parts = earlier.chunks(earlier.len().div_ceil(64).max(1));
        let describe = |part: &[Record]| {
            Some(Span { last: part.last()?.packet, digest: digest(part), count: Some(part.len()) })
        };
        let page = ask(after, &Vec::from_iter(parts.clone().filter_map(describe)))?;
        for (part, is_same) in parts.zip(&page.same) {
            if *is_same {
                records.extend(part);
            }
        }
        records.extend(&page.records);
        let Some(last) = page.last else { break };
        // A server that gets no further would be asked for ever.
        if Some(last) <= after || page.records.is_empty() {
            return None;
        }
        after = Some(last);
        earlier = &earlier[earlier.partition_point(|record| record.packet <= last)..];
    }
    records.sort_by_key(|record: &Record| record.packet);
    records.dedup_by_key(|record| record.packet);
    Some(records)
}

pub(crate) fn digest(records: &[Record]) -> String {
    let mut hasher = Sha256::new();
    for record in records {
        hasher.update(format!("{} {}\n", record.packet, record.hash));
    }
    hex::encode(&hasher.finalize()[..16])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{Hash, HashAlgorithm, Timestamp};

    fn record(number: u32, content: u8) -> Record {
        let packet = format!("20240131-120000-{number:08x}").parse().unwrap();
        Record {
            packet,
            time: Timestamp::from_seconds(1.0),
            hash: Hash::of(HashAlgorithm::Md5, &[content]),
        }
    }

    #[test]
    fn pages_of_any_size_give_the_servers_list_whatever_the_client_had() {
        for seed in 0..150 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (count, odds, limit) = (random.u32(..300), random.u8(1..60), random.usize(1..40));
            let [theirs, ours] = [(); 2].map(|()| {
                let some = |number| {
                    (random.u8(..odds) > 0).then(|| record(number, random.u8(..odds).min(1)))
                };
                Vec::from_iter((0..count).filter_map(some))
            });
            let read = |ids: &[PacketId]| {
                ours.iter().copied().filter(|record| ids.contains(&record.packet)).collect()
            };
            let listed = list(&theirs, |after, spans| {
                let ids = ours.iter().map(|record| record.packet).filter(|id| Some(*id) > after);
                let page = Changes::between(spans, &Vec::from_iter(ids), limit, read);
                assert!(page.records.len() <= limit);
                Some(page)
            });
            assert_eq!(format!("{listed:?}"), format!("{:?}", Some(&ours)), "seed {seed}");
        }
    }

    #[test]
    fn a_server_that_repeats_a_page_is_given_up_on() {
        let only = record(1, 0);
        let page = || Changes { same: Vec::new(), records: vec![only], last: Some(only.packet) };
        assert!(list(&[], |_, _| Some(page())).is_none());
    }
}
