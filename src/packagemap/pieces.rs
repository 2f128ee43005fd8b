//! Reads what many versions name, and each part that they share only once.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;
use serde::Deserialize;

use crate::format::{Packet, PacketFile, PacketId, whole_number};
use crate::packagemap::skim::Skimmed;
use crate::packagemap::{Error, PackageMaps, Result, SubfileChange};
use crate::roxie::{Contents, Kind, PackageMap, Segment};
use crate::transfer::PacketFiles;

/// A version as the pieces that can be read on their own: the root around its parts, and each part.
/// A deleted map has only an empty root.
pub(super) struct Pieces {
    packet: Packet,
    frames: Vec<ListedFile>,
    parts: Vec<(Kind, ListedFile)>,
    /// The hashes of all the frames, joined.
    root: String,
}

/// The same for two pieces that have the same contents. It is a piece's hash and, for a `Part`
/// element, that of the first frame, which sets its encoding and entities.
type PieceKey<'p> = [&'p str; 2];

impl Pieces {
    fn count(&self) -> usize {
        self.parts.len() + 1
    }

    /// The root is at position 0, and the parts follow.
    fn key(&self, position: usize) -> Option<PieceKey<'_>> {
        let Some(part) = position.checked_sub(1) else { return Some([&self.root, "root"]) };
        Some(match (self.parts.get(part)?, self.frames.first()) {
            ((Kind::Part, file), Some(frame)) => [&file.hash, &frame.hash],
            ((_, file), _) => [&file.hash, ""],
        })
    }
}

/// A file whose path and hash are parsed only if it comes to be read.
#[derive(Deserialize)]
struct ListedFile {
    path: String,
    #[serde(deserialize_with = "whole_number")]
    size: u64,
    hash: String,
}

#[derive(Deserialize)]
struct ListedSegment {
    file: String,
    kind: Kind,
}

pub(super) struct PieceReader<'a> {
    maps: &'a PackageMaps,
    /// With this, a version that is only known is read from a location.
    elsewhere: Option<&'a PacketFiles>,
    /// By the two halves of a key, joined.
    known: Mutex<HashMap<String, Arc<Contents>>>,
}

impl<'a> PieceReader<'a> {
    pub(super) fn new(maps: &'a PackageMaps, elsewhere: Option<&'a PacketFiles>) -> Self {
        Self { maps, elsewhere, known: Mutex::default() }
    }

    pub(super) fn pieces(&self, version: PacketId) -> Result<Pieces> {
        let skimmed = Skimmed::<Vec<ListedFile>, Vec<ListedSegment>>::read(
            &self.maps.repository.records,
            version,
        )?;
        let Some(Skimmed { packet, files, stamp }) = skimmed else {
            return Err(Error::NotInHistory(version, "any map".to_owned()));
        };
        let by_path: HashMap<_, _> = files.iter().map(|file| (file.path.as_str(), file)).collect();
        let (mut frames, mut parts) = (Vec::new(), Vec::new());
        for ListedSegment { file: path, kind } in stamp.segments.unwrap_or_default() {
            let Some(listed) = by_path.get(path.as_str()) else {
                return Err(crate::Error::NoSuchFile(version, path.parse()?).into());
            };
            let file = ListedFile { path, size: listed.size, hash: listed.hash.clone() };
            match kind {
                Kind::Frame => frames.push(file),
                Kind::Part | Kind::Document => parts.push((kind, file)),
            }
        }
        let root = frames.iter().map(|frame| frame.hash.as_str()).collect();
        Ok(Pieces { packet, frames, parts, root })
    }

    /// The contents of every piece, in the order that Roxie loads them.
    pub(super) fn all(&self, pieces: &Pieces) -> Result<Vec<Arc<Contents>>> {
        self.contents(pieces, &Vec::from_iter(0..pieces.count()))
    }

    /// How the superfiles differ, judging by the pieces that the two do not share. Without `old`,
    /// every subfile is new.
    fn changes(&self, old: Option<&Pieces>, new: &Pieces) -> Result<Vec<SubfileChange>> {
        let (before, after) = match old {
            Some(old) => {
                (self.contents(old, &only_in(old, new))?, self.contents(new, &only_in(new, old))?)
            }
            None => (Vec::new(), self.all(new)?),
        };
        let mut lists = BTreeMap::<_, [&[String]; 2]>::new();
        for (side, pieces) in [&before, &after].into_iter().enumerate() {
            for (place, subfiles) in pieces.iter().flat_map(|contents| &contents.superfiles) {
                lists.entry(place).or_default()[side] = subfiles;
            }
        }
        let mut changes = Vec::new();
        for ((package, superfile), [old, new]) in lists {
            changes.extend(SubfileChange::between(package, superfile, old, new));
        }
        Ok(changes)
    }

    /// The changes from each first version to its second. Neighbours in `steps` that share a version
    /// read it once.
    pub(super) fn changes_along(
        &self,
        steps: &[(Option<PacketId>, PacketId)],
    ) -> Result<Vec<Vec<SubfileChange>>> {
        const STEPS_FOR_A_THREAD: usize = 32;
        let follow = |steps: &[(Option<PacketId>, PacketId)]| {
            let mut changes = Vec::new();
            let mut last: Option<Pieces> = None;
            for (old, new) in steps {
                let old = match (old, last.take()) {
                    (Some(old), Some(last)) if last.packet.id == *old => Some(last),
                    (Some(old), _) => Some(self.pieces(*old)?),
                    (None, _) => None,
                };
                let new = last.insert(self.pieces(*new)?);
                changes.push(self.changes(old.as_ref(), new)?);
            }
            Ok(changes)
        };
        let groups: Vec<_> =
            steps.par_chunks(STEPS_FOR_A_THREAD).map(follow).collect::<Result<_>>()?;
        Ok(groups.into_iter().flatten().collect())
    }

    /// The contents of the pieces at some positions, which are ascending.
    fn contents(&self, pieces: &Pieces, positions: &[usize]) -> Result<Vec<Arc<Contents>>> {
        let key = |position: &usize| pieces.key(*position).unwrap_or_default().concat();
        let mut unread = positions.to_vec();
        {
            let known = self.known.lock();
            unread.retain(|position| !known.contains_key(&key(position)));
        }
        let read = if unread.is_empty() { Vec::new() } else { self.read(pieces, &unread)? };
        let mut known = self.known.lock();
        for (position, contents) in unread.iter().zip(read) {
            known.entry(key(position)).or_insert_with(|| Arc::new(contents));
        }
        Ok(positions.iter().filter_map(|position| known.get(&key(position)).cloned()).collect())
    }

    /// Parses a map that has only some of the pieces.
    fn read(&self, pieces: &Pieces, positions: &[usize]) -> Result<Vec<Contents>> {
        let has_root = positions.first() == Some(&0);
        let mut listed = Vec::new();
        // The first and the last frame are enough to make a document of any parts.
        if let [first, between @ .., _] = pieces.frames.as_slice() {
            listed.push((Kind::Frame, first));
            if has_root {
                listed.extend(between.iter().map(|frame| (Kind::Frame, frame)));
            }
        }
        for part in positions.iter().filter_map(|position| position.checked_sub(1)) {
            listed.push((pieces.parts[part].0, &pieces.parts[part].1));
        }
        listed.extend(pieces.frames.last().map(|last| (Kind::Frame, last)));
        if listed.is_empty() {
            return Ok(vec![Contents::default()]);
        }

        let mut files = Vec::new();
        for (_, ListedFile { path, size, hash }) in &listed {
            files.push(PacketFile { path: path.parse()?, size: *size, hash: hash.parse()? });
        }
        let (packet, repository) = (&pieces.packet, &self.maps.repository);
        match self.elsewhere {
            Some(elsewhere) => elsewhere.cache_all(packet, &Vec::from_iter(&files))?,
            None if repository.records.is_present(packet.id) => {}
            None => return Err(crate::Error::NotPresent(packet.id).into()),
        }
        let mut segments = Vec::new();
        for ((kind, _), file) in listed.iter().zip(&files) {
            segments.push(Segment {
                kind: *kind,
                part: None,
                bytes: repository.store.read_file(packet, file)?,
            });
        }
        let (root, mut contents) =
            PackageMap::from_segments(&packet.id.to_string(), segments)?.contents();
        if has_root {
            contents.insert(0, root);
        }
        Ok(contents)
    }
}

/// The positions of the pieces that `other` lacks.
fn only_in(pieces: &Pieces, other: &Pieces) -> Vec<usize> {
    // Most changes leave the other pieces in their places, so few need to be looked up.
    let displaced = |own: &Pieces, other: &Pieces| {
        Vec::from_iter(
            (0..own.count()).filter(|position| own.key(*position) != other.key(*position)),
        )
    };
    let elsewhere: HashSet<_> =
        displaced(other, pieces).into_iter().map(|position| other.key(position)).collect();
    let mut positions = displaced(pieces, other);
    positions.retain(|position| !elsewhere.contains(&pieces.key(*position)));
    positions
}
