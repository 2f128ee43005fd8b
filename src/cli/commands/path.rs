//! `path`

use packhorse::PacketPath;
use serde_json::json;

use crate::cli::select::ScopeArgs;
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Nothing is copied, so only read what is there.\n\nExample:\n  packhorse path survey counts.csv"
)]
pub(in crate::cli) struct PathArgs {
    /// A query with one match, an id, or a name for its latest packet
    packet: String,
    /// A file or folder in the packet [default: all of it]
    file: Option<String>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl PathArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let (id, _) = self.scope.find(context, &repository, &self.packet)?;
        let inner = match self.file.as_deref() {
            None | Some("." | "./") => None,
            Some(typed) => Some(repository.spelling_of(id, PacketPath::from_typed(typed)?)),
        };
        let path = repository.path_of(id, inner.as_ref())?.display().to_string();
        context.report(&json!({"id": id, "path": path}), |out| out.line(&path))
    }
}
