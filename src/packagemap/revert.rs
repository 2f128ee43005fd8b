//! Undoes one change, and keeps those that came after it.

use std::collections::HashSet;

use crate::format::PacketId;
use crate::packagemap::edit::Occasion;
use crate::packagemap::pieces::PieceReader;
use crate::packagemap::three_way::{Base, Party};
use crate::packagemap::{Caution, Change, Error, MapId, Mistake, Outcome, PackageMaps, Result};
use crate::roxie::{PackageMap, Side, SubfileLists, names};

impl PackageMaps {
    /// Undoes what one version changed. `id` may also be the activation of that version. For a
    /// merge, it undoes what the other side brought.
    ///
    /// A later change to the same thing is a clash, which [`Change::take`] can decide.
    pub fn revert(&self, map: &MapId, id: PacketId, change: &Change) -> Result<Outcome> {
        self.edit(map, format!("revert {id}"), Occasion::Plain, change, |transaction, draft| {
            let history = &transaction.history;
            let version = history.version_at(map, id.into())?;
            let event = &version.event;
            let parent =
                history.live().replaced_by(version).ok_or(Error::NothingToRevert(event.id))?;
            match history.version(parent) {
                None => return Err(Error::HistoryNotHere(parent)),
                Some(version) if version.deleted => return Err(Error::NothingToRevert(event.id)),
                Some(_) => {}
            }
            let (after, before) = rayon::join(|| self.revision(event.id), || self.revision(parent));
            let current = draft.revision.clone();
            draft.cautions.extend(self.check_still_listed(parent, event.id, &current.content)?);

            let label = format!("as before {} by {}", event.id, event.author);
            // A subfile that comes back is older than any that was added in its place since.
            let incoming = Party { revision: &before?, label };
            let base = Base { revision: after?, version: event.id };
            transaction.bring_in(map, draft, &base, &incoming, Some(Side::Theirs))?;
            draft.revision.exclude_files_of(&current);
            Ok(())
        })
    }

    /// A subfile that has since been rolled up cannot be taken out, though its data may live on.
    fn check_still_listed(
        &self,
        parent: PacketId,
        version: PacketId,
        current: &PackageMap,
    ) -> Result<Option<Caution>> {
        let lists = SubfileLists::of(current);
        let changes = PieceReader::new(self, None).changes_along(&[(Some(parent), version)])?;
        for change in changes.into_iter().flatten() {
            let listed =
                lists.find(&change.superfile, Some(&change.package)).map(|found| lists.get(found));
            let listed =
                HashSet::<_>::from_iter(listed.iter().flatten().map(|file| names::tidy(file)));
            if let Some(gone) = change.added.iter().find(|file| !listed.contains(*file)) {
                let message = format!(
                    "{gone:?}, which {version} added, has already left {:?}; if it was rolled up, its data is still there",
                    change.superfile
                );
                return Ok(Some(Caution::new(Mistake::AlreadyGone, message)));
            }
        }
        Ok(None)
    }
}
