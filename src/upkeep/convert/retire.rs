//! Finds the copies that lie where the new settings do not look, and has them moved to the trash.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::error::Result;
use crate::format::{Amount, Settings};
use crate::repository::{Item, Local};
use crate::upkeep::plan::{Garbage, Plan};
use crate::upkeep::survey::Survey;

/// `local` has the new settings, and `archives` are all that packets may be in.
pub(super) fn retire_old_copies(local: &Local, archives: &BTreeSet<String>) -> Result<Amount> {
    let settings = local.settings();
    // Content is kept by hash in one place with a file store, and in another without.
    let use_file_store = !settings.use_file_store;
    let old_store = local.with_settings(Settings { use_file_store, ..settings.clone() }).store;
    let mut stored = Vec::new();
    for hash in old_store.stored_hashes()? {
        stored.push((Item::Content(hash), old_store.stored_path(&hash)));
    }

    let mut garbage = vec![stored];
    let mut old_archives = Vec::new();
    for archive in archives.iter().filter(|old| Some(*old) != settings.path_archive.as_ref()) {
        let path_archive = Some(archive.clone());
        let old = local.with_settings(Settings { path_archive, ..settings.clone() });
        garbage.push(folders_left_in(&old, local)?);
        old_archives.extend(old.store.archive());
    }

    let retired = Plan::retire(Survey::read(local, Duration::ZERO)?, garbage).apply("config")?;
    old_store.remove_empty_folders();
    for archive in old_archives {
        // This fails, as it should, if anything else is in it.
        let _ = fs_err::remove_dir(archive);
    }
    Ok(retired.trashed)
}

fn folders_left_in(old: &Local, new: &Local) -> Result<Vec<Garbage>> {
    let mut folders = Vec::new();
    for id in old.records.metadata_ids()? {
        let Ok((packet, _)) = old.records.unchecked_packet(id) else { continue };
        let Some(folder) = old.store.archive_folder(&packet) else { continue };
        let Ok(real) = folder.canonicalize() else { continue };
        // A link, or a file system that ignores case, can give the new folder the old name too.
        let in_use = new.store.archive_folder(&packet).and_then(|new| new.canonicalize().ok());
        if in_use != Some(real) {
            folders.push((Item::Archived(id), folder));
        }
    }
    Ok(folders)
}
