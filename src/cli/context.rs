//! The options that every command takes, and what a command needs in order to run.

use std::env;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::builder::FalseyValueParser;
use packhorse::{Interrupt, OpenOptions, Repository};
use serde::Serialize;
use tracing::Level;

use crate::cli::console::Console;
use crate::cli::output::Output;
use crate::cli::{Exit, Result, paths};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Global options")]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(super) struct Globals {
    /// The repository [default: `$PACKHORSE_ROOT`, `$ORDERLY_ROOT`, or the nearest above here]
    #[arg(short, long, global = true, value_name = "DIR")]
    root: Option<PathBuf>,
    /// Print the result, and any log, as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Print only results and errors
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Log each request to stderr
    #[arg(short, long, global = true, overrides_with = "quiet")]
    verbose: bool,
    /// Do not wait for writes to reach the disk; only for repositories that you can afford to lose
    #[arg(long, global = true)]
    no_sync: bool,
    /// Send files whole and uncompressed, for a very fast network
    #[arg(long, global = true, env = "PACKHORSE_WHOLE_FILES", hide_env_values = true, value_parser = FalseyValueParser::new())]
    whole_files: bool,
    /// Give up on a connection that is silent for this long
    #[arg(
        long,
        global = true,
        value_name = "SECONDS",
        env = "PACKHORSE_TIMEOUT",
        hide_env_values = true
    )]
    #[arg(default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,
}

pub(super) struct Context {
    globals: Globals,
    pub(super) out: Output,
    pub(super) console: Arc<Console>,
    pub(super) interrupt: Interrupt,
}

impl Context {
    pub(super) fn new(globals: Globals) -> Self {
        let level = if globals.verbose { Level::INFO } else { Level::WARN };
        let log = tracing_subscriber::fmt()
            .with_max_level(level)
            .with_target(false)
            .with_writer(std::io::stderr);
        if globals.json {
            log.json().flatten_event(true).with_span_list(false).init();
        } else {
            log.init();
        }
        Self {
            interrupt: Interrupt::new(),
            out: Output::new(),
            console: Arc::new(Console::new(globals.quiet)),
            globals,
        }
    }

    /// On Ctrl-C or SIGTERM, lets work clear up after itself. After ten seconds the journal must.
    pub(super) fn stop_on_signal(&self) -> Result<()> {
        let exit = || {
            // Work that was too near its end to stop has a result to print, and then exits by itself.
            std::thread::sleep(Duration::from_millis(500));
            std::process::exit(Exit::Interrupted as i32)
        };
        Ok(self.interrupt.trigger_on_signal(Duration::from_secs(10), exit)?)
    }

    /// Opens the repository that the command is about.
    pub(super) fn repository(&self) -> Result<Repository> {
        let options = self.open_options();
        Ok(match self.named_root() {
            Some(root) => options.open(root)?,
            None => options.discover(".")?,
        })
    }

    /// The root that a flag or a variable names.
    pub(super) fn named_root(&self) -> Option<PathBuf> {
        let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
        let from_environment = || variable("PACKHORSE_ROOT").or_else(|| variable("ORDERLY_ROOT"));
        self.globals.root.clone().or_else(|| Some(paths::as_meant(from_environment()?.into())))
    }

    pub(super) fn open_options(&self) -> OpenOptions {
        OpenOptions::new()
            .sync(!self.globals.no_sync)
            .whole_files(self.globals.whole_files)
            .raise_file_limit(true)
            .timeout(Duration::from_secs(self.globals.timeout))
            .reporter(self.console.clone())
            .interrupt(self.interrupt.clone())
    }

    pub(super) fn is_verbose(&self) -> bool {
        self.globals.verbose
    }

    pub(super) fn wants_json(&self) -> bool {
        self.globals.json
    }

    /// Prints a command's result: as JSON if that was asked for, and otherwise through `for_people`.
    pub(super) fn report(
        &self,
        result: &impl Serialize,
        for_people: impl FnOnce(&Output),
    ) -> Result {
        self.report_lazily(|| result, for_people)
    }

    /// The same, for a result that is only worth making if JSON was asked for.
    pub(super) fn report_lazily<T: Serialize>(
        &self,
        result: impl FnOnce() -> T,
        for_people: impl FnOnce(&Output),
    ) -> Result {
        if self.wants_json() {
            self.out.text(serde_json::to_string_pretty(&result())?);
        } else {
            for_people(&self.out);
        }
        self.out.flush();
        Ok(Exit::Done)
    }
}
