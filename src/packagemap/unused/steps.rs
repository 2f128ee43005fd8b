//! Reads each map's history as the names that each version gains and loses.
//!
//! Finding such a step takes as long as reading a version, but it is small, so a memo keeps it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::format::{ORPHAN, PacketId};
use crate::packagemap::pieces::PieceReader;
use crate::packagemap::{Error, History, PackageMaps, Result};
use crate::repository::{Catalog, Memo};
use crate::roxie::Contents;
use crate::transfer::PacketFiles;

/// The versions of a map that can be read, each by its position among all, and the step that leads to it.
pub(super) type Chain = Vec<(usize, Step)>;

#[derive(Serialize, Deserialize)]
pub(super) struct Step {
    /// The version that it leads from.
    from: Option<PacketId>,
    /// How many more pieces of the map name each file, or fewer.
    pub(super) files: Vec<(String, isize)>,
    /// It has at least those that were not defined before.
    pub(super) superfiles: Vec<String>,
}

/// A chain for each map of the history. It warns of the versions that cannot be read, or fails if they matter.
pub(super) fn read(
    maps: &PackageMaps,
    catalog: &Catalog,
    history: &History,
    needed: &HashSet<PacketId>,
    unpublished: &HashSet<PacketId>,
    elsewhere: Option<&PacketFiles>,
) -> Result<Vec<Chain>> {
    // What gc has dropped for good can never be active again, but anything else that is needed must be read.
    let is_obtainable =
        |id: &&PacketId| catalog.locations_of(**id).iter().any(|location| *location != ORPHAN);
    if let Some(id) = needed.iter().filter(is_obtainable).find(|id| history.version(**id).is_none())
    {
        return Err(Error::NotInHistory(*id, "any map".to_owned()));
    }
    let mut reader = StepReader {
        pieces: PieceReader::new(maps, elsewhere),
        memo: Memo::open(&maps.repository, "named-files-1"),
        last_read: None,
    };
    let mut missing = history.versions.keys().find_map(|map| Some((map, history.gap_in(map)?)));
    let (mut chains, mut can_ask) = (Vec::new(), true);
    for (map, versions) in &history.versions {
        let (mut chain, mut previous) = (Chain::new(), None);
        for (position, id) in versions.iter().map(|version| version.event.id).enumerate() {
            let must_be_read =
                catalog.is_present(id) || needed.contains(&id) || unpublished.contains(&id);
            if !must_be_read && !can_ask {
                continue;
            }
            match reader.step(previous, id) {
                Ok(step) => {
                    chain.push((position, step));
                    previous = Some(id);
                }
                Err(error) if must_be_read => return Err(error),
                Err(_) => (can_ask, missing) = (false, Some((map, id))),
            }
        }
        chains.push(chain);
    }
    reader.memo.close();
    if let Some((map, id)) = missing {
        maps.warn_loudly(format!(
            "part of the history of {map} is not here, such as {id}, which was removed or purged, or has not been pulled; files that only it named cannot be listed, and an edit that it had staged protects nothing"
        ));
    }
    Ok(chains)
}

struct StepReader<'a> {
    pieces: PieceReader<'a>,
    memo: Memo,
    last_read: Option<(PacketId, Vec<Arc<Contents>>)>,
}

impl StepReader<'_> {
    fn step(&mut self, from: Option<PacketId>, to: PacketId) -> Result<Step> {
        if let Some(step) = self.memo.get::<Step>(to)
            && step.from == from
        {
            return Ok(step);
        }
        let new = self.read(to)?;
        let old = match (from, self.last_read.take()) {
            (Some(from), Some((id, contents))) if id == from => contents,
            (Some(from), _) => self.read(from)?,
            (None, _) => Vec::new(),
        };
        let step = Step::between(from, &old, &new);
        self.memo.put(to, &step);
        self.last_read = Some((to, new));
        Ok(step)
    }

    fn read(&self, version: PacketId) -> Result<Vec<Arc<Contents>>> {
        self.pieces.all(&self.pieces.pieces(version)?)
    }
}

impl Step {
    /// A piece that two versions share is the same object in both.
    fn between(from: Option<PacketId>, old: &[Arc<Contents>], new: &[Arc<Contents>]) -> Self {
        let mut pieces = HashMap::<_, (&Contents, isize)>::new();
        for (side, change) in [(old, -1), (new, 1)] {
            for piece in side {
                pieces.entry(Arc::as_ptr(piece)).or_insert((piece, 0)).1 += change;
            }
        }
        let mut files = BTreeMap::<&String, isize>::new();
        let (mut gained, mut had) = (BTreeSet::new(), BTreeSet::new());
        for (piece, change) in pieces.into_values().filter(|(_, change)| *change != 0) {
            for file in &piece.files {
                *files.entry(file).or_default() += change;
            }
            let superfiles = if change > 0 { &mut gained } else { &mut had };
            superfiles.extend(piece.superfiles.keys().map(|(_, name)| name));
        }
        files.retain(|_, change| *change != 0);
        Self {
            from,
            files: files.into_iter().map(|(file, change)| (file.clone(), change)).collect(),
            superfiles: gained.difference(&had).map(|name| (*name).clone()).collect(),
        }
    }
}
