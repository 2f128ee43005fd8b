//! What a version holds, in memory.

use std::collections::{BTreeSet, HashMap};

use crate::format::{Dependency, Hash, Packet, PacketId, PacketPath};
use crate::packagemap::entry_reader::map_of;
use crate::packagemap::stamp::{Feed, Pin, Stamp, StoredSegment, VERSION};
use crate::packagemap::{Error, MapId, PackageMaps, Result};
use crate::roxie::{Kind, PackageMap, Segment, SubfileLists, names};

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

/// The files of a new version, which are numbered in order.
#[derive(Default)]
pub(super) struct SegmentFiles<'a>(Vec<(PacketPath, &'a [u8])>);

impl<'a> SegmentFiles<'a> {
    /// Adds a file for each segment of a map, and says which is which.
    pub(super) fn add(&mut self, map: &'a PackageMap) -> Result<Vec<StoredSegment>> {
        self.add_unless_held(map, &HashMap::new())
    }

    /// The same, except that a segment which some file has already is not stored again.
    pub(super) fn add_new(&mut self, map: &'a PackageMap) -> Result<Vec<StoredSegment>> {
        self.add_unless_held(
            map,
            &self.0.iter().map(|(path, bytes)| (*bytes, path.clone())).collect(),
        )
    }

    pub(super) fn into_files(self) -> Vec<(PacketPath, &'a [u8])> {
        self.0
    }

    fn add_unless_held(
        &mut self,
        map: &'a PackageMap,
        held: &HashMap<&[u8], PacketPath>,
    ) -> Result<Vec<StoredSegment>> {
        let mut stored = Vec::new();
        for Segment { kind, part, bytes } in map.segments() {
            let file = if let Some(path) = held.get(bytes.as_slice()) {
                path.clone()
            } else {
                let path: PacketPath = format!("{:04}.xml", self.0.len()).parse()?;
                self.0.push((path.clone(), bytes));
                path
            };
            stored.push(StoredSegment { file, kind: *kind, part: part.clone() });
        }
        Ok(stored)
    }
}

/// A version's packet, whose XML has not been read yet and may not be present.
pub(super) struct Stored {
    pub(super) packet: Packet,
    pub(super) map: MapId,
    pub(super) segments: Vec<StoredSegment>,
    /// The folder that it was synced from.
    pub(super) folder: Option<Vec<StoredSegment>>,
    pub(super) links: Links,
}

impl Stored {
    pub(super) fn has_same_xml(&self, other: &Self) -> bool {
        self.layout() == other.layout()
    }

    fn layout(&self) -> Vec<(Kind, Option<&str>, Option<Hash>)> {
        let hashes: HashMap<_, _> =
            self.packet.files.iter().map(|file| (&file.path, file.hash)).collect();
        let mut layout = Vec::new();
        for StoredSegment { file, kind, part } in &self.segments {
            layout.push((*kind, part.as_deref(), hashes.get(file).copied()));
        }
        layout
    }

    /// Whether its XML is exactly these segments, judging by their hashes.
    pub(super) fn holds(&self, segments: &[Segment]) -> bool {
        let is_same =
            |((kind, part, hash), segment): ((Kind, Option<&str>, Option<Hash>), &Segment)| {
                kind == segment.kind
                    && part == segment.part.as_deref()
                    && hash.is_some_and(|hash| Hash::of(hash.algorithm(), &segment.bytes) == hash)
            };
        self.segments.len() == segments.len()
            && self.layout().into_iter().zip(segments).all(is_same)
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
            folder: stamp.folder,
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
