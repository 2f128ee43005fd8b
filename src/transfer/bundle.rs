//! Writes packets as one zip file, for people who share no location.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, BufWriter, Seek, Write};
use std::path::PathBuf;

use rayon::prelude::*;
use serde::Serialize;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::disk::{Access, Batch};
use crate::error::{Error, Result};
use crate::format::{Amount, Document, FormatError, PacketId};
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
}

impl Local {
    /// Writes a bundle. The file appears whole, or not at all.
    pub(crate) fn create_bundle(&self, bundle: &Bundle) -> Result<Bundled> {
        let Bundle { path, selection, scope, recursive, force, dry_run } = bundle;
        let catalog = self.catalog()?;
        let matches = selection.find(&catalog, scope)?;
        let mut packets = catalog.with_dependencies(&matches);
        packets.retain(|id| *recursive || matches.binary_search(id).is_ok());
        let read = |&id: &PacketId| {
            catalog.get(id).ok_or(Error::UnknownPacket(id))?;
            self.records.document(id, self.records.local_record(id)?.hash)
        };
        let documents: Vec<_> = packets.par_iter().map(read).collect::<Result<_>>()?;

        let mut seen = HashSet::new();
        let files = documents.iter().flat_map(|document| &document.packet().files);
        let content =
            files.filter(|file| seen.insert(file.hash)).map(|file| Amount::file(file.size)).sum();
        let needed = documents.iter().flat_map(|document| &document.packet().depends);
        let left_out = &BTreeSet::from_iter(needed.map(|dependency| dependency.packet))
            - &packets.iter().copied().collect();
        if path.is_dir() || (path.exists() && !force) {
            return Err(if path.is_dir() {
                Error::InTheWay(path.clone())
            } else {
                Error::WouldOverwrite(path.clone())
            });
        }
        if !dry_run {
            let _busy = self.options.interrupt.busy()?;
            let path = std::path::absolute(path)?;
            let batch = Batch::new(path.parent().unwrap_or(&path), self.options.sync)?;
            let zip = batch.temp_path();
            batch.write(&zip, Access::Writable, |file| {
                self.write_zip(BufWriter::new(file), &documents, content)
            })?;
            batch.flush()?;
            if *force {
                batch.rename(&zip, &path)?;
            } else if !batch.rename_new(&zip, &path)? {
                return Err(Error::WouldOverwrite(path));
            }
            batch.flush()?;
        }
        Ok(Bundled { packets, content, left_out: left_out.into_iter().collect() })
    }

    /// Nothing is compressed, so that this runs as fast as a copy.
    fn write_zip(
        &self,
        to: impl Write + Seek,
        documents: &[Document],
        total: Amount,
    ) -> Result<()> {
        let mut zip = ZipWriter::new(to);
        let start = |zip: &mut ZipWriter<_>, name: &str, size: u64| {
            let options = SimpleFileOptions::default()
                .compression_method(CompressionMethod::Stored)
                .large_file(size >= u64::from(u32::MAX));
            zip.start_file(name, options).map_err(io::Error::from)
        };
        let packets = documents
            .iter()
            .map(|document| Listed { packet: document.id(), hash: document.hash() })
            .collect();
        start(&mut zip, MANIFEST, 0)?;
        zip.write_all(&serde_json::to_vec(&Manifest { packets }).map_err(FormatError::from)?)?;

        let (progress, content, mut seen) =
            (self.options.progress("bundling", total), self.store.clone(), HashSet::new());
        for document in documents {
            start(&mut zip, &metadata_entry(document.id()), 0)?;
            zip.write_all(document.bytes())?;
            for file in document.packet().files.iter().filter(|file| seen.insert(file.hash)) {
                // An entry cannot be taken back cleanly, so a copy is chosen before one is begun.
                let from = content.open(file.into()).map_err(|error| error.in_file(&file.path))?;
                start(&mut zip, &content_entry(&file.hash), file.size)?;
                copy_checked(progress.watch(from), &mut zip, &file.hash, Some(file.size))?;
                progress.file_done();
            }
        }
        Ok(zip.finish().map_err(io::Error::from)?.flush()?)
    }
}
