//! How far a draft and its ranks have come.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::Serialize;

use crate::format::{PacketId, PacketName, PacketPath, Parameters, Timestamp};

/// How far a draft has come.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DraftStatus {
    /// Its id.
    pub id: PacketId,
    /// Its packet's name.
    pub name: PacketName,
    /// Its packet's parameters.
    pub parameters: Parameters,
    /// When it was started.
    pub started: Timestamp,
    /// Its free tags.
    pub tags: BTreeMap<String, String>,
    /// Whether every rank is complete, no path is in conflict, and no dependency is missing.
    pub ready: bool,
    /// Every rank, from 0.
    pub ranks: Vec<RankStatus>,
    /// The paths that ranks give different content, or that are both file and folder, with those ranks.
    pub conflicts: BTreeMap<PacketPath, BTreeSet<u32>>,
    /// Its dependencies that were purged, or that a complete tree needs and that are not present.
    pub missing_dependencies: Vec<PacketId>,
}

/// How far one rank has come.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RankStatus {
    /// Its number.
    pub rank: u32,
    /// The verdict.
    pub state: RankState,
    /// How many files it said it would have.
    pub expected: Option<u64>,
    /// How many it has.
    pub files: u64,
    /// Their size together.
    pub bytes: u64,
    /// Its free tags.
    pub tags: BTreeMap<String, String>,
}

/// Whether a rank has what it should.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RankState {
    /// It has said nothing.
    Absent,
    /// It has fewer files than it expects.
    Short,
    /// It has more, perhaps from an earlier run.
    Over,
    /// It has as many as it expects, or has not said how many.
    Complete,
}

impl fmt::Display for RankState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl DraftStatus {
    /// What keeps the draft from being committed, in a few words.
    pub(crate) fn obstacles(&self) -> String {
        const SHOWN: usize = 5;
        let mut all = Vec::new();
        for id in &self.missing_dependencies {
            all.push(format!("its dependency {id} was purged or removed"));
        }
        for RankStatus { rank, state, expected, files, .. } in &self.ranks {
            match (state, expected) {
                (RankState::Complete, _) => {}
                (_, Some(expected)) => {
                    all.push(format!("rank {rank} is {state}, with {files} of {expected} files"));
                }
                (_, None) => all.push(format!("rank {rank} is {state}")),
            }
        }
        for (path, ranks) in &self.conflicts {
            all.push(format!("{path:?} differs between ranks {:?}", Vec::from_iter(ranks)));
        }
        if all.len() > SHOWN {
            let more = all.split_off(SHOWN).len();
            all.push(format!("and {more} more"));
        }
        all.join("; ")
    }
}
