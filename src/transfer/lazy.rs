//! Uses some files of a packet that may be only known, and moves only those.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Amount, Packet, PacketFile, PacketId, PacketPath};
use crate::repository::{Checkout, Local, Staging, Updated};
use crate::transfer::copy::Copier;
use crate::transfer::offers::Offers;
use crate::transfer::source::Source;
use crate::transfer::{FileReader, Network};

/// The files of all known packets, wherever they are.
#[derive(Clone)]
pub(crate) struct PacketFiles {
    pub(crate) local: Local,
    pub(crate) network: Arc<Network>,
    /// The locations that may be asked for what is not here, where none means all.
    pub(crate) locations: Arc<[String]>,
}

impl PacketFiles {
    pub(crate) fn open(self, id: PacketId, path: &PacketPath) -> Result<FileReader> {
        let packet = Arc::new(self.local.records.packet(id)?);
        Ok(self.open_in(&packet, file_at(&packet, path)?))
    }

    pub(crate) fn open_in(self, packet: &Arc<Packet>, file: &PacketFile) -> FileReader {
        FileReader::new(self, Arc::clone(packet), file.clone())
    }

    pub(crate) fn checkout(&self, checkout: &Checkout) -> Result<Amount> {
        let packet = self.local.records.packet(checkout.packet)?;
        let plan = checkout.plan(&self.local, &packet)?;
        let downloaded = self.download_if_absent(&packet, &plan.files)?;
        let amount = plan.carry_out(&self.local, downloaded.as_ref())?;
        keep_if(checkout.cache, downloaded)?;
        Ok(amount)
    }

    pub(crate) fn update(&self, checkout: &Checkout) -> Result<Updated> {
        let packet = self.local.records.packet(checkout.packet)?;
        let plan = checkout.plan_update(&self.local, &packet)?;
        let downloaded = self.download_if_absent(&packet, &plan.checkout.files)?;
        let updated = plan.carry_out(&self.local, downloaded.as_ref())?;
        keep_if(checkout.cache, downloaded)?;
        Ok(updated)
    }

    pub(crate) fn cache(&self, id: PacketId, path: &PacketPath) -> Result<()> {
        let packet = self.local.records.packet(id)?;
        self.cache_all(&packet, &[file_at(&packet, path)?])
    }

    /// Makes some files of a packet readable from the store, without making the packet present.
    pub(crate) fn cache_all(&self, packet: &Packet, files: &[&PacketFile]) -> Result<()> {
        keep_if(true, self.download_if_absent(packet, files)?)
    }

    /// The locations that list a packet, of which there is at least one.
    pub(super) fn sources_of(&self, id: PacketId) -> Result<Vec<Arc<Source>>> {
        let mut sources = Vec::new();
        let mut failure = None;
        for entry in &self.local.config.read()?.locations {
            let may_be_asked = entry.is_remote()
                && (self.locations.is_empty() || self.locations.contains(&entry.name));
            if may_be_asked && self.local.records.lists(entry, id) {
                match self.network.shared_source(&self.local, entry) {
                    Ok(source) => sources.push(source),
                    Err(error) => drop(failure.get_or_insert(error)),
                }
            }
        }
        if sources.is_empty() {
            return Err(failure.unwrap_or(Error::Unavailable(id)));
        }
        Ok(sources)
    }

    fn download_if_absent(
        &self,
        packet: &Packet,
        files: &[&PacketFile],
    ) -> Result<Option<Staging>> {
        if self.local.records.is_present(packet.id) {
            return Ok(None);
        }
        self.download_missing(packet, files).map(Some)
    }

    /// Stages those of a packet's files that the repository lacks.
    fn download_missing(&self, packet: &Packet, files: &[&PacketFile]) -> Result<Staging> {
        let staging = Staging::begin(&self.local, "read")?;
        let missing = staging.missing(&Vec::from_iter(files.iter().map(|file| (*file).into())))?;
        if missing.is_empty() {
            return Ok(staging);
        }
        let sources = self.sources_of(packet.id)?;
        if let [only] = sources.as_slice() {
            // This finds out whether it sends packs. If it is down, its first file will say so.
            let _ = only.location.greet();
        }
        let mut offers = Offers::default();
        offers.add(
            packet,
            files.iter().copied().filter(|file| missing.contains(&file.hash)),
            &sources,
        );

        let options = &self.local.options;
        let copier = Copier { options, offers: &offers, sink: &staging, concurrency: 1 };
        let copies = copier.copy("downloading", &offers.files)?;
        for file in &offers.files {
            if let Some(Err(failure)) = copies.get(&file.hash) {
                return Err(failure.error.clone().in_file(&file.path));
            }
        }
        for source in &sources {
            source.warn_if_bypassed(options);
        }
        Ok(staging)
    }
}

fn keep_if(is_wanted: bool, downloaded: Option<Staging>) -> Result<()> {
    match downloaded {
        Some(staging) if is_wanted => staging.keep(),
        _ => Ok(()),
    }
}

fn file_at<'p>(packet: &'p Packet, path: &PacketPath) -> Result<&'p PacketFile> {
    packet.file(path).ok_or_else(|| Error::NoSuchFile(packet.id, path.clone()))
}
