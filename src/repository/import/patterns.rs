//! The patterns that leave files out, from flags and from `.packhorseignore`. They mean what they mean to git.

use std::path::{Path, PathBuf};

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::disk;
use crate::error::{Error, Result};
use crate::format::{FormatError, Limit, decode_text};
use crate::repository::layout::OUTPACK;

const IGNORE_FILE: &str = ".packhorseignore";

/// git has these classes of characters, and the matcher does not.
const CLASSES: [(&str, &str); 7] = [
    ("[:alnum:]", "a-zA-Z0-9"),
    ("[:alpha:]", "a-zA-Z"),
    ("[:digit:]", "0-9"),
    ("[:lower:]", "a-z"),
    ("[:space:]", " \t"),
    ("[:upper:]", "A-Z"),
    ("[:xdigit:]", "0-9a-fA-F"),
];

/// Some patterns, of which the last that matches decides.
pub(crate) struct Patterns(Gitignore);

impl Patterns {
    /// A flag's pattern is never a comment, keeps its final spaces, and may have `./` or `{a,b}`.
    pub(crate) fn of_flags(globs: &[String]) -> Result<Self> {
        let mut builder = GitignoreBuilder::new(".");
        builder.allow_unclosed_class(false);
        for glob in globs {
            let (negation, body) = glob.split_at(usize::from(glob.starts_with('!')));
            let mut line = with_plain_classes(body);
            if let Some(rest) = body.strip_prefix("./") {
                line = format!("/{}", with_plain_classes(rest.trim_start_matches("./")));
            } else if body.starts_with('#') {
                line.insert(0, '\\');
            }
            if line.ends_with(' ') && !line.ends_with("\\ ") {
                line.insert(line.len() - 1, '\\');
            }
            builder
                .add_line(None, &format!("{negation}{line}"))
                .map_err(|error| FormatError::invalid("glob", glob, fault_in(error)))?;
        }
        Self::build(&builder)
    }

    /// Whether they leave out `relative`, or `None` if they say nothing of it.
    pub(crate) fn excludes(&self, relative: &Path, is_folder: bool) -> Option<bool> {
        match self.0.matched(relative, is_folder) {
            Match::None => None,
            found => Some(found.is_ignore()),
        }
    }

    fn of_file(path: &Path) -> Result<Self> {
        let mut builder = GitignoreBuilder::new(".");
        for (index, line) in decode_text(&disk::read(path, Limit::CONFIG)?).lines().enumerate() {
            builder.add_line(None, &with_plain_braces(&with_plain_classes(line))).map_err(
                |error| {
                    let reason =
                        format!("line {} is not a valid pattern: {}", index + 1, fault_in(error));
                    Error::unimportable(path, reason)
                },
            )?;
        }
        Self::build(&builder)
    }

    fn build(builder: &GitignoreBuilder) -> Result<Self> {
        Ok(Self(
            builder
                .build()
                .map_err(|error| FormatError::invalid("glob", "...", fault_in(error)))?,
        ))
    }
}

/// The ignore files of the folders that a walk is in, outermost first. Paths here are absolute.
#[derive(Default)]
pub(super) struct IgnoreFiles(Vec<(PathBuf, Patterns)>);

impl IgnoreFiles {
    /// Those of `top`, and of the folders above it as far as the root of its project, if it is in one.
    pub(super) fn around(top: &Path) -> Result<Self> {
        let is_root = |folder: &Path| folder.join(".git").exists() || folder.join(OUTPACK).exists();
        let levels = top.ancestors().position(is_root).unwrap_or(0) + 1;
        let mut files = Self::default();
        for folder in Vec::from_iter(top.ancestors().take(levels)).into_iter().rev() {
            files.enter(folder)?;
        }
        Ok(files)
    }

    /// Reads a folder's file, if it has one, and forgets those of the folders that the walk has left.
    pub(super) fn enter(&mut self, folder: &Path) -> Result<()> {
        self.0.retain(|(outer, _)| folder.starts_with(outer));
        let path = folder.join(IGNORE_FILE);
        if path.is_file() {
            self.0.push((folder.to_owned(), Patterns::of_file(&path)?));
        }
        Ok(())
    }

    /// The nearest file that says anything of `path` decides.
    pub(super) fn exclude(&self, path: &Path, is_folder: bool) -> bool {
        let verdict = |(folder, patterns): &(PathBuf, Patterns)| {
            patterns.excludes(path.strip_prefix(folder).ok()?, is_folder)
        };
        self.0.iter().rev().find_map(verdict).unwrap_or(false)
    }
}

fn with_plain_classes(pattern: &str) -> String {
    let mut plain = pattern.to_owned();
    for (class, ranges) in CLASSES {
        plain = plain.replace(class, ranges);
    }
    plain
}

/// To git a brace is an ordinary character, where the matcher would take it for a choice.
fn with_plain_braces(pattern: &str) -> String {
    let (mut plain, mut is_escaped) = (String::new(), false);
    for character in pattern.chars() {
        if matches!(character, '{' | '}') && !is_escaped {
            plain.push('\\');
        }
        plain.push(character);
        is_escaped = character == '\\' && !is_escaped;
    }
    plain
}

fn fault_in(error: ignore::Error) -> String {
    match error {
        ignore::Error::Glob { err, .. } => err,
        other => other.to_string(),
    }
}
