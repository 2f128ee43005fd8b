//! Sets what each rank should have against what it has.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::error::Result;
use crate::format::{DraftStatus, PacketPath, RankState, RankStatus};
use crate::repository::Draft;
use crate::repository::draft::ledger::{Header, Ledger};

impl Draft {
    /// Reads what every rank has said so far.
    pub fn status(&self) -> Result<DraftStatus> {
        Ok(self.status_from(&self.header()?, &self.ranks()?))
    }

    pub(super) fn status_from(
        &self,
        header: &Header,
        ledgers: &BTreeMap<u32, Ledger>,
    ) -> DraftStatus {
        let count = ledgers
            .keys()
            .next_back()
            .map_or(1, |last| last + 1)
            .max(header.ranks.unwrap_or(0).min(super::MAX_RANKS));
        let ranks: Vec<_> =
            (0..count).map(|rank| RankStatus::of(rank, ledgers.get(&rank))).collect();
        let conflicts = conflicts(ledgers);

        let records = &self.local.records;
        let needs_complete_tree = self.local.settings().require_complete_tree;
        let mut missing_dependencies =
            Vec::from_iter(header.depends.iter().map(|used| used.packet));
        missing_dependencies.retain(|id| {
            records.is_purged(*id) || (needs_complete_tree && !records.is_present(*id))
        });

        DraftStatus {
            id: self.id,
            name: header.name.clone(),
            parameters: header.parameters.clone(),
            started: header.started,
            tags: header.tags.clone(),
            ready: conflicts.is_empty()
                && missing_dependencies.is_empty()
                && ranks.iter().all(|rank| rank.state == RankState::Complete),
            ranks,
            conflicts,
            missing_dependencies,
        }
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
