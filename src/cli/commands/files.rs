//! `cat` and `checkout`

use std::path::PathBuf;

use packhorse::{Checkout, PacketId, PacketPath, Updated};
use serde_json::json;

use crate::cli::select::ScopeArgs;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse cat survey counts.csv")]
pub(in crate::cli) struct Cat {
    /// A query with one match, an id, or a name for its latest packet
    packet: String,
    /// The file's path in the packet
    path: String,
    /// Keep the files that are read from a location, so that later reads need no transfer; `gc` frees them
    #[arg(long)]
    cache: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl Cat {
    pub(super) fn run(self, context: &Context) -> Result {
        let path = PacketPath::from_typed(&self.path)?;
        let repository = self.scope.reader(context)?;
        let (id, _) = self.scope.find(context, &repository, &self.packet)?;
        let path = repository.spelling_of(id, path);
        if self.cache {
            repository.cache_file(id, &path)?;
        }
        context.out.content(repository.open_file(id, &path)?).map_err(packhorse::Error::from)?;
        Ok(Exit::Done)
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse checkout report work figures")]
pub(in crate::cli) struct CheckoutArgs {
    /// A query with one match, an id, or a name for its latest packet
    packet: String,
    /// The folder to copy into, which need not exist
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    /// Only these files or folders of the packet
    #[arg(value_name = "PATH")]
    paths: Vec<String>,
    /// Only the files that this rank of a draft added
    #[arg(long)]
    rank: Option<u32>,
    /// Update a folder that holds another version of the packet; your own files stay, and it refuses to overwrite an edit
    #[arg(long)]
    update: bool,
    /// Replace files that are already there, even edited ones
    #[arg(long)]
    force: bool,
    /// Keep the files that are read from a location, so that later reads need no transfer; `gc` frees them
    #[arg(long)]
    cache: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl CheckoutArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut paths = Vec::new();
        // `.` is the whole packet, which is also what no paths mean.
        if !self.paths.iter().any(|path| path == ".") {
            for path in &self.paths {
                paths.push(PacketPath::from_typed(path)?);
            }
        }
        let repository = self.scope.reader(context)?;
        let (id, _) = self.scope.find(context, &repository, &self.packet)?;
        let mut checkout = Checkout::new(id, &self.destination).force(self.force).cache(self.cache);
        if let Some(rank) = self.rank {
            checkout = checkout.rank(rank);
        }
        for path in paths {
            checkout = checkout.path(repository.spelling_of(id, path));
        }
        if self.update {
            return report_update(context, id, &repository.update_checkout(&checkout)?);
        }
        let copied = repository.checkout(&checkout)?;
        let destination = self.destination.display();
        context
            .console
            .note(format_args!("copied {} of {id} to {destination}", text::amount(copied)));
        context.report(&json!({"id": id, "files": copied.files, "bytes": copied.bytes}), |_| {})
    }
}

fn report_update(context: &Context, id: PacketId, updated: &Updated) -> Result {
    let Updated { copied, unchanged, removed, kept, .. } = updated;
    let console = &context.console;
    console.note(format_args!(
        "updated to {id}: copied {}, removed {}, and left {unchanged} unchanged",
        text::amount(*copied),
        removed.len()
    ));
    for path in removed {
        console.note(format_args!("  removed {path}"));
    }
    for path in kept {
        console.warning(format_args!(
            "kept {path}, which this version does not have, since it has been edited"
        ));
    }
    let mut report = json!(updated);
    report["id"] = json!(id);
    context.report(&report, |_| {})
}
