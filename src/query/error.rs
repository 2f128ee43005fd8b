//! Why a query could not be read or answered.

use crate::query::{MAX_DEPTH, MAX_LENGTH};

/// A query that does not parse, or that has no answer.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum QueryError {
    /// The text is not a query.
    #[error("invalid query: {message}\n{}", point_at(.text, *.offset))]
    #[non_exhaustive]
    Syntax {
        /// The whole text.
        text: String,
        /// The byte at which it goes wrong.
        offset: usize,
        /// What was expected there.
        message: String,
        /// What was probably meant.
        hint: Option<String>,
    },
    /// The query uses `this:`, `environment:` or `{name}`, and the caller gave no such value.
    #[error("the query uses {name}, which was not given")]
    #[non_exhaustive]
    Unbound {
        /// What it uses.
        name: String,
        /// Something that was given, and is spelt much like it.
        similar: Option<String>,
    },
    /// The first argument of `usedby` or `uses` is a subquery that could match many packets.
    #[error(
        "{0} cannot start a dependency walk: it must be latest(...), single(...) or a test of id"
    )]
    NotOnePacket(String),
    /// A query that must have exactly one match has none, or several.
    #[error("expected one packet but found {found}: {query}")]
    #[non_exhaustive]
    NotSingle {
        /// The query, in canonical form.
        query: String,
        /// How many packets match.
        found: usize,
    },
    /// The text is longer than a query may be.
    #[error("a query is limited to {} MiB", MAX_LENGTH >> 20)]
    TooLong,
    /// With its subqueries written out, the query is too large.
    #[error(
        "with its subqueries, the query nests more than {MAX_DEPTH} deep or has too many clauses"
    )]
    TooComplex,
}

impl QueryError {
    /// A next step, if there is one.
    pub fn hint(&self) -> Option<String> {
        match self {
            Self::Syntax { hint, .. } => hint.clone(),
            Self::Unbound { similar, .. } => {
                similar.as_ref().map(|name| format!("did you mean {name}?"))
            }
            Self::NotSingle { found: 2.., .. } => {
                Some("narrow the query, or take the newest with latest(...)".to_owned())
            }
            _ => None,
        }
    }
}

/// A syntax error whose text is not yet attached.
#[derive(Debug)]
pub(super) struct Mistake {
    offset: usize,
    message: String,
    hint: Option<&'static str>,
}

impl Mistake {
    pub(super) fn new(
        offset: usize,
        message: impl Into<String>,
        hint: Option<&'static str>,
    ) -> Self {
        Self { offset, message: message.into(), hint }
    }

    pub(super) fn in_text(self, text: &str) -> QueryError {
        let Self { offset, message, hint } = self;
        QueryError::Syntax { text: text.to_owned(), offset, message, hint: hint.map(str::to_owned) }
    }
}

/// The line of `text` around `offset`, over a caret.
fn point_at(text: &str, offset: usize) -> String {
    const CONTEXT: usize = 60;
    let (before, after) = text.split_at_checked(offset).unwrap_or((text, ""));
    let before = before.rsplit('\n').next().unwrap_or_default();
    let column = before.chars().count();
    let shown = before.chars().skip(column.saturating_sub(CONTEXT));
    let rest = after.lines().next().unwrap_or_default().chars().take(CONTEXT);
    let line: String = shown.chain(rest).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("  {line}\n  {}^", " ".repeat(column.min(CONTEXT)))
}
