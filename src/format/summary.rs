//! What a query needs to know about a packet.

use std::sync::Arc;

use crate::format::{Dependency, Metadata, Packet, PacketId, PacketName, Parameters, Value};

/// The part of a packet's metadata that queries look at. It is small, since a catalog holds one for
/// every packet.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The packet's identity.
    pub id: PacketId,
    /// Its name.
    pub name: PacketName,
    /// The packets that it depends on directly, ascending.
    pub depends: Vec<PacketId>,
    /// By key.
    pub(crate) parameters: Box<[(Arc<str>, Value)]>,
}

impl Summary {
    pub(crate) fn new(
        id: PacketId,
        name: &PacketName,
        parameters: &Parameters,
        depends: &[Dependency],
    ) -> Self {
        let mut depends: Vec<_> = depends.iter().map(|dependency| dependency.packet).collect();
        depends.sort_unstable();
        depends.dedup();
        let parameters = parameters.iter().map(|(key, value)| (key.as_str().into(), value.clone()));
        Self { id, name: name.clone(), depends, parameters: parameters.collect() }
    }

    /// One of its parameters.
    pub fn parameter(&self, key: &str) -> Option<&Value> {
        self.parameters.iter().find(|(own, _)| **own == *key).map(|(_, value)| value)
    }

    /// What it shares with its other versions: its name and its parameters.
    pub(crate) fn kind(&self) -> (&PacketName, String) {
        (
            &self.name,
            canonical_parameters(self.parameters.iter().map(|(key, value)| (&**key, value))),
        )
    }

    /// Whether it is a version of the packet with this name and these parameters.
    pub(crate) fn is_version_of(&self, name: &PacketName, parameters: &Parameters) -> bool {
        let parameters = parameters.iter().map(|(key, value)| (key.as_str(), value));
        self.name == *name && self.kind().1 == canonical_parameters(parameters)
    }

    /// A copy of all its parameters.
    pub fn parameters(&self) -> Parameters {
        self.parameters.iter().map(|(key, value)| (key.to_string(), value.clone())).collect()
    }
}

impl From<&Packet> for Summary {
    fn from(packet: &Packet) -> Self {
        Self::new(packet.id, &packet.name, &packet.parameters, &packet.depends)
    }
}

impl From<&Metadata> for Summary {
    fn from(metadata: &Metadata) -> Self {
        Self::new(metadata.id, &metadata.name, &metadata.parameters, &metadata.depends)
    }
}

/// Text that is the same for sets of parameters that a query could not tell apart, given in order of key.
fn canonical_parameters<'p>(parameters: impl Iterator<Item = (&'p str, &'p Value)>) -> String {
    Vec::from_iter(parameters.map(|(key, value)| format!("{key:?}={}", value.canonical()))).concat()
}
