//! The next step to take after each error.

use crate::packagemap::{CallFailure, Error, Restoration};
use crate::roxie::EditError;

impl Error {
    /// A next step, if there is one.
    pub fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Repository(error) => return error.hint(),
            Self::Edit(error) => return error.hint(),
            Self::NotShared(failure) => return failure.error.hint(),
            Self::InEditList { cause, .. } => match cause.as_ref() {
                Self::Edit(EditError::Ambiguous(..)) => {
                    "edit that one with `packagemap superfile --package`"
                }
                cause => return cause.hint(),
            },
            Self::UnknownData { .. } => {
                "`packhorse fetch` may find it; otherwise keep it with `superfile --pin`, or take it out with `superfile --remove`"
            }
            Self::NoSuchMap(_, Some(near)) => return Some(format!("did you mean {near:?}?")),
            Self::Fork(id, _) => {
                return Some(format!(
                    "join them with `packhorse packagemap merge {} {}`",
                    id.target(),
                    id.name()
                ));
            }
            Self::HistoryNotHere(_) => {
                "if a location still has it, `packhorse pull --all` brings it; `packagemap log` lists what is here"
            }
            Self::NotActiveThen(_) | Self::NotDeployedThen(_) | Self::ForkedThen(..) => {
                "name a version by its id; `packhorse packagemap log` lists them"
            }
            Self::DamagedHistory(..) => "`packhorse verify --repair` mends what it can",
            Self::WithdrawnHistory(_) => {
                "add a location that has it and run `packhorse verify --repair`, or activate what is live again and give it up with `packhorse gc --force`"
            }
            Self::Invalid(..) => "mend them first; an inactive or staged map may be incomplete",
            Self::NoSuchMap(..) | Self::NothingActive(_) => {
                "`packhorse packagemap list` shows every map"
            }
            Self::Deleted(..)
            | Self::SuspendedByDeletion {
                restoration: Restoration::NotAsked | Restoration::Failed(_),
                ..
            } => "an earlier version can be read, or activated again, with --at",
            Self::NotInHistory(..) => "`packhorse packagemap log` lists what is",
            Self::Exists(_) => "make a new version of it with --overwrite",
            Self::StagedEdits(_) => {
                "add to them with --stage, publish them with `activate`, or drop them with `activate --at ACTIVE_VERSION`"
            }
            Self::Undecided(..) => "name the one that should stand with `merge --take ID`",
            Self::Outage(_) => "activate another map first, or use --force",
            Self::EmptiedBySlip(..) => {
                "`packhorse packagemap fmt --fix` mends most such forms; if it is meant, use --allow-empty"
            }
            Self::LikelyMistake(_) => {
                "if it is meant, run it without --strict, and with PACKHORSE_STRICT=0"
            }
            Self::NothingToRevert(_) => "`packhorse packagemap delete` takes a whole map away",
            Self::NeverPromoted(..) => {
                "see how they differ with `diff --against`, and promote without --merge"
            }
            Self::UnsyncedFolder(_) => "`packagemap sync` them first, or give them up with --force",
            Self::NeverExported(..) => {
                "`packagemap export` the map, and make the changes in that folder"
            }
            Self::FolderBaseNotHere(_) => {
                "pull it; if gc removed it, `packagemap export` the map to a new folder, and make the changes there"
            }
            Self::WhichMask(_) => "roll each back with --process",
            Self::EmptySuperfile(_) => "if that is meant, use --allow-empty",
            Self::NotData(_) => {
                "narrow the query; `packagemap register` makes packets that have one"
            }
            _ => self.cluster_hint()?,
        };
        Some(hint.to_owned())
    }

    fn cluster_hint(&self) -> Option<&'static str> {
        Some(match self {
            Self::MissingFiles(..) => {
                "the map was not changed there; if they can be done without, or a cluster of release 8.4 is to copy them, use --allow-missing"
            }
            Self::ChangedOnCluster(_) => {
                "`packagemap drift` shows how; record it with `packagemap capture`, or replace it with --force"
            }
            Self::Cluster { failure: CallFailure::TooLarge, .. } => {
                "have that raised on the ESP, or on any proxy before it; with --no-validate, a change to one part sends only that part"
            }
            Self::ClusterTooOld { .. } => "nothing was sent; leave that option out",
            Self::OtherServer(..) => "if it has moved, use --force",
            Self::NotConfirmed(_) | Self::OutcomeUnknown(..) => {
                "run this again to finish it, or `packagemap drift` to find out what the cluster has"
            }
            Self::NotSeenLoaded(..) | Self::NotDeletedThere(..) => "run this again to finish it",
            Self::NotCopied { .. } | Self::OnlyCopied(..) => {
                "once no copy is running, deploy it again; only the files that are still missing are copied"
            }
            Self::Suspended { restoration: Restoration::NotAsked, .. } => {
                "`packagemap rollback` with --server brings back what was there"
            }
            Self::Suspended { restoration: Restoration::Failed(_), .. } => {
                "`packagemap drift` shows what the cluster has, and `packagemap deploy` sends what is active here"
            }
            Self::Rejected(..) => {
                "nothing was changed there; if only its validation objects, --no-validate goes on regardless"
            }
            Self::StillServing(_) => "deploy another map in its place first",
            Self::HeldUnderOtherMask(..) => "without --process, it is deleted from every mask",
            _ => return None,
        })
    }
}
