//! Why a package map could not be read or changed.

use std::path::PathBuf;

use crate::error::ErrorKind;
use crate::format::{FormatError, PacketId};
use crate::packagemap::{CallFailure, Caution, MapId, Restoration, SuspendedQuery, Target};
use crate::roxie::{EditError, Finding, Report, Unanswerable};
use crate::transfer::Failure;

/// The result of an operation on package maps.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on package maps failed. Nothing has been stored in the repository, except the
/// record of what a deployment did to a cluster.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The repository could not be read or written.
    #[error(transparent)]
    Repository(#[from] crate::Error),
    /// The map has no such piece, or cannot take the edit.
    #[error(transparent)]
    Edit(#[from] EditError),
    /// The map is too tangled to answer for.
    #[error(transparent)]
    Unanswerable(#[from] Unanswerable),
    /// The map would have become active, but has errors.
    #[error("{0} cannot become active while it has errors, so nothing was changed")]
    Invalid(MapId, Box<Report>),
    /// The target has no map of this name. A near miss may be given.
    #[error("there is no map {0}")]
    NoSuchMap(MapId, Option<String>),
    /// The map had no version yet at the time that was asked about.
    #[error("{0} did not exist yet at that time")]
    TooEarly(MapId),
    /// This version says that the map was deleted.
    #[error("{0} was deleted by {1}")]
    Deleted(MapId, PacketId),
    /// The id is not that of a present version or activation of what was named.
    #[error("{0} is not in the history of {1}")]
    NotInHistory(PacketId, String),
    /// No map is active for the target.
    #[error("no map is active for target {0}")]
    NothingActive(Target),
    /// The map exists with other content, and replacing it was not allowed.
    #[error("{0} already exists, with other content")]
    Exists(MapId),
    /// An edit would take effect at once, and publish staged ones with it.
    #[error("{0} has staged edits, or a version that is not yet active on all its process masks")]
    StagedEdits(MapId),
    /// Changes were made apart, in different repositories. These are the last of each.
    #[error("the history of {0} has forked into {heads}", heads = join(.1))]
    Fork(MapId, Vec<PacketId>),
    /// The sides of a fork disagree on what is live, and merging cannot settle that.
    #[error("the activations {heads} of target {0} disagree on what is live", heads = join(.1))]
    Undecided(Target, Vec<PacketId>),
    /// The change would leave the target with no active map, and was not forced.
    #[error("this would leave target {0} with no active map, and its queries would stop answering")]
    Outage(Target),
    /// The target served nothing else before what it serves now.
    #[error("target {0} has nothing earlier to roll back to")]
    NothingEarlier(Target),
    /// These process masks had different maps before, so they cannot be rolled back together.
    #[error("the process masks {} have different pasts", .0.join(" and "))]
    WhichMask(Vec<String>),
    /// The superfile would have no subfiles, and that was not allowed.
    #[error("superfile {0:?} would be left empty")]
    EmptySuperfile(String),
    /// A query for subfiles matched a packet that does not say which file it is.
    #[error("packet {0} matches, but has no text parameter logical_file")]
    NotData(PacketId),
    /// A collection or a registry is unclear or contradicts itself.
    #[error("cannot load {0}: {1}")]
    Unloadable(String, &'static str),
    /// A cluster refused a call, or did not answer as it should.
    #[error("{url} ({method}): {reason}")]
    #[non_exhaustive]
    Cluster {
        /// The cluster.
        url: String,
        /// The method that was called.
        method: String,
        /// What it said, or what is wrong with its reply.
        reason: String,
        /// What kind of failure that is.
        failure: CallFailure,
    },
    /// The cluster's own validation found these errors.
    #[error("the cluster rejects {0}: {errors}", errors = some_of(.1))]
    Rejected(MapId, Vec<String>),
    /// The map names files that the cluster does not have.
    #[error("{0} names files that the cluster does not have: {files}", files = some_of(.1))]
    MissingFiles(MapId, Vec<String>),
    /// The cluster's map of this id, which would be replaced, is not what packhorse last saw there.
    #[error(
        "{0} has been added, changed or activated on the cluster, and this repository has no record of that"
    )]
    ChangedOnCluster(String),
    /// The target belongs with this other cluster, under this name.
    #[error("target {0} was last seen on {1}, as {2}")]
    OtherServer(Target, String, String),
    /// A cluster holds one content for a map, whatever the process.
    #[error(
        "different versions of {0} are active on different process masks, which a cluster cannot serve"
    )]
    SplitVersions(MapId),
    /// The change was accepted, but reading it back did not show it in time.
    #[error("the cluster accepted {0}, but does not show it as its active map")]
    NotConfirmed(MapId),
    /// The cluster has nothing to capture.
    #[error("the cluster has no maps for target {0}")]
    NothingOnCluster(Target),
    /// A present packet is damaged, so it cannot be told whether it is part of a history.
    #[error("packet {0} is damaged, and may say what is live: {1}")]
    DamagedHistory(PacketId, Box<crate::Error>),
    /// A repair withdrew a packet that may be part of a history.
    #[error("packet {0} was withdrawn as damaged, and may say what is live")]
    WithdrawnHistory(PacketId),
    /// A later release of packhorse wrote this packet, in a form that this one does not know.
    #[error("packet {0} needs a newer packhorse")]
    NewerFormat(PacketId),
    /// A time was given, at which what is named here was not active.
    #[error("the history does not show {0} as active at that time")]
    NotActiveThen(String),
    /// No deployment or capture had been recorded by the time that was asked about.
    #[error("no record shows a cluster serving {0} at that time")]
    NotDeployedThen(String),
    /// At the time that was asked about, different repositories had these versions active.
    #[error("at that time the history of {0} had forked, into {heads}", heads = join(.1))]
    ForkedThen(Target, Vec<PacketId>),
    /// The answer depends on this entry, which was collected or has not been pulled.
    #[error(
        "the history that would answer this is not here: {0} was removed by gc, or has not been pulled"
    )]
    HistoryNotHere(PacketId),
    /// These live superfiles would be empty or gone, though the map does not say that this is meant.
    /// The report has the forms that Roxie would ignore.
    #[error("Roxie would see no subfiles in what is written for {}, so nothing was changed", some_of(.0))]
    EmptiedBySlip(Vec<String>, Box<Report>),
    /// A strict change has these likely mistakes.
    #[error("nothing was changed, since this is likely a mistake: {}", .0.iter().map(ToString::to_string).collect::<Vec<_>>().join("; and "))]
    LikelyMistake(Vec<Caution>),
    /// A refresh would drop a file only because no packet for it is known here.
    #[error(
        "superfile {superfile:?} lists {file:?}, whose data packet is not known here, so a refresh could drop it by mistake"
    )]
    #[non_exhaustive]
    UnknownData {
        /// The superfile that follows a query.
        superfile: String,
        /// Its subfile.
        file: String,
    },
    /// One line of an edit list cannot be read or carried out, so none was.
    #[error("{file}, line {line}: {cause}")]
    #[non_exhaustive]
    InEditList {
        /// The list's name.
        file: String,
        /// The line, from 1.
        line: usize,
        /// What is wrong there.
        cause: Box<Error>,
    },
    /// History could not be brought from a location, or sent to it.
    #[error("{0}")]
    NotShared(Box<Failure>),
    /// The version made its map, so there is no earlier content to go back to.
    #[error("{0} made the map, so it cannot be reverted")]
    NothingToRevert(PacketId),
    /// The first map has never been promoted whole to the second, so it has no changes since then.
    #[error("{0} has not been promoted whole to {1} before, so there is nothing to merge from")]
    NeverPromoted(MapId, MapId),
    /// A folder's list of parts cannot be read.
    #[error("{}: {}", .0.display(), .1)]
    BadManifest(PathBuf, FormatError),
    /// An export would overwrite parts that the repository does not have.
    #[error("{} has parts with changes that were never synced, which an export would overwrite", .0.display())]
    UnsyncedFolder(PathBuf),
    /// A folder does not say what it was made from, so its changes cannot be told from the map's own.
    #[error("{} was not exported from {}, so it cannot be told what has changed in it", .0.display(), .1)]
    NeverExported(PathBuf, MapId),
    /// A folder was last exported from or synced as this version, which is not present.
    #[error(
        "the folder was made from version {0}, which is not here, so it cannot be told what has changed in it"
    )]
    FolderBaseNotHere(PacketId),
    /// A cluster would ignore an option, so nothing was sent to it.
    #[error(
        "the cluster would ignore {option}, which needs version {needed} of WsPackageProcess; it has {found}"
    )]
    #[non_exhaustive]
    ClusterTooOld {
        /// The option, as `ecl` spells it.
        option: &'static str,
        /// The first version of the service that has it.
        needed: String,
        /// The cluster's version.
        found: String,
    },
    /// The cluster did not get the files of a map, so the map was not changed.
    #[error("the map was not changed, since the copy of its files{} is not complete: {reason}", in_workunit(.workunit.as_deref()))]
    #[non_exhaustive]
    NotCopied {
        /// The workunit that was to copy them.
        workunit: Option<String>,
        /// How far it came.
        reason: String,
    },
    /// The options asked only for the files to be copied. This workunit does that, if there are any.
    #[error("as asked, the cluster did not store {0}; {copying}", copying = copying_in(.1.as_deref()))]
    OnlyCopied(MapId, Option<String>),
    /// The map was sent, and for this reason it is unknown whether the cluster took it. That is recorded.
    #[error("it is unknown whether the cluster took {0}: {1}")]
    OutcomeUnknown(MapId, Box<Error>),
    /// The cluster holds the map, and for this reason Roxie was not seen to load it. That is recorded.
    #[error("{0} is on the cluster, but not confirmed: {1}")]
    NotSeenLoaded(MapId, Box<Error>),
    /// Roxie loaded the map, and suspended queries that it had answered. That is recorded.
    #[error("with {map}, Roxie has suspended {}; {restoration}", queries_in(.queries))]
    #[non_exhaustive]
    Suspended {
        /// The map.
        map: MapId,
        /// The queries, with Roxie's reasons.
        queries: Vec<SuspendedQuery>,
        /// What the cluster serves now.
        restoration: Restoration,
    },
    /// An earlier run replaced this map, which was no version of this repository.
    #[error("{0} as it was then is neither on the cluster nor on record")]
    ReplacedMapGone(MapId),
    /// The map was to be deleted from a cluster, where no other would serve in its place.
    #[error("{0} is active on the cluster, and its queries need it, so nothing was deleted")]
    StillServing(MapId),
    /// The map is deleted here, and for this reason Roxie was not seen to let go of it.
    #[error("{0} is deleted here, but Roxie may still hold it: {1}")]
    NotDeletedThere(MapId, Box<Error>),
    /// The map is deleted, and the one that serves in its place has suspended these queries.
    #[error("{map} was deleted, and without it Roxie has suspended {}; {restoration}", queries_in(.queries))]
    #[non_exhaustive]
    SuspendedByDeletion {
        /// The map.
        map: MapId,
        /// The queries, with Roxie's reasons.
        queries: Vec<SuspendedQuery>,
        /// Whether the map is back.
        restoration: Restoration,
    },
    /// The map was to be deleted from one process mask, and the cluster has it under this other one.
    #[error("the cluster has {0} under process mask {1:?}, so nothing was deleted")]
    HeldUnderOtherMask(MapId, String),
}

impl Error {
    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Repository(error) => error.kind(),
            Self::InEditList { cause, .. } => cause.kind(),
            Self::NotShared(failure) => failure.error.kind(),
            Self::NoSuchMap(..)
            | Self::TooEarly(_)
            | Self::Deleted(..)
            | Self::NotInHistory(..)
            | Self::NothingActive(_)
            | Self::NothingEarlier(_)
            | Self::NotActiveThen(_)
            | Self::NotDeployedThen(_)
            | Self::HistoryNotHere(_)
            | Self::FolderBaseNotHere(_)
            | Self::ReplacedMapGone(_)
            | Self::NothingOnCluster(_) => ErrorKind::NotFound,
            Self::Exists(_) => ErrorKind::AlreadyExists,
            Self::Edit(EditError::Conflict(_))
            | Self::Fork(..)
            | Self::ForkedThen(..)
            | Self::Undecided(..)
            | Self::ChangedOnCluster(_)
            | Self::OtherServer(..)
            | Self::SplitVersions(_) => ErrorKind::Conflict,
            Self::Edit(_)
            | Self::Unanswerable(_)
            | Self::Invalid(..)
            | Self::WhichMask(_)
            | Self::NotData(_)
            | Self::NothingToRevert(_)
            | Self::NeverPromoted(..)
            | Self::BadManifest(..)
            | Self::NeverExported(..)
            | Self::Unloadable(..) => ErrorKind::InvalidInput,
            Self::StagedEdits(_)
            | Self::Outage(_)
            | Self::EmptySuperfile(_)
            | Self::EmptiedBySlip(..)
            | Self::LikelyMistake(_)
            | Self::UnknownData { .. }
            | Self::UnsyncedFolder(_)
            | Self::Rejected(..)
            | Self::Suspended { .. }
            | Self::StillServing(_)
            | Self::SuspendedByDeletion { .. }
            | Self::HeldUnderOtherMask(..)
            | Self::MissingFiles(..) => ErrorKind::Refused,
            Self::Cluster { .. }
            | Self::NotConfirmed(_)
            | Self::NotCopied { .. }
            | Self::OnlyCopied(..)
            | Self::OutcomeUnknown(..)
            | Self::NotDeletedThere(..)
            | Self::NotSeenLoaded(..) => ErrorKind::Unavailable,
            Self::DamagedHistory(..) | Self::WithdrawnHistory(_) => ErrorKind::Damaged,
            Self::NewerFormat(_) | Self::ClusterTooOld { .. } => ErrorKind::Unsupported,
        }
    }

    /// Whether a deployment failed after the cluster had, or may have, taken the map.
    pub fn reached_the_cluster(&self) -> bool {
        matches!(
            self,
            Self::NotConfirmed(_)
                | Self::OutcomeUnknown(..)
                | Self::NotSeenLoaded(..)
                | Self::Suspended { .. }
        )
    }

    /// How a call to a cluster failed, if that is what this is.
    pub(super) fn call_failure(&self) -> Option<CallFailure> {
        match self {
            Self::Cluster { failure, .. } => Some(*failure),
            _ => None,
        }
    }
}

impl From<FormatError> for Error {
    fn from(error: FormatError) -> Self {
        Self::Repository(error.into())
    }
}

impl From<Box<Finding>> for Error {
    fn from(finding: Box<Finding>) -> Self {
        Self::Edit(finding.into())
    }
}

pub(super) fn join(ids: &[PacketId]) -> String {
    ids.iter().map(ToString::to_string).collect::<Vec<_>>().join(" and ")
}

pub(super) fn some_of(all: &[String]) -> String {
    const SHOWN: usize = 10;
    let more = (all.len() > SHOWN).then(|| format!("and {} more", all.len() - SHOWN));
    Vec::from_iter(all.iter().take(SHOWN).cloned().chain(more)).join("; ")
}

pub(super) fn queries_in(queries: &[SuspendedQuery]) -> String {
    some_of(&Vec::from_iter(queries.iter().map(ToString::to_string)))
}

fn in_workunit(id: Option<&str>) -> String {
    id.map(|id| format!(" (workunit {id})")).unwrap_or_default()
}

fn copying_in(workunit: Option<&str>) -> String {
    match workunit {
        Some(id) => format!("it has begun to copy its files (workunit {id})"),
        None => "it has no files left to copy".to_owned(),
    }
}
