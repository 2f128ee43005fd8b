//! The note that is written before a change is sent to a cluster, and cleared once what came of it is
//! recorded. If the process dies in between, it is all that says what the cluster may be serving.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::disk;
use crate::format::{Limit, PacketId};
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::transaction::short_hash;
use crate::packagemap::{PackageMaps, Result, Target};
use crate::repository::{Area, own_file};

/// A target has at most one, which only the holder of its cluster lock may write or clear.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SendingNote {
    pub(super) target: String,
    pub(super) server: String,
    pub(super) author: String,
    /// What is to be recorded if nothing more becomes known.
    pub(super) records: Vec<StoredDeployment>,
}

impl SendingNote {
    pub(super) fn read(maps: &PackageMaps, target: &Target) -> Result<Option<Self>> {
        Ok(own_file::read_json(&path(maps, target.as_str()), Limit::CUSTOM)?)
    }

    /// The notes of every target.
    pub(super) fn all(maps: &PackageMaps) -> Result<Vec<Self>> {
        let folder = maps.repository.area(Area::Deploying);
        let mut notes = Vec::new();
        for name in disk::names_in::<String>(&folder).map_err(crate::Error::from)? {
            // Anything else, such as `.DS_Store`, is not ours.
            if name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                notes.extend(own_file::read_json::<Self>(&folder.join(name), Limit::CUSTOM)?);
            }
        }
        Ok(notes)
    }

    pub(super) fn versions(maps: &PackageMaps) -> Result<Vec<PacketId>> {
        let records = Self::all(maps)?.into_iter().flat_map(|note| note.records);
        Ok(records.map(|record| record.version).collect())
    }

    pub(super) fn write(&self, maps: &PackageMaps) -> Result<()> {
        let operation = maps.repository.journal.begin("deploy")?;
        Ok(own_file::write_json(&operation, &path(maps, &self.target), self)?)
    }

    pub(super) fn clear(maps: &PackageMaps, target: &Target) -> Result<()> {
        let path = path(maps, target.as_str());
        if path.exists() {
            let operation = maps.repository.journal.begin("deploy")?;
            own_file::remove(&operation, &path)?;
        }
        Ok(())
    }
}

fn path(maps: &PackageMaps, target: &str) -> PathBuf {
    maps.repository.area(Area::Deploying).join(short_hash(target))
}
