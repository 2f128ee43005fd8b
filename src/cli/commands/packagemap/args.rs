//! The arguments that several subcommands share.

use packhorse::packagemap::{Change, History, MapId, Moment, PackageMaps, Take, Target};
use packhorse::{PacketId, Repository};

use crate::cli::commands::packagemap::ecl::GlobalScope;
use crate::cli::commands::packagemap::publish::Publish;
use crate::cli::commands::packagemap::share::Share;
use crate::cli::failure::Usage;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Result};

pub(super) const AUTHOR_VARIABLE: &str = "PACKHORSE_AUTHOR";

#[derive(Debug, clap::Args)]
pub(super) struct MapArgs {
    /// The Roxie target; * and ? are wildcards
    target: Target,
    /// The map's name
    map: String,
    #[command(flatten)]
    global_scope: GlobalScope,
}

impl MapArgs {
    pub(super) fn id(&self, context: &Context) -> Result<MapId> {
        self.global_scope.warn(context);
        Ok(MapId::new(self.target.as_str(), &self.map)?)
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct At {
    /// Use the map as it was at this version, activation or time, such as '2024-01-31 14:00' (UTC)
    #[arg(long = "at", value_name = "ID|TIME")]
    moment: Option<Moment>,
    #[command(flatten)]
    pub(super) deployed: Deployed,
}

#[derive(Debug, clap::Args)]
pub(super) struct Deployed {
    /// Use the version that the cluster is recorded as serving, now or at the given time, in place of the one active in this repository
    #[arg(long)]
    deployed: bool,
}

impl Deployed {
    /// The moment that a command is about, given the one that it was told.
    pub(super) fn apply(&self, moment: Option<Moment>) -> Option<Moment> {
        if self.deployed { Some(moment.unwrap_or(Moment::NOW).deployed()) } else { moment }
    }
}

impl At {
    pub(super) fn moment(&self) -> Option<Moment> {
        self.deployed.apply(self.moment)
    }

    pub(super) fn history(&self, maps: &PackageMaps, target: Option<&Target>) -> Result<History> {
        let history = maps.history(target)?;
        Ok(match self.moment() {
            Some(moment) => history.at(moment)?,
            None => history,
        })
    }

    /// The version of `map` that was the newest at that moment, or else is now.
    pub(super) fn version(
        &self,
        context: &Context,
        history: &History,
        map: &MapId,
    ) -> Result<PacketId> {
        let Some(moment) = self.moment() else { return Ok(history.newest(map)?.event.id) };
        let newest = history.version_at(map, moment)?.event.id;
        if let Ok(active) = history.live().active_at(map, moment)
            && active != newest
        {
            context.console.warn_loudly(format_args!(
                "this is {newest}, the newest version at that time; the active one was {active}"
            ));
        }
        Ok(newest)
    }

    /// The version of `map` that was active at that moment, or else is now.
    fn in_force(&self, history: &History, map: &MapId) -> Result<PacketId> {
        Ok(match self.moment() {
            Some(moment) => history.live().in_force_at(map, moment)?,
            None => history.in_force(map)?,
        })
    }

    /// The version of the map called `name`, or else the one that serves the target.
    pub(super) fn named_or_active(
        &self,
        context: &Context,
        maps: &PackageMaps,
        target: &Target,
        name: Option<&str>,
        process: Option<&str>,
    ) -> Result<(MapId, PacketId)> {
        if let Some(name) = name {
            let map = MapId::new(target.as_str(), name)?;
            return self
                .version(context, &maps.history(Some(target))?, &map)
                .map(|version| (map, version));
        }
        let history = self.history(maps, Some(target))?;
        let (map, version) = history.serving(target, process)?;
        Ok((map.clone(), version))
    }
}

/// Which version of a map to read.
#[derive(Debug, clap::Args)]
pub(super) struct Which {
    /// Read the active version, and not the newest
    #[arg(long)]
    active: bool,
    #[command(flatten)]
    pub(super) at: At,
}

impl Which {
    pub(super) fn version(
        &self,
        context: &Context,
        history: &History,
        map: &MapId,
    ) -> Result<PacketId> {
        if self.active {
            return self.at.in_force(history, map);
        }
        let version = self.at.version(context, history, map)?;
        if self.at.moment().is_none() && history.in_force(map)? != version {
            context.console.warning(
                "this is the newest version, which is not active; --active gives what is live",
            );
        }
        Ok(version)
    }
}

/// What everything that adds to a history takes.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Recording the change")]
pub(super) struct Record {
    /// The reason for the change, which `log` shows
    #[arg(short, long, allow_hyphen_values = true)]
    message: Option<String>,
    /// Who makes the change [default: you]
    #[arg(long, env = AUTHOR_VARIABLE, hide_env_values = true)]
    author: Option<String>,
    /// Make every check, and change nothing
    #[arg(long)]
    pub(super) dry_run: bool,
    /// Go on even if this leaves the target with no active map, overwrites someone else's change on the cluster, or uses a different cluster than before
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    pub(super) share: Share,
}

impl Record {
    pub(super) fn change(&self) -> Change {
        let mut change =
            Change::new().dry_run(self.dry_run).force(self.force).bindings(select::environment());
        if let Some(message) = &self.message {
            change = change.message(message);
        }
        if let Some(author) = &self.author
            && !author.is_empty()
        {
            change = change.author(author);
        }
        change
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct Process {
    /// Only for the Roxie processes that match this mask [default: each mask that the map is active on, or else *]
    #[arg(long = "process", value_name = "MASK")]
    mask: Option<String>,
}

impl Process {
    pub(super) fn apply(&self, change: Change) -> Change {
        for_process(change, self.mask.as_deref())
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct TakeArgs {
    /// Where the changes clash, keep what the map has (current) or take what this command brings (incoming)
    #[arg(long, value_name = "SIDE")]
    take: Option<Side>,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Side {
    Current,
    Incoming,
}

impl TakeArgs {
    pub(super) fn apply(&self, change: Change) -> Change {
        match self.take {
            Some(Side::Current) => change.take(Take::Current),
            Some(Side::Incoming) => change.take(Take::Incoming),
            None => change,
        }
    }
}

/// What every change to a map's content takes.
#[derive(Debug, clap::Args)]
pub(super) struct Revise {
    /// Make the new version active, which also publishes any staged edits
    #[arg(short = 'A', long)]
    activate: bool,
    /// Record the change, but leave the active version as it is until `activate`
    #[arg(long, conflicts_with = "activate")]
    stage: bool,
    /// Activate only for the Roxie processes that match this mask [default: each mask that the map is active on, or else *]
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    /// Make the new version depend on this packet too
    #[arg(long, value_name = "PACKET")]
    depends: Vec<String>,
    /// Do not make the new version depend on the packets that describe its subfiles (see `register`)
    #[arg(long)]
    no_data_depends: bool,
    #[command(flatten)]
    pub(super) publish: Publish,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl Revise {
    /// For a command that never changes what is live unless it is told to.
    pub(super) fn ignore_idle_process(&mut self, context: &Context) {
        if self.process.take_if(|_| !self.activate).is_some() {
            context.console.warning("--process has no effect without --activate");
        }
    }

    pub(super) fn change(&self, context: &Context, repository: &Repository) -> Result<Change> {
        let mut change = self
            .publish
            .record
            .change()
            .activate(self.activate)
            .stage(self.stage)
            .data_depends(!self.no_data_depends);
        for text in &self.depends {
            change = change.depends_on(select::latest_of(text)?);
        }
        if self.process.is_some() && !self.activate && !self.stage {
            return Err(Usage("--process needs --activate; without both, an edit is for every mask that the map is active on".to_owned()).into());
        }
        Ok(for_process(change, self.process.as_deref())
            .scope(self.scope.prepare(context, repository)?))
    }
}

/// Limits a change to one process mask, if `--process` gave one.
pub(super) fn for_process(change: Change, mask: Option<&str>) -> Change {
    match mask {
        Some(mask) => change.process(mask),
        None => change,
    }
}
