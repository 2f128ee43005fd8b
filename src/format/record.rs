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
        let record = Self::parse_any(bytes)?;
        if record.packet != id {
            return Err(FormatError::WrongId { expected: id, found: record.packet });
        }
        Ok(record)
    }

    pub(crate) fn parse_any(bytes: &[u8]) -> Result<Self, FormatError> {
        match json::parse_json_as(bytes) {
            Ok(json::Object(record)) => Ok(record),
            Err(error) => {
                // The types are as strict as the schema, whose message says better what is wrong.
                schema::RECORD.check_if_small(bytes)?;
                Err(error)
            }
        }
    }

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        json::to_bytes(&self)
    }
}
