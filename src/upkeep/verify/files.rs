//! Reads each copy in the store and the archive, and notes those that are not as they should be.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fs_err::File;
use rayon::prelude::*;

use crate::disk;
use crate::error::Result;
use crate::format::{Amount, Hash, Packet, PacketFile, PacketId};
use crate::report::Progress;
use crate::repository::{Item, Local, copy_checked};
use crate::upkeep::verify::finding::{Finding, RepairTarget, fault_of};
use crate::upkeep::verify::inspect::Extent;
use crate::upkeep::verify::line_ends;
use crate::upkeep::{Fault, Subject};

/// Another tool may still be writing a stored file that is newer than this, and that no packet has.
const STILL_WRITING: Duration = Duration::from_mins(1);

/// A file to read.
struct Expected<'p> {
    subject: Subject,
    place: PathBuf,
    hash: Hash,
    /// The first packet that has it, and its entry there.
    owner: Option<(PacketId, &'p PacketFile)>,
    packets: Vec<PacketId>,
}

/// Checks the files of these packets, whether or not they are present. Says how much it read.
pub(super) fn inspect_files(
    local: &Local,
    packets: &[Packet],
    extent: Extent,
) -> Result<(Vec<Finding>, Amount)> {
    let copies = expected_copies(local, packets, extent)?;
    let owners = copies.iter().filter_map(|copy| copy.owner);
    let total = owners.map(|(_, file)| Amount::file(file.size)).sum();
    let progress = local.options.progress("verifying", total);
    let findings =
        copies.into_par_iter().filter_map(|copy| inspect_copy(local, copy, &progress)).collect();
    local.options.interrupt.check()?;
    Ok((findings, total))
}

/// A stored file is shared, so its damage also affects packets that were not asked about.
pub(super) fn add_other_users(local: &Local, findings: &mut [Finding]) -> Result<()> {
    let mut users = HashMap::new();
    for Finding { problem, target, .. } in findings {
        if let (Subject::Store, RepairTarget::File(_, file)) = (problem.subject, target) {
            users.insert(file.hash, &mut problem.packets);
        }
    }
    if users.is_empty() {
        return Ok(());
    }
    for id in local.records.present_ids()? {
        let Ok(packet) = local.records.packet(id) else { continue };
        for file in &packet.files {
            if let Some(ids) = users.get_mut(&file.hash)
                && let Err(position) = ids.binary_search(&id)
            {
                ids.insert(position, id);
            }
        }
    }
    Ok(())
}

fn expected_copies<'p>(
    local: &Local,
    packets: &'p [Packet],
    extent: Extent,
) -> Result<Vec<Expected<'p>>> {
    let in_store = |hash, owner| {
        let place = local.store.stored_path(&hash);
        Expected { subject: Subject::Store, place, hash, owner, packets: Vec::new() }
    };
    let mut stored = HashMap::new();
    let mut archived = Vec::new();
    for packet in packets {
        let folder = local.store.archive_folder(packet);
        for file in &packet.files {
            let (hash, owner) = (file.hash, Some((packet.id, file)));
            if let Some(folder) = &folder {
                let (place, packets) = (file.path.under(folder), vec![packet.id]);
                archived.push(Expected { subject: Subject::Archive, place, hash, owner, packets });
            }
            if local.settings().use_file_store {
                let users =
                    &mut stored.entry(hash).or_insert_with(|| in_store(hash, owner)).packets;
                if users.last() != Some(&packet.id) {
                    users.push(packet.id);
                }
            }
        }
    }
    if extent == Extent::Everything {
        for hash in local.store.stored_hashes()? {
            stored.entry(hash).or_insert_with(|| in_store(hash, None));
        }
    }
    Ok(archived.into_iter().chain(stored.into_values()).collect())
}

fn inspect_copy(local: &Local, copy: Expected<'_>, progress: &Progress<'_>) -> Option<Finding> {
    let size = copy.owner.map(|(_, file)| file.size);
    let check =
        |path: &Path| copy_checked(progress.watch(File::open(path)?), io::sink(), &copy.hash, size);
    let outcome = check(&copy.place);
    progress.file_done();
    let error = outcome.err()?;
    let fault = fault_of(&error);

    // A collection may have it in the trash for now, or may just have put it back.
    if fault == Fault::Missing {
        let trashed = places_in_trash(local, &copy);
        if trashed.iter().chain([&copy.place]).any(|path| check(path).is_ok()) {
            return None;
        }
    }
    let (target, detail) = match copy.owner {
        Some((id, file)) if fault == Fault::Unreadable => {
            (RepairTarget::File(id, file.clone()), format!("{}: {error}", file.path))
        }
        Some((id, file)) if has_other_line_ends(&copy.place, file) => {
            let detail =
                format!("{}: only the line ends differ, as after passing through git", file.path);
            (RepairTarget::File(id, file.clone()), detail)
        }
        Some((id, file)) => (RepairTarget::File(id, file.clone()), file.path.to_string()),
        None if fault == Fault::Damaged && disk::idle_time(&copy.place) >= STILL_WRITING => {
            (RepairTarget::Stray(copy.hash), "no present packet has it".to_owned())
        }
        None => return None,
    };
    Some(
        Finding::new(local, copy.subject, fault, copy.place, target)
            .affecting(copy.packets, detail),
    )
}

fn has_other_line_ends(place: &Path, file: &PacketFile) -> bool {
    line_ends::restored(place, file).is_some_and(|content| {
        copy_checked(content, io::sink(), &file.hash, Some(file.size)).is_ok()
    })
}

fn places_in_trash(local: &Local, copy: &Expected<'_>) -> Vec<PathBuf> {
    match (copy.subject, copy.owner) {
        (Subject::Archive, Some((id, file))) => {
            let folders = local.trash.places_of(Item::Archived(id));
            folders.iter().map(|folder| file.path.under(folder)).collect()
        }
        _ => local.trash.places_of(Item::Content(copy.hash)),
    }
}
