//! Location records: "this location has that packet".

use serde::{Deserialize, Serialize};

use crate::format::{FormatError, Hash, PacketId, Timestamp, json, schema};

/// Says that a location holds a packet, since when, and the hash of the packet's metadata.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) packet: PacketId,
    pub(crate) time: Timestamp,
    pub(crate) hash: Hash,
}

impl Record {
    /// Reads the record that is filed under `id`.
    pub(crate) fn parse(id: PacketId, bytes: &[u8]) -> Result<Self, FormatError> {
        // The types are as strict as the schema, which is needed only to say what is wrong.
        let record: Self = serde_json::from_slice(bytes)
            .ok()
            .filter(|_| bytes.starts_with(b"{"))
            .map_or_else(|| Self::from_json(&json::parse_json(bytes)?), Ok)?;
        if record.packet != id {
            return Err(FormatError::WrongId { expected: id, found: record.packet });
        }
        Ok(record)
    }

    pub(crate) fn from_json(json: &serde_json::Value) -> Result<Self, FormatError> {
        schema::RECORD.check(json)?;
        Ok(Self::deserialize(json)?)
    }

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        json::to_bytes(&self)
    }
}
