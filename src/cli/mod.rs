//! Parses the command line, runs one command, and turns its outcome into an exit code.

mod commands;
mod console;
mod context;
mod failure;
mod output;
mod select;
mod text;
mod values;

use std::process::ExitCode;

use clap::Parser;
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
A QUERY is a query such as 'latest(name == \"survey\" && parameter:year > 2020)', a packet's id, or
a packet's name. A PACKET is a QUERY that finds exactly one.

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 a check found problems.";

/// How a command that ran to its end came out. Wrong usage, which is 2, is left to clap.
#[derive(Debug, Clone, Copy)]
enum Exit {
    Done = 0,
    Failed = 1,
    Problems = 3,
}

type Result<T = Exit> = anyhow::Result<T>;

pub(crate) fn main() -> ExitCode {
    let Cli { command, globals } =
        Cli::parse_from(commands::packagemap::respell(std::env::args_os()));
    let context = Context::new(globals);
    let outcome = command.run(&context);
    let flushed = context.out.finish().map_err(Into::into);
    let exit = outcome.and_then(|exit| flushed.map(|()| exit)).unwrap_or_else(|error| {
        failure::print(&context.console, &error);
        Exit::Failed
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
