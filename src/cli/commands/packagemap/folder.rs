//! `export`, `sync` and `split`, for maps that are kept in git

use std::path::PathBuf;

use packhorse::packagemap::{Change, MapFolder};
use serde_json::json;

use crate::cli::commands::packagemap::args::{MapArgs, Revise, TakeArgs, Which};
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap export roxie people.pkg maps/people")]
pub(in crate::cli) struct Export {
    #[command(flatten)]
    map: MapArgs,
    /// The folder, which is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Overwrite changes in the folder that were never synced
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    which: Which,
}

impl Export {
    pub(super) fn run(self, context: &Context) -> Result {
        let (maps, map) = (context.repository()?.package_maps(), self.map.id(context)?);
        let history = maps.history(Some(map.target()))?;
        let version = self.which.version(context, &history, &map)?;
        let files = maps.export(version, &self.folder, &Change::new().force(self.force))?;
        context.console.note(format_args!(
            "{map}, version {version}: wrote {} and parts.json to {}",
            text::count(files.len(), "file"),
            self.folder.display()
        ));
        context.report(&json!({"id": version, "files": files}), |_| {})
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "This applies only what has changed in the folder since it was exported or last synced, so other \
    changes to the map stay. In the folder, it writes only to parts.json. Commit that file, so that \
    other checkouts know of this sync.\n\n\
    Example:\n  \
    packhorse packagemap sync roxie people.pkg maps/people --dry-run"
)]
pub(in crate::cli) struct SyncArgs {
    #[command(flatten)]
    map: MapArgs,
    /// A folder that `export` wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    take: TakeArgs,
    #[command(flatten)]
    revise: Revise,
}

impl SyncArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = self.take.apply(self.revise.change(context, &context.repository()?)?);
        let (map, folder) = (self.map.id(context)?, MapFolder::read(&self.folder)?);
        self.revise
            .publish
            .run(context, map.target(), &change, |maps, change| maps.sync(&map, &folder, change))
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap split roxie people.pkg")]
pub(in crate::cli) struct Split {
    #[command(flatten)]
    map: MapArgs,
    #[command(flatten)]
    revise: Revise,
}

impl Split {
    pub(super) fn run(self, context: &Context) -> Result {
        let change = self.revise.change(context, &context.repository()?)?;
        let map = self.map.id(context)?;
        self.revise
            .publish
            .run(context, map.target(), &change, |maps, change| maps.split(&map, change))
    }
}
