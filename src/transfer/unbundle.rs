//! Takes in the packets of a zip file.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Document, Record, Summary, dependencies_first};
use crate::location::bundle::BundleLocation;
use crate::location::{PathLocation, ReadLocation};
use crate::repository::{Dependencies, Local};
use crate::transfer::send::{Rules, Sender};
use crate::transfer::source::Source;
use crate::transfer::{Failure, Network, TransferReport};

/// A zip file of packets to take in.
#[derive(Debug, Clone)]
pub struct Unbundle {
    path: PathBuf,
    dry_run: bool,
}

impl Unbundle {
    /// Every packet in the file at `path`.
    pub fn all(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), dry_run: false }
    }

    /// Whether to report what would become present, and store nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<TransferReport> {
        let bundle = Arc::new(BundleLocation::open(&self.path)?);
        let here = PathLocation::new(local);
        let dependencies = Dependencies::of(local.settings());
        let rules = Rules { task: "importing", dependencies, dry_run: self.dry_run };
        let mut sender = Sender::new(&local.options, &here, rules);

        // Metadata is read once to find the order and again to be sent, so that it is never all in memory.
        let mut new = BTreeMap::new();
        let mut packets_held = 0;
        for record in bundle.list(&[])?.records {
            let id = record.packet;
            match read_metadata(local, &bundle, &record) {
                Ok(_) if local.records.is_present(id) => packets_held += 1,
                Ok(document) => {
                    new.insert(id, (record, Summary::from(document.packet()).depends));
                }
                Err(error) => {
                    if matches!(error, Error::Conflict(_)) {
                        sender.note_conflict(id);
                    }
                    sender.fail(Failure { location: None, packet: Some(id), error });
                }
            }
        }
        let source = Source::new(&bundle.address(), bundle.clone(), &network.connector.clock);
        let ids = Vec::from_iter(new.keys().copied());
        for id in dependencies_first(&ids, |id| new.get(&id).map_or(&[], |(_, depends)| depends)) {
            if let Some((record, _)) = new.get(&id) {
                sender.send(bundle.metadata(record)?, vec![Arc::clone(&source)])?;
            }
        }

        // A bundle is not one of the repository's locations, so the report names none.
        let mut report = sender.finish()?;
        for failure in &mut report.failures {
            failure.location = None;
        }
        Ok(TransferReport { packets_held, shares: BTreeMap::new(), ..report })
    }
}

fn read_metadata(local: &Local, bundle: &BundleLocation, record: &Record) -> Result<Document> {
    if local.records.has_metadata(record.packet) {
        local.records.confirm(record.packet, &record.hash)?;
    }
    bundle.metadata(record)
}
