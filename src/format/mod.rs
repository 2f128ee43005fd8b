//! Outpack's vocabulary as checked types: a value that exists is valid.

/// Implements `Serialize` and `Deserialize` through `Display` and `FromStr`, so that JSON passes
/// the same checks as any other text.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

mod amount;
pub(crate) mod bulk;
pub(crate) mod changes;
mod config;
mod copied;
mod description;
mod document;
mod draft;
mod error;
mod extras;
mod hash;
mod id;
mod json;
mod limit;
mod metadata;
mod name;
mod order;
mod packet;
mod path;
pub(crate) mod portable;
mod record;
mod schema;
mod summary;
mod text;
mod time;
mod value;

pub use amount::Amount;
pub use config::Settings;
pub(crate) use config::{Config, LOCAL, LocationEntry, ORPHAN};
pub use copied::CopiedFile;
pub(crate) use copied::Originals;
pub(crate) use description::Role;
pub use description::{Artefact, Description};
pub(crate) use document::{Document, MAX_FILES, covered_bytes};
pub use draft::{DraftStatus, RankState, RankStatus};
pub use error::FormatError;
pub use extras::WorkTree;
pub(crate) use extras::{Execution, Extras, Gathered, Rank, Recipe};
pub(crate) use hash::{FileName, Hasher};
pub use hash::{Hash, HashAlgorithm};
pub use id::PacketId;
pub use json::parse_json;
pub(crate) use json::{JsonText, parse_json_as};
pub(crate) use limit::Limit;
pub use metadata::Metadata;
pub use name::PacketName;
pub(crate) use order::dependencies_first;
pub(crate) use packet::whole_number;
pub use packet::{Dependency, DependencyFile, Git, Packet, PacketFile, Times};
pub use path::PacketPath;
pub(crate) use path::check_portable_name;
pub(crate) use record::Record;
pub use summary::Summary;
pub(crate) use text::decode_text;
pub use time::Timestamp;
pub use value::{Parameters, Value};

/// The version of the outpack format that packhorse writes.
pub(crate) const SCHEMA_VERSION: &str = "0.1.1";
