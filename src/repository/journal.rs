//! The write-ahead journal, which accounts for all unfinished work.
//!
//! An operation notes its staging folder in an entry before it makes the folder, and clears the
//! entry once the folder is gone. Entries are named for their machine and process, so writing one
//! needs no coordination. While the process lives it holds a lock on the entry. A lock may not
//! reach other machines, so only an entry's own machine takes a free one for a death.

use std::collections::BTreeSet;
use std::ops::Deref;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::clock;
use crate::disk::{self, Batch, Lock, LockState, if_exists};
use crate::error::Result;
use crate::format::{Amount, Hash, HashAlgorithm, Limit, PacketId, Timestamp};
use crate::interrupt::Busy;
use crate::repository::Local;
use crate::repository::layout::Area;

/// How long work whose process cannot be seen must lie untouched before it counts as dead.
const ABANDONED_AFTER: Duration = Duration::from_hours(7 * 24);

/// Files in a staging folder whose names are ids say that the operation needs those packets.
const NEEDS: &str = "needs";

static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let digest = Hash::of(HashAlgorithm::Sha256, &disk::machine_identity()).hex();
    format!("{}-", &digest[..12])
});
static PROCESS: LazyLock<String> =
    LazyLock::new(|| format!("{}{:016x}-", *MACHINE, fastrand::u64(..)));

/// An operation that has begun and not ended.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Unfinished {
    /// What it is, such as `import`. A crash may have left this and the next three blank.
    pub operation: String,
    /// The machine that it runs on.
    pub host: String,
    /// Its process.
    pub pid: u32,
    /// When it began.
    pub started: Option<Timestamp>,
    /// The name of its staging folder.
    pub staging: String,
    /// Whether its process lives.
    #[serde(skip_deserializing)]
    pub state: Liveness,
    /// What it has staged.
    #[serde(skip_deserializing)]
    pub staged: Amount,
}

/// Whether an operation's process lives.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Liveness {
    /// It does.
    #[default]
    Running,
    /// It does not. The next write to the repository clears up after it.
    Dead,
    /// It is on another machine, or on a share without locks, so its work is left alone.
    Unknown,
}

/// A batch of writes that the journal accounts for.
#[derive(Debug)]
pub(crate) struct Operation {
    // Fields are dropped in order: the folder goes before its entry.
    batch: Batch,
    entry: Entry,
    resumable: AtomicBool,
}

#[derive(Debug)]
struct Entry {
    repository: Local,
    name: String,
    _held: (Lock, Busy),
}

impl Local {
    /// Begins an operation.
    pub(crate) fn work(&self, operation: &str) -> Result<Operation> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let busy = self.options.interrupt.busy()?;
        let journal = self.layout.area(Area::Journal);
        fs_err::create_dir_all(&journal)?;
        let (name, lock) = loop {
            let name = format!("{}{}", *PROCESS, COUNT.fetch_add(1, Ordering::Relaxed));
            let note = serde_json::json!({
                "operation": operation,
                "host": gethostname::gethostname().to_string_lossy(),
                "pid": std::process::id(),
                "started": clock::now(),
                "staging": name,
            });
            let lock = Lock::create(&journal.join(&name), note.to_string().as_bytes())?;
            // In the instant before it was locked, another process may have taken it for dead.
            if journal.join(&name).exists() {
                break (name, lock);
            }
        };
        let entry = Entry { repository: self.clone(), name, _held: (lock, busy) };
        if self.options.sync {
            disk::flush_folder(&journal)?;
        }
        let batch = Batch::at(self.staging_of(&entry.name), self.options.sync)?;
        Ok(Operation { batch, entry, resumable: AtomicBool::new(false) })
    }

    /// The operations that have begun and not ended, oldest first.
    pub(crate) fn unfinished(&self) -> Result<Vec<Unfinished>> {
        let describe = |name: String| {
            let (state, _lock) = self.examine(&name)?;
            let note = disk::read(&self.entry_of(&name), Limit::RECORD).unwrap_or_default();
            let staged = disk::measure(&self.staging_of(&name));
            Some(Unfinished {
                staging: name,
                state,
                staged,
                ..serde_json::from_slice(&note).unwrap_or_default()
            })
        };
        let mut all: Vec<_> = self.operations()?.into_iter().filter_map(describe).collect();
        all.sort_by_key(|work| work.started.map(|time| time.seconds().to_bits()));
        Ok(all)
    }

    /// Clears up after dead processes, keeping what a later transfer can reuse. Says what it freed.
    pub(crate) fn recover(&self) -> Result<Amount> {
        let mut freed = Amount::default();
        for name in self.operations()? {
            if let Some((Liveness::Dead, _lock)) = self.examine(&name) {
                let folder = self.staging_of(&name);
                self.salvage(&folder);
                let amount = disk::measure(&folder);
                // What a colleague left may not be ours to remove, and then its entry stays.
                if if_exists(fs_err::remove_dir_all(folder)).is_ok() {
                    let _ = fs_err::remove_file(self.entry_of(&name));
                    freed = freed + amount;
                }
            }
        }
        Ok(freed)
    }

    /// The names of the operations that may be running.
    pub(crate) fn live_operations(&self) -> Result<BTreeSet<String>> {
        let mut names = self.operations()?;
        names.retain(|name| self.examine(name).is_some_and(|(state, _)| state != Liveness::Dead));
        Ok(names)
    }

    /// The packets that running operations have said they need.
    pub(crate) fn pinned(&self) -> Result<Vec<PacketId>> {
        let mut ids = Vec::new();
        for name in self.live_operations()? {
            ids.extend(disk::names_in::<PacketId>(&self.staging_of(&name).join(NEEDS))?);
        }
        Ok(ids)
    }

    /// A power cut may keep a folder whose entry had already been cleared, so both are listed.
    fn operations(&self) -> Result<BTreeSet<String>> {
        let [staged, noted] = [Area::Staging, Area::Journal]
            .map(|area| disk::names_in::<String>(&self.layout.area(area)));
        let is_ours = |name: &String| {
            name.split('-').count() == 3
                && name.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
        };
        Ok(staged?.into_iter().chain(noted?).filter(is_ours).collect())
    }

    /// `None` if the operation has ended. A dead one comes with the lock on its entry.
    fn examine(&self, name: &str) -> Option<(Liveness, Option<Lock>)> {
        let paths = [self.entry_of(name), self.staging_of(name)];
        // On NFS, closing a second handle would release this process's own lock.
        if name.starts_with(&*PROCESS) && paths[0].exists() {
            return Some((Liveness::Running, None));
        }
        let (is_free, lock) = match if_exists(Lock::try_acquire(&paths[0])) {
            Ok(Some(LockState::Held)) => return Some((Liveness::Running, None)),
            Ok(Some(LockState::Free(lock))) => (true, Some(lock)),
            Ok(None) => (true, None),
            Ok(Some(LockState::Unknown)) | Err(_) => (false, None),
        };
        let is_abandoned = || paths.iter().all(|path| disk::idle_time(path) > ABANDONED_AFTER);
        let is_dead = (is_free && name.starts_with(&*MACHINE)) || is_abandoned();
        paths
            .iter()
            .any(|path| path.exists())
            .then_some((if is_dead { Liveness::Dead } else { Liveness::Unknown }, lock))
    }

    fn entry_of(&self, name: &str) -> PathBuf {
        self.layout.area(Area::Journal).join(name)
    }

    fn staging_of(&self, name: &str) -> PathBuf {
        self.layout.area(Area::Staging).join(name)
    }
}

impl Operation {
    pub(crate) fn name(&self) -> &str {
        &self.entry.name
    }

    /// Keeps these packets from being removed while this lasts. Whether they are present must be
    /// checked afterwards.
    pub(crate) fn pin(&self, ids: impl IntoIterator<Item = PacketId>) -> Result<()> {
        let folder = self.scratch().join(NEEDS);
        for id in ids {
            fs_err::create_dir_all(&folder)?;
            fs_err::write(folder.join(id.to_string()), "")?;
        }
        Ok(())
    }

    /// Has what was downloaded, and not committed, kept for another attempt.
    pub(super) fn make_resumable(&self) {
        self.resumable.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_resumable(&self) -> bool {
        self.resumable.load(Ordering::Relaxed)
    }
}

impl Deref for Operation {
    type Target = Batch;

    fn deref(&self) -> &Batch {
        &self.batch
    }
}

impl Drop for Operation {
    fn drop(&mut self) {
        let repository = &self.entry.repository;
        if *self.resumable.get_mut() || repository.options.interrupt.is_triggered() {
            repository.salvage(self.batch.scratch());
        }
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        if !self.repository.staging_of(&self.name).exists() {
            let _ = fs_err::remove_file(self.repository.entry_of(&self.name));
        }
    }
}
