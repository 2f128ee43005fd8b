//! Asks git about the work tree that a folder is in.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::format::{Git, WorkTree};
use crate::options::OpenOptions;
use crate::report::Warning;

/// What a new packet records of the work tree that it comes from.
#[derive(Debug, Clone)]
pub(crate) struct GitState {
    pub(super) git: Git,
    /// `None` if git could not tell.
    pub(super) work_tree: Option<WorkTree>,
}

/// The state to record for `path`. If git cannot tell it, there is a warning and no state.
pub(crate) fn git_state(path: &Path, options: &OpenOptions) -> Option<GitState> {
    read_state(&work_tree_of(path)?).unwrap_or_else(|reason| {
        options.warn(&Warning::NoGitState(reason));
        None
    })
}

/// The top of the work tree that holds `path`, which must exist.
pub(super) fn work_tree_of(path: &Path) -> Option<PathBuf> {
    let path = dunce::canonicalize(path).ok()?;
    path.ancestors().find(|folder| folder.join(".git").exists()).map(Path::to_owned)
}

/// Whether git is known to track any file at or under `path`, which starts from `folder`.
pub(super) fn is_tracked(folder: &Path, path: &Path) -> bool {
    let arguments =
        [OsStr::new("--literal-pathspecs"), "ls-files".as_ref(), "--".as_ref(), path.as_ref()];
    work_tree_of(folder).is_some()
        && git(folder, &arguments).is_ok_and(|files| files.is_some_and(|files| !files.is_empty()))
}

/// `None` before the work tree's first commit.
fn read_state(work_tree: &Path) -> Result<Option<GitState>, String> {
    let Some(sha) = git(work_tree, &["rev-parse", "--verify", "--quiet", "HEAD"])? else {
        return Ok(None);
    };
    let head = git(work_tree, &["symbolic-ref", "--quiet", "HEAD"])?;
    let remotes =
        git(work_tree, &["config", "--get-regexp", r"^remote\..*\.url$"])?.unwrap_or_default();
    let git = Git {
        sha: Some(sha),
        branch: head.and_then(|head| Some(head.strip_prefix("refs/heads/")?.to_owned())),
        url: remotes
            .lines()
            .filter_map(|line| Some(without_credentials(line.split_once(' ')?.1)))
            .collect(),
    };
    Ok(Some(GitState { git, work_tree: read_changes(work_tree) }))
}

fn read_changes(work_tree: &Path) -> Option<WorkTree> {
    let arguments = [
        "--no-optional-locks",
        "-c",
        "core.fsmonitor=false",
        "status",
        "--porcelain",
        "--untracked-files=normal",
    ];
    let status = git(work_tree, &arguments).ok()??;
    let is_untracked = |line: &str| line.starts_with("??");
    Some(WorkTree {
        dirty: !status.lines().all(is_untracked),
        untracked: status.lines().any(is_untracked),
    })
}

/// What git prints, or `None` if it exits with 1, as these commands do to say "there is none".
fn git(work_tree: &Path, arguments: &[impl AsRef<OsStr>]) -> Result<Option<String>, String> {
    let output = Command::new("git")
        .current_dir(work_tree)
        .args(arguments)
        // Inside a git hook, these would point at the hook's repository instead.
        .env_remove("GIT_DIR")
        .env_remove("GIT_WORK_TREE")
        .env_remove("GIT_INDEX_FILE")
        .stdin(Stdio::null())
        .output()
        .map_err(|error| format!("cannot run git: {error}"))?;
    match output.status.code() {
        Some(0) => Ok(Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())),
        Some(1) => Ok(None),
        _ => Err(String::from_utf8_lossy(&output.stderr)
            .lines()
            .next()
            .unwrap_or("git failed")
            .to_owned()),
    }
}

/// Metadata is shared and can never be changed, so a token in a remote's address must stay out.
fn without_credentials(address: &str) -> String {
    let Some((scheme, rest)) = address.split_once("://") else {
        return address.to_owned();
    };
    let authority = rest.split('/').next().unwrap_or(rest);
    match authority.rfind('@') {
        // Over SSH the user is no secret, and is part of the address.
        Some(end) if scheme != "ssh" || authority[..end].contains(':') => {
            format!("{scheme}://{}", &rest[end + 1..])
        }
        _ => address.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_dropped_from_remotes_and_ssh_users_are_kept() {
        for (address, expected) in [
            ("https://token@example.com/a.git", "https://example.com/a.git"),
            ("https://me:p@ss@example.com/a@b.git", "https://example.com/a@b.git"),
            ("ssh://git@example.com/a.git", "ssh://git@example.com/a.git"),
            ("git@example.com:a.git", "git@example.com:a.git"),
        ] {
            assert_eq!(without_credentials(address), expected);
        }
    }
}
