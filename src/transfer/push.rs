//! Sends present packets, with their dependencies, to another location.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{LocationEntry, PacketId, Record};
use crate::location::{Location, PathLocation};
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Local, Scope};
use crate::transfer::send::{Rules, Sender};
use crate::transfer::source::Source;
use crate::transfer::{Failure, Selection, TransferReport};

/// Which packets to send, and where to.
#[derive(Debug, Clone)]
pub struct Push {
    location: String,
    selection: Selection,
    scope: Scope,
    dry_run: bool,
}

impl Push {
    /// Every present packet, to the location called `location`.
    pub fn all(location: impl Into<String>) -> Self {
        Self {
            location: location.into(),
            selection: Selection::default(),
            scope: Scope::present(),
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

    /// Whether to report what would be sent, and send nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }
}

impl Local {
    /// Sends packets and their dependencies. Content that the location holds is never transferred.
    pub(crate) fn push(&self, push: &Push) -> Result<TransferReport> {
        let entry = self.config.remote(&push.location)?;
        let catalog = self.catalog()?;
        let wanted = catalog.with_dependencies(&push.selection.find(&catalog, &push.scope)?);
        let sent = self
            .connect(&entry)
            .and_then(|destination| self.send_to(destination.as_ref(), push, &wanted, &catalog));
        let report = sent.unwrap_or_else(|error| TransferReport {
            failures: vec![Failure::new(&entry.name, None, error)],
            ..TransferReport::default()
        });
        if !push.dry_run
            && let Err(error) = self.note_sent(&entry, &report.packets)
        {
            self.options.warn(&Warning::PushNotRecorded(entry.name, error));
        }
        Ok(report)
    }

    fn send_to(
        &self,
        destination: &dyn Location,
        push: &Push,
        wanted: &[PacketId],
        catalog: &Catalog,
    ) -> Result<TransferReport> {
        let missing: HashSet<_> = destination.missing_packets(wanted)?.into_iter().collect();
        // "Not missing" only says that the id is there. The list says whether the packet is the same.
        let theirs = if missing.len() < wanted.len() {
            destination.list(&self.known_records(&push.location)?)?.records
        } else {
            Vec::new()
        };
        let theirs: HashMap<_, _> =
            theirs.into_iter().map(|record| (record.packet, record.hash)).collect();

        let here = Source::new(&push.location, Arc::new(PathLocation::new(self)));
        let mut sender = Sender::new(
            self,
            "pushing",
            destination,
            Rules { needs_dependencies: true, dry_run: push.dry_run },
        );
        let mut packets_held = 0;
        for &id in wanted {
            let outcome = match theirs.get(&id) {
                _ if missing.contains(&id) => self
                    .records
                    .local_record(id)
                    .and_then(|record| here.location.metadata(&record))
                    .map(Some),
                Some(hash) if catalog.get(id).is_some() => {
                    self.records.confirm(id, hash).map(|()| None)
                }
                _ => Ok(None),
            };
            match outcome {
                Ok(Some(document)) => sender.send(document, vec![Arc::clone(&here)])?,
                Ok(None) => packets_held += 1,
                Err(Error::NotPresent(_)) if catalog.get(id).is_none() => {
                    sender.fail(Failure::new(&push.location, Some(id), Error::UnknownPacket(id)));
                }
                Err(error) => sender.fail(Failure::new(&push.location, Some(id), error)),
            }
        }
        let mut report = TransferReport { packets_held, ..sender.finish()? };
        // A server that takes nothing from this user has one thing to say, and not one for each packet.
        if let Some(error) = report.failures.iter().find_map(|failure| denial(&failure.error))
            && report.packets.is_empty()
        {
            report.failures = vec![Failure::new(&push.location, None, error.clone())];
        }
        Ok(report)
    }

    fn known_records(&self, location: &str) -> Result<Vec<Record>> {
        let entry = self.config.remote(location)?;
        Ok(self.records.records_of(&entry, &self.records.listed_ids(&entry)?))
    }

    /// Records what the location now holds, as the next fetch would.
    fn note_sent(&self, entry: &LocationEntry, ids: &[PacketId]) -> Result<()> {
        let record =
            |&id| Ok((Record { time: clock::now(), ..self.records.local_record(id)? }, None));
        self.records.learn(entry, &ids.iter().map(record).collect::<Result<Vec<_>>>()?).map(drop)
    }
}

fn denial(error: &Error) -> Option<&Error> {
    let cause = error.root_cause();
    matches!(cause, Error::Remote { status: Some(401 | 403), .. }).then_some(cause)
}
