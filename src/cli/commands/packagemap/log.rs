//! `log` and `blame`

use packhorse::packagemap::{
    Blame, Deployment, DeploymentState, Entry, Log, LogEntry, MapId, Moment, Target,
};

use crate::cli::commands::packagemap::args::{MapArgs, Which};
use crate::cli::commands::packagemap::outcome::subfile_lines;
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap log roxie people.pkg --since 2024-01-29 --patch"
)]
pub(in crate::cli) struct LogArgs {
    /// The Roxie target
    target: Target,
    /// Only this map
    map: Option<String>,
    /// Only the versions that add or remove this subfile, or change this superfile
    #[arg(long, value_name = "NAME")]
    file: Option<String>,
    /// Only from the start of this time in UTC, or after this entry
    #[arg(long, value_name = "ID|TIME")]
    since: Option<Moment>,
    /// Only up to this entry or time
    #[arg(long, value_name = "ID|TIME")]
    at: Option<Moment>,
    /// Show the subfiles that each version adds and removes
    #[arg(short, long)]
    patch: bool,
}

impl LogArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut log = Log::new().patch(self.patch);
        if let Some(name) = &self.map {
            log = log.map(MapId::new(self.target.as_str(), name)?);
        }
        if let Some(file) = &self.file {
            log = log.file(file);
        }
        if let Some(moment) = self.since {
            log = log.since(moment);
        }
        if let Some(moment) = self.at {
            log = log.until(moment);
        }
        let maps = context.repository()?.package_maps();
        let entries = maps.log(&maps.history(Some(&self.target))?, &log)?;
        if entries.is_empty() {
            let is_narrowed = self.file.is_some() || self.since.or(self.at).is_some();
            let what = if is_narrowed { "no such entries" } else { "no history" };
            context.console.note(format_args!("target {} has {what}", self.target));
        }
        context.report(&entries, |out| {
            if !self.patch {
                return out.headed_table(
                    ["ID", "TIME", "AUTHOR", "MAP", "CHANGE"],
                    entries.iter().map(|entry| self.row(entry)),
                );
            }
            for entry in &entries {
                out.line(self.row(entry).join("  "));
                out.lines(
                    entry
                        .changes
                        .iter()
                        .flatten()
                        .flat_map(subfile_lines)
                        .map(|line| format!("  {line}")),
                );
            }
        })
    }

    fn row(&self, entry: &LogEntry) -> [String; 5] {
        let event = entry.entry.event();
        let is_own = *event.map.target() == self.target;
        let map = if is_own { event.map.name().to_owned() } else { event.map.to_string() };
        [event.id.to_string(), event.time.to_string(), event.author.clone(), map, describe(entry)]
    }
}

fn describe(LogEntry { entry, refused, .. }: &LogEntry) -> String {
    let event = entry.event();
    let mut words = Vec::new();
    if let Entry::Activation(activation) = entry {
        words.push(
            activation
                .version
                .map_or_else(|| "deactivated".to_owned(), |version| format!("activated {version}")),
        );
        if activation.process != "*" {
            words.push(format!("on {}", activation.process));
        }
        if event.restores.is_some() {
            words.push("(rollback)".to_owned());
        }
        if *refused {
            words.push("(refused: never deployed)".to_owned());
        }
    } else if let Entry::Deployment(deployment) = entry {
        words.extend(deployment_words(deployment));
    } else {
        words.push(event.action.clone());
    }
    if let Entry::Version(version) = entry {
        match (event.restores, &version.origin) {
            (Some(id), _) => words.push(format!("(same as {id})")),
            (None, Some(origin)) if origin.is_exact() => {
                words.push(format!("(same as {})", origin.version));
            }
            (None, Some(origin)) if origin.merged => {
                words.push(format!("(changes up to {})", origin.version));
            }
            (None, Some(origin)) => words.push(format!(
                "({} of {})",
                text::count(origin.parts.len(), "part"),
                origin.version
            )),
            (None, None) => {}
        }
        if version.staged {
            words.push("(staged)".to_owned());
        }
    }
    text::join([words.join(" ")].iter().chain(&event.message), ": ")
}

fn deployment_words(deployment: &Deployment) -> Vec<String> {
    let Deployment { event, version, server, cluster_target, process, captured, state, .. } =
        deployment;
    let mut words = vec![match state {
        _ if *captured => format!("found {version} on {server}"),
        DeploymentState::Unknown => format!("sent {version} to {server}"),
        DeploymentState::Absent => format!("found that {version} is not active on {server}"),
        _ => format!("deployed {version} to {server}"),
    }];
    if cluster_target != event.map.target().as_str() {
        words.push(format!("as {cluster_target}"));
    }
    if process != "*" {
        words.push(format!("on {process}"));
    }
    match state {
        DeploymentState::Confirmed => words.push("(confirmed)".to_owned()),
        DeploymentState::Unconfirmed if !captured => words.push("(not confirmed)".to_owned()),
        DeploymentState::Unknown => words.push("(outcome unknown)".to_owned()),
        DeploymentState::Suspended => {
            let queries = deployment.suspended.iter().map(|suspended| &suspended.query);
            words.push(format!("(failed: Roxie suspended {})", text::join(queries, ", ")));
        }
        _ => {}
    }
    words
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap blame roxie people.pkg key::people")]
pub(in crate::cli) struct BlameArgs {
    #[command(flatten)]
    map: MapArgs,
    /// Only this superfile
    superfile: Option<String>,
    #[command(flatten)]
    which: Which,
}

impl BlameArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let (maps, map) = (context.repository()?.package_maps(), self.map.id(context)?);
        let history = maps.history(Some(map.target()))?;
        let version = self.which.version(context, &history, &map)?;
        let blames = maps.blame(&history, version, self.superfile.as_deref())?;
        let as_row = |Blame { superfile, subfile, id, author, time, message, .. }: &Blame| {
            let id = id.map_or_else(|| "(not known)".to_owned(), |id| id.to_string());
            [
                superfile.clone(),
                subfile.clone(),
                id,
                text::join(time, ""),
                text::join(author, ""),
                text::join(message, ""),
            ]
        };
        context.report(&blames, |out| {
            out.headed_table(
                ["SUPERFILE", "SUBFILE", "ADDED IN", "TIME", "AUTHOR", "MESSAGE"],
                blames.iter().map(as_row),
            );
        })
    }
}
