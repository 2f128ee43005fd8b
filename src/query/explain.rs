//! Says why a query matches what it does, clause by clause.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::format::Summary;
use crate::query::Resolved;
use crate::query::evaluate::{Evaluator, Scalar, members};
use crate::query::syntax::{Expr, Literal, Operand, Start};
use crate::suggest::nearest;

/// How many packets each part of a query matches on its own.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// How many packets were searched.
    pub searched: usize,
    /// The whole query first, and each clause before its own parts.
    pub clauses: Vec<Clause>,
    /// Likely reasons for a comparison that matches nothing, such as a mistyped name.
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
            explanation.notes.extend([(left, right), (right, left)].into_iter().find_map(
                |(field, value)| {
                    other_type(field, value, packets).or_else(|| misspelt(field, value, packets))
                },
            ));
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

/// A note, if no packet has the name, parameter or text that is asked for, but one has nearly that.
fn misspelt(field: &Operand, value: &Operand, packets: &[&Summary]) -> Option<String> {
    let suggest = |typed: &str, known: BTreeSet<&str>| {
        if known.contains(typed) {
            return None;
        }
        let near = nearest(typed, known.iter().copied())?;
        Some(format!("{typed:?}; did you mean {near:?}?"))
    };
    if let Operand::Parameter(key) = field {
        let keys = packets.iter().flat_map(|packet| &packet.parameters).map(|(key, _)| &**key);
        if let Some(advice) = suggest(key, keys.collect()) {
            return Some(format!("no packet has a parameter {advice}"));
        }
    }
    let Operand::Literal(Literal::Text(typed)) = value else { return None };
    match field {
        Operand::Name => {
            suggest(typed, packets.iter().map(|packet| packet.name.as_str()).collect())
                .map(|advice| format!("no packet is called {advice}"))
        }
        Operand::Parameter(key) => suggest(
            typed,
            packets.iter().filter_map(|packet| packet.parameter(key)?.as_str()).collect(),
        )
        .map(|advice| format!("{field} is never {advice}")),
        _ => None,
    }
}
