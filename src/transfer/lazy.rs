//! Uses some files of a packet that is known but not present, and moves only those.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Weak};

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::format::{Amount, Packet, PacketFile, PacketId, PacketPath};
use crate::location::{Location, PathLocation};
use crate::report::Warning;
use crate::repository::{Checkout, Local, Staging};
use crate::transfer::copy::{Copier, Offers};
use crate::transfer::source::Source;

/// The connections that are in use, by open repository and location, so that readers share them.
/// Whoever holds one holds its repository, whose address therefore stays its own.
static CONNECTIONS: LazyLock<Mutex<Connections>> = LazyLock::new(Mutex::default);

type Connections = HashMap<(usize, String), Weak<Source>>;

impl Local {
    /// The same repository, but taking the files of packets that are only known from these locations
    /// alone. With no names, it asks all that list them.
    #[must_use]
    pub(crate) fn reading_from(&self, locations: impl IntoIterator<Item: Into<String>>) -> Self {
        let mut repository = self.clone();
        repository.sources = locations.into_iter().map(Into::into).collect();
        repository
    }

    /// Makes writable copies of a packet's files, with their executable bits and empty folders.
    /// Nothing appears in the destination unless every file is intact and has room.
    ///
    /// If the packet is only known, the files that are not here come from its locations.
    pub(crate) fn checkout(&self, checkout: &Checkout) -> Result<Amount> {
        let packet = self.records.packet(checkout.packet)?;
        let plan = checkout.plan(&packet)?;
        let brought = (!self.records.is_present(packet.id))
            .then(|| self.bring_files(&packet, &plan.files))
            .transpose()?;
        let amount = plan.carry_out(self, brought.as_ref())?;
        brought.filter(|_| checkout.cache).map_or(Ok(()), |staging| staging.keep()).map(|()| amount)
    }

    /// Brings one file of a known packet, checked, and keeps it for later reads and pulls. The
    /// packet does not become present, so the next garbage collection takes the file.
    pub(crate) fn cache_file(&self, id: PacketId, path: &PacketPath) -> Result<()> {
        let packet = self.records.packet(id)?;
        let file = packet.file(path).ok_or_else(|| Error::NoSuchFile(id, path.clone()))?;
        if self.records.is_present(id) {
            Ok(())
        } else {
            self.bring_files(&packet, &[file])?.keep()
        }
    }

    fn bring_files(&self, packet: &Packet, files: &[&PacketFile]) -> Result<Staging> {
        let (staging, here) = (Staging::begin(self, "read")?, PathLocation::new(self));
        let missing = here.missing_files(files)?;
        let sources = if missing.is_empty() { Vec::new() } else { self.sources_of(packet.id)? };
        let mut offers = Offers::default();
        offers.add(packet, missing, &sources);
        let copier =
            Copier { repository: self, offers: &offers, destination: &here, delivery: &staging };
        let copies = copier.copy("downloading", &offers.files)?;
        let failure = |file: &&PacketFile| {
            Some(copies.get(&file.hash)?.as_ref().err()?.1.clone().in_file(&file.path))
        };
        if let Some(error) = offers.files.iter().find_map(failure) {
            return Err(error);
        }
        self.warn_of_bypassed(&sources);
        Ok(staging)
    }

    /// The locations that list a packet, of which there is at least one.
    pub(super) fn sources_of(&self, id: PacketId) -> Result<Vec<Arc<Source>>> {
        let mut connections = CONNECTIONS.lock();
        connections.retain(|_, source| source.strong_count() > 0);
        let (mut sources, mut failure) = (Vec::new(), None);
        for entry in self
            .config
            .read()?
            .locations
            .iter()
            .filter(|entry| self.sources.is_empty() || self.sources.contains(&entry.name))
            .filter(|entry| entry.is_remote() && self.layout.record(entry, id).exists())
        {
            let shared = connections
                .entry((Arc::as_ptr(&self.layout).addr(), entry.name.clone()))
                .or_default();
            match shared.upgrade().map_or_else(
                || self.connect(entry).map(|location| Source::new(&entry.name, location)),
                Ok,
            ) {
                Ok(source) => {
                    *shared = Arc::downgrade(&source);
                    sources.push(source);
                }
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if sources.is_empty() {
            Err(failure.unwrap_or(Error::Unavailable(id)))
        } else {
            Ok(sources)
        }
    }

    pub(super) fn warn_of_bypassed<'s>(&self, sources: impl IntoIterator<Item = &'s Arc<Source>>) {
        for source in sources {
            let silence = || {
                source
                    .has_fallen_silent()
                    .then(|| Error::remote(&source.location.address(), "it stopped answering"))
            };
            source.first_failure().or_else(silence).into_iter().for_each(|error| {
                self.options.warn(&Warning::Bypassed(source.name.clone(), error));
            });
        }
    }
}
