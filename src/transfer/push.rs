//! Sends present packets, with their dependencies, to another location.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{LocationEntry, PacketId, Summary};
use crate::location::PathLocation;
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Dependencies, Listing, Local, Scope};
use crate::transfer::basis::BasisFinder;
use crate::transfer::send::{Rules, Sender};
use crate::transfer::source::Source;
use crate::transfer::{Failure, Network, Selection, TransferReport};

/// Which packets to send, and where to.
#[derive(Debug, Clone)]
pub struct Push {
    location: String,
    selection: Selection,
    scope: Scope,
    dependencies: Dependencies,
    dry_run: bool,
}

impl Push {
    /// Every present packet, to the location called `location`.
    pub fn all(location: impl Into<String>) -> Self {
        Self {
            location: location.into(),
            selection: Selection::default(),
            scope: Scope::present(),
            dependencies: Dependencies::Required,
            dry_run: false,
        }
    }

    /// The packets that match, of which there must be at least one.
    pub fn matching(location: impl Into<String>, query: Query) -> Self {
        let mut push = Self::all(location);
        push.selection.query = Some(query);
        push
    }

    /// Values for the query.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.selection.bindings = bindings;
        self
    }

    /// Which packets the query sees. The default is the present ones.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Whether to send the packets' dependencies too, which is the default. Without them, a location that
    /// requires a complete tree refuses a packet whose dependencies it lacks.
    #[must_use]
    pub fn dependencies(mut self, send: bool) -> Self {
        self.dependencies = if send { Dependencies::Required } else { Dependencies::Optional };
        self
    }

    /// Whether to report what would be sent, and send nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    pub(crate) fn destination(&self) -> &str {
        &self.location
    }

    pub(crate) fn is_dry_run(&self) -> bool {
        self.dry_run
    }

    /// Sends the matches, and the packets that `companions` gives for them.
    pub(crate) fn run_with(
        &self,
        local: &Local,
        network: &Network,
        companions: impl FnOnce(&Catalog, &[PacketId]) -> Vec<PacketId>,
    ) -> Result<TransferReport> {
        let entry = local.config.remote(&self.location)?;
        let catalog = local.catalog()?;
        let mut chosen = self.selection.find(&catalog, &self.scope)?;
        chosen.extend(companions(&catalog, &chosen));
        let mut wanted = catalog.with_dependencies(&chosen);
        if self.dependencies == Dependencies::Optional {
            let chosen = HashSet::<_>::from_iter(chosen);
            wanted.retain(|id| chosen.contains(id));
        }
        let mut report =
            self.send(local, network, &entry, &wanted, &catalog).unwrap_or_else(|error| {
                TransferReport {
                    failures: vec![Failure::new(&entry.name, None, error)],
                    ..TransferReport::default()
                }
            });

        // If the server has denied this user every packet, that is reported once and not for each
        // of them.
        let mut causes = report.failures.iter().map(|failure| failure.error.root_cause());
        if report.packets.is_empty()
            && let Some(denial) =
                causes.find(|cause| matches!(cause, Error::Remote { status: Some(401 | 403), .. }))
        {
            report.failures = vec![Failure::new(&entry.name, None, denial.clone())];
        }
        if !self.dry_run
            && let Err(error) = record_sent(local, &entry, &report.packets)
        {
            local.options.warn(&Warning::PushNotRecorded(entry.name, error));
        }
        Ok(report)
    }

    fn send(
        &self,
        local: &Local,
        network: &Network,
        entry: &LocationEntry,
        wanted: &[PacketId],
        catalog: &Catalog,
    ) -> Result<TransferReport> {
        let remote = network.connect(local, entry.clone())?;
        let missing: HashSet<_> = remote.location.missing_packets(wanted)?.into_iter().collect();
        // "Not missing" only says that the id is there. The list says whether the packet is the same.
        let listing =
            if missing.len() < wanted.len() { remote.list(local)? } else { Listing::default() };
        let theirs: HashMap<_, _> =
            listing.records.iter().map(|record| (record.packet, record.hash)).collect();
        let unreadable: HashMap<_, _> = listing.unreadable.into_iter().collect();

        let here =
            Source::new(&entry.name, Arc::new(PathLocation::new(local)), &network.connector.clock);
        let rules =
            Rules { task: "pushing", dependencies: self.dependencies, dry_run: self.dry_run };
        let finder = BasisFinder::new(&local.records, likely_held(catalog, entry, &missing)?);
        let mut sender =
            Sender::new(&local.options, remote.location.as_ref(), rules).with_deltas(finder);
        let mut packets_held = 0;
        for &id in wanted {
            let is_known = catalog.get(id).is_some();
            let failure = |error| Failure::new(&entry.name, Some(id), error);
            if missing.contains(&id) {
                match local
                    .records
                    .local_record(id)
                    .and_then(|record| local.records.document(id, record.hash))
                {
                    Ok(document) => sender.send(document, vec![Arc::clone(&here)])?,
                    Err(Error::NotPresent(_)) if local.records.is_purged(id) => {
                        sender.fail(failure(Error::Purged(id)));
                    }
                    Err(Error::NotPresent(_)) if !is_known => {
                        sender.fail(failure(Error::UnknownPacket(id)));
                    }
                    Err(error) => sender.fail(failure(error)),
                }
            } else if let Some(error) = unreadable.get(&Some(id)) {
                sender.fail(failure(error.clone()));
            } else if is_known
                && let Some(hash) = theirs.get(&id)
                && let Err(error) = local.records.confirm(id, hash)
            {
                sender.fail(failure(error));
            } else {
                packets_held += 1;
            }
        }
        Ok(TransferReport { packets_held, ..sender.finish()? })
    }
}

/// The packets that a location was last seen to hold. If it has never been asked, it may hold any.
fn likely_held<'c>(
    catalog: &'c Catalog,
    entry: &LocationEntry,
    missing: &HashSet<PacketId>,
) -> Result<Vec<&'c Summary>> {
    let mut packets = catalog.packets(&Scope::locations([&entry.name]))?;
    if packets.is_empty() {
        packets = catalog.packets(&Scope::known())?;
    }
    packets.retain(|packet| !missing.contains(&packet.id));
    Ok(packets)
}

/// Records what the location now holds, as the next fetch would.
fn record_sent(local: &Local, entry: &LocationEntry, ids: &[PacketId]) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let learning = local.records.begin_learning(entry)?;
    ids.par_iter().try_for_each(|id| {
        learning.add(clock::new_record(*id, local.records.local_record(*id)?.hash), None)
    })?;
    learning.finish().map(drop)
}
