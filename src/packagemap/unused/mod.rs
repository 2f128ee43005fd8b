//! Which files no map needs any longer. People delete what this lists, so doubt keeps.

mod standing;
mod steps;

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use serde::Serialize;

use crate::clock;
use crate::format::Timestamp;
use crate::packagemap::history::withdrawn_entries;
use crate::packagemap::{Error, History, PackageMaps, Result};
use crate::roxie::{FileList, names, pattern};
use crate::transfer::{Fetch, PacketFiles};

/// Which files to list as unused.
///
/// They are those that an earlier version named, and that no target needs: not for its active,
/// deployed or newest versions, nor for a rollback, nor for an edit that was staged and never
/// published. A name that any version defines as a superfile is never listed.
#[derive(Debug, Clone)]
pub struct Unused {
    keep_last: usize,
    age: Option<Duration>,
    fetch: bool,
    strict: bool,
}

/// A logical file that no map needs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UnusedFile {
    /// Its name.
    pub file: String,
    /// When it last stopped being active or deployed, if it ever was.
    pub last_live: Option<Timestamp>,
}

impl Default for Unused {
    fn default() -> Self {
        Self::new()
    }
}

impl Unused {
    /// All of them, after a fetch.
    pub fn new() -> Self {
        Self { keep_last: 0, age: None, fetch: true, strict: false }
    }

    /// Also keeps the files of the last `count` versions of each map.
    #[must_use]
    pub fn keep_last(mut self, count: usize) -> Self {
        self.keep_last = count;
        self
    }

    /// Lists only the files that have not been live for at least this long.
    #[must_use]
    pub fn unused_for(mut self, age: Duration) -> Self {
        self.age = Some(age);
        self
    }

    /// Whether to ask every location first, as is the default, and read from there the versions
    /// that have not been pulled. Without that, one of those that matters is an error.
    #[must_use]
    pub fn fetch(mut self, fetch: bool) -> Self {
        self.fetch = fetch;
        self
    }

    /// Whether a location that cannot be reached is an error, and not only a warning.
    #[must_use]
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    pub(crate) fn run(
        &self,
        maps: &PackageMaps,
        elsewhere: &PacketFiles,
    ) -> Result<Vec<UnusedFile>> {
        if !self.fetch {
            return self.find(maps, None);
        }
        // People delete what this lists, so a bucket is listed afresh however large it is.
        for failure in Fetch::new().full(true).run(&maps.repository, &elsewhere.network)?.failures {
            if self.strict {
                return Err(Error::NotShared(Box::new(failure)));
            }
            maps.warn_loudly(format!(
                "{failure}; if a map there needs a file that is listed here, this cannot tell"
            ));
        }
        self.find(maps, Some(elsewhere))
    }

    fn find(&self, maps: &PackageMaps, elsewhere: Option<&PacketFiles>) -> Result<Vec<UnusedFile>> {
        let catalog = maps.repository.catalog()?;
        if let Some(id) = withdrawn_entries(maps, &catalog)?.first() {
            return Err(Error::WithdrawnHistory(*id));
        }
        let [present, history] = maps.histories(&catalog)?;
        let mut needed = HashSet::from_iter(present.live().needed(self.keep_last, &mut |_| {})?);
        needed.extend(history.live().needed(self.keep_last, &mut |_| {})?);
        let unpublished = history.live().unpublished();
        let chains = steps::read(maps, &catalog, &history, &needed, &unpublished, elsewhere)?;
        warn_of_unconfirmed(maps, &history);

        let files = standing::of_files(&history, &needed, &unpublished, &chains);
        let superfiles =
            chains.iter().flatten().flat_map(|(_, step)| &step.superfiles).map(String::as_str);
        let kept = files.iter().filter(|(_, standing)| standing.is_kept()).map(|(file, _)| *file);
        let kept = FileList::from_iter(kept.chain(superfiles));
        // A file that only a wildcard named was live for as long as that was.
        let patterns = Vec::from_iter(files.iter().filter(|(file, _)| pattern::has_wildcard(file)));

        let mut unused = Vec::new();
        for (&file, &(mut standing)) in &files {
            // A file of another cluster is not this one's to delete.
            let is_own =
                !file.is_empty() && !pattern::has_wildcard(file) && names::identity(file) == file;
            for (_, other) in patterns.iter().filter(|(wild, _)| pattern::matches(wild, file)) {
                standing.include(**other);
            }
            let last_live = standing.last_live.map(|(_, seconds)| Timestamp::from_seconds(seconds));
            let idle =
                clock::age(last_live.unwrap_or(Timestamp::from_seconds(standing.last_named)));
            if is_own && !kept.contains(file) && self.age.is_none_or(|age| idle >= age) {
                unused.push(UnusedFile { file: file.to_owned(), last_live });
            }
        }
        Ok(unused)
    }
}

impl PackageMaps {
    /// The names of the [unused](Unused) files, judging by what is here and known. It asks no
    /// location, as [`Repository::unused_files`](crate::Repository::unused_files) does.
    ///
    /// It fails rather than guess when a version that matters is known but not present, or when a
    /// withdrawn packet may be part of the history.
    pub fn unused(&self, keep_last: usize) -> Result<Vec<String>> {
        let files = Unused::new().keep_last(keep_last).find(self, None)?;
        Ok(files.into_iter().map(|unused| unused.file).collect())
    }
}

fn warn_of_unconfirmed(maps: &PackageMaps, history: &History) {
    let records = history.live().maybe_still_loaded();
    for target in BTreeSet::from_iter(records.iter().map(|record| record.event.map.target())) {
        maps.warn(format!(
            "Roxie has not been seen to load the last deployment of {target}, so the files of those before it are kept; `packagemap deploy` confirms it"
        ));
    }
}
