//! Recognises the queries that an index can answer: those that judge each packet by itself.

use twox_hash::XxHash3_64;

use crate::format::{PacketId, Summary};
use crate::query::Resolved;
use crate::query::evaluate::{Evaluator, Scalar, members};
use crate::query::syntax::{Comparison, Expr, Literal, Operand};

/// A query that is a condition on one packet, perhaps inside `latest` or `single`.
///
/// It gives the same answer among the packets that meet the condition as among all.
pub(crate) struct Filter<'q> {
    /// `None` is met by every packet.
    condition: Option<&'q Expr>,
    /// Whether only the last packet that meets it matters.
    pub(crate) is_latest: bool,
}

impl<'q> Filter<'q> {
    pub(crate) fn of(query: &'q Resolved) -> Option<Self> {
        let (condition, is_latest) = match without_brackets(&query.0) {
            Expr::Latest(inner) => (inner.as_deref(), true),
            Expr::Single(inner) => (Some(inner.as_ref()), false),
            other => (Some(other), false),
        };
        condition.is_none_or(is_condition).then_some(Self { condition, is_latest })
    }

    /// Terms that every packet which meets the condition has. There may be none.
    pub(crate) fn terms(&self) -> Vec<Term> {
        let mut terms = Vec::new();
        let mut pending = Vec::from_iter(self.condition);
        while let Some(expr) = pending.pop() {
            match without_brackets(expr) {
                Expr::And(clauses) => pending.extend(clauses),
                Expr::Compare(field, Comparison::Equal, Operand::Literal(value))
                | Expr::Compare(Operand::Literal(value), Comparison::Equal, field) => {
                    terms.extend(Term::required_by(field, value));
                }
                _ => {}
            }
        }
        terms
    }

    /// Those of `packets` that meet the condition. Both lists ascend.
    pub(crate) fn apply<'p>(&self, packets: &[&'p Summary]) -> Vec<&'p Summary> {
        let Some(condition) = self.condition else { return packets.to_vec() };
        // Only what is no condition can fail.
        let matches = Evaluator::new(packets).matches(condition).unwrap_or_default();
        members(&matches).map(|index| packets[index]).collect()
    }
}

fn without_brackets(expr: &Expr) -> &Expr {
    match expr {
        Expr::Group(inner) | Expr::Subquery(inner) => without_brackets(inner),
        other => other,
    }
}

fn is_condition(expr: &Expr) -> bool {
    match expr {
        Expr::Compare(..) => true,
        Expr::Not(inner) | Expr::Group(inner) | Expr::Subquery(inner) => is_condition(inner),
        Expr::And(clauses) | Expr::Or(clauses) => clauses.iter().all(is_condition),
        Expr::NamedSubquery(_) | Expr::Latest(_) | Expr::Single(_) | Expr::Walk(..) => false,
    }
}

/// A hash of one fact about a packet: its id, its name, or the value of a parameter. Different facts
/// may have the same, so it only rules packets out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Term(pub(crate) u32);

impl Term {
    pub(crate) fn all_of(packet: &Summary) -> impl Iterator<Item = Self> {
        let parameters = packet.parameters.iter();
        let parameters =
            parameters.filter_map(|(key, value)| Some(Self::new(key, Scalar::of_value(value)?)));
        [Self::of_id(packet.id), Self::new("", Scalar::Text(packet.name.as_str()))]
            .into_iter()
            .chain(parameters)
    }

    fn required_by(field: &Operand, value: &Literal) -> Option<Self> {
        match (field, value) {
            (Operand::Id, Literal::Text(id)) => id.parse().ok().map(Self::of_id),
            (Operand::Name, _) => Some(Self::new("", Scalar::of_literal(value))),
            (Operand::Parameter(key), _) => Some(Self::new(key, Scalar::of_literal(value))),
            _ => None,
        }
    }

    fn of_id(id: PacketId) -> Self {
        Self::of_hash(XxHash3_64::oneshot(&id.to_bytes()))
    }

    fn new(key: &str, value: Scalar<'_>) -> Self {
        let of_key = XxHash3_64::oneshot(key.as_bytes());
        let of_value = match value {
            Scalar::Text(text) => XxHash3_64::oneshot(text.as_bytes()),
            // Adding zero turns -0 into 0, to which it is equal.
            Scalar::Number(number) => (number + 0.0).to_bits(),
            Scalar::Bool(flag) => u64::from(flag),
        };
        Self::of_hash(XxHash3_64::oneshot([of_key, of_value].map(u64::to_le_bytes).as_flattened()))
    }

    fn of_hash(hash: u64) -> Self {
        Self((hash >> 32) as u32)
    }
}
