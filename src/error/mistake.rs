//! What is wrong with a pipeline.

use std::fmt;
use std::path::PathBuf;

/// Something in a pipeline's file that must be put right before anything runs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Mistake {
    /// The file.
    pub file: PathBuf,
    /// The line, counting from 1, if the mistake is on one.
    pub line: Option<usize>,
    /// What is wrong.
    pub reason: String,
    /// What was probably meant.
    pub hint: Option<String>,
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.file.display(), self.reason),
            None => write!(f, "{}: {}", self.file.display(), self.reason),
        }
    }
}
