//! Where in its file a part of a pipeline is written, so that a mistake can name the place.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Mistake};
use crate::report::Warning;
use crate::suggest::nearest;

#[derive(Debug, Clone)]
pub(in crate::pipeline) struct Line {
    pub(super) file: Arc<Path>,
    /// `None` for the file as a whole.
    pub(super) number: Option<usize>,
}

/// Something, and the line that says it.
#[derive(Debug, Clone)]
pub(in crate::pipeline) struct Located<T> {
    pub(in crate::pipeline) value: T,
    pub(in crate::pipeline) line: Line,
}

impl Line {
    pub(in crate::pipeline) fn mistake(&self, reason: impl Display, hint: impl Display) -> Error {
        self.error(reason.to_string(), Some(hint.to_string()))
    }

    /// Puts an error from elsewhere down to this line. Being interrupted is no mistake.
    pub(in crate::pipeline) fn blame(&self, error: impl Into<Error>) -> Error {
        match error.into() {
            error @ (Error::Interrupted | Error::Pipeline(_)) => error,
            error @ Error::TakenTwice(_) => {
                self.mistake(error, r#"give one another name, with files = { "HERE" = "THERE" }"#)
            }
            error => self.error(error.to_string(), error.hint()),
        }
    }

    /// For a word that is none of the `known` ones. `what` is a noun, such as "step".
    pub(in crate::pipeline) fn unknown(&self, what: &str, word: &str, known: &[&str]) -> Error {
        self.mistake(format_args!("unknown {what} {word:?}"), suggestion(what, word, known))
    }

    fn error(&self, reason: String, hint: Option<String>) -> Error {
        let file = self.file.to_path_buf();
        Error::Pipeline(Box::new(Mistake { file, line: self.number, reason, hint }))
    }

    /// Something on this line that is likely to be a slip, but may be meant.
    pub(in crate::pipeline) fn caution(&self, reason: String) -> Warning {
        Warning::Pipeline(self.error(reason, None))
    }

    pub(super) fn with<T>(&self, value: T) -> Located<T> {
        Located { value, line: self.clone() }
    }
}

/// The one of the `known` words that `word` is most like, or else a list of them.
pub(in crate::pipeline) fn suggestion(what: &str, word: &str, known: &[&str]) -> String {
    const LISTED: usize = 20;
    match nearest(word, known.iter().copied()) {
        Some(similar) => format!("did you mean {similar:?}?"),
        None if known.is_empty() => format!("there are no {what}s here"),
        None if known.len() > LISTED => {
            format!("the {what}s are {}, and more", known[..LISTED].join(", "))
        }
        None => format!("the {what}s are {}", known.join(", ")),
    }
}
