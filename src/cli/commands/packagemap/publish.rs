//! Makes a change, deploys it if a cluster is named, and says which of the two has happened.

use std::fmt::Debug;

use clap::builder::FalseyValueParser;
use packhorse::packagemap::{self, Change, Cluster, Deployed, MapId, Outcome, PackageMaps, Target};
use serde::Serialize;

use crate::cli::commands::packagemap::args::Record;
use crate::cli::commands::packagemap::cluster::DeployFlags;
use crate::cli::commands::packagemap::connection::settle;
use crate::cli::commands::packagemap::ecl_settings::EclSettings;
use crate::cli::commands::packagemap::outcome::describe;
use crate::cli::commands::packagemap::share::Targets;
use crate::cli::failure::Refusal;
use crate::cli::{Context, Exit, Result};

const DRY_RUN: &str = " (dry run: nothing is recorded or deployed)";

/// What every command that can change the active version takes.
#[derive(Debug, clap::Args)]
pub(super) struct Publish {
    #[command(flatten)]
    pub(super) record: Record,
    /// Make the change active in this repository only, and leave the target's cluster as it is
    #[arg(long, conflicts_with = "server")]
    local: bool,
    /// Refuse a change that is likely a mistake, in place of warning of it
    #[arg(long, env = "PACKHORSE_STRICT", hide_env_values = true, value_parser = FalseyValueParser::new())]
    strict: bool,
    /// Let a superfile end up with no subfiles, and do not warn of a live map with no packages
    #[arg(long)]
    allow_empty: bool,
    #[command(flatten)]
    deploy: DeployFlags,
}

#[derive(Serialize)]
struct Published<T = Outcome> {
    #[serde(flatten)]
    outcome: T,
    deployed: Vec<Deployed>,
}

impl Publish {
    /// For a command that does nothing more if it is repeated.
    pub(super) fn run<'t>(
        &self,
        context: &Context,
        targets: impl Into<Targets<'t>>,
        change: &Change,
        make: impl Fn(&PackageMaps, &Change) -> packagemap::Result<Outcome>,
    ) -> Result {
        self.run_one(context, (targets.into(), ""), change, make)
    }

    fn run_one(
        &self,
        context: &Context,
        (targets, request): (Targets<'_>, &str),
        change: &Change,
        make: impl Fn(&PackageMaps, &Change) -> packagemap::Result<Outcome>,
    ) -> Result {
        let mut all = self.run_all(context, (targets, request), change, |maps, change| {
            Ok(vec![make(maps, change)?])
        })?;
        all.pop().map_or(Ok(Exit::Done), |one| {
            context.report(&one, |out| {
                if !self.record.dry_run {
                    out.line(one.outcome.version);
                }
            })
        })
    }

    /// For one that would do more, or fail. If its deployment failed, repeating it only retries that.
    /// `request` is all that says what is to be done.
    pub(super) fn run_once(
        &self,
        context: &Context,
        (target, request): (&Target, &dyn Debug),
        change: &Change,
        make: impl Fn(&PackageMaps, &Change) -> packagemap::Result<Outcome>,
    ) -> Result {
        if !self.deploy.connection.is_given() {
            return self.run(context, target, change, make);
        }
        let request = format!("{request:?}");
        self.run_one(context, (target.into(), &request), change, |maps, change| {
            let Some(earlier) = maps.history(Some(target))?.undeployed(target, &request) else {
                return make(maps, change);
            };
            context
                .console
                .note("this change is recorded already, so only its deployment is tried again");
            Ok(earlier)
        })
    }

    /// Deletes a map, from the cluster too if one is named.
    pub(super) fn delete(&self, context: &Context, map: &MapId, change: &Change) -> Result {
        let Some(cluster) = self.deploy.connection.cluster(context)? else {
            return self
                .run(context, map.target(), change, |maps, change| maps.delete(map, change));
        };
        let (maps, options) = (context.repository()?.package_maps(), self.deploy.options(context));
        let Record { share, dry_run, .. } = &self.record;
        let deletion = share.around(context, map.target().into(), *dry_run, || {
            Ok(maps.delete_from_cluster(map, &cluster, &options, change)?)
        })?;
        settle(context, &cluster, change);

        describe(context, &deletion.outcome, if *dry_run { DRY_RUN } else { "" });
        let url = cluster.url();
        context.console.note(
            match (deletion.removed_from.is_empty(), dry_run, deletion.confirmed) {
                (true, ..) => format!("{map}: {url} does not have it"),
                (false, true, _) => format!("{map}: would delete it from {url}"),
                (false, false, true) => {
                    format!("{map}: deleted from {url}, and Roxie has let go of it")
                }
                (false, false, false) => format!("{map}: deleted from {url}"),
            },
        );
        let version = deletion.outcome.version;
        context.report(&Published { outcome: deletion, deployed: Vec::new() }, |out| {
            if !dry_run {
                out.line(version);
            }
        })
    }

    pub(super) fn run_many(
        &self,
        context: &Context,
        change: &Change,
        make: impl Fn(&PackageMaps, &Change) -> packagemap::Result<Vec<Outcome>>,
    ) -> Result {
        let all = self.run_all(context, (Targets::default(), ""), change, make)?;
        context.report(&all, |out| {
            if !self.record.dry_run {
                out.lines(all.iter().map(|one| one.outcome.version));
            }
        })
    }

    fn run_all(
        &self,
        context: &Context,
        (targets, request): (Targets<'_>, &str),
        change: &Change,
        make: impl Fn(&PackageMaps, &Change) -> packagemap::Result<Vec<Outcome>>,
    ) -> Result<Vec<Published>> {
        let Record { share, dry_run, .. } = &self.record;
        share.around(context, targets, *dry_run, || {
            self.record_and_deploy(context, request, change, make)
        })
    }

    fn record_and_deploy(
        &self,
        context: &Context,
        request: &str,
        change: &Change,
        make: impl Fn(&PackageMaps, &Change) -> packagemap::Result<Vec<Outcome>>,
    ) -> Result<Vec<Published>> {
        let (maps, cluster) =
            (context.repository()?.package_maps(), self.deploy.connection.cluster(context)?);
        self.deploy.check(context, cluster.as_ref())?;
        if let Some(cluster) = &cluster {
            settle(context, cluster, change);
        }
        let change = change.clone().strict(self.strict).allow_empty(self.allow_empty);
        // The mark lets a rollback pass over a change that never reached the cluster.
        let change = &if cluster.is_some() { change.request(request) } else { change };
        if cluster.is_none() && !self.local {
            refuse_if_a_cluster_is_expected(&maps, || make(&maps, &change.clone().dry_run(true)))?;
        }
        let mut all = Vec::<Published>::new();
        for outcome in make(&maps, change)? {
            let is_live = !outcome.activations.is_empty() || !outcome.processes.is_empty();
            let caveat = match (self.record.dry_run, &cluster) {
                (true, _) => DRY_RUN,
                (false, None) if !outcome.activations.is_empty() => " (recorded, not deployed)",
                (false, Some(_)) if !is_live => {
                    " (recorded, not deployed: only an active map is sent)"
                }
                _ => "",
            };
            describe(context, &outcome, caveat);
            let target = outcome.map.target();
            let is_done = all.iter().any(|earlier| {
                earlier.outcome.map.target() == target && !earlier.deployed.is_empty()
            });
            let deployed = match &cluster {
                Some(cluster) if is_live && self.record.dry_run => {
                    self.deploy.preview(context, &maps, &outcome, cluster, &self.record.change())?
                }
                Some(cluster) if is_live && !is_done => {
                    self.send(context, &maps, &outcome, cluster)?
                }
                _ => Vec::new(),
            };
            all.push(Published { outcome, deployed });
        }
        Ok(all)
    }

    fn send(
        &self,
        context: &Context,
        maps: &PackageMaps,
        Outcome { map, .. }: &Outcome,
        cluster: &Cluster,
    ) -> Result<Vec<Deployed>> {
        self.deploy.send(context, maps, map.target(), cluster, &self.record.change()).inspect_err(
            |error| {
                let outlook = match error.downcast_ref() {
                    // Such an error says itself what the cluster has.
                    Some(error) if packagemap::Error::reached_the_cluster(error) => return,
                    Some(packagemap::Error::NothingActive(_)) => {
                        "the cluster keeps its map, since packhorse never takes a target down"
                    }
                    _ => "repeating the command only deploys it, and `rollback` gives it up",
                };
                context
                    .console
                    .announce(format_args!("{map} is recorded, not deployed; {outlook}"));
            },
        )
    }
}

/// Someone who is used to `ecl`, or whose target has a cluster, would take success to mean that it is live.
fn refuse_if_a_cluster_is_expected(
    maps: &PackageMaps,
    foresee: impl FnOnce() -> packagemap::Result<Vec<Outcome>>,
) -> Result<()> {
    // An `ecl.ini` that cannot be read names no cluster for `ecl` either.
    let settings = EclSettings::read().unwrap_or_default();
    let by_setting = settings.naming_a_cluster().map(|name| format!("{name} is set"));
    if by_setting.is_none() && !maps.has_deployments()? {
        return Ok(());
    }
    for Outcome { map, .. } in
        foresee()?.into_iter().filter(|outcome| !outcome.activations.is_empty())
    {
        let history = maps.history(Some(map.target()))?;
        let deployed = history.live().last_deployed(map.target());
        let reason = deployed.map(|last| format!("it has been deployed to {}", last.server));
        if let Some(reason) = reason.or(by_setting.clone()) {
            let message = format!(
                "this would change what is active for {} without telling a cluster, though {reason}; nothing was recorded",
                map.target()
            );
            return Err(Refusal::new(
                message,
                "deploy it with --server, or record it only with --local or --stage",
            )
            .into());
        }
    }
    Ok(())
}
