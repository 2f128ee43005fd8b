//! `fmt`, which needs no repository

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use packhorse::roxie::{Formatted, PackageMap};
use serde_json::json;

use crate::cli::commands::packagemap::input;
use crate::cli::failure::Usage;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap fmt people.pkg --fix --write")]
pub(in crate::cli) struct Fmt {
    /// The map's XML, or - for stdin; with --check, any number of files
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Also rewrite the forms that Roxie ignores into those it reads, which changes the meaning
    #[arg(long)]
    fix: bool,
    /// Replace the file, and print nothing
    #[arg(short, long)]
    write: bool,
    /// Only name the files that would change, and exit 3 if there are any
    #[arg(long, conflicts_with = "write")]
    check: bool,
}

impl Fmt {
    pub(super) fn run(self, context: &Context) -> Result {
        match self.files.as_slice() {
            _ if self.check => self.check_all(context),
            [file] => self.format(context, file),
            _ => bail!(Usage("only --check takes several files".to_owned())),
        }
    }

    /// Line endings are a checkout's choice, and so do not count.
    fn check_all(&self, context: &Context) -> Result {
        let mut changed = Vec::new();
        for file in &self.files {
            let (name, mut bytes) = (input::label(file), input::bytes(file)?);
            let formatted = self.formatted(&PackageMap::parse(&name, &bytes)?)?;
            bytes.retain(|byte| *byte != b'\r');
            if formatted.text.as_bytes() != bytes {
                changed.push(name);
            }
        }
        context.report(&json!({"changed": changed}), |out| out.lines(&changed))?;
        Ok(if changed.is_empty() { Exit::Done } else { Exit::Problems })
    }

    fn formatted(&self, map: &PackageMap) -> Result<Formatted> {
        Ok(if self.fix { map.fix()? } else { map.format()? })
    }

    fn format(&self, context: &Context, file: &Path) -> Result {
        ensure!(!(self.write && input::is_stdin(file)), Usage("--write needs a file".to_owned()));
        let formatted = self.formatted(&input::map(file)?)?;
        for fix in &formatted.fixes {
            context.console.note(format_args!("fixed: {fix}"));
        }
        if self.fix {
            let report = PackageMap::parse("", formatted.text.as_bytes())?.validate();
            if let left @ 1.. = report.errors.len() + report.warnings.len() {
                context.console.warning(format_args!(
                    "`packagemap validate` still has {} for the result",
                    text::count(left, "finding")
                ));
            }
        }
        if self.write {
            replace(file, &formatted.text)?;
        } else if !context.wants_json() {
            context.out.content(formatted.text.as_bytes())?;
        }
        context.report(&json!({"xml": formatted.text, "fixes": formatted.fixes}), |_| {})
    }
}

/// Leaves the old content or the new, whatever happens.
fn replace(file: &Path, text: &str) -> Result<()> {
    let file = fs_err::canonicalize(file)?;
    let mut new = tempfile::NamedTempFile::new_in(file.parent().unwrap_or(&file))?;
    new.write_all(text.as_bytes())?;
    new.as_file().set_permissions(fs_err::metadata(&file)?.permissions())?;
    // A share that macOS has mounted refuses this flush, with an error that has no kind of its own.
    if let Err(error) = new.as_file().sync_all() {
        ensure!(fs_err::read(new.path())? == text.as_bytes(), error);
    }
    Ok(new.persist(file).map(drop)?)
}
