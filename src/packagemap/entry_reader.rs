//! Reads entries from their packets, or the older ones from a memo of that.

use rayon::prelude::*;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::format::{FormatError, Packet, PacketId, Summary, Timestamp, Value};
use crate::packagemap::history::has_entry_name;
use crate::packagemap::order::Vector;
use crate::packagemap::skim::Skimmed;
use crate::packagemap::stamp::{ACTIVATION, Stamp};
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::{
    Activation, Deployment, Entry, Error, Event, MapId, Provenance, Result, Version,
};
use crate::repository::{Local, Memo, Records};

/// The last few entries say what is live, so they are always read, and damage to them is noticed.
const ALWAYS_READ: usize = 16;

pub(super) struct EntryReader<'l> {
    records: &'l Records,
    memo: Memo,
}

/// All that an entry is made from. Its form is only the memo's.
#[derive(Serialize, Deserialize)]
struct Facts {
    map: [String; 2],
    time: Timestamp,
    author: String,
    message: Option<String>,
    action: String,
    parents: Vec<PacketId>,
    restores: Option<PacketId>,
    vector: Vector,
    kind: Kind,
}

#[derive(Serialize, Deserialize)]
enum Kind {
    Version { deleted: bool, staged: bool, origin: Option<Provenance>, is_sync: bool },
    Activation { process: String, version: Option<PacketId>, request: Option<String> },
    Deployment { server: String, stored: Box<StoredDeployment> },
}

impl<'l> EntryReader<'l> {
    pub(super) fn open(local: &'l Local) -> Self {
        Self { records: &local.records, memo: Memo::open(local, "entries-1") }
    }

    pub(super) fn close(self) {
        self.memo.close();
    }

    /// `ids` ascend. A packet that only happens to have an entry's name is left out.
    pub(super) fn entries(&self, ids: &[PacketId]) -> Result<Vec<Entry>> {
        let read = |(position, id): (usize, &PacketId)| {
            let facts = if position + ALWAYS_READ >= ids.len() {
                Facts::read(self.records, *id)?
            } else if let Some(facts) = self.memo.get(*id) {
                Some(facts)
            } else {
                self.read_and_note(*id)?
            };
            facts.map(|facts| facts.into_entry(*id)).transpose()
        };
        ids.par_iter().enumerate().filter_map(|entry| read(entry).transpose()).collect()
    }

    /// Fails if a packet's summary may be wrong, because its metadata is damaged.
    pub(super) fn check_summary(&self, packet: &Summary) -> Result<()> {
        let target = packet.parameter("target").and_then(Value::as_str);
        let agrees = |facts: Facts| Some(facts.map[0].as_str()) == target;
        if has_entry_name(packet)
            && (self.memo.get(packet.id).is_some_and(agrees)
                || self.read_and_note(packet.id).is_ok())
        {
            return Ok(());
        }
        match self.records.check_metadata(packet.id) {
            Err(error @ crate::Error::Unreadable { .. }) => {
                Err(Error::DamagedHistory(packet.id, Box::new(error)))
            }
            result => Ok(result?),
        }
    }

    fn read_and_note(&self, id: PacketId) -> Result<Option<Facts>> {
        let facts = Facts::read(self.records, id)?;
        if let Some(facts) = &facts {
            self.memo.put(id, facts);
        }
        Ok(facts)
    }
}

impl Facts {
    fn read(records: &Records, id: PacketId) -> Result<Option<Self>> {
        let Some(Skimmed { packet, stamp, .. }) =
            Skimmed::<IgnoredAny, IgnoredAny>::read(records, id)?
        else {
            return Ok(None);
        };
        let Stamp { author, message, action, parents, restores, vector, .. } = stamp;
        let text = |key| parameter(&packet, key).map(str::to_owned);
        let (name, kind) = if let Some(stored) = stamp.served {
            (
                stored.map.clone(),
                Kind::Deployment { server: text("server")?, stored: Box::new(stored) },
            )
        } else if packet.name == *ACTIVATION {
            let version = packet.depends.first().map(|dependency| dependency.packet);
            (
                text("map")?,
                Kind::Activation { process: text("process")?, version, request: stamp.request },
            )
        } else {
            let Stamp { deleted, staged, origin, .. } = stamp;
            (
                text("map")?,
                Kind::Version { deleted, staged, origin, is_sync: stamp.folder.is_some() },
            )
        };
        let (map, time) = ([text("target")?, name], packet.time.end);
        Ok(Some(Self { map, time, author, message, action, parents, restores, vector, kind }))
    }

    fn into_entry(self, id: PacketId) -> Result<Entry> {
        let Self {
            map: [target, name],
            time,
            author,
            message,
            action,
            parents,
            restores,
            vector,
            kind,
        } = self;
        let map = MapId::new(&target, &name)?;
        let event = Event { id, map, time, author, message, action, parents, restores, vector };
        Ok(match kind {
            Kind::Version { deleted, staged, origin, is_sync } => {
                Entry::Version(Version { event, deleted, staged, origin, is_sync })
            }
            Kind::Activation { process, version, request } => {
                Entry::Activation(Activation { event, process, version, request })
            }
            Kind::Deployment { server, stored } => {
                Entry::Deployment(Deployment::new(event, server, *stored))
            }
        })
    }
}

pub(super) fn map_of(packet: &Packet) -> Result<MapId, FormatError> {
    MapId::new(parameter(packet, "target")?, parameter(packet, "map")?)
}

fn parameter<'p>(packet: &'p Packet, key: &str) -> Result<&'p str, FormatError> {
    let missing = || {
        FormatError::invalid(
            "package map packet",
            &packet.id.to_string(),
            format!("it has no {key}"),
        )
    };
    packet.parameters.get(key).and_then(Value::as_str).ok_or_else(missing)
}
