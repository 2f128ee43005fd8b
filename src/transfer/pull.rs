//! Makes packets from other locations present here.

use std::collections::HashSet;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::bulk::batches;
use crate::format::{Document, LOCAL, LocationEntry, PacketId};
use crate::location::PathLocation;
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Dependencies, Local, Scope};
use crate::transfer::basis::BasisFinder;
use crate::transfer::fetch::Fetcher;
use crate::transfer::probe::Probe;
use crate::transfer::send::{Rules, Sender};
use crate::transfer::source::Source;
use crate::transfer::{Failure, Network, Remote, Selection, TransferReport};

/// Which packets to bring, and from where.
#[derive(Debug, Clone)]
pub struct Pull {
    selection: Selection,
    locations: Vec<String>,
    recursive: bool,
    fetch: bool,
    dry_run: bool,
}

impl Pull {
    /// Every packet that the locations list.
    pub fn all() -> Self {
        Self {
            selection: Selection::default(),
            locations: Vec::new(),
            recursive: false,
            fetch: true,
            dry_run: false,
        }
    }

    /// The packets that match, of which there must be at least one.
    pub fn matching(query: Query) -> Self {
        let mut pull = Self::all();
        pull.selection.query = Some(query);
        pull
    }

    /// Values for the query.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.selection.bindings = bindings;
        self
    }

    /// Uses only this location, and any others named in the same way.
    #[must_use]
    pub fn location(mut self, name: impl Into<String>) -> Self {
        self.locations.push(name.into());
        self
    }

    /// Whether to bring dependencies too. A repository that requires a complete tree always does.
    #[must_use]
    pub fn recursive(mut self, recursive: bool) -> Self {
        self.recursive = recursive;
        self
    }

    /// Whether to fetch first, as is the default.
    #[must_use]
    pub fn fetch(mut self, fetch: bool) -> Self {
        self.fetch = fetch;
        self
    }

    /// Whether to report what would be brought, and store nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<TransferReport> {
        let (remotes, failures) = network.connect_all(local, &self.locations)?;
        if remotes.is_empty() && failures.is_empty() {
            return Err(Error::NoLocations);
        }
        let Probe { ready, mut late, down } = Probe::run(remotes)?;
        let mut puller = Puller {
            pull: self,
            local,
            fetcher: Fetcher::new(local, self.dry_run),
            remotes: Vec::new(),
        };
        puller.fetcher.report.failures.extend(failures.into_iter().chain(down));

        let mut catalog = puller.add_locations(ready)?;
        if !late.is_empty() && !puller.can_do_without(&late, &catalog) {
            catalog = puller.add_locations(std::mem::take(&mut late))?;
        }
        let report = match puller.wanted(&catalog) {
            Ok(wanted) => puller.download_packets(&wanted, &catalog)?,
            // What the fetch could not get is the likely reason that nothing matches, so both are reported.
            Err(error) if !puller.fetcher.report.failures.is_empty() => TransferReport {
                failures: vec![Failure { location: None, packet: None, error }],
                ..TransferReport::default()
            },
            Err(error) => return Err(error),
        };
        let report = puller.add_fetch_failures(report);
        for Remote { entry, location, .. } in late {
            let silence = Error::remote(
                &location.address(),
                "it is slow to answer; `packhorse fetch` waits for it",
            );
            local.options.warn(&Warning::Bypassed(entry.name, silence));
        }
        Ok(report)
    }
}

struct Puller<'a> {
    pull: &'a Pull,
    local: &'a Local,
    fetcher: Fetcher<'a>,
    /// The locations that have answered.
    remotes: Vec<Remote>,
}

impl Puller<'_> {
    /// Fetches from more locations, unless told not to, and reads the catalog as it then is.
    fn add_locations(&mut self, remotes: Vec<Remote>) -> Result<Catalog> {
        for remote in remotes {
            if !self.pull.fetch || self.fetcher.fetch(&remote) {
                self.remotes.push(remote);
            }
        }
        let mut catalog = self.local.catalog()?;
        if let Some(preview) = &self.fetcher.preview {
            preview.apply_to(self.local, &mut catalog);
        }
        Ok(catalog)
    }

    /// A late location is not waited for if all that is wanted can be had without it, and it has never
    /// been seen to hold anything that the others lack.
    fn can_do_without(&self, late: &[Remote], catalog: &Catalog) -> bool {
        let is_offered = |id: &PacketId| {
            self.remotes.iter().any(|remote| catalog.lists(&remote.entry.name, *id))
        };
        let is_mirror = |remote: &Remote| {
            self.local.records.listed_ids(&remote.entry).is_ok_and(|ids| ids.iter().all(is_offered))
        };
        let can_be_had = |ids: Vec<PacketId>| {
            !ids.is_empty() && ids.iter().all(|id| catalog.is_present(*id) || is_offered(id))
        };
        late.iter().all(is_mirror) && self.wanted(catalog).is_ok_and(can_be_had)
    }

    /// The packets to have afterwards, dependencies first.
    fn wanted(&self, catalog: &Catalog) -> Result<Vec<PacketId>> {
        let Pull { selection, locations, recursive, .. } = self.pull;
        let mut names = locations.clone();
        if names.is_empty() {
            let entries = self.local.config.read()?.locations;
            names.extend(
                entries.into_iter().filter(LocationEntry::is_remote).map(|entry| entry.name),
            );
            // A query sees what is here too, so that `latest` and dependency walks mean what they do in
            // a search. Orphans cannot be had from anywhere.
            if selection.query.is_some() {
                names.push(LOCAL.to_owned());
            }
        }
        let matches = selection.find(catalog, &Scope::locations(names))?;
        let mut wanted = catalog.with_dependencies(&matches);
        if !recursive && !self.local.settings().require_complete_tree {
            wanted.retain(|id| matches.binary_search(id).is_ok());
        }
        Ok(wanted)
    }

    fn download_packets(&self, wanted: &[PacketId], catalog: &Catalog) -> Result<TransferReport> {
        let here = PathLocation::new(self.local);
        let dependencies = Dependencies::of(self.local.settings());
        let rules = Rules { task: "pulling", dependencies, dry_run: self.pull.dry_run };
        let finder = BasisFinder::new(&self.local.records, catalog.packets(&Scope::present())?);
        let mut sender = Sender::new(&self.local.options, &here, rules).with_deltas(finder);
        for failure in &self.fetcher.report.failures {
            if let Error::Conflict(id) = failure.error {
                sender.note_conflict(id);
            }
        }
        // The catalog leaves out packets whose metadata it cannot read. A pull of everything must
        // report them.
        if self.pull.selection.query.is_none() {
            for (id, error) in catalog.unreadable() {
                if let Some(remote) = self.holders(*id, catalog).next() {
                    sender.fail(Failure::new(&remote.entry.name, Some(*id), error.clone()));
                }
            }
        }

        let (held, absent): (Vec<PacketId>, Vec<PacketId>) =
            wanted.iter().partition(|id| catalog.is_present(**id));
        // Without a fetch, a lone location has not yet said whether it sends packs. If it is down, its
        // first file will say so.
        if let [only] = self.remotes.as_slice()
            && !absent.is_empty()
            && !self.pull.dry_run
        {
            let _ = only.location.greet();
        }
        // Metadata is read in parallel, but only so much at once.
        for ids in batches(&absent, |id| self.local.records.metadata_size(*id)) {
            let read: Vec<_> = ids.par_iter().map(|id| self.read_packet(*id, catalog)).collect();
            for outcome in read {
                match outcome {
                    Ok((document, sources)) => sender.send(document, sources)?,
                    Err(failure) => sender.fail(*failure),
                }
            }
        }
        Ok(TransferReport { packets_held: held.len(), ..sender.finish()? })
    }

    fn holders(&self, id: PacketId, catalog: &Catalog) -> impl Iterator<Item = &Remote> {
        self.remotes.iter().filter(move |remote| catalog.lists(&remote.entry.name, id))
    }

    /// A packet's metadata, and the locations that have its files.
    fn read_packet(
        &self,
        id: PacketId,
        catalog: &Catalog,
    ) -> Result<(Document, Vec<Arc<Source>>), Box<Failure>> {
        let Some(first) = self.holders(id, catalog).next() else {
            let error = if self.local.records.is_purged(id) {
                Error::Purged(id)
            } else {
                Error::Unavailable(id)
            };
            return Err(Box::new(Failure { location: None, packet: Some(id), error }));
        };
        let document = self
            .listed_document(first, id)
            .map_err(|error| Failure::new(&first.entry.name, Some(id), error))?;
        Ok((document, self.holders(id, catalog).map(|remote| Arc::clone(&remote.source)).collect()))
    }

    /// Another tool may have fetched the metadata, so it is checked again against the record.
    fn listed_document(&self, remote: &Remote, id: PacketId) -> Result<Document> {
        let records = &self.local.records;
        if let Some(preview) = &self.fetcher.preview {
            if let Some(document) = preview.documents.get(&id) {
                return Ok(document.clone());
            }
            if let Some(record) = preview.records.get(&id) {
                return records.document(id, record.hash);
            }
        }
        let record = records.record(&remote.entry, id)?.ok_or(Error::Unavailable(id))?;
        records.document(id, record.hash)
    }

    /// If all that was wanted has come, a location that did not answer is only warned of.
    fn add_fetch_failures(self, mut report: TransferReport) -> TransferReport {
        let mut failures = self.fetcher.report.failures;
        if report.failures.is_empty() && !self.remotes.is_empty() {
            let has_answered =
                |name: &String| self.remotes.iter().any(|remote| remote.entry.name == *name);
            for failure in failures
                .extract_if(.., |failure| !failure.location.as_ref().is_some_and(has_answered))
            {
                self.local
                    .options
                    .warn(&Warning::Bypassed(failure.location.unwrap_or_default(), failure.error));
            }
            for remote in &self.remotes {
                remote.source.warn_if_bypassed(&self.local.options);
            }
        }
        // That a packet is unavailable is no news if the fetch has said why.
        let explained: HashSet<_> = failures.iter().filter_map(|failure| failure.packet).collect();
        report.failures.retain(
            |failure| !matches!(failure.error, Error::Unavailable(id) if explained.contains(&id)),
        );
        report.failures.splice(..0, failures);
        report
    }
}
