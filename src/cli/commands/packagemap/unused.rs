//! `unused`

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::FalseyValueParser;
use packhorse::packagemap::{Unused, UnusedFile};

use crate::cli::commands::packagemap::connection::Connection;
use crate::cli::commands::packagemap::input;
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Use this to find the files that can be deleted from the cluster; it deletes nothing itself. A file \
    is unused if an earlier version named it, and no target needs it, here or at a location. A target \
    needs the files of its active, deployed, newest and staged versions, and of the one that a rollback \
    would return to.\n\n\
    With --server, a file must also exist on the cluster, and be in none of the maps there, active or \
    not. Packhorse cannot tell whether anything other than a package map reads a file.\n\n\
    Example:\n  \
    packhorse packagemap unused --unused-for 7d --files files.txt"
)]
pub(in crate::cli) struct UnusedArgs {
    /// Print only files that are in this list of the logical files that exist, one a line
    #[arg(long, value_name = "LIST")]
    files: Option<PathBuf>,
    /// Also count the files of each map's last N versions as needed
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep_last: usize,
    /// Print only files that have not been live for this long, such as 12h or 30d
    #[arg(long, value_name = "AGE", value_parser = humantime::parse_duration)]
    unused_for: Option<Duration>,
    /// Do not fetch from other locations first; rely on what is already known of them
    #[arg(long)]
    no_fetch: bool,
    /// Fail if a location cannot be reached, in place of warning of it
    #[arg(long, env = "PACKHORSE_STRICT", hide_env_values = true, value_parser = FalseyValueParser::new())]
    strict: bool,
    /// Also say when each was last live; the JSON then has `file` and `last_live` for each
    #[arg(short, long)]
    long: bool,
    #[command(flatten)]
    connection: Connection,
}

impl UnusedArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let cluster = self.connection.settled_cluster(context)?;
        let existing = input::files(self.files.as_deref(), cluster.as_ref())?;
        let mut unused =
            Unused::new().keep_last(self.keep_last).fetch(!self.no_fetch).strict(self.strict);
        if let Some(age) = self.unused_for {
            unused = unused.unused_for(age);
        }
        let repository = context.repository()?;
        let mut files = repository.unused_files(&unused)?;
        if let Some(existing) = &existing {
            files.retain(|unused| existing.contains(&unused.file));
        }
        if let Some(cluster) = &cluster {
            files = repository.package_maps().without_locked(files, cluster)?;
        }
        if !self.long {
            let names = Vec::from_iter(files.iter().map(|unused| &unused.file));
            return context.report(&names, |out| out.lines(&names));
        }
        let as_row = |UnusedFile { file, last_live, .. }: &UnusedFile| {
            [file.clone(), last_live.map_or_else(|| "never".to_owned(), |time| time.to_string())]
        };
        context
            .report(&files, |out| out.headed_table(["FILE", "LAST LIVE"], files.iter().map(as_row)))
    }
}
