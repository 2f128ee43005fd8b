//! Reads an entry's metadata in one pass.
//!
//! A version lists every part of its map twice, as a file and as a segment. That is nearly all of
//! its metadata, so a reader of a whole history takes only as much of those lists as it needs.

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::format::{Dependency, Packet, PacketId, PacketName, Parameters, Times};
use crate::packagemap::Result;
use crate::packagemap::stamp::{FORMAT, Stamp};
use crate::repository::Records;

/// An entry whose lists of files and of segments are read as `Files` and `Segments`.
pub(super) struct Skimmed<Files, Segments> {
    /// It lists no files.
    pub(super) packet: Packet,
    pub(super) files: Files,
    pub(super) stamp: Stamp<Segments>,
}

#[derive(Deserialize)]
struct Metadata<Files, Segments: Default> {
    schema_version: String,
    id: PacketId,
    name: PacketName,
    parameters: Parameters,
    time: Times,
    depends: Vec<Dependency>,
    files: Files,
    custom: Custom<Segments>,
}

#[derive(Deserialize)]
struct Custom<Segments: Default> {
    packhorse: Ours<Segments>,
}

#[derive(Deserialize)]
struct Ours<Segments: Default> {
    packagemap: Stamp<Segments>,
}

impl<Files: DeserializeOwned, Segments: DeserializeOwned + Default> Skimmed<Files, Segments> {
    /// `None` for a packet that only happens to have an entry's name.
    pub(super) fn read(records: &Records, id: PacketId) -> Result<Option<Self>> {
        let parse = |text: &[u8]| Ok(serde_json::from_slice::<Metadata<Files, Segments>>(text)?);
        match records.read_with(id, parse) {
            Ok(metadata)
                if metadata.id == id && metadata.custom.packhorse.packagemap.format == FORMAT =>
            {
                let Metadata {
                    schema_version, name, parameters, time, depends, files, custom, ..
                } = metadata;
                let packet = Packet {
                    schema_version,
                    id,
                    name,
                    parameters,
                    time,
                    files: Vec::new(),
                    depends,
                    git: None,
                    extras: None,
                };
                Ok(Some(Self { packet, files, stamp: custom.packhorse.packagemap }))
            }
            // Reading it in full tells a stranger from a later format, and from damage.
            unusual => match Stamp::of(&records.packet(id)?)? {
                Some(_) => Ok(unusual.map(|_| None)?),
                None => Ok(None),
            },
        }
    }
}
