//! Finds the packets that a resolved query matches.

use std::cell::OnceCell;

use crate::format::{PacketId, Summary, Value};
use crate::query::syntax::{Comparison, Direction, Expr, Literal, Operand, Start};
use crate::query::{QueryError, Resolved};

/// The matches of `query` among `packets`. Both lists ascend by id.
pub(crate) fn evaluate(
    query: &Resolved,
    packets: &[&Summary],
) -> Result<Vec<PacketId>, QueryError> {
    let matches = Evaluator::new(packets).matches(&query.0)?;
    Ok(members(&matches).map(|index| packets[index].id).collect())
}

/// For each packet that is searched, whether it is in the set.
type Set = Vec<bool>;

pub(super) fn members(set: &[bool]) -> impl DoubleEndedIterator<Item = usize> {
    set.iter().enumerate().filter_map(|(index, member)| member.then_some(index))
}

/// The beginning of a walk, as positions among the packets that are searched.
#[derive(Default)]
struct FirstStep {
    from: Option<usize>,
    to: Vec<usize>,
}

pub(super) struct Evaluator<'a> {
    packets: &'a [&'a Summary],
    /// For each packet, those that depend on it. Only `uses` needs this.
    dependents: OnceCell<Vec<Vec<usize>>>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(packets: &'a [&'a Summary]) -> Self {
        Self { packets, dependents: OnceCell::new() }
    }

    pub(super) fn matches(&self, expr: &Expr) -> Result<Set, QueryError> {
        Ok(match expr {
            Expr::Compare(left, comparison, right) => self.compare(left, *comparison, right),
            Expr::Not(inner) => self.matches(inner)?.into_iter().map(|member| !member).collect(),
            Expr::And(clauses) => self.combine(clauses, true, |a, b| a && b)?,
            Expr::Or(clauses) => self.combine(clauses, false, |a, b| a || b)?,
            Expr::Group(inner) | Expr::Subquery(inner) => self.matches(inner)?,
            Expr::NamedSubquery(_) => {
                return Err(QueryError::Unbound { name: expr.to_string(), similar: None });
            }
            Expr::Latest(None) => self.only(self.packets.len().checked_sub(1)),
            Expr::Latest(Some(inner)) => self.only(members(&self.matches(inner)?).next_back()),
            Expr::Single(inner) => match self.at_most_one(inner)? {
                None => return Err(QueryError::NotSingle { query: inner.to_string(), found: 0 }),
                found => self.only(found),
            },
            Expr::Walk(direction, start, depth) => {
                let first_step = self.first_step(*direction, start)?;
                self.walk(*direction, first_step, depth.unwrap_or(f64::INFINITY))
            }
        })
    }

    fn compare(&self, left: &Operand, comparison: Comparison, right: &Operand) -> Set {
        // Ids are not held as text, so a test for one id is a search rather than a scan.
        if let (Operand::Id, Comparison::Equal, Operand::Literal(Literal::Text(id))) =
            (left, comparison, right)
        {
            return self.only(id.parse().ok().and_then(|id| self.position(id)));
        }
        let needs_id = *left == Operand::Id || *right == Operand::Id;
        let holds = |packet: &&Summary| {
            let id = if needs_id { packet.id.to_string() } else { String::new() };
            let sides = Scalar::of(left, packet, &id).zip(Scalar::of(right, packet, &id));
            sides.is_some_and(|(left, right)| left.compare(comparison, right))
        };
        self.packets.iter().map(holds).collect()
    }

    /// Every clause runs, even once the answer is settled, so that errors always surface.
    fn combine(
        &self,
        clauses: &[Expr],
        identity: bool,
        join: fn(bool, bool) -> bool,
    ) -> Result<Set, QueryError> {
        let mut set = vec![identity; self.packets.len()];
        for clause in clauses {
            for (member, also) in set.iter_mut().zip(self.matches(clause)?) {
                *member = join(*member, also);
            }
        }
        Ok(set)
    }

    fn at_most_one(&self, expr: &Expr) -> Result<Option<usize>, QueryError> {
        let set = self.matches(expr)?;
        match members(&set).count() {
            0 | 1 => Ok(members(&set).next()),
            found => Err(QueryError::NotSingle { query: expr.to_string(), found }),
        }
    }

    /// Where a walk starts, if that packet is searched, and the packets that are one step from it.
    fn first_step(&self, direction: Direction, start: &Start) -> Result<FirstStep, QueryError> {
        let from = match start {
            Start::Query(query) => self.at_most_one(query)?,
            Start::Id(id) => {
                let Ok(id) = id.parse() else { return Ok(FirstStep::default()) };
                let from = self.position(id);
                // A packet that is only known has dependants among the present ones.
                if from.is_none() && matches!(direction, Direction::Uses) {
                    let depends_on_it = |index: &usize| self.packets[*index].depends.contains(&id);
                    let to = (0..self.packets.len()).filter(depends_on_it).collect();
                    return Ok(FirstStep { from, to });
                }
                from
            }
        };
        let to = from.map(|index| self.neighbours(direction, index)).unwrap_or_default();
        Ok(FirstStep { from, to })
    }

    /// Breadth first, so that each packet is met at its least depth.
    fn walk(&self, direction: Direction, first_step: FirstStep, depth: f64) -> Set {
        let mut seen = self.only(first_step.from);
        let mut frontier = first_step.to;
        let mut steps = 0.0;
        while steps < depth && !frontier.is_empty() {
            let mut next = Vec::new();
            for index in frontier {
                if !seen[index] {
                    seen[index] = true;
                    next.extend(self.neighbours(direction, index));
                }
            }
            frontier = next;
            steps += 1.0;
        }
        if let Some(start) = first_step.from {
            seen[start] = false;
        }
        seen
    }

    fn neighbours(&self, direction: Direction, index: usize) -> Vec<usize> {
        match direction {
            Direction::UsedBy => self.dependencies(index).collect(),
            Direction::Uses => self.dependents()[index].clone(),
        }
    }

    fn dependencies(&self, index: usize) -> impl Iterator<Item = usize> {
        self.packets[index].depends.iter().filter_map(|id| self.position(*id))
    }

    fn dependents(&self) -> &[Vec<usize>] {
        self.dependents.get_or_init(|| {
            let mut dependents = vec![Vec::new(); self.packets.len()];
            for index in 0..self.packets.len() {
                for dependency in self.dependencies(index) {
                    dependents[dependency].push(index);
                }
            }
            dependents
        })
    }

    fn position(&self, id: PacketId) -> Option<usize> {
        self.packets.binary_search_by_key(&id, |packet| packet.id).ok()
    }

    fn only(&self, member: Option<usize>) -> Set {
        (0..self.packets.len()).map(|index| Some(index) == member).collect()
    }
}

/// The value of an operand for one packet.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scalar<'a> {
    Text(&'a str),
    Number(f64),
    Bool(bool),
}

impl<'a> Scalar<'a> {
    pub(super) fn of(operand: &'a Operand, packet: &'a Summary, id: &'a str) -> Option<Self> {
        Some(match operand {
            Operand::Literal(literal) => Self::of_literal(literal),
            Operand::Name => Self::Text(packet.name.as_str()),
            Operand::Id => Self::Text(id),
            Operand::Parameter(key) => Self::of_value(packet.parameter(key)?)?,
            Operand::This(_) | Operand::Environment(_) => return None,
        })
    }

    pub(super) fn of_literal(literal: &'a Literal) -> Self {
        match literal {
            Literal::Text(text) => Self::Text(text),
            Literal::Number(number) => Self::Number(*number),
            Literal::Bool(flag) => Self::Bool(*flag),
        }
    }

    pub(super) fn of_value(value: &'a Value) -> Option<Self> {
        Some(match value {
            Value::String(text) => Self::Text(text),
            Value::Number(number) => Self::Number(number.as_f64()?),
            Value::Bool(flag) => Self::Bool(*flag),
        })
    }

    pub(super) fn type_name(self) -> &'static str {
        match self {
            Self::Text(_) => "a string",
            Self::Number(_) => "a number",
            Self::Bool(_) => "a boolean",
        }
    }

    /// Values of different types are neither equal nor unequal, and only numbers have an order.
    fn compare(self, comparison: Comparison, other: Self) -> bool {
        match (comparison, self, other) {
            (Comparison::Equal, ..) => self == other,
            (Comparison::NotEqual, ..) => self != other && self.type_name() == other.type_name(),
            (Comparison::Less, Self::Number(a), Self::Number(b)) => a < b,
            (Comparison::LessOrEqual, Self::Number(a), Self::Number(b)) => a <= b,
            (Comparison::Greater, Self::Number(a), Self::Number(b)) => a > b,
            (Comparison::GreaterOrEqual, Self::Number(a), Self::Number(b)) => a >= b,
            _ => false,
        }
    }
}
