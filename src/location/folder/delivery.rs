//! Adds packets to a far repository: files, then metadata, then the record that makes each present.

use std::collections::{HashMap, HashSet};

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{Config, Document, Hash, Limit, Packet, PacketFile, PacketId, covered_bytes};
use crate::location::folder::{CONFIG, Existing, FolderLocation, Layout, Tree, each};
use crate::location::{Delivery, Location, generations};
use crate::repository::{Checker, Opener};

pub(super) struct FolderDelivery<'l, T> {
    location: &'l FolderLocation<T>,
    layout: Layout,
    /// Where each content belongs in the archive.
    places: HashMap<Hash, Vec<String>>,
    purged: HashSet<PacketId>,
}

impl<'l, T: Tree> FolderDelivery<'l, T> {
    pub(super) fn begin(location: &'l FolderLocation<T>, packets: &[&Packet]) -> Result<Self> {
        let mut layout = location.layout()?;
        if !layout.exists {
            // Whoever is first decides the settings.
            location.write_new(CONFIG, &Config::new(layout.settings).to_bytes())?;
            *location.known_layout() = None;
            layout = location.layout()?;
        }
        let purged: HashSet<_> = location
            .tree
            .names(".outpack/packhorse/purged")?
            .iter()
            .filter_map(|name| name.parse().ok())
            .collect();
        let mut places = HashMap::<_, Vec<_>>::new();
        for packet in packets.iter().filter(|packet| !purged.contains(&packet.id)) {
            for file in &packet.files {
                places.entry(file.hash).or_default().extend(layout.archived(
                    &packet.name,
                    packet.id,
                    file,
                ));
            }
        }
        Ok(Self { location, layout, places, purged })
    }

    /// Metadata that is already there is never overwritten.
    fn put_metadata(&self, document: &Document) -> Result<()> {
        let (id, location) = (document.id(), self.location);
        if self.purged.contains(&id) {
            return Err(Error::Purged(id));
        }
        if location.write_new(&Layout::metadata(id), document.bytes())? {
            return Ok(());
        }
        let theirs = location.read(&Layout::metadata(id), Limit::METADATA)?.unwrap_or_default();
        covered_bytes(&theirs, &document.hash()).map(drop).map_err(|_| Error::Conflict(id))
    }
}

impl<T: Tree> Delivery for FolderDelivery<'_, T> {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let location = self.location;
        // Content that only a purged packet has must not come back either.
        let Some(places) = self.places.get(&file.hash) else { return Ok(file.size) };
        if self.layout.settings.use_file_store
            && (places.is_empty() || !location.unstored(&[file])?.is_empty())
        {
            location.store(&file.hash, file.size, open(0)?)?;
        }
        for path in places {
            let mut content = Checker::new(file.hash, file.size).guard(open(0)?);
            if !location.tree.write(path, &mut content, file.size, Existing::Keep)?
                && !location.is_intact(path, file)?
            {
                return Err(Error::remote(
                    &location.address(),
                    format_args!("{path} is already there, with other content"),
                ));
            }
        }
        Ok(0)
    }

    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        let location = self.location;
        let put_all = |documents: &[&Document], put: &(dyn Fn(&Document) -> Result<()> + Sync)| {
            each(T::CONCURRENCY, documents, |document| Some((document.id(), put(document).err()?)))
                .into_iter()
                .flatten()
        };
        let mut refused: HashMap<_, _> =
            put_all(documents, &|document| self.put_metadata(document)).collect();
        location.tree.flush()?;
        for mut generation in generations(documents.to_vec()) {
            generation.retain(|document| !refused.contains_key(&document.id()));
            let put_record = |document: &Document| match document
                .packet()
                .depends
                .iter()
                .find(|dependency| refused.contains_key(&dependency.packet))
            {
                Some(dependency) => Err(Error::MissingDependency(dependency.packet)),
                None => location
                    .write_new(
                        &self.layout.record(document.id()),
                        &clock::new_record(document.id(), document.hash()).to_bytes(),
                    )
                    .map(drop),
            };
            let failed = Vec::from_iter(put_all(&generation, &put_record));
            refused.extend(failed);
        }
        location.tree.flush().map(|()| refused.into_iter().collect())
    }
}
