//! The query language of R orderly.
//!
//! Text is parsed into a [`Query`], resolved against the caller's [`Bindings`], and evaluated over
//! the packets of a [`Catalog`](crate::Catalog).
//!
//! ```
//! use packhorse::query::Query;
//!
//! let query: Query = "latest(name=='survey'&&parameter:year>=2024)".parse()?;
//! assert_eq!(query.to_string(), r#"latest(name == "survey" && parameter:year >= 2024)"#);
//! # Ok::<(), packhorse::query::QueryError>(())
//! ```

mod error;
mod evaluate;
mod explain;
mod filter;
mod lexer;
mod lookup;
mod parser;
mod resolve;
mod syntax;

use std::fmt;
use std::str::FromStr;

pub use error::QueryError;
pub(crate) use evaluate::evaluate;
pub(crate) use explain::explain;
pub use explain::{Clause, Explanation};
pub(crate) use filter::{Filter, Term};
pub(crate) use lookup::Lookup;
pub use resolve::Bindings;
pub(crate) use resolve::Resolved;
use syntax::{Comparison, Expr, Literal, Operand};

use crate::format::{PacketId, Value};

/// How deeply brackets, calls, `!` and subqueries may nest.
const MAX_DEPTH: usize = 100;

/// How long a query may be, in bytes: room for about 100,000 ids.
const MAX_LENGTH: usize = 4 << 20;

/// A parsed query. It displays in canonical form, which parses to the same query.
#[derive(Debug, Clone, PartialEq)]
pub struct Query(Expr);

impl Query {
    /// Every packet called `name`.
    pub fn named(name: &str) -> Self {
        Self(equals(Operand::Name, Literal::Text(name.to_owned())))
    }

    /// The packet `id`, which must exist.
    pub fn id(id: PacketId) -> Self {
        Self(Expr::Single(Box::new(equals(Operand::Id, Literal::Text(id.to_string())))))
    }

    /// Every packet whose parameter `key` is `value`.
    pub fn parameter(key: &str, value: impl Into<Value>) -> Self {
        Self(equals(Operand::Parameter(key.to_owned()), Literal::from(&value.into())))
    }

    /// The match of this query that has the greatest id.
    #[must_use]
    pub fn latest(self) -> Self {
        Self(Expr::Latest(Some(Box::new(self.0))))
    }

    /// The packets that match both this query and `other`.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let clauses = [self.0, other.0].into_iter().flat_map(|expr| match expr {
            Expr::And(clauses) => clauses,
            Expr::Or(_) => vec![Expr::Group(Box::new(expr))],
            _ => vec![expr],
        });
        Self(Expr::And(clauses.collect()))
    }

    /// Matches the packets with any of these names.
    pub(crate) fn named_any(names: &[&str]) -> Self {
        Self(Expr::Or(names.iter().map(|name| Self::named(name).0).collect()))
    }

    /// Matches the packets with any of these ids.
    pub(crate) fn any_id(ids: &[PacketId]) -> Self {
        Self(Expr::Or(
            ids.iter().map(|id| equals(Operand::Id, Literal::Text(id.to_string()))).collect(),
        ))
    }

    /// The same, but with any number of matches allowed.
    pub(crate) fn without_single(self) -> Self {
        match self.0 {
            Expr::Single(inner) => Self(*inner),
            _ => self,
        }
    }

    /// The same without a `latest` or a `single` round it, so that it gives every match.
    pub(crate) fn every_match(self) -> Self {
        match self.0 {
            Expr::Single(inner) | Expr::Latest(Some(inner)) => Self(*inner),
            _ => self,
        }
    }

    /// Limits the query to packets called `name`. If the whole query is `latest(...)` or
    /// `single(...)`, the limit goes inside the call.
    #[must_use]
    pub fn scoped(self, name: &str) -> Self {
        let scope = Self::named(name);
        match self.0 {
            Expr::Latest(None) => scope.latest(),
            Expr::Latest(Some(inner)) => Self(*inner).and(scope).latest(),
            Expr::Single(inner) => Self(Expr::Single(Box::new(Self(*inner).and(scope).0))),
            _ => self.and(scope),
        }
    }

    /// The name that every match must have, if the query plainly says one.
    pub(crate) fn required_name(&self) -> Option<&str> {
        self.required(&Operand::Name)
    }

    /// Whether it plainly gives the id of its match, and so will never have another.
    pub(crate) fn requires_id(&self) -> bool {
        self.required(&Operand::Id).is_some()
    }

    fn required(&self, field: &Operand) -> Option<&str> {
        let mut pending = vec![&self.0];
        while let Some(expr) = pending.pop() {
            match expr {
                Expr::Latest(Some(inner)) | Expr::Single(inner) | Expr::Group(inner) => {
                    pending.push(inner);
                }
                Expr::And(clauses) => pending.extend(clauses),
                Expr::Compare(other, Comparison::Equal, Operand::Literal(Literal::Text(text)))
                | Expr::Compare(Operand::Literal(Literal::Text(text)), Comparison::Equal, other)
                    if other == field =>
                {
                    return Some(text);
                }
                _ => {}
            }
        }
        None
    }

    /// The id, if this is the query that [`Query::id`] makes.
    pub(crate) fn as_id(&self) -> Option<PacketId> {
        let Expr::Single(inner) = &self.0 else { return None };
        let Expr::Compare(Operand::Id, Comparison::Equal, Operand::Literal(Literal::Text(id))) =
            inner.as_ref()
        else {
            return None;
        };
        id.parse().ok()
    }

    /// Reads what was typed in a search box. `None` if it is better read as plain words: it does not
    /// parse, and has none of the signs of a query with a mistake in it.
    pub(crate) fn unless_words(text: &str) -> Result<Option<Self>, QueryError> {
        const SIGNS: [&str; 13] = [
            "==",
            "!=",
            " = ",
            "<",
            ">",
            "&&",
            "||",
            "parameter:",
            "this:",
            "latest(",
            "single(",
            "usedby(",
            "uses(",
        ];
        match text.parse() {
            Ok(query) => Ok(Some(query)),
            Err(error) if SIGNS.iter().any(|sign| text.contains(sign)) => Err(error),
            Err(_) => Ok(None),
        }
    }

    /// Whether `text` is better read as the name of a packet than as a query: it does not parse,
    /// and has none of the signs of a query with a mistake in it.
    ///
    /// ```
    /// use packhorse::query::Query;
    ///
    /// assert!(Query::is_bare_name("results (final)"));
    /// assert!(!Query::is_bare_name("latest"));
    /// assert!(!Query::is_bare_name("name = 'typo'"));
    /// ```
    pub fn is_bare_name(text: &str) -> bool {
        const SIGNS: [&str; 8] = ["=", "<", ">", ":", "\"", "{", "&&", "|"];
        const OPENINGS: [&str; 5] = ["latest(", "single(", "usedby(", "uses(", "!"];
        !text.trim().is_empty()
            && !SIGNS.iter().any(|sign| text.contains(sign))
            && !OPENINGS.iter().any(|opening| text.starts_with(opening))
            && parser::parse(text).is_err()
    }
}

fn equals(field: Operand, value: Literal) -> Expr {
    Expr::Compare(field, Comparison::Equal, Operand::Literal(value))
}

impl FromStr for Query {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self, QueryError> {
        if text.len() > MAX_LENGTH {
            return Err(QueryError::TooLong);
        }
        parser::parse(text).map(Self).map_err(|mistake| {
            let mut error = mistake.in_text(text);
            if let QueryError::Syntax { hint, .. } = &mut error
                && Self::is_bare_name(text)
            {
                *hint = Some(format!("to find packets by name, write: {}", Self::named(text)));
            }
            error
        })
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
