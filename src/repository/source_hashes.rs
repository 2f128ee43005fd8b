//! Remembers the hashes of users' own files, so that one which has not changed is not read again.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use fs_err::File;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::disk::{FileStamp, is_executable};
use crate::error::Result;
use crate::format::{Amount, Hash};
use crate::report::Progress;
use crate::repository::{GivenFiles, Local, cache_file, copy_hashing};

/// What the cache holds, by absolute path.
type Remembered = HashMap<String, (FileStamp, Hash)>;

/// Some of a user's files as they were at one moment: the hash of each, and whether it is executable.
#[derive(Default)]
pub(crate) struct SourceHashes(HashMap<PathBuf, (Hash, bool)>);

impl SourceHashes {
    /// Those of the inputs among `given`.
    pub(crate) fn read<'g>(
        local: &Local,
        given: impl IntoIterator<Item = &'g GivenFiles>,
    ) -> Result<Self> {
        let sources: HashSet<_> = given.into_iter().flat_map(GivenFiles::sources).collect();
        if sources.is_empty() {
            return Ok(Self::default());
        }
        let path = local.layout.memos().join("sources");
        let saved = cache_file::load(&path).and_then(|bytes| postcard::from_bytes(&bytes).ok());
        let reader = Reader { local, saved: saved.unwrap_or_default(), new: Mutex::default() };

        let recalled: Vec<_> =
            sources.into_par_iter().map(|source| (source, reader.recall(source.0))).collect();
        let (mut hashes, mut unknown) = (HashMap::new(), Vec::new());
        for ((source, size), found) in recalled {
            match found {
                Some(found) => drop(hashes.insert(source.to_owned(), found)),
                None => unknown.push((source, size)),
            }
        }
        if !unknown.is_empty() {
            let total = unknown.iter().map(|(_, size)| Amount::file(*size)).sum();
            let progress = local.options.progress("reading", total);
            let read = |(source, _)| Ok((Path::to_owned(source), reader.read(source, &progress)?));
            hashes.extend(unknown.into_par_iter().map(read).collect::<Result<Vec<_>>>()?);
        }
        reader.save(&path);
        Ok(Self(hashes))
    }

    pub(super) fn get(&self, source: &Path) -> Option<(Hash, bool)> {
        self.0.get(source).copied()
    }
}

struct Reader<'l> {
    local: &'l Local,
    saved: Remembered,
    new: Mutex<Remembered>,
}

impl Reader<'_> {
    fn recall(&self, source: &Path) -> Option<(Hash, bool)> {
        let (stamp, hash) = self.saved.get(&key_of(source)?)?;
        let file = source.metadata().ok()?;
        let is_same = FileStamp::of(&file)? == *stamp
            && hash.algorithm() == self.local.settings().hash_algorithm;
        is_same.then_some((*hash, is_executable(&file)))
    }

    fn read(&self, source: &Path, progress: &Progress<'_>) -> Result<(Hash, bool)> {
        let file = File::open(source)?;
        let before = file.metadata()?;
        let stamp = FileStamp::settled(&before);
        // A file that grows as fast as it is read would otherwise never end.
        let content = progress.watch((&file).take(before.len() + 1));
        let (hash, _) = copy_hashing(content, io::sink(), self.local.settings().hash_algorithm)?;
        if let (Some(stamp), Some(key)) = (stamp, key_of(source)) {
            // If it was written to meanwhile, it will never have this stamp again.
            self.new.lock().insert(key, (stamp, hash));
        }
        progress.file_done();
        Ok((hash, is_executable(&before)))
    }

    fn save(self, path: &Path) {
        let mut all = self.new.into_inner();
        if all.is_empty() {
            return;
        }
        for (key, entry) in self.saved {
            if Path::new(&key).exists() {
                all.entry(key).or_insert(entry);
            }
        }
        cache_file::save(self.local, path, &all);
    }
}

fn key_of(source: &Path) -> Option<String> {
    std::path::absolute(source).ok()?.into_os_string().into_string().ok()
}
