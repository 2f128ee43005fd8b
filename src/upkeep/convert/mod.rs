//! Changes a repository's settings, and moves its packets to match.
//!
//! 1. A note is made of the archives that packets may be in.
//! 2. Every place that the new settings need is filled and flushed, while the old ones still hold.
//! 3. Writers are stopped, what they added meanwhile is filled in too, and the settings are stored.
//! 4. What the new settings do not use goes to the trash, and the note is cleared.
//!
//! So at every moment the stored settings describe whole packets.

mod fill;

use std::collections::BTreeSet;

use fill::Filler;
use serde::Serialize;

use crate::disk::{self};
use crate::error::{Error, Result};
use crate::format::{Amount, Limit, PacketId, Settings};
use crate::query::Query;
use crate::repository::{Item, Local, Operation, Scope, Status, checked_settings, own_file};
use crate::transfer::{Network, Pull};
use crate::upkeep::needs::Needs;
use crate::upkeep::sweep::{self, Garbage, Sweep};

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

impl Local {
    /// Stores new settings, after putting every present packet where they say. A copy is given up
    /// only once another has been checked. It can be interrupted at any point, and run again.
    ///
    /// Other values that have this repository open must open it again before they can write.
    pub(crate) fn convert(&mut self, network: &Network, settings: Settings) -> Result<Converted> {
        let (work, _lock) = self.begin_upkeep("config")?;
        let settings = self.checked_change(settings)?;
        let (from, to) = (self.settings(), &settings);
        let completes = to.require_complete_tree && !from.require_complete_tree;
        let mut done = Converted::default();
        if completes {
            done.pulled = self.complete_tree(network)?;
        }

        let unfinished = self.noted_archives()?;
        let moves = unfinished.is_some()
            || from.use_file_store != to.use_file_store
            || from.path_archive != to.path_archive;
        let mut archives = unfinished.unwrap_or_default();
        archives
            .extend([from, to].into_iter().filter_map(|settings| settings.path_archive.clone()));
        let drops = (from.use_file_store && !to.use_file_store)
            || archives.iter().any(|folder| Some(folder) != to.path_archive.as_ref())
            || (moves && !to.use_file_store);
        if let Some(id) = self.records.withdrawn_ids()?.first().filter(|_| drops) {
            return Err(Error::CannotConvert(format!(
                "what is left of the withdrawn packet {id} would be lost; mend it with `verify --repair`, or give it up with `gc --force`"
            )));
        }
        let target = self.with_settings(settings);
        let mut filler = moves.then(|| Filler::new(self, &target, drops)).transpose()?;
        if let Some(filler) = &mut filler {
            self.note_archives(&work, &archives)?;
            filler.fill()?;
        }

        let writers = self.locks.stop_writers()?;
        if let Some(id) =
            completes.then(|| self.absent_dependencies()).transpose()?.into_iter().flatten().next()
        {
            return Err(Error::CannotConvert(format!(
                "a present packet depends on {id}, which no location could supply"
            )));
        }
        done.written = filler.map(Filler::finish).transpose()?.unwrap_or_default();
        work.remove(&self.layout.r_index())?;
        self.config.set_settings(&work, target.settings().clone())?;
        drop(writers);
        *self = target;

        if moves {
            done.trashed = self.retire(&work, &archives)?;
            work.remove(&self.layout.conversion_note())?;
            work.flush()?;
        }
        Ok(done)
    }

    /// What [`Repository::convert`](crate::Repository::convert) would do with the packets that are present now. Nothing is stored.
    pub(crate) fn plan_conversion(&self, settings: Settings) -> Result<Converted> {
        let (from, to, held) =
            (self.settings(), &self.checked_change(settings)?, Status::read(self)?);
        let only_in = |one: &Settings, other: &Settings| {
            let store = (one.use_file_store && !other.use_file_store).then_some(held.unique);
            let has_own_archive =
                one.path_archive.is_some() && one.path_archive != other.path_archive;
            store.into_iter().chain(has_own_archive.then_some(held.content)).sum()
        };
        let completes = to.require_complete_tree && !from.require_complete_tree;
        let absent = if completes { self.absent_dependencies()? } else { Vec::new() };
        let mut pulled = self.catalog()?.with_dependencies(&absent);
        pulled.retain(|id| !self.records.is_present(*id));
        Ok(Converted { pulled, written: only_in(to, from), trashed: only_in(from, to) })
    }

    /// Another tool may have chosen an archive that packhorse would not, and that can stay.
    fn checked_change(&self, settings: Settings) -> Result<Settings> {
        if settings.path_archive == self.settings().path_archive {
            Ok(settings.check().map(|()| settings)?)
        } else {
            checked_settings(settings)
        }
    }

    fn absent_dependencies(&self) -> Result<Vec<PacketId>> {
        let catalog = self.catalog()?;
        let needed =
            catalog.packets(&Scope::present())?.into_iter().flat_map(|packet| &packet.depends);
        Ok(BTreeSet::from_iter(needed.copied().filter(|id| !catalog.is_present(*id)))
            .into_iter()
            .collect())
    }

    fn complete_tree(&self, network: &Network) -> Result<Vec<PacketId>> {
        let absent = self.absent_dependencies()?;
        if absent.is_empty() {
            return Ok(Vec::new());
        }
        match Pull::matching(Query::any_id(&absent)).recursive(true).run(self, network) {
            // The last check before the switch names what is lacking.
            Err(Error::NoLocations | Error::NoMatch { .. }) => Ok(Vec::new()),
            report => report?
                .complete()
                .map(|report| report.packets)
                .map_err(|failure| Error::CannotConvert(failure.to_string())),
        }
    }

    fn noted_archives(&self) -> Result<Option<BTreeSet<String>>> {
        own_file::read_json(&self.layout.conversion_note(), Limit::CONFIG)
    }

    fn note_archives(&self, work: &Operation, archives: &BTreeSet<String>) -> Result<()> {
        let file = work.temp_path();
        work.write_json(&file, archives)?;
        work.flush()?;
        work.rename(&file, &self.layout.conversion_note())?;
        Ok(work.flush()?)
    }

    /// Moves to the trash what lies where these settings do not look.
    fn retire(&self, work: &Operation, archives: &BTreeSet<String>) -> Result<Amount> {
        let settings = self.settings();
        let other = self.with_settings(Settings {
            use_file_store: !settings.use_file_store,
            ..settings.clone()
        });
        let stored = other.store.stored_hashes()?.into_iter();
        let mut garbage: Vec<Garbage> =
            stored.map(|hash| (Item::Content(hash), other.store.stored_path(&hash))).collect();
        let sweep = Sweep { repository: self, work };
        let mut bins = Vec::from_iter(sweep.fill(&garbage, false)?);
        other.store.remove_empty_folders();

        let ids = disk::names_in::<PacketId>(&self.layout.metadata_folder())?;
        for folder in
            archives.iter().filter(|folder| Some(*folder) != settings.path_archive.as_ref())
        {
            let old = self
                .with_settings(Settings { path_archive: Some(folder.clone()), ..settings.clone() });
            let left_behind = |id: &PacketId| {
                let packet = self.records.unchecked_packet(*id).map(|(packet, _)| packet).ok()?;
                let path = old.layout.archived(&packet)?;
                // A link, or a file system that ignores case, can give the new folder the old name too.
                let real = path.canonicalize().ok()?;
                let is_in_use = self
                    .layout
                    .archived(&packet)
                    .is_some_and(|new| new.canonicalize().is_ok_and(|new| new == real));
                (!is_in_use).then_some((Item::Archived(*id), path))
            };
            garbage = ids.iter().filter_map(left_behind).collect();
            bins.extend(sweep.fill(&garbage, false)?);
            // This fails, as it should, if anything else is in it.
            let _ = old.layout.archive().map(fs_err::remove_dir);
        }
        sweep.empty(&mut Needs::default(), None)?;
        Ok(bins.iter().map(sweep::measure).sum())
    }
}
