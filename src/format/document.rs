//! Metadata together with the exact bytes that its hash covers.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::format::{
    Extras, FormatError, Hash, HashAlgorithm, JsonText, Limit, Packet, PacketId, json, schema,
};

/// The most files that a new packet may have.
pub(crate) const MAX_FILES: usize = 2_000_000;

/// A packet's metadata as it travels. The hash is the packet's identity to other tools, so the
/// bytes are never serialised a second time.
#[derive(Debug, Clone)]
pub(crate) struct Document {
    packet: Packet,
    bytes: Vec<u8>,
    hash: Hash,
}

impl Document {
    /// Serialises the metadata of a new packet. `custom` has the keys other than ours.
    pub(crate) fn new(
        packet: Packet,
        custom: &[(String, JsonText)],
        algorithm: HashAlgorithm,
    ) -> Result<Self, FormatError> {
        if packet.files.len() > MAX_FILES {
            return Err(FormatError::Json(format!("a packet is limited to {MAX_FILES} files")));
        }
        let packet = packet.with_distinct_paths()?;
        let bytes = json::to_bytes(&WithCustom {
            packet: &packet,
            custom: Custom { packet: &packet, others: custom },
        });
        Limit::METADATA.check(bytes.len() as u64)?;
        json::check_nesting(&bytes)?;
        Ok(Self { hash: Hash::of(algorithm, &bytes), packet, bytes })
    }

    /// Checks metadata from outside against its hash, the schemas and, if known, its id.
    pub(crate) fn parse(
        id: Option<PacketId>,
        hash: Hash,
        mut bytes: Vec<u8>,
    ) -> Result<Self, FormatError> {
        Limit::METADATA.check(bytes.len() as u64)?;
        bytes.truncate(covered_bytes(&bytes, &hash)?.len());
        json::check_nesting(&bytes)?;
        let mut packet = match Packet::parse_any(&bytes) {
            Ok(packet) => packet,
            Err(error) => {
                // The schema's message says where the fault is, so it is the better one.
                schema::METADATA.check_if_small(&bytes)?;
                return Err(error);
            }
        };
        // For everything else, the types are as strict as the schema.
        let Packet { schema_version, id: own_id, name, time, git, .. } = &packet;
        schema::METADATA.check(&json!({
            "schema_version": schema_version, "id": own_id, "name": name, "time": time, "git": git,
            "files": [], "depends": [],
        }))?;
        if let Some(extras) = &packet.extras {
            schema::CUSTOM.check_if_small(extras.get().as_bytes())?;
            Extras::of(&packet)?;
        }
        if let Some(id) = id {
            packet = packet.filed_as(id)?;
        }
        Ok(Self { packet, bytes, hash })
    }

    pub(crate) fn id(&self) -> PacketId {
        self.packet.id
    }

    pub(crate) fn packet(&self) -> &Packet {
        &self.packet
    }

    pub(crate) fn into_packet(self) -> Packet {
        self.packet
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn hash(&self) -> Hash {
        self.hash
    }
}

/// The stored form of a new packet's metadata.
#[derive(Serialize)]
struct WithCustom<'a> {
    #[serde(flatten)]
    packet: &'a Packet,
    custom: Custom<'a>,
}

struct Custom<'a> {
    packet: &'a Packet,
    others: &'a [(String, JsonText)],
}

impl Serialize for Custom<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (key, text) in self.others {
            map.serialize_entry(key, text)?;
        }
        map.serialize_entry(Extras::KEY, &self.packet.extras)?;
        map.end()
    }
}

/// The bytes of a metadata file that `hash` covers: all of them, or all but a final newline, which
/// R trims before hashing.
pub(crate) fn covered_bytes<'a>(bytes: &'a [u8], hash: &Hash) -> Result<&'a [u8], FormatError> {
    let check = |bytes: &'a [u8]| hash.confirm(Hash::of(hash.algorithm(), bytes)).map(|()| bytes);
    check(bytes).or_else(|error| check(bytes.trim_ascii_end()).map_err(|_| error))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn sha(text: &str) -> Hash {
        Hash::of(HashAlgorithm::Sha256, text.as_bytes())
    }

    fn text(files: &Value) -> String {
        let id = "20240131-120000-8000beef";
        json!({"schema_version": "0.0.1", "id": id, "name": "a", "parameters": null,
               "time": {"start": 1, "end": 2}, "files": files, "depends": []})
        .to_string()
    }

    fn parse(files: &Value) -> Result<Document, FormatError> {
        let text = text(files);
        Document::parse(None, sha(&text), text.into_bytes())
    }

    fn file(path: &str, content: &str) -> Value {
        json!({"path": path, "size": content.len(), "hash": sha(content)})
    }

    #[test]
    fn a_final_newline_is_kept_only_if_the_hash_covers_it() {
        let bare = text(&json!([]));
        let ended = format!("{bare}\n");
        for covered in [&bare, &ended] {
            let document = Document::parse(None, sha(covered), ended.clone().into_bytes()).unwrap();
            assert_eq!(document.bytes(), covered.as_bytes());
        }
    }

    #[test]
    fn a_path_may_repeat_only_with_the_same_content() {
        assert_eq!(
            parse(&json!([file("a", "x"), file("a", "x")])).unwrap().packet().files.len(),
            1
        );
        for files in
            [json!([file("a", "x"), file("a", "y")]), json!([file("a/b/c", "x"), file("a/b", "x")])]
        {
            assert!(matches!(parse(&files), Err(FormatError::PathCollision(_))));
        }
    }

    #[test]
    fn what_only_serde_would_take_is_refused() {
        assert!(parse(&json!([["a", 0, sha("")]])).is_err());
        let deep = format!(r#"{{"extra": {}{},"#, "[".repeat(200), "]".repeat(200));
        let plain = text(&json!([]));
        for spoiled in [plain.replacen('{', &deep, 1), plain.replace("0.0.1", "first")] {
            assert!(Document::parse(None, sha(&spoiled), spoiled.into_bytes()).is_err());
        }
    }

    #[test]
    fn a_size_may_be_written_as_a_whole_double() {
        let sized = |size: f64| parse(&json!([{"path": "a", "size": size, "hash": sha("")}]));
        assert_eq!(sized(1e5).unwrap().packet().size(), 100_000);
        assert!(sized(1.5).is_err());
        assert!(sized(-1.0).is_err());
    }
}
