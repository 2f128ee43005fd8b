//! Replaces what a query asks of its caller with the caller's values.

use std::fmt;

use crate::format::{Parameters, Value};
use crate::query::syntax::{Expr, Literal, Operand, Start};
use crate::query::{MAX_DEPTH, Query, QueryError};
use crate::suggest::nearest;

/// How many clauses a query may have once its subqueries are written out, which can double its
/// size at each level.
const MAX_CLAUSES: usize = 1_000_000;

/// The values behind `this:key`, `environment:key` and `{name}` in a query.
#[derive(Debug, Clone, Default)]
pub struct Bindings {
    this: Parameters,
    environment: Parameters,
    subqueries: Vec<(String, Query)>,
}

impl Bindings {
    /// No values.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives `this:key` a value.
    #[must_use]
    pub fn this(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.this.insert(key.into(), value.into());
        self
    }

    /// Has `this:` read a packet's parameters.
    pub(crate) fn with_this(mut self, parameters: &Parameters) -> Self {
        self.this.extend(parameters.clone());
        self
    }

    /// Gives `environment:key` a value. The library never reads the process's own variables.
    #[must_use]
    pub fn environment(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.environment.insert(key.into(), value.into());
        self
    }

    /// Defines `{name}`. The query may use the subqueries defined before it.
    #[must_use]
    pub fn subquery(mut self, name: impl Into<String>, query: Query) -> Self {
        self.subqueries.push((name.into(), query));
        self
    }
}

/// A query that needs nothing more from its caller.
#[derive(Debug, Clone)]
pub(crate) struct Resolved(pub(super) Expr);

impl Query {
    /// Fills in everything that the query asks of its caller.
    pub(crate) fn resolve(&self, bindings: &Bindings) -> Result<Resolved, QueryError> {
        self.substitute(bindings, false).map(Resolved)
    }

    /// The same for a packet with these parameters, as a query that can be added to.
    pub(crate) fn filled_for(
        &self,
        bindings: &Bindings,
        this: &Parameters,
    ) -> Result<Self, QueryError> {
        let with_this = Bindings { this: bindings.this.clone(), ..Bindings::new() }.with_this(this);
        // Two passes save copying the whole environment for each of many packets.
        Self(self.substitute(bindings, true)?).substitute(&with_this, false).map(Self)
    }

    /// The text to record with a dependency. Like R, it keeps `this:`, which the packet's own
    /// parameters answer, and fills in what would be lost.
    pub(crate) fn for_the_record(&self, bindings: &Bindings) -> Result<String, QueryError> {
        Ok(self.substitute(bindings, true)?.to_string())
    }

    fn substitute(&self, bindings: &Bindings, keep_this: bool) -> Result<Expr, QueryError> {
        let mut expr = self.0.clone();
        Resolver { bindings, keep_this, clauses: 0 }.expr(&mut expr, &bindings.subqueries, 0)?;
        Ok(expr)
    }
}

struct Resolver<'a> {
    bindings: &'a Bindings,
    keep_this: bool,
    clauses: usize,
}

impl Resolver<'_> {
    fn expr(
        &mut self,
        expr: &mut Expr,
        subqueries: &[(String, Query)],
        depth: usize,
    ) -> Result<(), QueryError> {
        self.clauses += 1;
        if depth > MAX_DEPTH || self.clauses > MAX_CLAUSES {
            return Err(QueryError::TooComplex);
        }
        match expr {
            Expr::Compare(left, _, right) => self.operand(left).and_then(|()| self.operand(right)),
            Expr::And(clauses) | Expr::Or(clauses) => {
                clauses.iter_mut().try_for_each(|clause| self.expr(clause, subqueries, depth))
            }
            Expr::Not(inner)
            | Expr::Group(inner)
            | Expr::Subquery(inner)
            | Expr::Single(inner)
            | Expr::Latest(Some(inner)) => self.expr(inner, subqueries, depth + 1),
            Expr::Walk(_, Start::Query(start), _) => {
                self.expr(start, subqueries, depth + 1)?;
                if start.names_one_packet() {
                    Ok(())
                } else {
                    Err(QueryError::NotOnePacket(start.to_string()))
                }
            }
            Expr::NamedSubquery(name) => {
                let Some(index) = subqueries.iter().rposition(|(defined, _)| defined == name)
                else {
                    return Err(QueryError::Unbound { name: expr.to_string(), similar: None });
                };
                *expr = Expr::Subquery(Box::new(subqueries[index].1.0.clone()));
                self.expr(expr, &subqueries[..index], depth)
            }
            Expr::Latest(None) | Expr::Walk(_, Start::Id(_), _) => Ok(()),
        }
    }

    fn operand(&self, operand: &mut Operand) -> Result<(), QueryError> {
        let value = match &*operand {
            Operand::This(key) if !self.keep_this => self.bindings.this.get(key),
            Operand::Environment(key) => self.bindings.environment.get(key),
            _ => return Ok(()),
        };
        let similar = || {
            let Operand::This(key) = &*operand else { return None };
            let near = nearest(key, self.bindings.this.keys().map(String::as_str))?;
            Some(Operand::This(near.to_owned()).to_string())
        };
        let value = value
            .ok_or_else(|| QueryError::Unbound { name: operand.to_string(), similar: similar() })?;
        *operand = Operand::Literal(Literal::from(value));
        Ok(())
    }
}

impl fmt::Display for Resolved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn query(text: &str) -> Query {
        text.parse().unwrap()
    }

    #[test]
    fn a_subquery_sees_only_those_defined_before_it() {
        let bindings = Bindings::new()
            .subquery("a", query("{b}"))
            .subquery("b", query("latest"))
            .subquery("c", query("{b}"));
        assert_eq!(query("{c}").resolve(&bindings).unwrap().to_string(), "{{latest()}}");
        assert!(matches!(query("{a}").resolve(&bindings), Err(QueryError::Unbound { .. })));
    }

    #[test]
    fn subqueries_that_double_at_each_level_are_refused() {
        let first = Bindings::new().subquery("a", query("1 == 1"));
        let bindings =
            (0..60).fold(first, |bindings, _| bindings.subquery("a", query("{a} || {a}")));
        assert!(matches!(query("{a}").resolve(&bindings), Err(QueryError::TooComplex)));
    }

    #[test]
    fn a_recorded_query_keeps_this_and_fills_in_the_environment() {
        let recorded =
            query("this:a == environment:b").for_the_record(&Bindings::new().environment("b", 2));
        assert_eq!(recorded.unwrap(), "this:a == 2");
    }
}
