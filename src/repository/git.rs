//! Reads the state of the git work tree that an import comes from.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::format::Git;
use crate::options::OpenOptions;
use crate::report::Warning;

/// The state to record for `path`. If git cannot tell it, there is a warning and no state.
pub(crate) fn git_state(path: &Path, options: &OpenOptions) -> Option<Git> {
    read_state(path).unwrap_or_else(|reason| {
        options.warn(&Warning::NoGitState(reason));
        None
    })
}

/// The state of the work tree that holds `path`, or `None` outside one or before its first commit.
fn read_state(path: &Path) -> Result<Option<Git>, String> {
    let path = dunce::canonicalize(path).map_err(|error| error.to_string())?;
    let Some(work_tree) = path.ancestors().find(|folder| folder.join(".git").exists()) else {
        return Ok(None);
    };
    let Some(sha) = git(work_tree, &["rev-parse", "--verify", "--quiet", "HEAD"])? else {
        return Ok(None);
    };
    let head = git(work_tree, &["symbolic-ref", "--quiet", "HEAD"])?;
    let remotes =
        git(work_tree, &["config", "--get-regexp", r"^remote\..*\.url$"])?.unwrap_or_default();
    Ok(Some(Git {
        sha: Some(sha),
        branch: head.and_then(|head| Some(head.strip_prefix("refs/heads/")?.to_owned())),
        url: remotes
            .lines()
            .filter_map(|line| Some(without_credentials(line.split_once(' ')?.1)))
            .collect(),
    }))
}

/// What git prints, or `None` if it exits with 1, as these commands do to say "there is none".
fn git(work_tree: &Path, arguments: &[&str]) -> Result<Option<String>, String> {
    let output = Command::new("git")
        .current_dir(work_tree)
        .args(arguments)
        // Inside a git hook, these would point at the hook's repository instead.
        .env_remove("GIT_DIR")
        .env_remove("GIT_WORK_TREE")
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
