//! Adds packets to a far repository: files, then metadata, then the record that makes each present.

use std::collections::{HashMap, HashSet};

use parking_lot::Mutex;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{Config, Document, Hash, Packet, PacketFile, PacketId};
use crate::location::folder::operation::RemoteOperation;
use crate::location::folder::receiver::{FolderReceiver, failures};
use crate::location::folder::{FileKind, FolderLocation, NewFile, Tree};
use crate::location::parallel::generations;
use crate::location::{Delivery, FileSink, ReadLocation, WriteLocation};
use crate::repository::{
    Admission, Checker, ContentRef, Dependencies, Opener, Receiver, RemoteLayout, admit,
};

pub(super) struct FolderDelivery<'l, T: Tree> {
    location: &'l FolderLocation<T>,
    /// Only a tree that may have upkeep needs one.
    operation: Option<RemoteOperation<'l, T>>,
    /// The layout that files are sent for.
    layout: RemoteLayout,
    rule: Dependencies,
    /// The content that may be sent, with the places where it belongs in the archive.
    places: HashMap<Hash, Vec<String>>,
    /// The content that this delivery has sent or found there, with its size.
    arrived: Mutex<HashMap<Hash, u64>>,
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
        let mut operation = None;
        if T::HAS_UPKEEP {
            operation = Some(RemoteOperation::begin(&location.tree, packets)?);
        }

        // Content that only a purged packet has must not come back, even without its packet.
        let receiver = FolderReceiver { location, layout: &layout, arrived: HashMap::new() };
        let purged = receiver.purged(&packets.iter().map(|packet| packet.id).collect())?;
        let mut places = HashMap::<_, Vec<_>>::new();
        for packet in packets.iter().filter(|packet| !purged.contains(&packet.id)) {
            for file in &packet.files {
                let place = layout.archived(&packet.name, packet.id, &file.path);
                places.entry(file.hash).or_default().extend(place);
            }
        }
        Ok(Self { location, operation, layout, rule, places, arrived: Mutex::default() })
    }

    fn add_packets(
        &self,
        documents: &[&Document],
        layout: &RemoteLayout,
        arrived: HashMap<Hash, u64>,
    ) -> Result<Vec<(PacketId, Error)>> {
        let receiver = FolderReceiver { location: self.location, layout, arrived };
        let mut admission = admit(&receiver, documents, self.rule.at_least(&layout.settings))?;
        // Another sender may have used an id since admission, and then the first metadata stands.
        let put_metadata = |document: &Document| {
            if self.write_small(&RemoteLayout::metadata(document.id()), document.bytes())? {
                return Ok(());
            }
            receiver.confirm_metadata(document)
        };
        admission.refuse(failures::<T>(&admission.accepted, put_metadata));
        self.location.tree.flush()?;
        self.put_records(layout, &mut admission);
        self.location.tree.flush()?;
        Ok(admission.refused)
    }

    fn put_records(&self, layout: &RemoteLayout, admission: &mut Admission<'_>) {
        let put = |document: &Document| {
            let record = clock::new_record(document.id(), document.hash());
            self.write_small(&layout.record(record.packet), &record.to_bytes())?;
            Ok(())
        };
        for mut generation in generations(&admission.accepted) {
            let refused: HashSet<_> = admission.refused.iter().map(|(id, _)| *id).collect();
            generation.retain(|document| !refused.contains(&document.id()));
            let failures = failures::<T>(&generation, put);
            if !failures.is_empty() {
                admission.refuse(failures);
            }
        }
    }

    /// Says whether the file was written, as [`Tree::write`] does.
    fn write_content(
        &self,
        path: &str,
        file: &PacketFile,
        open: Opener<'_>,
        kind: FileKind,
    ) -> Result<bool> {
        let open: Opener<'_> =
            &|_| Ok(Box::new(Checker::new(file.hash, file.size).guard(open(0)?)));
        self.location.tree.write(&NewFile {
            path,
            size: file.size,
            open,
            kind,
            staging: self.staging(),
        })
    }

    fn write_small(&self, path: &str, bytes: &[u8]) -> Result<bool> {
        let (size, open): (_, Opener<'_>) = (bytes.len() as u64, &|_| Ok(Box::new(bytes)));
        let (kind, staging) = (FileKind::Exclusive, self.staging());
        self.location.tree.write(&NewFile { path, size, open, kind, staging })
    }

    fn staging(&self) -> Option<&str> {
        self.operation.as_ref().map(RemoteOperation::staging)
    }
}

impl<T: Tree> FileSink for FolderDelivery<'_, T> {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let location = self.location;
        let Some(places) = self.places.get(&file.hash) else { return Ok(file.size) };
        // With an archive every file counts as missing, so the file store may have this one.
        if self.layout.settings.use_file_store
            && (places.is_empty() || !location.unstored(&[file.into()])?.is_empty())
        {
            self.write_content(&RemoteLayout::stored(&file.hash), file, open, FileKind::Stored)?;
        }
        for path in places {
            let is_new = self.write_content(path, file, open, FileKind::Archived)?;
            if !is_new && !location.is_intact(path, file)? {
                let reason = format_args!("{path} is already there, with other content");
                return Err(Error::remote(&location.address(), reason));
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
        let Some(operation) = &self.operation else {
            return self.add_packets(documents, &self.layout, self.arrived.lock().clone());
        };
        // Upkeep may have moved files or changed the layout, so nothing that was seen earlier counts.
        // A packet whose files are not where the layout now has them is refused, and sent again.
        operation.begin_commit()?;
        let layout = self.location.read_config()?.layout;
        let refused = self.add_packets(documents, &layout, HashMap::new())?;
        operation.end_commit();
        Ok(refused)
    }
}
