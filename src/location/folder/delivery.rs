//! Adds packets to a far repository: files, then metadata, then the record that makes each present.

use std::collections::{HashMap, HashSet};

use parking_lot::Mutex;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{Config, Document, FormatError, Hash, Limit, Packet, PacketFile, PacketId};
use crate::location::folder::{FileKind, FolderLocation, NewFile, Tree};
use crate::location::parallel::generations;
use crate::location::{Delivery, FileSink, ReadLocation, WriteLocation, each};
use crate::repository::{
    Admission, Area, Checker, ContentRef, Dependencies, Opener, Receiver, Refusals, RemoteLayout,
    admit, confirm_same,
};

pub(super) struct FolderDelivery<'l, T: Tree> {
    location: &'l FolderLocation<T>,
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
            // Whoever is first decides the settings.
            location
                .write_new(RemoteLayout::CONFIG, &Config::new(found.layout.settings).to_bytes())?;
            found = location.read_config()?;
        }
        let layout = found.layout;
        let rule = rule.at_least(&layout.settings);
        let mut delivery =
            Self { location, layout, rule, places: HashMap::new(), arrived: Mutex::default() };

        // Content that only a purged packet has must not come back, even without its packet.
        let purged = delivery.purged(&packets.iter().map(|packet| packet.id).collect())?;
        for packet in packets.iter().filter(|packet| !purged.contains(&packet.id)) {
            for file in &packet.files {
                let place = delivery.layout.archived(&packet.name, packet.id, &file.path);
                delivery.places.entry(file.hash).or_default().extend(place);
            }
        }
        Ok(delivery)
    }

    fn put_in_archive(&self, path: &str, file: &PacketFile, open: Opener<'_>) -> Result<()> {
        let location = self.location;
        let open: Opener<'_> =
            &|_| Ok(Box::new(Checker::new(file.hash, file.size).guard(open(0)?)));
        let is_new = location.tree.write(&NewFile {
            path,
            size: file.size,
            open,
            kind: FileKind::Archived,
        })?;
        if !is_new && !location.is_intact(path, file)? {
            let reason = format_args!("{path} is already there, with other content");
            return Err(Error::remote(&location.address(), reason));
        }
        Ok(())
    }

    /// Another sender may have used the id since admission, and then the first metadata stands.
    fn put_metadata(&self, document: &Document) -> Result<()> {
        if self.location.write_new(&RemoteLayout::metadata(document.id()), document.bytes())? {
            return Ok(());
        }
        self.confirm_metadata(document)
    }

    fn confirm_metadata(&self, document: &Document) -> Result<()> {
        let stored = self.location.read(&RemoteLayout::metadata(document.id()), Limit::METADATA)?;
        confirm_same(document.id(), &stored.unwrap_or_default(), &document.hash())
    }

    fn put_records(&self, admission: &mut Admission<'_>) {
        let put = |document: &Document| {
            let record = clock::new_record(document.id(), document.hash());
            self.location
                .write_new(&self.layout.record(record.packet), &record.to_bytes())
                .map(drop)
        };
        for mut generation in generations(&admission.accepted) {
            let refused: HashSet<_> = admission.refused.iter().map(|(id, _)| *id).collect();
            generation.retain(|document| !refused.contains(&document.id()));
            let failures = Self::failures(&generation, put);
            if !failures.is_empty() {
                admission.refuse(failures);
            }
        }
    }

    /// Does something for each packet, many at once, and returns those for which it failed.
    fn failures(
        documents: &[&Document],
        action: impl Fn(&Document) -> Result<()> + Sync,
    ) -> Refusals {
        let failure = |document: &&Document| Some((document.id(), action(document).err()?));
        each(T::CONCURRENCY, documents, failure).into_iter().flatten().collect()
    }

    /// Every place that must have a copy of a packet's file.
    fn homes_of(
        &self,
        packet: &Packet,
        file: &PacketFile,
    ) -> impl Iterator<Item = String> + use<T> {
        let stored = self.layout.settings.use_file_store.then(|| RemoteLayout::stored(&file.hash));
        stored.into_iter().chain(self.layout.archived(&packet.name, packet.id, &file.path))
    }
}

impl<T: Tree> FileSink for FolderDelivery<'_, T> {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let Some(places) = self.places.get(&file.hash) else { return Ok(file.size) };
        // With an archive every file counts as missing, so the file store may have this one.
        if self.layout.settings.use_file_store
            && (places.is_empty() || !self.location.unstored(&[file.into()])?.is_empty())
        {
            self.location.store(&file.hash, file.size, open)?;
        }
        for path in places {
            self.put_in_archive(path, file, open)?;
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
        let mut admission = admit(self, documents, self.rule)?;
        admission
            .refuse(Self::failures(&admission.accepted, |document| self.put_metadata(document)));
        self.location.tree.flush()?;
        self.put_records(&mut admission);
        self.location.tree.flush()?;
        Ok(admission.refused)
    }
}

impl<T: Tree> Receiver for FolderDelivery<'_, T> {
    fn purged(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>> {
        if ids.is_empty() {
            return Ok(HashSet::new());
        }
        let names = self.location.tree.names(&RemoteLayout::area(Area::Purged))?;
        Ok(names
            .iter()
            .filter_map(|name| name.parse().ok())
            .filter(|id| ids.contains(id))
            .collect())
    }

    fn present(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>> {
        let missing = self.location.missing_packets(&Vec::from_iter(ids.iter().copied()))?;
        Ok(ids - &HashSet::from_iter(missing))
    }

    fn conflicts(&self, documents: &[&Document]) -> Result<Refusals> {
        let paths =
            Vec::from_iter(documents.iter().map(|document| RemoteLayout::metadata(document.id())));
        let sizes = self.location.sizes(RemoteLayout::METADATA, &paths)?;
        let known = documents.iter().zip(sizes).filter(|(_, size)| size.is_some());
        let known = Vec::from_iter(known.map(|(document, _)| *document));
        Ok(Self::failures(&known, |document| self.confirm_metadata(document)))
    }

    /// Files are judged by their size, and those that this delivery has seen arrive are not asked about.
    fn lacking_files(&self, packets: &[&Packet]) -> Result<Refusals> {
        let arrived = self.arrived.lock().clone();
        let mut needed = Vec::new();
        for packet in packets {
            for file in
                packet.files.iter().filter(|file| arrived.get(&file.hash) != Some(&file.size))
            {
                needed.extend(self.homes_of(packet, file).map(|path| (packet.id, file, path)));
            }
        }
        let mut sizes = HashMap::new();
        let archive = self.layout.settings.path_archive.as_deref();
        for folder in [RemoteLayout::STORE].into_iter().chain(archive) {
            let paths =
                needed.iter().map(|(.., path)| path).filter(|path| path.starts_with(folder));
            let paths = Vec::from_iter(HashSet::<_>::from_iter(paths).into_iter().cloned());
            let found = self.location.sizes(folder, &paths)?;
            sizes.extend(paths.into_iter().zip(found));
        }

        let mut lacking = Refusals::new();
        for (id, file, path) in &needed {
            let error = match sizes.get(path).copied().flatten() {
                Some(found) if found == file.size => continue,
                Some(found) => FormatError::WrongSize { expected: file.size, found }.into(),
                None => Error::MissingContent(Box::new(file.hash)),
            };
            lacking.entry(*id).or_insert_with(|| error.in_file(&file.path));
        }
        Ok(lacking)
    }
}
