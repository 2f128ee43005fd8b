//! One packet that many processes write, such as the ranks of a cluster job.
//!
//! Content goes straight into the store, and each rank notes its own files. Ranks share one lock
//! for a moment, which only a commit or an abort takes for itself, so they never wait for each other.

mod finish;
mod ledger;
mod status;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ledger::{Header, Note, NotedFile};

use crate::clock;
use crate::disk::{self, Lock};
use crate::error::{Error, Result};
use crate::format::{Amount, FormatError, Hash, PacketId, PacketPath, Parameters, Value};
use crate::query::{Bindings, Query};
use crate::repository::import::{stage_tree, walk};
use crate::repository::layout::Area;
use crate::repository::{Local, NewPacket, Scope, Staging};

/// The most ranks that a draft may have.
const MAX_RANKS: u32 = 1_000_000;

/// An open draft. Any process that can reach the repository can open it by its id.
///
/// ```
/// use packhorse::{Contribution, NewDraft, Repository, Settings};
///
/// # let scratch = tempfile::tempdir()?;
/// # let work = scratch.path();
/// # std::fs::write(work.join("0.dat"), "a")?;
/// # std::fs::write(work.join("1.dat"), "b")?;
/// let repository = Repository::init(work.join("lab"), Settings::default())?;
/// let id = repository.start_draft(&NewDraft::new("checkpoint").ranks(2))?.id();
/// for rank in 0..2 {
///     let files = Contribution::rank(rank).folder(work).path(format!("{rank}.dat")).expect(1);
///     repository.draft(id)?.add(&files)?;
/// }
/// repository.draft(id)?.commit()?;
/// assert_eq!(repository.records.packet(id)?.files.len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Draft {
    repository: Local,
    id: PacketId,
}

/// What a draft is to become.
#[derive(Debug, Clone, Default)]
pub struct NewDraft {
    name: String,
    parameters: Parameters,
    depends: Vec<Query>,
    scope: Scope,
    bindings: Bindings,
    ranks: Option<u32>,
    tags: BTreeMap<String, String>,
}

impl NewDraft {
    /// A packet called `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Sets a parameter.
    #[must_use]
    pub fn parameter(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.parameters.insert(key.into(), value.into());
        self
    }

    /// Depends on the one packet that `query` finds now. In it, `this:` reads the new parameters.
    #[must_use]
    pub fn depends_on(mut self, query: Query) -> Self {
        self.depends.push(query);
        self
    }

    /// Where dependencies are looked for. The default is among the present packets.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Further values for the dependencies' queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    /// How many ranks must take part. Without this, all up to the highest that does.
    #[must_use]
    pub fn ranks(mut self, count: u32) -> Self {
        self.ranks = Some(count);
        self
    }

    /// Sets a free tag on the whole draft.
    #[must_use]
    pub fn tag(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.tags.insert(key.into(), value.into());
        self
    }
}

/// What one rank adds.
#[derive(Debug, Clone, Default)]
pub struct Contribution {
    rank: u32,
    folder: PathBuf,
    paths: Vec<PathBuf>,
    expected: Option<u64>,
    tags: BTreeMap<String, String>,
}

impl Contribution {
    /// Nothing yet, from this rank. Ranks count from 0.
    pub fn rank(rank: u32) -> Self {
        Self { rank, folder: ".".into(), ..Self::default() }
    }

    /// The folder that paths start from. The default is the current one.
    #[must_use]
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = folder.into();
        self
    }

    /// Adds a file, or all in a folder, under this relative path.
    #[must_use]
    pub fn path(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.push(path.into());
        self
    }

    /// How many files the rank should have in all, which may be none.
    #[must_use]
    pub fn expect(mut self, files: u64) -> Self {
        self.expected = Some(files);
        self
    }

    /// Sets a free tag on the rank.
    #[must_use]
    pub fn tag(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.tags.insert(key.into(), value.into());
        self
    }
}

impl Local {
    /// Opens a draft, whose id will be its packet's.
    pub(crate) fn start_draft(&self, new: &NewDraft) -> Result<Draft> {
        if let Some(count) = new.ranks.filter(|count| !(1..=MAX_RANKS).contains(count)) {
            return Err(FormatError::invalid(
                "number of ranks",
                &count.to_string(),
                format!("use 1 to {MAX_RANKS}"),
            )
            .into());
        }
        let mut packet = NewPacket::start(&new.name)?;
        packet.parameters.clone_from(&new.parameters);
        self.find_dependencies(&mut packet, &new.depends, &new.scope, &new.bindings)?;
        let work = self.journal.begin("draft start")?;
        work.pin(packet.dependencies())?;
        let NewPacket { id, name, parameters, depends, .. } = packet;
        let header = Header {
            format: ledger::FORMAT,
            name,
            parameters,
            depends,
            started: clock::now(),
            ranks: new.ranks,
            tags: new.tags.clone(),
        };

        let draft = Draft { repository: self.clone(), id };
        let folder = work.temp_path();
        work.write_json(&folder.join(ledger::HEADER), &header)?;
        work.flush()?;
        work.rename(&folder, &draft.folder())?;
        work.flush()?;
        Ok(draft)
    }

    /// A draft that is open, or that has been committed.
    pub(crate) fn draft(&self, id: PacketId) -> Result<Draft> {
        let draft = Draft { repository: self.clone(), id };
        if draft.folder().exists() || self.records.is_present(id) {
            Ok(draft)
        } else {
            Err(Error::UnknownDraft(id))
        }
    }

    /// The open drafts, oldest first.
    pub(crate) fn drafts(&self) -> Result<Vec<Draft>> {
        let ids = disk::names_in(&self.area(Area::Drafts))?;
        Ok(ids.into_iter().map(|id| Draft { repository: self.clone(), id }).collect())
    }
}

impl Draft {
    /// Its id.
    pub fn id(&self) -> PacketId {
        self.id
    }

    /// Adds a rank's files, all or none, and returns once they are on disk. A path that the rank
    /// has already is replaced, so a rank that was killed can simply run again.
    pub fn add(&self, contribution: &Contribution) -> Result<Amount> {
        let Contribution { rank, folder, paths, expected, tags } = contribution;
        self.check_rank(*rank)?;
        let tree = walk::read_within(folder, paths, self.repository.layout.archive())?;
        let staging = Staging::begin(&self.repository, "draft add")?;
        let files = stage_tree(&tree, self.header()?.name.as_str(), &staging)?;
        staging.keep()?;

        let hashes: Vec<_> = files.iter().map(|(file, _)| file.hash).collect();
        let files =
            files.into_iter().map(|(file, executable)| NotedFile { file, executable }).collect();
        let amount = tree.amount();
        let note = Note {
            files,
            empty_folders: tree.empty_folders,
            expected: *expected,
            tags: tags.clone(),
            ..Note::default()
        };
        self.append(&staging.operation, *rank, &note)?;
        // A collection that scanned just before the note was written may have taken the content.
        let bins = self.repository.trash.bins()?;
        hashes.iter().try_for_each(|hash| {
            self.repository.store.reclaim_content(&staging.operation, &bins, hash).map(drop)
        })?;
        staging.operation.flush()?;
        Ok(amount)
    }

    /// Takes back files or folders, from one rank or from all that have them.
    pub fn remove(&self, rank: Option<u32>, paths: &[PacketPath]) -> Result<()> {
        self.header()?;
        let mut ranks = self.ranks()?;
        ranks.retain(|number, _| rank.is_none_or(|rank| rank == *number));
        if let Some(absent) = paths.iter().find(|path| !ranks.values().any(|rank| rank.has(path))) {
            return Err(Error::NotInDraft(self.id, format!("file {absent:?}")));
        }
        let work = self.repository.journal.begin("draft remove")?;
        let mut holders = ranks.iter().filter(|(_, rank)| paths.iter().any(|path| rank.has(path)));
        holders.try_for_each(|(number, _)| {
            self.append(&work, *number, &Note { removed: paths.to_vec(), ..Note::default() })
        })
    }

    /// Takes back everything that a rank has said, so that it is absent again.
    pub fn remove_rank(&self, rank: u32) -> Result<()> {
        self.check_rank(rank)?;
        if !self.rank_folder(rank).exists() {
            return Err(Error::NotInDraft(self.id, format!("rank {rank}")));
        }
        let work = self.repository.journal.begin("draft remove")?;
        let _lock = self.lock(Lock::share)?;
        self.header()?;
        work.remove(&self.rank_folder(rank))?;
        Ok(work.flush()?)
    }

    /// The content and the packets that the draft needs. One that has just ended needs none.
    pub(crate) fn needs(&self) -> Result<(Vec<Hash>, Vec<PacketId>)> {
        let header = match self.header() {
            Err(Error::UnknownDraft(_) | Error::DraftCommitted(_)) => return Ok(Default::default()),
            header => header?,
        };
        let hashes = self
            .ranks()?
            .into_values()
            .flat_map(|rank| rank.files.into_values())
            .map(|noted| noted.file.hash);
        Ok((hashes.collect(), header.depends.iter().map(|dependency| dependency.packet).collect()))
    }

    fn append(&self, batch: &disk::Batch, rank: u32, note: &Note) -> Result<()> {
        let file = batch.temp_path();
        batch.write_json(&file, note)?;
        batch.flush()?;
        let _lock = self.lock(Lock::share)?;
        self.header()?;
        let folder = self.rank_folder(rank);
        // A rank may run again on a machine whose clock is behind.
        let name = disk::names_in(&folder)?.into_iter().fold(clock::new_id(), PacketId::after);
        batch.rename(&file, &folder.join(name.to_string()))?;
        // Another process of this rank may have made the folder, and not yet flushed it.
        batch.rely_on(&folder);
        batch.flush()?;
        // On a share without locks, a commit may have passed this note by.
        self.header().map(drop)
    }

    fn check_rank(&self, rank: u32) -> Result<()> {
        let count = self.header()?.ranks.unwrap_or(MAX_RANKS);
        let reason = || format!("this draft's ranks run from 0 to {}", count - 1);
        if rank < count {
            Ok(())
        } else {
            Err(FormatError::invalid("rank", &rank.to_string(), reason()).into())
        }
    }

    /// Drafts share a few locks, so that none has to be deleted while someone waits for it.
    fn lock(&self, take: fn(&Path) -> std::io::Result<Lock>) -> Result<Lock> {
        Ok(take(&self.repository.layout.lock(&format!("draft-{}", &self.id.to_string()[22..])))?)
    }

    fn folder(&self) -> PathBuf {
        self.repository.layout.marker(Area::Drafts, self.id)
    }

    fn rank_folder(&self, rank: u32) -> PathBuf {
        self.folder().join(rank.to_string())
    }
}

/// The ids of the open drafts, oldest first.
pub(crate) fn open_ids(local: &Local) -> Result<Vec<PacketId>> {
    Ok(disk::names_in(&local.area(Area::Drafts))?)
}
