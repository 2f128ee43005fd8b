//! Notes that let a make take up the work of one that died.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::disk;
use crate::error::Result;
use crate::format::{Hash, Limit, Times};
use crate::repository::{Local, Operation, RunFiles, own_file};

#[derive(Serialize, Deserialize)]
pub(super) struct Note {
    /// Of the job, with the files that its folder was filled with.
    pub(super) fingerprint: Hash,
    pub(super) stage: Stage,
}

/// How far a job has come.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stage {
    /// Its command has succeeded on a machine, and it waits to be committed. What it wrote has not been
    /// flushed, so that can be trusted only there, and only until that restarts.
    Succeeded { time: Times, boot: String },
    /// It has been given to Slurm, or is about to be.
    Submitted,
}

impl Note {
    /// A note that is cut short cannot be read, and so counts as none.
    pub(super) fn write(&self, operation: &Operation, files: &RunFiles) -> Result<()> {
        operation.write_json(&files.note, self)?;
        Ok(operation.flush()?)
    }
}

/// A job that an earlier make started, and did not see to its end.
pub(super) struct Attempt {
    pub(super) files: RunFiles,
    pub(super) stage: Stage,
}

/// By fingerprint. That covers the step, whose lock the caller holds, so no other make takes up the same one.
pub(super) struct Attempts(HashMap<Hash, Attempt>);

impl Attempts {
    /// Also removes the files of any job, of whatever step, that was committed or has lost its folder.
    pub(super) fn find(local: &Local, operation: &Operation) -> Result<Self> {
        let mut attempts = HashMap::new();
        for files in RunFiles::noted(local)? {
            if local.records.is_present(files.id) || !files.folder.exists() {
                files.discard(operation);
                continue;
            }
            let Ok(Some(Note { fingerprint, stage })) =
                own_file::read_json(&files.note, Limit::RECORD)
            else {
                continue;
            };
            let can_be_trusted = match &stage {
                Stage::Succeeded { boot, .. } => disk::boot_identity().as_ref() == Some(boot),
                Stage::Submitted => true,
            };
            if can_be_trusted {
                attempts.insert(fingerprint, Attempt { files, stage });
            }
        }
        Ok(Self(attempts))
    }

    pub(super) fn take(&mut self, fingerprint: &Hash) -> Option<Attempt> {
        self.0.remove(fingerprint)
    }
}
