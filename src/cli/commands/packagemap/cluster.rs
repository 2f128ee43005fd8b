//! `deploy`, `capture` and `drift`

use std::time::Duration;

use packhorse::packagemap::{
    Change, Cluster, Deploy, Deployed, Drift, FileCopy, PackageMaps, Sent, Target,
};

use crate::cli::commands::packagemap::args::{Record, for_process};
use crate::cli::commands::packagemap::connection::Connection;
use crate::cli::commands::packagemap::ecl::CopyFlags;
use crate::cli::commands::packagemap::{outcome, print_diff};
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Args)]
pub(super) struct DeployFlags {
    #[command(flatten)]
    pub(super) connection: Connection,
    /// Deploy although the cluster lacks some of the map's files
    #[arg(long, help_heading = "Deploying")]
    allow_missing: bool,
    /// Once the cluster shows the map, wait this long for Roxie to let go of old files
    #[arg(long, value_name = "TIME", default_value = "500ms", value_parser = milliseconds_or_more, help_heading = "Deploying")]
    settle: Duration,
    #[command(flatten)]
    copy: CopyFlags,
}

fn milliseconds_or_more(text: &str) -> std::result::Result<Duration, humantime::DurationError> {
    text.parse().map(Duration::from_millis).or_else(|_| humantime::parse_duration(text))
}

impl DeployFlags {
    /// Checks the flags before a change is recorded, so that a mistake in them leaves no trace.
    pub(super) fn check(&self, context: &Context, cluster: Option<&Cluster>) -> Result<()> {
        let copy = self.copy.read(context);
        if let Some(cluster) = cluster {
            cluster.check_options(&copy)?;
        } else if copy != FileCopy::default() {
            context.console.warning("the flags for copying files are ignored without --server");
        }
        Ok(())
    }

    pub(super) fn send(
        &self,
        context: &Context,
        maps: &PackageMaps,
        target: &Target,
        cluster: &Cluster,
        change: &Change,
    ) -> Result<Vec<Deployed>> {
        let all = maps.deploy(target, cluster, &self.options(context), change)?;
        for deployed in &all {
            describe(context, deployed, cluster, "sent");
        }
        Ok(all)
    }

    fn options(&self, context: &Context) -> Deploy {
        let deploy = Deploy::new()
            .settle(self.settle)
            .allow_missing(self.allow_missing)
            .copy(self.copy.read(context));
        match &self.connection.name {
            Some(name) => deploy.cluster_target(name.clone()),
            None => deploy,
        }
    }
}

fn describe(
    context: &Context,
    Deployed { map, process, sent, .. }: &Deployed,
    cluster: &Cluster,
    verb: &str,
) {
    let what = match sent {
        Sent::Nothing => {
            return context.console.note(format_args!(
                "{map}: {} serves it already{}",
                cluster.url(),
                on_mask(process)
            ));
        }
        Sent::Part(name) => format!("part {name:?}"),
        Sent::Removal(name) => format!("the removal of part {name:?}"),
        _ => "the whole map".to_owned(),
    };
    context.console.note(format_args!(
        "{map}: {verb} {what} to {}{}",
        cluster.url(),
        on_mask(process)
    ));
}

fn on_mask(process: &str) -> String {
    if process == "*" { String::new() } else { format!(" on process mask {process}") }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "The flags of `ecl packagemap add` for copying files are taken too.\n\n\
    Example:\n  packhorse packagemap deploy roxie --server http://esp.example:8010 --dry-run")]
pub(in crate::cli) struct DeployArgs {
    /// The Roxie target
    target: Target,
    /// Only this process mask [default: each that has an active map]
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    #[command(flatten)]
    record: Record,
    #[command(flatten)]
    flags: DeployFlags,
}

impl DeployArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let (cluster, maps) =
            (self.flags.connection.required(context)?, context.repository()?.package_maps());
        let change = for_process(self.record.change(), self.process.as_deref());
        if !self.record.dry_run {
            let send = || self.flags.send(context, &maps, &self.target, &cluster, &change);
            let all = self.record.share.around(context, (&self.target).into(), false, send)?;
            return context.report(&all, |out| {
                out.lines(all.iter().filter_map(|deployed| deployed.deployment));
            });
        }
        let all = maps.deploy(&self.target, &cluster, &self.flags.options(context), &change)?;
        for deployed in &all {
            describe(context, deployed, &cluster, "would send");
        }
        context.report(&all, |out| {
            for deployed in &all {
                print_diff::text(out, &deployed.diff);
            }
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap capture roxie --server http://esp.example:8010"
)]
pub(in crate::cli) struct Capture {
    /// The Roxie target
    target: Target,
    #[command(flatten)]
    record: Record,
    #[command(flatten)]
    connection: Connection,
}

impl Capture {
    pub(super) fn run(self, context: &Context) -> Result {
        let (cluster, maps) =
            (self.connection.required(context)?, context.repository()?.package_maps());
        let outcomes = self.record.share.around(
            context,
            (&self.target).into(),
            self.record.dry_run,
            || {
                let name = self.connection.name_of(&maps, &self.target, &cluster)?;
                Ok(maps.capture(&self.target, &cluster, &name, &self.record.change())?)
            },
        )?;
        for outcome in &outcomes {
            outcome::describe(
                context,
                outcome,
                if self.record.dry_run { " (dry run: nothing is recorded)" } else { "" },
            );
        }
        context.report(&outcomes, |out| {
            if !self.record.dry_run {
                out.lines(outcomes.iter().map(|outcome| outcome.version));
            }
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "A + marks what only the cluster has.\n\nExample:\n  packhorse packagemap drift roxie --server http://esp.example:8010"
)]
pub(in crate::cli) struct DriftArgs {
    /// The Roxie target
    target: Target,
    #[command(flatten)]
    connection: Connection,
}

impl DriftArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let (cluster, maps) =
            (self.connection.required(context)?, context.repository()?.package_maps());
        let drifts = maps.drift(
            &self.target,
            &cluster,
            &self.connection.name_of(&maps, &self.target, &cluster)?,
        )?;
        context.report(&drifts, |out| {
            for Drift { process, map, cluster_map, diff, .. } in &drifts {
                let [ours, theirs] =
                    [map, cluster_map].map(|name| name.as_deref().unwrap_or("no map"));
                out.line(format_args!(
                    "from {ours} here to {theirs} on the cluster{}",
                    on_mask(process)
                ));
                print_diff::text(out, diff);
            }
        })?;
        if drifts.is_empty() {
            context.console.note(format_args!(
                "{} serves what is active for {}",
                cluster.url(),
                self.target
            ));
        }
        Ok(if drifts.is_empty() { Exit::Done } else { Exit::Problems })
    }
}
