//! What a purge erases, and the search for bytes that it has left.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use fs_err::File;
use walkdir::WalkDir;

use crate::error::Result;
use crate::format::{CopiedFile, FileName, Hash, HashAlgorithm, Originals, PacketId};
use crate::repository::{Area, Draft, Item, Local, Scope, copy_hashing};
use crate::upkeep::plan::garbage::{Garbage, files_of};
use crate::upkeep::plan::needs::Needs;
use crate::upkeep::survey::Survey;

#[derive(Default)]
pub(super) struct Purge {
    pub(super) packets: Vec<PacketId>,
    /// Their files that no claim names, in their places or in the trash.
    pub(super) garbage: Vec<Garbage>,
    /// Their archive folders that are in the trash already.
    pub(super) trashed_folders: Vec<Garbage>,
    /// The files that stay, because other packets or drafts have them.
    pub(super) copies: Vec<CopiedFile>,
    /// The content that is theirs alone.
    pub(super) content: HashSet<Hash>,
    /// Their content that other packets have too.
    shared: HashSet<Hash>,
    /// Files that may be theirs, and that must stay for now.
    held_back: Vec<PathBuf>,
    /// The archive folders of other packets whose files are unknown, and so may be copies.
    unknown_folders: Vec<PathBuf>,
    /// The sizes of their files, unless some metadata is too damaged to say.
    sizes: Option<HashSet<u64>>,
}

impl Purge {
    pub(super) fn plan(survey: &Survey<'_>, needs: &Needs, packets: Vec<PacketId>) -> Result<Self> {
        if packets.is_empty() {
            return Ok(Self::default());
        }
        let local = survey.local;
        let mut purge = Self { sizes: Some(HashSet::new()), ..Self::default() };
        let mut originals = Originals::new(packets.iter().copied());
        let mut seen = HashSet::new();
        for &id in &packets {
            match (local.records.unchecked_packet(id), &mut purge.sizes) {
                (Ok((packet, _)), sizes) => {
                    originals.add_files_of(&packet);
                    if let Some(sizes) = sizes {
                        sizes.extend(packet.files.iter().map(|file| file.size));
                    }
                }
                (Err(_), sizes) => *sizes = None,
            }
            for (item, place) in files_of(local, id) {
                if seen.insert(item) {
                    purge.add(local, needs, item, place);
                }
            }
            for folder in local.trash.places_of(Item::Archived(id)) {
                purge.trashed_folders.push((Item::Archived(id), folder));
            }
        }
        purge.garbage.retain(|(_, path)| path.exists());
        purge.trashed_folders.retain(|(_, path)| path.exists());
        for (id, _) in survey.claims().filter(|(_, claim)| claim.is_partial) {
            purge.unknown_folders.extend(local.store.find_archive_folder(id));
        }
        purge.copies = find_copies(survey, &originals, &packets)?;
        Ok(Self { packets, ..purge })
    }

    /// If a packet's metadata cannot say which files were its own, any that are unused may be. They may
    /// equally be another tool's, so they are left for a collection, and count as left over until then.
    pub(super) fn suspect_unused_content(&mut self, local: &Local, needs: &Needs) -> Result<()> {
        let mut unused = Vec::new();
        for hash in local.store.stored_hashes()? {
            unused.push((Item::Content(hash), local.store.stored_path(&hash)));
        }
        for bin in local.trash.bins()? {
            unused.extend(bin.items()?.into_iter().map(|item| (item, bin.place_of(item))));
        }
        for (item, path) in unused {
            if matches!(item, Item::Content(_)) && !needs.is_claimed(item) {
                self.held_back.push(path);
            }
        }
        Ok(())
    }

    /// The files that still have purged bytes, in the areas that a purge may not empty.
    pub(super) fn find_leftovers(&self, local: &Local) -> Vec<PathBuf> {
        let mut names: HashSet<_> = self.packets.iter().map(PacketId::to_string).collect();
        for hash in &self.content {
            // A damaged copy or a partial download has the content's name, and most of its bytes.
            let stored = local.store.stored_path(hash);
            names.extend(stored.file_name().and_then(OsStr::to_str).map(str::to_owned));
            names.insert(FileName(*hash).to_string());
        }
        let all_content = &self.content | &self.shared;
        // The trash and the staging folders may hold shared content on behalf of its other packets.
        let mut searches = vec![
            (local.area(Area::Trash), &self.content),
            (local.area(Area::Staging), &self.content),
            (local.area(Area::SetAside), &all_content),
            (local.area(Area::Runs), &all_content),
        ];
        searches.extend(self.unknown_folders.iter().map(|folder| (folder.clone(), &all_content)));

        let mut left =
            BTreeSet::from_iter(self.held_back.iter().filter(|path| path.exists()).cloned());
        for (folder, content) in searches {
            let algorithms: HashSet<_> = content.iter().map(Hash::algorithm).collect();
            for entry in WalkDir::new(&folder).into_iter().flatten() {
                let size = entry.metadata().map_or(0, |file| file.len());
                if !entry.file_type().is_file() || size == 0 {
                    continue;
                }
                let mut parts = entry.path().strip_prefix(&folder).into_iter().flatten();
                if parts.any(|part| part.to_str().is_some_and(|part| names.contains(part)))
                    || (self.may_have_size(size) && has_content(entry.path(), content, &algorithms))
                {
                    left.insert(entry.into_path());
                }
            }
        }
        for &id in &self.packets {
            left.extend(local.records.left_by_purge(id).into_iter().filter(|path| path.exists()));
            // Metadata is erased last, wherever it is.
            for path in local.trash.places_of(Item::Metadata(id)) {
                left.remove(&path);
            }
        }
        Vec::from_iter(left)
    }

    fn add(&mut self, local: &Local, needs: &Needs, item: Item, place: PathBuf) {
        if needs.is_only_announced(item) {
            self.held_back.push(place);
        } else if !needs.is_claimed(item) {
            self.garbage.push((item, place));
            if matches!(item, Item::Content(_)) {
                self.garbage
                    .extend(local.trash.places_of(item).into_iter().map(|path| (item, path)));
            }
        }
        if let Item::Content(hash) = item {
            if needs.is_content_claimed(&hash) {
                self.shared.insert(hash);
            } else {
                self.content.insert(hash);
            }
        }
    }

    fn may_have_size(&self, size: u64) -> bool {
        self.sizes.as_ref().is_none_or(|sizes| sizes.contains(&size))
    }
}

fn has_content(path: &Path, content: &HashSet<Hash>, algorithms: &HashSet<HashAlgorithm>) -> bool {
    algorithms.iter().any(|algorithm| {
        let hashed = File::open(path).and_then(|file| copy_hashing(file, io::sink(), *algorithm));
        hashed.is_ok_and(|(hash, _)| content.contains(&hash))
    })
}

/// Looks in the packets that are here, in drafts, and in dependants that are only known.
fn find_copies(
    survey: &Survey<'_>,
    originals: &Originals,
    purged: &[PacketId],
) -> Result<Vec<CopiedFile>> {
    let local = survey.local;
    let mut holders = BTreeSet::new();
    for (id, claim) in &survey.packets {
        if originals.may_be_in(&claim.content, &claim.depends) {
            holders.insert(*id);
        }
    }
    for packet in survey.catalog()?.packets(&Scope::known())? {
        if originals.may_be_in(&[], &packet.depends) && !purged.contains(&packet.id) {
            holders.insert(packet.id);
        }
    }

    let mut copies = Vec::new();
    for id in holders {
        if let Ok((packet, _)) = local.records.unchecked_packet(id) {
            copies.extend(originals.copies_in(id, &packet.files, &packet.depends));
        }
    }
    for draft in Draft::all(local)? {
        copies.extend(originals.copies_in(draft.id(), &draft.needs()?.files, &[]));
    }
    Ok(copies)
}
