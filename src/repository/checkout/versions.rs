//! What the other versions of a packet had. A checkout leaves no note in its folder, so this is how a file
//! that came from one of them is told from the user's own work.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io;
use std::path::Path;

use fs_err::File;
use rayon::prelude::*;

use crate::error::Result;
use crate::format::{Extras, Hash, Packet, PacketFile, PacketPath, portable};
use crate::repository::stream::copy_hashing;
use crate::repository::{Local, Scope};

#[derive(Default)]
pub(super) struct OtherVersions {
    /// By path, folded as Windows and macOS do.
    files: HashMap<String, Vec<PacketFile>>,
    pub(super) executable: HashSet<PacketPath>,
    pub(super) empty_folders: BTreeSet<PacketPath>,
}

impl OtherVersions {
    /// Reads every other packet of this name that is present or could be pulled. The files of an orphan may
    /// be nowhere but in a checkout, so there they count as the user's own.
    pub(super) fn of(local: &Local, packet: &Packet) -> Result<Self> {
        let catalog = local.catalog()?;
        let mut namesakes = catalog.packets(&catalog.obtainable(&Scope::present()))?;
        namesakes.retain(|other| other.name == packet.name && other.id != packet.id);
        let mut versions = Self::default();
        for some in namesakes.chunks(64) {
            let read = some.par_iter().filter_map(|other| {
                local.options.or_skip(other.id, local.records.packet(other.id))
            });
            for other in read.collect::<Vec<_>>() {
                versions.add(other)?;
            }
        }
        Ok(versions)
    }

    /// Every path that some version had.
    pub(super) fn paths(&self) -> BTreeSet<&PacketPath> {
        self.files.values().flatten().map(|file| &file.path).collect()
    }

    /// What some version had at this path.
    pub(super) fn at(&self, path: &PacketPath) -> &[PacketFile] {
        self.files.get(&portable::fold(path.as_str())).map_or(&[], Vec::as_slice)
    }

    fn add(&mut self, packet: Packet) -> Result<()> {
        let extras = Extras::of(&packet)?;
        self.executable.extend(extras.executable);
        self.empty_folders.extend(extras.empty_folders);
        for file in packet.files {
            let known = self.files.entry(portable::fold(file.path.as_str())).or_default();
            if !known.contains(&file) {
                known.push(file);
            }
        }
        Ok(())
    }
}

/// The first of `candidates` that has the content of the file at `path`, whose length is `size`.
pub(super) fn identify<'c>(
    local: &Local,
    path: &Path,
    size: u64,
    candidates: impl IntoIterator<Item = &'c PacketFile>,
) -> Result<Option<&'c PacketFile>> {
    let mut hashes = Vec::<Hash>::new();
    for candidate in candidates.into_iter().filter(|candidate| candidate.size == size) {
        let algorithm = candidate.hash.algorithm();
        if !hashes.iter().any(|hash| hash.algorithm() == algorithm) {
            local.options.interrupt.check()?;
            hashes.push(copy_hashing(File::open(path)?, io::sink(), algorithm)?.0);
        }
        if hashes.contains(&candidate.hash) {
            return Ok(Some(candidate));
        }
    }
    Ok(None)
}
