//! A target's history, narrowed to a time or a file, with what each version did to subfiles.

use std::collections::HashMap;

use serde::Serialize;

use crate::format::PacketId;
use crate::packagemap::pieces::PieceReader;
use crate::packagemap::{Entry, History, MapId, Moment, PackageMaps, Result, SubfileChange};
use crate::roxie::names;

/// Which entries to list, and how much to say of each.
#[derive(Debug, Clone, Default)]
pub struct Log {
    map: Option<MapId>,
    file: Option<String>,
    since: Option<Moment>,
    until: Option<Moment>,
    patch: bool,
}

/// An entry, with what the rest of its history says about it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// The entry.
    #[serde(flatten)]
    pub entry: Entry,
    /// Whether it is an activation that was to be deployed, and that no cluster was seen to serve.
    pub refused: bool,
    /// For a version, if they were asked for and its parent is here, the subfiles that it changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<SubfileChange>>,
}

impl Log {
    /// Every entry.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only the entries about one map.
    #[must_use]
    pub fn map(mut self, map: MapId) -> Self {
        self.map = Some(map);
        self
    }

    /// Only the versions that add or remove this subfile, or that change the superfile of this name.
    #[must_use]
    pub fn file(mut self, name: &str) -> Self {
        self.file = Some(names::identity(name));
        self
    }

    /// Only the entries from the start of this time, or after this entry.
    #[must_use]
    pub fn since(mut self, moment: Moment) -> Self {
        self.since = Some(moment);
        self
    }

    /// Only the entries up to this moment. At a version, that includes its going live.
    #[must_use]
    pub fn until(mut self, moment: Moment) -> Self {
        self.until = Some(moment);
        self
    }

    /// Whether to give each version's changes to subfiles.
    #[must_use]
    pub fn patch(mut self, patch: bool) -> Self {
        self.patch = patch;
        self
    }

    fn is_in_period(&self, entry: &Entry) -> bool {
        let event = entry.event();
        let is_going_live = |until: Moment| match entry {
            Entry::Activation(activation) => {
                activation.version.is_some() && activation.version == until.entry()
            }
            _ => false,
        };
        self.since.is_none_or(|since| since.precedes(event))
            && self.until.is_none_or(|until| until.follows(event) || is_going_live(until))
    }
}

impl PackageMaps {
    /// The chosen entries of a history, newest first. It warns if some are not here.
    pub fn log(&self, history: &History, log: &Log) -> Result<Vec<LogEntry>> {
        if let Some(id) = log.until.and_then(Moment::entry)
            && !history.events().any(|event| event.id == id)
        {
            return Err(history.not_here(id, "this target".to_owned()));
        }
        let mut entries = history.log(log.map.as_ref())?;
        let is_here =
            |id: &PacketId| history.version(*id).is_some() || history.activation(*id).is_some();
        // What is missing lies before an entry, and so matters unless that is before the period.
        let mut recent = entries
            .iter()
            .map(Entry::event)
            .filter(|event| log.since.is_none_or(|since| since.precedes(event)));
        if let Some(event) = recent.find(|event| !event.parents.iter().all(is_here)) {
            self.warn_loudly(format!("part of the history before {} is not here: it was removed or purged, or has not been pulled", event.id));
        }
        for version in history.being_sent.iter().flatten().filter(|version| is_here(version)) {
            self.warn_loudly(format!("a deployment of version {version} is under way or was cut off, so its outcome is unknown"));
        }
        entries.retain(|entry| log.is_in_period(entry));

        let mut changes = HashMap::new();
        if log.patch || log.file.is_some() {
            let mut steps = Vec::new();
            for entry in entries.iter().rev() {
                if let Entry::Version(version) = entry
                    && version.event.parents.first().is_none_or(is_here)
                {
                    steps.push((version.event.parents.first().copied(), version.event.id));
                }
            }
            let found = PieceReader::new(self, None).changes_along(&steps)?;
            changes.extend(steps.into_iter().map(|(_, version)| version).zip(found));
        }

        let mut listed = Vec::new();
        for entry in entries {
            let changes = changes.remove(&entry.event().id);
            if log
                .file
                .as_ref()
                .is_none_or(|file| changes.iter().flatten().any(|change| touches(change, file)))
            {
                let refused = history.live().is_refused(&entry);
                listed.push(LogEntry {
                    entry,
                    refused,
                    changes: if log.patch { changes } else { None },
                });
            }
        }
        Ok(listed)
    }
}

fn touches(change: &SubfileChange, file: &str) -> bool {
    change.superfile == file
        || change.added.iter().chain(&change.removed).any(|subfile| names::holds(subfile, file))
}
