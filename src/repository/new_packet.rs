//! The metadata of a packet that packhorse itself makes.

use serde_json::{Map, Value};

use crate::error::Result;
use crate::format::{
    Dependency, Document, Extras, FormatError, Git, Metadata, PacketFile, PacketId, PacketName,
    Parameters, SCHEMA_VERSION, Times, Timestamp,
};
use crate::repository::Staging;

/// A packet that has been started. Its id and start time are taken when it is.
#[derive(Debug)]
pub(crate) struct NewPacket {
    pub(crate) id: PacketId,
    name: PacketName,
    start: Timestamp,
    pub(crate) parameters: Parameters,
    pub(crate) files: Vec<PacketFile>,
    pub(crate) depends: Vec<Dependency>,
    pub(crate) git: Option<Git>,
    pub(crate) extras: Extras,
    /// The keys of `custom` other than ours.
    pub(crate) custom: Map<String, Value>,
}

impl NewPacket {
    pub(crate) fn start(name: &str) -> Result<Self> {
        Ok(Self {
            id: PacketId::generate(),
            name: PacketName::for_new_packet(name)?,
            start: Timestamp::now(),
            parameters: Parameters::new(),
            files: Vec::new(),
            depends: Vec::new(),
            git: None,
            extras: Extras {
                version: env!("CARGO_PKG_VERSION").to_owned(),
                host: gethostname::gethostname().to_string_lossy().into_owned(),
                system: format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH),
                ..Extras::default()
            },
            custom: Map::new(),
        })
    }

    /// Records that this packet was made from another, which `query` found.
    pub(crate) fn depend_on(&mut self, packet: PacketId, query: String) {
        self.depends.push(Dependency { packet, query: Some(query), files: Vec::new() });
    }

    /// Finishes the packet, whose files are in `staging`, and makes it present.
    pub(crate) fn commit(self, staging: Staging) -> Result<PacketId> {
        let Self { id, name, start, parameters, files, depends, git, extras, mut custom } = self;
        custom.insert(
            Extras::KEY.to_owned(),
            serde_json::to_value(extras).map_err(FormatError::from)?,
        );
        let time = Times { start, end: Timestamp::now() };
        let metadata = Metadata {
            schema_version: SCHEMA_VERSION.to_owned(),
            id,
            name,
            parameters,
            time,
            files,
            depends,
            git,
            custom,
        };
        let document = Document::new(metadata, staging.repository.settings().hash_algorithm)?;
        staging.commit_one(&document)?;
        Ok(id)
    }
}
