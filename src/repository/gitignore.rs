//! Keeps a repository, and above all its secrets, from being staged by `git add`.

use std::io::Write;
use std::path::Path;

use crate::disk::{self, Access, Batch, if_exists};
use crate::error::Result;
use crate::format::{FormatError, Limit};
use crate::repository::layout::OUTPACK;
use crate::repository::{Area, Local, git};

const NAME: &str = ".gitignore";

const FOR_THE_STORE: &str = "# Packets are shared with push and pull. To commit them to git as well, delete this file.\n*\n";

/// A secret is written in the staging folder first. git obeys the innermost file, so no rule of the team's
/// can take these back in.
const FOR_SECRETS: &str = "# These hold secrets.\n/.gitignore\n/secrets/\n/staging/\n/tokens/\n";

/// Has git ignore a new repository, unless it tracks files there already.
pub(super) fn ignore_store(local: &Local, batch: &Batch) -> Result<()> {
    let root = local.root();
    if !git::is_tracked(root, Path::new(OUTPACK)) {
        write_new(batch, &root.join(OUTPACK).join(NAME), FOR_THE_STORE)?;
    }
    Ok(())
}

/// Has git ignore the archive too, where it ignores the store. The archive holds only packets, so its rule
/// goes in the project's own file, as R's does.
pub(crate) fn ignore_archive(local: &Local) -> Result<()> {
    let root = local.root();
    if let Some(archive) = &local.settings().path_archive
        && root.join(OUTPACK).join(NAME).exists()
        && git::work_tree_of(root).is_some()
        && !git::is_tracked(root, Path::new(archive))
    {
        add_rule(&root.join(NAME), archive)?;
    }
    Ok(())
}

/// Makes sure that git will not stage the secret which is about to be written at `path`.
pub(crate) fn ignore_secret(local: &Local, batch: &Batch, path: &Path) -> Result<()> {
    if git::is_tracked(local.root(), path) {
        let reason =
            "git tracks it; stop that with `git rm --cached`, and replace the token that it held";
        return Err(
            FormatError::invalid("place for a secret", &path.to_string_lossy(), reason).into()
        );
    }
    write_new(batch, &local.area(Area::Secrets).with_file_name(NAME), FOR_SECRETS)
}

/// The same for the secrets that an earlier release left in the open. A user who may not write here
/// cannot do this, and is not held up by that.
pub(super) fn ignore_earlier_secrets(local: &Local) {
    let rules = local.area(Area::Secrets).with_file_name(NAME);
    if [Area::Secrets, Area::Tokens].into_iter().any(|area| local.area(area).exists())
        && !rules.exists()
        && let Ok(operation) = local.journal.begin_unflushed("gitignore")
    {
        let _ = write_new(&operation, &rules, FOR_SECRETS);
    }
}

fn write_new(batch: &Batch, path: &Path, rules: &str) -> Result<()> {
    if !path.exists() {
        let file = batch.write_temp(rules.as_bytes(), Access::Writable)?;
        batch.flush()?;
        batch.rename_new(&file, path)?;
    }
    Ok(())
}

/// Adds a rule for `folder`, unless the file has one either way.
fn add_rule(path: &Path, folder: &str) -> Result<()> {
    let bytes = if_exists(disk::read(path, Limit::CONFIG))?.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let escaped = folder.replace('[', "\\[");
    if text.lines().any(|line| line.trim().trim_matches(['\u{feff}', '!', '/']) == escaped) {
        return Ok(());
    }
    let end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let start = if text.is_empty() || text.ends_with('\n') { "" } else { end };
    let mut file = fs_err::OpenOptions::new().append(true).create(true).open(path)?;
    Ok(file.write_all(format!("{start}/{escaped}/{end}").as_bytes())?)
}
