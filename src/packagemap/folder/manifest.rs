//! `parts.json`, which gives a folder's parts their order and names, and says what it was made from.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::format::{FormatError, PacketId, check_portable_name, parse_json_as};
use crate::roxie::MapFiles;

pub(super) const MANIFEST: &str = "parts.json";
const ROOT: &str = "_root.xml";
const FORMAT: u64 = 1;

/// People keep this in git, so keys may be added but none may change its meaning.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Manifest {
    format: u64,
    /// The version that the folder was written from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) exported: Option<PacketId>,
    /// For each map, the version that last took in the folder's changes.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) synced: BTreeMap<String, PacketId>,
    /// The file with what the map has outside its parts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) root: Option<String>,
    pub(super) parts: Vec<ListedPart>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ListedPart {
    pub(super) file: String,
    /// Left out if it is the file's, and empty if the part has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
}

impl ListedPart {
    pub(super) fn part_name(&self) -> Option<String> {
        Some(self.name.as_ref().unwrap_or(&self.file).clone()).filter(|name| !name.is_empty())
    }
}

impl Manifest {
    pub(super) fn empty() -> Self {
        Self { format: FORMAT, ..Self::default() }
    }

    pub(super) fn parse(bytes: &[u8]) -> Result<Self, FormatError> {
        let manifest: Self = parse_json_as(bytes)?;
        if manifest.format != FORMAT {
            return Err(FormatError::Json("it needs a newer packhorse".to_owned()));
        }
        let mut seen = HashSet::new();
        for file in manifest.files() {
            if file.contains(['/', '\\', ':'])
                || file.starts_with('.')
                || file.is_empty()
                || file == MANIFEST
            {
                return Err(FormatError::invalid(
                    "part file",
                    file,
                    "it must be a plain name in this folder",
                ));
            }
            if !seen.insert(file) {
                return Err(FormatError::invalid("part file", file, "it is listed twice"));
            }
        }
        Ok(manifest)
    }

    /// The manifest for a version's files. A part that `earlier` lists keeps its file's name.
    pub(super) fn for_export(version: PacketId, files: &MapFiles, earlier: &Self) -> Self {
        let mut earlier_files: HashMap<_, _> =
            earlier.parts.iter().map(|part| (part.part_name(), &part.file)).collect();
        // Some systems ignore case in the names of files.
        let mut taken = HashSet::from_iter(earlier.files().chain([ROOT]).map(str::to_lowercase));
        let mut parts = Vec::new();
        for part in &files.parts {
            let name = part.part.clone().unwrap_or_default();
            let file = earlier_files
                .remove(&part.part)
                .cloned()
                .unwrap_or_else(|| file_name_for(&name, &mut taken));
            parts.push(ListedPart { name: (name != file).then_some(name), file });
        }
        let root = files.root.is_some().then(|| ROOT.to_owned());
        Self { exported: Some(version), root, parts, ..Self::empty() }
    }

    /// The names of all the files that it lists.
    pub(super) fn files(&self) -> impl Iterator<Item = &str> {
        self.root.iter().chain(self.parts.iter().map(|part| &part.file)).map(String::as_str)
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>, FormatError> {
        Ok((serde_json::to_string_pretty(self)? + "\n").into_bytes())
    }
}

/// Whether a file that the manifest does not list is taken for a new part.
pub(super) fn is_part_file(name: &str) -> bool {
    let extension = name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
    !name.starts_with('.') && matches!(extension.as_deref(), Some("pkg" | "xml"))
}

/// A name that any system can hold, and that is like the part's own.
fn file_name_for(part: &str, taken: &mut HashSet<String>) -> String {
    const LONGEST: usize = 120;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    let plain: String = part.chars().map(|c| if is_plain(c) { c } else { '_' }).collect();
    let plain = plain.trim_start_matches(['.', '-']);
    let (stem, extension) = match plain.rsplit_once('.') {
        Some(pieces) if is_part_file(plain) => pieces,
        _ => (plain, "pkg"),
    };
    let mut stem = stem[..stem.len().min(LONGEST)].to_owned();
    if stem.is_empty() || check_portable_name(&format!("{stem}.{extension}")).is_err() {
        stem.insert_str(0, "part_");
    }
    let mut name = format!("{stem}.{extension}");
    let mut number = 1;
    while !taken.insert(name.to_lowercase()) {
        number += 1;
        name = format!("{stem}-{number}.{extension}");
    }
    name
}
