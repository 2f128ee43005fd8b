//! `reproduce`

use packhorse::Changed;

use crate::cli::select::ScopeArgs;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "It runs whatever the packet's maker recorded, which `show` prints.\n\n\
    Example:\n  packhorse reproduce model")]
pub(in crate::cli) struct ReproduceArgs {
    /// A packet that `run` or `make` made; a name means its latest
    packet: String,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl ReproduceArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let (id, catalog) = self.scope.find(context, &repository, &self.packet)?;
        let reproduced = repository.reproduce(id)?;
        context.report(&reproduced, |out| {
            for changed in &reproduced.files {
                let how = match changed.file {
                    Changed { from: None, .. } => "is new",
                    Changed { to: None, .. } => "was not made",
                    _ => "differs",
                };
                out.line(format_args!("{} {how}", changed.path));
            }
        })?;
        let packet = text::packet(&catalog, id);
        let Some(folder) = &reproduced.folder else {
            context.console.note(format_args!("{packet} came out the same"));
            return Ok(Exit::Done);
        };
        context.console.note(format_args!(
            "{packet} came out differently; the new files are kept at {}",
            folder.display()
        ));
        Ok(Exit::Problems)
    }
}
