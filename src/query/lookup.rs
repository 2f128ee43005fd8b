//! Answers many queries about the same packets, each in about the time that its answer takes.

use std::collections::HashMap;

use crate::format::{PacketId, Summary};
use crate::query::{Filter, QueryError, Resolved, Term, evaluate};

pub(crate) struct Lookup<'p> {
    packets: Vec<&'p Summary>,
    /// Each list ascends, as `packets` does.
    by_term: HashMap<Term, Vec<&'p Summary>>,
}

impl<'p> Lookup<'p> {
    pub(crate) fn new(packets: Vec<&'p Summary>) -> Self {
        let mut by_term = HashMap::<_, Vec<_>>::new();
        for packet in &packets {
            for term in Term::all_of(packet) {
                by_term.entry(term).or_default().push(*packet);
            }
        }
        Self { packets, by_term }
    }

    /// The newest match of a query among the packets that `counts`. It does not insist on a `single`.
    pub(crate) fn newest(
        &self,
        query: &Resolved,
        counts: impl Fn(PacketId) -> bool,
    ) -> Result<Option<PacketId>, QueryError> {
        let among = |packets: &[&'p Summary]| {
            Vec::from_iter(packets.iter().copied().filter(|packet| counts(packet.id)))
        };
        let Some(filter) = Filter::of(query) else {
            return Ok(evaluate(query, &among(&self.packets))?.pop());
        };
        let mut matches =
            self.candidates(&filter).rchunks(64).map(|some| filter.apply(&among(some)));
        Ok(matches.find_map(|matches| Some(matches.last()?.id)))
    }

    /// The matches of a query, ascending.
    pub(crate) fn matches(&self, query: &Resolved) -> Result<Vec<&'p Summary>, QueryError> {
        let candidates = match Filter::of(query) {
            Some(filter) => self.candidates(&filter),
            None => &self.packets,
        };
        let ids = evaluate(query, candidates)?;
        let is_match = |packet: &&Summary| ids.binary_search(&packet.id).is_ok();
        Ok(candidates.iter().copied().filter(is_match).collect())
    }

    /// Few packets, among which are all that meet the filter's condition.
    fn candidates(&self, filter: &Filter<'_>) -> &[&'p Summary] {
        let having = |term| self.by_term.get(&term).map_or(&[][..], Vec::as_slice);
        let fewest = filter.terms().into_iter().map(having).min_by_key(|packets| packets.len());
        fewest.unwrap_or(&self.packets)
    }
}
