//! `diff` and `compare`

use std::path::{Path, PathBuf};

use packhorse::PacketId;
use packhorse::packagemap::{Error, MapId, Moment, PackageMaps, Target};
use packhorse::roxie::{Diff, PackageMap};
use serde::Serialize;

use crate::cli::commands::packagemap::args::Deployed;
use crate::cli::commands::packagemap::{input, print_diff};
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap diff roxie people.pkg 2024-01-30")]
pub(in crate::cli) struct DiffArgs {
    /// The Roxie target
    target: Target,
    /// The map's name [default with --against: each target's active map]
    #[arg(required_unless_present = "against")]
    map: Option<String>,
    /// The older side: an id, or a time for what was active then [default: the active version if edits are staged, or else the one before the newest]
    old: Option<Moment>,
    /// The newer side, named in the same way [default: the newest version]
    new: Option<Moment>,
    #[command(flatten)]
    deployed: Deployed,
    /// Show what would change on this other target, if the map were copied to it
    #[arg(long, value_name = "TARGET", conflicts_with_all = ["old", "deployed"])]
    against: Option<Target>,
    /// Compare with this file or folder of parts, in place of NEW; OLD is then the newest version by default
    #[arg(long, value_name = "PATH", conflicts_with_all = ["new", "against"])]
    file: Option<PathBuf>,
    #[command(flatten)]
    showing: Showing,
}

/// How a difference is worked out and shown.
#[derive(Debug, clap::Args)]
struct Showing {
    /// A file of the published queries' ids, one a line [default: guess the queries from the map]
    #[arg(long, value_name = "LIST")]
    queries: Option<PathBuf>,
    /// Exit 3 if they differ in meaning
    #[arg(long)]
    exit_code: bool,
    /// Plain text, or Markdown for a review
    #[arg(long, default_value = "text")]
    format: Format,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
}

#[derive(Serialize)]
struct Comparison {
    /// The versions, for a side that is one.
    old: Option<PacketId>,
    new: Option<PacketId>,
    #[serde(flatten)]
    diff: Diff,
}

/// One of the two maps that are compared.
struct Side {
    label: String,
    version: Option<PacketId>,
    content: PackageMap,
}

impl Side {
    fn of_path(path: &Path) -> Result<Self> {
        Ok(Self { label: input::label(path), version: None, content: input::map_or_folder(path)? })
    }

    /// Before its first version, and after a deletion, a map has no packages.
    fn of_version(maps: &PackageMaps, version: Option<PacketId>) -> Result<Self> {
        let content = match version {
            Some(version) => maps.content_or_empty(version)?,
            None => PackageMap::empty(""),
        };
        Ok(Self {
            label: version.map_or_else(|| "nothing".to_owned(), |id| id.to_string()),
            version,
            content,
        })
    }
}

impl Showing {
    fn show(&self, context: &Context, old: &Side, new: &Side) -> Result {
        let queries = match &self.queries {
            Some(path) => Some(input::queries(path)?),
            None => None,
        };
        let diff = old.content.diff(&new.content, queries.as_ref())?;
        let is_same = diff.changes.is_empty();
        let verdict = if is_same { ": no difference in meaning" } else { "" };
        context.console.note(format_args!("from {} to {}{verdict}", old.label, new.label));
        let comparison = Comparison { old: old.version, new: new.version, diff };
        context.report(&comparison, |out| match self.format {
            Format::Text => print_diff::text(out, &comparison.diff),
            Format::Markdown => print_diff::markdown(out, &comparison.diff),
        })?;
        Ok(if self.exit_code && !is_same { Exit::Problems } else { Exit::Done })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap compare main/people branch/people --format markdown"
)]
pub(in crate::cli) struct Compare {
    /// The older map: its XML, a folder of its parts, or - for stdin
    old: PathBuf,
    /// The newer map, in any of those forms
    new: PathBuf,
    #[command(flatten)]
    showing: Showing,
}

impl Compare {
    pub(super) fn run(self, context: &Context) -> Result {
        let (old, new) = rayon::join(|| Side::of_path(&self.old), || Side::of_path(&self.new));
        self.showing.show(context, &old?, &new?)
    }
}

impl DiffArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let maps = context.repository()?.package_maps();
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
        let (old, new) = rayon::join(
            || Side::of_version(&maps, old),
            || match &self.file {
                Some(path) => Side::of_path(path),
                None => Side::of_version(&maps, Some(new)),
            },
        );
        self.showing.show(context, &old?, &new?)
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
            None if self.file.is_some() => Some(new),
            None => live.before_newest(map)?,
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
