//! Packets that stand for logical files, and a version's dependencies on them.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::json;

use crate::format::{Dependency, FormatError, Packet, PacketId, Parameters, Summary, Value};
use crate::packagemap::revision::Revision;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{PackageMaps, Result};
use crate::query::Query;
use crate::repository::{NewPacket, Scope, Staging};
use crate::roxie::names;

/// The parameter that says which logical file a packet is, or describes.
const LOGICAL_FILE: &str = "logical_file";

/// The one file of a packet that only describes a logical file.
const DESCRIPTION: &str = "logical_file.json";

pub(super) fn logical_file(packet: &Summary) -> Option<&str> {
    packet.parameter(LOGICAL_FILE).and_then(Value::as_str)
}

/// Whether [`PackageMaps::register`] made a packet, which then holds no data.
pub(super) fn is_description(packet: &Packet) -> bool {
    matches!(packet.files.as_slice(), [only] if only.path.as_str() == DESCRIPTION)
}

impl PackageMaps {
    /// Makes a packet called `name` to describe each of these files on a cluster, and returns their
    /// ids in order. A file that has one already, with the same parameters, keeps it.
    pub fn register(
        &self,
        name: &str,
        files: &[impl AsRef<str>],
        parameters: &Parameters,
    ) -> Result<Vec<PacketId>> {
        if parameters.contains_key(LOGICAL_FILE) {
            return Err(FormatError::invalid(
                "parameter",
                LOGICAL_FILE,
                "it is set from each file's name",
            )
            .into());
        }
        let _lock = self.repository.locks.acquire("register")?;
        let catalog = self.repository.catalog()?;
        let has_same_parameters = |packet: &&Summary| {
            packet.parameters().iter().filter(|(key, _)| *key != LOGICAL_FILE).eq(parameters)
        };
        let alike = catalog
            .packets(&Scope::present())?
            .into_iter()
            .filter(|packet| packet.name == *name)
            .filter(has_same_parameters);
        let mut registered: HashMap<_, _> = alike
            .filter_map(|packet| Some((names::identity(logical_file(packet)?), packet.id)))
            .collect();

        let staging = Staging::begin(&self.repository, "register")?;
        let (mut ids, mut packets) = (Vec::new(), Vec::new());
        for file in files.iter().map(AsRef::as_ref) {
            if let Some(fault) = names::fault(file) {
                return Err(FormatError::invalid("logical file name", file, fault).into());
            }
            let mut packet = NewPacket::start(name)?;
            let id = *registered.entry(names::identity(file)).or_insert(packet.id);
            ids.push(id);
            if id == packet.id {
                let file = names::tidy(file);
                let record = format!("{:#}\n", json!({LOGICAL_FILE: file}));
                packet.add_file(&staging, DESCRIPTION.parse()?, record.as_bytes())?;
                packet.parameters.clone_from(parameters);
                packet.parameters.insert(LOGICAL_FILE.to_owned(), file.into());
                packets.push(packet);
            }
        }
        NewPacket::commit_all(packets, &staging)?;
        Ok(ids)
    }
}

impl Transaction<'_> {
    /// Adds the dependencies that the change asks for, and finds those on data afresh.
    pub(super) fn link(&self, revision: &mut Revision) -> Result<()> {
        let requested = &mut revision.links.requested;
        for query in &self.change.depends {
            let packet = self.catalog.find(query, &self.change.scope, &self.change.bindings)?;
            let text = query.for_the_record(&self.change.bindings).map_err(crate::Error::from)?;
            requested.retain(|earlier| {
                earlier.packet != packet && earlier.query.as_ref() != Some(&text)
            });
            requested.push(Dependency { packet, query: Some(text), files: Vec::new() });
        }
        let mut data =
            if self.change.no_data_depends { Vec::new() } else { self.data_for(revision)? };
        data.retain(|found| {
            revision.links.requested.iter().all(|asked| asked.packet != found.packet)
        });
        revision.links.data = data;
        Ok(())
    }

    fn data_for(&self, revision: &Revision) -> Result<Vec<Dependency>> {
        let mut by_file = BTreeMap::<_, Vec<_>>::new();
        for packet in self.catalog.packets(&Scope::known())? {
            if let Some(file) = logical_file(packet) {
                by_file.entry(names::identity(file)).or_default().push((packet.id, file));
            }
        }
        if !by_file.is_empty() {
            let named: HashSet<_> =
                revision.content.named_files().iter().map(|file| names::identity(file)).collect();
            by_file.retain(|file, _| named.contains(file));
        }

        let mut dependencies = Vec::new();
        for (file, packets) in by_file {
            if let Some((newest, _)) =
                packets.last().filter(|(id, _)| !self.catalog.is_present(*id))
            {
                self.maps.warn(format!("the data packet {newest} for {file:?} is not present, so the map does not depend on it"));
            }
            dependencies.extend(packets.iter().rfind(|(id, _)| self.catalog.is_present(*id)).map(
                |&(packet, spelling)| {
                    let query = Query::parameter(LOGICAL_FILE, spelling).latest();
                    Dependency { packet, query: Some(query.to_string()), files: Vec::new() }
                },
            ));
        }
        Ok(dependencies)
    }
}
