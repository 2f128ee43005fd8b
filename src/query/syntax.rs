//! The tree of a query, and its canonical text.

use std::fmt::{self, Write};

use crate::format::Value;
use crate::query::lexer;

/// An expression, whose value is a set of packets.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Expr {
    Compare(Operand, Comparison, Operand),
    Not(Box<Expr>),
    /// Flat, like `Or`, so that a long chain does not make a deep tree.
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// `(q)`. Brackets are kept because scoping by name treats `(latest(q))` and `latest(q)` apart.
    Group(Box<Expr>),
    /// `{q}`.
    Subquery(Box<Expr>),
    /// `{name}`, which resolving replaces.
    NamedSubquery(String),
    Latest(Option<Box<Expr>>),
    Single(Box<Expr>),
    Walk(Direction, Start, Option<f64>),
}

impl Expr {
    /// Whether a dependency walk may start here. A named subquery is judged once it is resolved.
    pub(super) fn names_one_packet(&self) -> bool {
        match self {
            Self::Latest(_) | Self::Single(_) | Self::NamedSubquery(_) => true,
            Self::Compare(left, _, right) => *left == Operand::Id || *right == Operand::Id,
            Self::Subquery(inner) => inner.names_one_packet(),
            _ => false,
        }
    }
}

/// Which way a walk follows dependencies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// To what the start depends on.
    UsedBy,
    /// To what depends on the start.
    Uses,
}

/// Where a walk begins.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Start {
    Id(String),
    Query(Box<Expr>),
}

/// One side of a comparison.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Operand {
    Literal(Literal),
    Name,
    Id,
    Parameter(String),
    /// `this:key`, which resolving replaces, as it does `environment:key`.
    This(String),
    Environment(String),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Literal {
    Text(String),
    Number(f64),
    Bool(bool),
}

impl From<&Value> for Literal {
    fn from(value: &Value) -> Self {
        match value {
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Number(number) => Self::Number(number.as_f64().unwrap_or(f64::NAN)),
            Value::String(text) => Self::Text(text.clone()),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Compare(left, comparison, right) => write!(f, "{left} {comparison} {right}"),
            Self::Not(inner) => write!(f, "!{inner}"),
            Self::And(clauses) => write_joined(f, clauses, " && "),
            Self::Or(clauses) => write_joined(f, clauses, " || "),
            Self::Group(inner) => write!(f, "({inner})"),
            Self::Subquery(inner) => write!(f, "{{{inner}}}"),
            Self::NamedSubquery(name) => write!(f, "{{{}}}", Key(name)),
            Self::Latest(None) => f.write_str("latest()"),
            Self::Latest(Some(inner)) => write!(f, "latest({inner})"),
            Self::Single(inner) => write!(f, "single({inner})"),
            Self::Walk(direction, start, depth) => {
                f.write_str(if *direction == Direction::Uses { "uses(" } else { "usedby(" })?;
                match start {
                    Start::Id(id) => write_quoted(f, id, '"')?,
                    Start::Query(query) => query.fmt(f)?,
                }
                if let Some(depth) = depth {
                    write!(f, ", {}", Literal::Number(*depth))?;
                }
                f.write_char(')')
            }
        }
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(literal) => literal.fmt(f),
            Self::Name => f.write_str("name"),
            Self::Id => f.write_str("id"),
            Self::Parameter(key) => write!(f, "parameter:{}", Key(key)),
            Self::This(key) => write!(f, "this:{}", Key(key)),
            Self::Environment(key) => write!(f, "environment:{}", Key(key)),
        }
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Text(ref text) => write_quoted(f, text, '"'),
            Self::Bool(flag) => f.write_str(if flag { "TRUE" } else { "FALSE" }),
            Self::Number(f64::INFINITY) => f.write_str("Inf"),
            Self::Number(f64::NEG_INFINITY) => f.write_str("-Inf"),
            Self::Number(number) if number == 0.0 || (1e-6..1e21).contains(&number.abs()) => {
                write!(f, "{number}")
            }
            Self::Number(number) => write!(f, "{number:e}"),
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        })
    }
}

/// A key, in backticks where R would need them.
struct Key<'a>(&'a str);

impl fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if lexer::is_plain_name(self.0) {
            f.write_str(self.0)
        } else {
            write_quoted(f, self.0, '`')
        }
    }
}

fn write_joined(f: &mut fmt::Formatter<'_>, clauses: &[Expr], operator: &str) -> fmt::Result {
    for (index, clause) in clauses.iter().enumerate() {
        write!(f, "{}{clause}", if index == 0 { "" } else { operator })?;
    }
    Ok(())
}

fn write_quoted(f: &mut fmt::Formatter<'_>, text: &str, quote: char) -> fmt::Result {
    f.write_char(quote)?;
    for c in text.chars() {
        match c {
            '\n' => f.write_str("\\n")?,
            '\t' => f.write_str("\\t")?,
            _ if c == quote || c == '\\' => write!(f, "\\{c}")?,
            _ if c.is_control() => write!(f, "\\u{:04x}", u32::from(c))?,
            _ => f.write_char(c)?,
        }
    }
    f.write_char(quote)
}
