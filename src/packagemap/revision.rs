//! What a version holds, in memory.

use std::collections::{BTreeSet, HashMap};

use crate::format::{Dependency, Hash, Packet, PacketId};
use crate::packagemap::event::map_of;
use crate::packagemap::stamp::{Feed, Pin, Stamp, StoredSegment, VERSION};
use crate::packagemap::{Error, MapId, PackageMaps, Result};
use crate::roxie::{PackageMap, Segment, SubfileLists, names};

/// The substance of a version: all that must be equal for a change to be none.
#[derive(Debug, Clone)]
pub(super) struct Revision {
    pub(super) content: PackageMap,
    pub(super) links: Links,
}

/// What a version refers to besides its XML.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Links {
    /// The dependencies that someone asked for.
    pub(super) requested: Vec<Dependency>,
    /// The data packets of the files that it names.
    pub(super) data: Vec<Dependency>,
    pub(super) feeds: Vec<Feed>,
    pub(super) pins: BTreeSet<Pin>,
}

impl Revision {
    pub(super) fn empty(map: &MapId) -> Self {
        Self { content: PackageMap::empty(map.name()), links: Links::default() }
    }

    /// Keeps each query from bringing back what `rejected` has in its superfile, and this does not.
    pub(super) fn exclude_files_of(&mut self, rejected: &Self) {
        if self.links.feeds.is_empty() {
            return;
        }
        let [own_lists, rejected_lists] = [&self.content, &rejected.content].map(SubfileLists::of);
        for feed in &mut self.links.feeds {
            let is_same =
                |other: &&Feed| other.is_for_same_superfile(feed) && other.query == feed.query;
            let Some(theirs) = rejected.links.feeds.iter().find(is_same) else { continue };
            let [own, unwanted] = [&own_lists, &rejected_lists]
                .map(|lists| listed(lists, &feed.superfile, &feed.package).unwrap_or_default());
            feed.excluded.extend(theirs.excluded.iter().cloned().chain(unwanted));
            feed.excluded.retain(|file| !own.contains(file));
        }
    }

    /// Forgets the queries of superfiles that are gone, and the pins of subfiles that are.
    pub(super) fn drop_stale_links(&mut self) {
        let Links { feeds, pins, .. } = &mut self.links;
        if feeds.is_empty() && pins.is_empty() {
            return;
        }
        let lists = SubfileLists::of(&self.content);
        feeds.retain(|feed| listed(&lists, &feed.superfile, &feed.package).is_some());
        pins.retain(|pin| {
            listed(&lists, &pin.superfile, &pin.package)
                .is_some_and(|files| files.contains(&pin.file))
        });
    }
}

/// The keys of a superfile's subfiles, if the map has that superfile.
fn listed(lists: &SubfileLists<'_>, superfile: &str, package: &str) -> Option<BTreeSet<String>> {
    let files = lists.get(lists.find(superfile, Some(package)).ok()?);
    Some(files.iter().map(|file| names::key(file)).collect())
}

/// A version's packet, whose XML has not been read yet and may not be present.
pub(super) struct Stored {
    pub(super) packet: Packet,
    pub(super) map: MapId,
    pub(super) segments: Vec<StoredSegment>,
    pub(super) links: Links,
}

impl Stored {
    pub(super) fn has_same_xml(&self, other: &Self) -> bool {
        let layout = |stored: &Self| {
            Vec::from_iter(
                stored.segments.iter().map(|segment| (segment.kind, segment.part.clone())),
            )
        };
        self.packet.files == other.packet.files && layout(self) == layout(other)
    }

    /// Whether its XML is exactly these segments, judging by their hashes.
    pub(super) fn holds(&self, segments: &[Segment]) -> bool {
        let hashes: HashMap<_, _> =
            self.packet.files.iter().map(|file| (&file.path, file.hash)).collect();
        let is_same = |(stored, segment): (&StoredSegment, &Segment)| {
            let has_content = |hash: &Hash| Hash::of(hash.algorithm(), &segment.bytes) == *hash;
            stored.kind == segment.kind
                && stored.part == segment.part
                && hashes.get(&stored.file).is_some_and(has_content)
        };
        self.segments.len() == segments.len() && self.segments.iter().zip(segments).all(is_same)
    }
}

impl PackageMaps {
    pub(super) fn revision(&self, version: PacketId) -> Result<Revision> {
        let stored = self.stored(version)?;
        Ok(Revision { content: self.parse(&stored)?, links: stored.links })
    }

    pub(super) fn stored(&self, version: PacketId) -> Result<Stored> {
        let packet = self.repository.records.packet(version)?;
        let stamp = match Stamp::of(&packet)? {
            Some(stamp) if packet.name == *VERSION => stamp,
            _ => return Err(Error::NotInHistory(version, "any map".to_owned())),
        };
        let map = map_of(&packet)?;
        if stamp.deleted {
            return Err(Error::Deleted(map, version));
        }
        let (requested, data) = packet
            .depends
            .iter()
            .cloned()
            .partition(|dependency| stamp.requested.contains(&dependency.packet));
        Ok(Stored {
            packet,
            map,
            segments: stamp.segments.unwrap_or_default(),
            links: Links { requested, data, feeds: stamp.feeds, pins: stamp.pins },
        })
    }

    pub(super) fn segments(&self, stored: &Stored) -> Result<Vec<Segment>> {
        if !self.repository.records.is_present(stored.packet.id) {
            return Err(crate::Error::NotPresent(stored.packet.id).into());
        }
        let paths: Vec<_> = stored.segments.iter().map(|segment| &segment.file).collect();
        let contents = self.repository.store.read_files(&stored.packet, &paths)?;
        let segment = |(stored, bytes): (&StoredSegment, _)| Segment {
            kind: stored.kind,
            part: stored.part.clone(),
            bytes,
        };
        Ok(stored.segments.iter().zip(contents).map(segment).collect())
    }

    pub(super) fn parse(&self, stored: &Stored) -> Result<PackageMap> {
        Ok(PackageMap::from_segments(stored.map.name(), self.segments(stored)?)?)
    }
}
