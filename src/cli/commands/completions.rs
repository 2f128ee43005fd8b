//! `completions`

use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::{Cli, Context, Exit, Result};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse completions bash > ~/.local/share/bash-completion/completions/packhorse"
)]
pub(in crate::cli) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "packhorse", &mut script);
        context.out.content(script.as_slice())?;
        Ok(Exit::Done)
    }
}
