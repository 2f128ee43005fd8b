//! `cat` and `checkout`

use std::path::PathBuf;

use packhorse::{Checkout, PacketPath};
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
    /// Keep what comes from elsewhere for next time, until the next gc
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
    /// Replace files that are already there
    #[arg(long)]
    force: bool,
    /// Keep what comes from elsewhere for next time, until the next gc
    #[arg(long)]
    cache: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl CheckoutArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let paths = self
            .paths
            .iter()
            .map(|path| Ok(PacketPath::from_typed(path)?))
            .collect::<Result<Vec<_>>>()?;
        let repository = self.scope.reader(context)?;
        let (id, _) = self.scope.find(context, &repository, &self.packet)?;
        let mut checkout = Checkout::new(id, &self.destination).force(self.force).cache(self.cache);
        if let Some(rank) = self.rank {
            checkout = checkout.rank(rank);
        }
        for path in paths {
            checkout = checkout.path(path);
        }
        let copied = repository.checkout(&checkout)?;
        let destination = self.destination.display();
        context
            .console
            .note(format_args!("copied {} of {id} to {destination}", text::amount(copied)));
        context.report(&json!({"id": id, "files": copied.files, "bytes": copied.bytes}), |_| {})
    }
}
