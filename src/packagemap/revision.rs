//! What a version holds, in memory.

use std::collections::{BTreeSet, HashMap};

use crate::format::{Dependency, Hash, Packet, PacketId};
use crate::packagemap::event::map_of;
use crate::packagemap::stamp::{Feed, Stamp, StoredSegment, VERSION};
use crate::packagemap::{Error, MapId, PackageMaps, Result};
use crate::roxie::{PackageMap, Segment, names};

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
}

impl Revision {
    pub(super) fn empty(map: &MapId) -> Self {
        Self { content: PackageMap::empty(map.name()), links: Links::default() }
    }

    /// Keeps each query from bringing back what `rejected` has in its superfile, and this does not.
    pub(super) fn exclude_files_of(&mut self, rejected: &Self) {
        for feed in &mut self.links.feeds {
            let same = |other: &&Feed| {
                (&other.superfile, &other.package, &other.query)
                    == (&feed.superfile, &feed.package, &feed.query)
            };
            let Some(theirs) = rejected.links.feeds.iter().find(same) else { continue };
            let files = |content: &PackageMap| {
                let files =
                    content.subfiles(&feed.superfile, Some(&feed.package)).unwrap_or_default();
                BTreeSet::from_iter(files.iter().map(|file| names::key(file)))
            };
            feed.excluded = &(&(&feed.excluded | &theirs.excluded) | &files(&rejected.content))
                - &files(&self.content);
        }
    }

    /// Forgets the queries of superfiles that are gone.
    pub(super) fn drop_stale_feeds(&mut self) {
        if !self.links.feeds.is_empty() {
            let defined = self.content.definitions();
            self.links.feeds.retain(|feed| {
                defined.contains(&(feed.package.to_ascii_lowercase(), feed.superfile.clone()))
            });
        }
    }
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
            segments: stamp.segments,
            links: Links { requested, data, feeds: stamp.feeds },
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
