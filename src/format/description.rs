//! `custom.orderly`: what the orderly family says about a packet for people, which Packit shows.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use crate::format::{FormatError, JsonText, Packet, PacketPath};

/// What a packet's maker said about it. Any part may be missing.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// A name for people.
    pub display: Option<String>,
    /// A longer text.
    #[serde(rename = "description")]
    pub long: Option<String>,
    /// Further fields, such as an owner.
    #[serde(rename = "custom")]
    pub fields: Map<String, Value>,
    /// The files that are its results.
    pub artefacts: Vec<Artefact>,
}

/// Some files that a packet was made to produce.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Artefact {
    /// What they are.
    pub description: Option<String>,
    /// Their paths in the packet.
    pub paths: Vec<PacketPath>,
}

impl Artefact {
    /// The description of the artefact that packhorse records, since orderly's format must have one.
    pub(crate) const UNDESCRIBED: &str = "Files";
}

/// What a file was to the command that made its packet.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Role {
    pub(crate) path: PacketPath,
    /// `resource` for an input, or `dependency` for a file of another packet.
    pub(crate) role: &'static str,
}

impl Description {
    /// Its key in `custom`.
    pub(crate) const KEY: &str = "orderly";

    /// Whether its artefacts say more than the list of the packet's files does. An import has all its
    /// files as one artefact.
    pub fn singles_out_artefacts(&self, packet: &Packet) -> bool {
        let is_everything = |Artefact { description, paths }: &Artefact| {
            description.as_deref() == Some(Artefact::UNDESCRIBED)
                && paths.len() == packet.files.len()
        };
        !self.artefacts.iter().all(is_everything)
    }

    /// Reads it from a packet's metadata. Whatever has an unexpected shape is left out.
    pub(crate) fn read(metadata: &[u8]) -> Self {
        #[derive(Deserialize)]
        struct Metadata<'a> {
            #[serde(borrow)]
            custom: Custom<'a>,
        }
        #[derive(Deserialize)]
        struct Custom<'a> {
            #[serde(borrow)]
            orderly: &'a RawValue,
        }
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Orderly {
            description: Value,
            artefacts: Value,
        }
        let Ok(Metadata { custom }) = serde_json::from_slice(metadata) else {
            return Self::default();
        };
        let Orderly { description, artefacts } =
            serde_json::from_str(custom.orderly.get()).unwrap_or_default();
        let artefact = |entry: &Value| Artefact {
            description: texts(&entry["description"]).next().map(str::to_owned),
            paths: texts(&entry["paths"]).filter_map(|path| path.parse().ok()).collect(),
        };
        Self {
            display: texts(&description["display"]).next().map(str::to_owned),
            long: texts(&description["long"]).next().map(str::to_owned),
            fields: description["custom"].as_object().cloned().unwrap_or_default(),
            artefacts: artefacts.as_array().into_iter().flatten().map(artefact).collect(),
        }
    }

    /// The least that Packit needs of a new packet, in a form that R reads too.
    pub(crate) fn to_json(
        &self,
        results: &[&PacketPath],
        roles: &[Role],
    ) -> Result<JsonText, FormatError> {
        #[derive(Serialize)]
        struct Orderly<'a> {
            artefacts: &'a [Files<'a>],
            role: &'a [Role],
            shared: [(); 0],
            description: Value,
        }
        #[derive(Serialize)]
        struct Files<'a> {
            description: &'a str,
            paths: &'a [&'a PacketPath],
        }
        let files = [Files { description: Artefact::UNDESCRIBED, paths: results }];
        JsonText::of(&Orderly {
            artefacts: if results.is_empty() { &[] } else { &files },
            role: roles,
            shared: [],
            description: json!({"display": self.display, "long": self.long, "custom": null}),
        })
    }
}

/// R writes a list of one text as that text, and sometimes the reverse.
fn texts(value: &Value) -> impl Iterator<Item = &str> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    items.iter().filter_map(Value::as_str)
}
