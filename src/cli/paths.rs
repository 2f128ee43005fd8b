//! Paths on this machine, as people type them.

use std::any::TypeId;
use std::path::{Path, PathBuf};

use clap::Command;
use clap::builder::{PathBufValueParser, TypedValueParser};

/// Has every argument that is a path, in a command and all under it, go through [`as_meant`].
pub(super) fn accept_as_typed(command: Command) -> Command {
    command
        .mut_args(|argument| {
            if argument.get_value_parser().type_id() != TypeId::of::<PathBuf>() {
                return argument;
            }
            argument.value_parser(PathBufValueParser::new().map(as_meant))
        })
        .mut_subcommands(accept_as_typed)
}

/// Reads a `file://` URL, and a `~` that no shell has expanded, as in `--root=~/lab`, in quotes, or on
/// Windows. A path that exists as it was typed is left alone.
pub(super) fn as_meant(typed: PathBuf) -> PathBuf {
    if typed.starts_with("file:")
        && let Some(path) =
            typed.to_str().and_then(|url| url::Url::parse(url).ok()?.to_file_path().ok())
    {
        return path;
    }
    match (typed.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) if !typed.exists() && !Path::new("~").exists() => home.join(rest),
        _ => typed,
    }
}
