//! Changes a repository's settings, and moves its packets to match.
//!
//! 1. A note is made of the archives that packets may be in.
//! 2. Every place that the new settings need is filled and flushed, while the old ones still hold.
//! 3. Writers are stopped, what they added meanwhile is filled in too, and the settings are stored.
//! 4. What the new settings do not use goes to the trash, and the note is cleared.
//!
//! So at every moment the stored settings describe whole packets.

mod fill;
mod retire;
mod tree;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use fill::Filler;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::format::{Amount, PacketId, Settings};
use crate::repository::{Local, Operation, Status, checked_settings};
use crate::transfer::Network;
use crate::upkeep::survey::Survey;

/// What a change of settings did, or would do.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Converted {
    /// The dependencies that were pulled to make the tree complete.
    pub pulled: Vec<PacketId>,
    /// What was put in the store or the archive.
    pub written: Amount,
    /// The copies that are no longer used, and wait in the trash for a collection.
    pub trashed: Amount,
}

/// Once the settings are stored, `local` has them too.
pub(crate) fn convert(
    local: &mut Local,
    network: &Network,
    settings: Settings,
) -> Result<Converted> {
    let _lock = local.locks.upkeep()?;
    let change = Change::new(local, settings)?;
    let target = local.with_settings(change.to.clone());
    let operation = local.journal.begin("config")?;
    let mut converted = Converted::default();
    if change.completes_tree() {
        converted.pulled = tree::pull_absent_dependencies(local, network)?;
    }

    let filler = if change.moves_packets() {
        Some(fill_new_places(local, &target, &change, &operation)?)
    } else {
        None
    };

    let writers = local.locks.stop_writers()?;
    if change.completes_tree() {
        tree::check_complete(local)?;
    }
    if let Some(filler) = filler {
        converted.written = filler.finish()?;
    }
    local.records.drop_r_index(&operation)?;
    local.config.set_settings(&operation, change.to.clone())?;
    drop(writers);
    *local = target;

    if change.moves_packets() {
        converted.trashed = retire::retire_old_copies(local, &change.archives)?;
        local.conversion_note.clear(&operation)?;
    }
    Ok(converted)
}

/// What [`convert`] would do with the packets that are present now.
pub(crate) fn foresee_conversion(local: &Local, settings: Settings) -> Result<Converted> {
    let change = Change::new(local, settings)?;
    let held = Status::read(local)?;
    let only_in = |one: &Settings, other: &Settings| {
        let mut amount = Amount::default();
        if one.use_file_store && !other.use_file_store {
            amount = amount + held.unique;
        }
        if one.path_archive.is_some() && one.path_archive != other.path_archive {
            amount = amount + held.content;
        }
        amount
    };
    let Change { from, to, .. } = &change;
    let pulled = if change.completes_tree() { tree::packets_to_pull(local)? } else { Vec::new() };
    Ok(Converted { pulled, written: only_in(to, from), trashed: only_in(from, to) })
}

struct Change {
    from: Settings,
    to: Settings,
    /// Whether an earlier conversion was cut off.
    is_resumed: bool,
    /// Every archive that packets may be in, before or after.
    archives: BTreeSet<String>,
}

impl Change {
    fn new(local: &Local, mut to: Settings) -> Result<Self> {
        let from = local.settings().clone();
        // Another tool may have chosen an archive that packhorse would not, and that can stay.
        if to.path_archive == from.path_archive {
            to.check()?;
        } else {
            to = checked_settings(to)?;
        }
        let noted = local.conversion_note.read()?;
        let is_resumed = noted.is_some();
        let mut archives = noted.unwrap_or_default();
        archives.extend(from.path_archive.clone());
        archives.extend(to.path_archive.clone());
        Ok(Self { from, to, is_resumed, archives })
    }

    fn completes_tree(&self) -> bool {
        self.to.require_complete_tree && !self.from.require_complete_tree
    }

    fn moves_packets(&self) -> bool {
        self.is_resumed
            || self.from.use_file_store != self.to.use_file_store
            || self.from.path_archive != self.to.path_archive
    }

    /// Whether moving the packets gives up a place that may have copies of them.
    fn drops_copies(&self) -> bool {
        let is_dropped = |archive: &String| Some(archive) != self.to.path_archive.as_ref();
        !self.to.use_file_store || self.archives.iter().any(is_dropped)
    }
}

/// Copies what is here now, while writers go on. The filler later catches up with what they add.
fn fill_new_places<'l>(
    local: &'l Local,
    target: &'l Local,
    change: &Change,
    operation: &Operation,
) -> Result<Filler<'l>> {
    let survey = Survey::read(local, Duration::ZERO)?;
    let mut filler = Filler::new(survey, target, change.drops_copies())?;
    let was_unfinished = local.conversion_note.exists();
    local.conversion_note.write(operation, &change.archives)?;
    if let Err(error) = wait_for_remote_commits(local) {
        // Nothing has been moved, and the note would keep every later push out.
        if !was_unfinished {
            local.conversion_note.clear(operation)?;
        }
        return Err(error);
    }
    filler.fill_packets()?;
    Ok(filler)
}

/// A push over SSH begins no commit once it has seen the note, but one may have begun before that.
fn wait_for_remote_commits(local: &Local) -> Result<()> {
    const LONGEST_WAIT: Duration = Duration::from_secs(30);
    let start = Instant::now();
    while local.journal.has_remote_commit()? {
        if start.elapsed() > LONGEST_WAIT {
            let reason = "a push over SSH is adding packets; repeat this once `packhorse status` no longer shows it, which for a dead push is after an hour";
            return Err(Error::CannotConvert(reason.to_owned()));
        }
        local.options.interrupt.check()?;
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}

/// Fails unless it is known what must come along.
fn check_nothing_is_unknown(survey: &Survey<'_>, drops_copies: bool) -> Result<()> {
    survey.check_readable(&BTreeSet::new()).map_err(|error| match error {
        Error::CannotCollect(reason) => {
            Error::CannotConvert(format!("{reason}; `packhorse verify --repair` mends what it can"))
        }
        other => other,
    })?;
    match survey.claims().find(|(_, claim)| claim.is_partial) {
        Some((id, _)) if drops_copies => Err(Error::CannotConvert(format!(
            "it is not known which files {id} has, so they could be lost; `packhorse gc --dry-run` says what can be done"
        ))),
        _ => Ok(()),
    }
}
