//! Says why a query matches what it does, clause by clause.

use serde::Serialize;

use crate::format::Summary;
use crate::query::Resolved;
use crate::query::evaluate::{Evaluator, Scalar, members};
use crate::query::syntax::{Expr, Operand, Start};

/// How many packets each part of a query matches on its own.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// How many packets were searched.
    pub searched: usize,
    /// The whole query first, and each clause before its own parts.
    pub clauses: Vec<Clause>,
    /// Likely reasons for a comparison that matches nothing, such as a parameter of another type.
    pub notes: Vec<String>,
}

/// One part of an explained query.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Clause {
    /// The clause in canonical form, with the caller's values filled in.
    pub query: String,
    /// How many clauses it lies within.
    pub depth: usize,
    /// How many packets it matches, or `None` if it fails.
    pub matches: Option<usize>,
    /// Why it fails, as `single(...)` does without exactly one match.
    pub error: Option<String>,
}

pub(crate) fn explain(query: &Resolved, packets: &[&Summary]) -> Explanation {
    let evaluator = Evaluator::new(packets);
    let mut explanation =
        Explanation { searched: packets.len(), clauses: Vec::new(), notes: Vec::new() };
    let mut pending = vec![(&query.0, 0)];
    while let Some((expr, depth)) = pending.pop() {
        if let Expr::Group(inner) | Expr::Subquery(inner) = expr {
            pending.push((inner, depth));
            continue;
        }
        let outcome = evaluator.matches(expr).map(|set| members(&set).count());
        if let (Expr::Compare(left, _, right), Ok(0)) = (expr, &outcome) {
            explanation.notes.extend(
                other_type(left, right, packets).or_else(|| other_type(right, left, packets)),
            );
        }
        let error = outcome.as_ref().err().map(ToString::to_string);
        explanation.clauses.push(Clause {
            query: expr.to_string(),
            depth,
            matches: outcome.ok(),
            error,
        });
        pending.extend(parts(expr).iter().rev().map(|part| (part, depth + 1)));
    }
    explanation
}

fn parts(expr: &Expr) -> &[Expr] {
    match expr {
        Expr::And(clauses) | Expr::Or(clauses) => clauses,
        Expr::Not(inner)
        | Expr::Single(inner)
        | Expr::Latest(Some(inner))
        | Expr::Walk(_, Start::Query(inner), _) => std::slice::from_ref(inner),
        _ => &[],
    }
}

/// A note, if some packet has `parameter` with another type than the value it is compared with.
fn other_type(parameter: &Operand, value: &Operand, packets: &[&Summary]) -> Option<String> {
    let (Operand::Parameter(_), Operand::Literal(_)) = (parameter, value) else {
        return None;
    };
    packets.iter().rev().find_map(|packet| {
        let held = Scalar::of(parameter, packet, "")?.type_name();
        let given = Scalar::of(value, packet, "")?.type_name();
        (held != given).then(|| {
            format!(
                "{parameter} is {held} in {}, and never matches {given} such as {value}",
                packet.id
            )
        })
    })
}
