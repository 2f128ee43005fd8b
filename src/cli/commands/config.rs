//! `config get`, `config set` and `migrate`

use packhorse::{Amount, Converted, FormatError, Settings, Value};
use serde_json::json;

use crate::cli::failure::Usage;
use crate::cli::text::{amount, count};
use crate::cli::{Context, Result};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Print one setting, or all
    #[command(after_help = "Example:\n  packhorse config get core.path_archive")]
    Get {
        /// The setting
        key: Option<Key>,
    },
    /// Change a setting, and convert the stored packets to match
    #[command(
        after_help = "It is safe to interrupt, and to repeat. Stop R and Python first, and restart any server afterwards.\n\n\
        Example:\n  packhorse config set core.path_archive archive"
    )]
    Set {
        /// The setting
        key: Key,
        /// true or false, an algorithm, or a folder; null for no archive
        value: String,
        /// Say what would be written, pulled and given up, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(in crate::cli) enum Key {
    #[value(name = "core.path_archive", alias = "path_archive")]
    PathArchive,
    #[value(name = "core.use_file_store", alias = "use_file_store")]
    UseFileStore,
    #[value(name = "core.require_complete_tree", alias = "require_complete_tree")]
    RequireCompleteTree,
    #[value(name = "core.hash_algorithm", alias = "hash_algorithm")]
    HashAlgorithm,
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut repository = context.repository()?;
        let settings = repository.settings().clone();
        let plain = |value: &serde_json::Value| {
            value.as_str().map_or_else(|| value.to_string(), str::to_owned)
        };
        match self {
            Self::Get { key: Some(key) } => {
                let value = key.get(&settings);
                context.report(&value, |out| out.line(plain(&value)))
            }
            Self::Get { key: None } => context.report(&json!({"core": settings}), |out| {
                let all = json!(settings);
                out.table(
                    all.as_object()
                        .into_iter()
                        .flatten()
                        .map(|(key, value)| [format!("core.{key}"), plain(value)]),
                );
            }),
            Self::Set { key, value, dry_run } => {
                let settings = key.set(settings, &value)?;
                let done = if dry_run {
                    repository.plan_conversion(settings)?
                } else {
                    repository.convert(settings)?
                };
                describe(context, &done, dry_run);
                context.console.note(format_args!("the repository has: {}", repository.settings()));
                context.report(&done, |_| {})
            }
        }
    }
}

fn describe(context: &Context, done: &Converted, dry_run: bool) {
    let [pulled, wrote, moved] = if dry_run {
        ["would pull", "would write", "would move"]
    } else {
        ["pulled", "wrote", "moved"]
    };
    if !done.pulled.is_empty() {
        context.console.note(format_args!(
            "{pulled} {} to complete the tree",
            count(done.pulled.len(), "packet")
        ));
    }
    if done.written != Amount::default() {
        context.console.note(format_args!("{wrote} {}", amount(done.written)));
    }
    if done.trashed != Amount::default() {
        context.console.note(format_args!(
            "{moved} {} to the trash, for `packhorse gc` to delete",
            amount(done.trashed)
        ));
    }
}

impl Key {
    fn get(self, settings: &Settings) -> serde_json::Value {
        match self {
            Self::PathArchive => json!(settings.path_archive),
            Self::UseFileStore => json!(settings.use_file_store),
            Self::RequireCompleteTree => json!(settings.require_complete_tree),
            Self::HashAlgorithm => json!(settings.hash_algorithm),
        }
    }

    fn set(self, mut settings: Settings, text: &str) -> Result<Settings> {
        let flag = || match Value::infer(text) {
            Value::Bool(flag) => Ok(flag),
            _ => Err(Usage(format!("expected true or false, not {text:?}"))),
        };
        match self {
            Self::PathArchive if text.eq_ignore_ascii_case("true") => {
                return Err(
                    Usage("expected the archive's folder, or null for none".to_owned()).into()
                );
            }
            Self::PathArchive => {
                let is_off = ["", "null", "none", "false"]
                    .iter()
                    .any(|word| text.eq_ignore_ascii_case(word));
                settings.path_archive = (!is_off).then(|| text.replace('\\', "/"));
            }
            Self::UseFileStore => settings.use_file_store = flag()?,
            Self::RequireCompleteTree => settings.require_complete_tree = flag()?,
            Self::HashAlgorithm => {
                settings.hash_algorithm =
                    text.parse().map_err(|error: FormatError| Usage(error.to_string()))?;
            }
        }
        Ok(settings)
    }
}

pub(super) fn migrate(context: &Context) -> Result {
    let migrated = context.repository()?.migrate()?;
    context.console.note(if migrated {
        "converted to the current layout"
    } else {
        "the layout is current already"
    });
    context.report(&json!({"migrated": migrated}), |_| {})
}
