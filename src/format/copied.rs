//! Finds the files of one packet that are copies of another's, and so keep what it held.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::Serialize;

use crate::format::{Dependency, Hash, Packet, PacketFile, PacketId, PacketPath};

/// A file that was taken from another packet, or that has the same content as one of its files.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CopiedFile {
    /// The packet or draft that has the copy.
    pub packet: PacketId,
    /// Where the copy lies in it.
    pub path: PacketPath,
    /// The packet that has the original.
    pub source: PacketId,
    /// Where the original lies in that.
    pub source_path: PacketPath,
}

impl fmt::Display for CopiedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { packet, path, source, source_path } = self;
        write!(f, "{path:?} in {packet} is a copy of {source_path:?} from {source}")
    }
}

/// The packets whose files are looked for in others.
pub(crate) struct Originals {
    sources: HashSet<PacketId>,
    by_content: HashMap<Hash, (PacketId, PacketPath)>,
}

impl Originals {
    /// With ids alone, the only copies found are those that a packet records as taken.
    pub(crate) fn new(sources: impl IntoIterator<Item = PacketId>) -> Self {
        Self { sources: sources.into_iter().collect(), by_content: HashMap::new() }
    }

    /// Also looks for the content of one of the sources.
    pub(crate) fn add_files_of(&mut self, source: &Packet) {
        for file in &source.files {
            self.add(file, source.id, &file.path);
        }
    }

    /// Also looks for whatever content `packet` took from the sources.
    pub(crate) fn add_taken_by(&mut self, packet: &Packet) {
        let taken = self.taken(&packet.depends);
        for file in &packet.files {
            if let Some((source, path)) = taken.get(&file.path) {
                self.add(file, *source, path);
            }
        }
    }

    /// Whether a packet with this content and these dependencies could have a copy.
    pub(crate) fn may_be_in(&self, content: &[Hash], depends: &[PacketId]) -> bool {
        depends.iter().any(|id| self.sources.contains(id))
            || content.iter().any(|hash| self.by_content.contains_key(hash))
    }

    /// The copies among the `files` of a packet that has these dependencies.
    pub(crate) fn copies_in(
        &self,
        packet: PacketId,
        files: &[PacketFile],
        depends: &[Dependency],
    ) -> Vec<CopiedFile> {
        let taken = self.taken(depends);
        let mut copies = Vec::new();
        for file in files {
            let original = taken.get(&file.path).or_else(|| self.by_content.get(&file.hash));
            if let Some((source, source_path)) = original.cloned() {
                copies.push(CopiedFile { packet, path: file.path.clone(), source, source_path });
            }
        }
        copies
    }

    /// All empty files are alike, so one is no copy of another.
    fn add(&mut self, file: &PacketFile, source: PacketId, path: &PacketPath) {
        if file.size > 0 {
            self.by_content.entry(file.hash).or_insert_with(|| (source, path.clone()));
        }
    }

    fn taken<'d>(
        &self,
        depends: &'d [Dependency],
    ) -> HashMap<&'d PacketPath, (PacketId, PacketPath)> {
        let mut taken = HashMap::new();
        for dependency in depends.iter().filter(|used| self.sources.contains(&used.packet)) {
            for file in &dependency.files {
                taken.insert(&file.here, (dependency.packet, file.there.clone()));
            }
        }
        taken
    }
}
