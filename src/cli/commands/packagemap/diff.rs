//! `diff`

use std::collections::HashSet;
use std::path::PathBuf;

use packhorse::PacketId;
use packhorse::packagemap::{Error, MapId, Moment, PackageMaps, Target};
use packhorse::roxie::{Aspect, Diff, Difference, PackageMap, QueryChange};
use serde::Serialize;

use crate::cli::commands::packagemap::args::Deployed;
use crate::cli::commands::packagemap::input;
use crate::cli::output::Output;
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap diff roxie people.pkg 2024-01-30")]
pub(in crate::cli) struct DiffArgs {
    /// The Roxie target
    target: Target,
    /// The map's name [default with --against: each target's active map]
    #[arg(required_unless_present = "against")]
    map: Option<String>,
    /// An id, or a time for what was active then [default: the active version if edits are staged, or else the one before the newest]
    old: Option<Moment>,
    /// The same [default: the newest version]
    new: Option<Moment>,
    #[command(flatten)]
    deployed: Deployed,
    /// Show what would change on this other target, if the map were copied to it
    #[arg(long, value_name = "TARGET", conflicts_with_all = ["old", "deployed"])]
    against: Option<Target>,
    /// Answer for exactly these published queries
    #[arg(long, value_name = "LIST")]
    queries: Option<PathBuf>,
}

#[derive(Serialize)]
struct Comparison {
    old: Option<PacketId>,
    new: PacketId,
    #[serde(flatten)]
    diff: Diff,
}

impl DiffArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let maps = context.repository()?.package_maps();
        let queries = match &self.queries {
            Some(path) => Some(input::queries(path)?),
            None => None,
        };
        let (old, new) = match (&self.against, &self.map) {
            (None, Some(name)) => {
                self.within_map(&maps, &MapId::new(self.target.as_str(), name)?)?
            }
            (None, None) => (None, self.in_force(&maps, &self.target, false)?),
            (Some(other), _) => (
                Some(self.in_force(&maps, other, true)?),
                self.in_force(&maps, &self.target, false)?,
            ),
        };
        // Before its first version, and after a deletion, a map has no packages.
        let content = |version: Option<PacketId>| match version.map(|version| maps.content(version))
        {
            None | Some(Err(Error::Deleted(..))) => Ok(PackageMap::empty("")),
            Some(content) => content,
        };
        let (before, after) = rayon::join(|| content(old), || content(Some(new)));
        let comparison = Comparison { old, new, diff: before?.diff(&after?, queries.as_ref())? };
        let from = old.map_or_else(|| "nothing".to_owned(), |old| old.to_string());
        let verdict =
            if comparison.diff.changes.is_empty() { ": no difference in meaning" } else { "" };
        context.console.note(format_args!("from {from} to {new}{verdict}"));
        context.report(&comparison, |out| print(out, &comparison.diff))
    }

    fn within_map(&self, maps: &PackageMaps, map: &MapId) -> Result<(Option<PacketId>, PacketId)> {
        let history = maps.history(Some(map.target()))?;
        let live = history.live();
        let new = match self.new.and(self.deployed.apply(self.new)) {
            Some(moment) => live.in_force_at(map, moment)?,
            None => history.newest(map)?.event.id,
        };
        let old = match self.deployed.apply(self.old) {
            Some(moment) => Some(live.in_force_at(map, moment)?),
            None if live.in_force(map)? != new => Some(live.in_force(map)?),
            None => history.newest(map)?.event.parents.first().copied(),
        };
        Ok((old, new))
    }

    /// A target's version of the named map. The other target may serve one under another name.
    fn in_force(&self, maps: &PackageMaps, target: &Target, is_other: bool) -> Result<PacketId> {
        let history = maps.history(Some(target))?;
        if let Some(name) = &self.map {
            match history.in_force(&MapId::new(target.as_str(), name)?) {
                Err(Error::NoSuchMap(..) | Error::Deleted(..)) if is_other => {}
                version => return Ok(version?),
            }
        }
        Ok(history.serving(target, None)?.1)
    }
}

pub(super) fn print(out: &Output, diff: &Diff) {
    for changes in diff.changes.chunk_by(|a, b| a.package == b.package) {
        let existence = changes.iter().find(|change| change.aspect == Aspect::Package);
        let heading = changes[0]
            .package
            .as_ref()
            .map_or_else(|| "the whole map".to_owned(), |id| format!("package {id}"));
        out.line(heading + existence.map_or("", presence));
        changes
            .iter()
            .filter(|change| change.aspect != Aspect::Package)
            .for_each(|change| print_values(out, change));
    }
    if !diff.changes.is_empty() {
        let number = diff.queries.len();
        out.text(format_args!(
            "\n{number} {} affected",
            if number == 1 { "query is" } else { "queries are" }
        ));
        out.table(
            diff.queries.iter().map(|change| [format!("  {}", change.query), consequences(change)]),
        );
    }
}

fn presence(change: &Difference) -> &'static str {
    match change {
        Difference { old: None, .. } => " (added)",
        Difference { new: None, .. } => " (removed)",
        _ => "",
    }
}

fn print_values(out: &Output, change: &Difference) {
    let Difference { aspect, name, .. } = change;
    out.line(if name.is_empty() {
        format!("  {aspect}")
    } else {
        format!("  {aspect} {name}{}", presence(change))
    });
    let [old, new] = [&change.old, &change.new].map(|values| values.as_deref().unwrap_or_default());
    let [in_old, in_new] = [old, new].map(HashSet::<_>::from_iter);
    out.lines(
        old.iter().filter(|value| !in_new.contains(value)).map(|value| format!("    - {value}")),
    );
    out.lines(
        new.iter().filter(|value| !in_old.contains(value)).map(|value| format!("    + {value}")),
    );
    if !old
        .iter()
        .filter(|value| in_new.contains(value))
        .eq(new.iter().filter(|value| in_old.contains(value)))
    {
        out.line(format_args!("    order is now: {}", new.join(", ")));
    }
}

fn consequences(change: &QueryChange) -> String {
    const SHOWN: usize = 5;
    let names: Vec<_> = change.files.iter().chain(&change.settings).collect();
    let more = (names.len() > SHOWN).then(|| format!("{} more", names.len() - SHOWN));
    let list = text::join(names.into_iter().take(SHOWN).chain(&more), ", ");
    match &change.new_package {
        new if *new == change.old_package => list,
        Some(new) => format!("{list} (now from package {new})"),
        None => format!("{list} (now from Dali)"),
    }
}
