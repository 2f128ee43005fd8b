//! One packet that many processes write, such as the ranks of a cluster job.
//!
//! Content goes straight into the store, and each rank notes its own files. Ranks share one lock
//! for a moment, which only a commit or an abort takes for itself, so they never wait for each other.

mod finish;
mod ledger;
mod options;
mod status;

use std::path::PathBuf;

use ledger::{Header, Note, NotedFile};
pub use options::{Contribution, NewDraft};

use crate::clock;
use crate::disk::{self};
use crate::error::{Error, Result};
use crate::format::{Amount, FormatError, PacketFile, PacketId, PacketPath};
use crate::repository::import::{stage_tree, walk};
use crate::repository::layout::Area;
use crate::repository::{Local, NewPacket, Staging};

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
/// assert_eq!(repository.packet(id)?.files.len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Draft {
    local: Local,
    id: PacketId,
}

/// What must be kept for a draft.
#[derive(Default)]
pub(crate) struct DraftNeeds {
    pub(crate) files: Vec<PacketFile>,
    pub(crate) packets: Vec<PacketId>,
    /// Whether a rank has no notes, or a note names content that is not here. A note may then have
    /// been lost or changed, so the draft may have content that is not among `files`.
    pub(crate) has_gaps: bool,
}

impl Draft {
    pub(crate) fn start(local: &Local, new: &NewDraft) -> Result<Self> {
        if let Some(count) = new.ranks
            && !(1..=MAX_RANKS).contains(&count)
        {
            let reason = format!("use 1 to {MAX_RANKS}");
            return Err(FormatError::invalid("number of ranks", &count.to_string(), reason).into());
        }
        let mut packet = NewPacket::start(&new.name)?;
        packet.parameters.clone_from(&new.parameters);
        packet.find_dependencies(local, &new.depends, &new.scope, &new.bindings)?;
        let operation = local.journal.begin("draft start")?;
        operation.pin(packet.dependencies())?;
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

        let draft = Self { local: local.clone(), id };
        let folder = operation.temp_path();
        operation.write_json(&folder.join(ledger::HEADER), &header)?;
        operation.flush()?;
        operation.rename(&folder, &draft.folder())?;
        operation.flush()?;
        Ok(draft)
    }

    pub(crate) fn open(local: &Local, id: PacketId) -> Result<Self> {
        let draft = Self { local: local.clone(), id };
        if !draft.folder().exists() && !local.records.is_present(id) {
            return Err(Error::UnknownDraft(id));
        }
        Ok(draft)
    }

    pub(crate) fn all(local: &Local) -> Result<Vec<Self>> {
        Ok(open_ids(local)?.into_iter().map(|id| Self { local: local.clone(), id }).collect())
    }

    /// Its id.
    pub fn id(&self) -> PacketId {
        self.id
    }

    /// Adds a rank's files, all or none, and returns once they are on disk. A path that the rank
    /// has already is replaced, so a rank that was killed can simply run again.
    pub fn add(&self, contribution: &Contribution) -> Result<Amount> {
        let Contribution { rank, folder, paths, expected, tags } = contribution;
        self.check_rank(*rank)?;
        let tree = walk::read_within(folder, paths, self.local.store.archive())?;
        let staging = Staging::begin(&self.local, "draft add")?;
        let files = stage_tree(&tree, self.header()?.name.as_str(), &staging)?;
        // Until the note is written, a change of layout would not know to take the content along.
        let _layout = self.local.locks.hold_layout()?;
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
        let bins = self.local.trash.bins()?;
        for hash in &hashes {
            self.local.store.reclaim_content(&staging.operation, &bins, hash)?;
        }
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
        let operation = self.local.journal.begin("draft remove")?;
        for (number, ledger) in &ranks {
            if paths.iter().any(|path| ledger.has(path)) {
                self.append(
                    &operation,
                    *number,
                    &Note { removed: paths.to_vec(), ..Note::default() },
                )?;
            }
        }
        Ok(())
    }

    /// Takes back everything that a rank has said, so that it is absent again.
    pub fn remove_rank(&self, rank: u32) -> Result<()> {
        self.check_rank(rank)?;
        if !self.rank_folder(rank).exists() {
            return Err(Error::NotInDraft(self.id, format!("rank {rank}")));
        }
        let operation = self.local.journal.begin("draft remove")?;
        let _lock = self.local.locks.share(&self.lock_name())?;
        self.header()?;
        operation.remove(&self.rank_folder(rank))?;
        Ok(operation.flush()?)
    }

    /// One that has just ended needs nothing.
    pub(crate) fn needs(&self) -> Result<DraftNeeds> {
        let header = match self.header() {
            Err(Error::UnknownDraft(_) | Error::DraftCommitted(_)) => {
                return Ok(DraftNeeds::default());
            }
            header => header?,
        };
        let numbers = self.rank_numbers()?;
        let ranks = self.ranks()?;
        let lacks_notes = numbers.iter().any(|number| !ranks.contains_key(number));
        let noted = ranks.into_values().flat_map(|rank| rank.files.into_values());
        let files = Vec::from_iter(noted.map(|noted| noted.file));
        let lacks_files = !files.iter().all(|file| self.local.store.is_kept_by_hash(&file.hash));
        let packets = header.depends.iter().map(|dependency| dependency.packet).collect();
        Ok(DraftNeeds { files, packets, has_gaps: lacks_notes || lacks_files })
    }

    fn append(&self, batch: &disk::Batch, rank: u32, note: &Note) -> Result<()> {
        let file = batch.temp_path();
        batch.write_json(&file, note)?;
        batch.flush()?;
        let _lock = self.local.locks.share(&self.lock_name())?;
        self.header()?;
        let folder = self.rank_folder(rank);
        // A note must sort after the earlier ones, even if its rank runs again on a machine whose
        // clock is behind.
        let name = disk::names_in(&folder)?.into_iter().fold(clock::new_id(), PacketId::after);
        batch.rename(&file, &folder.join(name.to_string()))?;
        // Another process of this rank may have made the folder, and not yet flushed it.
        batch.rely_on(&folder);
        batch.flush()?;
        // On a share without locks, the draft may have been committed meanwhile without this note.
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

    /// Drafts share a few locks, so that no lock has to be deleted while someone waits for it.
    fn lock_name(&self) -> String {
        let id = self.id.to_string();
        format!("draft-{}", &id[id.len() - 2..])
    }

    fn folder(&self) -> PathBuf {
        self.local.layout.marker(Area::Drafts, self.id)
    }

    fn rank_folder(&self, rank: u32) -> PathBuf {
        self.folder().join(rank.to_string())
    }
}

/// The ids of the open drafts, oldest first.
pub(crate) fn open_ids(local: &Local) -> Result<Vec<PacketId>> {
    Ok(disk::names_in(&local.area(Area::Drafts))?)
}
