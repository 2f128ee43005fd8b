//! `resolve` and `uses`

use std::path::PathBuf;

use packhorse::packagemap::Target;
use packhorse::roxie::{Decision, FileLookup, FileSource, Lookup, Resolution, Rule};

use crate::cli::commands::packagemap::args::At;
use crate::cli::commands::packagemap::connection::Connection;
use crate::cli::commands::packagemap::ecl::GlobalScope;
use crate::cli::commands::packagemap::input;
use crate::cli::output::Output;
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap resolve roxie search.3 '~key::people'")]
pub(in crate::cli) struct Resolve {
    /// The Roxie target
    target: Target,
    /// The published query's id, such as search.3
    query_id: String,
    /// Only this file, as the query asks for it
    file: Option<String>,
    /// Use this map's newest version, and not the active map
    #[arg(long, value_name = "MAP")]
    pmid: Option<String>,
    /// A file that lists the logical files that exist, one a line [default: assume that all do]
    #[arg(long, value_name = "LIST")]
    files: Option<PathBuf>,
    /// A copy of Roxie's own data folder, for resolveLocally
    #[arg(long, value_name = "DIR")]
    local_dir: Option<PathBuf>,
    /// Use the map that is active for this process mask, or for the process of this name
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    #[command(flatten)]
    at: At,
    #[command(flatten)]
    global_scope: GlobalScope,
    #[command(flatten)]
    connection: Connection,
}

impl Resolve {
    pub(super) fn run(self, context: &Context) -> Result {
        self.global_scope.warn(context);
        let maps = context.repository()?.package_maps();
        let (map, version) = self.at.named_or_active(
            context,
            &maps,
            &self.target,
            self.pmid.as_deref(),
            self.process.as_deref(),
        )?;
        let mut lookup = Lookup::query(&self.query_id);
        if let Some(file) = &self.file {
            lookup = lookup.file(file);
        }
        let cluster = self.connection.settled_cluster(context)?;
        if let Some(files) = input::files(self.files.as_deref(), cluster.as_ref())? {
            lookup = lookup.files(files);
        }
        if let Some(folder) = &self.local_dir {
            lookup = lookup.local_files(input::local_files(folder)?);
        }
        let content = maps.content(version)?;
        if self.pmid.is_some() && !content.validate().errors.is_empty() {
            context.console.warning(format_args!(
                "{map} has errors, so Roxie may never give this answer; see `packagemap validate`"
            ));
        }
        let resolution = content.resolve(&lookup)?;
        if resolution.package.is_none() && !self.query_id.ends_with(|c: char| c.is_ascii_digit()) {
            context.console.note(format_args!(
                "note: patterns are matched against a whole id, such as {}.1",
                self.query_id
            ));
        }
        context.report(&resolution, |out| self.print(out, &resolution))
    }

    fn print(&self, out: &Output, resolution: &Resolution) {
        let query = &self.query_id;
        out.line(match &resolution.decision {
            Some(decision) => {
                format!("{query} matches {}{}", decision.origin, describe_decision(decision))
            }
            None => format!("{query} matches no package, so all its files come from Dali"),
        });
        for (name, leaves) in &resolution.superfiles {
            out.line(format_args!("superfile {name}, from {}", resolution.origins[name]));
            out.lines(leaves.iter().map(|leaf| format!("  {leaf}")));
            if leaves.is_empty() {
                out.line("  (no subfile resolves)");
            }
        }
        out.lines(
            resolution
                .dropped
                .iter()
                .map(|name| format!("dropped, since it does not exist: {name}")),
        );
        match &resolution.file {
            Some(file) => out.lines(self.describe_lookup(file)),
            None => out.lines(
                resolution
                    .environment
                    .iter()
                    .map(|(name, value)| format!("environment {name} = {value}")),
            ),
        }
    }

    fn describe_lookup(
        &self,
        FileLookup { name, source, origin, .. }: &FileLookup,
    ) -> Option<String> {
        let place = text::join(origin, "");
        Some(match source {
            FileSource::Superfile => return None,
            FileSource::Descriptor => format!("{name} is a physical file, described in {place}"),
            FileSource::BrokenDescriptor => {
                format!("{name} fails to resolve: the File in {place} describes no physical file")
            }
            FileSource::Dali if self.files.is_some() || self.connection.is_given() => {
                format!("{name} comes from Dali")
            }
            FileSource::Dali => {
                format!("{name} comes from Dali, if it has that file; --files would tell")
            }
            FileSource::Local => format!("{name} comes from Roxie's own disk"),
            _ => format!(
                "{name} is unresolved: it reads as empty if it is optional, and otherwise suspends the query"
            ),
        })
    }
}

fn describe_decision(decision: &Decision) -> String {
    let rule = match &decision.rule {
        Rule::Pattern(pattern) => format!(" by the pattern {pattern}"),
        Rule::Name => " by name".to_owned(),
        _ => " by id".to_owned(),
    };
    let flags = [
        decision.compulsory.then(|| "compulsory".to_owned()),
        decision.resolve_locally.then(|| "resolves locally".to_owned()),
        (!decision.preloaded.is_empty())
            .then(|| format!("preloads {}", text::count(decision.preloaded.len(), "superfile"))),
    ];
    text::join([rule].into_iter().chain(flags.into_iter().flatten()), "; ")
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap uses key::people::monday")]
pub(in crate::cli) struct Uses {
    /// A logical file or a superfile
    file: String,
    #[command(flatten)]
    at: At,
}

impl Uses {
    pub(super) fn run(self, context: &Context) -> Result {
        let maps = context.repository()?.package_maps();
        let usages = maps.uses(&self.at.history(&maps, None)?, &self.file)?;
        if usages.is_empty() {
            context.console.note(format_args!("no active or newest version names {}", self.file));
        }
        context.report(&usages, |out| {
            for usage in &usages {
                out.line(format_args!(
                    "{}, version {}, {}",
                    usage.map,
                    usage.version,
                    if usage.active { "active" } else { "not active" }
                ));
                out.lines(usage.uses.holders.iter().map(|holder| match &holder.superfile {
                    Some(name) => format!("  superfile {name} in {}", holder.origin),
                    None => format!("  a File in {}", holder.origin),
                }));
                out.lines(usage.uses.queries.iter().map(|query| format!("  query {query}")));
            }
        })
    }
}
