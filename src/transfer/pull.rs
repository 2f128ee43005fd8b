//! Makes packets from other locations present here.

use std::collections::HashSet;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Document, LOCAL, PacketId};
use crate::location::PathLocation;
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Local, Scope};
use crate::transfer::fetch::{Fetcher, Preview};
use crate::transfer::probe::Probe;
use crate::transfer::send::{Rules, Sender};
use crate::transfer::{Failure, Remote, Selection, TransferReport};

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
}

impl Local {
    /// Brings packets here. Content that this repository holds is never transferred.
    ///
    /// The locations share the work. One that is down or silent is only warned of, if the others
    /// can supply all that was asked for.
    pub(crate) fn pull(&self, pull: &Pull) -> Result<TransferReport> {
        let mut fetcher = Fetcher::new(self, pull.dry_run);
        let remotes = self.remotes(&pull.locations, &mut fetcher.report.failures)?;
        if remotes.is_empty() && fetcher.report.failures.is_empty() {
            return Err(Error::NoLocations);
        }
        let Probe { ready: mut remotes, mut late, down } = Probe::take(remotes)?;
        fetcher.report.failures.extend(down);
        let mut survey = |mut more: Vec<Remote>| {
            more.retain(|remote| !pull.fetch || fetcher.fetch(remote));
            let mut catalog = self.catalog()?;
            fetcher.preview.iter().for_each(|preview| preview.apply_to(self, &mut catalog));
            Ok::<_, Error>((more, catalog))
        };
        let mut catalog;
        (remotes, catalog) = survey(remotes)?;
        if !late.is_empty() && self.needs_more(pull, &catalog, &remotes, &late) {
            let more;
            (more, catalog) = survey(std::mem::take(&mut late))?;
            remotes.extend(more);
        }
        let (mut failures, preview) =
            (fetcher.report.failures, fetcher.preview.unwrap_or_default());

        let mut report = match self.wanted(pull, &catalog) {
            Ok(wanted) => {
                self.download_packets(pull, &wanted, &catalog, &remotes, &preview, &failures)?
            }
            // What the fetch could not get is the likely reason that nothing matches.
            Err(error) if !failures.is_empty() => TransferReport {
                failures: vec![Failure { location: None, packet: None, error }],
                ..TransferReport::default()
            },
            Err(error) => return Err(error),
        };
        if report.failures.is_empty() && !remotes.is_empty() {
            let has_answered =
                |name: &String| remotes.iter().any(|remote| remote.entry.name == *name);
            for failure in failures
                .extract_if(.., |failure| !failure.location.as_ref().is_some_and(has_answered))
            {
                self.options
                    .warn(&Warning::Bypassed(failure.location.unwrap_or_default(), failure.error));
            }
            self.warn_of_bypassed(remotes.iter().map(|remote| &remote.source));
        }
        for Remote { entry, location, .. } in late {
            let silence = Error::remote(
                &location.address(),
                "it is slow to answer; `packhorse fetch` waits for it",
            );
            self.options.warn(&Warning::Bypassed(entry.name, silence));
        }
        let explained: HashSet<_> = failures.iter().filter_map(|failure| failure.packet).collect();
        report.failures.retain(
            |failure| !matches!(failure.error, Error::Unavailable(id) if explained.contains(&id)),
        );
        report.failures.splice(..0, failures);
        Ok(report)
    }

    /// A late location is worth waiting for if something is lacking without it, or if it has been
    /// seen to hold what the others do not.
    fn needs_more(
        &self,
        pull: &Pull,
        catalog: &Catalog,
        ready: &[Remote],
        late: &[Remote],
    ) -> bool {
        let is_offered =
            |id: &PacketId| ready.iter().any(|remote| catalog.lists(&remote.entry.name, *id));
        let is_mirror = |remote: &Remote| {
            self.records.listed_ids(&remote.entry).is_ok_and(|ids| ids.iter().all(is_offered))
        };
        let is_met = |ids: Vec<PacketId>| {
            !ids.is_empty() && ids.iter().all(|id| catalog.is_present(*id) || is_offered(id))
        };
        !(late.iter().all(is_mirror) && self.wanted(pull, catalog).is_ok_and(is_met))
    }

    /// The packets to have afterwards, dependencies first.
    fn wanted(&self, pull: &Pull, catalog: &Catalog) -> Result<Vec<PacketId>> {
        let mut names = pull.locations.clone();
        if names.is_empty() {
            // A query sees what is here too, so that `latest` and dependency walks mean what they
            // do in a search. Orphans cannot be had from anywhere.
            let counts = |name: &str, is_remote| {
                is_remote || (name == LOCAL && pull.selection.query.is_some())
            };
            names.extend(
                self.config
                    .read()?
                    .locations
                    .into_iter()
                    .filter(|entry| counts(&entry.name, entry.is_remote()))
                    .map(|entry| entry.name),
            );
        }
        let matches = pull.selection.find(catalog, &Scope::locations(names))?;
        let mut wanted = catalog.with_dependencies(&matches);
        if !pull.recursive && !self.settings().require_complete_tree {
            wanted.retain(|id| matches.binary_search(id).is_ok());
        }
        Ok(wanted)
    }

    fn download_packets(
        &self,
        pull: &Pull,
        wanted: &[PacketId],
        catalog: &Catalog,
        remotes: &[Remote],
        preview: &Preview,
        earlier: &[Failure],
    ) -> Result<TransferReport> {
        let here = PathLocation::new(self);
        let rules = Rules {
            needs_dependencies: self.settings().require_complete_tree,
            dry_run: pull.dry_run,
        };
        let mut sender = Sender::new(self, "pulling", &here, rules);
        for failure in earlier {
            if let Error::Conflict(id) = failure.error {
                sender.distrust(id);
            }
        }
        // The catalog leaves out what it cannot read, but "all" must not.
        for remote in remotes.iter().filter(|_| pull.selection.query.is_none()) {
            for id in self
                .records
                .listed_ids(&remote.entry)?
                .into_iter()
                .filter(|id| catalog.get(*id).is_none())
            {
                self.records.packet(id).err().into_iter().for_each(|error| {
                    sender.fail(Failure::new(&remote.entry.name, Some(id), error));
                });
            }
        }
        let (held, absent): (Vec<PacketId>, Vec<PacketId>) =
            wanted.iter().partition(|id| catalog.is_present(**id));
        let read = |&id: &PacketId| {
            let holders: Vec<_> =
                remotes.iter().filter(|remote| catalog.lists(&remote.entry.name, id)).collect();
            let Some(first) = holders.first() else {
                let error = if self.records.is_purged(id) {
                    Error::Purged(id)
                } else {
                    Error::Unavailable(id)
                };
                return Err(Box::new(Failure { location: None, packet: Some(id), error }));
            };
            let document = self
                .listed_document(first, id, preview)
                .map_err(|error| Failure::new(&first.entry.name, Some(id), error))?;
            Ok((document, holders.iter().map(|remote| Arc::clone(&remote.source)).collect()))
        };
        for ids in absent.chunks(256) {
            for outcome in ids.par_iter().map(read).collect::<Vec<_>>() {
                match outcome {
                    Ok((document, sources)) => sender.send(document, sources)?,
                    Err(failure) => sender.fail(*failure),
                }
            }
        }
        Ok(TransferReport { packets_held: held.len(), ..sender.finish()? })
    }

    /// Another tool may have fetched the metadata, so it is checked again against the record.
    fn listed_document(
        &self,
        remote: &Remote,
        id: PacketId,
        preview: &Preview,
    ) -> Result<Document> {
        if let Some(document) = preview.documents.get(&id) {
            return Ok(document.clone());
        }
        let record = match preview.records.get(&id) {
            Some(record) => *record,
            None => self.records.record(&remote.entry, id)?.ok_or(Error::Unavailable(id))?,
        };
        self.records.document(id, record.hash)
    }
}
