//! `bundle create` and `bundle import`

use std::path::PathBuf;

use packhorse::{Bundle, Unbundle};

use crate::cli::commands::transfer::print_transfer;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::text::{amount, count};
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Write packets to a zip file, and print their ids
    Create(Create),
    /// Add the packets of a zip file to the repository, and print the ids that became present
    #[command(after_help = "Example:\n  packhorse bundle import report.zip")]
    Import {
        /// A bundle from packhorse or R orderly
        file: PathBuf,
        /// Say what would be added, and store nothing
        #[arg(long)]
        dry_run: bool,
    },
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result {
        match self {
            Self::Create(command) => command.run(context),
            Self::Import { file, dry_run } => print_transfer(
                context,
                "import",
                dry_run,
                &context.repository()?.import_bundle(&Unbundle::all(file).dry_run(dry_run))?,
            ),
        }
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse bundle create report.zip report --recursive")]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(in crate::cli) struct Create {
    /// The zip file to write
    file: PathBuf,
    /// The packets; a name means its latest
    #[arg(required_unless_present = "all")]
    query: Option<String>,
    /// Every present packet
    #[arg(long, conflicts_with = "query")]
    all: bool,
    /// Include their dependencies, which may be private
    #[arg(long)]
    recursive: bool,
    /// Replace the file if it is there
    #[arg(long)]
    force: bool,
    /// Say what it would hold, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl Create {
    fn run(self, context: &Context) -> Result {
        let bundle = match &self.query {
            Some(text) => Bundle::matching(&self.file, select::latest_of(text)?),
            None => Bundle::all(&self.file),
        };
        let repository = context.repository()?;
        let bundle = bundle
            .bindings(select::environment())
            .scope(self.scope.prepare(context, &repository)?)
            .recursive(self.recursive)
            .force(self.force)
            .dry_run(self.dry_run);
        let bundled = repository.create_bundle(&bundle)?;
        context.report(&bundled, |out| out.lines(&bundled.packets))?;
        let verb = if self.dry_run { "would write" } else { "wrote" };
        let packets = count(bundled.packets.len(), "packet");
        context.console.note(format_args!(
            "{verb} {packets} and {} to {}",
            amount(bundled.content),
            self.file.display()
        ));
        if !bundled.left_out.is_empty() {
            let others = count(bundled.left_out.len(), "other packet");
            context.console.note(format_args!(
                "note: that depends on {others}, which only --recursive includes"
            ));
        }
        for copy in &bundled.copies {
            context.console.warning(format_args!("{copy}, and is in the bundle"));
        }
        Ok(Exit::Done)
    }
}
