//! `init`

use std::path::PathBuf;

use packhorse::{HashAlgorithm, Settings};
use serde_json::json;

use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse init lab --use-file-store --path-archive archive")]
pub(in crate::cli) struct Init {
    /// The folder, which need not exist [default: the root if one is named, else here]
    path: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingsArgs,
}

#[derive(Debug, clap::Args)]
pub(super) struct SettingsArgs {
    /// Keep a file store, which holds identical files only once; the default without --path-archive
    #[arg(long)]
    use_file_store: bool,
    /// Keep an archive, which holds each packet as an ordinary folder, in this folder of the repository
    #[arg(long, value_name = "DIR")]
    path_archive: Option<String>,
    /// Never hold a packet without its dependencies
    #[arg(long)]
    require_complete_tree: bool,
    /// md5, sha1, sha256, sha384 or sha512
    #[arg(long, value_name = "ALGORITHM", default_value = "sha256")]
    hash_algorithm: HashAlgorithm,
}

impl From<SettingsArgs> for Settings {
    fn from(args: SettingsArgs) -> Self {
        let mut settings = Self::default();
        settings.use_file_store = args.use_file_store || args.path_archive.is_none();
        settings.path_archive = args.path_archive;
        settings.require_complete_tree = args.require_complete_tree;
        settings.hash_algorithm = args.hash_algorithm;
        settings
    }
}

impl Init {
    pub(super) fn run(self, context: &Context) -> Result {
        let root = self.path.or_else(|| context.named_root()).unwrap_or_else(|| ".".into());
        let repository = context.open_options().init(root, self.settings.into())?;
        let root = repository.root().display().to_string();
        context.console.note(format_args!("the repository at {root} is ready"));
        context.report(&json!({"root": root, "settings": repository.settings()}), |_| {})
    }
}
