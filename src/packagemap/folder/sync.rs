//! Applies what has changed in a folder since it was last exported or synced.

use crate::format::PacketId;
use crate::packagemap::draft::Draft;
use crate::packagemap::edit::Occasion;
use crate::packagemap::folder::manifest::MANIFEST;
use crate::packagemap::folder::{MapFolder, write};
use crate::packagemap::revision::{Links, Revision};
use crate::packagemap::three_way::{Base, Party};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Caution, Change, Effect, Error, MapId, Mistake, Outcome, PackageMaps, Result,
};
use crate::roxie::{MergeRules, PackageMap};

impl PackageMaps {
    /// Applies a folder's changes, deletions included, and keeps all others that the map has had
    /// meanwhile. If the map does not exist, it is made from the folder. [`Change::take`] decides a clash.
    ///
    /// The version keeps the folder as it now is, and the folder's `parts.json` is made to name that
    /// version. No part's file is touched.
    pub fn sync(&self, map: &MapId, folder: &MapFolder, change: &Change) -> Result<Outcome> {
        let mut is_recorded = false;
        let outcome = self.edit(
            map,
            "sync".to_owned(),
            Occasion::MayCreate,
            change,
            |transaction, draft| {
                transaction.take_in(map, folder, draft)?;
                is_recorded = draft.folder.is_some();
                draft.must_be_recorded = is_recorded;
                Ok(())
            },
        )?;
        if is_recorded && !change.dry_run {
            let mut manifest = folder.manifest.clone();
            manifest.synced.insert(map.to_string(), outcome.version);
            if let Err(error) = write(&folder.path, &[(MANIFEST, &manifest.to_bytes()?)]) {
                self.warn_loudly(format!(
                    "{map} is synced, but its {MANIFEST} could not be made to say so: {error}"
                ));
            }
        }
        Ok(outcome)
    }

    /// A version as a folder holds it after an export.
    pub(super) fn as_exported(&self, version: PacketId) -> Result<PackageMap> {
        self.check_here(version)?;
        Ok(PackageMap::from_files("", self.content(version)?.to_files())?)
    }

    /// The folder as it was when a sync made this version.
    pub(super) fn as_synced(&self, version: PacketId) -> Result<PackageMap> {
        self.check_here(version)?;
        let mut stored = self.stored(version)?;
        stored.segments = stored
            .folder
            .take()
            .ok_or_else(|| Error::NotInHistory(version, "any synced folder".to_owned()))?;
        self.parse(&stored)
    }

    fn check_here(&self, version: PacketId) -> Result<()> {
        if self.repository.records.is_present(version) {
            Ok(())
        } else {
            Err(Error::FolderBaseNotHere(version))
        }
    }
}

impl Transaction<'_> {
    fn take_in(&self, map: &MapId, folder: &MapFolder, draft: &mut Draft) -> Result<()> {
        if self.history.newest(map).is_err() {
            draft.revision.content = folder.content.clone();
            draft.folder = Some(folder.content.clone());
            return Ok(());
        }
        let Some((version, earlier)) = self.last_taken_in(map, folder, draft)? else {
            // A folder that was never exported can be taken on, as long as it has nothing new to say.
            if draft.revision.content.fingerprint()? != folder.content.fingerprint()? {
                return Err(Error::NeverExported(folder.path.clone(), map.clone()));
            }
            draft.folder = Some(folder.content.clone());
            return Ok(());
        };
        let content = folder.content.saved_like(&earlier)?;
        if content.segments() == earlier.segments() {
            return Ok(());
        }
        // A folder says nothing of links, so the map keeps its own.
        let unlinked = |content| Revision { content, links: Links::default() };
        let incoming = unlinked(content);
        // A file that the folder takes out of a superfile which follows a query must stay out.
        let following = (!draft.revision.links.feeds.is_empty()).then(|| draft.revision.clone());
        let party = Party { revision: &incoming, label: folder.path.display().to_string() };
        self.bring_in(map, draft, &Base { revision: unlinked(earlier), version }, &party, None)?;
        if let Some(current) = following {
            draft.revision.exclude_files_of(&current);
        }
        draft.folder = Some(incoming.content);
        Ok(())
    }

    /// The folder as the map last had it, and the version that says so. Any doubt about that is a
    /// caution in the draft.
    fn last_taken_in(
        &self,
        map: &MapId,
        folder: &MapFolder,
        draft: &mut Draft,
    ) -> Result<Option<(PacketId, PackageMap)>> {
        let named = match (folder.manifest.synced.get(&map.to_string()), folder.manifest.exported) {
            (Some(&version), _) => (version, self.maps.as_synced(version)?),
            (None, Some(version)) => (version, self.maps.as_exported(version)?),
            (None, None) => return Ok(None),
        };
        let later = self.history.versions[map]
            .iter()
            .filter(|later| later.is_sync && later.event.id > named.0);
        let later = Vec::from_iter(later.map(|later| later.event.id));
        let (version, earlier) = self.nearest_start(folder, named, &later)?;

        let is_of_another_map =
            self.history.version(version).is_none_or(|found| found.event.map != *map);
        let doubt = match later.last() {
            Some(last) if *last != version => {
                format!("is older than the sync that made {last}, whose changes stay")
            }
            _ if self.history.live().set_aside(map).contains(&version) => {
                format!("was last taken in by {version}, which was set aside and is not made again")
            }
            _ if is_of_another_map
                && earlier.fingerprint()? != draft.revision.content.fingerprint()? =>
            {
                format!("was exported from another map, and {map} gets only what has changed since")
            }
            _ => return Ok(Some((version, earlier))),
        };
        let message = format!(
            "{} {doubt}; to be sure of the result, export {map} and edit that",
            folder.path.display()
        );
        draft.cautions.push(Caution::new(Mistake::OldFolder, message));
        Ok(Some((version, earlier)))
    }

    /// A checkout's `parts.json` is out of date if its last change was not committed. The folder may
    /// then have all the changes of some later syncs, which must not be made again. Of those, the
    /// start is the one that it differs from least.
    fn nearest_start(
        &self,
        folder: &MapFolder,
        named: (PacketId, PackageMap),
        later: &[PacketId],
    ) -> Result<(PacketId, PackageMap)> {
        if later.is_empty() {
            return Ok(named);
        }
        let distance = |start: &PackageMap| {
            let Effect { superfiles, others, .. } = Effect::between(start, &folder.content)?;
            let subfiles =
                superfiles.iter().map(|change| change.added.len() + change.removed.len());
            Ok::<_, Error>(others.len() + superfiles.len() + subfiles.sum::<usize>())
        };
        let meaning = folder.content.fingerprint()?;
        let (mut least, mut nearest) = (distance(&named.1)?, None);
        for &version in later {
            let synced = self.maps.as_synced(version)?;
            let both =
                PackageMap::merge(&named.1, &folder.content, &synced, MergeRules::default())?;
            if !both.clashes.is_empty() || both.map.fingerprint()? != meaning {
                continue;
            }
            let changes = distance(&synced)?;
            if changes <= least {
                least = changes;
                nearest = Some((version, synced));
            }
        }
        Ok(nearest.unwrap_or(named))
    }
}
