//! The other flags of `ecl packagemap`, so that its scripts carry over.

use std::ffi::OsString;
use std::time::Duration;

use packhorse::packagemap::FileCopy;

use crate::cli::Context;

/// These are hidden, since the platform documents them.
#[derive(Debug, clap::Args)]
#[command(about = None, long_about = None)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(super) struct CopyFlags {
    #[arg(long, hide = true)]
    daliip: Option<String>,
    #[arg(long, hide = true)]
    source_process: Option<String>,
    #[arg(long, hide = true)]
    remote_storage: Option<String>,
    #[arg(long, hide = true)]
    dfu_queue: Option<String>,
    #[arg(long, hide = true)]
    dfu_wait: Option<u32>,
    #[arg(long, hide = true)]
    key_compression: Option<String>,
    #[arg(long, hide = true)]
    target_plane: Option<String>,
    #[arg(long, hide = true)]
    allow_foreign: bool,
    #[arg(long, hide = true)]
    preload_all: bool,
    #[arg(long, hide = true)]
    update_super_files: bool,
    #[arg(long, hide = true)]
    update_clone_from: bool,
    #[arg(long, hide = true)]
    dont_append_cluster: bool,
    #[arg(long, hide = true)]
    dfu_copy: bool,
    #[arg(long, hide = true)]
    dfu_overwrite: bool,
    #[arg(long, hide = true)]
    only_copy_files: bool,
    #[arg(long, hide = true)]
    stop_if_files_copied: bool,
    #[arg(long, hide = true)]
    init_publisher_wuid: bool,
}

impl CopyFlags {
    pub(super) fn read(&self, context: &Context) -> FileCopy {
        if self.init_publisher_wuid {
            context.console.warning("--init-publisher-wuid is ignored: the cluster makes a workunit for the copy itself");
        }
        let mut copy = FileCopy::default();
        copy.daliip.clone_from(&self.daliip);
        copy.source_process.clone_from(&self.source_process);
        copy.remote_storage.clone_from(&self.remote_storage);
        copy.dfu_queue.clone_from(&self.dfu_queue);
        copy.key_compression.clone_from(&self.key_compression);
        copy.target_plane.clone_from(&self.target_plane);
        copy.allow_foreign = self.allow_foreign;
        copy.preload_all = self.preload_all;
        copy.update_super_files = self.update_super_files;
        copy.update_clone_from = self.update_clone_from;
        copy.dont_append_cluster = self.dont_append_cluster;
        copy.dfu_copy = self.dfu_copy;
        copy.dfu_overwrite = self.dfu_overwrite;
        copy.only_copy_files = self.only_copy_files;
        copy.stop_if_files_copied = self.stop_if_files_copied;
        copy.dfu_wait = self.dfu_wait.map(|seconds| Duration::from_secs(seconds.into()));
        copy
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct GlobalScope {
    #[arg(long, hide = true)]
    global_scope: bool,
}

impl GlobalScope {
    pub(super) fn warn(&self, context: &Context) {
        if self.global_scope {
            context.console.warning(
                "--global-scope is ignored: every map here belongs to a target, which may be *",
            );
        }
    }
}

/// `ecl` has some long flags with one dash, which clap would read as several short ones.
pub(in crate::cli) fn respell(
    arguments: impl Iterator<Item = OsString>,
) -> impl Iterator<Item = OsString> {
    let mut in_packagemap = false;
    arguments.map(move |argument| {
        in_packagemap = (in_packagemap || argument == "packagemap") && argument != "--";
        let respelled = [("-pm", "--pmid"), ("-pw", "--password"), ("-ssl", "--ssl")]
            .into_iter()
            .find_map(|(theirs, ours)| {
                let rest = argument
                    .to_str()?
                    .strip_prefix(theirs)
                    .filter(|rest| rest.is_empty() || rest.starts_with('='))?;
                in_packagemap.then(|| format!("{ours}{rest}").into())
            });
        respelled.unwrap_or(argument)
    })
}
