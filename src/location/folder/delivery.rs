//! Sends files to a far repository, and then has their packets committed.

use std::collections::{HashMap, HashSet};

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::format::{Config, Document, Hash, Packet, PacketFile, PacketId, PacketName, PacketPath};
use crate::location::folder::commit::FolderCommit;
use crate::location::folder::operation::RemoteOperation;
use crate::location::folder::receiver::{FolderReceiver, Staged};
use crate::location::folder::{FileKind, FolderLocation, Tree};
use crate::location::{Delivery, FileSink, WriteLocation};
use crate::repository::{ContentRef, Dependencies, Opener, Receiver, RemoteLayout};

pub(super) struct FolderDelivery<'l, T: Tree> {
    location: &'l FolderLocation<T>,
    /// Only a tree that may have upkeep needs one.
    operation: Option<RemoteOperation<'l, T>>,
    /// Any other has this instead.
    thinning_mark: Option<Vec<u8>>,
    /// The layout that files are sent for.
    layout: RemoteLayout,
    rule: Dependencies,
    /// The content that may be sent, with the packets' files that have it.
    holders: HashMap<Hash, Vec<(PacketName, PacketId, PacketPath)>>,
    /// The content that is known to be in all its places, with its size.
    arrived: Mutex<HashMap<Hash, u64>>,
    /// The archive's files wait out of sight, since no collection would find them without metadata.
    staged: Mutex<Staged>,
}

impl<'l, T: Tree> FolderDelivery<'l, T> {
    pub(super) fn begin(
        location: &'l FolderLocation<T>,
        packets: &[&Packet],
        rule: Dependencies,
    ) -> Result<Self> {
        let mut found = location.found()?;
        if !found.has_config {
            // If two pushes create the repository at once, the configuration that is written first
            // stands.
            location
                .write_new(RemoteLayout::CONFIG, &Config::new(found.layout.settings).to_bytes())?;
            found = location.read_config()?;
        }
        let layout = found.layout;
        let (mut operation, mut thinning_mark) = (None, None);
        if T::HAS_UPKEEP {
            operation = Some(RemoteOperation::begin(&location.tree, packets)?);
        } else {
            thinning_mark = location.thinning_mark()?;
        }

        // Content that only a purged packet has must not come back, even without its packet.
        let staged = Staged::new();
        let receiver =
            FolderReceiver { location, layout: &layout, arrived: HashMap::new(), staged: &staged };
        let purged = receiver.purged(&packets.iter().map(|packet| packet.id).collect())?;
        let mut holders = HashMap::<_, Vec<_>>::new();
        for packet in packets.iter().filter(|packet| !purged.contains(&packet.id)) {
            for file in &packet.files {
                let holder = (packet.name.clone(), packet.id, file.path.clone());
                holders.entry(file.hash).or_default().push(holder);
            }
        }
        let (arrived, staged) = (Mutex::default(), Mutex::new(staged));
        Ok(Self { location, operation, thinning_mark, layout, rule, holders, arrived, staged })
    }

    /// Says whether the file was written, as [`Tree::write`] does.
    fn write_archived(&self, path: &str, file: &PacketFile, open: Opener<'_>) -> Result<bool> {
        let (tree, kind) = (&self.location.tree, FileKind::Archived);
        self.location.meter.add(file.size);
        tree.write_checked(path, file.hash, file.size, open, kind, self.staging())
    }

    fn staging(&self) -> Option<&str> {
        self.operation.as_ref().map(RemoteOperation::staging)
    }
}

impl<T: Tree> FileSink for FolderDelivery<'_, T> {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let (location, settings) = (self.location, &self.layout.settings);
        let Some(holders) = self.holders.get(&file.hash) else { return Ok(file.size) };
        // With an archive every file counts as missing, so the file store may have this one.
        if settings.use_file_store
            && (settings.path_archive.is_none() || !location.unstored(&[file.into()])?.is_empty())
        {
            location.store(&file.hash, file.size, open, self.staging())?;
            location.meter.add(file.size);
        }
        for (name, id, path) in holders {
            let Some(home) = self.layout.archived(name, *id, path) else { break };
            if let Some(operation) = &self.operation {
                let waiting = format!("{}/{:016x}", operation.staging(), fastrand::u64(..));
                self.write_archived(&waiting, file, open)?;
                self.staged.lock().insert((*id, path.clone()), (waiting, file.size));
            } else if !self.write_archived(&home, file, open)? {
                location.check_is_intact(&home, file)?;
            }
        }
        self.arrived.lock().insert(file.hash, file.size);
        Ok(0)
    }
}

impl<T: Tree> Delivery for FolderDelivery<'_, T> {
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        let missing = self.location.missing_files(wanted)?;
        let held = wanted.iter().filter(|content| !missing.contains(&content.hash));
        self.arrived.lock().extend(held.filter_map(|content| Some((content.hash, content.size?))));
        Ok(missing)
    }

    fn commit(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        let mut layout = self.layout.clone();
        let mut arrived = self.arrived.lock().clone();
        if let Some(operation) = &self.operation {
            // Upkeep may have moved files or changed the layout, so nothing that was seen earlier counts.
            // A packet whose files are not where the layout now has them is refused, and sent again.
            operation.begin_commit()?;
            layout = self.location.read_config()?.layout;
            arrived.clear();
        }
        let staged = self.staged.lock().clone();
        let receiver =
            FolderReceiver { location: self.location, layout: &layout, arrived, staged: &staged };
        let (operation, thinning_mark) = (self.operation.as_ref(), self.thinning_mark.as_deref());
        FolderCommit { receiver, operation, thinning_mark }.run(documents, self.rule)
    }
}
