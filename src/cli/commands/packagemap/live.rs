//! `activate`, `deactivate`, `delete`, `rollback`, `revert` and `merge`

use anyhow::ensure;
use packhorse::PacketId;
use packhorse::packagemap::{Change, Moment, Target};

use crate::cli::commands::packagemap::args::{
    Deployed, MapArgs, Process, Revise, TakeArgs, for_process,
};
use crate::cli::commands::packagemap::publish::Publish;
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap activate roxie people.pkg")]
pub(in crate::cli) struct Activate {
    #[command(flatten)]
    map: MapArgs,
    /// Activate this earlier version, or the one that was active at this time. It is recorded again as the newest, so later edits build on it
    #[arg(long, value_name = "ID|TIME")]
    at: Option<Moment>,
    #[command(flatten)]
    deployed: Deployed,
    #[command(flatten)]
    process: Process,
    #[command(flatten)]
    publish: Publish,
}

impl Activate {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = self.process.apply(self.publish.record.change());
        let map = self.map.id(context)?;
        let at = self.deployed.apply(self.at);
        self.publish
            .run(context, map.target(), &change, |maps, change| maps.activate(&map, at, change))
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "`deactivate` never makes a map inactive on a cluster, because a target whose maps are all inactive \
    stops answering. To take a map off the cluster and unlock its files, use `delete` with --server. \
    That is refused if the map is active there and no other active map would take its place.\n\n\
    Example:\n  \
    packhorse packagemap deactivate roxie old.pkg\n  \
    packhorse packagemap delete roxie old.pkg --server esp.example"
)]
pub(in crate::cli) struct Withdraw {
    #[command(flatten)]
    map: MapArgs,
    /// Only on this process mask [default: all]
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    #[command(flatten)]
    publish: Publish,
}

impl Withdraw {
    pub(super) fn deactivate(self, context: &Context) -> Result {
        let map = self.map.id(context)?;
        self.publish.run(context, map.target(), &self.change(), |maps, change| {
            maps.deactivate(&map, change)
        })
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
        self.publish.delete(context, &map, &self.change())
    }

    fn change(&self) -> Change {
        for_process(self.publish.record.change(), self.process.as_deref())
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Add --server to roll the cluster back too. Each rollback goes one step further back, and skips a \
    version that the cluster refused or that suspended queries. If a rollback's deployment fails, \
    running it again only retries that deployment.\n\n\
    To undo one change and keep the later ones, use `revert`.\n\n\
    Example:\n  \
    packhorse packagemap rollback roxie -m 'bad index' --server esp.example\n  \
    packhorse packagemap rollback roxie --to '2024-01-30 14:00'"
)]
pub(in crate::cli) struct Rollback {
    /// The Roxie target
    target: Target,
    /// Go straight to this version or activation, or to what was active at this time
    #[arg(long, value_name = "ID|TIME")]
    to: Option<Moment>,
    #[command(flatten)]
    deployed: Deployed,
    /// Roll back only this process mask [default: each mask that serves the version activated last]
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    #[command(flatten)]
    publish: Publish,
}

impl Rollback {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = for_process(self.publish.record.change(), self.process.as_deref());
        let to = self.deployed.apply(self.to);
        let request = ("rollback", to, &self.process);
        self.publish.run_once(context, (&self.target, &request), &change, |maps, change| {
            maps.rollback_to(&self.target, to, change)
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Use this when a command says that a map's history has forked. It keeps the changes of both sides. If \
    they clash, it changes nothing and shows both; run it again with --take.\n\n\
    Example:\n  \
    packhorse packagemap merge roxie people.pkg"
)]
pub(in crate::cli) struct Merge {
    #[command(flatten)]
    map: MapArgs,
    /// Where the changes clash, let this side win; the error gives each side's id
    #[arg(long, value_name = "ID")]
    take: Option<PacketId>,
    #[command(flatten)]
    revise: Revise,
}

impl Merge {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let change = self.revise.change(context, &repository)?;
        let map = self.map.id(context)?;
        let request = ("merge", &map, self.take);
        self.revise.publish.run_once(context, (map.target(), &request), &change, |maps, change| {
            maps.merge(&map, self.take, change)
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap revert roxie people.pkg 20240129-020000-8000beef"
)]
pub(in crate::cli) struct Revert {
    #[command(flatten)]
    map: MapArgs,
    /// The version whose change is to be undone, as `log` or `blame` gives it
    id: PacketId,
    #[command(flatten)]
    take: TakeArgs,
    #[command(flatten)]
    revise: Revise,
}

impl Revert {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = self.take.apply(self.revise.change(context, &context.repository()?)?);
        let map = self.map.id(context)?;
        let request = ("revert", &map, self.id);
        self.revise.publish.run_once(context, (map.target(), &request), &change, |maps, change| {
            maps.revert(&map, self.id, change)
        })
    }
}
