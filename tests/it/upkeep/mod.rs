//! Finding damage, mending it, and freeing space.

mod collect;
mod convert;
mod crowd;
mod damage;
mod doubt;
#[cfg(unix)]
mod journal;
mod purge;
mod verify;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::Sandbox;

impl Sandbox {
    /// Pushes everything in `lab` to a new location `far`.
    fn back_up(&self) {
        for step in ["init far", "location add far far", "push far --all"] {
            self.ok(step);
        }
    }

    /// Every file of a repository, other than the locks and caches that any command may make.
    fn packet_files(&self, root: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = self.files(root);
        files.retain(|path, _| !path.contains("/locks/") && !path.contains("/index/"));
        files
    }

    /// Whether any file under `folder` has exactly this content.
    fn has_copy_of(&self, folder: &str, content: &str) -> bool {
        self.files(folder).values().any(|bytes| bytes == content.as_bytes())
    }

    /// Does to these packets of `lab` what R's `orderly_validate_archive(action = "orphan")` does.
    fn orphan_as_r_does(&self, ids: &[&str]) {
        let mut config: Value =
            serde_json::from_str(&self.read("lab/.outpack/config.json")).unwrap();
        let locations = config["location"].as_array_mut().unwrap();
        if !locations.iter().any(|location| location["name"] == "orphan") {
            locations.push(json!({"name": "orphan", "type": "orphan", "args": {}}));
        }
        self.write("lab/.outpack/config.json", config.to_string());
        for id in ids {
            let local = format!("lab/.outpack/location/local/{id}");
            self.write(format!("lab/.outpack/location/orphan/{id}"), self.read(&local));
            std::fs::remove_file(self.path(&local)).unwrap();
        }
    }
}
