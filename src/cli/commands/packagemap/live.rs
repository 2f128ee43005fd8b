//! `activate`, `deactivate`, `delete`, `rollback` and `merge`

use anyhow::ensure;
use packhorse::PacketId;
use packhorse::packagemap::{Change, Moment, Target};

use crate::cli::commands::packagemap::args::{MapArgs, Process, Record, Revise};
use crate::cli::commands::packagemap::outcome;
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap activate roxie people.pkg")]
pub(in crate::cli) struct Activate {
    #[command(flatten)]
    map: MapArgs,
    /// Activate an older version, which is first recorded again as the newest
    #[arg(long, value_name = "ID|TIME")]
    at: Option<Moment>,
    #[command(flatten)]
    process: Process,
    #[command(flatten)]
    record: Record,
}

impl Activate {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = self.process.apply(self.record.change());
        let activated = context.repository()?.package_maps().activate(
            &self.map.id(context)?,
            self.at,
            &change,
        )?;
        outcome::print(context, &self.record, &activated)
    }
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Withdraw {
    #[command(flatten)]
    map: MapArgs,
    /// Only on this process mask [default: all]
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    /// Go on even if the target is left with no active map
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    record: Record,
}

impl Withdraw {
    pub(super) fn deactivate(self, context: &Context) -> Result {
        let maps = context.repository()?.package_maps();
        outcome::print(
            context,
            &self.record,
            &maps.deactivate(&self.map.id(context)?, &self.change())?,
        )
    }

    pub(super) fn delete(self, context: &Context) -> Result {
        let (maps, map) = (context.repository()?.package_maps(), self.map.id(context)?);
        if let Some(chosen) = &self.process {
            let listings = maps
                .history(Some(map.target()))?
                .list()
                .into_iter()
                .filter(|listing| listing.map == map);
            let mut masks = listings.flat_map(|listing| listing.processes.into_keys());
            ensure!(
                masks.all(|mask| mask == *chosen),
                "{map} is active on other process masks too, so it can only be deactivated on {chosen:?}"
            );
        }
        let deleted = maps.delete(&map, &self.change())?;
        let verb = if self.record.dry_run { "would be" } else { "is" };
        context.console.note(format_args!("{map} {verb} deleted; its history stays"));
        context.report(&deleted, |out| out.lines((!self.record.dry_run).then_some(deleted.version)))
    }

    fn change(&self) -> Change {
        self.process.iter().fold(self.record.change().force(self.force), Change::process)
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Repeating it goes further back.\n\nExample:\n  packhorse packagemap rollback roxie -m 'bad index'"
)]
pub(in crate::cli) struct Rollback {
    /// The Roxie target
    target: Target,
    /// Go straight to this version or activation
    #[arg(long, value_name = "ID")]
    to: Option<PacketId>,
    /// The process mask [default: those that serve what was activated last]
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    #[command(flatten)]
    record: Record,
}

impl Rollback {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = self.process.iter().fold(self.record.change(), Change::process);
        let restored =
            context.repository()?.package_maps().rollback(&self.target, self.to, &change)?;
        outcome::print(context, &self.record, &restored)
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap merge roxie people.pkg")]
pub(in crate::cli) struct Merge {
    #[command(flatten)]
    map: MapArgs,
    /// The head that wins where the sides conflict
    #[arg(long, value_name = "ID")]
    take: Option<PacketId>,
    /// Go on even if the target is left with no active map
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    revise: Revise,
}

impl Merge {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let change = self.revise.change(context, &repository)?.force(self.force);
        let merged = repository.package_maps().merge(&self.map.id(context)?, self.take, &change)?;
        outcome::print(context, &self.revise.record, &merged)
    }
}
