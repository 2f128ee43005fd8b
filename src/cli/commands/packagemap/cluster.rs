//! `deploy`, `capture` and `drift`

use std::time::Duration;

use packhorse::packagemap::{
    Change, Cluster, Deploy, Deployed, DeploymentState, Drift, FileCopy, Outcome, PackageMaps,
    Sent, Target,
};

use crate::cli::commands::packagemap::args::{Record, for_process};
use crate::cli::commands::packagemap::connection::{Connection, settle, settle_for_reader};
use crate::cli::commands::packagemap::ecl::CopyFlags;
use crate::cli::commands::packagemap::{outcome, print_diff};
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Args)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(super) struct DeployFlags {
    #[command(flatten)]
    pub(super) connection: Connection,
    /// Deploy although the cluster lacks some of the map's files
    #[arg(long, help_heading = "Deploying")]
    allow_missing: bool,
    /// Deploy without first having the cluster validate the map
    #[arg(long, help_heading = "Deploying")]
    no_validate: bool,
    /// Return once the cluster has stored the map, without confirming that Roxie serves it
    #[arg(long, help_heading = "Deploying")]
    no_wait: bool,
    /// If the new map makes Roxie suspend a query, put the old map back; the command still exits 1
    #[arg(long, conflicts_with = "no_wait", help_heading = "Deploying")]
    rollback_on_failure: bool,
    /// Wait this long before checking that the queries still answer [default: 0, or 2s if you may not ask Roxie to reload]
    #[arg(long, value_name = "TIME", value_parser = milliseconds_or_more, help_heading = "Deploying")]
    settle: Option<Duration>,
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
        describe(context, &all, cluster);
        Ok(all)
    }

    /// Asks the cluster about the outcome of a dry run.
    pub(super) fn preview(
        &self,
        context: &Context,
        maps: &PackageMaps,
        outcome: &Outcome,
        cluster: &Cluster,
        change: &Change,
    ) -> Result<Vec<Deployed>> {
        let all = maps.preview_deployment(outcome, cluster, &self.options(context), change)?;
        describe(context, &all, cluster);
        Ok(all)
    }

    pub(super) fn options(&self, context: &Context) -> Deploy {
        let mut deploy = Deploy::new()
            .allow_missing(self.allow_missing)
            .validate(!self.no_validate)
            .wait(!self.no_wait)
            .rollback_on_failure(self.rollback_on_failure)
            .copy(self.copy.read(context));
        if let Some(settle) = self.settle {
            deploy = deploy.settle(settle);
        }
        if let Some(name) = &self.connection.name {
            deploy = deploy.cluster_target(name.clone());
        }
        deploy
    }
}

fn describe(context: &Context, all: &[Deployed], cluster: &Cluster) {
    let url = cluster.url();
    for Deployed { map, process, sent, state, .. } in all {
        let verb = if state.is_some() { "sent" } else { "would send" };
        let what = match sent {
            Sent::Nothing if *state == Some(DeploymentState::Confirmed) => {
                format!("{url} serves it already")
            }
            Sent::Nothing => format!("{url} has it already"),
            Sent::Part(name) => format!("{verb} part {name:?} to {url}"),
            Sent::Removal(name) => format!("{verb} the removal of part {name:?} to {url}"),
            _ => format!("{verb} the whole map to {url}"),
        };
        let verdict = match state {
            Some(DeploymentState::Confirmed) => "; confirmed on every node of Roxie",
            Some(_) => "; not confirmed",
            None => "",
        };
        context.console.note(format_args!("{map}: {what}{}{verdict}", on_mask(process)));
    }
}

fn on_mask(process: &str) -> String {
    if process == "*" { String::new() } else { format!(" on process mask {process}") }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Use this to send a change that was made with --local, or to finish a deployment that failed or was \
    not confirmed. It is safe to run again: a map that the cluster has already is not sent twice.\n\n\
    To have the cluster copy the files that it lacks, add the flags of `ecl packagemap add`, such as \
    --daliip.\n\n\
    Example:\n  \
    packhorse packagemap deploy roxie --server http://esp.example:8010 --dry-run\n  \
    packhorse packagemap deploy roxie --server http://esp.example:8010 --rollback-on-failure"
)]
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
            settle(context, &cluster, &change);
            return context.report(&all, |out| {
                out.lines(all.iter().filter_map(|deployed| deployed.deployment));
            });
        }
        let all = self.flags.send(context, &maps, &self.target, &cluster, &change)?;
        context.report(&all, |out| {
            for deployed in &all {
                print_diff::text(out, &deployed.diff);
            }
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Run this before your first change, and whenever someone has changed a map on the cluster without \
    packhorse. It changes nothing on the cluster.\n\n\
    Example:\n  \
    packhorse packagemap capture roxie --server http://esp.example:8010"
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
        settle(context, &cluster, &self.record.change());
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
    after_help = "A + marks what only the cluster has, and a - what only this repository has. To keep the cluster's \
    map, run `capture`. To send the one that is active here, run `deploy`.\n\n\
    Example:\n  \
    packhorse packagemap drift roxie --server http://esp.example:8010"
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
        settle_for_reader(context, &cluster);
        let drifts = maps.drift(
            &self.target,
            &cluster,
            &self.connection.name_of(&maps, &self.target, &cluster)?,
        )?;
        context.report(&drifts, |out| {
            for Drift { process, map, cluster_id, diff, .. } in &drifts {
                let [ours, theirs] =
                    [map, cluster_id].map(|name| name.as_deref().unwrap_or("no map"));
                out.line(format_args!(
                    "from {ours} here to {theirs} on the cluster{}",
                    on_mask(process)
                ));
                print_diff::text(out, diff);
            }
        })?;
        if drifts.is_empty() {
            context.console.note(format_args!(
                "{} has what is active for {}",
                cluster.url(),
                self.target
            ));
        }
        Ok(if drifts.is_empty() { Exit::Done } else { Exit::Problems })
    }
}
