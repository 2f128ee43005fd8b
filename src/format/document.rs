//! Metadata together with the exact bytes that its hash covers.

use serde::Deserialize;

use crate::format::{
    Extras, FormatError, Hash, HashAlgorithm, Limit, Metadata, PacketId, json, schema,
};

/// The most files that a new packet may have.
pub(crate) const MAX_FILES: usize = 2_000_000;

/// A packet's metadata as it travels. The hash is the packet's identity to other tools, so the
/// bytes are never serialised a second time.
#[derive(Debug, Clone)]
pub(crate) struct Document {
    metadata: Metadata,
    bytes: Vec<u8>,
    hash: Hash,
}

impl Document {
    /// Serialises the metadata of a new packet.
    pub(crate) fn new(metadata: Metadata, algorithm: HashAlgorithm) -> Result<Self, FormatError> {
        if metadata.files.len() > MAX_FILES {
            return Err(FormatError::Json(format!("a packet is limited to {MAX_FILES} files")));
        }
        let metadata = metadata.checked(None)?;
        let bytes = json::to_bytes(&metadata);
        // Custom data that is nested too deeply can be written but not read back.
        serde_json::from_slice::<serde_json::Value>(&json::to_bytes(&[&metadata.custom]))?;
        Limit::METADATA.check(bytes.len() as u64)?;
        Ok(Self { hash: Hash::of(algorithm, &bytes), metadata, bytes })
    }

    /// Checks metadata from outside against its hash, the schemas and, if known, its id.
    pub(crate) fn parse(
        id: Option<PacketId>,
        hash: Hash,
        mut bytes: Vec<u8>,
    ) -> Result<Self, FormatError> {
        Limit::METADATA.check(bytes.len() as u64)?;
        bytes.truncate(covered_bytes(&bytes, &hash)?.len());
        let json = serde_json::from_slice(&bytes)?;
        schema::METADATA.check(&json)?;
        schema::CUSTOM.check(&json)?;
        let metadata = Metadata::deserialize(json)?.checked(id)?;
        Extras::of(&metadata)?;
        Ok(Self { metadata, bytes, hash })
    }

    pub(crate) fn id(&self) -> PacketId {
        self.metadata.id
    }

    pub(crate) fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    pub(crate) fn into_metadata(self) -> Metadata {
        self.metadata
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn hash(&self) -> Hash {
        self.hash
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
            parse(&json!([file("a", "x"), file("a", "x")])).unwrap().metadata().files.len(),
            1
        );
        for files in
            [json!([file("a", "x"), file("a", "y")]), json!([file("a/b/c", "x"), file("a/b", "x")])]
        {
            assert!(matches!(parse(&files), Err(FormatError::PathCollision(_))));
        }
    }

    #[test]
    fn a_size_may_be_written_as_a_whole_double() {
        let sized = |size: f64| parse(&json!([{"path": "a", "size": size, "hash": sha("")}]));
        assert_eq!(sized(1e5).unwrap().metadata().size(), 100_000);
        assert!(sized(1.5).is_err());
        assert!(sized(-1.0).is_err());
    }
}
