//! Sorts errors into a few kinds that a program can act on.

use std::io;

use crate::error::Error;
use crate::format::FormatError;
use crate::query::QueryError;

/// What sort of failure an [`Error`] is.
///
/// ```
/// use packhorse::{ErrorKind, Repository};
///
/// # let empty = tempfile::tempdir()?;
/// assert_eq!(Repository::open(&empty).unwrap_err().kind(), ErrorKind::NotFound);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no such repository, packet, file, draft, location or token.
    NotFound,
    /// The name or the path is taken.
    AlreadyExists,
    /// An argument, a query or something that was received is not valid.
    InvalidInput,
    /// Stored or received bytes are not what they should be, and no good copy was found.
    Damaged,
    /// Two things that must agree do not, such as two packets with one id.
    Conflict,
    /// The request is valid, but carrying it out now would lose data or break a rule.
    Refused,
    /// The system or a server does not allow this user to do it.
    PermissionDenied,
    /// A disk is full, or a quota is used up.
    StorageFull,
    /// A location could not be reached, or did not answer as it should.
    Unavailable,
    /// It needs something that packhorse cannot do.
    Unsupported,
    /// A command that was run for a packet did not produce one.
    CommandFailed,
    /// An [`Interrupt`](crate::Interrupt) stopped the operation.
    Interrupted,
    /// The system failed to read or write, for another reason than those above.
    Io,
}

impl Error {
    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::File { cause, .. } | Self::UnreadableDraft(_, cause) => cause.kind(),
            Self::Io(error) => kind_of_io(error),
            Self::Format(error) | Self::Metadata(error) => kind_of_format(error),
            Self::Remote { status: Some(401 | 403 | 407), .. } => ErrorKind::PermissionDenied,
            Self::Remote { status: Some(404), .. }
            | Self::Query(QueryError::NotSingle { found: 0, .. })
            | Self::NoRepository(_)
            | Self::NoMatch { .. }
            | Self::UnknownPacket(_)
            | Self::NotPresent(_)
            | Self::NoSuchFile(..)
            | Self::UnknownDraft(_)
            | Self::NotInDraft(..)
            | Self::NoSuchRank(..)
            | Self::UnknownLocation { .. }
            | Self::NoLocations
            | Self::UnknownToken(_) => ErrorKind::NotFound,
            Self::OtherSettings { .. }
            | Self::WouldOverwrite(_)
            | Self::InTheWay(_)
            | Self::LocationExists(_)
            | Self::TokenExists(_) => ErrorKind::AlreadyExists,
            Self::Query(_)
            | Self::Unimportable { .. }
            | Self::TakenTwice(_)
            | Self::Pipeline(_)
            | Self::NotReproducible(..)
            | Self::BadBundle(..)
            | Self::ReservedLocation(_) => ErrorKind::InvalidInput,
            Self::Unreadable { .. } | Self::MissingContent(_) | Self::CannotCollect(_) => {
                ErrorKind::Damaged
            }
            Self::Conflict(_) | Self::NameClash(..) | Self::SettingsChanged => ErrorKind::Conflict,
            Self::Remote { status: Some(400 | 413), .. }
            | Self::MissingDependency(_)
            | Self::CannotConvert(_)
            | Self::UnfinishedConversion
            | Self::DraftCommitted(_)
            | Self::DraftNotReady(_)
            | Self::OnlyCopy(_)
            | Self::WouldLoseEdits(_)
            | Self::CannotPurge(_)
            | Self::PurgeIncomplete(_)
            | Self::StillNeeded(..)
            | Self::BreaksTree(..)
            | Self::Purged(_)
            | Self::Exposed(_) => ErrorKind::Refused,
            Self::Remote { .. } | Self::Unavailable(_) => ErrorKind::Unavailable,
            Self::UnsupportedLocation(_) => ErrorKind::Unsupported,
            Self::RunFailed { .. } => ErrorKind::CommandFailed,
            Self::Interrupted => ErrorKind::Interrupted,
        }
    }
}

fn kind_of_io(error: &io::Error) -> ErrorKind {
    match error.kind() {
        io::ErrorKind::NotFound => ErrorKind::NotFound,
        io::ErrorKind::AlreadyExists => ErrorKind::AlreadyExists,
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            ErrorKind::PermissionDenied
        }
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => ErrorKind::StorageFull,
        io::ErrorKind::Unsupported => ErrorKind::Unsupported,
        _ => ErrorKind::Io,
    }
}

fn kind_of_format(error: &FormatError) -> ErrorKind {
    match error {
        FormatError::WrongHash { .. } | FormatError::WrongSize { .. } => ErrorKind::Damaged,
        _ => ErrorKind::InvalidInput,
    }
}
