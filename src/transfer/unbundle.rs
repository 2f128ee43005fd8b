//! Takes in the packets of a zip file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::Summary;
use crate::location::bundle::BundleLocation;
use crate::location::{Location, PathLocation};
use crate::repository::Local;
use crate::transfer::send::{Rules, Sender};
use crate::transfer::source::Source;
use crate::transfer::{Failure, TransferReport};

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
}

impl Local {
    /// Makes a bundle's packets present. As in a pull, a bad packet holds no others back.
    pub(crate) fn import_bundle(
        &self,
        &Unbundle { ref path, dry_run }: &Unbundle,
    ) -> Result<TransferReport> {
        let bundle = Arc::new(BundleLocation::open(path)?);
        let here = PathLocation::new(self);
        let rules = Rules { needs_dependencies: self.settings().require_complete_tree, dry_run };
        let mut sender = Sender::new(self, "importing", &here, rules);
        let (mut documents, mut held) = (BTreeMap::new(), BTreeSet::new());
        for record in bundle.list(&[])?.records {
            let id = record.packet;
            let known = if self.records.has_metadata(id) {
                self.records.confirm(id, &record.hash)
            } else {
                Ok(())
            };
            match known.and_then(|()| bundle.metadata(&record)) {
                Ok(_) if self.records.is_present(id) => drop(held.insert(id)),
                Ok(document) => drop(documents.insert(id, document)),
                Err(error) => {
                    if matches!(error, Error::Conflict(_)) {
                        sender.distrust(id);
                    }
                    sender.fail(Failure { location: None, packet: Some(id), error });
                }
            }
        }
        let mut catalog = self.catalog()?;
        catalog.suppose(&[], documents.values().map(|document| Summary::from(document.packet())));
        let source = Source::new(&bundle.address(), bundle);
        for id in catalog.with_dependencies(&Vec::from_iter(documents.keys().copied())) {
            documents
                .remove(&id)
                .map_or(Ok(()), |document| sender.send(document, vec![Arc::clone(&source)]))?;
        }
        let mut report = sender.finish()?;
        report.failures.iter_mut().for_each(|failure| failure.location = None);
        Ok(TransferReport { packets_held: held.len(), shares: BTreeMap::new(), ..report })
    }
}
