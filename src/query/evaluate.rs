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
                let start = match start {
                    Start::Id(id) => id.parse().ok().and_then(|id| self.position(id)),
                    Start::Query(query) => self.at_most_one(query)?,
                };
                self.walk(*direction, start, depth.unwrap_or(f64::INFINITY))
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

    /// Breadth first, so that each packet is met at its least depth.
    fn walk(&self, direction: Direction, start: Option<usize>, depth: f64) -> Set {
        let mut seen = self.only(start);
        let mut frontier = Vec::from_iter(start);
        let mut steps = 0.0;
        while steps < depth && !frontier.is_empty() {
            frontier = frontier
                .into_iter()
                .flat_map(|index| match direction {
                    Direction::UsedBy => self.dependencies(index).collect(),
                    Direction::Uses => self.dependents()[index].clone(),
                })
                .filter(|index| !std::mem::replace(&mut seen[*index], true))
                .collect();
            steps += 1.0;
        }
        if let Some(start) = start {
            seen[start] = false;
        }
        seen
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
            Operand::Literal(Literal::Text(text)) => Self::Text(text),
            Operand::Literal(Literal::Number(number)) => Self::Number(*number),
            Operand::Literal(Literal::Bool(flag)) => Self::Bool(*flag),
            Operand::Name => Self::Text(packet.name.as_str()),
            Operand::Id => Self::Text(id),
            Operand::Parameter(key) => match packet.parameter(key)? {
                Value::String(text) => Self::Text(text),
                Value::Number(number) => Self::Number(number.as_f64()?),
                Value::Bool(flag) => Self::Bool(*flag),
            },
            Operand::This(_) | Operand::Environment(_) => return None,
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
