//! Which version added each subfile.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

use crate::format::{PacketId, Timestamp};
use crate::packagemap::pieces::PieceReader;
use crate::packagemap::{Event, History, PackageMaps, Result, SubfileChange, Version};
use crate::roxie::{EditError, names};
use crate::suggest::nearest;

/// One subfile, and the version that last added it to its superfile. If the history that would tell
/// is not here, there is no id, author or time.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Blame {
    /// The id of the superfile's package, in lower case.
    pub package: String,
    /// The superfile.
    pub superfile: String,
    /// The subfile.
    pub subfile: String,
    /// The version.
    pub id: Option<PacketId>,
    /// Who made it.
    pub author: Option<String>,
    /// When.
    pub time: Option<Timestamp>,
    /// What they said about it.
    pub message: Option<String>,
}

/// A package, a superfile and a subfile.
type Line<'a> = (&'a str, &'a str, &'a str);

impl PackageMaps {
    /// Each subfile of a version, or of one of its superfiles, with the version that added it. A
    /// subfile that came through a merge counts as added on the side that it came from.
    pub fn blame(
        &self,
        history: &History,
        version: PacketId,
        superfile: Option<&str>,
    ) -> Result<Vec<Blame>> {
        let start = history
            .version(version)
            .ok_or_else(|| history.not_here(version, "this target".to_owned()))?;
        let mut chain = Vec::from_iter(&history.versions[&start.event.map]);
        chain.retain(|earlier| earlier.event.id <= version);
        let mut steps = Vec::new();
        for Version { event, .. } in &chain {
            let present = event.parents.iter().filter(|parent| history.version(**parent).is_some());
            steps.extend(present.map(|parent| (Some(*parent), event.id)));
        }
        let reader = PieceReader::new(self, None);
        let (contents, changes) =
            rayon::join(|| reader.all(&reader.pieces(version)?), || reader.changes_along(&steps));
        let (contents, changes) = (contents?, steps.into_iter().zip(changes?).collect());

        let mut lists = BTreeMap::new();
        for ((package, name), subfiles) in contents.iter().flat_map(|contents| &contents.superfiles)
        {
            lists.insert((name.as_str(), package.as_str()), subfiles);
        }
        if let Some(wanted) = superfile.map(names::tidy) {
            if !lists.keys().any(|(name, _)| *name == wanted) {
                let near = nearest(&wanted, lists.keys().map(|(name, _)| *name));
                return Err(EditError::not_found("superfile", &wanted, near).into());
            }
            lists.retain(|(name, _), _| *name == wanted);
        }
        let mut lines = Vec::new();
        for ((name, package), subfiles) in lists {
            lines.extend(subfiles.iter().map(|subfile| (package, name, subfile.as_str())));
        }

        let origins = trace(&chain, &changes, &lines);
        if lines.iter().any(|line| !origins.contains_key(line)) {
            self.warn_loudly(format!(
                "part of the history of {} is not here, so who added some subfiles is not known",
                start.event.map
            ));
        }
        let blame = |line: &Line<'_>| {
            let (event, (package, superfile, subfile)) = (origins.get(line), *line);
            Blame {
                package: package.to_owned(),
                superfile: superfile.to_owned(),
                subfile: subfile.to_owned(),
                id: event.map(|event| event.id),
                author: event.map(|event| event.author.clone()),
                time: event.map(|event| event.time),
                message: event.and_then(|event| event.message.clone()),
            }
        };
        Ok(lines.iter().map(blame).collect())
    }
}

/// Goes back from the last version of `chain`. Each version hands a line on to the first parent
/// that has it too, and is its origin if none has.
fn trace<'a, 'h>(
    chain: &[&'h Version],
    changes: &'a HashMap<(Option<PacketId>, PacketId), Vec<SubfileChange>>,
    lines: &[Line<'a>],
) -> HashMap<Line<'a>, &'h Event> {
    let mut origins = HashMap::new();
    let mut pending = HashMap::<_, BTreeSet<_>>::new();
    if let Some(last) = chain.last() {
        pending.insert(last.event.id, lines.iter().copied().collect());
    }
    for Version { event, .. } in chain.iter().rev() {
        let Some(mut unexplained) = pending.remove(&event.id) else { continue };
        let mut has_absent_parent = false;
        for parent in &event.parents {
            let Some(changes) = changes.get(&(Some(*parent), event.id)) else {
                has_absent_parent = true;
                continue;
            };
            let mut added = BTreeSet::new();
            for SubfileChange { package, superfile, added: subfiles, .. } in changes {
                for subfile in subfiles {
                    added.extend(unexplained.take(&(
                        package.as_str(),
                        superfile.as_str(),
                        subfile.as_str(),
                    )));
                }
            }
            pending.entry(*parent).or_default().append(&mut unexplained);
            unexplained = added;
        }
        if !has_absent_parent {
            origins.extend(unexplained.into_iter().map(|line| (line, event)));
        }
    }
    origins
}
