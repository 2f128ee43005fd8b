//! Sets what each rank should have against what it has.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;

use serde::Serialize;

use crate::error::Result;
use crate::format::{PacketId, PacketName, PacketPath, Parameters, Timestamp};
use crate::repository::Draft;
use crate::repository::draft::ledger::{Header, Ledger};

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
    /// Whether every rank is complete, and no path is in conflict.
    pub ready: bool,
    /// Every rank, from 0.
    pub ranks: Vec<RankStatus>,
    /// The paths that ranks give different content, or that are both file and folder, with those ranks.
    pub conflicts: BTreeMap<PacketPath, BTreeSet<u32>>,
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

impl Draft {
    /// Reads what every rank has said so far.
    pub fn status(&self) -> Result<DraftStatus> {
        Ok(DraftStatus::of(self.id, &self.header()?, &self.ranks()?))
    }
}

impl DraftStatus {
    pub(super) fn of(id: PacketId, header: &Header, ledgers: &BTreeMap<u32, Ledger>) -> Self {
        let count = ledgers
            .keys()
            .next_back()
            .map_or(1, |last| last + 1)
            .max(header.ranks.unwrap_or(0).min(super::MAX_RANKS));
        let ranks: Vec<_> =
            (0..count).map(|rank| RankStatus::of(rank, ledgers.get(&rank))).collect();
        let conflicts = conflicts(ledgers);
        Self {
            id,
            name: header.name.clone(),
            parameters: header.parameters.clone(),
            started: header.started,
            tags: header.tags.clone(),
            ready: conflicts.is_empty()
                && ranks.iter().all(|rank| rank.state == RankState::Complete),
            ranks,
            conflicts,
        }
    }

    /// What keeps the draft from being committed, in a few words.
    pub(crate) fn obstacles(&self) -> String {
        const SHOWN: usize = 5;
        let ranks = self.ranks.iter().filter(|rank| rank.state != RankState::Complete).map(
            |rank| match rank.expected {
                Some(expected) => format!(
                    "rank {} is {}, with {} of {expected} files",
                    rank.rank, rank.state, rank.files
                ),
                None => format!("rank {} is {}", rank.rank, rank.state),
            },
        );
        let conflicts = self.conflicts.iter().map(|(path, ranks)| {
            format!("{path:?} differs between ranks {:?}", Vec::from_iter(ranks))
        });
        let mut all = ranks.chain(conflicts);
        let mut shown: Vec<_> = all.by_ref().take(SHOWN).collect();
        shown.extend(
            Some(all.count()).filter(|more| *more > 0).map(|more| format!("and {more} more")),
        );
        shown.join("; ")
    }
}

impl RankStatus {
    fn of(rank: u32, ledger: Option<&Ledger>) -> Self {
        let Some(Ledger { files, expected, tags, .. }) = ledger else {
            return Self {
                rank,
                state: RankState::Absent,
                expected: None,
                files: 0,
                bytes: 0,
                tags: BTreeMap::new(),
            };
        };
        let count = files.len() as u64;
        let state = match *expected {
            Some(expected) if count < expected => RankState::Short,
            Some(expected) if count > expected => RankState::Over,
            _ => RankState::Complete,
        };
        let bytes =
            files.values().fold(0, |total: u64, noted| total.saturating_add(noted.file.size));
        Self { rank, state, expected: *expected, files: count, bytes, tags: tags.clone() }
    }
}

fn conflicts(ledgers: &BTreeMap<u32, Ledger>) -> BTreeMap<PacketPath, BTreeSet<u32>> {
    let files = || {
        ledgers
            .iter()
            .flat_map(|(rank, ledger)| ledger.files.values().map(move |noted| (*rank, &noted.file)))
    };
    let mut firsts = HashMap::new();
    for (rank, file) in files() {
        firsts.entry(file.path.as_str()).or_insert((rank, file));
    }
    let mut conflicts = BTreeMap::<_, BTreeSet<_>>::new();
    for (rank, file) in files() {
        let twin = firsts.get(file.path.as_str()).filter(|(_, first)| first.hash != file.hash);
        for (other, rival) in
            file.path.folders().filter_map(|folder| firsts.get(folder)).chain(twin)
        {
            conflicts.entry(rival.path.clone()).or_default().extend([rank, *other]);
        }
    }
    conflicts
}
