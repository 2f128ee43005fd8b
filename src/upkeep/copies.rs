//! Asks the locations which packets they hold now. What they once listed counts for nothing.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use crate::error::Result;
use crate::format::{Document, Packet, PacketId};
use crate::location::{Location, PathLocation, each, with_threads};
use crate::report::Warning;
use crate::repository::Local;

impl Local {
    /// For each of `ids` that is held whole elsewhere, the locations that say so.
    pub(super) fn confirmed_copies(
        &self,
        ids: &[PacketId],
    ) -> Result<HashMap<PacketId, Vec<String>>> {
        let mut copies = HashMap::<_, Vec<_>>::new();
        let mut failures = Vec::new();
        let places_of = |location: &dyn Location| {
            HashSet::<_>::from_iter(
                location.content_folders().into_iter().chain([location.address().into()]),
            )
        };
        let mut places = places_of(&PathLocation::new(self));
        for remote in self.remotes(&[], &mut failures)?.into_iter().filter(|_| !ids.is_empty()) {
            // Two names for one place are one copy, and this place is none.
            let theirs = places_of(remote.location.as_ref());
            if places.is_disjoint(&theirs) {
                places.extend(theirs);
                match self.held_at(remote.location.as_ref(), ids) {
                    Ok(held) => held.into_iter().for_each(|id| {
                        copies.entry(id).or_default().push(remote.entry.name.clone());
                    }),
                    Err(error) => {
                        self.options.warn(&Warning::Unconfirmed(remote.entry.name, error));
                    }
                }
            }
        }
        for failure in failures {
            self.options
                .warn(&Warning::Unconfirmed(failure.location.unwrap_or_default(), failure.error));
        }
        self.options.interrupt.check().map(|()| copies)
    }

    /// outpack_server lists packets whose files it lacks, so the list alone is not enough.
    fn held_at(&self, location: &dyn Location, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        let listed: HashMap<_, _> =
            location.list(&[])?.records.into_iter().map(|record| (record.packet, record)).collect();
        let absent: HashSet<_> = location.missing_packets(ids)?.into_iter().collect();
        let asked =
            ids.iter().filter(|id| !absent.contains(id)).filter_map(|id| listed.get(id).copied());
        let asked: Vec<_> = asked
            .filter(|record| self.records.confirm(record.packet, &record.hash).is_ok())
            .collect();
        let mut documents =
            if location.prefers_bulk() { location.many_documents(&asked) } else { Vec::new() };
        let sent: HashSet<_> = documents.iter().map(Document::id).collect();
        let rest = asked.par_iter().filter(|record| !sent.contains(&record.packet));
        with_threads(location.concurrency(), || {
            documents.par_extend(rest.filter_map(|record| location.metadata(record).ok()));
        });
        let packets: Vec<Packet> = documents.into_iter().map(Document::into_packet).collect();

        let verdict = |packet: &Packet| {
            location.holds_whole(packet).map(|is_whole| is_whole.then_some(packet.id))
        };
        if let Some(verdicts) =
            each(location.concurrency(), &packets, verdict).into_iter().collect::<Option<Vec<_>>>()
        {
            return Ok(verdicts.into_iter().flatten().collect());
        }

        let files: HashMap<_, _> =
            packets.iter().flat_map(|packet| &packet.files).map(|file| (file.hash, file)).collect();
        let lacking: HashSet<_> = location
            .missing_files(&Vec::from_iter(files.into_values()))?
            .iter()
            .map(|file| file.hash)
            .collect();
        let is_whole =
            |packet: &&Packet| packet.files.iter().all(|file| !lacking.contains(&file.hash));
        Ok(packets.iter().filter(is_whole).map(|packet| packet.id).collect())
    }
}
