//! `config.json`: how a repository stores packets, and which locations it knows.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::format::{FormatError, HashAlgorithm, SCHEMA_VERSION, json, schema};

/// The location whose records say which packets are present.
pub(crate) const LOCAL: &str = "local";
/// The location that keeps packets known after the one that listed them is removed.
pub(crate) const ORPHAN: &str = "orphan";

/// The whole configuration. Keys that other tools wrote survive a rewrite, but packhorse keeps
/// nothing of its own here, because pyorderly would drop it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Config {
    /// R writes none, and pyorderly needs one.
    #[serde(default = "current_version")]
    schema_version: String,
    core: Core,
    #[serde(default, rename = "location")]
    pub(crate) locations: Vec<LocationEntry>,
    #[serde(flatten)]
    foreign: Map<String, Value>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Core {
    #[serde(flatten)]
    settings: Settings,
    #[serde(flatten)]
    foreign: Map<String, Value>,
}

fn current_version() -> String {
    SCHEMA_VERSION.to_owned()
}

impl Config {
    pub(crate) fn new(settings: Settings) -> Self {
        let core = Core { settings, foreign: Map::new() };
        let mut config = Self {
            schema_version: current_version(),
            core,
            locations: Vec::new(),
            foreign: Map::new(),
        };
        config.add_location(LOCAL, LOCAL, Map::new());
        config
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, FormatError> {
        let json = json::parse_json(bytes)?;
        schema::CONFIG.check(&json)?;
        let mut config = Self::deserialize(json)?;
        config.settings().check()?;
        config.locations.iter().try_for_each(LocationEntry::check)?;
        if config.location(LOCAL).is_none() {
            config.locations.insert(0, LocationEntry::new(LOCAL, None, LOCAL, Map::new()));
        }
        Ok(config)
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut shared = self.clone();
        shared.locations.retain(|location| !location.is_own());
        json::to_bytes(&shared)
    }

    /// The locations that are kept apart from `config.json`, if there are any.
    pub(crate) fn own_to_bytes(&self) -> Option<Vec<u8>> {
        let own: Vec<_> = self.locations.iter().filter(|location| location.is_own()).collect();
        (!own.is_empty()).then(|| json::to_bytes(&own))
    }

    pub(crate) fn parse_own(&mut self, bytes: &[u8]) -> Result<(), FormatError> {
        let own = Vec::<LocationEntry>::deserialize(json::parse_json(bytes)?)?;
        own.iter().try_for_each(LocationEntry::check)?;
        self.locations.extend(own);
        Ok(())
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.core.settings
    }

    pub(crate) fn set_settings(&mut self, settings: Settings) {
        self.core.settings = settings;
    }

    /// Whether locations' folders are named by ids.
    pub(crate) fn has_older_layout(&self) -> bool {
        self.locations.iter().any(LocationEntry::has_id)
    }

    /// Makes this a configuration of the current layout.
    pub(crate) fn drop_ids(&mut self) {
        self.schema_version = current_version();
        for location in &mut self.locations {
            location.id = None;
            if !location.args.is_object() {
                location.args = no_args();
            }
        }
    }

    pub(crate) fn location(&self, name: &str) -> Option<&LocationEntry> {
        self.locations.iter().find(|location| location.name == name)
    }

    /// Adds a location, with an id if this repository has the older layout.
    pub(crate) fn add_location(
        &mut self,
        name: &str,
        kind: &str,
        args: Map<String, Value>,
    ) -> LocationEntry {
        let id = self.has_older_layout().then(|| format!("{:08x}", fastrand::u32(..)));
        let entry = LocationEntry::new(name, id, kind, args);
        self.locations.push(entry.clone());
        entry
    }
}

/// How a repository stores its packets. The default is a file store hashed with SHA-256.
///
/// ```
/// let mut settings = packhorse::Settings::default();
/// settings.path_archive = Some("archive".into());
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The folder, relative to the root, that holds a readable copy of every present packet.
    pub path_archive: Option<String>,
    /// Whether content is kept by hash, so that identical files are stored once.
    pub use_file_store: bool,
    /// Whether a present packet's dependencies must be present too.
    #[serde(default)]
    pub require_complete_tree: bool,
    /// The algorithm for new content.
    pub hash_algorithm: HashAlgorithm,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            path_archive: None,
            use_file_store: true,
            require_complete_tree: false,
            hash_algorithm: HashAlgorithm::Sha256,
        }
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let traits = [
            self.use_file_store.then(|| "file store".to_owned()),
            self.path_archive.as_ref().map(|folder| format!("archive in {folder:?}")),
            Some(self.hash_algorithm.to_string()),
            self.require_complete_tree.then(|| "complete tree".to_owned()),
        ];
        f.write_str(&Vec::from_iter(traits.into_iter().flatten()).join(", "))
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), FormatError> {
        if self.use_file_store || self.path_archive.is_some() {
            return Ok(());
        }
        Err(FormatError::Json(
            "with neither use_file_store nor path_archive, files have no place".to_owned(),
        ))
    }
}

/// One location in the configuration, of any type that any tool knows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct LocationEntry {
    pub(crate) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    #[serde(default = "no_args")]
    args: Value,
    #[serde(flatten)]
    foreign: Map<String, Value>,
}

fn no_args() -> Value {
    Map::new().into()
}

impl LocationEntry {
    fn new(name: &str, id: Option<String>, kind: &str, args: Map<String, Value>) -> Self {
        Self {
            name: name.to_owned(),
            id,
            kind: kind.to_owned(),
            args: args.into(),
            foreign: Map::new(),
        }
    }

    /// The name of the folder that holds this location's records.
    pub(crate) fn folder(&self) -> &str {
        self.id.as_deref().unwrap_or(&self.name)
    }

    pub(crate) fn has_id(&self) -> bool {
        self.id.is_some()
    }

    pub(crate) fn arg(&self, key: &str) -> Option<&str> {
        self.args.get(key)?.as_str()
    }

    /// Whether its type is one that other tools would reject, so that it is kept from their sight.
    pub(crate) fn is_own(&self) -> bool {
        self.kind == "s3"
    }

    pub(crate) fn is_packit(&self) -> bool {
        self.kind == "packit"
    }

    /// Whether this is somewhere else, rather than `local` or `orphan`.
    pub(crate) fn is_remote(&self) -> bool {
        self.name != LOCAL && self.name != ORPHAN
    }

    fn check(&self) -> Result<(), FormatError> {
        let folder = self.folder();
        if matches!(folder, "" | "." | "..") || folder.contains(['/', '\\', '\0']) {
            return Err(FormatError::invalid("location name", folder, "it would leave its folder"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn keys_of_other_tools_survive_a_rewrite() {
        let original = json!({
            "schema_version": "0.0.1",
            "core": {"path_archive": null, "use_file_store": true, "require_complete_tree": true,
                     "hash_algorithm": "md5", "extra": 1},
            "logging": {"console": false},
            "location": [{"name": "local", "id": "0b3d5be3", "type": "local", "args": [], "priority": 0}],
        });
        let config = Config::parse(original.to_string().as_bytes()).unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&config.to_bytes()).unwrap(), original);
    }

    #[test]
    fn a_location_cannot_put_its_records_elsewhere() {
        let config =
            json!({"core": Settings::default(), "location": [{"name": "../../x", "type": "path"}]});
        let error = Config::parse(config.to_string().as_bytes()).unwrap_err();
        assert!(error.to_string().contains("would leave its folder"), "{error}");
    }
}
