//! Says how a job differs from its latest packet.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::format::{Extras, Packet, PacketPath, Recipe};
use crate::repository::GivenFile;

/// A job as it is now, as far as that is known.
pub(super) struct Now<'a> {
    /// `None` for an import.
    pub(super) recipe: Option<&'a Recipe>,
    pub(super) given: &'a [GivenFile],
    /// For each file that comes from another packet, which that is.
    pub(super) origins: BTreeMap<&'a PacketPath, String>,
    /// Whether some of its files are left out, because their jobs have not been done.
    pub(super) is_partial: bool,
}

/// There are none if only its dependencies differ.
pub(super) fn differences(latest: &Packet, now: &Now<'_>) -> Vec<String> {
    let extras = Extras::of(latest).unwrap_or_default();
    let held = GivenFile::all_of(&latest.files, &extras);
    let (mut found, before) = match (now.recipe, &extras.run) {
        (None, None) => (Vec::new(), BTreeSet::from_iter(held.iter().map(|file| &file.path))),
        (Some(recipe), Some(run)) if extras.fingerprint.is_some() => {
            let used = latest.depends.iter().flat_map(|used| &used.files).map(|file| &file.here);
            (recipe_differences(&run.recipe, recipe), run.inputs.iter().chain(used).collect())
        }
        _ => return vec!["its latest packet was made in another way".to_owned()],
    };

    for file in now.given {
        let was =
            held.binary_search_by_key(&&file.path, |held| &held.path).map(|index| &held[index]);
        let change = match was {
            _ if !before.contains(&file.path) => "is new",
            Ok(was) if was.hash != file.hash => "has changed",
            Ok(was) if was.is_executable != file.is_executable => "has another executable bit",
            _ => continue,
        };
        found.push(match now.origins.get(&file.path) {
            Some(origin) => format!("{} from {origin} {change}", file.path),
            None => format!("{} {change}", file.path),
        });
    }
    if !now.is_partial {
        let given: HashSet<_> = now.given.iter().map(|file| &file.path).collect();
        let gone = before.into_iter().filter(|path| !given.contains(path));
        found.extend(gone.map(|path| format!("{path} is gone")));
    }
    found
}

fn recipe_differences(before: &Recipe, now: &Recipe) -> Vec<String> {
    let mut found = Vec::new();
    let is_same_script = before.shell && now.shell && before.command.last() == now.command.last();
    if !is_same_script && (before.shell, &before.command) != (now.shell, &now.command) {
        found.push("the command has changed".to_owned());
    }
    for name in BTreeSet::from_iter(before.env.keys().chain(now.env.keys())) {
        if before.env.get(name) != now.env.get(name) {
            found.push(format!("the variable {name} has changed"));
        }
    }
    if BTreeSet::from_iter(&before.outputs) != BTreeSet::from_iter(&now.outputs) {
        found.push("the outputs have changed".to_owned());
    }
    if (&before.exclude, before.exclude_used) != (&now.exclude, now.exclude_used) {
        found.push("what is excluded has changed".to_owned());
    }
    found
}
