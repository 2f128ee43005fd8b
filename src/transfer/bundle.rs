//! Writes packets as one zip file, for people who share no location.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::{self, BufWriter, Seek, Write};
use std::path::PathBuf;

use fs_err::File;
use rayon::prelude::*;
use serde::Serialize;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::disk::{Access, Batch};
use crate::error::{Error, Result};
use crate::format::{Amount, CopiedFile, FormatError, Hash, Originals, Packet, PacketId};
use crate::location::bundle::{Listed, MANIFEST, Manifest, content_entry, metadata_entry};
use crate::query::{Bindings, Query};
use crate::repository::{Local, Scope, copy_checked};
use crate::transfer::Selection;

/// Which packets to put in a zip file.
#[derive(Debug, Clone)]
pub struct Bundle {
    path: PathBuf,
    selection: Selection,
    scope: Scope,
    recursive: bool,
    force: bool,
    dry_run: bool,
}

impl Bundle {
    /// Every present packet, in the file at `path`.
    pub fn all(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            selection: Selection::default(),
            scope: Scope::present(),
            recursive: false,
            force: false,
            dry_run: false,
        }
    }

    /// The packets that match, of which there must be at least one.
    pub fn matching(path: impl Into<PathBuf>, query: Query) -> Self {
        let mut bundle = Self::all(path);
        bundle.selection.query = Some(query);
        bundle
    }

    /// Values for the query.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.selection.bindings = bindings;
        self
    }

    /// Which packets the query sees. Those that it matches must be present.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Whether to include dependencies. They may be private, so by default not even their metadata is.
    #[must_use]
    pub fn recursive(mut self, recursive: bool) -> Self {
        self.recursive = recursive;
        self
    }

    /// Whether to replace a file that is already there.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether to report what it would hold, and write nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }
}

/// What a new bundle holds, or in a dry run would hold.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Bundled {
    /// Its packets, dependencies first.
    pub packets: Vec<PacketId>,
    /// Their content, each hash once.
    pub content: Amount,
    /// The packets that they depend on directly, and that it does not hold.
    pub left_out: Vec<PacketId>,
    /// The files that it does hold, and that are copies of those packets' files.
    pub copies: Vec<CopiedFile>,
}

impl Bundle {
    pub(crate) fn create(&self, local: &Local) -> Result<Bundled> {
        let catalog = local.catalog()?;
        let matches = self.selection.find(&catalog, &self.scope)?;
        let mut ids = catalog.with_dependencies(&matches);
        if !self.recursive {
            ids.retain(|id| matches.binary_search(id).is_ok());
        }
        let read = |&id: &PacketId| {
            catalog.get(id).ok_or(Error::UnknownPacket(id))?;
            let hash = local.records.local_record(id)?.hash;
            Ok((local.records.document(id, hash)?.into_packet(), hash))
        };
        let packets: Vec<_> = ids.par_iter().map(read).collect::<Result<_>>()?;

        let files = packets.iter().flat_map(|(packet, _)| &packet.files);
        let sizes: HashMap<_, _> = files.map(|file| (file.hash, Amount::file(file.size))).collect();
        let content = sizes.into_values().sum();
        let mut left_out: BTreeSet<_> =
            packets.iter().flat_map(|(packet, _)| packet.dependencies()).collect();
        for id in &ids {
            left_out.remove(id);
        }

        let copies = find_copies(local, &packets, &left_out);

        if self.path.is_dir() {
            return Err(Error::InTheWay(self.path.clone()));
        }
        if self.path.exists() && !self.force {
            return Err(Error::WouldOverwrite(self.path.clone()));
        }
        if !self.dry_run {
            self.write_file(local, |file| {
                write_zip(local, BufWriter::new(file), &packets, content)
            })?;
        }
        Ok(Bundled { packets: ids, content, left_out: Vec::from_iter(left_out), copies })
    }

    /// The file appears whole, or not at all.
    fn write_file(&self, local: &Local, write: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
        let _busy = local.options.interrupt.busy()?;
        let path = std::path::absolute(&self.path)?;
        let batch = Batch::new(path.parent().unwrap_or(&path), local.options.sync)?;
        let zip = batch.temp_path();
        batch.write(&zip, Access::Writable, write)?;
        batch.flush()?;
        if self.force {
            batch.rename(&zip, &path)?;
        } else if !batch.rename_new(&zip, &path)? {
            return Err(Error::WouldOverwrite(path));
        }
        Ok(batch.flush()?)
    }
}

fn find_copies(
    local: &Local,
    packets: &[(Packet, Hash)],
    left_out: &BTreeSet<PacketId>,
) -> Vec<CopiedFile> {
    let mut originals = Originals::new(left_out.iter().copied());
    for (packet, _) in packets {
        originals.add_taken_by(packet);
    }
    // A dependency need not be known here, and then only what was recorded as taken can be found.
    for source in left_out.iter().filter_map(|id| local.records.packet(*id).ok()) {
        originals.add_files_of(&source);
    }
    let copies_in = |(packet, _): &(Packet, Hash)| {
        originals.copies_in(packet.id, &packet.files, &packet.depends)
    };
    packets.iter().flat_map(copies_in).collect()
}

/// Each packet comes with the hash of its metadata. Nothing is compressed, so that this runs as fast as a copy.
fn write_zip(
    local: &Local,
    to: impl Write + Seek,
    packets: &[(Packet, Hash)],
    total: Amount,
) -> Result<()> {
    let mut zip = ZipWriter::new(to);
    let start = |zip: &mut ZipWriter<_>, name: &str, size: u64| {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(size >= u64::from(u32::MAX));
        zip.start_file(name, options).map_err(io::Error::from)
    };
    let listed = packets.iter().map(|(packet, hash)| Listed { packet: packet.id, hash: *hash });
    start(&mut zip, MANIFEST, 0)?;
    zip.write_all(
        &serde_json::to_vec(&Manifest { packets: listed.collect() }).map_err(FormatError::from)?,
    )?;

    let progress = local.options.progress("bundling", total);
    let mut written = HashSet::new();
    for (packet, hash) in packets {
        start(&mut zip, &metadata_entry(packet.id), 0)?;
        zip.write_all(local.records.document(packet.id, *hash)?.bytes())?;
        for file in packet.files.iter().filter(|file| written.insert(file.hash)) {
            // An entry cannot be taken back cleanly, so the copy is chosen before one is begun.
            let from = local.store.open(file.into()).map_err(|error| error.in_file(&file.path))?;
            start(&mut zip, &content_entry(&file.hash), file.size)?;
            copy_checked(progress.watch(from), &mut zip, &file.hash, Some(file.size))
                .map_err(|error| error.in_file(&file.path))?;
            progress.file_done();
        }
    }
    Ok(zip.finish().map_err(io::Error::from)?.flush()?)
}
