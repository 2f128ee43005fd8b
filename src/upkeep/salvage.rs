//! Copies out the files that are kept only because they are in doubt.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fs_err::File;
use serde::Serialize;
use walkdir::WalkDir;

use crate::disk::{Access, Batch};
use crate::error::{Error, Result};
use crate::format::{Amount, FileName, Hash, Packet, PacketId};
use crate::repository::{Item, Local, copy_checked};
use crate::upkeep::survey::{Standing, Survey};

/// The folder for content of which nothing says whose it is.
const UNNAMED: &str = "unnamed";

/// What a salvage copied.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Salvaged {
    /// The packets that got a folder, named by their id, with whichever of their files could be found.
    pub packets: Vec<PacketId>,
    /// The files in those folders.
    pub named: Amount,
    /// The files in the folder `unnamed`, each called by its hash, since no metadata says whose they are.
    pub unnamed: Amount,
}

/// The repository is not changed. `destination` appears whole or not at all, and must be new.
pub(crate) fn salvage(local: &Local, destination: &Path) -> Result<Salvaged> {
    let destination = std::path::absolute(destination)?;
    if destination.exists() {
        let message = format!("{} exists already; name a new folder", destination.display());
        return Err(io::Error::new(io::ErrorKind::AlreadyExists, message).into());
    }
    let mut survey = Survey::read(local, Duration::ZERO)?;
    survey.find_lost_records()?;

    let _busy = local.options.interrupt.busy()?;
    let batch = Batch::new(destination.parent().unwrap_or(&destination), local.options.sync)?;
    let mut salvage =
        Salvage { local, folder: batch.temp_path(), batch, outcome: Salvaged::default() };
    let in_use = survey.content_in_use();
    for (&id, claim) in &survey.packets {
        if claim.is_partial {
            salvage.copy_archive_folder(id)?;
        } else if matches!(claim.standing, Standing::InDoubt(_) | Standing::Expected)
            && let Some(packet) = survey.absent_packet(id)
        {
            let remains = survey.remains(&packet, &in_use);
            if remains.is_whole || remains.has_own_files {
                salvage.copy_packet(&packet)?;
            }
        }
    }
    if survey.claims().any(|(_, claim)| claim.is_partial) {
        let whole = survey.claims().filter(|(_, claim)| !claim.is_partial);
        salvage.copy_unnamed(&whole.flat_map(|(_, claim)| &claim.content).collect())?;
    }

    let Salvage { batch, folder, outcome, .. } = salvage;
    if folder.exists() {
        batch.flush()?;
        batch.rename(&folder, &destination)?;
        batch.flush()?;
    }
    Ok(outcome)
}

struct Salvage<'l> {
    local: &'l Local,
    batch: Batch,
    /// Where the destination is built.
    folder: PathBuf,
    outcome: Salvaged,
}

impl Salvage<'_> {
    /// Leaves out a file of which there is no good copy.
    fn copy_packet(&mut self, packet: &Packet) -> Result<()> {
        let folder = self.folder.join(packet.id.to_string());
        let mut amount = Amount::default();
        for file in &packet.files {
            let write = |from| self.write_checked(from, &file.path.under(&folder), &file.hash);
            match self.local.store.read(packet, file, write) {
                Ok(size) => amount = amount + Amount::file(size),
                Err(error) if matches!(error.root_cause(), Error::MissingContent(_)) => {}
                Err(error) => return Err(error),
            }
        }
        self.add_packet(packet.id, amount);
        Ok(())
    }

    /// Without metadata a folder is known only by its id, and its files cannot be checked.
    fn copy_archive_folder(&mut self, id: PacketId) -> Result<()> {
        let Some(from) = self.local.store.find_archive_folder(id) else { return Ok(()) };
        let mut amount = Amount::default();
        for entry in WalkDir::new(&from).into_iter().flatten() {
            if let Ok(path) = entry.path().strip_prefix(&from)
                && entry.file_type().is_file()
            {
                self.local.options.interrupt.check()?;
                let mut source = File::open(entry.path())?;
                let to = self.folder.join(id.to_string()).join(path);
                let size =
                    self.batch.write(&to, Access::Writable, |to| io::copy(&mut source, to))?;
                amount = amount + Amount::file(size);
            }
        }
        self.add_packet(id, amount);
        Ok(())
    }

    /// Copies whatever is kept by hash or is in the trash, other than `accounted_for`.
    fn copy_unnamed(&mut self, accounted_for: &HashSet<&Hash>) -> Result<()> {
        let local = self.local;
        let mut hashes: HashSet<_> = local.store.stored_hashes()?.into_iter().collect();
        for bin in local.trash.bins()? {
            for item in bin.items()? {
                if let Item::Content(hash) = item {
                    hashes.insert(hash);
                }
            }
        }
        for hash in hashes.iter().filter(|hash| !accounted_for.contains(hash)) {
            let to = self.folder.join(UNNAMED).join(FileName(*hash).to_string());
            let from = local.store.open((*hash).into());
            match from.and_then(|from| self.write_checked(from, &to, hash)) {
                Ok(size) => self.outcome.unnamed = self.outcome.unnamed + Amount::file(size),
                Err(Error::MissingContent(_) | Error::Format(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn write_checked(&self, from: File, to: &Path, hash: &Hash) -> Result<u64> {
        self.local.options.interrupt.check()?;
        self.batch.write(to, Access::Writable, |to| copy_checked(from, to, hash, None))
    }

    fn add_packet(&mut self, id: PacketId, amount: Amount) {
        if amount.files > 0 {
            self.outcome.packets.push(id);
            self.outcome.named = self.outcome.named + amount;
        }
    }
}
