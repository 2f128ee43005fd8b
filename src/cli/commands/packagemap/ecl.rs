//! Flags of `ecl packagemap` that only a cluster can act on. They are accepted, so that scripts
//! keep working, and each one that is given gets a warning.

use std::ffi::OsString;

use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches};

use crate::cli::Context;

const SWITCHES: [&str; 10] = [
    "allow-foreign",
    "preload-all",
    "update-super-files",
    "update-clone-from",
    "dont-append-cluster",
    "dfu-copy",
    "dfu-overwrite",
    "only-copy-files",
    "stop-if-files-copied",
    "init-publisher-wuid",
];
const OPTIONS: [&str; 7] = [
    "daliip",
    "source-process",
    "remote-storage",
    "dfu-queue",
    "dfu-wait",
    "key-compression",
    "target-plane",
];

/// Those of the flags for copying files that were given.
#[derive(Debug)]
pub(super) struct CopyFlags(Vec<&'static str>);

impl CopyFlags {
    pub(super) fn warn(&self, context: &Context) {
        for flag in &self.0 {
            context.console.warning(format_args!(
                "--{flag} is ignored: this command copies no files to a cluster"
            ));
        }
    }
}

impl clap::Args for CopyFlags {
    fn augment_args(command: Command) -> Command {
        let hidden = |name: &'static str| Arg::new(name).long(name).hide(true);
        command
            .args(SWITCHES.map(|name| hidden(name).action(ArgAction::SetTrue)))
            .args(OPTIONS.map(hidden))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for CopyFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let switches = SWITCHES.into_iter().filter(|name| matches.get_flag(name));
        Ok(Self(
            switches.chain(OPTIONS.into_iter().filter(|name| matches.contains_id(name))).collect(),
        ))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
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

/// `ecl` spells `--pmid` as `-pm` too, which clap would read as two short flags.
pub(in crate::cli) fn respell(
    arguments: impl Iterator<Item = OsString>,
) -> impl Iterator<Item = OsString> {
    let mut in_packagemap = false;
    arguments.map(move |argument| {
        in_packagemap = (in_packagemap || argument == "packagemap") && argument != "--";
        match argument.to_str().and_then(|text| text.strip_prefix("-pm")) {
            Some(rest) if in_packagemap && (rest.is_empty() || rest.starts_with('=')) => {
                format!("--pmid{rest}").into()
            }
            _ => argument,
        }
    })
}
