//! `fetch`, `pull`, `push` and `clone`

use std::path::PathBuf;

use indicatif::HumanBytes;
use packhorse::{Failure, Fetch, FetchReport, Pull, Push, TransferReport};

use crate::cli::commands::address::AddressArgs;
use crate::cli::commands::init::SettingsArgs;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::text::{amount, count};
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse fetch origin")]
pub(in crate::cli) struct FetchArgs {
    /// The locations to ask [default: all]
    #[arg(value_name = "LOCATION")]
    locations: Vec<String>,
    /// List a large bucket even if nothing seems to have changed there
    #[arg(long)]
    full: bool,
    /// Say what would be learned, and store nothing
    #[arg(long)]
    dry_run: bool,
}

impl FetchArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut fetch = Fetch::new().full(self.full);
        for name in &self.locations {
            fetch = fetch.location(name);
        }
        print_fetch(context, &context.repository()?.fetch(&fetch.dry_run(self.dry_run))?)
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse pull report --recursive")]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(in crate::cli) struct PullArgs {
    /// The packets to bring; a name means its latest
    #[arg(required_unless_present = "all")]
    query: Option<String>,
    /// Bring every packet that the locations list
    #[arg(long, conflicts_with = "query")]
    all: bool,
    /// Use only this location; may be repeated
    #[arg(long = "location", value_name = "LOCATION")]
    locations: Vec<String>,
    /// Bring their dependencies too
    #[arg(long)]
    recursive: bool,
    /// Do not first ask the locations what they hold; rely on the last fetch
    #[arg(long)]
    no_fetch: bool,
    /// Implied; accepted as on other commands that take a query
    #[arg(long, hide = true, overrides_with = "no_fetch")]
    fetch: bool,
    /// Implied; accepted as on other commands that take a query
    #[arg(long, hide = true)]
    allow_remote: bool,
    /// Say what would be brought, and store nothing
    #[arg(long)]
    dry_run: bool,
}

impl PullArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let pull = match &self.query {
            Some(text) => Pull::matching(select::latest_of(text)?),
            None => Pull::all(),
        };
        let mut pull = pull
            .bindings(select::environment())
            .recursive(self.recursive)
            .fetch(!self.no_fetch)
            .dry_run(self.dry_run);
        for name in &self.locations {
            pull = pull.location(name);
        }
        let report = context.repository()?.pull(&pull)?;
        print_transfer(context, "pull", self.dry_run, &report)
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse push origin report")]
pub(in crate::cli) struct PushArgs {
    /// The location to send to
    #[arg(value_name = "LOCATION")]
    destination: String,
    /// The packets to send; a name means its latest
    #[arg(required_unless_present = "all")]
    query: Option<String>,
    /// Send every present packet
    #[arg(long, conflicts_with = "query")]
    all: bool,
    /// Leave out their dependencies, for a location that does not require the complete tree
    #[arg(long)]
    no_dependencies: bool,
    /// Say what would be sent, and send nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl PushArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let push = match &self.query {
            Some(text) => Push::matching(self.destination, select::latest_of(text)?),
            None => Push::all(self.destination),
        };
        let repository = context.repository()?;
        let scope = self.scope.prepare(context, &repository)?;
        let push = push
            .bindings(select::environment())
            .scope(scope)
            .dependencies(!self.no_dependencies)
            .dry_run(self.dry_run);
        print_transfer(context, "push", self.dry_run, &repository.push(&push)?)
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse clone http://127.0.0.1:8000 laptop --path-archive archive"
)]
pub(in crate::cli) struct CloneArgs {
    /// A repository's folder, or the URL of a location
    #[arg(value_name = "URL_OR_PATH")]
    origin: String,
    /// The new repository's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Bring no files until they are asked for
    #[arg(long)]
    metadata_only: bool,
    /// Say what would be brought, and make nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    reach: AddressArgs,
}

impl CloneArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let (origin, credentials) = self.reach.read(&self.origin)?;
        let scratch = if self.dry_run { Some(tempfile::tempdir()?) } else { None };
        let root = scratch.as_ref().map_or(self.folder.as_path(), |scratch| scratch.path());
        let repository = context.open_options().init_with_private_origin(
            root,
            self.settings.into(),
            &origin,
            &credentials,
        )?;
        if self.metadata_only {
            return print_fetch(context, &repository.fetch(&Fetch::new().location("origin"))?);
        }
        let report = repository.pull(&Pull::all().location("origin").dry_run(self.dry_run))?;
        print_transfer(context, "pull", self.dry_run, &report)
    }
}

fn print_fetch(context: &Context, report: &FetchReport) -> Result {
    if report.locations.is_empty() && report.failures.is_empty() {
        context.console.note("this repository has no locations to fetch from");
    }
    for fetched in &report.locations {
        context.console.note(format_args!(
            "{} lists {}: {} new, {} no longer listed",
            fetched.location,
            count(fetched.listed, "packet"),
            fetched.new,
            fetched.dropped
        ));
    }
    context.report(report, |_| {})?;
    Ok(print_failures(context, &report.failures))
}

pub(super) fn print_transfer(
    context: &Context,
    verb: &str,
    dry_run: bool,
    report: &TransferReport,
) -> Result {
    context.report(report, |out| out.lines(&report.packets))?;
    if report.failures.is_empty() || !report.packets.is_empty() {
        let direction = if verb == "push" { "to" } else { "from" };
        let verb = if dry_run { format!("would {verb}") } else { format!("{verb}ed") };
        context.console.note(format_args!(
            "{verb} {} and {}; already there: {} and {}",
            count(report.packets.len(), "packet"),
            amount(report.moved),
            count(report.packets_held, "packet"),
            amount(report.held),
        ));
        for (location, share) in &report.shares {
            context.console.note(format_args!("  {direction} {location}: {}", amount(*share)));
        }
        if let Some(wire @ 1..) = report.wire_bytes {
            let (wire, files) = (HumanBytes(wire), HumanBytes(report.moved.bytes));
            context.console.note(format_args!("  on the wire: {wire}, for {files} of files"));
        }
    }
    Ok(print_failures(context, &report.failures))
}

fn print_failures(context: &Context, failures: &[Failure]) -> Exit {
    for failure in failures {
        context.console.error(failure, failure.error.hint());
    }
    if failures.is_empty() { Exit::Done } else { Exit::Failed }
}
