//! Reads the files of an import in parallel, and writes none that the store already holds.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek};

use fs_err::File;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::disk::{Stamp, is_executable};
use crate::error::{Error, Result};
use crate::format::{Hash, PacketFile, PacketPath};
use crate::report::Progress;
use crate::repository::import::secrets;
use crate::repository::import::walk::{SourceFile, SourceTree};
use crate::repository::stream::CHUNK;
use crate::repository::{Local, Scope, Staging};

/// Up to this size, a file is hashed in memory before anything is written.
const SMALL: u64 = CHUNK as u64;

/// Stages every file for a packet called `name`, and says of each whether it is executable.
pub(in crate::repository) fn stage_tree(
    tree: &SourceTree,
    name: &str,
    staging: &Staging,
) -> Result<Vec<(PacketFile, bool)>> {
    let guesses = guess_hashes(&staging.local, tree, name);
    let progress = staging.local.options.progress("importing", tree.amount());
    // Small files are given to threads in batches. Large ones are given singly, so that no thread
    // is left with several while the others are idle.
    let run = if tree.amount().bytes / SMALL > tree.files.len() as u64 { 1 } else { 256 };
    let suspects = Mutex::default();
    let staged = tree
        .files
        .par_iter()
        .with_max_len(run)
        .map(|file| stage(file, guesses.get(&file.path), staging, &progress, &suspects))
        .collect::<Result<_>>()?;
    secrets::warn_of(suspects.into_inner(), &staging.local.options);
    Ok(staged)
}

/// Adds the file to `suspects` if it is likely to hold a secret.
fn stage(
    source: &SourceFile,
    guess: Option<&Hash>,
    staging: &Staging,
    progress: &Progress<'_>,
    suspects: &Mutex<Vec<PacketPath>>,
) -> Result<(PacketFile, bool)> {
    let file = File::open(&source.origin)?;
    let before = file.metadata()?;
    // A file that grows as fast as it is read would otherwise never end.
    let content = || progress.watch((&file).take(before.len() + 1));
    let mut bytes = Vec::new();
    let (hash, size) = match guess {
        _ if before.len() <= SMALL => {
            bytes.reserve_exact(usize::try_from(before.len() + 1).unwrap_or(0));
            content().read_to_end(&mut bytes)?;
            staging.add(&bytes)?
        }
        Some(hash) if staging.add_if_stored(content(), hash, before.len()) => (*hash, before.len()),
        _ => {
            (&file).rewind()?;
            staging.add_stream(content())?
        }
    };
    if size != before.len() || Stamp::of(&file.metadata()?) != Stamp::of(&before) {
        return Err(Error::unimportable(&source.origin, "it changed while it was being read"));
    }
    if secrets::is_likely_secret(&source.path, &bytes) {
        suspects.lock().push(source.path.clone());
    }
    progress.file_done();
    Ok((PacketFile { path: source.path.clone(), size, hash }, is_executable(&before)))
}

/// For each large file, the hash that it had in an earlier packet with that path and size. A guess
/// only decides what is tried first, so the search is given up once it would cost more than it could
/// save.
fn guess_hashes(local: &Local, tree: &SourceTree, name: &str) -> HashMap<PacketPath, Hash> {
    let large = tree.files.iter().filter(|file| file.size > SMALL);
    let mut wanted: HashSet<_> = large.clone().map(|file| (file.path.clone(), file.size)).collect();
    // This many bytes of metadata may be read.
    let mut budget = large.map(|file| file.size).sum::<u64>() / 16;
    let listing_cost = local.layout.metadata_folder().metadata().map_or(0, |folder| folder.len());
    let mut guesses = HashMap::new();
    // A guess only saves writing a file, and an archive needs its own copy in any case.
    if local.store.archive().is_some() || budget < listing_cost.max(1) {
        return guesses;
    }
    let Ok(catalog) = local.catalog() else { return guesses };

    // The newest packets of the same name are read first.
    let mut earlier = catalog.packets(&Scope::present()).unwrap_or_default();
    earlier.sort_by_key(|packet| packet.name == *name);
    for summary in earlier.iter().rev() {
        let Ok((packet, length)) = local.records.unchecked_packet(summary.id) else { continue };
        for file in packet.files {
            if file.size > SMALL
                && file.hash.algorithm() == local.settings().hash_algorithm
                && wanted.remove(&(file.path.clone(), file.size))
            {
                guesses.insert(file.path, file.hash);
            }
        }
        budget = budget.saturating_sub(length as u64);
        if wanted.is_empty() || budget == 0 {
            break;
        }
    }
    guesses
}
