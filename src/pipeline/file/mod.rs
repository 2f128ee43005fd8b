//! Reads `packhorse.toml`, and finds every mistake that needs no other file to be seen.

mod line;
mod link;
mod node;
mod parse;
mod resources;
mod step;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) use line::{Line, Located, suggestion};
use node::Document;
pub(super) use resources::Resources;
pub use step::Step;
pub(super) use step::{Action, Command, Factor, Files, Source, Use, Words};

use crate::disk;
use crate::error::Result;
use crate::format::{Limit, decode_text};

const FILE_NAME: &str = "packhorse.toml";

/// The steps of an analysis, as its file describes them.
#[derive(Debug, Clone)]
pub struct Pipeline {
    /// The file as a whole, under the name that the user knows it by.
    pub(super) whole: Line,
    /// Absolute.
    path: PathBuf,
    /// Each comes after those that it needs.
    steps: Vec<Step>,
    positions: HashMap<String, usize>,
}

impl Pipeline {
    /// Reads the nearest `packhorse.toml` in `folder` or above it.
    pub fn discover(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        if folder.join(FILE_NAME).exists() {
            return Self::load(folder.strip_prefix(".").unwrap_or(folder).join(FILE_NAME));
        }
        let start = dunce::canonicalize(folder)?;
        match start.ancestors().map(|above| above.join(FILE_NAME)).find(|path| path.exists()) {
            Some(path) => Self::load(path),
            None => Err(Line { file: start.into(), number: None }.mistake(
                format_args!("there is no {FILE_NAME} in this folder or above it"),
                "write one, with a [step.NAME] for each step, or name a file with --file",
            )),
        }
    }

    /// Reads a pipeline from a file of up to 1 MiB, or from the `packhorse.toml` in a folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let mut path = path.as_ref().to_owned();
        if path.is_dir() {
            path.push(FILE_NAME);
        }
        let text = decode_text(&disk::read(&path, Limit::CONFIG)?);
        let file: Arc<Path> = path.as_path().into();
        let steps =
            link::link(parse::parse_steps(Document::parse(Arc::clone(&file), &text)?.top())?)?;
        let positions = steps.iter().map(|step| step.name.to_string()).zip(0..).collect();

        // If the file is a link, its paths still start from where the link is.
        let absolute = std::path::absolute(&path)?;
        let folder = dunce::canonicalize(absolute.parent().unwrap_or(&absolute))?;
        let path = folder.join(absolute.file_name().unwrap_or_default());
        Ok(Self { whole: Line { file, number: None }, path, steps, positions })
    }

    /// Its steps, each after those that it needs.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// These steps and all that they need, in the same order. With no names, all steps.
    pub fn steps_for(&self, names: &[String]) -> Result<Vec<&Step>> {
        Ok(self
            .needed_for(&self.positions_of(names)?)
            .into_iter()
            .map(|step| &self.steps[step])
            .collect())
    }

    /// The folder that its paths start from.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    /// The positions of the steps that a user has named, which are all if there are no names.
    pub(super) fn positions_of(&self, names: &[String]) -> Result<Vec<usize>> {
        if names.is_empty() {
            return Ok((0..self.steps.len()).collect());
        }
        let unknown = |name: &str| {
            let known = Vec::from_iter(self.steps.iter().map(|step| step.name.as_str()));
            self.whole.unknown("step", name, &known)
        };
        names.iter().map(|name| self.position(name).ok_or_else(|| unknown(name))).collect()
    }

    /// The positions of these steps and of all that they need, ascending.
    pub(super) fn needed_for(&self, wanted: &[usize]) -> Vec<usize> {
        let mut is_needed = vec![false; self.steps.len()];
        for &step in wanted {
            is_needed[step] = true;
        }
        for (position, step) in self.steps.iter().enumerate().rev() {
            if is_needed[position] {
                for needed in step.needs.iter().filter_map(|name| self.position(name.as_str())) {
                    is_needed[needed] = true;
                }
            }
        }
        (0..self.steps.len()).filter(|step| is_needed[*step]).collect()
    }
}
