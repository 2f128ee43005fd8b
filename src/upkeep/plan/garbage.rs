//! Finds the files that a plan could move to the trash, and divides them by what is known of them.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use rayon::prelude::*;

use crate::disk;
use crate::error::Result;
use crate::format::{Amount, PacketId};
use crate::repository::{Item, Local};
use crate::upkeep::Kept;
use crate::upkeep::plan::needs::{Needs, Verdict};
use crate::upkeep::survey::Survey;

/// Something that is to go to the trash, and where it is now.
pub(in crate::upkeep) type Garbage = (Item, PathBuf);

/// What could be garbage, and where it would be.
pub(super) struct Candidates(HashMap<Item, PathBuf>);

impl Candidates {
    pub(super) fn of_packets(local: &Local, ids: &BTreeSet<PacketId>) -> Self {
        let of_one = |&id: &PacketId| {
            let metadata = (Item::Metadata(id), local.records.metadata_path(id));
            files_of(local, id).into_iter().chain([metadata])
        };
        Self(ids.par_iter().flat_map_iter(of_one).collect())
    }

    /// Adds all else that is not certainly needed. What another tool has only just written, it is
    /// surely about to use, so that is left where it is.
    pub(super) fn add_settled(&mut self, survey: &Survey<'_>, needs: &Needs) -> Result<()> {
        let local = survey.local;
        let mut others = Vec::new();
        for hash in local.store.stored_hashes()? {
            if needs.verdict(Item::Content(hash)) != Verdict::Needed {
                others.push((Item::Content(hash), local.store.stored_path(&hash)));
            }
        }
        let mut absent = local.records.metadata_ids()?;
        absent.extend(survey.claims().filter(|(_, claim)| claim.is_partial).map(|(id, _)| id));
        absent.retain(|id| needs.verdict(Item::Archived(*id)) != Verdict::Needed);
        others.par_extend(absent.par_iter().filter_map(|id| archive_folder_of(local, *id)));
        for id in absent {
            others.push((Item::Metadata(id), local.records.metadata_path(id)));
        }

        for (item, path) in others {
            if needs.verdict(item) != Verdict::Unused
                || disk::idle_time(&path) >= survey.settling_time
            {
                self.0.insert(item, path);
            }
        }
        Ok(())
    }

    pub(super) fn leave_out(&mut self, items: impl IntoIterator<Item = Item>) {
        for item in items {
            self.0.remove(&item);
        }
    }

    /// Returns the garbage, and what stays only because it is in doubt.
    pub(super) fn divide(self, survey: &Survey<'_>, needs: &Needs) -> (Vec<Garbage>, Vec<Kept>) {
        let mut garbage = Vec::new();
        let mut doubtful = HashMap::new();
        let mut unknown = Amount::default();
        for (item, path) in self.0 {
            match needs.verdict(item) {
                Verdict::Doubtful => {
                    doubtful.insert(item, disk::measure(&path));
                }
                Verdict::Unknown => unknown = unknown + disk::measure(&path),
                Verdict::Unused if path.exists() => garbage.push((item, path)),
                Verdict::Unused | Verdict::Needed => {}
            }
        }
        garbage.sort_unstable_by(|(_, one), (_, other)| one.cmp(other));
        (garbage, needs.explain_kept(survey, &doubtful, unknown))
    }
}

/// Where a packet's files would be. Its metadata is only a hint here, since the claims of others
/// decide whether any of them goes.
pub(super) fn files_of(local: &Local, id: PacketId) -> Vec<Garbage> {
    let hashes = local.records.unchecked_hashes(id);
    let stored = hashes.iter().map(|hash| (Item::Content(*hash), local.store.stored_path(hash)));
    stored.chain(archive_folder_of(local, id)).collect()
}

fn archive_folder_of(local: &Local, id: PacketId) -> Option<Garbage> {
    local.store.archive()?;
    let folder = match local.records.unchecked_packet(id) {
        Ok((packet, _)) => local.store.archive_folder(&packet)?,
        Err(_) => local.store.find_archive_folder(id)?,
    };
    Some((Item::Archived(id), folder))
}

pub(super) fn measure(garbage: &[Garbage]) -> Amount {
    garbage.iter().map(|(_, path)| disk::measure(path)).sum()
}
