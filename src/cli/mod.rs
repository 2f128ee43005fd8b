//! Parses the command line, runs one command, and turns its outcome into an exit code.

mod commands;
mod console;
mod context;
mod drawing;
mod failure;
mod output;
mod paths;
mod select;
mod text;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use commands::Command;
use context::{Context, Globals};

/// Versioned, immutable folders of files in an outpack repository
#[derive(Debug, Parser)]
#[command(name = "packhorse", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

const AFTER_HELP: &str = "\
A packet is a folder of files that never changes. A location is another place that holds packets.
A packet is present if its files are here, and known if this repository or a location lists it.

To start, run `init`, and then `import` a folder or `make` a pipeline. For Roxie, see `packagemap`.

A QUERY is a query such as 'latest(name == \"survey\" && parameter:year > 2020)', a packet's id, or
a packet's name. A PACKET is a QUERY that finds exactly one.

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 a check found problems, 130 interrupted.";

/// How a command came out.
#[derive(Debug, Clone, Copy)]
enum Exit {
    Done = 0,
    Failed = 1,
    WrongUsage = 2,
    Problems = 3,
    Interrupted = 130,
}

type Result<T = Exit> = anyhow::Result<T>;

pub(crate) fn main() -> ExitCode {
    let arguments = commands::packagemap::respell(std::env::args_os());
    let matches = paths::accept_as_typed(Cli::command()).get_matches_from(arguments);
    let Cli { command, globals } =
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let context = Context::new(globals);
    let prepared = if command.is_server() { Ok(()) } else { context.stop_on_signal() };
    let outcome = prepared.and_then(|()| command.run(&context));
    let flushed = context.out.finish().map_err(Into::into);
    let exit = outcome.and_then(|exit| flushed.map(|()| exit)).unwrap_or_else(|error| {
        if context.interrupt.is_triggered() {
            return Exit::Interrupted;
        }
        failure::print(&context.console, &error);
        if error.is::<failure::Usage>() { Exit::WrongUsage } else { Exit::Failed }
    });
    ExitCode::from(exit as u8)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_arguments_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
