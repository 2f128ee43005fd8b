//! A location in memory, on which tests run without a disk or a network.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::clock::ManualClock;
use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::Location;
use crate::location::folder::{FileKind, FolderLocation, NewFile, Opened, Tree};
use crate::location::retry::{RetryPolicy, Retrying};
use crate::options::OpenOptions;

/// Clones share their files.
#[derive(Clone, Default)]
pub(crate) struct MemoryTree {
    pub(crate) files: Arc<Mutex<BTreeMap<String, Vec<u8>>>>,
    faults: Option<Arc<Mutex<fastrand::Rng>>>,
}

impl MemoryTree {
    /// A tree whose connection breaks in one request of twenty: before it has taken effect, after it
    /// has, or in the middle of a download.
    pub(crate) fn unreliable(seed: u64) -> Self {
        Self {
            faults: Some(Arc::new(Mutex::new(fastrand::Rng::with_seed(seed)))),
            ..Self::default()
        }
    }

    /// This tree as a location, whose retries take no time.
    pub(crate) fn location(&self) -> Arc<dyn Location> {
        let options = OpenOptions::new().timeout(Duration::MAX);
        let policy = RetryPolicy::new("memory", &options, ManualClock::new());
        Arc::new(FolderLocation::new(Retrying::new(self.clone(), policy), &options))
    }

    fn connection(&self) -> Result<()> {
        match &self.faults {
            Some(random) if random.lock().u8(..20) == 0 => {
                Err(Error::without_status("memory", "the connection was lost", true))
            }
            _ => Ok(()),
        }
    }
}

impl Tree for MemoryTree {
    const STARTS_EMPTY: bool = true;
    const HAS_UPKEEP: bool = true;
    // With one request at a time, a seed always gives the same faults.
    const CONCURRENCY: usize = 1;
    const GREETING_TIME: Duration = Duration::ZERO;

    fn address(&self) -> String {
        "memory".to_owned()
    }

    fn names(&self, folder: &str) -> Result<Vec<String>> {
        self.connection()?;
        let files = self.files.lock();
        let below = files.keys().filter_map(|path| path.strip_prefix(folder)?.strip_prefix('/'));
        let mut names =
            Vec::from_iter(below.filter_map(|path| path.split('/').next()).map(str::to_owned));
        names.dedup();
        Ok(names)
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        self.connection()?;
        Ok(self.files.lock().get(path).map(|bytes| bytes.len() as u64))
    }

    fn open(&self, path: &str, offset: u64, _: &Interrupt) -> Result<Option<Opened>> {
        self.connection()?;
        let Some(bytes) = self.files.lock().get(path).cloned() else { return Ok(None) };
        let mut content = Cursor::new(bytes);
        content.set_position(offset);
        Ok(Some(Opened { content: Box::new(Download { tree: self.clone(), content }), size: None }))
    }

    fn write(&self, file: &NewFile<'_>) -> Result<bool> {
        self.connection()?;
        let mut bytes = Vec::new();
        (file.open)(0)?.read_to_end(&mut bytes)?;
        let mut files = self.files.lock();
        let is_written = file.kind == FileKind::Stored || !files.contains_key(file.path);
        if is_written {
            files.insert(file.path.to_owned(), bytes);
        }
        self.connection()?;
        Ok(is_written)
    }

    fn rename_new(&self, from: &str, to: &str) -> Result<bool> {
        self.connection()?;
        let mut files = self.files.lock();
        if files.contains_key(to) {
            return Ok(false);
        }
        let Some(bytes) = files.remove(from) else {
            return Err(Error::remote("memory", "no such file"));
        };
        files.insert(to.to_owned(), bytes);
        self.connection()?;
        Ok(true)
    }

    fn remove(&self, path: &str) -> Result<()> {
        self.connection()?;
        self.files.lock().remove(path);
        Ok(())
    }

    fn clear_up(&self, paths: &[&str]) {
        self.files.lock().retain(|file, _| !paths.iter().any(|path| file.starts_with(path)));
    }
}

struct Download {
    tree: MemoryTree,
    content: Cursor<Vec<u8>>,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.tree.connection().map_err(io::Error::other)?;
        (&mut self.content).take(1000).read(buffer)
    }
}
