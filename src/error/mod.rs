//! What can go wrong with a repository or a location.

mod hint;
mod kind;
mod mistake;

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use kind::ErrorKind;
pub use mistake::Mistake;

use crate::format::{DraftStatus, FormatError, Hash, PacketId, PacketPath, Settings};
use crate::query::QueryError;
use crate::suggest::nearest;

/// The result of most operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. The message includes the cause; [`Error::kind`] sorts it for a
/// program, and [`Error::hint`] gives a person a next step.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused a read or a write. The message names the path.
    #[error(transparent)]
    Io(Arc<io::Error>),
    /// A value is not valid outpack.
    #[error(transparent)]
    Format(#[from] FormatError),
    /// A query has no answer.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// A file of the repository itself is not valid.
    #[error("cannot read {}: {cause}", path.display())]
    #[non_exhaustive]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: FormatError,
    },
    /// There is no `.outpack/config.json` in this folder.
    #[error("no outpack repository at {}", .0.display())]
    NoRepository(PathBuf),
    /// A repository was initialised again, with other settings than it has.
    #[error("{} is already a repository, with other settings: {existing}", root.display())]
    #[non_exhaustive]
    OtherSettings {
        /// The repository.
        root: PathBuf,
        /// The settings that it has.
        existing: Settings,
    },
    /// A query that should name packets matches none.
    #[error("no packet matches {query}")]
    #[non_exhaustive]
    NoMatch {
        /// The query, in canonical form.
        query: String,
        /// A likely reason, such as a mistyped name.
        reason: Option<String>,
    },
    /// No location lists this packet.
    #[error("packet {0} is not known here")]
    UnknownPacket(PacketId),
    /// The packet is known, but its files are elsewhere.
    #[error("packet {0} is known, but its files are not here")]
    NotPresent(PacketId),
    /// The packet has no file or folder at this path.
    #[error("packet {0} has no file {1:?}")]
    NoSuchFile(PacketId, PacketPath),
    /// Every copy of some content is missing or damaged.
    #[error("there is no intact copy of {0}")]
    MissingContent(Box<Hash>),
    /// One file of a packet could not be read, sent or stored.
    #[error("file {path:?}: {cause}")]
    #[non_exhaustive]
    File {
        /// Its path in the packet.
        path: PacketPath,
        /// What went wrong.
        cause: Box<Error>,
    },
    /// A packet's metadata could not be read or accepted.
    #[error("bad metadata: {0}")]
    Metadata(FormatError),
    /// Two different packets have this id. The one that came first is kept.
    #[error("conflict: {0} is already known with different metadata")]
    Conflict(PacketId),
    /// A packet cannot be added before this one, on which it depends.
    #[error("its dependency {0} is missing")]
    MissingDependency(PacketId),
    /// Something that should be imported cannot become part of a packet.
    #[error("cannot import {}: {reason}", path.display())]
    #[non_exhaustive]
    Unimportable {
        /// The file or folder.
        path: PathBuf,
        /// Why not.
        reason: String,
        /// Whether the fault is with certain names or kinds of file, which could be left out.
        has_obstacles: bool,
    },
    /// A checkout or a bundle would replace this file.
    #[error("{} already exists", .0.display())]
    WouldOverwrite(PathBuf),
    /// An update would replace these files, whose content no version of the packet has.
    #[error("the update would lose the edits in:{}", list_paths(.0))]
    WouldLoseEdits(Vec<PathBuf>),
    /// A checkout needs a file where there is a folder, or a folder where there is a file.
    #[error("{} is in the way: a file and a folder cannot share a name", .0.display())]
    InTheWay(PathBuf),
    /// The file system takes these two paths of a packet for one.
    #[error(
        "{0:?} and {1:?} differ only by case or Unicode form, and this file system takes them for one"
    )]
    NameClash(PacketPath, PacketPath),
    /// Two files that a command is to be given have this path.
    #[error("two different files would be at {0:?}")]
    TakenTwice(PacketPath),
    /// A command did not become a packet.
    #[error("{reason}; there is no packet, and the folder is kept at {}", folder.display())]
    #[non_exhaustive]
    RunFailed {
        /// Where it ran.
        folder: PathBuf,
        /// What went wrong.
        reason: String,
    },
    /// A pipeline's file has a mistake, or is asked for a job that it does not have.
    #[error("{0}")]
    Pipeline(Box<Mistake>),
    /// A packet does not hold what it would take to run its command again, for the reason given.
    #[error("cannot reproduce {0}: {1}")]
    NotReproducible(PacketId, String),
    /// This file cannot be read as a bundle, for the reason given.
    #[error("cannot use the bundle {}: {}", .0.display(), .1)]
    BadBundle(PathBuf, String),
    /// The repository has been converted since it was opened.
    #[error("the repository has been converted since it was opened, so nothing was written")]
    SettingsChanged,
    /// The repository cannot be converted yet, for the reason given.
    #[error("cannot convert the repository: {0}")]
    CannotConvert(String),
    /// A conversion was interrupted, so there may be copies that a purge would miss.
    #[error("a conversion has not finished, and may have left copies that a purge would miss")]
    UnfinishedConversion,
    /// There is no open draft with this id.
    #[error("there is no open draft {0}")]
    UnknownDraft(PacketId),
    /// One of the files in which a draft is noted is damaged, missing or unreadable.
    #[error("draft {0} cannot be read: {1}")]
    UnreadableDraft(PacketId, Box<Error>),
    /// The draft has become a packet, which never changes.
    #[error("{0} is already a packet, and no longer a draft")]
    DraftCommitted(PacketId),
    /// A rank is absent, short or over, two ranks disagree on a file, or a dependency is missing.
    #[error("draft {} is not ready: {}", .0.id, .0.obstacles())]
    DraftNotReady(Box<DraftStatus>),
    /// The draft lacks what is described.
    #[error("draft {0} has no {1}")]
    NotInDraft(PacketId, String),
    /// The packet was not made with this rank.
    #[error("packet {0} has no rank {1}")]
    NoSuchRank(PacketId, u32),
    /// No location confirms that it holds the packet, so removing it would lose it.
    #[error("no location confirms that it holds {0}, so this may be the only copy")]
    OnlyCopy(PacketId),
    /// The packet is needed, for the reason given.
    #[error("{0} is still needed: {1}")]
    StillNeeded(PacketId, String),
    /// The first packet cannot go while the second stays, since the tree must be complete.
    #[error("{0} cannot go while {1}, which depends on it, stays in a complete tree")]
    BreaksTree(PacketId, PacketId),
    /// The packet was purged from this repository.
    #[error("packet {0} was purged here, and is refused")]
    Purged(PacketId),
    /// It is not known what some packets need, so no content can be called unused.
    #[error("nothing can be freed safely: {0}")]
    CannotCollect(String),
    /// It is not known what this packet or draft needs, so a purge could erase its last copy.
    #[error("it is not known which files {0} has, so a purge could erase one of them")]
    CannotPurge(PacketId),
    /// The packets have been purged, but some of their bytes are still in these files.
    #[error("the purge has left bytes behind, in:{}", list_paths(.0))]
    PurgeIncomplete(Vec<PathBuf>),
    /// An [`Interrupt`](crate::Interrupt) stopped the operation.
    #[error("interrupted")]
    Interrupted,
    /// No location has this name.
    #[error("there is no location called {name:?}")]
    #[non_exhaustive]
    UnknownLocation {
        /// The name that was given.
        name: String,
        /// One that is spelt much like it.
        similar: Option<String>,
    },
    /// A location has this name already.
    #[error("there is already a location called {0:?}")]
    LocationExists(String),
    /// `local` and `orphan` are kept by the repository itself.
    #[error("the location name {0:?} is reserved, and cannot be used here")]
    ReservedLocation(String),
    /// A location's type is one that only other tools can reach.
    #[error("packhorse cannot reach a location of type {0:?}")]
    UnsupportedLocation(String),
    /// There is nowhere to pull from.
    #[error("this repository has no locations")]
    NoLocations,
    /// None of the locations that were asked lists this packet.
    #[error("no location that could be asked holds {0}")]
    Unavailable(PacketId),
    /// A token has this name already.
    #[error("there is already a token called {0:?}")]
    TokenExists(String),
    /// No token has this name.
    #[error("there is no token called {0:?}")]
    UnknownToken(String),
    /// A server would be open to other machines, and that was not allowed.
    #[error("serving on {0} would let anyone who can reach it use this repository")]
    Exposed(SocketAddr),
    /// A server or a bucket did not answer, or not as it should.
    #[error("{url}: {reason}")]
    #[non_exhaustive]
    Remote {
        /// What was asked for.
        url: String,
        /// The HTTP status of an outpack server's reply, if there was one.
        status: Option<u16>,
        /// What went wrong.
        reason: String,
        /// Whether trying again later may help.
        transient: bool,
        /// How long the server asked to be left alone, if it did.
        retry_after: Option<Duration>,
        /// A next step that only the request itself could tell, which [`Error::hint`] gives.
        advice: Option<Box<str>>,
    },
}

impl Error {
    /// The error itself, or its cause if it only says which file of a packet failed.
    pub fn root_cause(&self) -> &Self {
        match self {
            Self::File { cause, .. } => cause.root_cause(),
            _ => self,
        }
    }

    pub(crate) fn unknown_location<'a>(
        name: &str,
        known: impl IntoIterator<Item = &'a String>,
    ) -> Self {
        let similar = nearest(name, known.into_iter().map(String::as_str)).map(str::to_owned);
        Self::UnknownLocation { name: name.to_owned(), similar }
    }

    pub(crate) fn unimportable(path: &Path, reason: impl Display) -> Self {
        Self::Unimportable {
            path: path.to_owned(),
            reason: reason.to_string(),
            has_obstacles: false,
        }
    }

    /// A failure that has no status, and is not worth another attempt.
    pub(crate) fn remote(url: &str, reason: impl Display) -> Self {
        Self::without_status(url, reason, false)
    }

    /// A failure that has no status, such as a lost connection.
    pub(crate) fn without_status(url: &str, reason: impl Display, transient: bool) -> Self {
        let (url, reason) = (url.to_owned(), reason.to_string());
        Self::Remote { url, status: None, reason, transient, retry_after: None, advice: None }
    }

    /// Gives a failure of a request this hint.
    pub(crate) fn with_advice(mut self, text: impl Into<Box<str>>) -> Self {
        if let Self::Remote { advice, .. } = &mut self {
            *advice = Some(text.into());
        }
        self
    }

    pub(crate) fn is_transient(&self) -> bool {
        matches!(self, Self::Remote { transient: true, .. })
    }

    /// Says which file of a packet this error is about.
    pub(crate) fn in_file(self, path: &PacketPath) -> Self {
        Self::File { path: path.clone(), cause: Box::new(self) }
    }
}

impl From<io::Error> for Error {
    /// A reader that fails for one of our own reasons wraps it in an `io::Error`, which this undoes.
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Io(Arc::new(error)))
    }
}

/// The first few paths, each on a line of its own.
fn list_paths(paths: &[PathBuf]) -> String {
    const SHOWN: usize = 20;
    let mut lines =
        Vec::from_iter(paths.iter().take(SHOWN).map(|path| format!("\n  {}", path.display())));
    if paths.len() > SHOWN {
        lines.push(format!("\n  and {} more files", paths.len() - SHOWN));
    }
    lines.concat()
}
