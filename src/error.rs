//! What can go wrong with a repository or a location.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use crate::format::{FormatError, Hash, PacketId, PacketPath, Settings};
use crate::query::QueryError;

/// The result of most operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. The message includes the cause; [`Error::hint`] gives a next step.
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
    OtherSettings {
        /// The repository.
        root: PathBuf,
        /// The settings that it has.
        existing: Settings,
    },
    /// A query that should name packets matches none.
    #[error("no packet matches {0}")]
    NoMatch(String),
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
    Unimportable {
        /// The file or folder.
        path: PathBuf,
        /// Why not.
        reason: String,
    },
    /// A checkout would replace this file.
    #[error("{} already exists", .0.display())]
    WouldOverwrite(PathBuf),
    /// A checkout needs a file where there is a folder, or a folder where there is a file.
    #[error("{} is in the way: a file and a folder cannot share a name", .0.display())]
    InTheWay(PathBuf),
    /// No location has this name.
    #[error("there is no location called {0:?}")]
    UnknownLocation(String),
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
    /// A server would be open to other machines, and that was not allowed.
    #[error("serving on {0} would let anyone who can reach it use this repository")]
    Exposed(SocketAddr),
    /// A server did not answer, or not as an outpack server should.
    #[error("{url}: {reason}")]
    #[non_exhaustive]
    Http {
        /// What was asked for.
        url: String,
        /// The status of the reply, if there was one.
        status: Option<u16>,
        /// What went wrong.
        reason: String,
    },
}

impl Error {
    /// A next step, if there is one.
    pub fn hint(&self) -> Option<String> {
        Some(match self {
            Self::Query(error) => return error.hint(),
            Self::File { cause, .. } => return cause.hint(),
            Self::NoRepository(_) => {
                "make one with `packhorse init`, or name one with --root".to_owned()
            }
            Self::NotPresent(id) => format!("bring them with `packhorse pull {id}`"),
            Self::NoSuchFile(id, _) => format!("`packhorse show {id}` lists its files"),
            Self::MissingDependency(id) => {
                format!("bring it first with `packhorse pull --recursive {id}`")
            }
            Self::WouldOverwrite(_) => {
                "choose another folder, or replace it with --force".to_owned()
            }
            Self::UnknownLocation(_) => "`packhorse location list` shows them all".to_owned(),
            Self::NoLocations => {
                "add one with `packhorse location add NAME URL_OR_PATH`".to_owned()
            }
            Self::Exposed(_) => {
                "listen on 127.0.0.1, or pass --allow-anonymous if the network is trusted"
                    .to_owned()
            }
            _ => return None,
        })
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
