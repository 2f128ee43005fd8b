//! Finds out which packets could be pulled from a location now, by pulling them and keeping nothing.
//!
//! What a location says that it holds is not enough. outpack_server lists packets whose files it lacks,
//! and takes a file for held if it exists at all.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Document, Packet, PacketFile, PacketId, Record};
use crate::location::{FileSink, each};
use crate::repository::{Local, Opener, copy_checked};
use crate::transfer::Remote;
use crate::transfer::copy::Copier;
use crate::transfer::offers::Offers;

/// Those of `ids` whose metadata is the same there as here, and whose every file that `matters` is read
/// and found right.
pub(crate) fn pullable(
    local: &Local,
    remote: &Remote,
    ids: &[PacketId],
    matters: impl Fn(&Packet, &PacketFile) -> bool,
) -> Result<Vec<PacketId>> {
    let wanted: HashSet<_> = ids.iter().copied().collect();
    let mut records = remote.list(local)?.records;
    records.retain(|record| {
        wanted.contains(&record.packet)
            && local.records.confirm(record.packet, &record.hash).is_ok()
    });
    let absent =
        disowned(local, remote, &Vec::from_iter(records.iter().map(|record| record.packet)))?;
    records.retain(|record| !absent.contains(&record.packet));
    let mut packets = read_metadata(remote, &records);
    for packet in &mut packets {
        let mut files = std::mem::take(&mut packet.files);
        files.retain(|file| matters(packet, file));
        packet.files = files;
    }

    // In a far archive each packet has copies of its own, so one's file says nothing of another's.
    let together = if remote.location.finds_by_hash() { packets.len().max(1) } else { 1 };
    let sources = [Arc::clone(&remote.source)];
    let mut whole = Vec::new();
    for packets in packets.chunks(together) {
        let mut offers = Offers::default();
        for packet in packets {
            offers.add(packet, &packet.files, &sources);
        }
        let copier =
            Copier { options: &local.options, offers: &offers, sink: &CheckOnly, concurrency: 1 };
        let copies = copier.copy("confirming", &offers.files)?;
        let has_come = |file: &PacketFile| matches!(copies.get(&file.hash), Some(Ok(_)));
        whole.extend(
            packets
                .iter()
                .filter(|packet| packet.files.iter().all(has_come))
                .map(|packet| packet.id),
        );
    }
    Ok(whole)
}

/// Those of `ids` that a location now says it does not hold. The direct question is a POST, which a
/// Packit and many proxies allow only to those who may write, so then the list answers.
pub(crate) fn disowned(
    local: &Local,
    remote: &Remote,
    ids: &[PacketId],
) -> Result<HashSet<PacketId>> {
    if !remote.entry.is_packit() {
        match remote.location.missing_packets(ids) {
            Err(Error::Remote { status: Some(401 | 403 | 405), .. }) => {}
            missing => return Ok(HashSet::from_iter(missing?)),
        }
    }
    let mut disowned = HashSet::from_iter(ids.iter().copied());
    for record in remote.list(local)?.records {
        disowned.remove(&record.packet);
    }
    Ok(disowned)
}

/// The packets whose metadata the location can send intact.
fn read_metadata(remote: &Remote, records: &[Record]) -> Vec<Packet> {
    let location = &remote.location;
    let mut packets = HashMap::new();
    if let Some(bulk) = location.bulk() {
        for records in records.chunks(500) {
            bulk.documents(records, &mut |document| {
                packets.insert(document.id(), document.into_packet());
            });
        }
    }
    let rest =
        Vec::from_iter(records.iter().filter(|record| !packets.contains_key(&record.packet)));
    let read = each(location.concurrency(), &rest, |record| {
        location.metadata(record).map(Document::into_packet)
    });
    packets.into_values().chain(read.into_iter().flatten()).collect()
}

/// Checks each file, and keeps none.
struct CheckOnly;

impl FileSink for CheckOnly {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        copy_checked(open(0)?, io::sink(), &file.hash, Some(file.size))?;
        Ok(0)
    }
}
